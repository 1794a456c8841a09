"""A cache of compiled code that cannot go stale, and whose loss costs only time.

numba's own cache misses a change in a called function's file, stops at a damaged file or a full
disk, and takes 100 of the 260 characters that Windows allows a path. Every use of numba's
internals is in this file.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import secrets
import sys
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import caching, compiler, cpu, event, serialize
from numba.core.runtime import rtsys

from ccrnlib.numerics.jit import warn_uncached

PACKAGE = Path(__file__).parent.parent


def cached_njit(function: Callable, allocates: bool) -> Any:
    """`numba.njit` with our cache. It raises if numba lacks a part that this needs."""
    # Two undocumented options: no wrapper for calls from C, and no counting of references.
    private: dict[str, Any] = {"no_cfunc_wrapper": True}
    if not allocates:
        private["_nrt"] = False
    for name in private:
        getattr(cpu.CPUTargetOptions, name)  # numba itself would object only at the first call
    compiled: Any = numba.njit(function, error_model="numpy", **private)
    if not isinstance(compiled._cache, caching.NullCache):
        raise TypeError("numba's cache is of another kind")
    compiled._cache = _Cache(f"{function.__module__}.{function.__qualname__}")
    return compiled


def _optional(method: Callable) -> Callable:
    """If the method fails, or numba calls it in a new way, numba goes on as with no cache."""

    @functools.wraps(method)
    def attempt(*arguments: Any, **keywords: Any) -> Any:
        try:
            return method(*arguments, **keywords)
        except (OSError, zlib.error):  # a missing or damaged file, or a full disk
            return None
        except Exception as error:
            warn_uncached(repr(error))
            return None

    return attempt


class _Cache(caching.NullCache):
    """One checksummed file for each signature of a function."""

    def __init__(self, name: str) -> None:
        self.name = name

    @_optional
    def load_overload(self, signature: Any, context: Any) -> Any:
        content = zlib.decompress(self._path(signature, context.codegen()).read_bytes())
        rtsys.initialize(context)  # all that compiled code needs of the compiler's start-up
        return compiler.CompileResult._rebuild(context, *pickle.loads(content))

    @_optional
    def save_overload(self, signature: Any, result: Any) -> None:
        if not result.library.has_dynamic_globals:  # those are addresses in this process
            content = zlib.compress(serialize.dumps(result._reduce()), 1)
            _write_whole(self._path(signature, result.codegen), content)

    def _path(self, signature: Any, codegen: Any) -> Path:
        folder = _cache_folder()
        if folder is None:
            raise OSError("no cache folder is writable")
        processor = codegen.magic_tuple()
        return folder / _digest(self.name, str(signature), str(processor))


def _compiled_sources() -> list[str]:
    """The text of every module that uses @jit, and of the two that define it."""
    # Editors and file systems leave strays such as ._network.py, which no import can name.
    paths = sorted(path for path in PACKAGE.glob("*/*.py") if path.stem.isidentifier())
    texts = [path.read_text(encoding="utf-8", errors="replace") for path in paths]
    return [text for text in texts if "@jit" in text or "def jit(" in text]


# Read at import, so that it describes the code in memory even if the files are edited later.
SOURCES = _compiled_sources()


@functools.cache
def _cache_folder() -> Path | None:
    """The first of three places that can be written to."""
    version = _digest(sys.version, numba.__version__, np.__version__, *SOURCES)
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    user_cache = user_cache or os.path.expanduser("~/.cache")  # noqa: PTH111 (Path's can raise)
    for base in (os.environ.get("NUMBA_CACHE_DIR"), PACKAGE / "__pycache__", user_cache):
        if base:
            probe = Path(base, f"ccrnlib-{version}", secrets.token_hex(6))
            with contextlib.suppress(OSError):
                probe.parent.mkdir(parents=True, exist_ok=True)
                _write_whole(probe, b"\0")
                probe.unlink()
                return probe.parent
    return None


def _write_whole(path: Path, content: bytes) -> None:
    """Write beside `path` and rename, so that another process never reads half a file."""
    temporary = path.with_name(f".{secrets.token_hex(4)}")
    try:
        temporary.write_bytes(content)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def _digest(*texts: str) -> str:
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()[:12]


class _Notice(event.Listener):
    """Says once that compilation is under way. A cache hit raises no event."""

    said = False

    @_optional
    def on_start(self, happening: event.Event) -> None:
        if not self.said and happening.data["dispatcher"].__module__.startswith("ccrnlib"):
            self.said = True
            again = "once" if _cache_folder() else "each time, as no cache folder is writable"
            print(f"ccrnlib: compiling the solver ({again}; about a minute)...", file=sys.stderr)

    def on_end(self, happening: event.Event) -> None:
        pass


event.register("numba:compile", _Notice())
