"""One beam's SDP, put in the form and the scale that `solve_sdp` asks for.

maximize Tr(gram X)   subject to   Tr(limits_k X) ≤ 1,   leak X₀₀ ≤ ω (noise + Tr(spill X))
"""

import math

import numpy as np

from ccrnlib.numerics.jit import jit
from ccrnlib.numerics.sdp import solve_sdp, trace


@jit
def solve_beam(
    gram: np.ndarray, limits: np.ndarray, spill: np.ndarray, leak: float, omega: float, noise: float
) -> tuple[np.ndarray, float, float, float, float]:
    """(X, a dual bound on the objective, the objective, the leak, the spill)."""
    X, bound = np.zeros_like(gram), 0.0
    C, A, b, start, scale = beam_problem(gram, limits, spill, leak, omega, noise)
    if scale > 0:
        solution, bound = solve_sdp(C, A, b, start)
        first = len(X) - len(C)
        for i in range(len(C)):
            for j in range(len(C)):
                X[first + i, first + j] = solution[i, j]
    s = leak * X[0, 0].real if len(X) else 0.0
    return X, scale * bound, max(trace(gram, X), 0.0), s, max(trace(spill, X), 0.0)


@jit
def beam_problem(
    gram: np.ndarray, limits: np.ndarray, spill: np.ndarray, leak: float, omega: float, noise: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, float]:
    """`solve_sdp`'s arguments, and the scale of its objective."""
    # At ω = 0 the dual is not attained, so drop the direction that leaks instead.
    first = 1 if omega == 0 else 0
    limited = 1 if 0 < omega < math.inf else 0
    n, K = len(gram) - first, len(limits)
    scale = _diagonal_sum(gram, first)
    C, start = np.empty((n, n), gram.dtype), np.zeros((n, n), gram.dtype)
    A, b = np.empty((K + limited, n, n), gram.dtype), np.empty(K + limited)
    b[:] = 1
    if limited:
        weight = 1 / (4 * (noise + _diagonal_sum(spill, 0)))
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
        room = omega * (noise + _diagonal_sum(spill, 1) / (n + 1))
        start[0, 0] = min(1 / (n + 1), room / (2 * leak))
    return C, A, b, start, scale


@jit
def _diagonal_sum(S: np.ndarray, first: int) -> float:
    total = 0.0
    for i in range(first, len(S)):
        total += S[i, i].real
    return total
