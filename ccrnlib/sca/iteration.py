"""The SCA loop of Algorithm 1, lines 1 to 12: one ρ, one decoder, one start."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ccrnlib.model.schemes import Restriction
from ccrnlib.model.solution import Settings, Solution, Status
from ccrnlib.sca.points import Point, first_point, from_identity, from_zero, point_at
from ccrnlib.sca.scaling import SMALLEST_T, Scaling
from ccrnlib.sca.solvers import Solver
from ccrnlib.sca.subproblems import subproblems


class Run(NamedTuple):
    """The last point of an SCA run, the objective at each iteration, and why it stopped."""

    point: Point
    history: tuple[float, ...]
    status: Status

    @property
    def value(self) -> float:
        return self.point.evaluation.weighted_sum_rate


class Sca:
    """Solves subproblems for one network and scheme, and counts them."""

    def __init__(self, rules: Restriction, settings: Settings) -> None:
        self.rules, self.settings = rules, settings
        self.solver, self.solved = Solver(settings.solver), 0

    def solve(
        self, problem: str, at: Point, with_rival: bool = False, t: float | None = None
    ) -> Scaling | None:
        """Solve one of `Subproblems`, expanded at `at`. None if it is infeasible or fails."""
        t_bar = max(at.t, SMALLEST_T) if t is None else t
        # Which point a feasibility problem returns depends on its form, so those stay whole.
        scaling = Scaling(at, with_rival, t_bar, narrow=problem in ("main", "hd_sdr"))
        self.solved += 1
        answer = self.solver.solve(getattr(subproblems(scaling.shape), problem), scaling.values)
        if answer is None:
            return None
        scaling.answer = answer
        return scaling

    def find_X(self, decoder: str, rho: float) -> np.ndarray | None:
        """(P1.1-0) or (P1.2-0), expanded at X̄ = 0. None if it is infeasible."""
        at = from_identity if (self.settings.start, decoder) == ("simple", "st") else from_zero
        found = self.solve("find_X", at(self.rules, decoder, rho), with_rival=True)
        return None if found is None else found.X()

    def start(self, decoder: str, rho: float, X: np.ndarray | None) -> Point | None:
        """(P1.1-0′) or (P1.2-0′), from what `find_X` gave. None if either is infeasible."""
        if X is None:
            return None
        guess = first_point(self.rules, decoder, rho, X)
        return self.step(guess, with_rival=True, problem="find_t_y")

    def printed_step(self, at: Point) -> Point | None:
        """`step`, with the constraint that the decoder's SINR exceeds the rival's."""
        return self.step(at, with_rival=True)

    def step(self, at: Point, with_rival: bool = False, problem: str = "main") -> Point | None:
        """Lines 8 and 9: solve (P1.1-1′) or (P1.2-1′), and move X̄, t̄ and ȳ to its solution."""
        scaling = self.solve(problem, at, with_rival)
        if scaling is None:
            return None
        found = scaling.answer
        design = scaling.design(found["w"])
        t, y = scaling.t_bar * float(found["t"]), scaling.y_bar * float(found["y"])
        # With t at 0, nothing holds y down.
        return point_at(at.rules, at.decoder, design, t, y if t else 0.0)

    def run(self, point: Point, step: Callable[[Point], Point | None]) -> Run:
        """Repeat `step` until the objective settles. A step that lowers it is not taken."""
        history, status = [point.objective], Status.ITERATION_LIMIT
        for _ in range(self.settings.max_iterations):
            following = step(point)
            if following is None:
                status = Status.SOLVER_STALLED
                break
            gain = following.objective - point.objective
            enough = self.settings.tolerance * point.objective
            if gain >= 0:
                point = following
                history.append(point.objective)
            if gain <= enough:
                status = Status.CONVERGED if gain >= -max(enough, 1e-6) else Status.STEP_REJECTED
                break
        return Run(point, tuple(history), status)

    def solution(self, method: str, run: Run) -> Solution:
        return Solution(
            design=run.point.design,
            evaluation=run.point.evaluation,
            method=method,
            status=run.status,
            solver=str(self.solver),
            subproblems=self.solved,
            history=run.history,
        )


def solve_single(rules: Restriction, settings: Settings, decoder: str, rho: float) -> Solution:
    """One run, from X̄ = 0 if the EAPs decode and from a scaled identity if the ST does."""
    sca = Sca(rules, settings)
    if decoder == "st":
        start = from_identity(rules, decoder, rho)
    else:
        start = from_zero(rules, decoder, rho)
    return sca.solution("sca_single", sca.run(start, sca.step))
