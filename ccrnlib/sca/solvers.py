"""Choose a conic solver, and call it so that a failure cannot pass for an answer."""

import functools
import warnings
from typing import Any

import cvxpy as cp

from ccrnlib.errors import InputError, unknown

# One thread each: sweeps already use every core.
OPTIONS: dict[str, dict[str, Any]] = {
    "CLARABEL": {"max_threads": 1},
    "MOSEK": {"mosek_params": {"MSK_IPAR_NUM_THREADS": 1}},
}


@functools.cache
def choose_solver(name: str | None) -> str:
    """The named solver if it works here. By default MOSEK if it is licensed, else Clarabel."""
    if name is None:
        return "MOSEK" if _obstacle("MOSEK") is None else "CLARABEL"
    if name not in cp.installed_solvers():
        raise unknown("solver", name, cp.installed_solvers())
    if obstacle := _obstacle(name):
        raise InputError(f"The solver {name} cannot run here: {obstacle} Try CLARABEL.")
    return name


def run_solver(problem: cp.Problem, solver: str) -> bool:
    """Solve. False if infeasible or failed, and then the variables may hold an older answer."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # an inaccurate answer is repaired and re-evaluated
            problem.solve(solver=solver, warm_start=False, **OPTIONS.get(solver, {}))
    except BaseException as error:
        # A panic in Clarabel's Rust code is no Exception, and its class cannot be imported.
        if isinstance(error, cp.SolverError) or type(error).__name__ == "PanicException":
            return False
        raise
    return problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)


def _obstacle(name: str) -> str | None:
    """Why a tiny problem with our cones fails, if it does. Being installed implies no licence."""
    S = cp.Variable((2, 2), PSD=True)
    try:
        cp.Problem(cp.Maximize(cp.log_det(S)), [cp.trace(S) <= 1]).solve(solver=name)
    except Exception as error:  # MOSEK raises its own class
        return " ".join(str(error).split())
    return None
