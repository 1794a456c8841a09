"""From the relaxation's best beam to a feasible design (docs/proof.md, section 6).

`best_plan` finds a beam whose first hop is exact, and `recover` gives the variables of (P1) for it.
"""

import dataclasses
import math
from collections.abc import Iterator
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from ccrnlib.model import Design, Evaluation, blocks_of, listen, score, unchecked
from ccrnlib.model.receivers import power_along, receive
from ccrnlib.numerics import jit, remembered, trace
from ccrnlib.numerics.linalg import adjoint, outer, power, product, square_root, total_power, unit
from ccrnlib.optimum.beam_search import Beam, BeamSearch
from ccrnlib.optimum.beams import Hop, max_split
from ccrnlib.optimum.branches import Branch
from ccrnlib.optimum.market import Market, best_slot, energy_bought, sinr_for, supply
from ccrnlib.optimum.sinr_search import MISSED, largest_sinr
from ccrnlib.optimum.waterfilling import Channels, streams


class Plan(NamedTuple):
    """A first slot with its true hop, and the best t for it."""

    value: float
    t: float
    branch: Branch
    V: np.ndarray  # (ΣN_T, rank): X = V Vᴴ, in watts
    W: float
    hop: Hop


def best_plan(search: BeamSearch) -> Plan:
    """The best beam's rank-one part; or, if that falls short, a local search around it."""
    plan = _rank_one_plan(search, search.best)
    if plan.value >= search.best.value - 1e-6:  # nearly always
        return plan
    for leader in dict.fromkeys([search.best, *search.leaders.values()]):
        if leader.value > plan.value + 1e-6:
            simple = max(_simple_plans(search, leader), key=attrgetter("value"))
            if simple.value < leader.value - 1e-6:
                simple = _local_search(search, simple)
            plan = max(plan, simple, key=attrgetter("value"))
    return plan


def _rank_one_plan(search: BeamSearch, beam: Beam) -> Plan:
    """The part x xᴴ ⪯ X that delivers most."""
    assert beam.X is not None and beam.hop is not None
    U, sdp = beam.branch.link.frame
    V, W, leak, spill = _main_part(U, beam.X, sdp.gram, sdp.spill, sdp.P_0)
    leak, spill = sdp.gain * sdp.leak * leak, sdp.gain * spill
    hop = beam.branch.link.hop(leak, spill, _limit(beam.branch, V))
    if hop == beam.hop and (1 - 1e-8) * beam.W <= W and beam.branch.market.overhead == 0:
        return Plan(beam.value, beam.t, beam.branch, V, W, hop)  # nothing of use was dropped
    return Plan(*search.objective(beam.branch, hop, W), beam.branch, V, W, hop)


@jit
def _main_part(
    U: np.ndarray, X: np.ndarray, gram: np.ndarray, spill: np.ndarray, P_0: float
) -> tuple[np.ndarray, float, float, float]:
    """The beam √P0 U x, its W, |x₀|² and xᴴ spill x. Any x = X v/√(vᴴX v) has x xᴴ ⪯ X."""
    v, start, largest = np.zeros((len(X), 1), X.dtype), product(gram, X, 1.0), 0.0
    for k in range(len(X)):
        if start[k, k].real > largest:
            v, largest = start[:, k : k + 1].copy(), start[k, k].real
    x = v
    for _ in range(3):  # the power method, which is exact at once if X has rank one
        size = product(adjoint(v), product(X, v, 1.0), 1.0)[0, 0].real
        x = product(X, v, 1 / math.sqrt(size) if size > 0 else 0.0)
        v = product(gram, x, 1.0)
    part = outer(x, 1.0)
    W, across = P_0 * max(trace(gram, part), 0.0), max(trace(spill, part), 0.0)
    return product(U, x, math.sqrt(P_0)), W, part[0, 0].real if len(X) else 0.0, across


def _simple_plans(search: BeamSearch, leader: Beam) -> Iterator[Plan]:
    """Every beam of the leader's branch: at the least rank that serves as well, and whole."""
    beam = leader
    while beam.before:
        beam = beam.before
    branch, (U, sdp) = leader.branch, leader.branch.link.frame
    while True:
        if beam.X is not None and beam.X.any():
            for V in (_lower_rank(branch, beam.X), square_root(beam.X)[0]):
                plan = _rank_one_plan(search, dataclasses.replace(beam, X=V @ V.conj().T))
                yield plan
                V = math.sqrt(sdp.P_0) * U @ V
                for _ in range(2):  # the receiver and ρ depend on each other
                    plan = _plan_with_receiver(search, branch, V, _receiver(plan._replace(V=V)))
                    yield plan
        if beam.after is None:
            break
        beam = beam.after
    yield _rank_one_plan(search, leader)


def _lower_rank(branch: Branch, X: np.ndarray) -> np.ndarray:
    """V of as low a rank as keeps all that the SDP sees of X = V Vᴴ.

    A change V Δ Vᴴ that no constraint sees can be followed until it removes a rank. One exists
    while rank² exceeds the number of constraints, and at rank two for real channels.
    """
    U, sdp = branch.link.frame
    leak = np.zeros_like(X)
    leak[0, 0] = sdp.leak
    seen = [*sdp.limits, sdp.gram, leak, sdp.spill]
    if branch.strip:
        z, spill = branch.strip.interference(U)
        seen += [np.outer(z, z.conj()), spill]
    values, vectors = np.linalg.eigh(X)
    kept = values >= 1e-6 * values[-1]
    V = vectors[:, kept] * np.sqrt(values[kept])
    while V.shape[1] > 1:
        # Hermitian matrices, as real ones: the symmetric part is real and the other imaginary.
        rows = [V.conj().T @ A @ V for A in seen]
        table = np.array([unit((row.real + row.imag).ravel()) for row in rows])
        D = np.linalg.svd(table)[2][-1].reshape(V.shape[1], -1)
        values, vectors = np.linalg.eigh((D + D.T) + 1j * (D - D.T))
        steps = 1 - values / values[np.abs(values).argmax()]
        V = (V @ vectors * np.sqrt(np.maximum(steps, 0)))[:, np.argsort(steps)[1:]]
    powers = [np.vdot(V, limit @ V).real for limit in sdp.limits]
    return V / math.sqrt(max(1.0, *powers))


def _local_search(search: BeamSearch, best: Plan) -> Plan:
    """Fix the receiver u, which makes the SINR constraint linear and exact, and search over u."""
    from scipy.optimize import minimize  # slow to import, and this path is rare

    branch, u = best.branch, _receiver(best)
    _, F = branch.link.rules.first_hop(branch.link.decoder, 0.0)
    leak = np.linalg.norm(u.conj() @ F @ best.V)

    def loss(point: np.ndarray) -> float:
        nonlocal best
        u = unit(np.array(point[:-1]).view(complex))
        U, sdp = branch.link.frame_along(u)
        exact = sdp.without_spill()
        X = branch.strongest_beam(U, exact, math.sinh(min(abs(point[-1]), 50)) ** 2)[0]
        plan = _plan_with_receiver(search, branch, math.sqrt(sdp.P_0) * U @ square_root(X)[0], u)
        best = max(best, plan, key=attrgetter("value"))
        return -max(plan.value, MISSED - 1 if branch.market.floor else 0.0)

    if best.V.any():
        start = np.append(u.view(float), math.asinh(leak))
        minimize(loss, start, method="BFGS", options={"eps": 1e-5, "gtol": 1e-4, "maxiter": 30})
    return best


def _receiver(plan: Plan) -> np.ndarray:
    link = plan.branch.link
    a, F = link.rules.first_hop(link.decoder, min(max_split(plan.hop, plan.t)[0], 1 - 1e-15))
    return receive(a, F @ plan.V, 1.0, 1.0, np.eye(plan.V.shape[1], dtype=complex), True)[0]


def _plan_with_receiver(search: BeamSearch, branch: Branch, V: np.ndarray, u: np.ndarray) -> Plan:
    link = branch.link
    a, F = link.rules.first_hop(link.decoder, 0.0)
    signal, interference = abs(np.vdot(u, a)) ** 2, power(u.conj() @ F @ V)
    hop = Hop(0.0, float(signal), interference, link.conversion, _limit(branch, V))
    W = power(link.rules.network.H_eap_st @ V)
    return Plan(*search.objective(branch, hop, W), branch, V, W, hop)


def _limit(branch: Branch, V: np.ndarray) -> float:
    """The EAPs' true SINR, if they must decode as well."""
    if branch.strip is None:
        return math.inf
    return listen(branch.link.rules, "eap", 1.0, V)[1]


def recover(plan: Plan) -> tuple[Design, Evaluation]:
    """The plan's design. Where rounding leaves it under the floor, it aims a little higher."""
    rules = plan.branch.link.rules
    for digits in range(10, 2, -1):
        design = _design(plan, sinr_for(rules.network.min_r_pr) * (1 + 10.0**-digits))
        evaluation = score(rules, design)
        if evaluation.r_pr >= rules.network.min_r_pr:
            break
    return design, evaluation


def _design(plan: Plan, aim: float) -> Design:
    """w_p lies along g, each EAP's v_p along its own g_k, and Q_s is the water-filling."""
    rules, market, t = plan.branch.link.rules, plan.branch.market, plan.t
    net = rules.network
    G, g = net.G_ss / math.sqrt(net.noise_sr), net.g_sp / math.sqrt(net.noise_pr)
    rho, share, A, w, Q_s = _allocate(plan.branch.terms, tuple(plan.hop), plan.W, t, aim, G, g)
    relaying = A / market.A_max * math.sqrt(net.P_0) if A > 0 else 0.0
    return unchecked(
        Design,
        X=outer(plan.V, share),
        Q_s=Q_s,
        w_p=w / math.sqrt(market.gain or 1.0) * g,
        v_p=relaying * _relay_beam(net.g_eap_p, net.n_tx, net.n_rx, rules.relays),
        rho=rho,
        scheme=rules.scheme,
    )


@jit
def _allocate(
    terms: tuple, hop_terms: tuple, W: float, t: float, aim: float, G: np.ndarray, g: np.ndarray
) -> tuple[float, float, float, float, np.ndarray]:
    """ρ, the share of the beam that is bought, A, ‖w_p‖ and Q_s. The terms are `search_sinr`'s."""
    market, channels, hop = Market(*terms[0]), Channels(*terms[1]), Hop(*hop_terms)
    if t < aim:
        t = min(aim, largest_sinr(market, hop, W))
    rho, _ = max_split(hop, t)
    b, E = supply(market, rho, W)
    slot = best_slot(market, channels, b, E, t)
    bought = energy_bought(market, E, slot.A)
    # Scaling X down to the energy bought only raises the first hop's SINR.
    share = bought / (market.eta * rho * W) if bought > 0 else 0.0
    if hop.conversion > 0 and t > 0:
        rho *= 1 - 4e-16  # just under 1, rounding up would leave the decoder too little

    w2 = slot.k * slot.k * market.gain * t * (1 + slot.leak)
    V = streams(G, g, slot.k * t, slot.nu)
    # At a very low SNR the water level does not resolve the budget, so scale Q_s to it.
    spent = total_power(V) + slot.k * t * power_along(g.reshape(-1, 1), V)
    scale = slot.budget / spent if spent > 0 else 0.0
    # Rounding may overspend a little.
    available, used = max(b + bought - 1e-9 * market.overhead, 0.0), w2 + scale * total_power(V)
    fit = available / used if used > available else 1.0
    return rho, share, slot.A, math.sqrt(fit * w2), outer(V, fit * scale)


@remembered
def _relay_beam(
    g: np.ndarray, n_tx: tuple[int, ...], n_rx: tuple[int, ...], relays: tuple[int, ...]
) -> np.ndarray:
    """v_p when each relaying EAP sends one watt."""
    v_p, blocks = np.zeros_like(g), blocks_of(n_tx, n_rx)
    for k in relays:
        v_p[blocks[k]] = unit(g[blocks[k]])
    return v_p
