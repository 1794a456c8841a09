"""What a receiver makes of its signal. The noise is divided out, so its covariance is I.

In a textbook each function here is one line, which its docstring gives. Those lines form the matrix
I + J Jᴴ, where J Jᴴ is the interference (or, for the SR, the signal). But J Jᴴ can be 10¹⁶ times
the noise, and then rounding loses the I. So we never form it. We take J's columns one at a time,
and `whiten` what is left against each. With w_k the whitening step of column k, and
W = w_n ⋯ w_2 w_1,

    (I + J Jᴴ)⁻¹ = Wᴴ W,        det(I + J Jᴴ) = Π_k (1 + ‖column k, when its turn comes‖²).

A covariance comes as its square root V, so that X = V Vᴴ, for the same reason. The functions are
compiled, since for such small matrices NumPy's calls would take longer than the arithmetic.
"""

import math

import numpy as np

from ccrnlib.numerics import jit
from ccrnlib.numerics.linalg import adjoint, column, product, total_power, whiten


@jit
def receive(
    h: np.ndarray, H: np.ndarray, signal: float, gain: float, V: np.ndarray, mmse: bool
) -> tuple[np.ndarray, float]:
    """The receive beamformer u, of norm 1, and its SINR. Eqs. (2) and (6).

    With J Jᴴ = gain H X Hᴴ and X = V Vᴴ,

        u ∝ (I + J Jᴴ)⁻¹h  if `mmse`,    u ∝ h  for the ZF receiver,
        SINR = signal |uᴴh|² / (1 + ‖uᴴJ‖²).
    """
    u, J = column(h.copy()), product(H, V, math.sqrt(gain))
    if mmse:
        steps = J.copy()
        for k in range(J.shape[1]):  # u = W h
            whiten(steps, k, steps, k + 1)
            whiten(steps, k, u, 0)
        for k in range(J.shape[1] - 1, -1, -1):  # u = Wᴴ W h, as each step is Hermitian
            whiten(steps, k, u, 0)
    norm = math.sqrt(total_power(u))
    for i in range(len(u) if norm > 0 else 0):
        u[i, 0] *= 1 / norm
    wanted = signal * total_power(product(adjoint(u), column(h), 1.0))
    return u.reshape(len(u)), wanted / (1 + total_power(product(adjoint(u), J, 1.0)))


@jit
def log_det(G: np.ndarray, V: np.ndarray, noise: float) -> float:
    """ln det(I + G Q_s Gᴴ/noise), with Q_s = V Vᴴ: the SR's rate in nats. Eq. (14)."""
    J, total = product(G, V, 1 / math.sqrt(noise)), 0.0
    for k in range(J.shape[1]):  # each stream's rate, against the noise and the earlier streams
        total += math.log1p(whiten(J, k, J, k + 1))
    return total


@jit
def power_through(H: np.ndarray, V: np.ndarray) -> float:
    """Tr(H X Hᴴ), with X = V Vᴴ: the power that arrives through the channel H."""
    return total_power(product(H, V, 1.0))


@jit
def power_along(U: np.ndarray, V: np.ndarray) -> float:
    """Tr(Uᴴ X U), with X = V Vᴴ: the power along U's columns."""
    return total_power(product(adjoint(U), V, 1.0))
