"""Rewrite each affine part of a cvxpy expression as A x + b, for one real vector x.

The expression says the same afterwards. But cvxpy's time grows with the size of its tree, and
each complex product, such as H X Hᴴ, makes that tree four times as large.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse
from cvxpy import atoms
from cvxpy.atoms.affine.wraps import nonneg_wrap, symmetric_wrap


class Flattening:
    """x lists the real coordinates of `variables`. Those in `own` have these typical values."""

    def __init__(self, variables: Sequence[cp.Variable], own: Mapping[cp.Variable, Any]) -> None:
        self.variables = variables
        units = {x: value.max() if x.ndim == 2 else value for x, value in own.items()}
        self.bases = [basis_of(variable) * units.get(variable, 1.0) for variable in variables]
        self.ends = np.cumsum([0, *map(len, self.bases)])
        self.x = cp.Variable(max(self.ends[-1], 1))
        # Our matrices, until a `matrix_frac` keeps one semidefinite.
        self._loose = {x.id: x for x in variables if x.ndim == 2 and x not in own}
        self._ours = set(self._loose)
        # By the id of each expression so far. It is kept too, so that its id is not used again.
        self._probed: dict[int, tuple] = {
            id(variable): (variable, 0 * basis[0], {k: list(basis)})
            for k, (variable, basis) in enumerate(zip(variables, self.bases, strict=True))
        }

    def __call__(self, e: Any) -> cp.Expression:
        """`e`, in terms of x. The complex functions that the subproblems use become real ones."""
        if e.is_constant():
            return e
        if e.is_affine():
            flat = self._affine(self._coefficients(e))
            if e.ndim == 2 and e.is_hermitian():
                return cp.hermitian_wrap(flat)
            return nonneg_wrap(flat) if e.is_nonneg() else flat
        first, last = e.args[0], e.args[-1]
        if isinstance(e, atoms.MatrixFrac) and first.ndim == 1:
            return self._matrix_frac(first, last)
        if first.is_affine() and first.is_complex():
            if isinstance(e, atoms.log_det):
                return cp.log_det(self._real_matrix(first)) / 2
            if isinstance(e, atoms.quad_over_lin) and e.is_scalar():
                return cp.quad_over_lin(self._real_vector(first), self(last))
            if isinstance(e, atoms.abs) and not e.ndim:
                return cp.norm(self._real_vector(first))
        return e.copy([self(argument) for argument in e.args])

    def semidefinite(self, S: cp.Expression, margin: Any) -> list[cp.Constraint]:
        """S + margin I ⪰ 0, for an affine and Hermitian S whose entries are of order one.

        A solver fails on a cone with no interior, so where S is always 0, it is left out.
        """
        C = self._coefficients(S)
        U, sizes, _ = np.linalg.svd(np.hstack(list(C)), full_matrices=False)
        if sizes[-1] <= 1e-9:
            U = U[:, sizes > 1e-9]
            C = U.conj().T @ C @ U
        if not len(C[0]):
            return []
        if len(C[0]) == 1:
            return [self._affine(C[:, 0].real) + margin >= 0]
        return [cp.PSD(symmetric_wrap(self._affine(_real(C))) + margin * np.eye(2 * len(C[0])))]

    def finish(self) -> list[cp.Constraint]:
        """Call this last. It returns the constraints that each of our matrices is ⪰ 0."""
        cones: list[cp.Constraint] = [cp.PSD(self._real_matrix(S)) for S in self._loose.values()]
        self._probed.clear()  # the solver needs the memory
        return cones

    def _matrix_frac(self, h: Any, S: Any) -> cp.Expression:
        """hᴴS⁻¹h. If S = S₀ + M X Mᴴ, as in (20) and (29), it needs no cone besides X's own:

            hᴴS⁻¹h = min over u of (h - M u)ᴴ S₀⁻¹ (h - M u) + uᴴX⁻¹u.

        That halves the solver's memory.
        """
        X, *others = S.variables() or [None]
        if X is not None and X.id in self._ours and not others and h.is_constant():
            C, k = self._coefficients(S), [x.id for x in self.variables].index(X.id)
            M = _factor(self.bases[k], C[self.ends[k] : self.ends[k + 1]])
            if M is not None and np.linalg.eigvalsh(C[-1])[0] > 0:
                root, u = np.linalg.cholesky(C[-1]), cp.Variable(2 * len(M.T))
                a, F = np.linalg.solve(root, h.value), np.linalg.solve(root, M)
                self._loose.pop(X.id, None)
                rest = cp.sum_squares(np.hstack([a.real, a.imag]) - _real(F) @ u)
                return rest + cp.matrix_frac(u, self._real_matrix(X))
        return cp.matrix_frac(self._real_vector(h), self._real_matrix(S))

    def _real_matrix(self, S: cp.Expression) -> cp.Expression:
        return symmetric_wrap(self._affine(_real(self._coefficients(S))))

    def _real_vector(self, z: cp.Expression) -> cp.Expression:
        C = self._coefficients(z).reshape(-1, z.size)
        return self._affine(np.hstack([C.real, C.imag]))

    def _affine(self, C: np.ndarray) -> cp.Expression:
        """C[0] x[0] + C[1] x[1] + ... + C[-1]."""
        rows, b = C.reshape(len(C), -1), C[-1].ravel()
        flat = scipy.sparse.csc_array(rows[:-1].T) @ self.x
        flat = flat + b if b.any() else flat
        return flat if C.ndim == 2 else cp.reshape(flat, C.shape[1:], order="C")

    def _coefficients(self, e: cp.Expression) -> np.ndarray:
        b, probes = self._probe(e)
        C = np.zeros((self.x.size + 1, *e.shape), complex)
        for k, values in probes.items():
            C[self.ends[k] : self.ends[k + 1]] = np.reshape(values, (-1, *e.shape)) - b
        C[-1] = b
        return C if e.is_complex() else C.real

    def copy_back(self) -> None:
        """Give the variables the values that the solver found for x."""
        parts = np.split(np.asarray(self.x.value), self.ends[1:])
        for variable, basis, part in zip(self.variables, self.bases, parts, strict=False):
            variable.value = variable.project(np.tensordot(part, basis, 1))

    def _probe(self, e: Any) -> tuple[np.ndarray, dict[int, list]]:
        """The value of `e` at x = 0, and at each unit vector of each variable that it holds."""
        if e.is_constant():
            return e.value, {}
        if e.is_zero():  # such as 0 times a logarithm, which is affine but cannot be probed
            return np.zeros(e.shape), {}
        if id(e) not in self._probed:
            zeros, probes = zip(*map(self._probe, e.args), strict=True)
            values = {}
            for k in set().union(*probes):
                count = len(self.bases[k])
                pairs = zip(zeros, probes, strict=True)
                columns = [own.get(k) or [zero] * count for zero, own in pairs]
                values[k] = [e.numeric(list(row)) for row in zip(*columns, strict=True)]
            self._probed[id(e)] = e, e.numeric(list(zeros)), values
        return self._probed[id(e)][1:]


def _real(S: np.ndarray) -> np.ndarray:
    """[[Re S, -Im S], [Im S, Re S]], which has each eigenvalue of a Hermitian S twice."""
    return np.block([[S.real, -S.imag], [S.imag, S.real]])


def _factor(basis: np.ndarray, images: np.ndarray) -> np.ndarray | None:
    """The M for which images[b] = M basis[b] Mᴴ for every b. None if there is none."""
    n = basis.shape[1]
    squares = images[:: n + 1].diagonal(axis1=1, axis2=2).real  # |M[row, column]|², transposed
    column, row = np.unravel_index(squares.argmax(), squares.shape)
    largest = squares[column, row]
    if largest <= 0:
        return None
    weights = basis[:, column] / np.sum(abs(basis) ** 2, axis=(1, 2))[:, None]
    M = images[:, :, row].T @ weights / np.sqrt(largest)
    return M if np.allclose(M @ basis @ M.conj().T, images, atol=1e-7 * largest) else None


def basis_of(variable: cp.Variable) -> np.ndarray:
    """The arrays whose real combinations are the variable's values."""
    units = np.eye(variable.size).reshape(-1, *variable.shape)
    if not any(variable.attributes[kind] for kind in ("hermitian", "symmetric", "PSD", "NSD")):
        return np.concatenate([units, 1j * units]) if variable.is_complex() else units
    # Above the diagonal stand the real parts, and below it any imaginary ones.
    half = np.triu(units) + 1j * np.tril(units, -1)
    basis = half + half.conj().transpose(0, 2, 1) - np.triu(np.tril(half))
    return basis if variable.is_complex() else basis.real[basis.real.any(axis=(1, 2))]
