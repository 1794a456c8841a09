"""Algorithm 1 (proposed, non-cooperative), Algorithm 2 (ZF) and Section V-B (HD), as printed."""

import math
from collections.abc import Iterator

import numpy as np

from ccrnlib.model.schemes import Restriction
from ccrnlib.model.solution import Settings, Solution, Status
from ccrnlib.sca.iteration import Run, Sca
from ccrnlib.sca.points import Point, first_point, from_zero, point_at
from ccrnlib.sca.subproblems import matrix_of

SECTIONS = 14  # golden sections of t, which leave about a thousandth of its range


def solve_literal(rules: Restriction, settings: Settings) -> Solution:
    """f* = max(f1*, f2*), each by a search over a uniform grid of ρ: (P1.1-2)."""
    sca = Sca(rules, settings)
    grid = [*np.arange(0, 1 - 1e-9, settings.rho_step).tolist(), 1.0]
    runs = _half_duplex(sca, grid) if rules.scheme == "hd" else _full_duplex(sca, grid)
    best = max(runs, key=lambda run: run.value, default=None)
    if best is None:  # the solver failed on every feasibility problem
        point = from_zero(rules, rules.decoders[0], 1.0)
        best = Run(point, (point.objective,), Status.SOLVER_STALLED)
    return sca.solution("sca_literal", best)


def _full_duplex(sca: Sca, grid: list[float]) -> Iterator[Run]:
    """Algorithms 1 and 2: (P1.1-1) and then (P1.2-1), at each ρ."""
    for decoder in ("st", "eap"):
        for rho in grid:
            found = sca.solve("find_X", from_zero(sca.rules, decoder, rho), with_rival=True)
            if found is None and decoder == "st":
                break  # Remark IV.1: a larger ρ only weakens the ST's SINR
            if found is None:
                continue
            guess = first_point(sca.rules, decoder, rho, found.X())
            if start := sca.step(guess, with_rival=True, problem="find_t_y"):
                yield sca.run(start, lambda at: sca.step(at, with_rival=True))


def _half_duplex(sca: Sca, grid: list[float]) -> Iterator[Run]:
    """Section V-B: at each ρ, a section search over t that trusts Lemma V.1."""
    net = sca.rules.network
    most = net.P_0 * sum(np.linalg.norm(net.H_eap_st[:, k], 2) for k in net.tx_blocks) ** 2
    for rho in grid:
        if run := hd_at(sca, rho, 0.0):
            yield run
        zero = from_zero(sca.rules, "st", rho).evaluation
        bought = min(net.eta * rho * most, net.C / net.c3 if net.c3 else math.inf)
        reach = np.vdot(net.g_sp, net.g_sp).real * (zero.harvested_power + bought) / net.noise_pr
        if (largest := min(zero.sinr_st, reach)) > 0:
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
        if (scaling := sca.solve("hd_sdr", at, t=t)) is None:
            return None
        # Proposition V.1. W g/√(gᴴW g) is w_p if W_p has rank one, and no worse if it has more.
        W, g = matrix_of(scaling.problems.W), scaling.problems.p.g_sp.value.conj()
        signal = np.vdot(g, W @ g).real
        w = W @ g / math.sqrt(signal) if t > 0 and signal > 0 else 0 * g
        return point_at(sca.rules, "st", scaling.design(w), t)

    start = step(from_zero(sca.rules, "st", rho))
    return sca.run(start, step) if start else None
