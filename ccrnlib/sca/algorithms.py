"""Algorithms 1 and 2 and the two benchmarks, as printed. "Line n" is the paper's line n.

Each takes `problems`, which solves the convex problems of subproblems.py for one network and
scheme. `solve` calls these very functions for the method "sca_literal", so a change here takes
effect. docs/methods.md lists where we depart from the print, and our choices where it is silent.
"""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from ccrnlib.errors import choice, number
from ccrnlib.model import Status
from ccrnlib.sca.points import Point, first_point, from_identity, from_zero, largest_t
from ccrnlib.sca.steps import Subproblems

SECTIONS = 14  # golden sections of HD's t, which leave about a thousandth of its range
LEAST_PROGRESS = 0.02  # a run gives up when a step closes less than this share of its miss

Step = Callable[[Point], Point | None]  # solves the subproblem that is expanded at a point


class Run(NamedTuple):
    """One SCA run, for one decoder and one ρ.

    Attributes:
        point: Where it ended. `point.design` is a feasible design of (P1).
        history: The objective at each iteration, in bit/s/Hz.
        status: Why it stopped.
        miss: The share by which it misses your own constraints. It is 0 if it meets them.
    """

    point: Point
    history: tuple[float, ...]
    status: Status
    miss: float = 0.0

    @property
    def value(self) -> float:
        """The weighted sum-rate in bit/s/Hz. A run that misses your constraints does not count."""
        return -math.inf if self.miss else self.point.evaluation.weighted_sum_rate

    @property
    def merit(self) -> tuple[float, float]:
        """What a search follows: first the nearness to your constraints, then the objective."""
        return -self.miss, self.point.objective


def algorithm_1(problems: Subproblems) -> Run:
    """Algorithm 1: solve (P1) by SCA, for each decoder and each ρ on a grid.

    Args:
        problems: The subproblems of one network under the scheme "fd_proposed".

    Returns:
        The best run.

    Example:
        >>> import ccrnlib as cc
        >>> from ccrnlib.sca import Subproblems, algorithm_1
        >>> run = algorithm_1(Subproblems(cc.Scenario().draw(0), "fd_proposed", rho_step=1))
        >>> print(f"{run.value:.2f} bit/s/Hz at ρ = {run.point.design.rho}")
        5.00 bit/s/Hz at ρ = 1.0
    """
    problems.require("fd_proposed", "fd_noncoop", "fd_zf")
    grid = rho_grid(problems)
    X_at = cache(partial(feasible_X, problems, "st"))  # line 1: (P1.1-0), solved once at each ρ

    def f1(rho: float) -> Run | None:  # (P1.1-1): the ST decodes
        if any(X_at(earlier) is None for earlier in grid if earlier <= rho):
            return None  # line 4: flag_ST = 0. By Remark IV.1, it stays 0 at every larger ρ
        start = initial_point(problems, "st", rho, X_at(rho))  # lines 1 and 6: (P1.1-0′)
        return iterate(problems, start, problems.step) if start else None  # lines 7 to 12

    def f2(rho: float) -> Run | None:  # (P1.2-1): the EAPs decode
        start = find_start(problems, "eap", rho)
        return iterate(problems, start, problems.step) if start else None

    runs = {("st", rho): partial(f1, rho) for rho in grid}  # line 13
    runs |= {("eap", rho): partial(f2, rho) for rho in grid}  # line 14
    return best_of(problems, problems.make(runs))  # f* = max{f1*, f2*}


def iterate(problems: Subproblems, point: Point, step: Step) -> Run:
    """Lines 7 to 12 of Algorithm 1: repeat a step until the objective settles.

    Args:
        problems: The subproblems of one network and scheme.
        point: Where to start, such as the result of `find_start`.
        step: Takes a point and returns the next, such as `problems.step`.

    Returns:
        The run.
    """
    if problems.miss(point):  # only under your own constraints
        point, status = walk_in(problems, point, step)
        if problems.miss(point):
            return Run(point, (), status, problems.miss(point))

    history, status = [point.objective], Status.ITERATION_LIMIT
    for _ in range(problems.settings.max_iterations):  # lines 7 and 10
        following = step(point)  # line 8: solve the subproblem at X̄, t̄ and ȳ
        if following is None:
            status = Status.SOLVER_STALLED
            break
        gain = following.objective - point.objective
        enough = problems.settings.tolerance * point.objective
        # By Proposition IV.1 a step is never worse, but a solver's answer can be.
        if gain < -max(enough, 1e-6):
            status = Status.STEP_REJECTED
            break
        if problems.miss(following):  # the solver's answer was not accurate enough
            status = Status.SOLVER_STALLED if gain > enough else Status.CONVERGED
            break
        if gain >= 0:
            point = following  # line 9: X̄, t̄ and ȳ move to the solution
            history.append(point.objective)
        if gain <= enough:  # line 11
            status = Status.CONVERGED
            break
    point = problems.finished(point)
    return Run(point, tuple(history), status, problems.final_miss(point))  # line 12


def algorithm_2(problems: Subproblems) -> Run:
    """Algorithm 2: solve (P1) with zero forcing (ZF), where X = Ũ X̃ Ũᴴ by Lemma IV.2.

    Args:
        problems: The subproblems of one network under the scheme "fd_zf".

    Returns:
        The best run.
    """
    problems.require("fd_zf")
    return algorithm_1(problems)  # lines 1 to 6 are its steps, on (P1.1-1′-ZF) and (P1.2-1′-ZF)


def non_cooperative(problems: Subproblems) -> Run:
    """Section V-A: Algorithm 1, with only the EAP that hears the PT best.

    Args:
        problems: The subproblems of one network under the scheme "fd_noncoop". That scheme has
            already selected the EAP (`restrict` in model/schemes.py).

    Returns:
        The best run.
    """
    problems.require("fd_noncoop")
    return algorithm_1(problems)


def half_duplex(problems: Subproblems) -> Run:
    """Section V-B: solve (P1-HD) by a search over ρ and t, f′* = max f1′(ρ, t).

    Args:
        problems: The subproblems of one network under the scheme "hd".

    Returns:
        The best run.
    """
    problems.require("hd")
    runs = {("st", rho): partial(search_over_t, problems, rho) for rho in rho_grid(problems)}
    return best_of(problems, problems.make(runs))


def search_over_t(problems: Subproblems, rho: float) -> Run | None:
    """HD's best run at one ρ: t = 0, then golden sections of ln(1 + t), which trust Lemma V.1."""
    runs = [hd_run(problems, rho, 0.0)]
    low, best, high = 0.0, 0.0, math.log1p(largest_t(problems.rules, rho))
    leader = None
    for _ in range(SECTIONS if high > 0 else 0):
        x = best + 0.382 * ((high if high - best > best - low else low) - best)
        run = hd_run(problems, rho, math.expm1(x))
        runs.append(run)
        if run and (leader is None or run.merit > leader.merit):
            low, high = (best, high) if x > best else (low, best)
            best, leader = x, run
        else:  # worse, or infeasible because t is too large
            low, high = (low, x) if x > best else (x, high)
    made = [run for run in runs if run is not None]
    return best_of(problems, made) if made else None


def hd_run(problems: Subproblems, rho: float, t: float) -> Run | None:
    """f1′(ρ, t): SCA on (P1-HD-SDR), whose only approximation is (22). None if infeasible."""
    step = partial(problems.hd_step, t=t)
    start = step(from_zero(problems.rules, "st", rho))
    return None if start is None else iterate(problems, start, step)


def rho_grid(problems: Subproblems) -> list[float]:
    """ρ from 0 to 1, in steps of the setting `rho_step`, as far as your constraints allow."""
    grid = [*np.arange(0, 1 - 1e-9, problems.settings.rho_step).tolist(), 1.0]
    return sorted({problems.nearest_rho(rho) for rho in grid})


def feasible_X(problems: Subproblems, decoder: str, rho: float) -> np.ndarray | None:
    """The X that (P1.1-0) or (P1.2-0) returns, expanded at X̄ = 0. None if it is infeasible."""
    if problems.settings.start == "simple" and decoder == "st":
        return problems.find_X(from_identity(problems.rules, decoder, rho))
    return problems.find_X(from_zero(problems.rules, decoder, rho))


def initial_point(
    problems: Subproblems, decoder: str, rho: float, X: np.ndarray | None
) -> Point | None:
    """X̄⁽⁰⁾, t̄⁽⁰⁾ and ȳ⁽⁰⁾: what (P1.1-0′) or (P1.2-0′) returns at X̄ = X. None if there is none."""
    return None if X is None else problems.find_t_y(first_point(problems.rules, decoder, rho, X))


def find_start(problems: Subproblems, decoder: str, rho: float) -> Point | None:
    """Lines 1 to 6 of Algorithm 1: a first point, from the two feasibility problems.

    Args:
        problems: The subproblems of one network and scheme.
        decoder: "st" for (P1.1-1′), or "eap" for (P1.2-1′).
        rho: ρ, the share that the ST harvests.

    Returns:
        The point, or None if there is none.
    """
    decoder, rho = choice("decoder", decoder, ("st", "eap")), number("rho", rho, 0, 1)
    if problems.settings.start == "simple" and decoder == "eap":
        zero = from_zero(problems.rules, "eap", rho)
        if zero.evaluation.sinr_eap >= zero.evaluation.sinr_st:
            return problems.admitted(zero)
    return initial_point(problems, decoder, rho, feasible_X(problems, decoder, rho))


def best_of(problems: Subproblems, runs: list[Run]) -> Run:
    """The best run, and of equal ones the first. If none meets your constraints, the nearest."""
    if runs:
        return max(runs, key=lambda run: (run.value, -run.miss))
    # One decoder always has a start, so the solver failed on every feasibility problem.
    point = from_zero(problems.rules, problems.rules.decoders[0], problems.nearest_rho(1.0))
    return Run(point, (point.objective,), Status.SOLVER_STALLED, problems.final_miss(point))


def walk_in(problems: Subproblems, point: Point, step: Step) -> tuple[Point, Status]:
    """Not in the paper: step until your constraints are met, or until a step comes no nearer.

    They are soft in the subproblems, so each step is feasible and misses them by the least.
    """
    if problems.constraints:
        point = problems.constraints.at(point.design.rho).near(point)
    for _ in range(problems.settings.max_iterations):
        following = step(point)
        if following is None:
            return point, Status.SOLVER_STALLED
        before, after = problems.miss(point), problems.miss(following)
        point = following
        if not after or after > (1 - LEAST_PROGRESS) * before:
            break
    # The walk can press t to nearly 0. There a step gains so little that the run would stop.
    while point.t < 0.01 and not problems.miss(point):
        following = step(point)
        if following is None or problems.miss(following) or following.t <= 2 * point.t:
            break
        point = following
    return point, Status.OUTAGE


def literal_search(problems: Subproblems) -> Run:
    """The method "sca_literal": the algorithm of the scheme that `problems` belong to."""
    algorithms = {
        "fd_proposed": algorithm_1,
        "fd_zf": algorithm_2,
        "fd_noncoop": non_cooperative,
        "hd": half_duplex,
    }
    return algorithms[problems.rules.scheme](problems)


def single_run(problems: Subproblems, decoder: str, rho: float) -> Run:
    """The method "sca_single": one run, from X̄ = 0 if the EAPs decode, else from the identity."""
    rho = problems.nearest_rho(rho)
    first = (from_identity if decoder == "st" else from_zero)(problems.rules, decoder, rho)
    start, step = problems.admitted(first), partial(problems.step, ordered=False)
    return best_of(problems, [iterate(problems, start, step)] if start else [])
