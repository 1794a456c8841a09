"""The second slot at a fixed primary SINR t (docs/proof.md, section 3).

The ST spends w² on the primary message and the rest of its power on Q_s.
"""

import math
from typing import NamedTuple

from ccrnlib.numerics.jit import jit_in_place
from ccrnlib.optimum.market import Market, amplitude_range, energy_bought
from ccrnlib.optimum.waterfilling import Channels, waterfill

_NO_RELAY_PRICE = 1e100  # the price of relaying when the EAPs can give none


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
