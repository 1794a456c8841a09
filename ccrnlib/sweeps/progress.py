"""How far a sweep has come, in the form that suits where it runs."""

import contextlib
import io
import os
import sys
from collections.abc import Callable, Iterator
from typing import Any

from tqdm import tqdm

from ccrnlib.errors import choice

STYLES = ("bar", "lines", "notebook", "off")
QUIET_SECONDS = 5.0  # a sweep that ends sooner prints no line
LONGEST_PAUSE = 900.0  # seconds between a log's lines
_LINE = "{n:,} of {total:,} solves ({percentage:.0f}%), about {remaining} left"


@contextlib.contextmanager
def reporting(total: int, done: int, shown: bool) -> Iterator[Callable[[int], object]]:
    """Yield a function that takes the number of solves just finished."""
    style, meter = _style() if shown else "off", None

    def advance(solves: int) -> None:
        nonlocal meter
        if meter is not None:
            meter.update(solves)
        elif style != "off":  # the clock starts now, since these results also waited for start-up
            meter = stack.enter_context(_meter(style, total, done + solves))

    with contextlib.ExitStack() as stack:
        yield advance


def _meter(style: str, total: int, done: int) -> tqdm:
    shared = {"total": total, "initial": done, "leave": False, "miniters": 1, "smoothing": 0}
    if style == "bar":
        return tqdm(unit="solve", delay=1, mininterval=0.5, **shared)
    pause, kind = (QUIET_SECONDS, _LogLines) if style == "lines" else (1, _NotebookLine)
    return kind(bar_format=_LINE, delay=pause, mininterval=pause, file=io.StringIO(), **shared)


def _style() -> str:
    if os.environ.get("CCRN_PROGRESS"):
        return choice("CCRN_PROGRESS", os.environ["CCRN_PROGRESS"], STYLES)
    if os.environ.get("TQDM_DISABLE") or sys.stderr is None:
        return "off"
    if type(sys.stderr).__module__.startswith("ipykernel"):
        return "notebook"
    return "bar" if sys.stderr.isatty() else "lines"


class _LogLines(tqdm):
    """A line after each pause, which grows threefold. tqdm gives a `msg` only to wipe the line."""

    mininterval: float

    def display(self, msg: str | None = None, pos: int | None = None) -> None:
        if msg is None and self.n < self.total:
            print(f"ccrnlib: {self}", file=sys.stderr, flush=True)
            self.mininterval = min(3 * self.mininterval, LONGEST_PAUSE)


class _NotebookLine(tqdm):
    """One line that is rewritten in place and emptied at the end, so that no text is saved."""

    handle: Any = None

    def display(self, msg: str | None = None, pos: int | None = None) -> None:
        from IPython.display import display

        # It starts empty, since nbval compares an output's first content and not its updates.
        self.handle = self.handle or display({}, raw=True, display_id=True)
        self.handle.update({"text/plain": str(self)} if msg is None else {}, raw=True)
