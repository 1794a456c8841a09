"""Cheaper kernels, for the tests in which they are not the subject."""

import pytest

from ccrnlib import InputError
from ccrnlib.commands import notebooks
from ccrnlib.commands.catalogue import source_of, tagged


@pytest.fixture
def light_kernels(monkeypatch):
    """Kernels that do not import ccrnlib, which takes most of their start."""
    monkeypatch.setattr(
        notebooks, "ARGUMENTS", [a for a in notebooks.ARGUMENTS if "ccrnlib" not in a]
    )


@pytest.fixture
def no_kernels(monkeypatch):
    """`ccrn reproduce` runs each notebook in this process, on one core."""

    def execute(self, notebook, parameters, *_):
        variables = {}
        try:
            for cell in (cell for cell in notebook.cells if cell["cell_type"] == "code"):
                exec(source_of(cell), variables)
                variables |= parameters if tagged([cell], "parameters") else {}
        except InputError:
            raise
        except Exception as error:
            return f"{type(error).__name__}: {error}"
        return ""

    monkeypatch.setattr(notebooks.Kernels, "start", lambda self: None)
    monkeypatch.setattr(notebooks.Kernels, "execute", execute)
    monkeypatch.setattr("joblib.cpu_count", lambda: 1)
