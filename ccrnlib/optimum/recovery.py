"""The variables of (P1), from the search's closed forms (docs/proof.md, section 6)."""

import math

import numpy as np

from ccrnlib.model.design import Design, Evaluation
from ccrnlib.model.evaluation import score
from ccrnlib.model.frozen import unchecked
from ccrnlib.model.network import blocks_of
from ccrnlib.model.receivers import power_along
from ccrnlib.numerics.jit import jit
from ccrnlib.numerics.linalg import column, outer, total_power, unit
from ccrnlib.numerics.memo import remembered
from ccrnlib.optimum.first_hop import Hop, max_split
from ccrnlib.optimum.market import Market, energy_bought, sinr_for, supply
from ccrnlib.optimum.rank_one import Plan
from ccrnlib.optimum.second_slot import best_slot
from ccrnlib.optimum.sinr_search import largest_sinr
from ccrnlib.optimum.waterfilling import Channels, streams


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
    spent = total_power(V) + slot.k * t * power_along(column(g), V)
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
