"""Fit a variable's unit to your own limits on it, as units.py does for the paper's limits.

A limit of 1 µW on a variable whose unit is 100 mW is lost in a solver's tolerance. A limit of 0 is
worse: what the tolerance lets through can carry a whole message. So we find the directions that a
limit confines. In each, the unit shrinks to what the limit allows, or the direction is removed.

The limit is only evaluated, so it does not matter how it is written. A convex function lies above
its tangents, and so the gradient at a point that breaks the limit is such a direction.
"""

from collections.abc import Callable

import cvxpy as cp
import numpy as np

from ccrnlib.sca.flattening import basis_of
from ccrnlib.sca.sizes import Typical, assign

# Shares of the unit's amplitude. A limit that allows more needs no help. One that allows less than
# the last counts as 0: it gets the share NOTHING, and a cut that steep removes its direction.
SHARES = 10.0 ** -np.arange(1, 6.5, 0.5)
NOTHING, STEEP = 1e-12, 1e9
Gaps = Callable[[], np.ndarray]  # by how much a row's entries are broken, 1 being a usual value


@np.errstate(invalid="ignore")  # a root has no gradient at 0
def cuts_of(gaps: Gaps, variable: cp.Variable, ours: Typical) -> tuple[np.ndarray, np.ndarray]:
    """The rows r for which a limit asks |r x|, or r X rᴴ, to be about 1 at most.

    `ours` are all of our variables that it holds. Also returns which of its entries ask for 0.
    """
    n, power, rng = variable.shape[0], variable.ndim, np.random.default_rng(0)
    assign(ours, 0.0)
    room = -gaps()  # if it is negative, zero power breaks the entry, which is then no upper limit
    cuts, closed = np.zeros((0, n), complex), np.zeros(len(room), bool)

    def at(value: np.ndarray) -> np.ndarray:
        variable.save_value(value)
        return gaps()

    for _ in range(2 * n):
        unit = narrowed(np.eye(n), cuts)
        root = unit @ (rng.normal(size=(unit.shape[1], n, 2)) @ [1, 1j])
        x = root[:, 0] if power == 1 else root @ root.conj().T / n
        broken = (room >= -1e-13) & (at(SHARES[0] ** power * x) > 1e-13)
        if not broken.any():
            break
        shares = np.array([np.where(at(s**power * x) <= 1e-15, s, NOTHING) for s in SHARES])
        is_zero = (room <= 1e-12) & (shares.max(0) <= 1e-5)
        turned, gap = at(x if power == 2 else np.exp(1j) * x), at(x)
        slopes = _gradients(gaps, variable)
        others = [_gradients(gaps, other) for other in ours if other is not variable]
        new = []
        for entry in np.flatnonzero(broken & np.isclose(turned, gap, 1e-9, 0)):
            if not all(_never_eases(other[entry], gap[entry]) for other in others):
                continue
            G, share = slopes[entry], NOTHING if is_zero[entry] else shares[:, entry].max()
            M = np.outer(G, G.conj()) if power == 1 else G
            values, vectors = np.linalg.eigh(M)
            if values[0] >= -1e-8 * values[-1] and values[-1] > 0:
                level = share**2 * abs(np.vdot(x, M @ x) if power == 1 else np.vdot(M, x))
                new += list((vectors * np.sqrt(abs(values) / level)).T[values > 1e-8 * values[-1]])
                closed[entry] |= is_zero[entry]
        if not new:
            break
        cuts = np.vstack([cuts, np.conj(new)])
    return cuts, closed


def narrowed(unit: np.ndarray, cuts: np.ndarray, scale: float = 1.0) -> np.ndarray:
    """`unit`, whose columns are orthogonal, within `cuts` that were found for the unit `scale`."""
    lengths, weights = np.linalg.norm(unit, axis=0), np.linalg.norm(cuts, axis=1)
    if not (len(cuts) and lengths.size and lengths.all()):
        return unit
    is_closed, directions = weights >= STEEP, unit / lengths
    _, overlaps, Vh = np.linalg.svd((cuts / weights[:, None])[is_closed] @ directions)
    free = Vh[np.sum(overlaps > 1e-7) :].conj().T
    rows = np.vstack([free / lengths[:, None], cuts[~is_closed] @ directions @ free / scale])
    _, tightness, Vh = np.linalg.svd(rows, full_matrices=False)
    return directions @ free @ Vh.conj().T / tightness


def moved_inside(value: np.ndarray, unit: np.ndarray) -> np.ndarray:
    """A beam or a covariance, with each of its parts along `unit`'s columns held to that unit."""
    inverse = np.linalg.pinv(unit)
    if value.ndim == 1:
        return unit @ (inverse @ value / np.maximum(abs(inverse @ value), 1))
    inner = inverse @ value @ inverse.conj().T
    held = unit / np.sqrt(np.maximum(inner.diagonal().real, 1))
    return held @ inner @ held.conj().T


def _gradients(gaps: Gaps, variable: cp.Variable) -> np.ndarray:
    """Each entry's gradient in `variable` at its present value, by central differences."""
    here, basis = np.asarray(variable.value), basis_of(variable)
    step, slopes = 1e-5 * (float(np.linalg.norm(here)) or 1.0), []
    for direction in basis:
        variable.save_value(here + step * direction)
        above = gaps()
        variable.save_value(here - step * direction)
        slopes.append((above - gaps()) / (2 * step * np.sum(abs(direction) ** 2)))
    variable.save_value(here)
    return np.tensordot(np.transpose(slopes), basis, 1)


def _never_eases(G: np.ndarray, gap: float) -> bool:
    """Whether no value of a variable that is 0, and has the gradient G there, lowers the gap."""
    G = np.nan_to_num(G, nan=-1e100, posinf=-1e100, neginf=-1e100)
    lowest = np.linalg.eigvalsh(np.atleast_2d(G))[0] if G.ndim != 1 else -np.linalg.norm(G)
    return bool(lowest >= -1e-8 * gap)
