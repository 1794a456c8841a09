"""The package outside the clone: read-only, from a wheel, and from git."""

import os
import shutil
import subprocess
import sys
import zipfile

import pytest
from cases import REFERENCE, ROOT, copy_package
from small_notebooks import shipped

import ccrnlib as cc

SOLVE = "import ccrnlib as cc, sys; print(cc.solve(cc.Scenario().draw(0)).status, *sys.modules)"


def test_the_global_method_imports_no_solver_library_and_compiles_nothing_twice():
    result = subprocess.run([sys.executable, "-c", SOLVE], capture_output=True, encoding="utf-8")
    status, *modules = result.stdout.split()
    assert (status, result.stderr) == ("optimal", "")
    assert not {"cvxpy", "xarray", "matplotlib"} & set(modules)


@pytest.mark.slow
def test_with_no_writable_folder_it_says_that_it_compiles_and_works(tmp_path):
    copy_package(tmp_path)
    # A file in a folder's place stops even root from writing there.
    (blocked := tmp_path / "ccrnlib" / "__pycache__").touch()
    (tmp_path / "ccrnlib" / "model" / "._network.py").write_bytes(b"\0\5\x16\7\xff")
    environment = os.environ | {"XDG_CACHE_HOME": str(blocked), "NUMBA_CACHE_DIR": ""}
    best = cc.solve(cc.Scenario().draw(0))
    best.save(tmp_path / "design.npz")
    # This compiles only the receivers, but by the same path as the whole solver.
    score = "cc.evaluate(cc.Scenario().draw(0), cc.Design.load('design.npz')).r_pr"
    result = subprocess.run(
        [sys.executable, "-c", f"import ccrnlib as cc; print({score})"],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        encoding="utf-8",
    )
    assert float(result.stdout) == pytest.approx(best.r_pr)
    assert "compiling the solver (each time" in result.stderr


@pytest.mark.install
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_a_clean_environment_reproduces_and_solves(tmp_path, source):
    import venv  # here, since Windows' embeddable Python lacks it

    def run(*words):
        output = subprocess.check_output(words, cwd=tmp_path, env=os.environ | {"PYTHONPATH": ""})
        return output.decode(errors="replace")

    notebooks = [*shipped("*.ipynb"), *shipped("extras/*.ipynb")]
    package = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--no-build-isolation", ROOT)
        (package,) = tmp_path.glob("*.whl")
        data = [*ROOT.glob("ccrnlib/published/**/*.csv"), *ROOT.glob("ccrnlib/published/*/*.nc")]
        expected = {path.relative_to(ROOT).as_posix() for path in data}
        expected |= {f"ccrnlib/{path.relative_to(ROOT).as_posix()}" for path in notebooks}
        with zipfile.ZipFile(package) as wheel:
            held = {name for name in wheel.namelist() if name.endswith((".ipynb", ".csv", ".nc"))}
        assert held == expected
    venv.create(tmp_path / "env", with_pip=True)
    scripts = tmp_path / "env" / ("Scripts" if os.name == "nt" else "bin")
    pins, ccrn = ROOT / "requirements.txt", scripts / "ccrn"
    run(scripts / "pip", "install", "--quiet", "--no-compile", "--constraint", pins, package)

    run(ccrn, "reproduce", "--quick")
    assert len(list(tmp_path.glob("output/fig*.png"))) == 10
    run(ccrn, "reproduce", "4", "--check")
    from_stored_draws = (tmp_path / "figures" / "fig04_examples.csv").read_text(encoding="utf-8")
    assert "sca_weighted_sum_rate" in from_stored_draws
    assert "optimal" in run(ccrn, "solve", REFERENCE / "networks" / "default_0.json")
    assert f"Copied {len(notebooks)} notebooks" in run(ccrn, "notebooks")
    shutil.rmtree(tmp_path / "env")
