"""Companion to "Optimizing DF Cognitive Radio Networks with Full-Duplex-Enabled Energy Access
Points". docs/problem.md states the problem, and docs/glossary.md spells out the abbreviations.

    Scenario --draw--> Network --solve--> Solution          `sweep` does this for many draws.

>>> import ccrnlib as cc
>>> network = cc.Scenario(p0_dbm=23).draw(0)
>>> solution = cc.solve(network, "fd_proposed")
>>> print(solution.status)
optimal

To follow the paper, read the first two of these. They need none of the others but `numerics`.

    model/      Sections II, III and VI: the network, its rates, and the four schemes
    sca/        Sections IV and V: the paper's algorithms
    optimum/    beyond the paper: the global optimum, with a proof
    methods.py  `solve`, the one entry to both
    paper/      each figure's settings, and the paper's claims about it
    published/  our stored results
    sweeps/     many draws, on several workers
    figures/    what a notebook calls: plots, tables and verdicts
    commands/   the `ccrn` command
    files/      .mat, .npz, .json and YAML
    numerics/   small matrices, a small SDP solver, and compilation
    compat/     the import paths of earlier releases
"""

import importlib
from typing import TYPE_CHECKING, Any

from ccrnlib import compat  # noqa: F401  (import paths of earlier releases)
from ccrnlib.errors import InputError, OutageError, SolveError
from ccrnlib.methods import solve
from ccrnlib.model.budget import max_cost
from ccrnlib.model.design import Design, Evaluation
from ccrnlib.model.evaluation import evaluate
from ccrnlib.model.network import Network
from ccrnlib.model.scenario import Scenario
from ccrnlib.model.schemes import SCHEMES
from ccrnlib.model.solution import Solution, Status
from ccrnlib.version import __version__

if TYPE_CHECKING:
    from ccrnlib.sweeps.run import sweep
    from ccrnlib.sweeps.saving import load_sweep, save_channels, save_sweep

__all__ = [
    "SCHEMES",
    "Design",
    "Evaluation",
    "InputError",
    "Network",
    "OutageError",
    "Scenario",
    "Solution",
    "SolveError",
    "Status",
    "__version__",
    "evaluate",
    "load_sweep",
    "max_cost",
    "save_channels",
    "save_sweep",
    "solve",
    "sweep",
]


def __getattr__(name: str) -> Any:
    # xarray and joblib take a second to import, which a single solve should not pay.
    if name in __all__:
        module = "ccrnlib.sweeps.run" if name == "sweep" else "ccrnlib.sweeps.saving"
        return getattr(importlib.import_module(module), name)
    raise AttributeError(f"module 'ccrnlib' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
