"""The package's errors and warnings, and the checks that turn bad input into them."""

import difflib
import functools
import math
import sys
import warnings
from collections.abc import Collection, Iterable
from typing import Any


class InputError(ValueError):
    """Bad input. The message names the value and what is allowed."""


class SolveError(RuntimeError):
    """A solve ended without a feasible design."""


class OutageError(SolveError):
    """No design was found that meets `min_r_pr` and your constraints.

    From the global method, this proves that none exists. From SCA, it does not.

    A sweep counts it as an outage, not as a failure. Your own scheme can raise it too.
    """


def warn(message: str, kind: type[Warning] = UserWarning) -> None:
    """A warning that points at the user's own line, however deep in the package it arises."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "ccrnlib":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, kind, stacklevel=level)


warn_once = functools.cache(warn)  # once in a process, from whichever line


def unknown(kind: str, value: object, allowed: Iterable[str]) -> InputError:
    """The error for a name that is not among `allowed`, with the nearest one suggested."""
    allowed = list(allowed)
    near = nearest(value, allowed)
    hint = f" Did you mean {near!r}?" if near else ""
    return InputError(f"Unknown {kind} {value!r}.{hint} Allowed: {', '.join(allowed)}.")


def nearest(value: object, allowed: Iterable[str], cutoff: float = 0.5) -> str | None:
    """The member of `allowed` most like `value`, if any is like it."""
    names = {name.lower(): name for name in allowed}
    matches = difflib.get_close_matches(str(value).lower(), names, n=1, cutoff=cutoff)
    return names[matches[0]] if matches else None


def check_names(kind: str, names: Iterable[str], allowed: Collection[str]) -> None:
    """Refuse the first of `names` that is not allowed."""
    for name in names:
        if name not in allowed:
            raise unknown(kind, name, allowed)


def single(value: Any) -> Any:
    """The one entry of a 1×1 array or list, as files store scalars. Anything else unchanged."""
    while True:
        if hasattr(value, "tolist") and getattr(value, "size", 0) == 1:
            value = value.tolist()
        elif isinstance(value, list) and len(value) == 1:
            value = value[0]
        else:
            break
    return value.real if isinstance(value, complex) and value.imag == 0 else value


def choice(kind: str, value: object, allowed: Iterable[str]) -> str:
    """The member of `allowed` that `value` spells, ignoring case, spaces and hyphens."""
    allowed = tuple(allowed)
    name = "_".join(str(value).lower().replace("-", " ").split())
    if name not in allowed:
        raise unknown(kind, value, allowed)
    return name


def number(
    name: str, value: Any, low: float = -math.inf, high: float = math.inf, *, above: bool = False
) -> float:
    """`value` as a finite float in [low, high], or in (low, high] if `above`."""
    value = single(value)
    try:
        result = math.nan if isinstance(value, bool | complex) else float(value)
    except (TypeError, ValueError, OverflowError):
        result = math.nan
    if math.isfinite(result) and low <= result <= high and not (above and result == low):
        return result
    allowed = "a finite number"
    if isinstance(value, str) and math.isnan(result):
        allowed += " (written as 100, 0.5 or 1e-3)"
    if low > -math.inf:
        allowed += f", above {low:g}" if above else f", at least {low:g}"
    if high < math.inf:
        allowed += f", at most {high:g}"
    raise InputError(f"{name} is {_shown(value)}, but must be {allowed}.")


def count(name: str, value: Any, low: int = 1, high: float = math.inf) -> int:
    """`value` as an integer in [low, high]. 3.0 and "3" count as 3."""
    value = single(value)
    try:
        if number(name, value, low, high).is_integer():
            return value if isinstance(value, int) else int(float(value))
    except InputError:
        pass
    limit = f"from {low} to {high}" if high < math.inf else f"of at least {low}"
    raise InputError(f"{name} is {_shown(value)}, but must be a whole number {limit}.")


def _shown(value: object) -> str:
    if getattr(value, "ndim", 0):
        return f"an array of shape {getattr(value, 'shape', '')}"
    return repr(value.strip()) if isinstance(value, str) else str(value)
