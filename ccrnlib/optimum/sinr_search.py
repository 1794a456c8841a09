"""Branch and bound over the primary SINR t, for one energy beam (docs/proof.md, section 4)."""

import math
from typing import NamedTuple

from ccrnlib.numerics import jit, jit_in_place
from ccrnlib.optimum.beams import Hop, max_sinr, max_split
from ccrnlib.optimum.market import (
    Market,
    best_slot,
    max_signal,
    purchase,
    supply,
    supply_slope,
)
from ccrnlib.optimum.waterfilling import Channels, surplus

MAX_POINTS = 500
PRECISION = 1e-9  # of a peak's value, in bit/s/Hz
MISSED = -1.0  # a beam that misses the floor scores this, less the share of the rate that it lacks


class Point(NamedTuple):
    """The objective at one t, and the certificate d that bounds V at every other t."""

    t: float
    value: float  # c1 ln(1 + t) + c2 V(t), in bit/s/Hz
    rise: float  # its derivative in ln(1 + t)
    ceiling: float  # d(t), here
    k: float
    nu: float
    wealth: float  # b + purchase, which is concave in t
    slope: float  # its tangent


@jit
def search_sinr(
    terms: tuple, hop_terms: tuple, W: float, rival: float, tolerance: float, refine: bool
) -> tuple[float, float, float]:
    """The best objective when the EAPs deliver at most W watts: (value, upper bound, best t).

    It stops when the bound is within `tolerance` of the value or of `rival`, or when the value is
    so far above the rival that a tighter bound is of no use. With `refine`, the value is then
    raised to the top of its peak.

    The market, the channels and the hop come as plain tuples, which numba takes five times faster.
    """
    market, channels, hop = Market(*terms[0]), Channels(*terms[1]), Hop(*hop_terms)
    largest = largest_sinr(market, hop, W)
    if largest < 0:  # the ST cannot pay its overhead
        return -math.inf, -math.inf, 0.0
    if largest < market.floor:
        score = MISSED - (1 - math.log1p(largest) / math.log1p(market.floor))
        return score, score, largest
    best = _point(market, channels, hop, W, market.floor)
    points = [best, _point(market, channels, hop, W, largest)]
    if points[1].value > best.value:
        best = points[1]
    # Interval i runs from points[i] to points[ends[i]]. None starts at points[1].
    bounds, ends = [_interval_bound(market, channels, points[0], points[1]), -math.inf], [1, 1]
    top = 0
    while bounds[top] > max(best.value, rival) + tolerance and len(points) < MAX_POINTS:
        if bounds[top] - best.value < (best.value - rival) / 10 < math.inf:
            break
        left, right = points[top], points[ends[top]]
        middle = _point(market, channels, hop, W, _middle(left.t, right.t))
        if middle.value > best.value:
            best = middle
        points.append(middle)
        ends.append(ends[top])
        bounds.append(_interval_bound(market, channels, middle, right))
        ends[top], bounds[top] = len(points) - 1, _interval_bound(market, channels, left, middle)
        for i in range(len(bounds)):
            if bounds[i] > bounds[top]:
                top = i
    for i in range(len(points) if refine else 0):
        left, right = points[i], points[ends[i]]
        if bounds[i] > best.value + PRECISION and left.rise > 0 > right.rise:
            peak = _peak(market, channels, hop, W, left, right)
            if peak.value > best.value:
                best = peak
    return best.value, bounds[top], best.t


@jit_in_place
def _peak(
    market: Market, channels: Channels, hop: Hop, W: float, left: Point, right: Point
) -> Point:
    """The top between a rising and a falling point. It improves a design, and proves nothing."""
    last, point = left, right
    for _ in range(60):
        if min(left.rise, -right.rise) * (right.t - left.t) < PRECISION * (1 + left.t):
            break
        t = point.t - point.rise * (point.t - last.t) / (point.rise - last.rise)  # a secant
        if not left.t < t < right.t:
            t = _middle(left.t, right.t)
        last, point = point, _point(market, channels, hop, W, t)
        if point.rise > 0:
            left = point
        else:
            right = point
    return left if left.value > right.value else right


@jit_in_place
def _point(market: Market, channels: Channels, hop: Hop, W: float, t: float) -> Point:
    rho, rho_slope = max_split(hop, t)
    b, E = supply(market, rho, W)
    slot = best_slot(market, channels, b, E, t)
    bought, share = purchase(market, E, slot.price)
    slope = rho_slope * supply_slope(market, rho, W, share)
    value = market.c1 * math.log1p(t) + market.c2 * slot.rate
    rise = market.c1 + market.c2 * (1 + t) * slot.nu * (slope - slot.k * (1 + slot.leak))
    # The water-filling's surplus is its rate less ν times its budget.
    ceiling = slot.rate + slot.nu * (b + bought - slot.k * t - slot.budget)
    return Point(t, value, rise, ceiling, slot.k, slot.nu, b + bought, slope)


@jit_in_place
def _certificate(channels: Channels, at: Point, t: float) -> float:
    """d(t) ≥ V(t), from the multipliers of another point. It is convex in t."""
    budget = at.wealth + at.slope * (t - at.t) - at.k * t
    return surplus(channels, at.k * t, at.nu) + at.nu * budget


@jit_in_place
def _interval_bound(market: Market, channels: Channels, left: Point, right: Point) -> float:
    """Each half lies under the chord of the nearer end's certificate. And V never rises with t."""
    t = _middle(left.t, right.t)
    first = _chord_bound(market, left.t, left.ceiling, t, _certificate(channels, left, t))
    second = _chord_bound(market, t, _certificate(channels, right, t), right.t, right.ceiling)
    return min(max(first, second), market.c1 * math.log1p(right.t) + market.c2 * left.ceiling)


@jit_in_place
def _chord_bound(market: Market, t0: float, d0: float, t1: float, d1: float) -> float:
    """The maximum on [t0, t1] of c1 ln(1 + t) plus c2 times the line from d0 to d1."""
    if t1 <= t0 or d1 >= d0 or market.c2 == 0:
        return market.c1 * math.log1p(t1) + market.c2 * max(d0, d1)
    fall = market.c2 * (d0 - d1) / (t1 - t0)
    t = min(max(market.c1 / fall - 1, t0), t1)
    return market.c1 * math.log1p(t) + market.c2 * d0 - fall * (t - t0)


@jit_in_place
def largest_sinr(market: Market, hop: Hop, W: float) -> float:
    """The largest t that both hops can carry, by bisection: the second needs the first's ρ."""
    low, high = 0.0, min(max_sinr(hop), max_signal(market, *supply(market, 1.0, W)))
    if high <= 0:
        return high
    t = high
    while high - low > 1e-13 * high + 1e-300:
        if max_signal(market, *supply(market, max_split(hop, t)[0], W)) >= t:
            low = t
        else:
            high = t
        t = (low + high) / 2
    return low


@jit_in_place
def _middle(t0: float, t1: float) -> float:
    """Halfway in ln(1 + t)."""
    return t0 + (t1 - t0) / (1 + math.sqrt((1 + t1) / (1 + t0)))
