"""Compile with numba, into a cache that cannot go stale and that a read-only install can use."""

import functools
import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

PACKAGE = Path(__file__).parent
Function = TypeVar("Function", bound=Callable[..., Any])


def jit(function: Function) -> Function:
    """`numba.njit`, cached on disk where any folder is writable."""
    folder = _cache_folder()
    # numba reads this global as it decorates; restoring it leaves the user's own code alone.
    settings = vars(numba.config)
    previous, settings["CACHE_DIR"] = settings["CACHE_DIR"], folder
    try:
        return cast(Function, numba.njit(cache=bool(folder), error_model="numpy")(function))
    finally:
        settings["CACHE_DIR"] = previous


@functools.cache
def _cache_folder() -> str:
    """A writable folder named for all the compiled sources, or "" if there is none.

    numba checks only a function's own file, so it would miss a change in one that it calls.
    """
    sources = [path.read_bytes() for path in sorted(PACKAGE.rglob("*.py"))]
    digest = hashlib.sha256(b"".join(text for text in sources if b"@jit" in text)).hexdigest()
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    for base in (os.environ.get("NUMBA_CACHE_DIR"), PACKAGE / "__pycache__", user_cache):
        if not base:
            continue
        folder = Path(base, f"ccrnlib-{digest[:16]}")
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return str(folder)
    return ""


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
