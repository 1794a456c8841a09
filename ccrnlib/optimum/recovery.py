"""From the relaxation's best beam to a feasible design (docs/proof.md, section 6)."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ccrnlib.model.evaluation import Design, mmse_receiver
from ccrnlib.optimum.beam_search import Beam, BeamSearch
from ccrnlib.optimum.beams import Link, Trade, strongest_beam, trade_of
from ccrnlib.optimum.first_hop import Hop, max_split
from ccrnlib.optimum.second_slot import best_slot, energy_bought, signal_cost
from ccrnlib.optimum.sinr_search import supply
from ccrnlib.optimum.waterfilling import covariance


class Plan(NamedTuple):
    """A first slot with its true hop, and the best t for it."""

    value: float
    t: float
    link: Link
    X: np.ndarray  # (ΣN_T, ΣN_T), in watts
    W: float
    hop: Hop


def recover_design(search: BeamSearch) -> Design:
    """The best beam's rank-one part; or, if that falls short, a local search around it."""
    plan = _rank_one_plan(search, search.best)
    if plan.value < search.best.value - 1e-6:
        for link, leader in search.leaders.items():
            if leader.value > plan.value:
                plan = max(plan, _local_search(search, link), key=_value)
    return _design(search, plan)


def _design(search: BeamSearch, plan: Plan) -> Design:
    """Write out the second slot's closed forms as the variables of (P1)."""
    rules, market, net = search.rules, search.market, search.rules.network
    rho, _ = max_split(plan.hop, plan.t)
    b, E = supply(market, rho, plan.W)
    slot = best_slot(market, search.channels, b, E, plan.t)
    bought = energy_bought(market, E, slot.A)

    g = net.g_sp / math.sqrt(net.noise_pr)
    alpha = signal_cost(search.channels, slot.price) * plan.t
    Q_s = covariance(net.G_ss / math.sqrt(net.noise_sr), g, alpha, slot.nu)
    # Rounding may overspend a little, and the primary message has first call on the power.
    w = min(slot.w, math.sqrt(b + bought))
    Q_s *= min(1.0, max(b + bought - w * w, 0.0) / (Q_s.trace().real or 1.0))
    v_p = np.zeros_like(net.g_eap_p)
    for k in rules.relays if slot.A > 0 else ():
        g_k = net.g_eap_p[net.relay_blocks[k]]
        v_p[net.relay_blocks[k]] = slot.A / market.A_max * math.sqrt(net.P_0) * _unit(g_k)
    return Design(plan.X * (bought / E if E else 0.0), Q_s, w * _unit(g), v_p, rho, rules.scheme)


def _rank_one_plan(search: BeamSearch, beam: Beam) -> Plan:
    """The part x xᴴ ⪯ X that delivers most. A null-space beam is exact at any rank."""
    assert beam.X is not None and beam.hop is not None
    U, trade = beam.link.frame
    if beam.hop.jammed == 0 or beam.W == 0:
        return Plan(beam.value, beam.t, beam.link, _in_watts(search, U, beam.X), beam.W, beam.hop)
    H = search.rules.network.H_eap_st @ U
    strengths, directions = np.linalg.eigh(H @ beam.X @ H.conj().T)
    x = beam.X @ (H.conj().T @ directions[:, -1]) / math.sqrt(strengths[-1])
    W, spill = (max(np.vdot(x, S @ x).real, 0.0) for S in (trade.gram, trade.spill))
    hop = beam.link.hop(trade.leak * abs(x[0]) ** 2, spill)
    X = _in_watts(search, U, x[:, None] * x.conj())
    return Plan(*search.objective(hop, W), beam.link, X, W, hop)


def _local_search(search: BeamSearch, link: Link) -> Plan:
    """Fix the receiver u, which makes the SINR constraint linear and exact, and search over u.

    It starts from the MMSE receiver of the best simple design.
    """
    from scipy.optimize import minimize  # slow to import, and this path is rare

    best = max(_simple_plans(search, link), key=_value)
    u = _receiver(best)
    leak = (u.conj() @ link.F @ best.X @ link.F.conj().T @ u).real

    def loss(point: np.ndarray) -> float:
        nonlocal best
        u = _unit(np.array(point[:-1]).view(complex))
        U, trade = trade_of(search.rules, link.F, u)
        exact = Trade(trade.gram, trade.limits, 0 * trade.spill, trade.leak)
        X, _, W, _, _ = strongest_beam(exact, math.sinh(min(abs(point[-1]), 50)) ** 2)
        plan = _plan_with_receiver(search, link, _in_watts(search, U, X), W, u)
        best = max(best, plan, key=_value)
        return -plan.value

    start = np.append(u.view(float), math.asinh(math.sqrt(max(leak, 0.0))))
    minimize(loss, start, method="BFGS", options={"eps": 1e-5, "gtol": 1e-4, "maxiter": 30})
    return best


def _simple_plans(search: BeamSearch, link: Link) -> Iterator[Plan]:
    """Every beam that the search solved: its rank-one part, and the whole of it."""
    for beam in {end: None for s in search.slices for end in (s, s.after)}:
        if beam and beam.link is link and beam.X is not None:
            plan = _rank_one_plan(search, beam)
            yield plan
            X = _in_watts(search, link.frame[0], beam.X)
            for _ in range(2):  # the receiver and ρ depend on each other
                plan = _plan_with_receiver(search, link, X, beam.W, _receiver(plan._replace(X=X)))
                yield plan


def _receiver(plan: Plan) -> np.ndarray:
    rho = min(max_split(plan.hop, plan.t)[0], 1 - 1e-9)
    a, F = plan.link.rules.first_hop(plan.link.decoder, rho)
    powers, directions = np.linalg.eigh(plan.X)
    return mmse_receiver(a, F @ directions * np.sqrt(np.maximum(powers, 0)))


def _plan_with_receiver(
    search: BeamSearch, link: Link, X: np.ndarray, W: float, u: np.ndarray
) -> Plan:
    z = link.F.conj().T @ u
    hop = Hop(0.0, abs(np.vdot(u, link.a)) ** 2, max(np.vdot(z, X @ z).real, 0.0), link.conversion)
    return Plan(*search.objective(hop, W), link, X, W, hop)


def _in_watts(search: BeamSearch, U: np.ndarray, X: np.ndarray) -> np.ndarray:
    return search.rules.network.P_0 * (U @ X @ U.conj().T)


def _unit(vector: np.ndarray) -> np.ndarray:
    return vector / (math.sqrt(np.vdot(vector, vector).real) or 1.0)


def _value(plan: Plan) -> float:
    return plan.value
