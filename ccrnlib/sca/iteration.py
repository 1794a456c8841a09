"""The SCA loop of Algorithm 1, lines 6 to 12: one ρ, one decoder, one start."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ccrnlib.errors import InputError
from ccrnlib.model.schemes import Restriction
from ccrnlib.model.solution import Settings, Solution, Status
from ccrnlib.sca.points import Point, from_identity, from_zero, point_at
from ccrnlib.sca.scaling import SMALLEST_T, Scaling
from ccrnlib.sca.solvers import choose_solver, run_solver
from ccrnlib.sca.subproblems import matrix_of

MAX_SIDE = 32  # of a matrix variable; a conic solver's work grows as its sixth power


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
        net = rules.network
        side = max(rules.basis.shape[1], len(net.h_p_eap[rules.listening]), len(net.h_p_st))
        if side > MAX_SIDE:
            raise InputError(
                f"SCA would need matrices of side {side}, past its size limit of {MAX_SIDE}. "
                'Use method="global".'
            )
        self.rules, self.settings = rules, settings
        self.solver, self.solved = choose_solver(settings.solver), 0

    def solve(
        self, problem: str, at: Point, with_rival: bool = False, t: float | None = None
    ) -> Scaling | None:
        """Solve one of `Subproblems`, expanded at `at`. None if it is infeasible or fails."""
        scaling = Scaling(at, with_rival, max(at.t, SMALLEST_T) if t is None else t)
        self.solved += 1
        return scaling if run_solver(getattr(scaling.problems, problem), self.solver) else None

    def step(self, at: Point, with_rival: bool = False, problem: str = "main") -> Point | None:
        """Lines 8 and 9: solve (P1.1-1′) or (P1.2-1′), and move X̄, t̄ and ȳ to its solution."""
        if (scaling := self.solve(problem, at, with_rival)) is None:
            return None
        found = scaling.problems
        design = scaling.design(np.asarray(found.w.value))
        t, y = scaling.t_bar * matrix_of(found.t).item(), scaling.y_bar * matrix_of(found.y).item()
        # With t at 0, nothing holds y down.
        return point_at(at.rules, at.decoder, design, t, y if t else 0.0)

    def run(self, point: Point, step: Callable[[Point], Point | None]) -> Run:
        """Repeat `step` until the objective settles. A step that lowers it is not taken."""
        history, status = [point.objective], Status.ITERATION_LIMIT
        for _ in range(self.settings.max_iterations):
            if (following := step(point)) is None:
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
            solver=self.solver,
            subproblems=self.solved,
            history=run.history,
        )


def solve_single(rules: Restriction, settings: Settings, decoder: str, rho: float) -> Solution:
    """One run, from X̄ = 0 if the EAPs decode and from a scaled identity if the ST does."""
    sca = Sca(rules, settings)
    start = (from_identity if decoder == "st" else from_zero)(rules, decoder, rho)
    return sca.solution("sca_single", sca.run(start, sca.step))
