"""make.py, and the files that must agree with it. Nothing is installed here: see .ci/run."""

import ast
import importlib.util
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import yaml
from cases import ROOT
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name

SYSTEMS = {
    "Windows": ("win32", "AMD64"),
    "Apple silicon": ("darwin", "arm64"),
    "Intel Mac": ("darwin", "x86_64"),
    "Linux": ("linux", "x86_64"),
}


def text(name):
    return (ROOT / name).read_text(encoding="utf-8")


PROJECT = tomllib.loads(text("pyproject.toml"))["project"]


@pytest.fixture
def make(tmp_path, monkeypatch):
    """make.py in a small clone. `make.installed` and `make.ran` record what it would do."""
    for name in ("make.py", "pyproject.toml", "requirements.txt"):
        shutil.copy(ROOT / name, tmp_path)
    spec = importlib.util.spec_from_file_location("make", tmp_path / "make.py")
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    module.installed, module.ran, module.real_installer = [], [], module.installer
    module.installer = lambda: module.installed.extend
    module.hand_over = module.ran.append
    module.COMPILE = module.WARM_UP = "pass"
    Path(module.VENV).mkdir()
    module.PYTHON = sys.executable
    monkeypatch.chdir(tmp_path)
    for name in ("PATH", "JUPYTER_PREFER_ENV_PATH"):  # so that they are restored
        monkeypatch.setenv(name, module.os.environ.get(name, "1"))
    return module


def newly_installed(make, *words):
    make.installed.clear()
    make.main(list(words))
    return {re.match(r"[\w.-]+", word)[0] for word in make.installed}


def test_each_target_installs_what_it_needs_once(make):
    heavy = {"jupyterlab", "playwright", "mypy", "distributed", "sphinx", "myst-nb", "furo"}
    first = newly_installed(make, "figures", "8", "--fresh")
    assert {"numba", "cvxpy", "--editable"} <= first
    assert not first & (heavy | {"pytest"})
    assert make.ran[-1][1:] == ["-m", "ccrnlib", "reproduce", "8", "--fresh"]
    assert newly_installed(make, "figures-sca") == set()
    assert "distributed" in newly_installed(make, "figures", "--scheduler", "ADDRESS")
    assert newly_installed(make, "test") & (heavy | {"pytest"}) == {"pytest", "distributed"}
    assert newly_installed(make, "test") == set()
    assert newly_installed(make, "--no-setup", "lab") == set()
    assert heavy <= newly_installed(make, "setup")
    Path("requirements.txt").write_text("six==1\n", encoding="utf-8")
    assert "numba" in newly_installed(make, "figures")


def test_a_failed_set_up_is_done_again(make):
    def offline(words):
        if "--editable" in words:
            raise subprocess.CalledProcessError(1, "pip")

    working, make.installer = make.installer, lambda: offline
    with pytest.raises(subprocess.CalledProcessError):
        make.main(["figures"])
    make.installer = working
    assert make.ran == []
    assert "--editable" in newly_installed(make, "figures")


@pytest.mark.parametrize(
    ("config", "installers"),
    [("", ["uv", "pip"]), ("global.proxy='x'", ["pip"]), (":env:.no-index='1'", ["pip"])],
)
def test_pip_installs_when_uv_fails_or_cannot_follow_its_settings(
    make, monkeypatch, config, installers
):
    def call(command, **options):
        if command[-1] == "numba":
            used.append(command[2])
        return int(command[2] == "uv")

    used = []
    monkeypatch.setattr(subprocess, "check_output", lambda command: config.encode())
    monkeypatch.setattr(subprocess, "call", call)
    make.real_installer()(["numba"])
    assert used == installers


def test_uv_gets_pips_sources_in_pips_order_of_priority(make):
    config = ":env:.index-url='mine'\nglobal.index-url='theirs'\nglobal.find-links='\\na\\nb'\n"
    settings = make.uv_settings(config + "global.cert='C:\\\\My certs\\\\a.pem'")
    assert (settings["UV_INDEX_URL"], settings["UV_FIND_LINKS"]) == ("mine", "a,b")
    assert settings["SSL_CERT_FILE"] == "C:\\My certs\\a.pem"


@pytest.mark.parametrize("minor", range(9, 17))
def test_the_set_up_refuses_the_pythons_that_the_package_does(make, monkeypatch, minor):
    monkeypatch.setattr(make.platform, "machine", lambda: "arm64")
    with monkeypatch.context() as patch:
        patch.setattr(sys, "version_info", (3, minor, 0))
        try:
            refusal = make.check_python()
        except SystemExit as exit:
            refusal = exit.code
    if f"3.{minor}" in SpecifierSet(PROJECT["requires-python"]):
        assert refusal is None
    else:
        assert "Python 3.11 to 3.14" in refusal


def test_an_old_python_can_parse_the_set_up():
    assert text("make.py").isascii()
    nodes = list(ast.walk(ast.parse(text("make.py"), feature_version=(3, 4))))
    assert not any(isinstance(node, ast.JoinedStr) for node in nodes)
    assert not any(getattr(node, "annotation", getattr(node, "returns", None)) for node in nodes)


def test_the_makefile_has_every_target(make):
    listed = re.search(r"TARGETS := (.*?)\n\n", text("Makefile"), re.DOTALL)[1]
    assert set(listed.replace("\\", "").split()) == set(make.TARGETS)


@pytest.mark.parametrize("system", SYSTEMS)
def test_the_pins_satisfy_pyproject_on_each_system(system):
    def there(lines):
        marks = dict(zip(("sys_platform", "platform_machine"), SYSTEMS[system], strict=True))
        return [r for r in map(Requirement, lines) if not r.marker or r.marker.evaluate(marks)]

    pins = {r.name: str(r.specifier)[2:] for r in there(text("requirements.txt").splitlines())}
    extras = [group for name, group in PROJECT["optional-dependencies"].items() if name != "dev"]
    for group in (PROJECT["dependencies"], *extras):
        for wanted in there(group):
            assert pins[canonicalize_name(wanted.name)] in wanted.specifier
    has_mosek = "mosek" in [wanted.name for wanted in there(PROJECT["dependencies"])]
    assert has_mosek == ("mosek" in pins) == (system != "Intel Mac")


def test_conda_installs_the_same_pins():
    python, _, through_pip = yaml.safe_load(text("environment.yml"))["dependencies"]
    assert python.removeprefix("python=") in SpecifierSet(PROJECT["requires-python"])
    assert through_pip == {"pip": ["-r requirements.txt", "-e ."]}
