"""Compile with numba, and keep the code in a cache that cannot go stale.

numba's own cache misses a change in a called function's file, has no checksum, stops at a full
disk, takes 100 of the 260 characters that Windows allows a path, and starts the whole compiler to
load a file. Ours needs numba's internals, and every use of them is in this file. If they have
changed, this is plain `numba.njit`: the results are the same, but each process compiles again.
"""

import contextlib
import functools
import os
import pickle
import sys
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

from ccrnlib.disk import check_writable, write_whole
from ccrnlib.errors import InputError, warn_once
from ccrnlib.fingerprint import PACKAGE, TEXTS, digest

Function = TypeVar("Function", bound=Callable[..., Any])
SOURCES = [text for text in TEXTS.values() if "@jit" in text]  # so this module is among them


def jit(function: Function, **private: bool) -> Function:
    """`numba.njit`. Division by zero gives inf or NaN, as in NumPy."""
    options: dict[str, Any] = {"no_cfunc_wrapper": True, **private}  # nothing calls it from C
    try:
        for option in options:  # numba itself would object only at the first call
            getattr(numba.core.cpu.CPUTargetOptions, option)
        compiled: Any = numba.njit(function, error_model="numpy", **options)
        if not isinstance(compiled._cache, numba.core.caching.NullCache):
            raise TypeError("numba's cache is of another kind")
        for name, step in (("load_overload", _load), ("save_overload", _save)):
            setattr(compiled._cache, name, functools.partial(_attempt, step, function))
    except Exception as error:  # nobody knows how a later numba will fail
        _warn_uncached(repr(error))
        compiled = numba.njit(function, error_model="numpy")
    return cast(Function, compiled)


def jit_in_place(function: Function) -> Function:
    """`jit` for a function that allocates no array, and so need not count references to any."""
    return jit(function, _nrt=False)


def _attempt(step: Callable, *arguments: Any, **keywords: Any) -> Any:
    """If a step fails, or numba calls it in a new way, numba goes on as with no cache."""
    try:
        return step(*arguments, **keywords)
    except (OSError, InputError, zlib.error):  # a missing or damaged file, or a full disk
        _say_compiling()
    except Exception as error:
        _warn_uncached(repr(error))


def _load(function: Callable, signature: Any, context: Any) -> Any:
    content = zlib.decompress(_path(function, signature, context.codegen()).read_bytes())
    numba.core.runtime.rtsys.initialize(context)  # all that it needs of the compiler's start-up
    return numba.core.compiler.CompileResult._rebuild(context, *pickle.loads(content))


def _save(function: Callable, signature: Any, result: Any) -> None:
    if not result.library.has_dynamic_globals:  # those are addresses in this process
        content = zlib.compress(numba.core.serialize.dumps(result._reduce()), 1)  # with a checksum
        write_whole(_path(function, signature, result.codegen), content)


def _path(function: Callable, signature: Any, codegen: Any) -> Path:
    """One file for each signature of a function, and for each kind of processor."""
    if (folder := _cache_folder()) is None:
        raise OSError("no cache folder is writable")
    name = f"{function.__module__}.{function.__qualname__}"
    return folder / digest([name, str(signature), str(codegen.magic_tuple())])


@functools.cache
def _cache_folder() -> Path | None:
    """The first of three places that can be written to."""
    name = f"ccrnlib-{digest([sys.version, numba.__version__, np.__version__, *SOURCES])}"
    user_cache = os.getenv("XDG_CACHE_HOME") or os.getenv("LOCALAPPDATA") or "~/.cache"
    for base in filter(None, (os.getenv("NUMBA_CACHE_DIR"), f"{PACKAGE}/__pycache__", user_cache)):
        with contextlib.suppress(InputError, RuntimeError):  # the second, if the user has no home
            check_writable(folder := Path(base, name).expanduser())
            return folder
    return None


@functools.cache  # once
def _say_compiling() -> None:
    again = "once" if _cache_folder() else "each time, as no cache folder is writable"
    print(f"ccrnlib: compiling the solver ({again}; about a minute)...", file=sys.stderr)


def _warn_uncached(cause: str) -> None:
    warn_once(
        f"ccrnlib cannot keep its compiled solver with numba {numba.__version__} ({cause}), so "
        "each process compiles it again, in about a minute. The results are the same. To avoid "
        "the wait, install the numba that ccrnlib's requirements.txt names.",
        RuntimeWarning,
    )
