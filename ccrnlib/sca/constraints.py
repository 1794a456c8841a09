"""Your own constraints: what your function is given, and how a subproblem takes what it returns.

`Constraints` calls the function. `Limits` holds its result at one ρ, and says whether a design
meets it.
"""

import contextlib
import functools
import itertools
import math
import traceback
from collections.abc import Iterable, Mapping
from types import SimpleNamespace
from typing import Any

import cvxpy as cp
import numpy as np

from ccrnlib.errors import InputError, OutageError, nearest
from ccrnlib.model import Design, Evaluation, Restriction, Yours, primary_sinr
from ccrnlib.sca import subproblems
from ccrnlib.sca.narrowing import cuts_of, moved_inside, narrowed
from ccrnlib.sca.points import Point, design_of, from_zero, point_at
from ccrnlib.sca.sizes import Sizes, assign, gaps, rows_of, sides
from ccrnlib.sca.units import Variables, units_at

TOLERANCE = 5e-5  # relative; a solver misses a constraint by up to about 3e-6
NAMES = ("X", "Q_s", "w_p", "v_p")


class Constraints:
    """Your function of constraints, and a `floor` on the primary rate, for one network and scheme.

    The function is called once for each ρ, on stand-ins for the variables. `at(rho)` gives the
    result as `Limits`.
    """

    def __init__(self, function: Yours, rules: Restriction, floor: float = 0.0) -> None:
        if not (function is None or callable(function)):
            raise InputError(
                f"constraints is a {type(function).__name__}, but must be a function, such as "
                "lambda v: [v.r_pr >= 2]."
            )
        self.function, self.floor, self.v = function or (lambda v: []), floor, stand_ins(rules)
        self._returned = functools.cache(self._call)
        self.at = functools.cache(lambda rho: Limits(self._rows(rho), self.v))
        Sizes(self._rows(0.5), self.v.typical)  # raises now if SCA cannot take them

    def final_miss(self, design: Design, result: Evaluation) -> float:
        """The share by which `design` misses, with the t that gives its true primary rate."""
        first_hop = result.sinr_st if result.decoder == "st" else result.sinr_eap
        t = primary_sinr(self.v.network, first_hop, result.sinr_pr) if result.r_pr else 0.0
        return self.at(design.rho).miss(design, t)

    def refuse_w_p(self) -> None:
        """Raise `InputError` if the function uses `v.w_p`, which (P1-HD-SDR) does not have."""
        (w_p,) = self.v.w_p.variables()
        if any(w_p in set(row.variables()) for row in self._rows(0.5)):
            raise InputError(
                "Under HD, the method sca_literal solves (P1-HD-SDR), which has no variable w_p. "
                'Use method="sca" to constrain it.'
            )

    def nearest_rho(self, rho: float) -> float:
        """The ρ nearest to `rho` that your comparisons of `v.rho` allow."""
        if _all_true(self._returned(rho)):
            return rho
        self._call(noted := _Noted(0.5))
        named = sorted({0.0, 1.0, *(x for x in noted.others if 0 <= x <= 1)})
        between = [(low + high) / 2 for low, high in itertools.pairwise(named)]
        tried = [*named, *between, *(np.arange(101) / 100).tolist()]
        for allowed in sorted(tried, key=lambda x: abs(x - rho)):
            if _all_true(self._returned(allowed)):
                return allowed
        with contextlib.suppress(TypeError):  # the function computes with ρ, so we cannot be sure
            if noted.others or not _all_true(self._call(None)):
                raise OutageError("One of your constraints is False at every ρ from 0 to 1.")
        raise InputError(
            "One of your constraints is False at every ρ that was tried: 0, 0.01, ... 1. If it "
            "limits ρ, compare v.rho itself with a number, as in v.rho == 1 / 3."
        )

    def _rows(self, rho: float) -> list[cp.Constraint]:
        found = list(self._returned(rho))
        if self.floor:  # `evaluate` checks it more strictly than TOLERANCE
            found.append(subproblems.r_pr(self.v) >= self.floor * (1 + 1.1 * TOLERANCE))
        return rows_of(found, self.v.typical)

    def _call(self, rho: float | None) -> list[Any]:
        v = self.v
        offered = {name: getattr(v, name) for name in ("network", "X", "Q_s", "w_p", "v_p", "t")}
        offered |= {"rho": rho, "y": subproblems.interference(v)}
        offered |= {"r_pr": subproblems.r_pr(v), "r_sr": subproblems.r_sr(v)}
        try:
            found = self.function(_Offered(**offered))
            if isinstance(found, cp.Constraint | bool | np.bool_):
                return [found]
            if isinstance(found, Iterable) and not isinstance(found, str):
                return list(found)
        except ValueError as error:
            if "complex" not in str(error) or isinstance(error, InputError):
                raise
            frames = traceback.extract_tb(error.__traceback__)
            yours = [frame for frame in frames if not frame.filename.startswith(cp.__path__[0])][-1]
            raise InputError(
                f"Your constraint in {yours.name}, line {yours.lineno}, has a complex expression "
                "where a real one is needed. Put cp.real(...) around it, even if its value is "
                f"always real. Of a NumPy number, take .real. The line is: {yours.line}"
            ) from None
        raise InputError(
            f"Your function of constraints returned {found!r}. It must return a list, "
            "such as [v.r_pr >= 2]."
        )


class _Offered(SimpleNamespace):
    """The `v` that your function is given."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        near = nearest(name, vars(self))
        hint = f" Did you mean v.{near}?" if near else ""
        raise InputError(f"Your constraints use v.{name}.{hint} v has: {', '.join(vars(self))}.")


class _Noted(float):
    """A ρ that notes the numbers with which it is compared."""

    def __init__(self, value: float) -> None:
        self.others: list[float] = []

    def _note(self, other: Any) -> bool:
        self.others += [float(other)] if isinstance(other, int | float) else []
        return True  # so that a chain such as 0.2 <= v.rho <= 0.3 goes on

    __eq__ = __le__ = __ge__ = __lt__ = __gt__ = _note


def _all_true(found: list[Any]) -> bool:
    return all(row for row in found if isinstance(row, bool | np.bool_))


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
