"""Algorithm 1 (proposed, non-cooperative), Algorithm 2 (ZF) and Section V-B (HD), as printed."""

import math
from collections.abc import Iterator

import numpy as np

from ccrnlib.model.schemes import Restriction
from ccrnlib.model.solution import Settings, Solution, Status
from ccrnlib.sca.iteration import Run, Sca
from ccrnlib.sca.points import Point, from_zero, point_at
from ccrnlib.sca.skipping import Bounds, Branch, Contest

SECTIONS = 14  # golden sections of t, which leave about a thousandth of its range


def solve_literal(rules: Restriction, settings: Settings, bounds: Bounds | None = None) -> Solution:
    """f* = max(f1*, f2*), each by a search over a uniform grid of ρ: (P1.1-2).

    Given `bounds`, the runs that cannot win are skipped, and the answer is the same.
    """
    search = _Search(Sca(rules, settings))
    if bounds is None:
        for branch in search.branches:
            search.visit(*branch)
    else:
        contest = Contest(rules, search.branches, bounds)
        promising = contest.pop(-math.inf)
        while promising is not None:
            search.visit(*promising)
            promising = contest.pop(search.best_value)
    return search.sca.solution("sca_literal", search.winner())


class _Search:
    """The printed search, whose branches may be visited in any order."""

    def __init__(self, sca: Sca) -> None:
        self.sca = sca
        self.grid = [*np.arange(0, 1 - 1e-9, sca.settings.rho_step).tolist(), 1.0]
        decoders = ("st",) if sca.rules.scheme == "hd" else ("st", "eap")
        self.branches = [(decoder, rho) for decoder in decoders for rho in self.grid]
        self.feasible_X: dict[Branch, np.ndarray | None] = {}
        self.leaders: dict[Branch, Run] = {}  # each run that was the best when it ended
        self.best_value = -math.inf

    def visit(self, decoder: str, rho: float) -> None:
        """Run one branch, and keep the run if it leads."""
        if self.sca.rules.scheme == "hd":
            run = max(_half_duplex(self.sca, rho), key=lambda run: run.value, default=None)
        else:
            run = self._full_duplex(decoder, rho)
        if run is not None and run.value >= self.best_value and self._is_reached(decoder, rho):
            self.leaders[decoder, rho], self.best_value = run, run.value

    def winner(self) -> Run:
        """The best run, and of equal ones the first in the printed order."""
        runs = [self.leaders[branch] for branch in self.branches if branch in self.leaders]
        if runs:
            return max(runs, key=lambda run: run.value)
        # The solver failed on every feasibility problem.
        point = from_zero(self.sca.rules, self.sca.rules.decoders[0], 1.0)
        return Run(point, (point.objective,), Status.SOLVER_STALLED)

    def _full_duplex(self, decoder: str, rho: float) -> Run | None:
        """Algorithms 1 and 2 at one ρ: (P1.1-1) or (P1.2-1). None if it has no start."""
        if decoder == "st" and self._known_to_stop_before(rho):
            return None
        if (self.sca.settings.start, decoder) == ("simple", "eap"):
            zero = from_zero(self.sca.rules, decoder, rho)
            if zero.evaluation.sinr_eap >= zero.evaluation.sinr_st:
                return self.sca.run(zero, self.sca.printed_step)
        start = self.sca.start(decoder, rho, self._find_X(decoder, rho))
        return None if start is None else self.sca.run(start, self.sca.printed_step)

    def _find_X(self, decoder: str, rho: float) -> np.ndarray | None:
        """(P1.1-0) or (P1.2-0), solved once."""
        if (decoder, rho) not in self.feasible_X:
            self.feasible_X[decoder, rho] = self.sca.find_X(decoder, rho)
        return self.feasible_X[decoder, rho]

    def _is_reached(self, decoder: str, rho: float) -> bool:
        """Remark IV.1: as ρ rises, the ST's branch ends where (P1.1-0) is first infeasible."""
        if decoder == "eap" or self.sca.rules.scheme == "hd":
            return True
        return all(self._find_X("st", lower) is not None for lower in self.grid if lower < rho)

    def _known_to_stop_before(self, rho: float) -> bool:
        """The same, from the problems solved so far and from ρ = 0, where it most often ends."""
        self._find_X("st", 0.0)
        solved = self.feasible_X.items()
        return any(X is None and decoder == "st" and lower < rho for (decoder, lower), X in solved)


def _half_duplex(sca: Sca, rho: float) -> Iterator[Run]:
    """Section V-B at one ρ: a section search over t that trusts Lemma V.1."""
    net = sca.rules.network
    silent = hd_at(sca, rho, 0.0)
    if silent is not None:
        yield silent
    zero = from_zero(sca.rules, "st", rho).evaluation
    most = net.P_0 * sum(np.linalg.norm(net.H_eap_st[:, k], 2) for k in net.tx_blocks) ** 2
    bought = min(net.eta * rho * most, net.C / net.c3 if net.c3 else math.inf)
    reach = np.vdot(net.g_sp, net.g_sp).real * (zero.harvested_power + bought) / net.noise_pr
    largest = min(zero.sinr_st, reach)
    if largest > 0:
        yield from _golden_sections(sca, rho, math.log1p(largest))


def _golden_sections(sca: Sca, rho: float, high: float) -> Iterator[Run]:
    """Narrow [0, high] in ln(1 + t) around the best value. An infeasible t is too large."""
    low, best, best_value = 0.0, 0.0, -math.inf
    for _ in range(SECTIONS):
        x = best + 0.382 * ((high if high - best > best - low else low) - best)
        run = hd_at(sca, rho, math.expm1(x))
        if run:
            yield run
        if run and run.point.objective > best_value:
            low, high = (best, high) if x > best else (low, best)
            best, best_value = x, run.point.objective
        else:
            low, high = (low, x) if x > best else (x, high)


def hd_at(sca: Sca, rho: float, t: float) -> Run | None:
    """f1′(ρ, t): SCA on (P1-HD-SDR), whose only approximation is (22). None if infeasible."""

    def step(at: Point) -> Point | None:
        scaling = sca.solve("hd_sdr", at, t=t)
        if scaling is None:
            return None
        # Proposition V.1. W g/√(gᴴW g) is w_p if W_p has rank one, and no worse if it has more.
        W, g = scaling.answer["W"], scaling.values["g_sp"].conj()
        signal = np.vdot(g, W @ g).real
        w = W @ g / math.sqrt(signal) if t > 0 and signal > 0 else 0 * g
        return point_at(sca.rules, "st", scaling.design(w), t)

    start = step(from_zero(sca.rules, "st", rho))
    return sca.run(start, step) if start else None
