"""What a receiver makes of its signal, with the noise divided out."""

import math

import numpy as np

from ccrnlib.numerics.jit import jit
from ccrnlib.numerics.linalg import adjoint, column, product, total_power, unit, whiten


def mmse_receiver(a: np.ndarray, J: np.ndarray) -> np.ndarray:
    """u ∝ (I + J Jᴴ)⁻¹a, which maximizes the SINR of signal a against interference J Jᴴ."""
    J = np.array(J, complex, order="C")
    return receive(np.array(a, complex), J, 1.0, 1.0, np.eye(J.shape[1], dtype=complex), True)[0]


def zf_receiver(a: np.ndarray) -> np.ndarray:
    """u ∝ a (Section IV-C): it needs only local CSI, and leaves the nulling to X."""
    return unit(a)


@jit
def receive(
    h: np.ndarray, H: np.ndarray, signal: float, gain: float, V: np.ndarray, mmse: bool
) -> tuple[np.ndarray, float]:
    """The MMSE or the ZF receiver u, of norm 1, and its SINR under X = V Vᴴ. Eqs. (2) and (6):

    signal |uᴴh|² / (1 + gain uᴴ H X Hᴴ u).
    """
    u, J = column(h.copy()), product(H, V, math.sqrt(gain))
    if mmse:  # (I + J Jᴴ)⁻¹ = Wᴴ W, where W whitens J's columns one after another
        steps = J.copy()
        for k in range(J.shape[1]):
            whiten(steps, k, steps, k + 1)
            whiten(steps, k, u, 0)
        for k in range(J.shape[1] - 1, -1, -1):
            whiten(steps, k, u, 0)
    norm = math.sqrt(total_power(u))
    for i in range(len(u) if norm > 0 else 0):
        u[i, 0] *= 1 / norm
    wanted = signal * total_power(product(adjoint(u), column(h), 1.0))
    return u.reshape(len(u)), wanted / (1 + total_power(product(adjoint(u), J, 1.0)))


@jit
def log_det(G: np.ndarray, V: np.ndarray, noise: float) -> float:
    """ln det(I + G V Vᴴ Gᴴ/noise): the SR's rate in nats, when Q_s = V Vᴴ. Eq. (14)."""
    J, total = product(G, V, 1 / math.sqrt(noise)), 0.0
    for k in range(J.shape[1]):
        total += math.log1p(whiten(J, k, J, k + 1))
    return total


@jit
def power_through(H: np.ndarray, V: np.ndarray) -> float:
    """Tr(H V Vᴴ Hᴴ)."""
    return total_power(product(H, V, 1.0))


@jit
def power_along(U: np.ndarray, V: np.ndarray) -> float:
    """Tr(Uᴴ V Vᴴ U)."""
    return total_power(product(adjoint(U), V, 1.0))
