"""When the ST and the EAPs both relay, both must decode (docs/proof.md, section 7).

The search follows the ST's link. The EAPs' ω is cut into strips: a strip's lower edge limits their
SINR, and its upper edge is one more constraint of each beam's SDP.
"""

import dataclasses
import math

import numpy as np

from ccrnlib.numerics.linalg import power, unit
from ccrnlib.numerics.memo import remembered
from ccrnlib.numerics.sdp import trace
from ccrnlib.optimum.beams import BeamSDP, Link, Strongest, solve_form, standard_form


@dataclasses.dataclass(frozen=True)
class Strip:
    """The beams whose y = asinh √ω at the EAPs lies between `low` and `high`."""

    link: Link
    low: float = 0.0
    high: float = math.inf

    @property
    def best_sinr(self) -> float:
        return self.link.snr / math.cosh(self.low) ** 2

    def sinr(self, U: np.ndarray, X: np.ndarray) -> float:
        """‖a‖²/(1 + ω) for the beam P0 U X Uᴴ: the EAPs' SINR if X has rank one, else a bound."""
        z, spill = self.interference(U)
        return self.link.snr / (1 + max(np.vdot(z, X @ z).real, 0) / (1 + max(trace(spill, X), 0)))

    def strongest_beam(self, U: np.ndarray, sdp: BeamSDP, omega: float) -> Strongest:
        """The SDP's solution at this ω, with the EAPs' y at most `high`."""
        free = sdp.strongest_beam(omega)
        if self.high == math.inf or self.link.y_at(self.sinr(U, free[0])) <= self.high:
            return free
        data = sdp.gram, sdp.limits, sdp.spill, sdp.leak
        other = (*self.interference(U), math.sinh(self.high) ** 2)
        X, bound, W, s, T = sdp.strongest_beam(omega, lambda w, n: _solve(*data, w, n, *other))
        return X, min(bound, free[1]), W, s, T

    def interference(self, U: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """z and S such that the beam P0 U X Uᴴ has s = zᴴX z and T = Tr(S X) at the EAPs."""
        gain = self.link.rules.network.P_0 * self.link.gain
        return _leak_and_spill(U, self.link.H, self.link.h, gain)


@remembered
def _leak_and_spill(U: np.ndarray, H: np.ndarray, h: np.ndarray, gain: float) -> tuple:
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
) -> Strongest:
    """`solve_beam` with the further constraint zᴴX z ≤ ω′ (1 + Tr(other_spill X))."""
    C, A, b, start, scale = standard_form(gram, limits, spill, leak, omega, noise)
    first = len(gram) - len(C)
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
    return solve_form(gram, spill, leak, (C, A, b, quiet / 2 + share * start, scale))
