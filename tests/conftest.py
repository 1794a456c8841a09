import gc
import os

os.environ |= {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}

import pytest
from hypothesis import HealthCheck, settings

from ccrnlib.commands.main import main
from ccrnlib.methods import compile_solver

gc.set_threshold(100_000)  # as in our kernels: each search for garbage walks through every import
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_sessionstart(session):
    compile_solver()  # before xdist's workers start, so that they find it cached


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: "nbval" not in item.name)  # or one core would run these at the end


def pytest_runtest_setup(item):
    for mark in item.iter_markers("posix"):
        (reason,) = mark.args
        if os.name != "posix":
            pytest.skip(f"needs POSIX: {reason}")


@pytest.fixture
def ccrn(tmp_path, monkeypatch, capsys):
    """Run the command line in an empty folder: (exit status, standard output, standard error)."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        try:
            status = main([str(word) for word in words])
        except SystemExit as exit:
            status = exit.code
        return status, *capsys.readouterr()

    return run
