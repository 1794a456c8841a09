"""A primal-dual interior-point method for the small SDPs of (P0) and of the global method.

    primal:  maximize Tr(C X)  subject to  Tr(A_i X) ≤ b_i,  X ⪰ 0
    dual:    minimize bᵀy      subject to  Z = Σ y_i A_i - C ⪰ 0,  y ≥ 0

Z is rebuilt from y at every step and accepted only if its Cholesky factor exists. So bᵀy bounds
the primal from above wherever the iteration stops.
"""

import numpy as np

from ccrnlib.jit import jit

TOLERANCE = 1e-9  # relative duality gap
MAX_ITERATIONS = 60


@jit
def solve_sdp(
    C: np.ndarray, A: np.ndarray, b: np.ndarray, X: np.ndarray
) -> tuple[np.ndarray, float]:
    """Mehrotra's predictor-corrector along the HKM direction, from a strictly feasible X.

    C is (n, n), A is (m, n, n) and b is (m,). They must be scaled so that y = 2 is strictly
    feasible, as when Tr C ≤ 1 and Σ A_i ⪰ 0.75 I. Returns the last X and the dual bound.
    """
    m, n = len(b), len(C)
    y = np.full(m, 2.0)
    slack = b - _traces(A, X)
    factor = np.zeros_like(C)
    if not _cholesky(_combine(A, y, C, -1.0), factor):
        return X, np.inf
    for _ in range(MAX_ITERATIONS):
        bound = _dot(b, y)
        gap = bound - _trace(C, X)
        if gap <= TOLERANCE * bound:
            break
        Z_inverse = _inverse(factor)
        schur = _schur_complement(A, X, Z_inverse, slack / y)
        schur_factor = np.zeros_like(schur)
        if not _cholesky(schur, schur_factor):
            break
        system = (A, b, X, slack, y, Z_inverse, schur_factor)

        # The predictor aims at the optimum; how far it gets sets the corrector's centring.
        dX, ds, dy, dZ = _newton_step(system, np.zeros_like(X), np.zeros(m))
        Z = _combine(A, y, C, -1.0)
        reach = min(_step_length(X, dX, slack, ds), _step_length(Z, dZ, y, dy))
        centre = gap / (n + m) * max((1 - reach) ** 2, 1e-3)
        target = -(dX @ dZ)
        for j in range(n):
            target[j, j] += centre
        dX, ds, dy, dZ = _newton_step(system, target, centre - ds * dy)

        damping = 0.9 + 0.09 * reach
        primal_step = damping * _step_length(X, dX, slack, ds)
        next_y = y + damping * _step_length(Z, dZ, y, dy) * dy
        if primal_step == 0 or not _cholesky(_combine(A, next_y, C, -1.0), factor):
            break
        X, slack, y = X + primal_step * dX, slack + primal_step * ds, next_y
    return X, _dot(b, y)


@jit
def _newton_step(
    system: tuple, target: np.ndarray, slack_target: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Linearize X Z = target and slack ∘ y = slack_target, and solve for (dX, ds, dy, dZ)."""
    A, b, X, slack, y, Z_inverse, schur_factor = system
    dy = _solve(schur_factor, _traces(A, target @ Z_inverse) + slack_target / y - b)
    dZ = _combine(A, dy, X, 0.0)
    dX = (target - X @ dZ) @ Z_inverse
    for j in range(len(X)):
        for k in range(j + 1):
            dX[j, k] = (dX[j, k] + dX[k, j].conjugate()) / 2 - X[j, k]
            dX[k, j] = dX[j, k].conjugate()
    return dX, (slack_target - slack * dy) / y - slack, dy, dZ


@jit
def _schur_complement(
    A: np.ndarray, X: np.ndarray, Z_inverse: np.ndarray, diagonal: np.ndarray
) -> np.ndarray:
    """M_ij = Re Tr(A_i X A_j Z⁻¹), plus `diagonal`."""
    M = np.empty((len(A), len(A)))
    for i in range(len(A)):
        product = X @ A[i] @ Z_inverse
        for j in range(i + 1):
            M[i, j] = M[j, i] = _trace(A[j], product)
        M[i, i] += diagonal[i]
    return M


@jit
def _step_length(S: np.ndarray, dS: np.ndarray, v: np.ndarray, dv: np.ndarray) -> float:
    """A step of at most 1 that keeps S + step dS and v + step dv positive."""
    step, cut = 1.0, 0.02
    for i in range(len(v)):
        if dv[i] < 0:
            step = min(step, -v[i] / dv[i])
    trial = np.empty_like(S)
    while step > 1e-8:
        for j in range(len(S)):
            for k in range(j + 1):
                trial[j, k] = S[j, k] + step * dS[j, k]
        if _cholesky(trial, trial):
            return step
        step, cut = step * (1 - cut), min(2.5 * cut, 0.4)
    return 0.0


# The rest is written out because LAPACK's call overhead exceeds the work at these sizes.


@jit
def _cholesky(S: np.ndarray, L: np.ndarray) -> bool:
    """Fill L's lower triangle so that S = L Lᴴ. False if S is not positive definite."""
    for j in range(len(S)):
        for k in range(j + 1):
            entry = S[j, k]
            for i in range(k):
                entry -= L[j, i] * L[k, i].conjugate()
            if k < j:
                L[j, k] = entry * (1 / L[k, k].real)
            elif entry.real > 0:
                L[j, j] = np.sqrt(entry.real)
            else:
                return False
    return True


@jit
def _inverse(L: np.ndarray) -> np.ndarray:
    """(L Lᴴ)⁻¹ from the lower triangle of L."""
    n = len(L)
    R, adjoint = np.zeros_like(L), np.zeros_like(L)
    for j in range(n):
        for k in range(j + 1):
            entry = R[j, k] + (j == k)
            for i in range(k, j):
                entry -= L[j, i] * R[i, k]
            R[j, k] = entry * (1 / L[j, j].real)
            adjoint[k, j] = R[j, k].conjugate()
    return adjoint @ R


@jit
def _solve(L: np.ndarray, v: np.ndarray) -> np.ndarray:
    """(L Lᵀ)⁻¹v, in place. Multiplying by the inverse instead would let X drift infeasible."""
    for i in range(len(v)):
        v[i] = (v[i] - _dot(L[i, :i], v)) / L[i, i]
    for i in range(len(v) - 1, -1, -1):
        v[i] /= L[i, i]
        for j in range(i):
            v[j] -= L[i, j] * v[i]
    return v


@jit
def _combine(A: np.ndarray, y: np.ndarray, C: np.ndarray, weight: float) -> np.ndarray:
    """Σ y_i A_i + weight C."""
    S = weight * C
    for i in range(len(A)):
        for j in range(len(C)):
            for k in range(len(C)):
                S[j, k] += complex(y[i] * A[i, j, k].real, y[i] * A[i, j, k].imag)
    return S


@jit
def _trace(A: np.ndarray, X: np.ndarray) -> float:
    """Re Tr(A X) for Hermitian A."""
    total = 0.0
    for j in range(len(A)):
        for k in range(len(A)):
            total += A[j, k].real * X[j, k].real + A[j, k].imag * X[j, k].imag
    return total


@jit
def _traces(A: np.ndarray, X: np.ndarray) -> np.ndarray:
    values = np.empty(len(A))
    for i in range(len(A)):
        values[i] = _trace(A[i], X)
    return values


@jit
def _dot(u: np.ndarray, v: np.ndarray) -> float:
    total = 0.0
    for i in range(len(u)):
        total += u[i] * v[i]
    return total
