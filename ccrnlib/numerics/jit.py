"""Compile with numba.

`jit_cache` keeps the compiled code on disk, and needs numba's internals to do so. If those have
changed, this is plain `numba.njit`: the results are the same, but each process compiles again.
"""

import functools
import warnings
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def jit(function: Function, allocates: bool = True) -> Function:
    """`numba.njit`. Division by zero gives inf or NaN, as in NumPy."""
    try:
        from ccrnlib.numerics.jit_cache import cached_njit

        return cached_njit(function, allocates)
    except Exception as error:  # nobody knows how a later numba will fail
        warn_uncached(repr(error))
        return cast(Function, numba.njit(function, error_model="numpy"))


def jit_in_place(function: Function) -> Function:
    """`jit` for a function that allocates no array, and so need not count references to any."""
    return jit(function, allocates=False)


@functools.cache  # once for each cause, not once for each function
def warn_uncached(cause: str) -> None:
    warnings.warn(
        f"ccrnlib cannot keep its compiled solver with numba {numba.__version__} ({cause}), so "
        "each process compiles it again, in about a minute. The results are the same. To avoid "
        "the wait, install the numba that ccrnlib's requirements.txt names.",
        RuntimeWarning,
        stacklevel=1,
    )
