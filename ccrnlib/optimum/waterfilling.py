"""max ln det(I + G Q Gᴴ) subject to Tr Q + α gᴴQg ≤ budget, and its dual.

This is water-filling over the floors μ_i(α), the eigenvalues of (G (I + α g gᴴ)⁻¹Gᴴ)⁻¹. G and g
are the ST's channels to the SR and the PR with the noise divided out; Q and the budget are in
watts. In G's singular vectors that matrix is diag(n) + β w wᵀ, with β = α/(1 + α hidden).
"""

import math
from typing import NamedTuple

import numpy as np

from ccrnlib.numerics import adjoint, column, jit, jit_in_place, power, whiten


class Channels(NamedTuple):
    """G and g, in G's singular vectors v_i."""

    modes: np.ndarray  # (2, min(M, N)): n_i = 1/σ_i², rising, and w_i² = n_i |v_iᴴg|²
    hidden: float  # the part of ‖g‖² in G's null space


def reduce_channels(G: np.ndarray, g: np.ndarray) -> Channels:
    _, singular, Vh = np.linalg.svd(G)
    r, shares = len(singular), np.abs(Vh @ g) ** 2
    # Part equal gains, and lift zeros, by a rounding error. That spares every special case below.
    gains = np.maximum(singular**2, 1e-30 * max(singular[0] ** 2, 1e-30))
    n = 1 / (gains * (1 + 1e-14 * np.arange(r, 0, -1)))
    w2 = n * np.maximum(shares[:r], 1e-32 * max(power(g), 1e-30))
    return Channels(np.array([n, w2]), float(shares[r:].sum()))


@jit_in_place
def waterfill(channels: Channels, alpha: float, budget: float) -> tuple[float, float, float]:
    """The optimal ln det, its gᴴQg, and the multiplier ν: one over the water level."""
    n, used, rise, slopes = channels.modes[0], 0, 0.0, 0.0
    level, total, logs, weights = math.inf, max(budget, 0.0), 0.0, 0.0
    while used < len(n) and n[used] < level:  # μ_i ≥ n_i, so most dry modes cost nothing
        above, slope = _floor(channels, alpha, used, rise, slopes)
        floor = n[used] + above
        if floor >= level:
            break
        used, rise, slopes, total = used + 1, rise + above, slopes + slope, total + floor
        level, logs, weights = total / used, logs + math.log(floor), weights + slope / floor
    if budget <= 0:
        return 0.0, 0.0, 1 / level
    # Σ (level - μ_i) μ_i′/μ_i. With one mode, its power is the budget and nothing cancels.
    leak = budget * weights if used == 1 else level * weights - slopes
    return used * math.log(level) - logs, leak, 1 / level


@jit_in_place
def surplus(channels: Channels, alpha: float, nu: float) -> float:
    """max over Q ⪰ 0 of ln det(I + G Q Gᴴ) - ν (Tr Q + α gᴴQg), which is convex in α."""
    n, total, rise = channels.modes[0], 0.0, 0.0
    for i in range(len(n)):
        if nu * n[i] >= 1:
            break
        above, _ = _floor(channels, alpha, i, rise, 0.0)
        depth, rise = nu * (n[i] + above), rise + above
        if depth < 1:
            total += depth - 1 - math.log(depth)
    return total


@jit
def streams(G: np.ndarray, g: np.ndarray, alpha: float, nu: float) -> np.ndarray:
    """The optimal Q = V Vᴴ has V = R U diag(√p): R = (I + α g gᴴ)^(-1/2), and R Gᴴ = U Σ Wᴴ."""
    leak, seen = column(g.copy()), adjoint(G)
    for i in range(len(g)):
        leak[i, 0] *= math.sqrt(alpha)
    whiten(leak, 0, seen, 0)
    U, singular, _ = np.linalg.svd(seen, False)
    V = np.zeros(U.shape, G.dtype)
    for k in range(len(singular)):
        for i in range(len(g) if singular[k] * singular[k] > nu else 0):
            V[i, k] = U[i, k] * math.sqrt(max(1 / nu - 1 / (singular[k] * singular[k]), 0.0))
    whiten(leak, 0, V, 0)
    return V


@jit_in_place
def _floor(
    channels: Channels, alpha: float, i: int, rise: float, slopes: float
) -> tuple[float, float]:
    """μ_i - n_i and dμ_i/dα. `rise` and `slopes` are the sums of those over the earlier modes.

    μ_i is the root between n_i and n_(i+1) of the secular equation Σ w_j²/(μ - n_j) = 1/β.
    """
    n, w2 = channels.modes[0], channels.modes[1]
    damping = 1 / (1 + alpha * channels.hidden)
    beta, r = alpha * damping, len(n)
    if i == r - 1:  # the last follows from the trace
        trace = 0.0
        for j in range(r):
            trace += w2[j]
        return max(beta * trace - rise, 0.0), max(damping * damping * trace - slopes, 0.0)
    if beta * w2[i] < 1e-100 * n[i]:
        return 0.0, damping * damping * w2[i]

    # x = μ - n_i and y = n_(i+1) - μ. Fit s/x - S/y = c to the equation, solve that, and repeat.
    width = n[i + 1] - n[i]
    x = y = width / 2
    for _ in range(50):
        s, S, c = 0.0, 0.0, 1 / beta
        for j in range(i + 1):
            inverse = 1 / (x + (n[i] - n[j]))
            term = w2[j] * inverse * inverse
            s, c = s + term, c - term * (n[i] - n[j])
        for j in range(i + 1, r):
            inverse = 1 / (y + (n[j] - n[i + 1]))
            term = w2[j] * inverse * inverse
            S, c = S + term, c + term * (n[j] - n[i + 1])
        s, S = s * x * x, S * y * y
        q = c * width + S - s
        root = math.sqrt(q * q + 4 * s * S)
        ratio = 2 * s / (root + q) if q > 0 else (root - q) / (2 * S)
        settled = r == 2 or abs(ratio * y - x) < 1e-7 * x  # with two modes the fit is exact
        y = width / (1 + ratio)
        x = ratio * y
        if settled:
            break
    return x, damping * damping / (s * (beta / x) ** 2 + S * (beta / y) ** 2)
