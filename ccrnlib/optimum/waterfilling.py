"""max ln det(I + G Q Gᴴ) subject to Tr Q + α gᴴQg ≤ budget, and its dual.

This is water-filling on the eigenvalues λ_i(α) of G (I + α g gᴴ)⁻¹ Gᴴ. G and g are the ST's
channels to the SR and the PR with the noise divided out; Q and the budget are in watts.
"""

import math
from typing import NamedTuple

import numpy as np

from ccrnlib.jit import jit


class Channels(NamedTuple):
    """G (I + α g gᴴ)⁻¹ Gᴴ, in a real basis: across + along alongᵀ/(1 + α ‖g‖²)."""

    across: np.ndarray  # (r, r), r = max(2, min(M, N)): what G offers orthogonally to g
    along: np.ndarray  # (r,)
    gain: float  # ‖g‖²


def reduce_channels(G: np.ndarray, g: np.ndarray) -> Channels:
    """Move to G's singular vectors, with their phases chosen to make g real."""
    _, singular, Vh = np.linalg.svd(G, full_matrices=False)
    # A floor on the gain spares a special case for g = 0, and can only raise the bound.
    gain = max(float(np.vdot(g, g).real), 1e-30)
    r = len(singular)
    across, along = np.zeros((max(r, 2), max(r, 2))), np.zeros(max(r, 2))
    along[:r] = singular * np.abs(Vh @ g) / math.sqrt(gain)
    across[:r, :r] = np.diag(singular**2)
    return Channels(across - along[:, None] * along, along, gain)


@jit
def waterfill(channels: Channels, alpha: float, budget: float) -> tuple[float, float, float]:
    """The optimal ln det, its gᴴQg, and the multiplier ν: one over the water level."""
    gains, leaks = _spectrum(channels, alpha)
    if budget <= 0 or gains[0] <= 0:
        return 0.0, 0.0, max(gains[0], 0.0)
    volume, used = budget + 1 / gains[0], 1
    while used < len(gains) and gains[used] * volume > used:
        volume, used = volume + 1 / gains[used], used + 1
    level, rate, leak = volume / used, 0.0, 0.0
    for i in range(used):
        rate += math.log(level * gains[i])
        leak += (level - 1 / gains[i]) * leaks[i] / gains[i]
    return rate, leak, 1 / level


@jit
def surplus(channels: Channels, alpha: float, nu: float) -> float:
    """max over Q ⪰ 0 of ln det(I + G Q Gᴴ) - ν (Tr Q + α gᴴQg), which is convex in α."""
    total = 0.0
    for gain in _spectrum(channels, alpha)[0]:
        if gain > nu:
            total += math.log(gain / nu) - 1 + nu / gain
    return total


def covariance(G: np.ndarray, g: np.ndarray, alpha: float, nu: float) -> np.ndarray:
    """The optimal Q = R U diag(p) Uᴴ R, with R = (I + α g gᴴ)^(-1/2). (N, N), in watts."""
    root = math.sqrt(1 + alpha * np.vdot(g, g).real)
    R = np.eye(len(g)) - g[:, None] * (g.conj() * (alpha / (root * (1 + root))))
    _, singular, Uh = np.linalg.svd(G @ R, full_matrices=False)
    powers = [1 / nu - 1 / gain if gain > nu else 0.0 for gain in (singular**2).tolist()]
    beams = Uh @ R
    return (beams.conj().T * powers) @ beams


@jit
def _spectrum(channels: Channels, alpha: float) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues λ_i(α), largest first, and -dλ_i/dα."""
    across, along, gain = channels
    r, weight = len(along), 1 / (1 + alpha * gain)
    out = np.empty((2, r))
    if r == 2:  # every figure's case, in closed form
        u, v = along[0], along[1]
        a, b = across[0, 0] + weight * u * u, across[0, 1] + weight * u * v
        c = across[1, 1] + weight * v * v
        radius = math.sqrt((a - c) ** 2 / 4 + b * b)
        tilt = ((a - c) * (u * u - v * v) / 2 + 2 * b * u * v) / radius if radius > 0 else 0.0
        out[0, 0], out[0, 1] = (a + c) / 2 + radius, (a + c) / 2 - radius
        out[1, 0], out[1, 1] = (u * u + v * v + tilt) / 2, (u * u + v * v - tilt) / 2
    else:
        values, vectors = np.linalg.eigh(across + weight * np.outer(along, along))
        for i in range(r):
            out[0, r - 1 - i], out[1, r - 1 - i] = values[i], np.sum(vectors[:, i] * along) ** 2
    for i in range(r):
        out[1, i] *= gain * weight**2
    return out[0], out[1]
