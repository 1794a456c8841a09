"""The paper's subproblems under a shorter search. docs/methods.md justifies each cut.

- The constraint that one SINR exceeds the other is dropped.
- The EAPs' branch runs at ρ = 1 only.
- A range of ρ whose simple upper bound is below the best value so far is skipped.
- The ST's ρ is searched on a logit scale and refined, since it is often very near 0 or 1.
"""

import dataclasses
import math

import numpy as np
from scipy.special import expit

from ccrnlib.model.budget import max_relay_amplitude
from ccrnlib.model.schemes import Restriction
from ccrnlib.model.solution import Settings, Solution
from ccrnlib.sca.iteration import Run, Sca
from ccrnlib.sca.points import Point, first_point, point_at, starting_X

SPACING = 2.5
LOGITS = np.arange(-2, 4) * SPACING  # ρ from 0.007 to 0.9994
REFINEMENTS = 4


def solve_pruned(rules: Restriction, settings: Settings) -> Solution:
    """The best of a few SCA runs. None starts from the global method's answer."""
    search = _Search(Sca(rules, settings))
    search.other_starts(search.best, ("identity", "beam"))
    found = {
        logit: search.cold("st", expit(logit), "zero")
        for logit in LOGITS[::-1]
        if search.worth("st", expit(logit - SPACING / 2), expit(logit + SPACING / 2))
    }
    if found:
        centre = max(found, key=lambda logit: found[logit].point.objective)
        search.refine(search.other_starts(found[centre], ("identity", "beam")), centre)
    return search.sca.solution("sca", search.best)


class _Search:
    """Keeps the best run so far. The first is at ρ = 1."""

    def __init__(self, sca: Sca) -> None:
        self.sca, self.rules = sca, sca.rules
        X = starting_X(sca.rules, "zero", 1.0)
        self.best = sca.run(first_point(sca.rules, sca.rules.decoders[0], 1.0, X), self._step)

    def worth(self, decoder: str, low: float, high: float) -> bool:
        bound = simple_bound(self.rules, decoder, low, high)
        return bound > self.best.value * (1 + 10 * self.sca.settings.tolerance)

    def cold(self, decoder: str, rho: float, start: str) -> Run:
        return self._run(first_point(self.rules, decoder, rho, starting_X(self.rules, start, rho)))

    def other_starts(self, run: Run, starts: tuple[str, ...]) -> Run:
        """No X̄ wins everywhere, so try the others at this run's ρ."""
        decoder, rho = run.point.decoder, run.point.design.rho
        for start in starts:
            if self.worth(decoder, rho, rho):
                run = max(run, self.cold(decoder, rho, start), key=lambda r: r.point.objective)
        return run

    def refine(self, run: Run, centre: float) -> None:
        """Step the ST's ρ to either side, from the best design, halving the step each time."""
        for step in SPACING / 2 ** np.arange(1, REFINEMENTS + 1):
            for logit in (centre + step, centre - step):
                if not self.worth("st", expit(logit - step), expit(logit + step)):
                    continue
                moved = dataclasses.replace(run.point.design, rho=expit(logit))
                trial = self._run(point_at(self.rules, "st", moved))
                if trial.point.objective > run.point.objective:
                    run, centre = trial, logit
                    break

    def _run(self, start: Point) -> Run:
        run = self.sca.run(start, self._step)
        if run.value > self.best.value:
            self.best = run
        return run

    def _step(self, at: Point) -> Point | None:
        """As in Algorithm 1, but t̄ and ȳ then move on to what the design really achieves."""
        point = self.sca.step(at)
        return point and point_at(self.rules, at.decoder, point.design)


def simple_bound(rules: Restriction, decoder: str, low: float, high: float) -> float:
    """A bound on the objective for ρ in [low, high] that ignores all interference."""
    net = rules.network
    H = net.H_eap_st @ rules.basis @ rules.basis.conj().T
    most = net.P_0 * sum(np.linalg.norm(H[:, k], 2) for k in net.tx_blocks) ** 2
    bought = min(net.eta * high * most, net.C / net.c3 if net.c3 else math.inf)
    power = bought + net.eta * high * net.P_p * np.linalg.norm(net.h_p_st) ** 2
    relayed = max_relay_amplitude(net, rules.relays)
    relayed = min(relayed, math.sqrt(net.C / net.c4)) if net.c4 else relayed

    # Each slice of the split between w_p and Q_s gets the better end of both.
    share = np.linspace(0, 1, 201) ** 2
    signal = (np.linalg.norm(net.g_sp) * np.sqrt(share[1:] * power) + relayed) ** 2
    t = np.minimum(signal / net.noise_pr, np.linalg.norm(rules.first_hop(decoder, low)[0]) ** 2)
    gains = np.maximum(np.linalg.svd(net.G_ss, compute_uv=False) ** 2 / net.noise_sr, 1e-30)
    volume = (1 - share[:-1, None]) * power + np.cumsum(1 / gains)
    level = np.min(volume / np.arange(1, len(gains) + 1), axis=1, keepdims=True)
    secondary = np.log(np.maximum(level * gains, 1)).sum(axis=1)
    return float(np.max(net.c1 * np.log1p(t) + net.c2 * secondary)) / math.log(4)
