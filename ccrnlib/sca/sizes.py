"""Bring constraints in watts to numbers near 1, without changing what they say.

A solver takes an interference limit of 1e-11 W for zero, so each constraint is divided by its size.

A *row* is a cvxpy inequality, left ≤ right, or a matrix inequality, S ⪰ 0. Its size is measured,
with the variables at 0 and at typical values. A matrix inequality has a size for each entry of its
diagonal, since one diagonal may hold both 1e-9 W and 1.

That is not enough. cvxpy gives each norm, square and logarithm a hidden variable, which must be
near 1 as well. So `divided` carries the division inside: ‖w‖²/s becomes ‖w/√s‖².
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy import atoms
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.atoms.affine.binary_operators import DivExpression, MulExpression

from ccrnlib.errors import InputError

Typical = Mapping[cp.Variable, np.ndarray]  # a usual value for each variable
UNUSUAL = ("boolean", "integer", "diag", "sparsity", "imag")  # kinds of variable
# The functions for which f(x)/s = f(x/s).
PROPORTIONAL = (
    *(AffAtom, atoms.abs, atoms.Pnorm, atoms.norm1, atoms.norm_inf, atoms.normNuc, atoms.GeoMean),
    *(atoms.max, atoms.min, atoms.maximum, atoms.minimum, atoms.sum_largest),
    *(atoms.lambda_max, atoms.sigma_max),
)


def rows_of(constraints: Iterable[Any], ours: Typical) -> list[cp.Constraint]:
    """`constraints` as rows, and the bounds of your own variables. It refuses what is no row."""
    kinds = cp.constraints
    rows: list[cp.Constraint] = []
    for number, row in enumerate(constraints, 1):
        if isinstance(row, bool | np.bool_):  # such as v.rho <= 0.5
            row = cp.Constant(0.0 if row else 1.0) <= 0
        if not isinstance(row, kinds.Inequality | kinds.Equality | kinds.PSD):
            raise InputError(
                f"Constraint number {number} is of the type {type(row).__name__}. Write it as a "
                "comparison, with <=, >=, ==, << or >>."
            )
        if not row.is_dcp() or any(x.attributes[k] for x in row.variables() for k in UNUSUAL):
            raise InputError(
                f"Constraint number {number} is not convex by cvxpy's rules. They allow "
                "convex <= concave and affine == affine. The rates are concave, so a rate can "
                "have a lower limit, but no upper limit. A variable of your own may not be "
                f"{', '.join(UNUSUAL)}."
            )
        if isinstance(row, kinds.PSD):
            rows.append(cp.PSD(cp.hermitian_wrap((row.expr + row.expr.H) / 2)))
        elif isinstance(row, kinds.Equality):
            left, right = row.args
            rows += [cp.abs(row.expr) <= 0] if row.is_complex() else [left <= right, right <= left]
        else:
            rows.append(row)
    return rows + [bound for variable in _own_variables(rows, ours) for bound in variable.domain]


def _own_variables(rows: Sequence[cp.Constraint], ours: Typical) -> list[cp.Variable]:
    """The variables that you made yourself, in the order in which they appear."""
    return [x for x in dict.fromkeys(x for row in rows for x in row.variables()) if x not in ours]


def assign(values: Typical, share: float = 1.0) -> None:
    for variable, value in values.items():
        variable.save_value(share * value)


def sides(row: cp.Constraint) -> np.ndarray:
    """The present values of left and right, stacked. For S ⪰ 0 they are 0 and S's diagonal."""
    if isinstance(row, cp.PSD):
        diagonal = _value(row.expr).diagonal().real
        return np.array([0 * np.isfinite(diagonal), diagonal])
    return np.array(np.broadcast_arrays(*(_value(side).real for side in row.args)))


def gaps(row: cp.Constraint, size: np.ndarray) -> np.ndarray:
    """By how much each entry is broken at present, in units of its size. S ⪰ 0 has one entry."""
    kept = np.isfinite(size)
    if isinstance(row, cp.PSD):
        S = _value(row.expr)[np.ix_(kept, kept)] / np.sqrt(np.outer(size[kept], size[kept]))
        return -np.linalg.eigvalsh(S)[:1]
    left, right = sides(row)[:, kept]
    return np.nan_to_num((left - right) / size[kept], nan=np.inf, posinf=np.inf)


def scaled(row: cp.Constraint, size: np.ndarray) -> cp.Expression:
    """`gaps` as an expression, which must be ≤ 0. For S ⪰ 0 it is D S D, with D = diag(size)^-½."""
    kept = np.isfinite(size)
    if isinstance(row, cp.PSD):
        S = row.expr if kept.all() else row.expr[kept][:, kept]
        return cp.multiply(1 / np.sqrt(np.outer(size[kept], size[kept])), S)
    largest = float(np.max(size[kept]))
    gap = divided(row.expr if kept.all() else row.expr[kept], largest)
    weights = largest / (size if kept.all() else size[kept])
    return gap if np.all(weights == 1) else cp.multiply(weights, gap)


class Sizes:
    """The sizes of some rows.

    Attributes:
        own: A typical value for each variable of your own.
        constant: For each row, the size of what does not depend on our variables.
        usual: The size of its larger side, at typical values.
        size: What it is divided by. If one side is a number, this is that number. It is infinite
            for an entry whose limit is infinite, which is then left out.
    """

    def __init__(self, rows: Sequence[cp.Constraint], ours: Typical) -> None:
        own = {x: np.zeros(x.shape) for x in _own_variables(rows, ours)}
        self.own = {variable: _typical(variable, rows, ours, own) for variable in own}
        self.constant, self.usual, self.size = [], [], []
        for row in rows:
            assign(own)
            assign(ours)
            typical = sides(row)
            magnitudes = _finite(typical)
            assign(ours, 0.0)
            zero = _gap(row)
            assign(self.own)
            # With no energy beam, an SINR can be a million times its typical value.
            constant = np.minimum(_finite(zero), magnitudes.max(0))
            constant = np.maximum(constant, _finite(_gap(row, zero))) if own else constant
            size = np.maximum(constant, magnitudes.min(0))
            size = np.where(size > 0, size, magnitudes.max(0))
            assign(ours)
            if isinstance(row, cp.PSD) and size.any():  # as for a limit of 0 in a Schur complement
                beside = _finite(_value(row.expr)[:, size > 0]) ** 2 / size[size > 0]
                size = np.where(size > 0, size, beside.max(1))
            self.constant.append(constant)
            self.usual.append(magnitudes.max(0))
            self.size.append(np.where(_is_void(row, typical), np.inf, np.where(size > 0, size, 1)))


def _is_void(row: cp.Constraint, typical: np.ndarray) -> np.ndarray:
    """Which entries have an infinite limit, and so always hold."""
    void = np.isneginf(typical[0]) | np.isposinf(typical[1])
    if np.isfinite(typical[:, ~void]).all():
        return void
    if not all(np.isfinite(_value(part)).all() for part in row.constants()):
        raise InputError("A constraint holds NaN, or an infinite limit that nothing can meet.")
    return void


def _typical(
    variable: cp.Variable, rows: Sequence[cp.Constraint], ours: Typical, zeros: Typical
) -> np.ndarray:
    """A variable of your own has no unit, so give it the value at which it begins to matter.

    That is where it doubles an entry that it tightens, or else cancels the last that it eases.
    """
    rows = [row for row in rows if variable.id in [x.id for x in row.variables()]]

    def entries(value: Any) -> np.ndarray:
        assign({**zeros, variable: value})
        found = []
        for share in (0.0, 1.0):
            assign(ours, share)
            found += [_gap(row).ravel() for row in rows]
        return np.concatenate(found)

    base, typical = entries(zeros[variable]), np.zeros(variable.shape)
    known = _finite(base) > 0
    each = np.eye(variable.size).reshape(-1, *variable.shape)
    for pattern in each if variable.ndim < 2 else [np.eye(variable.shape[0], variable.shape[1])]:
        unit = 1.0
        for _ in range(8):  # half steps in the exponent settle for powers 1 and 2 alike
            change = (entries(unit * pattern)[known] - base[known]) / abs(base[known])
            change = change[_finite(change) > 0]
            if change.size:
                unit /= np.sqrt(max(change.max(), -max(change[change < 0], default=0.0)))
        typical += unit * pattern
    return typical


def _gap(row: cp.Constraint, less: Any = 0.0) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return np.subtract(*sides(row)) - less


def _value(e: cp.Expression) -> np.ndarray:
    """The inverse of a singular matrix is infinite, though rounding may give it either sign."""
    try:
        with np.errstate(all="ignore"):
            value: Any = e.value
    except np.linalg.LinAlgError:
        return np.full(e.shape, np.inf if e.is_convex() else -np.inf)
    value = np.reshape(value.toarray() if hasattr(value, "toarray") else value, e.shape)
    return abs(value) if e.is_nonneg() and not e.is_affine() else value


def _finite(values: np.ndarray) -> np.ndarray:
    """Magnitudes. An infinite one, such as a logarithm of 0, says nothing about a size."""
    return np.nan_to_num(np.abs(values), posinf=0.0)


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
