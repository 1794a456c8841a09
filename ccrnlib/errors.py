"""The package's errors, and the checks that turn bad input into them."""

import difflib
import math
from collections.abc import Iterable
from typing import Any


class InputError(ValueError):
    """Bad input. The message names the value and what is allowed."""


class SolveError(RuntimeError):
    """A solve ended without a feasible design."""


def unknown(kind: str, value: object, allowed: Iterable[str]) -> InputError:
    """The error for a name that is not among `allowed`, with the nearest one suggested."""
    names = {name.lower(): name for name in allowed}
    nearest = difflib.get_close_matches(str(value).lower(), names, n=1, cutoff=0.5)
    hint = f" Did you mean {names[nearest[0]]!r}?" if nearest else ""
    return InputError(f"Unknown {kind} {value!r}.{hint} Allowed: {', '.join(names.values())}.")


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
    try:
        result = math.nan if isinstance(value, bool | complex) else float(value)
    except (TypeError, ValueError, OverflowError):
        result = math.nan
    if math.isfinite(result) and low <= result <= high and not (above and result == low):
        return result
    limits = [f"{'above' if above else 'at least'} {low:g}"] * (low > -math.inf)
    limits += [f"at most {high:g}"] * (high < math.inf)
    allowed = ", ".join(["a finite number", *limits])
    raise InputError(f"{name} is {_shown(value)}, but must be {allowed}.")


def count(name: str, value: Any, low: int = 1, high: float = math.inf) -> int:
    """`value` as an integer in [low, high]. 3.0 and "3" count as 3."""
    try:
        if number(name, value, low, high).is_integer():
            return value if isinstance(value, int) else int(float(value))
    except InputError:
        pass
    limit = f"from {low} to {high}" if high < math.inf else f"of at least {low}"
    raise InputError(f"{name} is {_shown(value)}, but must be a whole number {limit}.")


def _shown(value: object) -> str:
    return repr(value) if isinstance(value, str) else str(value)
