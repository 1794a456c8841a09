"""Small complex matrices. Compiled, since at these sizes NumPy's overhead exceeds the work."""

import math

import numpy as np

from ccrnlib.numerics.compiling import jit, jit_in_place

RESOLUTION = 1e-15  # what rounding leaves of a stored matrix's diagonal, for each of its rows


def power(array: np.ndarray) -> float:
    """The sum of the squared magnitudes."""
    return float(np.vdot(array, array).real)


def unit(vector: np.ndarray) -> np.ndarray:
    """`vector` scaled to norm 1, unless it is 0."""
    return vector / (math.sqrt(power(vector)) or 1.0)


def basis_along(vector: np.ndarray) -> np.ndarray:
    """A unitary matrix whose first column lies along a nonzero `vector` (Householder's)."""
    v = unit(vector)
    first = abs(v[0])
    v[0] += v[0] / first if first else 1
    return np.eye(len(v)) - v[:, None] * (v.conj() / (1 + first))


def square_root(S: np.ndarray) -> tuple[np.ndarray, float]:
    """V with V Vᴴ the PSD part of S, and the distance from S to that part, relative to S.

    What is only the rounding of S's entries counts as 0. Otherwise it would fill in any null that
    is over 150 dB deep.
    """
    V, error = _pivoted_cholesky(S)
    if error > 1e-12:  # S is not quite PSD
        values, vectors = np.linalg.eigh(S)
        V = np.ascontiguousarray(vectors * np.sqrt(np.maximum(values, 0)))
        error = math.sqrt(power(S - V @ V.conj().T) / power(S))
    return V, error


@jit
def _pivoted_cholesky(S: np.ndarray) -> tuple[np.ndarray, float]:
    n, rank = len(S), 0
    rest, columns = S.copy(), np.zeros_like(S)
    while rank < n:
        pivot, largest = -1, 0.0
        for i in range(n):
            if rest[i, i].real > max(largest, n * RESOLUTION * S[i, i].real):
                pivot, largest = i, rest[i, i].real
        if pivot < 0:
            break
        for i in range(n):
            columns[i, rank] = rest[i, pivot] * (1 / math.sqrt(largest))
        for i in range(n):
            for j in range(n):
                rest[i, j] -= columns[i, rank] * columns[j, rank].conjugate()
        rank += 1
    size = total_power(S)
    return columns[:, :rank].copy(), math.sqrt(total_power(rest) / size) if size > 0 else 0.0


@jit
def product(A: np.ndarray, B: np.ndarray, scale: float) -> np.ndarray:
    """scale A B."""
    result = np.empty((len(A), B.shape[1]), A.dtype)
    for i in range(len(A)):
        for j in range(B.shape[1]):
            entry = 0j
            for k in range(len(B)):
                entry += A[i, k] * B[k, j]
            result[i, j] = scale * entry
    return result


@jit
def adjoint(A: np.ndarray) -> np.ndarray:
    result = np.empty((A.shape[1], len(A)), A.dtype)
    for i in range(len(A)):
        for j in range(A.shape[1]):
            result[j, i] = A[i, j].conjugate()
    return result


@jit
def outer(V: np.ndarray, scale: float) -> np.ndarray:
    """scale V Vᴴ."""
    return product(V, adjoint(V), scale)


@jit
def column(v: np.ndarray) -> np.ndarray:
    return v.reshape(len(v), 1)


@jit_in_place
def total_power(A: np.ndarray) -> float:
    """`power` of a matrix, for compiled code: Tr(A Aᴴ)."""
    total = 0.0
    for i in range(len(A)):
        for j in range(A.shape[1]):
            total += A[i, j].real * A[i, j].real + A[i, j].imag * A[i, j].imag
    return total


@jit
def row_powers(A: np.ndarray) -> np.ndarray:
    """The diagonal of A Aᴴ."""
    powers = np.zeros(len(A))
    for i in range(len(A)):
        powers[i] = total_power(A[i : i + 1])
    return powers


@jit_in_place
def whiten(J: np.ndarray, k: int, B: np.ndarray, first: int) -> float:
    """Multiply B's columns from `first` on by (I + j jᴴ)^(-1/2), where j is J's column k: ‖j‖².

    Column by column this whitens J Jᴴ + I, whose I would be lost to rounding if it were formed.
    """
    size = 0.0
    for i in range(len(J)):
        size += J[i, k].real * J[i, k].real + J[i, k].imag * J[i, k].imag
    root = math.sqrt(1 + size)
    for other in range(first, B.shape[1]):
        overlap = 0j
        for i in range(len(J)):
            overlap += J[i, k].conjugate() * B[i, other]
        for i in range(len(J)):
            B[i, other] -= J[i, k] * overlap * (1 / (root * (1 + root)))
    return size
