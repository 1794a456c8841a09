"""Solve one problem of subproblems.py, and return the next point."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import Any

import cvxpy as cp
import numpy as np

from ccrnlib import edits
from ccrnlib.errors import InputError
from ccrnlib.model import Network, Restriction, Settings, Yours, restrict
from ccrnlib.model.shrinking import scaled
from ccrnlib.sca import subproblems
from ccrnlib.sca.constraints import Constraints
from ccrnlib.sca.points import Point, point_at
from ccrnlib.sca.solvers import Solver
from ccrnlib.sca.units import Variables

MAX_SIDE = 32  # of a matrix; a conic solver's memory grows as the fourth power of it


class Subproblems:
    """The convex subproblems of one network and scheme, in the plain form.

    A method that solves one of them returns None if it is infeasible, or if the solver fails.

    Args:
        network: The data of (P1).
        scheme: "fd_proposed", "fd_zf", "fd_noncoop" or "hd".
        constraints: Your own constraints, as for `solve`.
        **settings: As for `solve`.
    """

    form = "plain"

    def __init__(
        self,
        network: Network,
        scheme: str = "fd_proposed",
        constraints: Yours = None,
        **settings: Any,
    ) -> None:
        self.rules, self.settings = restrict(network, scheme), Settings.of(settings)
        if self.settings.form not in (None, self.form):
            raise InputError(f"This is the {self.form} form. To choose a form, use cc.solve.")
        if network.stricter_fields:
            raise InputError(
                f"SCA cannot take {' or '.join(network.stricter_fields)}: it solves (P1) as "
                'printed, without the stricter physics. Use method="global".'
            )
        check_size(self.rules)
        has_any = (floor := network.min_r_pr) > 0 or constraints is not None
        self.constraints = Constraints(constraints, self.rules, floor) if has_any else None
        self.solver = Solver(self.settings.solver)
        self.solved = 0  # how many subproblems
        self.edited = edits.edited("model", "subproblems")
        self.make: Callable[[Mapping], list] = every_run  # or, in `solve`, those that may win

    def find_X(self, at: Point) -> np.ndarray | None:
        """The X that (P1.1-0) or (P1.2-0) returns, expanded at `at`."""
        v = self._solve(subproblems.feasibility_of_X, at)
        return None if v is None else v.X.value

    def find_t_y(self, at: Point) -> Point | None:
        """The point that (P1.1-0′) or (P1.2-0′) returns, expanded at `at`."""
        for lower in self._with_ever_lower_t(at):
            if v := self._solve(subproblems.feasibility_of_t_y, lower):
                return v.point()
        return None

    def step(self, at: Point, ordered: bool = True) -> Point | None:
        """The solution of (P1.1-1′) or (P1.2-1′) at `at`. Only if `ordered`, with (20) or (29)."""
        v = self._solve(lambda v: subproblems.main_problem(v, ordered), at, self.constraints)
        return None if v is None else v.point()

    def hd_step(self, at: Point, t: float) -> Point | None:
        """The solution of (P1-HD-SDR) at this `t`, expanded at `at`."""
        v = self._solve(subproblems.hd_sdr, at, self.constraints, fixed_t=t)
        return None if v is None else v.point(beam_of(np.asarray(v.W_p.value), v.network.g_sp, t))

    def admitted(self, start: Point) -> Point | None:
        """`start`, which was built from the model alone. Edited subproblems may not allow it."""
        if not self.edited:
            return start
        steps = (self.step(lower, ordered=False) for lower in self._with_ever_lower_t(start))
        return next(filter(None, steps), None)

    def nearest_rho(self, rho: float) -> float:
        """`rho`, or else the nearest ρ that your constraints allow."""
        return self.constraints.nearest_rho(rho) if self.constraints else rho

    def finished(self, point: Point) -> Point:
        """A run's last `point`. If its true SINR passes your limit on t, it relays more weakly."""
        if self.miss(point) or not self.final_miss(point):
            return point
        weaker = scaled(point.design, point.t / (point.evaluation.sinr_pr or 1.0), "w_p", "v_p")
        return point_at(point.rules, point.decoder, weaker)

    def miss(self, point: Point) -> float:
        """The share by which `point` misses your constraints. It is 0 if there are none."""
        yours = self.constraints
        return yours.at(point.design.rho).miss(point.design, point.t) if yours else 0.0

    def final_miss(self, point: Point) -> float:
        """The same for the last `point` of a run, with the primary rate that `evaluate` gives."""
        yours = self.constraints
        return yours.final_miss(point.design, point.evaluation) if yours else 0.0

    def require(self, *schemes: str) -> None:
        """Raise `InputError` unless these are the subproblems of one of `schemes`."""
        if self.rules.scheme not in schemes:
            raise InputError(f"This algorithm is for {schemes[0]}, not for {self.rules.scheme}.")

    def _with_ever_lower_t(self, start: Point) -> list[Point]:
        """(27) needs a signal of at least ½√(t̄ ȳ), which an edited subproblem may not afford."""
        return [
            dataclasses.replace(start, t=start.t / 10**k) for k in range(9 if self.edited else 1)
        ]

    def _solve(
        self,
        problem: Callable[[Variables], cp.Problem],
        at: Point,
        yours: Constraints | None = None,
        fixed_t: float | None = None,
    ) -> Variables | None:
        """The variables, which hold the solution."""
        self.solved += 1
        limits = yours.at(at.design.rho) if yours else None
        v = Variables(at, fixed_t, limits.units(at, fixed_t) if limits else None)
        soft = limits.on(vars(v)) if limits else []
        return v if v.solve(problem(v), self.solver, soft, limits) else None


def every_run(runs: Mapping[Any, Callable[[], Any]]) -> list:
    """Make each of `runs`, in their order. One that has no start is left out."""
    return [run for make in runs.values() if (run := make())]


def beam_of(W_p: np.ndarray, g: np.ndarray, t: float) -> np.ndarray:
    """Proposition V.1. W g/√(gᴴW g) is w_p if W_p has rank one, and is no worse if it has more."""
    signal = np.vdot(g, W_p @ g).real
    return W_p @ g / math.sqrt(signal) if t > 0 and signal > 0 else 0 * g


def check_size(rules: Restriction) -> None:
    """Refuse a network whose subproblems no solver could finish."""
    net = rules.network
    side = max(rules.basis.shape[1], len(net.h_p_eap[rules.listening]), len(net.h_p_st))
    if side > MAX_SIDE:
        raise InputError(
            f"SCA would need matrices of side {side}, past its size limit of {MAX_SIDE}. "
            'Use method="global".'
        )


def memory_needed(rules: Restriction) -> float:
    """About the most bytes that a process takes while it solves these subproblems."""
    net = rules.network
    n, N, streams = rules.basis.shape[1], len(net.h_p_st), min(net.G_ss.shape)
    # Python and its libraries; then the cones of X, of Q_s and W_p, and of the determinant.
    return 2.8e8 + 340 * (n**4 + 2 * N**4 + 5 * streams**4)
