"""Choose a conic solver, and call it so that a failure cannot pass for an answer."""

import functools
import warnings
from typing import Any

import cvxpy as cp

from ccrnlib.errors import InputError, unknown

PREFERRED = "MOSEK"  # chosen if it is installed and licensed

# The options of each attempt at a subproblem. Chasing its last digits, a solver can pass the
# optimum and break down, so a later attempt asks for fewer. One thread each: sweeps use every core.
_CLARABEL = {"max_threads": 1}
_FEWER_DIGITS = {"tol_gap_abs": 1e-6, "tol_gap_rel": 1e-6, "tol_feas": 1e-6}
_SHORTER_STEPS = {"max_step_fraction": 0.9}  # they help with the plain form's exponential cones
_MOSEK = {"MSK_IPAR_NUM_THREADS": 1}
_MOSEK_FEWER = {f"MSK_DPAR_INTPNT_CO_TOL_{name}": 1e-6 for name in ("PFEAS", "DFEAS", "REL_GAP")}
_MOSEK_FEWER["MSK_DPAR_INTPNT_CO_TOL_NEAR_REL"] = 10.0  # by default 1e-3 would count as optimal
ATTEMPTS: dict[str, list[dict[str, Any]]] = {
    "CLARABEL": [_CLARABEL, _CLARABEL | _FEWER_DIGITS, _CLARABEL | _SHORTER_STEPS],
    "MOSEK": [{"mosek_params": _MOSEK}, {"mosek_params": _MOSEK | _MOSEK_FEWER}],
    "CVXOPT": [{}, {"kktsolver": "robust", "abstol": 1e-5, "reltol": 1e-5, "feastol": 1e-5}],
    "SCS": [{}, {"normalize": False}],
}
# The trial gives its licence back. A sweep's workers may need that very token.
TRIAL: dict[str, Any] = {"MOSEK": {"mosek_params": {"MSK_IPAR_CACHE_LICENSE": 0}}}


class Solver:
    """The conic solver of one solve. If it was chosen automatically, Clarabel stands behind it."""

    def __init__(self, name: str | None) -> None:
        self.name, self.automatic = choose_solver(name), name is None
        self.used: list[str] = []  # the solver of each attempt

    def __str__(self) -> str:
        """Each solver that ran, such as "CLARABEL" or "MOSEK+CLARABEL"."""
        return "+".join(dict.fromkeys(self.used)) or self.name

    def solve(self, problem: cp.Problem) -> bool:
        """Whether the variables now hold an optimum. False if infeasible or failed."""
        try:
            status = _attempt(problem, self.name)
        except Exception as error:  # MOSEK raises its own class when its licence is lost
            if self.name == "CLARABEL":
                raise
            choose_solver.cache_clear()  # so that the next solve asks again
            if not self.automatic:
                raise _cannot_run(self.name, error) from error
            self.name = "CLARABEL"
            return self.solve(problem)
        self.used.append(self.name)
        if status is None and self.automatic and self.name != "CLARABEL":
            status = _attempt(problem, "CLARABEL")
            self.used.append("CLARABEL")
        return status == cp.OPTIMAL


def _attempt(problem: cp.Problem, name: str) -> str | None:
    """The status, which is optimal or infeasible. None if every attempt failed."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # an inaccurate answer is repaired and evaluated again
        for options in ATTEMPTS.get(name, [{}]):
            try:
                problem.solve(solver=name, warm_start=False, **options)
            except BaseException as error:
                if not is_breakdown(error):
                    raise
                continue  # the status and the variables may hold an older answer
            if problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
                return cp.OPTIMAL
            if problem.status == cp.INFEASIBLE:
                return cp.INFEASIBLE
        if name != "CLARABEL":  # raises if it lacks one of the cones, which is no breakdown
            problem.get_problem_data(name, solver_opts={})
    return None


def is_breakdown(error: BaseException) -> bool:
    """Whether a solver failed on one problem's numbers, and may still solve others."""
    # A panic in Clarabel's Rust code is no Exception, and its class cannot be imported.
    panic = type(error).__name__ == "PanicException"
    return panic or isinstance(error, cp.SolverError | ArithmeticError)


@functools.cache
def choose_solver(name: str | None) -> str:
    """The named solver if it works here. By default MOSEK if it is licensed, else Clarabel."""
    if name is None:
        return PREFERRED if _obstacle(PREFERRED) is None else "CLARABEL"
    if name == "CLARABEL":  # cvxpy requires it
        return name
    if name != "MOSEK" and name not in cp.installed_solvers():
        raise unknown("solver", name, cp.installed_solvers())
    obstacle = _obstacle(name)
    if obstacle is not None:
        raise _cannot_run(name, obstacle)
    return name


def _obstacle(name: str) -> Exception | None:
    """Why a tiny problem with our cones fails, if it does. Being installed implies no licence."""
    S = cp.Variable((2, 2), PSD=True)
    problem = cp.Problem(cp.Maximize(S[0, 1]), [cp.norm(cp.diag(S)) <= 1])
    try:
        problem.solve(solver=name, **TRIAL.get(name, {}))
    except Exception as error:  # MOSEK raises its own class
        return error
    return None


def _cannot_run(name: str, error: Exception) -> InputError:
    reason = " ".join(str(error).split())
    return InputError(f"The solver {name} cannot run here: {reason} Try CLARABEL.")
