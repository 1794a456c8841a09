"""The method "sca": a shorter search of our own, on the paper's subproblems.

docs/methods.md lists how it differs from the printed search, and why each change is sound.
"""

import dataclasses
import functools
import itertools
import math
from collections.abc import Callable

import numpy as np
from scipy.special import expit

from ccrnlib.model import Design, Restriction, max_relay_amplitude
from ccrnlib.sca.algorithms import Run, best_of, iterate
from ccrnlib.sca.points import Point, from_beam, from_zero, most_harvest, point_at
from ccrnlib.sca.steps import Subproblems

SPACING = 2.5
LOGITS = np.arange(3, -3, -1) * SPACING  # ρ from 0.9994 down to 0.007
REFINEMENTS = 4
MILD = 100.0  # interference over the noise at which steps are still long
Start = Callable[[Restriction, str, float], Point]  # from the rules, a decoder and ρ


def pruned_search(problems: Subproblems) -> Run:
    """The best of a few SCA runs. None starts from the global method's answer."""
    rules, first = problems.rules, problems.rules.decoders[0]
    runs: dict[tuple, Run] = {}

    def attempt(start: Start, decoder: str, logit: float, width: float = 0.0) -> Run | None:
        """Run at this logit of ρ, unless no ρ within `width` of it can beat the best so far."""
        rho = problems.nearest_rho(float(expit(logit)))
        low, high = min(rho, expit(logit - width)), max(rho, expit(logit + width))
        least_t = problems.constraints.at(rho).least_t() if problems.constraints else 0.0
        bound = math.inf if problems.edited else simple_bound(rules, decoder, low, high, least_t)
        margin = 1 + 10 * problems.settings.tolerance
        if (start, decoder, rho) in runs or any(bound <= r.value * margin for r in runs.values()):
            return None
        if point := problems.admitted(start(rules, decoder, rho)):
            runs[start, decoder, rho] = accelerated_run(problems, point)
        return runs.get((start, decoder, rho))

    attempt(from_zero, first, math.inf)
    attempt(from_beam, first, math.inf)
    attempt(from_zero, "st", -math.inf)
    found = [(run, x) for x in LOGITS if (run := attempt(from_beam, "st", x, SPACING / 2))]
    if found:
        best, centre = max(found, key=lambda pair: pair[0].merit)
        run = attempt(from_zero, "st", centre, SPACING / 2)
        if run and run.merit > best.merit:
            best = run

        def from_best(rules: Restriction, decoder: str, rho: float) -> Point:
            return point_at(rules, decoder, dataclasses.replace(best.point.design, rho=rho))

        # Step to either side from the best design, halving the step each time.
        for step in SPACING / 2 ** np.arange(1, REFINEMENTS + 1):
            for logit in (centre + step, centre - step):
                run = attempt(from_best, "st", logit, step)
                if run and run.merit > best.merit:
                    best, centre = run, logit
                    break
    return best_of(problems, list(runs.values()))


def simple_bound(
    rules: Restriction, decoder: str, low: float, high: float, least_t: float
) -> float:
    """A bound on the objective for ρ in [low, high] and t ≥ `least_t`, without interference."""
    net = rules.network
    H = net.H_eap_st @ rules.basis @ rules.basis.conj().T
    power = most_harvest(net, H, high)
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
    objective = net.c1 * np.log1p(t) + net.c2 * secondary
    return float(np.max(objective[t >= least_t], initial=-math.inf)) / math.log(4)


@dataclasses.dataclass(frozen=True, eq=False)
class _Damped(Restriction):
    """The same rules, with the interference multiplied by `damping`."""

    damping: float

    def hop_channels(self, decoder: str) -> tuple[np.ndarray, np.ndarray]:
        h, H = super().hop_channels(decoder)
        return h, H * self.damping**0.5


def accelerated_run(problems: Subproblems, start: Point) -> Run:
    """SCA from `start`, with two remedies for its crawl under strong interference.

    A tangent fixes the receive beamformer. Against interference I times the noise, the energy beam
    can then turn by only about 1/I in a step. So each step is extended by a line search, and a
    strong beam is first steered in a copy of the problem whose interference is weaker. Only
    feasible points of the true problem enter the history.
    """
    step, calls = functools.partial(_long_step, problems), itertools.count()

    def first_step(at: Point) -> Point | None:
        point = step(at)
        if next(calls) or point is None:
            return point
        steered = _steer(problems, point)
        steered = step(steered) if steered else None
        return steered if steered and _is_better(problems, steered, point) else point

    return iterate(problems, start, first_step)


def _steer(problems: Subproblems, at: Point) -> Point | None:
    """Run SCA under mild interference. None if it is mild already."""
    rules = problems.rules
    _, F = rules.first_hop(at.decoder, at.design.rho)
    interference = np.vdot(F, F @ at.design.X).real
    if interference < 2 * MILD or (rules.scheme, at.decoder) == ("fd_zf", "eap"):
        return None
    damped = _Damped(**vars(rules), damping=MILD / interference)
    start = point_at(damped, at.decoder, at.design)
    run = iterate(problems, start, functools.partial(_long_step, problems))
    return point_at(rules, at.decoder, run.point.design)


def _long_step(problems: Subproblems, at: Point) -> Point | None:
    """Lines 8 and 9 of Algorithm 1, and then on in that direction while the objective rises."""
    found = problems.step(at, ordered=False)
    if found is None or problems.edited:  # going on could leave an edited subproblem's limits
        return found
    best = point_at(at.rules, at.decoder, found.design)  # with all the t that it achieves
    best = found if problems.miss(best) > problems.miss(found) else best
    for length in 2.0 ** np.arange(1, 13):
        trial = point_at(at.rules, at.decoder, _along(at.design, found.design, length))
        if not _is_better(problems, trial, best):
            break
        best = trial
    return best


def _is_better(problems: Subproblems, new: Point, old: Point) -> bool:
    """Whether `new` is nearer to your constraints, or as near and with a higher objective."""
    return (-problems.miss(new), new.objective) > (-problems.miss(old), old.objective)


def _along(start: Design, end: Design, length: float) -> Design:
    names = ("X", "Q_s", "w_p", "v_p")
    return dataclasses.replace(
        end, **{n: (1 - length) * getattr(start, n) + length * getattr(end, n) for n in names}
    )
