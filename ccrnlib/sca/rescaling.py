"""Bring cvxpy expressions in watts to numbers near 1, without changing what they say.

A solver takes an interference limit of 1e-11 W for zero, so each constraint is divided by its
size (sizes.py). That is not enough. cvxpy gives each norm, square and logarithm a hidden variable,
which must be near 1 as well. So the division is carried inside: ‖w‖²/s becomes ‖w/√s‖².
"""

import math
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy import atoms
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.atoms.affine.binary_operators import DivExpression, MulExpression

# The functions for which f(x)/s = f(x/s).
PROPORTIONAL = (
    *(AffAtom, atoms.abs, atoms.Pnorm, atoms.norm1, atoms.norm_inf, atoms.normNuc, atoms.GeoMean),
    *(atoms.max, atoms.min, atoms.maximum, atoms.minimum, atoms.sum_largest),
    *(atoms.lambda_max, atoms.sigma_max),
)


def divided(e: Any, s: float) -> cp.Expression:
    """e/s, for s > 0, with the division carried inside. The variables must hold values."""
    if e.is_constant():
        return cp.Constant(np.nan_to_num(e.value, posinf=0, neginf=0) / s)  # those are left out
    if e.is_affine():
        return e / s
    first, last = e.args[0], e.args[-1]
    if isinstance(e, DivExpression):
        return e.copy([divided(first, s * _largest(last)), divided(last, _largest(last))])
    if isinstance(e, MulExpression):
        factor = _largest(first if first.is_constant() else last)
        return e.copy([divided(a, factor if a.is_constant() else s / factor) for a in e.args])
    if isinstance(e, PROPORTIONAL):
        return e.copy([divided(a, s) for a in e.args])
    if isinstance(e, atoms.Power):
        return e.copy([divided(first, s ** (1 / float(e.p.value)))])
    if isinstance(e, atoms.quad_over_lin | atoms.QuadForm):  # xᴴx/y, and xᴴP x
        inner = s * _largest(last) if isinstance(e, atoms.quad_over_lin) else s / _largest(last)
        return e.copy([divided(first, math.sqrt(inner)), divided(last, _largest(last))])
    if isinstance(e, atoms.log):
        return (e.copy([divided(first, _largest(first))]) + math.log(_largest(first))) / s
    if isinstance(e, atoms.log_det):
        W, white = _whitened(first)
        return (cp.log_det(white) - 2 * np.linalg.slogdet(W)[1]) / s
    if isinstance(e, atoms.MatrixFrac):
        W, white = _whitened(last)
        return cp.matrix_frac(divided(W @ first, math.sqrt(s)), white)
    return e.copy([divided(a, 1.0) for a in e.args]) / s


def _largest(e: Any) -> float:
    return float(abs(e.value).max()) or 1.0


def _whitened(S: Any) -> tuple[np.ndarray, cp.Expression]:
    """W and W S Wᴴ, which is the identity at the variables' present values."""
    values, vectors = np.linalg.eigh(S.value)
    W = (vectors / np.sqrt(np.maximum(values, 1e-15 * values[-1]))).conj().T
    return W, cp.hermitian_wrap(W @ S @ W.conj().T)
