"""The energy beams that deliver most for the interference they cause (docs/proof.md, section 2).

Split the interference F X Fᴴ into the leak s along the PT's signal a, and the spill T across it.
The decoder's SINR is at most ‖a‖²/(1 + ω), with ω = s/(1 + T), and equals it for a rank-one X.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ccrnlib.jit import jit
from ccrnlib.model.schemes import Restriction, basis_along
from ccrnlib.optimum.first_hop import Hop
from ccrnlib.sdp import solve_sdp


class Trade(NamedTuple):
    """The SDP's data for X = P0 U X̃ Uᴴ, where only U's first column leaks: s = leak X̃₀₀."""

    gram: np.ndarray  # (n, n): W = Tr(gram X̃), in watts
    limits: np.ndarray  # (K, n, n): Tr(limits_k X̃) ≤ 1
    spill: np.ndarray  # (n, n): T = Tr(spill X̃)
    leak: float


class Link:
    """One decoder's first hop, under a scheme's rules."""

    def __init__(self, rules: Restriction, decoder: str) -> None:
        net = rules.network
        self.rules, self.decoder = rules, decoder
        self.a, self.F = rules.first_hop(decoder, rho=0.0)
        self.snr = float(np.vdot(self.a, self.a).real)
        share = net.noise_conversion / (net.noise_antenna + net.noise_conversion)
        self.conversion = share if decoder == "st" else 0.0

    @cached_property
    def frame(self) -> tuple[np.ndarray, Trade]:
        """The basis U and the SDP's data in it. A link that is pruned at once never needs them."""
        return trade_of(self.rules, self.F, self.a / (math.sqrt(self.snr) or 1.0))

    def hop(self, leak: float, spill: float) -> Hop:
        """The hop under a rank-one beam with this s and T, and a bound on it under any other."""
        total = leak + spill
        if total <= 0:
            return Hop(self.snr, 0.0, 0.0, self.conversion)
        return Hop(self.snr * spill / total, self.snr * leak / total, total, self.conversion)

    def hop_beyond(self, omega: float, W: float) -> Hop:
        """A hop at least as good as that of any beam with more than this ω and W."""
        net = self.rules.network
        # At the ST, s + T is W over the noise. At the EAPs, only ω matters.
        total = W / (net.noise_antenna + net.noise_conversion) if self.decoder == "st" else 0.0
        spill = max(total - omega, 0.0) / (1 + omega)
        return self.hop(omega * (1 + spill), spill)


def trade_of(rules: Restriction, F: np.ndarray, u: np.ndarray) -> tuple[np.ndarray, Trade]:
    """Split the interference along and across a unit vector u, in the scheme's subspace."""
    net, U = rules.network, rules.basis
    along = u.conj() @ F
    z = (along @ U).conj()
    leak = float(np.vdot(z, z).real)
    if leak <= 1e-24 * np.vdot(along, along).real:  # the subspace nulls it, but for rounding
        leak = 0.0
    else:
        U = U @ basis_along(z)
    H, across = net.H_eap_st @ U, (F - u[:, None] * along) @ U
    limits = np.array([U[block].conj().T @ U[block] for block in net.tx_blocks if U[block].any()])
    gram, spill = net.P_0 * (H.conj().T @ H), net.P_0 * (across.conj().T @ across)
    limits = limits.astype(complex).reshape(len(limits), *gram.shape)
    return U, Trade(gram, limits, spill, net.P_0 * leak)


def power_ceiling(rules: Restriction) -> float:
    """A bound on W that needs no SDP: P0 (Σ_k ‖H_k‖_F)² in the scheme's subspace, in watts."""
    net, U = rules.network, rules.basis
    gains = (np.abs(net.H_eap_st @ U @ U.conj().T) ** 2).sum(axis=0).tolist()
    return net.P_0 * sum(math.sqrt(sum(gains[block])) for block in net.tx_blocks) ** 2


@jit
def strongest_beam(trade: Trade, omega: float) -> tuple[np.ndarray, float, float, float, float]:
    """max W subject to the per-EAP limits and s ≤ ω (1 + T): (X̃, a dual bound on W, W, s, T)."""
    gram, limits, spill, leak = trade
    n, K = len(gram), len(limits)
    # At ω = 0 the dual is not attained, so drop the direction that leaks instead.
    first = 1 if leak > 0 and omega == 0 else 0
    limited = leak > 0 and 0 < omega < np.inf
    X, scale = np.zeros_like(gram), _diagonal_sum(gram[first:, first:])
    if scale <= 0:
        return X, 0.0, 0.0, 0.0, 0.0

    A, b = np.empty((K + limited, n - first, n - first), gram.dtype), np.ones(K + limited)
    start = np.zeros_like(A[0])
    for i in range(n - first):
        start[i, i] = 1 / (n + 1)
        for j in range(n - first):
            for k in range(K):
                A[k, i, j] = limits[k, i + first, j + first]
    if limited:
        b[K] = 1 / (4 * (1 + _diagonal_sum(spill)))  # scaled as solve_sdp asks
        for i in range(n):
            for j in range(n):
                A[K, i, j] = -b[K] * spill[i, j]
        A[K, 0, 0] += b[K] * leak / omega
        room = omega * (1 + _diagonal_sum(spill[1:, 1:]) / (n + 1))
        start[0, 0] = min(1 / (n + 1), room / (2 * leak))
    solution, bound = solve_sdp(gram[first:, first:] * (1 / scale), A, b, start)

    W = T = 0.0
    for i in range(first, n):
        for j in range(first, n):
            X[i, j] = solution[i - first, j - first]
            W += (gram[j, i] * X[i, j]).real
            T += (spill[j, i] * X[i, j]).real
    return X, scale * bound, max(W, 0.0), leak * X[0, 0].real, max(T, 0.0)


@jit
def _diagonal_sum(S: np.ndarray) -> float:
    total = 0.0
    for i in range(len(S)):
        total += S[i, i].real
    return total
