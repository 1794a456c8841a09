"""The second slot: what the ST can harvest and buy, and its best use for a primary SINR t.

docs/proof.md, sections 3 and 7. The ST has b watts for free and may buy up to E more. The EAPs add
an amplitude A at the PR, paid from the same budget. The ST spends w² on the primary message, and
the rest of its power on Q_s.
"""

import math
from typing import NamedTuple

from ccrnlib.model import Restriction, max_relay_amplitude
from ccrnlib.numerics import jit, jit_in_place, power
from ccrnlib.optimum.waterfilling import Channels, waterfill

_NO_RELAY_PRICE = 1e100  # the price of relaying when the EAPs can give none


class Market(NamedTuple):
    """The PR's noise is divided out of `gain` and A, and multiplied into c4. Powers are in W."""

    c1: float  # the weights, divided by ln 4: they turn nats into bit/s/Hz
    c2: float
    c3: float
    c4: float
    C: float
    A_max: float
    gain: float  # ‖g‖², from the ST's relaying to the PR; 0 if it may not relay
    eta: float
    from_pt: float  # P_p ‖h_p,ST‖²
    overhead: float  # η P_sens + P_c
    cap: float  # the most that the ST can transmit: η P_sat - overhead
    floor: float  # the least t that the PR must get; 0 in (P1) as printed


def market_of(rules: Restriction, leeway: float = 2e-9) -> Market:
    """The floor is lowered by the share `leeway`, so that a rate that a design reached is met."""
    net = rules.network
    overhead = net.eta * (net.sensitivity or 0.0) + net.circuit_power
    return Market(
        c1=net.c1 / math.log(4),
        c2=net.c2 / math.log(4),
        c3=net.c3,
        c4=net.c4 * net.noise_pr,
        C=net.C,
        A_max=max_relay_amplitude(net, rules.relays) / math.sqrt(net.noise_pr),
        gain=power(net.g_sp) / net.noise_pr,
        eta=net.eta,
        from_pt=net.P_p * power(net.h_p_st),
        overhead=overhead,
        cap=math.inf if net.saturation is None else net.eta * net.saturation - overhead,
        floor=sinr_for(net.min_r_pr * (1 - leeway)),
    )


def sinr_for(r_pr: float) -> float:
    """The t that gives this primary rate. It stops at 4⁵⁰⁰, which is near the largest double."""
    return math.expm1(min(r_pr, 500) * math.log(4))


@jit
def supply(market: Market, rho: float, W: float) -> tuple[float, float]:
    """b = η ρ P_p ‖h‖² - overhead, which is free, and E = η ρ W, for sale. b + E is capped."""
    b = min(market.eta * rho * market.from_pt - market.overhead, market.cap)
    return b, min(market.eta * rho * W, market.cap - b)


@jit
def supply_slope(market: Market, rho: float, W: float, share: float) -> float:
    """A tangent in ρ of b + share E = (1 - share) b + share (b + E), whose terms are concave."""
    room = market.cap + market.overhead
    slope = 0.0
    if market.eta * rho * market.from_pt < room:
        slope += (1 - share) * market.eta * market.from_pt
    if market.eta * rho * (market.from_pt + W) < room:
        slope += share * market.eta * (market.from_pt + W)
    return slope


@jit
def purchase(market: Market, E: float, price: float) -> tuple[float, float]:
    """max (energy + p A²) within the budget, and its slope in E.

    A fractional knapsack, written as the least of its duals at m = 0, 1/c3 and p/c4.
    """
    c3, c4, C, relaying = market.c3, market.c4, market.C, market.A_max * market.A_max
    share = max(0.0, 1 - price * c3 / c4) if c4 > 0 else 0.0
    ample = E + price * relaying
    energy_last = C / c3 + max(0.0, price - c4 / c3) * relaying if c3 > 0 else math.inf
    relaying_last = price * C / c4 + share * E if c4 > 0 else math.inf
    if ample <= min(energy_last, relaying_last):
        return ample, 1.0
    return (energy_last, 0.0) if energy_last <= relaying_last else (relaying_last, share)


@jit
def max_signal(market: Market, b: float, E: float) -> float:
    """The largest t that the PR can reach, (‖g‖ w + A)² with Q_s = 0. -1 if the ST cannot run."""
    if b + energy_bought(market, E, 0.0) < 0:
        return -1.0
    A, high = amplitude_range(market, E)
    if high > A:
        price, wealth = market.c4 / market.c3, b + market.C / market.c3
        A = min(max(math.sqrt(wealth / (price * (1 + price * market.gain))), A), high)
    amplitude = math.sqrt(market.gain * max(b + energy_bought(market, E, A), 0.0)) + A
    return amplitude * amplitude


@jit
def energy_bought(market: Market, E: float, A: float) -> float:
    """As much of E as the budget allows once A is paid for."""
    if market.c3 == 0:
        return E
    return min(E, max(0.0, market.C - market.c4 * A * A) / market.c3)


@jit
def amplitude_range(market: Market, E: float) -> tuple[float, float]:
    """A when all of E is bought first, and when none is."""
    if market.c4 == 0:
        return market.A_max, market.A_max
    left = max(0.0, market.C - market.c3 * E)
    low, high = math.sqrt(left / market.c4), math.sqrt(market.C / market.c4)
    return min(low, market.A_max), min(high, market.A_max)


class Slot(NamedTuple):
    """The best second slot, and the multipliers that certify it."""

    rate: float  # V(t) = ln det(I + G Q_s Gᴴ)
    leak: float  # gᴴQ_s g
    budget: float  # Tr Q_s + k t gᴴQ_s g
    price: float  # p: the ST's watts that one unit of A² is worth
    k: float  # min (w² + p A²) for each unit of signal power (‖g‖ w + A)² at the PR
    nu: float
    A: float


@jit_in_place
def best_slot(market: Market, channels: Channels, b: float, E: float, t: float) -> Slot:
    """V(t) for a t that the PR can reach."""
    low, high = amplitude_range(market, E)
    if low < high:
        # Try the price at which the budget is indifferent between energy and relaying.
        slot = _slot_at_price(market, channels, market.c4 / market.c3, b + market.C / market.c3, t)
        if low <= slot.A <= high:
            return slot
        low = min(max(slot.A, low), high)
    power = max(b + energy_bought(market, E, low), 0.0)
    if low == 0:
        return _with_amplitude(_slot_at_price(market, channels, _NO_RELAY_PRICE, power, t), 0.0)
    return _with_amplitude(_slot_at_amplitude(market, channels, low, power, t), low)


@jit_in_place
def _slot_at_price(
    market: Market, channels: Channels, price: float, wealth: float, t: float
) -> Slot:
    """The slot when Tr Q + w² + p A² ≤ wealth is the only limit: one water-filling."""
    share = 1 / (1 + price * market.gain)  # the EAPs' part of the amplitude at the PR
    k = price * share
    budget = max(wealth - k * t, 0.0)
    rate, leak, nu = waterfill(channels, k * t, budget)
    return Slot(rate, leak, budget, price, k, nu, share * math.sqrt(t * (1 + leak)))


@jit_in_place
def _slot_at_amplitude(
    market: Market, channels: Channels, A: float, power: float, t: float
) -> Slot:
    """The slot when A is fixed: the price at which the ST would choose that A.

    A higher price lowers its choice. The search is by secants in logarithms, inside a bracket.
    """
    # The ST's own amplitude is w = p ‖g‖ A. It needs (√t - A)/‖g‖, and has at most √power.
    lowest = (math.sqrt(t) / A - 1) / market.gain if t > A * A and market.gain > 0 else 0.0
    highest = min(math.sqrt(power / market.gain) / A, 1e7 * power / (A * A)) if power > 0 else 0.0
    slot = _slot_at_price(market, channels, lowest, power + lowest * A * A, t)
    if slot.A <= A or lowest >= highest:
        return slot
    # Start where the leak would begin to be steered away, or where it would be drowned.
    start = min(1 / (t * market.gain + slot.leak * t / power), highest - lowest)
    low, high = -math.inf, math.log(highest - lowest)
    x, x_last, miss_last = math.log(start), 0.0, 0.0
    for step in range(100):
        price = lowest + math.exp(x)
        slot = _slot_at_price(market, channels, price, power + price * A * A, t)
        miss = math.log(slot.A / A)
        low, high = (x, high) if miss > 0 else (low, x)
        # A miss misstates both t and the ST's power, the second by p A² times as much.
        if abs(miss) * (1 + price * A * A / power) < 1e-8 or high - low < 1e-10:
            break
        slope = (miss - miss_last) / (x - x_last) if step else -1.0
        x_last, miss_last = x, miss
        x = x - miss / slope if slope < 0 else math.inf
        if not max(low, x_last - 10) < x < high:
            x = (max(low, high - 10) + high) / 2 if miss < 0 else (low + high) / 2
    return slot


@jit_in_place
def _with_amplitude(slot: Slot, most: float) -> Slot:
    return Slot(slot.rate, slot.leak, slot.budget, slot.price, slot.k, slot.nu, min(slot.A, most))
