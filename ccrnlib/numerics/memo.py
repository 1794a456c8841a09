"""Reuse a result when the very same arrays come again, as they do along a sweep's curve.

Along a curve the channels stay the same, and only a power or a price changes. Each small use of
this saves a few percent of a solve, and the one for the energy beams saves much more.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

MAX_RESULTS = 128
MAX_BYTES = 2**16  # of one call's arrays; larger calls are not kept
Function = TypeVar("Function", bound=Callable[..., Any])


def remembered(function: Function) -> Function:
    """For a pure function whose result nobody changes.

    The key is every bit of the arguments, so no result depends on what was computed before it.
    """
    results: dict[tuple, Any] = {}

    @functools.wraps(function)
    def lookup(*arguments: Any) -> Any:
        parts, size = [], 0
        for argument in arguments:
            if isinstance(argument, np.ndarray):
                size += argument.nbytes
                argument = argument.shape, argument.tobytes()
            parts.append(argument)
        if size > MAX_BYTES:
            return function(*arguments)
        key = tuple(parts)
        result = results.get(key)
        if result is None:
            if len(results) >= MAX_RESULTS:
                results.clear()
            result = results[key] = function(*arguments)
        return result

    return cast(Function, lookup)
