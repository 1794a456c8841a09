"""Has the code that a shortcut assumes been edited? If so, the shortcut steps aside.

    "model"         its rates and constraints    the proof, the compiled form and every bound
    "subproblems"   their convex form            the compiled form, and skipping
    "search"        Algorithms 1 and 2           skipping

Comments, docstrings and line ends do not count. A function that is replaced in memory does.
"""

import inspect
from pathlib import Path
from types import ModuleType
from typing import Any

from ccrnlib.fingerprint import bare, digest

# Renew one of these only if the proof and the compiled form still hold for the new text.
SHIPPED = {
    "model/evaluation.py": "dd49efaf9839",
    "model/receivers.py": "ac0c01cc9c64",
    "model/schemes.py": "a61f54a03fdb",
    "sca/subproblems.py": "f5e65869a8cb",
    "sca/steps.py": "38fca48ef43c",
    "sca/algorithms.py": "ac9cfd15bf01",
}


class Watched:
    """One module, as it was when it was imported."""

    def __init__(self, part: str, module: ModuleType) -> None:
        self.part, self.module, self.path = part, module, Path(str(module.__file__))
        self.name = "/".join(self.path.parts[-2:])
        self._note()

    def is_edited(self) -> bool:
        """Whether the code in memory differs from what we ship."""
        return self.is_replaced() or self.digest != SHIPPED[self.name]

    def is_replaced(self) -> bool:
        """Whether something in it was assigned anew. No other process can know of that."""
        if _contents(self.module) == self.contents:
            return False
        if self.module.__spec__ is self.spec and not self.is_stale():
            return True
        self._note()  # it was loaded again, as by IPython's autoreload
        return False

    def is_stale(self) -> bool:
        """Whether its file was edited after the import, so that the edit is not running."""
        return self.path.stat().st_mtime_ns != self.time and self._on_disk() != self.digest

    def _note(self) -> None:
        self.contents, self.spec = _contents(self.module), self.module.__spec__
        self.time, self.digest = self.path.stat().st_mtime_ns, self._on_disk()

    def _on_disk(self) -> str:
        return digest([bare(self.path.read_text(encoding="utf-8-sig", errors="replace"))])


WATCHED: dict[ModuleType, Watched] = {}


def watch(part: str, *modules: ModuleType) -> None:
    """Call this as soon as the modules of `part` are imported."""
    for module in modules:
        WATCHED.setdefault(module, Watched(part, module))


def edited(*parts: str) -> str:
    """The files of these parts that are edited, as words for a message. Empty if none is."""
    return " and ".join(w.name for w in WATCHED.values() if w.part in parts and w.is_edited())


def stale() -> str:
    """The same for the files whose edits Python has not loaded."""
    return " and ".join(w.name for w in WATCHED.values() if not w.is_replaced() and w.is_stale())


def replaced_in_memory() -> bool:
    return any(watched.is_replaced() for watched in WATCHED.values())


def _contents(module: ModuleType) -> list[Any]:
    """All that the module and its classes define. A function stands for its code."""
    found = [value for name, value in vars(module).items() if name[:2] != "__"]
    for own in [value for value in found if inspect.isclass(value)]:
        if own.__module__ == module.__name__:
            found += filter(inspect.isfunction, vars(own).values())
    return [value.__code__ if inspect.isfunction(value) else value for value in found]
