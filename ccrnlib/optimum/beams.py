"""The energy beams that deliver most for the interference they cause (docs/proof.md, section 2).

Split the interference F X Fᴴ into the leak s along the PT's signal a, and the spill T across it.
The decoder's SINR is at most ‖a‖²/(1 + ω), with ω = s/(1 + T), and equals it for a rank-one X.
"""

import math
from collections.abc import Callable
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np

from ccrnlib.model.network import blocks_of
from ccrnlib.model.schemes import Restriction
from ccrnlib.numerics.linalg import basis_along, power, unit
from ccrnlib.numerics.memo import remembered
from ccrnlib.optimum.beam_sdp import solve_beam
from ccrnlib.optimum.first_hop import Hop


class Trade(NamedTuple):
    """The SDP's data for X = P0 U X̃ Uᴴ, where only U's first column leaks.

    The powers are kept out of the matrices, so that a curve's points can share their solutions.
    """

    gram: np.ndarray  # (n, n): W = P0 Tr(gram X̃)
    limits: np.ndarray  # (K, n, n): Tr(limits_k X̃) ≤ 1
    spill: np.ndarray  # (n, n): T = gain Tr(spill X̃)
    leak: float  # s = gain leak X̃₀₀
    solve: Callable[[float, float], tuple]  # `solve_beam` on the above, which keeps its results
    P_0: float
    gain: float

    def without_spill(self) -> "Trade":
        """The trade for a fixed receiver along the leak, which hears nothing of the spill."""
        data = self.gram, self.limits, 0 * self.spill, self.leak
        return Trade(*data, partial(solve_beam, *data), self.P_0, self.gain)


class Link:
    """One decoder's first hop under a scheme's rules: at the best ρ, or at a given one."""

    def __init__(self, rules: Restriction, decoder: str, rho: float | None = None) -> None:
        net = rules.network
        self.rules, self.decoder = rules, decoder
        self.h, self.H = rules.hop_channels(decoder)
        self.signal_gain, self.gain = rules.hop_gains(decoder, rho or 0.0)
        self.snr = self.signal_gain * power(self.h)
        self.conversion = 0.0
        if decoder == "st" and rho is None:
            self.conversion = net.noise_conversion / (net.noise_antenna + net.noise_conversion)

    @property
    def a(self) -> np.ndarray:
        return math.sqrt(self.signal_gain) * self.h

    @property
    def F(self) -> np.ndarray:
        return math.sqrt(self.gain) * self.H

    @cached_property
    def frame(self) -> tuple[np.ndarray, Trade]:
        """The basis U and the SDP's data in it. A link that is pruned at once never needs them."""
        return self.frame_along(self.h)

    def frame_along(self, u: np.ndarray) -> tuple[np.ndarray, Trade]:
        """Split the interference along and across u, in the scheme's subspace."""
        net = self.rules.network
        U, gram, limits, spill, leak, solve = _frame(
            self.rules.basis, net.H_eap_st, net.n_tx, self.H, u
        )
        gain = net.P_0 * self.gain
        return U, Trade(gram, limits, spill, leak if gain else 0.0, solve, net.P_0, gain)

    def hop(self, leak: float, spill: float, limit: float = math.inf) -> Hop:
        """The hop under a rank-one beam with this s and T, and a bound on it under any other."""
        total = leak + spill
        if leak <= 0:
            return Hop(self.snr, 0.0, 0.0, self.conversion, limit)
        return Hop(self.snr * spill / total, self.snr * leak / total, total, self.conversion, limit)

    def hop_beyond(self, omega: float, W: float, limit: float = math.inf) -> Hop:
        """A hop at least as good as that of any beam with more than this ω and W."""
        # At the ST, s + T is W over the noise. At the EAPs, only ω matters.
        total = W * self.gain if self.decoder == "st" else 0.0
        spill = max(total - omega, 0.0) / (1 + omega)
        return self.hop(omega * (1 + spill), spill, limit)


def strongest_beam(trade: Trade, omega: float) -> tuple[np.ndarray, float, float, float, float]:
    """max W subject to the per-EAP limits and s ≤ ω (1 + T): (X̃, a dual bound on W, W, s, T)."""
    P_0, gain = trade.P_0, trade.gain
    if trade.leak == 0:
        omega = math.inf
    noise = 1 / gain if 0 < omega < math.inf else 0.0  # at either end, the gain does not matter
    X, bound, W, s, T = trade.solve(omega, noise)
    return X, P_0 * bound, P_0 * W, gain * s, gain * T


def power_ceiling(rules: Restriction) -> float:
    """A bound on W that needs no SDP: P0 (Σ_k ‖H_k‖_F)² in the scheme's subspace, in watts."""
    net = rules.network
    return net.P_0 * _ceiling_per_watt(rules.basis, net.H_eap_st, net.n_tx)


@remembered
def _ceiling_per_watt(U: np.ndarray, H: np.ndarray, n_tx: tuple[int, ...]) -> float:
    gains = (np.abs(H @ U @ U.conj().T) ** 2).sum(axis=0).tolist()
    return sum(math.sqrt(sum(gains[block])) for block in blocks_of(n_tx)) ** 2


@remembered
def _frame(
    U: np.ndarray, H_eap_st: np.ndarray, n_tx: tuple[int, ...], F: np.ndarray, u: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, float, Callable]:
    u = unit(u)
    along = u.conj() @ F
    z = (along @ U).conj()
    leak = power(z)
    if leak <= 1e-24 * power(along):  # the subspace nulls it, but for rounding
        leak = 0.0
    else:
        U = U @ basis_along(z)
    H, across = _cleaned(H_eap_st @ U, H_eap_st), _cleaned((F - u[:, None] * along) @ U, F)
    parts = [U[block] for block in blocks_of(n_tx) if U[block].any()]
    gram = H.conj().T @ H
    limits = np.array([V.conj().T @ V for V in parts], complex).reshape(len(parts), *gram.shape)
    data = gram, limits, across.conj().T @ across, leak
    return U.copy(), *data, lru_cache(maxsize=128)(partial(solve_beam, *data))


def _cleaned(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """`part` without the columns that are only rounding, as beside a channel of rank one."""
    return part * ((np.abs(part) ** 2).sum(axis=0) > 1e-28 * power(whole))
