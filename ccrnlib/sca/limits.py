"""Your constraints at one ρ: how a subproblem takes them, and whether a design meets them."""

import functools
import math
from collections.abc import Mapping
from typing import Any

import cvxpy as cp
import numpy as np

from ccrnlib.model.design import Design
from ccrnlib.model.schemes import Restriction
from ccrnlib.sca.narrowing import cuts_of, moved_inside, narrowed
from ccrnlib.sca.points import Point, design_of, from_zero, point_at
from ccrnlib.sca.sizes import Sizes, assign, gaps, sides
from ccrnlib.sca.units import Variables, units_at

TOLERANCE = 5e-5  # relative; a solver misses a constraint by up to about 3e-6
NAMES = ("X", "Q_s", "w_p", "v_p")


def stand_ins(rules: Restriction) -> Variables:
    """Variables that no scheme restricts, each in one unit. Constraints are measured on these."""
    start = from_zero(rules, rules.decoders[0], 0.5)
    eaps, st = math.sqrt(rules.network.P_0) or 1.0, units_at(start)["w_p"][0, 0] or 1.0
    scales = {"X": eaps, "Q_s": st, "w_p": st, "v_p": eaps}
    units = {name: scales[name] * np.eye(len(getattr(start.design, name))) for name in NAMES}
    return Variables(start, _units=units)


class Limits(Sizes):
    """Some `rows` in the `stand_ins`, with their sizes.

    Attributes:
        least: For each row, the least scale by which a miss is judged.
        cuts: For each variable that a row confines, the cuts of narrowing.py.
    """

    def __init__(self, rows: list[cp.Constraint], v: Variables) -> None:
        super().__init__(rows, v.typical)
        self.rows, self.v = rows, v
        self.cuts: dict[str, np.ndarray] = {}
        self.least = [self._measure(number) for number in range(len(rows))]
        self.miss = functools.lru_cache(maxsize=32)(self._miss)

    def on(self, values: Mapping[str, Any]) -> list[cp.Constraint]:
        """The rows, with these expressions in place of X, Q_s, w_p, v_p and t."""
        new = {id(getattr(self.v, name)): values[name] for name in (*NAMES, "t")}

        def substituted(e: Any) -> Any:
            if id(e) in new or not e.args:
                return new.get(id(e), e)
            return e.copy([substituted(argument) for argument in e.args])

        return [substituted(row) for row in self.rows]

    def units(self, at: Point, fixed_t: float | None = None) -> dict[str, np.ndarray]:
        """`units_at`, narrowed to these limits."""
        units = units_at(at, fixed_t)
        for name, cuts in self.cuts.items():
            units[name] = narrowed(units[name], cuts, self.v.units[name][0, 0])
        return units

    def near(self, point: Point) -> Point:
        """`point`, with its powers turned down to about what any very tight limit allows.

        A run walks into a milder limit by itself, and so along a path that no spelling changes.
        """
        tight = [name for name, cuts in self.cuts.items() if abs(cuts).max() > 100]
        values, units = {name: getattr(point.design, name) for name in NAMES}, self.units(point)
        values |= {name: moved_inside(values[name], units[name]) for name in tight}
        design = design_of(point.rules, **values, rho=point.design.rho)
        return point_at(point.rules, point.decoder, design) if tight else point

    def least_t(self) -> float:
        """A number under every t that the lower limits on `v.t` and `v.r_pr` allow."""
        t = cp.Variable(nonneg=True)
        rows = [row for row in self.on(vars(self.v) | {"t": t}) if set(row.variables()) == {t}]

        def met(row: cp.Constraint, x: float) -> bool:
            t.value = math.expm1(x)
            return bool(np.all(np.less_equal(*sides(row))))

        low, high = 0.0, 50.0  # of ln(1 + t)
        rows = [row for row in rows if met(row, high)]  # being convex, these are lower limits
        for _ in range(24):
            middle = (low + high) / 2
            low, high = (low, middle) if all(met(row, middle) for row in rows) else (middle, high)
        return math.expm1(low * (1 - 2 * TOLERANCE))

    def _miss(self, design: Design, t: float) -> float:
        """The largest share by which `design`, with the SINR t, misses. 0 within the tolerance."""
        values: dict[str, Any] = {name: cp.Constant(getattr(design, name)) for name in NAMES}
        values |= {name: cp.psd_wrap(values[name]) for name in ("X", "Q_s")}
        rows = self.on(values | {"t": cp.Constant(t)})
        # Variables of your own get the values that suit this design best.
        if self.own and not self.v.solve(cp.Problem(cp.Minimize(0)), soft=rows, _sizes=self):
            return math.inf
        worst = 0.0
        for row, size, least in zip(rows, self.size, self.least, strict=True):
            # Relative to the larger side; but where both vanish, to a part of their usual size.
            scale = np.maximum(np.fmin(abs(sides(row)).max(0), size), least)
            worst = max(worst, gaps(row, scale).max(initial=0))
        return float(worst) if worst > TOLERANCE else 0.0

    def _measure(self, number: int) -> np.ndarray:
        """Find one row's cuts, and fit its size to them. Returns its `least`."""
        row, constant = self.rows[number], self.constant[number]
        size, usual = self.size[number], self.usual[number]
        if any(side.is_constant() for side in row.args):  # y <= σ² + b is a limit of b
            size = np.where(np.isfinite(size) & (constant > 0), constant, size)
        reference, closed = np.maximum(size, usual), np.zeros(size.shape, bool)
        ours = {x: self.v.typical[x] for x in row.variables() if x in self.v.typical}
        assign(self.own, 0.5)
        for name in NAMES:
            for variable in ours.keys() & getattr(self.v, name).variables():
                cuts, shut = cuts_of(functools.partial(gaps, row, reference), variable, ours)
                closed[np.isfinite(size)] |= shut
                if len(cuts):
                    self.cuts[name] = np.vstack([*self.cuts.get(name, []), cuts])

        # A tiny lower limit must not make a row huge. A tiny upper one has narrowed the unit.
        assign(ours, 0.0)
        smallest = np.where(np.greater(*sides(row)), 1e-4, 1e-9) * usual
        self.size[number] = np.where(closed, reference, np.maximum(size, smallest))
        # A removed direction is exactly 0, so only rounding is left to allow for.
        least = np.maximum(np.maximum(constant, size / 20), 1e-9 * usual)
        return np.where(closed, 1e-5 * reference, least)
