"""Branch and bound over the primary SINR t, for one energy beam (docs/proof.md, section 4)."""

import math
from typing import NamedTuple

from ccrnlib.jit import jit
from ccrnlib.optimum.first_hop import Hop, max_sinr, max_split
from ccrnlib.optimum.second_slot import Market, best_slot, max_signal, purchase, signal_cost
from ccrnlib.optimum.waterfilling import Channels, surplus

MAX_POINTS = 500


class Point(NamedTuple):
    """The objective at one t, and the certificate d that bounds V at every other t."""

    t: float
    value: float  # c1 ln(1 + t) + c2 V(t), in bit/s/Hz
    ceiling: float  # d(t), here
    k: float
    nu: float
    wealth: float  # b + purchase, which is concave in t
    slope: float  # its tangent


@jit
def search_sinr(
    market: Market, channels: Channels, hop: Hop, W: float, floor: float, tolerance: float
) -> tuple[float, float, float]:
    """The best objective when the EAPs deliver at most W watts: (value, upper bound, best t).

    Stops when the bound is within `tolerance` of the value, or of `floor` if that is higher.
    """
    left = _point(market, channels, hop, W, 0.0)
    right = _point(market, channels, hop, W, _largest_sinr(market, channels.gain, hop, W))
    best = right if right.value > left.value else left
    bounds, intervals = [_interval_bound(market, channels, left, right)], [(left, right)]
    top = 0
    while bounds[top] > max(best.value, floor) + tolerance and len(bounds) < MAX_POINTS:
        left, right = intervals[top]
        middle = _point(market, channels, hop, W, _middle(left.t, right.t))
        if middle.value > best.value:
            best = middle
        bounds[top], intervals[top] = (
            _interval_bound(market, channels, left, middle),
            (left, middle),
        )
        bounds.append(_interval_bound(market, channels, middle, right))
        intervals.append((middle, right))
        for i in range(len(bounds)):
            if bounds[i] > bounds[top]:
                top = i
    return best.value, bounds[top], best.t


@jit
def supply(market: Market, rho: float, W: float) -> tuple[float, float]:
    """b = η ρ P_p ‖h‖², which is free, and E = η ρ W, which is for sale. In watts."""
    return market.eta * rho * market.from_pt, market.eta * rho * W


@jit
def _point(market: Market, channels: Channels, hop: Hop, W: float, t: float) -> Point:
    rho, rho_slope = max_split(hop, t)
    b, E = supply(market, rho, W)
    slot = best_slot(market, channels, b, E, t)
    k = signal_cost(channels, slot.price)
    bought, share = purchase(market, E, slot.price)
    slope = market.eta * rho_slope * (market.from_pt + share * W)
    value = market.c1 * math.log1p(t) + market.c2 * slot.rate
    ceiling = surplus(channels, k * t, slot.nu) + slot.nu * (b + bought - k * t)
    return Point(t, value, ceiling, k, slot.nu, b + bought, slope)


@jit
def _certificate(channels: Channels, at: Point, t: float) -> float:
    """d(t) ≥ V(t), from the multipliers of another point. It is convex in t."""
    budget = at.wealth + at.slope * (t - at.t) - at.k * t
    return surplus(channels, at.k * t, at.nu) + at.nu * budget


@jit
def _interval_bound(market: Market, channels: Channels, left: Point, right: Point) -> float:
    """Each half lies under the chord of the nearer end's certificate. And V never rises with t."""
    t = _middle(left.t, right.t)
    first = _chord_bound(market, left.t, left.ceiling, t, _certificate(channels, left, t))
    second = _chord_bound(market, t, _certificate(channels, right, t), right.t, right.ceiling)
    return min(max(first, second), market.c1 * math.log1p(right.t) + market.c2 * left.ceiling)


@jit
def _chord_bound(market: Market, t0: float, d0: float, t1: float, d1: float) -> float:
    """The maximum on [t0, t1] of c1 ln(1 + t) plus c2 times the line from d0 to d1."""
    if t1 <= t0 or d1 >= d0 or market.c2 == 0:
        return market.c1 * math.log1p(t1) + market.c2 * max(d0, d1)
    fall = market.c2 * (d0 - d1) / (t1 - t0)
    t = min(max(market.c1 / fall - 1, t0), t1)
    return market.c1 * math.log1p(t) + market.c2 * d0 - fall * (t - t0)


@jit
def _largest_sinr(market: Market, gain: float, hop: Hop, W: float) -> float:
    """The largest t that both hops can carry, by bisection: the second needs the first's ρ."""
    low, high = 0.0, min(max_sinr(hop), max_signal(market, gain, *supply(market, 1.0, W)))
    t = high
    while high - low > 1e-13 * high + 1e-300:
        if max_signal(market, gain, *supply(market, max_split(hop, t)[0], W)) >= t:
            low = t
        else:
            high = t
        t = (low + high) / 2
    return low


@jit
def _middle(t0: float, t1: float) -> float:
    """Halfway in ln(1 + t)."""
    return t0 + (t1 - t0) / (1 + math.sqrt((1 + t1) / (1 + t0)))
