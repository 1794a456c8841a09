"""The second slot at a fixed primary SINR t (docs/proof.md, section 3).

The ST has b watts for free and may buy up to E more. It spends w² on the primary message and
the rest on Q_s. The EAPs add an amplitude A at the PR, paid from the same budget.
"""

import math
from typing import NamedTuple

import numpy as np

from ccrnlib.jit import jit
from ccrnlib.model.budget import max_relay_amplitude
from ccrnlib.model.schemes import Restriction
from ccrnlib.optimum.waterfilling import Channels, reduce_channels, waterfill

_PRICELESS = 1e100  # the price of relaying when the EAPs can give none


class Market(NamedTuple):
    """What the ST can buy, with the PR's noise divided out of A and multiplied into c4."""

    c1: float  # the weights, divided by ln 4: they turn nats into bit/s/Hz
    c2: float
    c3: float
    c4: float
    C: float
    A_max: float
    eta: float
    from_pt: float  # P_p ‖h_p,ST‖², in watts


class Slot(NamedTuple):
    """The best second slot, and the multipliers that certify it."""

    rate: float  # V(t) = ln det(I + G Q_s Gᴴ)
    price: float  # p: the ST's watts that one unit of A² is worth
    nu: float
    w: float  # ‖w_p‖
    A: float


def second_slot_of(rules: Restriction) -> tuple[Market, Channels]:
    """All that the second slot needs of a network."""
    net = rules.network
    market = Market(
        c1=net.c1 / math.log(4),
        c2=net.c2 / math.log(4),
        c3=net.c3,
        c4=net.c4 * net.noise_pr,
        C=net.C,
        A_max=max_relay_amplitude(net, rules.relays) / math.sqrt(net.noise_pr),
        eta=net.eta,
        from_pt=net.P_p * float(np.vdot(net.h_p_st, net.h_p_st).real),
    )
    G, g = net.G_ss / math.sqrt(net.noise_sr), net.g_sp / math.sqrt(net.noise_pr)
    return market, reduce_channels(G, g)


@jit
def best_slot(market: Market, channels: Channels, b: float, E: float, t: float) -> Slot:
    """V(t) for a t that the PR can reach."""
    low, high = _amplitude_range(market, E)
    if low < high:
        # Try the price at which the budget is indifferent between energy and relaying.
        price = market.c4 / market.c3
        slot = _slot_at_price(channels, price, b + market.C / market.c3, t)
        if low <= slot.A <= high:
            return slot
        low = min(max(slot.A, low), high)
    power = b + energy_bought(market, E, low)
    if low == 0:
        slot = _slot_at_price(channels, _PRICELESS, power, t)
        return Slot(slot.rate, slot.price, slot.nu, slot.w, 0.0)
    return _slot_at_amplitude(channels, low, power, t)


@jit
def signal_cost(channels: Channels, price: float) -> float:
    """k = min (w² + p A²) per unit of signal power (‖g‖ w + A)² at the PR."""
    return price / (1 + price * channels.gain)


@jit
def purchase(market: Market, E: float, price: float) -> tuple[float, float]:
    """max (energy + p A²) within the budget, and its slope in E.

    A fractional knapsack, written as the least of its duals at m = 0, 1/c3 and p/c4.
    """
    c3, c4, C, relaying = market.c3, market.c4, market.C, market.A_max**2
    share = max(0.0, 1 - price * c3 / c4) if c4 > 0 else 0.0
    ample = E + price * relaying
    energy_last = C / c3 + max(0.0, price - c4 / c3) * relaying if c3 > 0 else np.inf
    relaying_last = price * C / c4 + share * E if c4 > 0 else np.inf
    if ample <= min(energy_last, relaying_last):
        return ample, 1.0
    return (energy_last, 0.0) if energy_last <= relaying_last else (relaying_last, share)


@jit
def max_signal(market: Market, gain: float, b: float, E: float) -> float:
    """The largest t that the PR can reach: (‖g‖ w + A)² with Q_s = 0."""
    A, high = _amplitude_range(market, E)
    if high > A:
        price = market.c4 / market.c3
        A = min(max(math.sqrt((b + market.C / market.c3) / (price * (1 + price * gain))), A), high)
    return (math.sqrt(gain * (b + energy_bought(market, E, A))) + A) ** 2


@jit
def energy_bought(market: Market, E: float, A: float) -> float:
    """As much of E as the budget allows once A is paid for."""
    if market.c3 == 0:
        return E
    return min(E, max(0.0, market.C - market.c4 * A * A) / market.c3)


@jit
def _amplitude_range(market: Market, E: float) -> tuple[float, float]:
    """A when all of E is bought first, and when none is."""
    if market.c4 == 0:
        return market.A_max, market.A_max
    left = max(0.0, market.C - market.c3 * E)
    low, high = math.sqrt(left / market.c4), math.sqrt(market.C / market.c4)
    return min(low, market.A_max), min(high, market.A_max)


@jit
def _slot_at_price(channels: Channels, price: float, wealth: float, t: float) -> Slot:
    """The slot when Tr Q + w² + p A² ≤ wealth is the only limit: one water-filling."""
    k = signal_cost(channels, price)
    rate, leak, nu = waterfill(channels, k * t, wealth - k * t)
    signal = math.sqrt(t * (1 + leak))
    return Slot(rate, price, nu, k * math.sqrt(channels.gain) * signal, k / price * signal)


@jit
def _slot_at_amplitude(channels: Channels, A: float, power: float, t: float) -> Slot:
    """The slot when A is fixed: the root in w of (‖g‖ w + A)² = t (1 + gᴴQg), by Illinois."""
    high = math.sqrt(power)
    low = min(max(0.0, (math.sqrt(t) - A) / math.sqrt(channels.gain)), high)
    slot, at_low = _trial(channels, A, power, t, low)
    if at_low >= 0 or low == high:
        return slot
    slot, at_high = _trial(channels, A, power, t, high)
    for _ in range(100):
        if abs(at_high) < 1e-12 or at_low * at_high >= 0:
            break
        w = high - at_high * (high - low) / (at_high - at_low)
        slot, at_w = _trial(channels, A, power, t, w)
        low, at_low = (high, at_high) if at_w * at_high < 0 else (low, at_low / 2)
        high, at_high = w, at_w
    return slot


@jit
def _trial(channels: Channels, A: float, power: float, t: float, w: float) -> tuple[Slot, float]:
    """Water-fill at the price that makes w optimal. Also the PR's relative spare amplitude."""
    norm = math.sqrt(channels.gain)
    price, signal = w / (norm * A), norm * w + A
    k = signal_cost(channels, price)
    rate, leak, nu = waterfill(channels, k * t, power - w * w + k * (signal**2 - t))
    needed = math.sqrt(t * (1 + leak))
    return Slot(rate, price, nu, w, min(A, needed)), 1 - needed / signal
