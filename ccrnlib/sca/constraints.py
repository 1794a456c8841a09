"""Your own constraints: what your function is given, and whether a design meets what it returns."""

import functools
import math
from collections.abc import Callable, Iterable
from types import SimpleNamespace
from typing import Any

import cvxpy as cp
import numpy as np

from ccrnlib.errors import InputError, nearest
from ccrnlib.model.design import Design, Evaluation
from ccrnlib.model.schemes import Restriction
from ccrnlib.sca.points import from_zero
from ccrnlib.sca.rescaling import inequalities
from ccrnlib.sca.subproblems import r_pr, r_sr
from ccrnlib.sca.units import Variables

TOLERANCE = 5e-5  # relative; a solver misses a constraint by up to about 3e-6


class _Offered(SimpleNamespace):
    """The `v` that your function is given."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if name == "w_p":
            raise InputError(
                "Under HD, the method sca_literal solves (P1-HD-SDR), which has no variable w_p. "
                'Use method="sca" to constrain it.'
            )
        near = nearest(name, vars(self))
        hint = f" Did you mean v.{near}?" if near else ""
        raise InputError(f"Your constraints use v.{name}.{hint} v has: {', '.join(vars(self))}.")


class Constraints:
    """Your function from `v` to a list of cvxpy constraints, for one network and scheme."""

    def __init__(self, function: Callable[[Any], Any], rules: Restriction) -> None:
        if not callable(function):
            raise InputError(
                f"constraints is a {type(function).__name__}, but must be a function, such as "
                "lambda v: [v.r_pr >= 2]."
            )
        self.function, self.rules = function, rules
        self._sizes = functools.cache(self._sizes_at)
        self._sizes(0.5)  # raises now if SCA cannot take them

    def on(self, v: Any, with_w_p: bool = True) -> list[cp.Constraint]:
        """Your constraints on the variables `v`, each as an inequality."""
        names = ["network", "rho", "X", "Q_s", *["w_p"] * with_w_p, "v_p", "t", "y"]
        offered = {name: getattr(v, name) for name in names} | {"r_pr": r_pr(v), "r_sr": r_sr(v)}
        found = self.function(_Offered(**offered))
        if isinstance(found, cp.Constraint | bool | np.bool_):
            found = [found]
        if isinstance(found, str) or not isinstance(found, Iterable):
            raise InputError(
                f"Your function of constraints returned {found!r}. It must return a list, "
                "such as [v.r_pr >= 2]."
            )
        return inequalities(found)

    def miss(self, design: Design, t: float) -> float:
        """The largest share by which `design`, with the SINR t, misses. 0 within the tolerance."""
        net = self.rules.network
        y = max(np.vdot(net.g_sp, design.Q_s @ net.g_sp).real, 0.0) + net.noise_pr
        values: dict[str, Any] = {
            name: cp.hermitian_wrap(getattr(design, name)) for name in ("X", "Q_s")
        }
        numbers = {"w_p": design.w_p, "v_p": design.v_p, "t": t, "y": y}
        values |= {name: cp.Constant(value) for name, value in numbers.items()}
        rows = self.on(SimpleNamespace(network=net, rho=design.rho, **values))
        worst = 0.0
        for row, (constant, size) in zip(rows, self._sizes(design.rho), strict=True):
            left, right = (side.value for side in row.args)
            # Relative to the larger side; but where both vanish, to a part of their usual size.
            larger = np.maximum(abs(left), abs(right))
            scale = np.clip(larger, np.maximum(constant, size / 20), size)
            worst = max(worst, np.max(np.nan_to_num((left - right) / scale, nan=np.inf)))
        return float(worst) if worst > TOLERANCE else 0.0

    def refuse_w_p(self) -> None:
        """Raise `InputError` if the function uses `v.w_p`, which (P1-HD-SDR) does not have."""
        self.on(self._variables(0.5), with_w_p=False)

    def final_miss(self, design: Design, evaluation: Evaluation) -> float:
        """`miss`, with the t that gives the design's true primary rate."""
        return self.miss(design, math.expm1(evaluation.r_pr * math.log(4)))

    def least_t(self, rho: float) -> float:
        """A number under every t that your lower limits on `v.t` and `v.r_pr` allow."""
        v = self._variables(rho)
        v.t = t = cp.Variable(nonneg=True)
        rows = [row for row in self.on(v) if [x.id for x in row.variables()] == [t.id]]

        def met(row: cp.Constraint, x: float) -> bool:
            t.value = math.expm1(x)
            return bool(np.all(row.expr.value <= 0))

        low, high = 0.0, 50.0  # of ln(1 + t)
        rows = [row for row in rows if met(row, high)]  # being convex, these are lower limits
        for _ in range(24):
            middle = (low + high) / 2
            low, high = (low, middle) if all(met(row, middle) for row in rows) else (middle, high)
        return math.expm1(low * (1 - 2 * TOLERANCE))

    def _variables(self, rho: float) -> Variables:
        return Variables(from_zero(self.rules, self.rules.decoders[0], rho))

    def _sizes_at(self, rho: float) -> list[tuple[np.ndarray, np.ndarray]]:
        v = self._variables(rho)
        return v.sizes(self.on(v))
