"""Your own constraints: what your function is given, and what it returns."""

import contextlib
import functools
import itertools
import traceback
from collections.abc import Callable, Iterable
from types import SimpleNamespace
from typing import Any

import cvxpy as cp
import numpy as np

from ccrnlib.errors import InputError, OutageError, nearest
from ccrnlib.model.design import Design, Evaluation
from ccrnlib.model.evaluation import primary_sinr
from ccrnlib.model.schemes import Restriction
from ccrnlib.sca import subproblems
from ccrnlib.sca.limits import TOLERANCE, Limits, stand_ins
from ccrnlib.sca.sizes import Sizes, rows_of


class Constraints:
    """Your function of constraints, and the floor `min_r_pr`, for one network and scheme.

    The function is called once for each ρ, on stand-ins for the variables. `at(rho)` gives the
    result as `Limits`.
    """

    def __init__(self, function: Callable[[Any], Any] | None, rules: Restriction) -> None:
        if not (function is None or callable(function)):
            raise InputError(
                f"constraints is a {type(function).__name__}, but must be a function, such as "
                "lambda v: [v.r_pr >= 2]."
            )
        self.function, self.v = function or (lambda v: []), stand_ins(rules)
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
        if floor := self.v.network.min_r_pr:  # `evaluate` checks it more strictly than TOLERANCE
            found.append(subproblems.r_pr(self.v) >= floor * (1 + 1.1 * TOLERANCE))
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
