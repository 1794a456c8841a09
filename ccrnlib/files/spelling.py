"""Lists, ranges and switches as people type them in a shell, in YAML or in MATLAB."""

import math
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

import numpy as np

from ccrnlib.errors import InputError, count, number

MAX_VALUES = 10_000
_TYPOGRAPHY = str.maketrans("−–‘’“”\t", "--''\"\" ", "\u200b\ufeff")
_SWITCH = {"true": True, "yes": True, "on": True, "1": True}
_SWITCH |= {"false": False, "no": False, "off": False, "0": False}


def plain(text: str) -> str:
    """Undo a word processor's spaces, quotes and minus signs."""
    return unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHY)


def values(name: str, given: Any) -> list[Any]:
    """A list from 3, [1, 2], "1, 2", "[1 2]", "0:5:40", "1:8", "logspace(-1, 3, 9)" or a mix.

    A range includes its end, as in MATLAB. Words stay words.
    """
    if isinstance(given, np.ndarray | np.generic):
        given = given.tolist()
    if isinstance(given, str):
        text = re.sub(r"\s*:\s*", ":", plain(given))
        tokens = re.findall(r"\w+space\s*\([^)]*\)|[^\s,;'\"\[\](){}]+", text)
        result = [value for token in tokens for value in _expand(name, token)]
    elif isinstance(given, Iterable):
        result = [v for x in given for v in (values(name, x) if isinstance(x, str) else [x])]
    else:
        result = [given]
    if not 0 < len(result) <= MAX_VALUES:
        raise InputError(f"{name} has {len(result)} values, but must have 1 to {MAX_VALUES:,}.")
    return result


def is_list(given: Any) -> bool:
    """Whether one setting's value is plainly several. "0,5" is not: it may be a decimal comma."""
    if isinstance(given, str):
        return bool(re.search(r"^\s*\[|\d\s*:|,\s|space\s*\(", given))
    return isinstance(given, list)


def switch(name: str, given: Any) -> bool:
    """A truth value. papermill's -p hands over "false" as a string."""
    if (word := str(given).strip().lower()) not in _SWITCH:
        raise InputError(f"{name} is {given!r}, but must be true or false.")
    return _SWITCH[word]


def _expand(name: str, token: str) -> list[Any]:
    if call := re.fullmatch(r"(lin|log)space\s*\(([^,]+),([^,]+),([^,]+)\)", token):
        kind, start, stop, size = call.groups()
        size = count(f"the count in {token}", size, 1, MAX_VALUES)
        points = np.linspace(number(name, start), number(name, stop), size)
        return (10**points if kind == "log" else points).tolist()
    if ":" in token:
        return _range(name, token)
    try:
        return [int(token) if token.lstrip("+-").isdigit() else float(token)]
    except ValueError:
        return [token]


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
