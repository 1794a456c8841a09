"""The package outside the clone: read-only, from a wheel, and from git."""

import os
import shutil
import subprocess
import sys
import venv
import zipfile

import pytest
from cases import REFERENCE, ROOT

SOLVE = "import ccrnlib as cc, sys; print(cc.solve(cc.Scenario().draw(0)).status, *sys.modules)"


def test_the_global_method_imports_no_solver_library_and_compiles_nothing_twice():
    result = subprocess.run([sys.executable, "-c", SOLVE], capture_output=True, text=True)
    status, *modules = result.stdout.split()
    assert (status, result.stderr) == ("optimal", "")
    assert not {"cvxpy", "xarray", "matplotlib"} & set(modules)


@pytest.mark.slow
def test_with_no_writable_folder_it_says_that_it_compiles_and_works(tmp_path):
    shutil.copytree(
        ROOT / "ccrnlib", tmp_path / "ccrnlib", ignore=shutil.ignore_patterns("__pycache__")
    )
    # A file in a folder's place stops even root from writing there.
    (blocked := tmp_path / "ccrnlib" / "__pycache__").touch()
    environment = os.environ | {"XDG_CACHE_HOME": str(blocked), "NUMBA_CACHE_DIR": ""}
    result = subprocess.run(
        [sys.executable, "-c", SOLVE], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert result.stdout.startswith("optimal")
    assert "compiling the solver (each time" in result.stderr


@pytest.mark.install
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_a_clean_environment_reproduces_and_solves(tmp_path, source):
    def run(*words):
        return subprocess.run(
            words, cwd=tmp_path, check=True, stdout=subprocess.PIPE, text=True
        ).stdout

    package = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--no-build-isolation", ROOT)
        (package,) = tmp_path.glob("*.whl")
        assert sum(name.endswith(".ipynb") for name in zipfile.ZipFile(package).namelist()) == 14
    venv.create(tmp_path / "env", with_pip=True)
    run("env/bin/pip", "install", "--quiet", "--constraint", ROOT / "requirements.txt", package)

    run("env/bin/ccrn", "reproduce", "--quick")
    assert len(list(tmp_path.glob("output/fig*.png"))) == 10
    assert "optimal" in run("env/bin/ccrn", "solve", REFERENCE / "networks" / "default_0.json")
    assert "Copied 14 notebooks" in run("env/bin/ccrn", "notebooks")
    shutil.rmtree(tmp_path / "env")
