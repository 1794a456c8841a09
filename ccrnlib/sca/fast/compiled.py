"""A cvxpy problem, compiled once for Clarabel and then refilled with numbers.

`Problem.solve` checks and converts every parameter and variable at each call, which costs several
times what Clarabel's solve does. But the conic data are affine in the parameters (cvxpy calls this
DPP), and the variables are entries of Clarabel's solution. So both maps are measured once, through
`get_problem_data` and `unpack_results`, and each later solve only applies them.

That relies on cvxpy's internals. `self_test` raises if they have changed, and cvxpy is then
called in the usual way.
"""

import functools
import hashlib
import warnings
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import clarabel
import cvxpy as cp
import numpy as np
import scipy.sparse

from ccrnlib.errors import warn
from ccrnlib.sca.solvers import ATTEMPTS, Solver, is_breakdown

Values = Mapping[str, Any]  # of parameters or of variables, by name
MAX_ANSWERS = 256  # kept for each problem
BREAKDOWNS = ("InsufficientProgress", "NumericalError")


def solve_with(problem: cp.Problem, values: Values, solver: Solver) -> Values | None:
    """The variables at the optimum for these parameters. None if infeasible or failed."""
    if solver.name == "CLARABEL" and (compiled := compiled_of(problem)):
        solver.used.append("CLARABEL")
        return compiled.solve(values)
    for parameter in problem.parameters():
        parameter.value = values[parameter.name()]
    if not solver.solve(problem):
        return None
    return {variable.name(): variable.value for variable in problem.variables()}


class Compiled:
    """For a problem in which each entry of the conic data holds at most one array's element."""

    def __init__(self, problem: cp.Problem) -> None:
        # A copy, so that the probes leave no status or value in the caller's problem.
        self.problem = problem = cp.Problem(problem.objective, problem.constraints)
        self.parameters = problem.parameters()
        # θ lists every parameter's real and imaginary parts.
        self.ends = np.cumsum([2 * parameter.size for parameter in self.parameters])
        self._assign(np.random.default_rng(0).uniform(1, 2, self.ends[-1]))
        theta = self._theta({parameter.name(): parameter.value for parameter in self.parameters})
        data, chain, inverse = problem.get_problem_data(cp.CLARABEL, solver_opts={})
        self.A, self.cones = data["A"], _cones(data["dims"])
        self.entries = self.A.tocoo().coords
        self.P = scipy.sparse.csc_array((self.A.shape[1],) * 2)  # no objective is quadratic
        expected = self._flat(data)

        self.constant = self._probe(np.zeros_like(theta))
        self.slope = self._measure_slope()
        if not np.allclose(self.constant + self.slope @ theta, expected, rtol=1e-12, atol=1e-12):
            raise ValueError("An entry of the conic data holds two elements of array parameters.")
        self.places = self._locate_variables(chain, inverse)
        del self.problem  # cvxpy keeps its large tables there
        self.answers: dict[bytes, np.ndarray | None] = {}

    def solve(self, values: Values) -> Values | None:
        """What `solve_with` returns."""
        theta = self._theta(values)
        # The very same numbers come again along a curve that a scheme does not depend on. θ is
        # too large to keep as a key, as `memo.remembered` would.
        key = hashlib.sha256(theta.tobytes()).digest()
        if key not in self.answers:
            if len(self.answers) >= MAX_ANSWERS:
                self.answers.clear()
            self.answers[key] = self._optimum(theta)
        x = self.answers[key]
        if x is None:
            return None
        signed = np.concatenate([[0], x, -x[::-1]])  # signed[±k] = ±x[k - 1]
        return {
            name: signed[real] if imag is None else signed[real] + 1j * signed[imag]
            for name, (real, imag) in self.places.items()
        }

    def _optimum(self, theta: np.ndarray) -> np.ndarray | None:
        flat = self.constant + self.slope @ theta
        A, rows = self.A, self.A.shape[0]
        A.data[:], b, c = flat[: A.nnz], flat[A.nnz : A.nnz + rows], flat[A.nnz + rows :]
        for options in ATTEMPTS["CLARABEL"][:2]:  # the third is for cones that we do not have
            try:
                result = _solve((self.P, c, A, b, self.cones), options)
            except BaseException as error:
                if is_breakdown(error):
                    return None
                raise
            if str(result.status) not in BREAKDOWNS:
                break
        return np.array(result.x) if str(result.status) in ("Solved", "AlmostSolved") else None

    def _measure_slope(self) -> scipy.sparse.csr_array:
        """Probe each scalar alone, and then all the arrays at once, their elements numbered."""
        size = self.ends[-1]
        groups: list[list[int]] = []
        arrays: list[int] = []
        for parameter, end in zip(self.parameters, self.ends, strict=True):
            if parameter.ndim == 0:
                groups.append([end - 2])
            else:
                arrays.extend(range(end - 2 * parameter.size, end))
        slope = scipy.sparse.csr_array((len(self.constant), size))
        for group in [*groups, arrays]:
            ones = np.zeros(size)
            ones[group] = 1
            change = self._probe(ones) - self.constant
            rows = np.flatnonzero(change)
            columns = np.full(len(rows), group[0])
            if len(group) > 1:
                numbered = self._probe(ones * np.arange(size)) - self.constant
                columns = np.rint(numbered[rows] / change[rows]).astype(int).clip(0, size - 1)
            slope += scipy.sparse.csr_array((change[rows], (rows, columns)), slope.shape)
        return slope

    def _locate_variables(
        self, chain: Any, inverse: list
    ) -> dict[str, tuple[np.ndarray, np.ndarray | None]]:
        """Unpack the solution x = (1, 2, 3, ...), so that each entry shows where it came from."""
        x = np.arange(1.0, self.A.shape[1] + 1)
        numbered = SimpleNamespace(
            status="Solved", x=x, z=None, obj_val=0.0, solve_time=0.0, iterations=0
        )
        self.problem.unpack_results(numbered, chain, inverse)
        places = {}
        for variable in self.problem.variables():
            value = np.asarray(variable.value)
            imag = value.imag.astype(int) if variable.is_complex() else None
            places[variable.name()] = value.real.astype(int), imag
        return places

    def _probe(self, theta: np.ndarray) -> np.ndarray:
        self._assign(theta)
        return self._flat(self.problem.get_problem_data(cp.CLARABEL)[0])

    def _flat(self, data: dict[str, Any]) -> np.ndarray:
        return np.concatenate([data["A"][self.entries], data["b"], data["c"]])

    def _theta(self, values: Values) -> np.ndarray:
        parts = [values[parameter.name()] for parameter in self.parameters]
        return np.concatenate(parts, axis=None, dtype=complex).view(float)

    def _assign(self, theta: np.ndarray) -> None:
        """Set the parameters from θ. A square one is Hermitian, and its upper triangle decides."""
        for parameter, part in zip(self.parameters, np.split(theta, self.ends[:-1]), strict=True):
            value = part.view(complex).reshape(parameter.shape)
            if parameter.ndim == 2:
                above = np.triu(value, 1)
                value = above + above.conj().T + np.diag(value.diagonal().real)
            if not parameter.is_complex():
                value = value.real
            parameter.save_value(value)  # cvxpy's checks of our own probes would add a tenth


@functools.lru_cache(maxsize=192)  # Fig. 10 goes round about 120 problems
def compiled_of(problem: cp.Problem) -> Compiled | None:
    """None if this cvxpy no longer works as `Compiled` expects."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # cvxpy remarks on every geometric mean, exact or not
            self_test()
            return Compiled(problem)
    except Exception:  # a change in cvxpy's internals can show as any error
        warn(
            f"SCA cannot use its shortcut with cvxpy {cp.__version__}, so it calls cvxpy in the "
            "usual way. The subproblems are the same, but they take about three times as long."
        )
        return None


@functools.cache
def self_test() -> None:
    """Raise unless `Compiled` solves a problem with each of our cones, whose answer is known."""
    S, x = cp.Variable((2, 2), "S", hermitian=True), cp.Variable(2, "x")
    A = cp.Parameter((2, 2), "A", complex=True)
    constraints = [cp.real(cp.trace(S)) == 1, x[0] <= 0.6, cp.norm(x) <= 1, S >> 0]
    problem = cp.Problem(cp.Maximize(cp.real(cp.trace(A @ S)) + cp.sum(x)), constraints)
    beam = np.outer([0.6, 0.8j], [0.6, -0.8j])
    found = Compiled(problem).solve({"A": beam})
    if not (found and np.allclose([*found["S"], found["x"]], [*beam, [0.6, 0.8]], atol=1e-3)):
        raise ValueError("The compiled problem gave a wrong answer.")


def _solve(data: tuple, options: Mapping[str, Any]) -> Any:
    settings = clarabel.DefaultSettings()
    for name, value in {"verbose": False, **options}.items():
        setattr(settings, name, value)
    return clarabel.DefaultSolver(*data, settings).solve()


def _cones(dims: Any) -> list[Any]:
    """Clarabel's cones, in the order of cvxpy's rows. The subproblems use no other kinds."""
    return [
        clarabel.ZeroConeT(dims.zero),
        clarabel.NonnegativeConeT(dims.nonneg),
        *map(clarabel.SecondOrderConeT, dims.soc),
        *map(clarabel.PSDTriangleConeT, dims.psd),
    ]
