"""The first hop, and the beams that deliver most for their interference (docs/proof.md, section 2).

Split the interference F X Fᴴ into the leak s along the PT's signal a, and the spill T across it.
The decoder's SINR is at most ‖a‖²/(1 + ω), with ω = s/(1 + T), and equals it for a rank-one X.
"""

import math
from collections.abc import Callable
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np

from ccrnlib.model import Restriction, blocks_of
from ccrnlib.numerics import basis_along, jit, power, remembered, solve_sdp, trace, unit

NULL_LEAK = 1e-24  # a leak under this share of its unrestricted size is only rounding
NULL_GAIN = 1e-28  # so is a gain under this share of its channel's
Strongest = tuple[np.ndarray, float, float, float, float]  # X̃, a dual bound on W, W, s and T


class Hop(NamedTuple):
    """The first hop under one beam. With v = 1/σ² in units of the noise at ρ = 0, its SINR is

        clean v + jammed v/(1 + interference v).

    At the ST, v falls from 1 to 0 as ρ rises from 0 to 1. At the EAPs, v = 1.
    """

    clean: float  # the SNR of the part of the PT's signal that the beam misses
    jammed: float  # the SNR of the part that it hits
    interference: float  # its power over the noise
    conversion: float  # σ²_nc/(σ²_na + σ²_nc) at the ST; 0 at the EAPs, where ρ costs nothing
    limit: float = math.inf  # the SINR of another party that must decode too


@jit
def max_sinr(hop: Hop) -> float:
    """The largest t that can be decoded, which takes ρ = 0."""
    return min(hop.clean + hop.jammed / (1 + hop.interference), hop.limit)


@jit
def max_split(hop: Hop, t: float) -> tuple[float, float]:
    """The largest ρ that leaves an SINR of t ≤ max_sinr, and dρ/dt. It is concave in t."""
    clean, jammed, interference, conversion, _ = hop
    if conversion == 0 or clean + jammed == 0:
        return 1.0, 0.0
    # The positive root of clean interference v² + linear v - t, in the form that does not cancel.
    linear = clean + jammed - t * interference
    root = math.sqrt(linear * linear + 4 * clean * interference * t)
    if linear > 0:
        v = min(2 * t / (linear + root), 1.0)
    else:
        v = min((root - linear) / (2 * clean * interference), 1.0) if clean > 0 else 1.0
    scale, jamming = 1 - v + conversion * v, 1 + interference * v
    dt_dv = clean + jammed / (jamming * jamming)
    return (1 - v) / scale, -conversion / (scale * scale * dt_dv)


class BeamSDP(NamedTuple):
    """Maximize W within the EAPs' limits, subject to s ≤ ω (1 + T).

    Its variable is X̃, with X = P0 U X̃ Uᴴ and a basis U whose first column alone leaks.
    The powers are kept out of the matrices, so that a curve's points can share their solutions.
    """

    gram: np.ndarray  # (n, n): W = P0 Tr(gram X̃)
    limits: np.ndarray  # (K, n, n): Tr(limits_k X̃) ≤ 1
    spill: np.ndarray  # (n, n): T = gain Tr(spill X̃)
    leak: float  # s = gain leak X̃₀₀
    solve: Callable[[float, float], tuple]  # `solve_beam` on the above, which keeps its results
    P_0: float
    gain: float  # P0 over the decoder's noise; at the EAPs, times θ²

    def strongest_beam(self, omega: float, solve: Callable | None = None) -> Strongest:
        """The solution at this ω. Another `solve` may add a constraint."""
        if self.leak == 0:
            omega = math.inf
        noise = 1 / self.gain if 0 < omega < math.inf else 0.0  # at either end it does not matter
        X, bound, W, s, T = (solve or self.solve)(omega, noise)
        return X, self.P_0 * bound, self.P_0 * W, self.gain * s, self.gain * T

    def without_spill(self) -> "BeamSDP":
        """The SDP for a fixed receiver along the leak, which hears nothing of the spill."""
        data = self.gram, self.limits, 0 * self.spill, self.leak
        return BeamSDP(*data, partial(solve_beam, *data), self.P_0, self.gain)


class Link:
    """One decoder's first hop under a scheme's rules: at the best ρ, or at a given one."""

    def __init__(self, rules: Restriction, decoder: str, rho: float | None = None) -> None:
        net = rules.network
        self.rules, self.decoder = rules, decoder
        self.h, self.H = rules.hop_channels(decoder)
        signal_gain, self.gain = rules.hop_gains(decoder, rho or 0.0)
        self.snr = signal_gain * power(self.h)
        self.conversion = 0.0
        if decoder == "st" and rho is None:
            self.conversion = net.noise_conversion / (net.noise_antenna + net.noise_conversion)

    @cached_property
    def frame(self) -> tuple[np.ndarray, BeamSDP]:
        """The basis U and the SDP in it. A link that is pruned at once never needs them."""
        return self.frame_along(self.h)

    def frame_along(self, u: np.ndarray) -> tuple[np.ndarray, BeamSDP]:
        """Split the interference along and across u, in the scheme's subspace."""
        net = self.rules.network
        U, sdp = _frame(self.rules.basis, net.H_eap_st, net.n_tx, self.H, u)
        gain = net.P_0 * self.gain
        return U, sdp._replace(leak=sdp.leak if gain else 0.0, P_0=net.P_0, gain=gain)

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

    def y_at(self, sinr: float) -> float:
        """The y = asinh √ω at which the decoder's SINR is at most `sinr`."""
        return math.acosh(math.sqrt(max(self.snr / max(sinr, 1e-30), 1.0)))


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
) -> tuple[np.ndarray, BeamSDP]:
    """U, turned so that only its first column leaks along u, and the SDP for unit powers."""
    u = unit(u)
    along = u.conj() @ F
    z = (along @ U).conj()
    leak = power(z)
    if leak <= NULL_LEAK * power(along):  # the subspace nulls it, but for rounding
        leak = 0.0
    else:
        U = U @ basis_along(z)
    H, across = _cleaned(H_eap_st @ U, H_eap_st), _cleaned((F - u[:, None] * along) @ U, F)
    parts = [U[block] for block in blocks_of(n_tx) if U[block].any()]
    gram = H.conj().T @ H
    limits = np.array([V.conj().T @ V for V in parts], complex).reshape(len(parts), *gram.shape)
    data = gram, limits, across.conj().T @ across, leak
    solve = lru_cache(maxsize=128)(partial(solve_beam, *data))
    return U.copy(), BeamSDP(*data, solve=solve, P_0=1.0, gain=1.0)


def _cleaned(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """`part` without the columns that are only rounding, as beside a channel of rank one."""
    return part * ((np.abs(part) ** 2).sum(axis=0) > NULL_GAIN * power(whole))


@jit
def solve_beam(
    gram: np.ndarray, limits: np.ndarray, spill: np.ndarray, leak: float, omega: float, noise: float
) -> Strongest:
    """max Tr(gram X) subject to Tr(limits_k X) ≤ 1 and leak X₀₀ ≤ ω (noise + Tr(spill X))."""
    return solve_form(gram, spill, leak, standard_form(gram, limits, spill, leak, omega, noise))


@jit
def solve_form(gram: np.ndarray, spill: np.ndarray, leak: float, form: tuple) -> Strongest:
    """Solve a `standard_form`, and measure its beam."""
    C, A, b, start, scale = form
    X, bound = np.zeros_like(gram), 0.0
    if scale > 0:
        solution, bound = solve_sdp(C, A, b, start)
        first = len(X) - len(C)
        for i in range(len(C)):
            for j in range(len(C)):
                X[first + i, first + j] = solution[i, j]
    s = leak * X[0, 0].real if len(X) else 0.0
    return X, scale * bound, max(trace(gram, X), 0.0), s, max(trace(spill, X), 0.0)


@jit
def standard_form(
    gram: np.ndarray, limits: np.ndarray, spill: np.ndarray, leak: float, omega: float, noise: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, float]:
    """That SDP as the arguments of `solve_sdp`, and the scale of its objective."""
    # At ω = 0 the dual is not attained, so drop the direction that leaks instead.
    first = 1 if omega == 0 else 0
    limited = 1 if 0 < omega < math.inf else 0
    n, K = len(gram) - first, len(limits)
    scale = np.trace(gram[first:, first:]).real
    C, start = np.empty((n, n), gram.dtype), np.zeros((n, n), gram.dtype)
    A, b = np.empty((K + limited, n, n), gram.dtype), np.empty(K + limited)
    b[:] = 1
    if limited:
        weight = 1 / (4 * (noise + np.trace(spill).real))
        b[K] = weight * noise
    for i in range(n):
        start[i, i] = 1 / (n + first + 1)
        for j in range(n):
            C[i, j] = gram[first + i, first + j] * (1 / scale)
            for k in range(K):
                A[k, i, j] = limits[k, first + i, first + j]
            if limited:
                A[K, i, j] = -weight * spill[i, j]
    if limited:
        A[K, 0, 0] += weight * leak / omega
        room = omega * (noise + np.trace(spill[1:, 1:]).real / (n + 1))
        start[0, 0] = min(1 / (n + 1), room / (2 * leak))
    return C, A, b, start, scale
