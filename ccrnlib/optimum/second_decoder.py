"""When the ST and the EAPs both relay, both must decode (docs/proof.md, section 7).

The search follows the ST's link. The EAPs' ω is cut into strips: a strip's lower edge limits their
SINR, and its upper edge is one more constraint of each beam's SDP.
"""

import dataclasses
import math

import numpy as np

from ccrnlib.numerics.linalg import power, unit
from ccrnlib.numerics.memo import remembered
from ccrnlib.numerics.sdp import solve_sdp, trace
from ccrnlib.optimum.beam_sdp import beam_problem
from ccrnlib.optimum.beams import Link, Trade, strongest_beam


@dataclasses.dataclass(frozen=True)
class Strip:
    """The beams whose y = asinh √ω at the EAPs lies between `low` and `high`."""

    link: Link
    low: float = 0.0
    high: float = math.inf

    @property
    def best_sinr(self) -> float:
        return self.link.snr / math.cosh(self.low) ** 2

    def place(self, sinr: float) -> float:
        """The y at which the EAPs' SINR is `sinr`."""
        return math.acosh(math.sqrt(max(self.link.snr / max(sinr, 1e-30), 1.0)))

    def sinr(self, U: np.ndarray, X: np.ndarray) -> float:
        """‖a‖²/(1 + ω) for the beam P0 U X Uᴴ: the EAPs' SINR if X has rank one, else a bound."""
        z, spill = self.interference(U)
        return self.link.snr / (1 + max(np.vdot(z, X @ z).real, 0) / (1 + max(trace(spill, X), 0)))

    def strongest_beam(
        self, U: np.ndarray, trade: Trade, omega: float
    ) -> tuple[np.ndarray, float, float, float, float]:
        """As `beams.strongest_beam`, with the EAPs' y at most `high`."""
        free = strongest_beam(trade, omega)
        if self.high == math.inf or self.place(self.sinr(U, free[0])) <= self.high:
            return free
        gram, limits, spill, leak, _, P_0, gain = trade
        if leak == 0:
            omega = math.inf
        noise = 1 / gain if 0 < omega < math.inf else 0.0
        other = (*self.interference(U), math.sinh(self.high) ** 2)
        X, bound = _solve(gram, limits, spill, leak, omega, noise, *other)
        W, T = max(trace(gram, X), 0.0), max(trace(spill, X), 0.0)
        return X, min(P_0 * bound, free[1]), P_0 * W, gain * leak * X[0, 0].real, gain * T

    def interference(self, U: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """z and S such that the beam P0 U X Uᴴ has s = zᴴX z and T = Tr(S X) at the EAPs."""
        return _split(U, self.link.H, self.link.h, self.link.rules.network.P_0 * self.link.gain)


@remembered
def _split(
    U: np.ndarray, H: np.ndarray, h: np.ndarray, gain: float
) -> tuple[np.ndarray, np.ndarray]:
    u, F = unit(h), math.sqrt(gain) * (H @ U)
    along = u.conj() @ F
    across = F - u[:, None] * along
    return along.conj(), across.conj().T @ across


@remembered
def _solve(
    gram: np.ndarray,
    limits: np.ndarray,
    spill: np.ndarray,
    leak: float,
    omega: float,
    noise: float,
    z: np.ndarray,
    other_spill: np.ndarray,
    other_omega: float,
) -> tuple[np.ndarray, float]:
    """`solve_beam` with the further constraint zᴴX z ≤ ω′ (1 + Tr(other_spill X))."""
    X = np.zeros_like(gram)
    C, A, b, start, scale = beam_problem(gram, limits, spill, leak, omega, noise)
    first = len(X) - len(C)
    z, other_spill = z[first:], other_spill[first:, first:]
    weight = 1 / (8 * (1 + other_spill.trace().real))
    row = weight * (np.outer(z, z.conj()) / other_omega - other_spill)
    A, b = np.concatenate([A, row[None]]), np.append(b, weight)

    # A strictly feasible start: mostly a beam that leaks to neither decoder.
    quiet = start.copy()
    if 0 < omega < math.inf:
        quiet[0, 0] = 0
    seen = quiet @ z
    if power(seen) > 0:
        quiet -= np.outer(seen, seen.conj()) / np.vdot(z, seen).real
    room, use = b[-1] - trace(row, quiet / 2), trace(row, start)
    share = min(0.5, room / (2 * use)) if use > 0 else 0.5
    X[first:, first:], bound = solve_sdp(C, A, b, quiet / 2 + share * start)
    return X, scale * bound
