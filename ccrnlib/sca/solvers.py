"""Choose a conic solver, and call it so that a failure cannot pass for an answer."""

import functools
import warnings
from typing import Any

import cvxpy as cp

from ccrnlib.errors import InputError, unknown
from ccrnlib.sca.compiled import Compiled, Values

# One thread each: sweeps already use every core.
OPTIONS: dict[str, dict[str, Any]] = {
    "CLARABEL": {"max_threads": 1},
    "MOSEK": {"mosek_params": {"MSK_IPAR_NUM_THREADS": 1}},
}


class Solver:
    """The conic solver of one solve. An automatic choice that is lost gives way to Clarabel."""

    def __init__(self, name: str | None) -> None:
        self.name, self.automatic = choose_solver(name), name is None
        self.used: list[str] = []

    def __str__(self) -> str:
        """Each solver that ran, such as "CLARABEL" or "MOSEK+CLARABEL"."""
        return "+".join(self.used) or self.name

    def solve(self, problem: cp.Problem, values: Values) -> Values | None:
        """The variables at the optimum for these parameters. None if infeasible or failed."""
        if self.name == "CLARABEL":
            answer = _by_clarabel(problem, values)
        else:
            try:
                answer = _by_cvxpy(problem, values, self.name)
            except Exception as error:  # MOSEK raises its own class when its licence is lost
                choose_solver.cache_clear()  # so that the next solve asks again
                if not self.automatic:
                    raise _cannot_run(self.name, _one_line(error)) from error
                self.name = "CLARABEL"
                return self.solve(problem, values)
        if self.name not in self.used:
            self.used.append(self.name)
        return answer


@functools.cache
def choose_solver(name: str | None) -> str:
    """The named solver if it works here. By default MOSEK if it is licensed, else Clarabel."""
    if name is None:
        return "MOSEK" if _obstacle("MOSEK") is None else "CLARABEL"
    if name != "MOSEK" and name not in cp.installed_solvers():
        raise unknown("solver", name, cp.installed_solvers())
    obstacle = _obstacle(name)
    if obstacle is not None:
        raise _cannot_run(name, obstacle)
    return name


def _by_clarabel(problem: cp.Problem, values: Values) -> Values | None:
    try:
        return _compiled(problem).solve(values)
    except BaseException as error:
        # A panic in Clarabel's Rust code is no Exception, and its class cannot be imported.
        if type(error).__name__ == "PanicException":
            return None
        raise


@functools.lru_cache(maxsize=192)  # Fig. 10 goes round about 120 problems
def _compiled(problem: cp.Problem) -> Compiled:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # cvxpy remarks on every geometric mean, exact or not
        return Compiled(problem, OPTIONS["CLARABEL"])


def _by_cvxpy(problem: cp.Problem, values: Values, name: str) -> Values | None:
    for parameter in problem.parameters():
        parameter.value = values[parameter.name()]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # an inaccurate answer is repaired and re-evaluated
            problem.solve(solver=name, warm_start=False, **OPTIONS.get(name, {}))
    except cp.SolverError:
        return None
    if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        return None  # the variables may hold an older answer
    return {variable.name(): variable.value for variable in problem.variables()}


def _obstacle(name: str) -> str | None:
    """Why a tiny problem with our cones fails, if it does. Being installed implies no licence."""
    S = cp.Variable((2, 2), PSD=True)
    try:
        cp.Problem(cp.Maximize(cp.log_det(S)), [cp.trace(S) <= 1]).solve(solver=name)
    except Exception as error:  # MOSEK raises its own class
        return _one_line(error)
    return None


def _cannot_run(name: str, reason: str) -> InputError:
    return InputError(f"The solver {name} cannot run here: {reason} Try CLARABEL.")


def _one_line(error: Exception) -> str:
    return " ".join(str(error).split())
