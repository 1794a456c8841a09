"""Lists, ranges and switches as people type them in a shell, in YAML or in MATLAB."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from decimal import Context, Decimal
from typing import Any

import numpy as np

from ccrnlib.errors import InputError, count, number, unknown

MAX_VALUES = 10_000
_TYPOGRAPHY = str.maketrans("−–‘’“”\t", "--''\"\" ", "\u200b\ufeff")
# A list is refused if it would be cut in the middle of what may be one number or one formula.
_DOUBTS = {
    # 1,000 and 1'500
    "a thousands separator": r"(?<![\d.])[1-9]\d{0,2}([, ]0|'\d)\d\d(?!\d)",
    # 0,05 and 0:0,1:1, and a pair such as 1,5 that a space or a semicolon sets apart
    "a decimal comma": (
        r"(?<![\d.:-])0(,0\d|:0,\d)|^-?\d+,\d+[;\s]+-?\d|\d,?[;\s]+-?\d+,\d+($|[;\s])"
    ),
    # (0:2)+5
    "arithmetic": r"[)\]]'?[+-]|[)\]]\d|(?<![a-z])\d[(\[]",
}
_SWITCH = {"true": True, "yes": True, "on": True, "1": True}
_SWITCH |= {"false": False, "no": False, "off": False, "0": False}


def plain(text: str) -> str:
    """Undo a word processor's spaces, quotes, minus signs and wide letters, and c₁ for c1.

    No other sign becomes a digit: 10² must not read as 102, nor 1½ as 11⁄2.
    """
    text = re.sub(r"(?<=[A-Za-z_])[₀-₉]+", lambda index: _folded(index[0]), text)
    return re.sub(r"[^\x00-\x7f]", lambda sign: _plain_sign(sign[0]), text).translate(_TYPOGRAPHY)


def values(name: str, given: Any) -> list[Any]:
    """A parameter as a list, however it was typed. Words stay words.

    Args:
        name: The parameter's name, for an error's message.
        given: A number, a list, or text such as "1, 2", "[1 2]", "1:8" or "logspace(-1, 3, 9)".

    Returns:
        Its values. A range includes its end, as in MATLAB.

    Example:
        >>> values("grid", "0:5:10, 30")
        [0.0, 5.0, 10.0, 30]
    """
    if isinstance(given, np.ndarray | np.generic):
        given = given.tolist()
    if isinstance(given, str):
        text = re.sub(r"\s*:\s*", ":", plain(given))
        for doubt, pattern in _DOUBTS.items():
            if re.search(pattern, re.sub(r"space\s*\([^)]*\)", "space()", text).strip()):
                raise InputError(
                    f"{name} is {given.strip()!r}, which seems to hold {doubt}. "
                    "Write plain numbers, as in 0.5, 1500, 1e-3."
                )
        tokens = re.findall(r"\w+space\s*\([^)]*\)|[^\s,;'\"\[\](){}]+", text)
        result = [value for token in tokens for value in _expand(name, token)]
    elif isinstance(given, Iterable):
        result = [v for x in given for v in (values(name, x) if isinstance(x, str) else [x])]
    else:
        result = [given]
    if not 0 < len(result) <= MAX_VALUES:
        raise InputError(f"{name} has {len(result)} values, but must have 1 to {MAX_VALUES:,}.")
    return result


def pick(name: str, given: Any, cases: Mapping[Any, Any]) -> dict[Any, Any]:
    """The `cases` whose keys are `given`: a list, as for `values`, or "all". Errors say `name`."""
    if str(given).strip().lower() == "all":
        return dict(cases)
    keys = {str(key).lower(): key for key in cases}
    chosen = {}
    for value in values(name, given):
        word = value.lower().replace("-", "_") if isinstance(value, str) else f"{value:g}"
        if word not in keys:
            raise unknown(name, value, map(str, cases))
        chosen[keys[word]] = cases[keys[word]]
    return chosen


def is_list(given: Any) -> bool:
    """Whether one setting's value is plainly several. "0,5" is not: it may be a decimal comma."""
    if isinstance(given, str):
        return bool(re.search(r"^\s*\[|\d\s*:|,\s|space\s*\(", given))
    return isinstance(given, list)


def switch(name: str, given: Any) -> bool:
    """A truth value. papermill's -p hands over "false" as a string."""
    word = str(given).strip().lower()
    if word not in _SWITCH:
        raise InputError(f"{name} is {given!r}, but must be true or false.")
    return _SWITCH[word]


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text)


def _plain_sign(sign: str) -> str:
    raised = unicodedata.decomposition(sign).startswith(("<super>", "<sub>"))
    if sign.isdecimal() or not (raised or re.search(r"\d", _folded(sign))):
        return _folded(sign)
    return sign


def _expand(name: str, token: str) -> list[Any]:
    call = re.fullmatch(r"(lin|log)space\s*\(([^,]+),([^,]+),([^,]+)\)", token)
    if call:
        kind, start, stop, size = call.groups()
        size = count(f"the count in {token}", size, 1, MAX_VALUES)
        points = np.linspace(number(name, start), number(name, stop), size).tolist()
        return [_power_of_ten(point) for point in points] if kind == "log" else points
    if ":" in token:
        return _range(name, token)
    try:
        return [int(token) if token.lstrip("+-").isdigit() else float(token)]
    except ValueError:
        return [token]


def _power_of_ten(exponent: float) -> float:
    """In decimal arithmetic, since numpy's last bit varies with the processor.

    A grid must be the same on every machine, or our stored draws would not be found for it.
    """
    return float(Context(traps=[]).power(10, Decimal(exponent)))


def _range(name: str, token: str) -> list[float]:
    """In decimal arithmetic, so that 0:0.1:0.3 ends at 0.3."""
    parts = [Decimal(repr(number(f"a part of {name}'s {token}", p))) for p in token.split(":")]
    start, step, stop = parts[0], parts[1] if len(parts) == 3 else Decimal(1), parts[-1]
    size = math.floor((stop - start) / step) + 1 if step else 0
    if len(parts) > 3 or not 0 < size <= MAX_VALUES:
        raise InputError(
            f"{name} is {token}, but a range is start:stop or start:step:stop, "
            f"with 1 to {MAX_VALUES:,} values."
        )
    return [float(start + i * step) for i in range(size)]
