"""A primal-dual interior-point method for the small SDPs of (P0) and of the global method.

    primal:  maximize Tr(C X)  subject to  Tr(A_i X) ≤ b_i,  X ⪰ 0
    dual:    minimize bᵀy      subject to  Z = Σ y_i A_i - C ⪰ 0,  y ≥ 0

Z is rebuilt from y at every step and accepted only if its Cholesky factor exists. So bᵀy bounds
the primal from above wherever the iteration stops.
"""

import math

import numpy as np

from ccrnlib.numerics.compiling import jit, jit_in_place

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
    # All the memory at once, since at these sizes allocating would cost more than the arithmetic.
    matrices, vectors = np.zeros((8, n, n), C.dtype), np.zeros((6, m))
    Z, Z_inverse, factor, dZ = matrices[0], matrices[1], matrices[2], matrices[3]
    dX, target, left, right = matrices[4], matrices[5], matrices[6], matrices[7]
    y, dy, next_y, slack, ds = vectors[0], vectors[1], vectors[2], vectors[3], vectors[4]
    slack_target, schur, X = vectors[5], np.zeros((m, m)), X.copy()

    for i in range(m):
        y[i], slack[i] = 2.0, b[i] - trace(A[i], X)
    _centre(C, A, y, slack, Z)
    _combine(A, y, C, -1.0, Z)
    if not _cholesky(Z, factor):
        return X, np.inf
    for _ in range(MAX_ITERATIONS):
        bound = (b * y).sum()
        gap = bound - trace(C, X)
        if gap <= TOLERANCE * bound:
            break
        _invert(factor, left, Z_inverse)
        for i in range(m):  # the Schur complement: Re Tr(A_i X A_j Z⁻¹), plus slack/y
            _multiply(X, A[i], left)
            _multiply(left, Z_inverse, right)
            for j in range(i + 1):
                schur[i, j] = trace(A[j], right)
            schur[i, i] += slack[i] / y[i]
        if not _cholesky(schur, schur):
            break

        # Linearize X Z = target Z and slack ∘ y = slack_target. The predictor's targets are 0,
        # and how far it gets sets the corrector's.
        target[:], slack_target[:] = 0, 0
        reach = primal_step = dual_step = 0.0
        for predicting in (True, False):
            for i in range(m):
                dy[i] = trace(A[i], target) + slack_target[i] / y[i] - b[i]
            _solve(schur, dy)
            _combine(A, dy, C, 0.0, dZ)
            _multiply(dZ, Z_inverse, right)
            _multiply(X, right, left)
            for j in range(n):
                for k in range(j + 1):
                    both = target[j, k] - left[j, k] + (target[k, j] - left[k, j]).conjugate()
                    dX[j, k] = both * 0.5 - X[j, k]
                    dX[k, j] = dX[j, k].conjugate()
            for i in range(m):
                ds[i] = (slack_target[i] - slack[i] * dy[i]) / y[i] - slack[i]
            primal_step = _step_length(X, dX, slack, ds, left)
            dual_step = _step_length(Z, dZ, y, dy, left)
            if predicting:
                reach = min(primal_step, dual_step)
                centre = gap / (n + m) * max((1 - reach) * (1 - reach), 1e-3)
                _multiply(dX, right, left)
                for j in range(n):
                    for k in range(n):
                        target[j, k] = centre * Z_inverse[j, k] - left[j, k]
                for i in range(m):
                    slack_target[i] = centre - ds[i] * dy[i]

        damping = 0.9 + 0.09 * reach
        for i in range(m):
            next_y[i] = y[i] + damping * dual_step * dy[i]
        _combine(A, next_y, C, -1.0, Z)
        if primal_step == dual_step == 0 or not _cholesky(Z, factor):
            break
        for i in range(m):
            y[i], slack[i] = next_y[i], slack[i] + damping * primal_step * ds[i]
        for j in range(n):
            for k in range(n):
                X[j, k] += damping * primal_step * dX[j, k]
    return X, (b * y).sum()


@jit_in_place
def _centre(C: np.ndarray, A: np.ndarray, y: np.ndarray, slack: np.ndarray, Z: np.ndarray) -> None:
    """Raise the multiplier of a constraint with next to no room, or the first steps would stall."""
    for i in range(len(y)):
        while 0 < y[i] * slack[i] < 1e-3:
            y[i] *= 20
            _combine(A, y, C, -1.0, Z)
            if not _cholesky(Z, Z):
                y[i] /= 20
                break
            y[i] /= 2


@jit_in_place
def _step_length(
    S: np.ndarray, dS: np.ndarray, v: np.ndarray, dv: np.ndarray, trial: np.ndarray
) -> float:
    """A step of at most 1 that keeps S + step dS and v + step dv positive."""
    step, cut = 1.0, 0.02
    for i in range(len(v)):
        if dv[i] < 0:
            step = min(step, -v[i] / dv[i])
    while step > 1e-8:
        for j in range(len(S)):
            for k in range(j + 1):
                trial[j, k] = S[j, k] + complex(step * dS[j, k].real, step * dS[j, k].imag)
        if _cholesky(trial, trial):
            return step
        step, cut = step * (1 - cut), min(2.5 * cut, 0.4)
    return 0.0


# The rest is written out because LAPACK's call overhead exceeds the work at these sizes.


@jit
def _multiply(A: np.ndarray, B: np.ndarray, product: np.ndarray) -> None:
    n = len(A)
    if n > 6:
        np.dot(A, B, product)
        return
    for j in range(n):
        for k in range(n):
            entry = 0j
            for i in range(n):
                entry += A[j, i] * B[i, k]
            product[j, k] = entry


@jit_in_place
def _cholesky(S: np.ndarray, L: np.ndarray) -> bool:
    """S = L Lᴴ. Fills L's lower triangle, with 1/L_jj on the diagonal. False unless S ≻ 0."""
    for j in range(len(S)):
        for k in range(j + 1):
            entry = S[j, k]
            for i in range(k):
                entry -= L[j, i] * L[k, i].conjugate()
            if k < j:
                L[j, k] = entry * L[k, k].real
            elif entry.real > 0:
                L[j, j] = 1 / math.sqrt(entry.real)
            else:
                return False
    return True


@jit_in_place
def _invert(L: np.ndarray, R: np.ndarray, inverse: np.ndarray) -> None:
    """(L Lᴴ)⁻¹ = Rᴴ R, where R = L⁻¹ is lower triangular."""
    n = len(L)
    for j in range(n):
        R[j, j] = L[j, j]
        for k in range(j):
            entry = 0j
            for i in range(k, j):
                entry -= L[j, i] * R[i, k]
            R[j, k] = entry * L[j, j].real
    for j in range(n):
        for k in range(j + 1):
            entry = 0j
            for i in range(j, n):
                entry += R[i, j].conjugate() * R[i, k]
            inverse[j, k], inverse[k, j] = entry, entry.conjugate()


@jit_in_place
def _solve(L: np.ndarray, v: np.ndarray) -> None:
    """v becomes (L Lᵀ)⁻¹v. Multiplying by the inverse instead would let X drift infeasible."""
    for i in range(len(v)):
        for j in range(i):
            v[i] -= L[i, j] * v[j]
        v[i] *= L[i, i]
    for i in range(len(v) - 1, -1, -1):
        v[i] *= L[i, i]
        for j in range(i):
            v[j] -= L[i, j] * v[i]


@jit_in_place
def _combine(A: np.ndarray, y: np.ndarray, C: np.ndarray, weight: float, S: np.ndarray) -> None:
    """S becomes Σ y_i A_i + weight C."""
    for j in range(len(C)):
        for k in range(j + 1):
            real, imaginary = weight * C[j, k].real, weight * C[j, k].imag
            for i in range(len(A)):
                real += y[i] * A[i, j, k].real
                imaginary += y[i] * A[i, j, k].imag
            S[j, k], S[k, j] = complex(real, imaginary), complex(real, -imaginary)


@jit_in_place
def trace(A: np.ndarray, X: np.ndarray) -> float:
    """Re Tr(A X) for Hermitian A."""
    total = 0.0
    for j in range(len(A)):
        for k in range(len(A)):
            total += A[j, k].real * X[j, k].real + A[j, k].imag * X[j, k].imag
    return total
