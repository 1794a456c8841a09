"""Compile with numba, into a cache that cannot go stale and whose loss costs only time."""

import contextlib
import functools
import os
import pickle
import sys
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, overload

import numba
import numpy as np
from numba.core import caching, compiler, event, serialize
from numba.core.runtime import rtsys

from ccrnlib.errors import InputError
from ccrnlib.tools.files.atomic import check_writable, replacing
from ccrnlib.tools.fingerprint import PACKAGE, SOURCES, digest

Function = TypeVar("Function", bound=Callable[..., Any])


@overload
def jit(function: Function, /) -> Function: ...
@overload
def jit(**options: Any) -> Callable[[Function], Function]: ...
def jit(function: Any = None, /, **options: Any) -> Any:
    """`numba.njit`, bare or with its options, cached on disk where any folder is writable."""
    if function is None:
        return functools.partial(jit, **options)
    compiled = numba.njit(**{"error_model": "numpy", "no_cfunc_wrapper": True, **options})(function)
    compiled._cache = _Cache(f"{function.__module__}.{function.__qualname__}")
    return compiled


def jit_in_place(function: Function) -> Function:
    """`jit` for a function that allocates no array, and so need not count references to any."""
    return jit(_nrt=False)(function)


class _Cache(caching.NullCache):
    """One checksummed file for each signature of a function.

    numba's own cache misses a change in a called function's file, stops at a damaged file or a
    full disk, and takes 100 of the 260 characters that Windows allows a path.
    """

    def __init__(self, name: str) -> None:
        self.name = name

    def load_overload(self, signature: Any, context: Any) -> Any:
        path = self._path(signature, context.codegen())
        if path is None:
            return None
        try:
            content = zlib.decompress(path.read_bytes())
        except (OSError, zlib.error):
            return None  # numba compiles it again, and saves it over the damaged file
        rtsys.initialize(context)  # all that compiled code needs of the compiler's start-up
        return compiler.CompileResult._rebuild(context, *pickle.loads(content))

    def save_overload(self, signature: Any, result: Any) -> None:
        path = self._path(signature, result.codegen)
        if path is None or result.library.has_dynamic_globals:  # addresses in this process
            return
        with contextlib.suppress(InputError), replacing(path) as temporary:
            temporary.write_bytes(zlib.compress(serialize.dumps(result._reduce()), 1))

    def _path(self, signature: Any, codegen: Any) -> Path | None:
        folder = _cache_folder()
        if folder is None:
            return None
        processor = codegen.magic_tuple()
        return folder / digest([self.name, str(signature), str(processor)])


@functools.cache
def _cache_folder() -> Path | None:
    """The first of three places that can be written to."""
    # Named for the compiler and for every file that uses @jit, this one among them.
    compiled = [text for text in SOURCES.values() if "@jit" in text]
    version = digest([sys.version, numba.__version__, np.__version__, *compiled])
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    user_cache = user_cache or os.path.expanduser("~/.cache")  # noqa: PTH111 (Path's can raise)
    for base in (os.environ.get("NUMBA_CACHE_DIR"), PACKAGE / "__pycache__", user_cache):
        if base:
            folder = Path(base, f"ccrnlib-{version}")
            with contextlib.suppress(InputError):
                check_writable(folder)
                return folder
    return None


class _Notice(event.Listener):
    """Says once that compilation is under way. A cache hit raises no event."""

    said = False

    def on_start(self, happening: event.Event) -> None:
        if not self.said and happening.data["dispatcher"].__module__.startswith("ccrnlib"):
            self.said = True
            again = "once" if _cache_folder() else "each time, as no cache folder is writable"
            print(f"ccrnlib: compiling the solver ({again}; about a minute)...", file=sys.stderr)

    def on_end(self, happening: event.Event) -> None:
        pass


event.register("numba:compile", _Notice())
