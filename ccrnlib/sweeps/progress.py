"""How far a sweep has come, in the form that suits where it runs."""

import contextlib
import os
import sys
import time
from collections.abc import Callable, Iterator

from tqdm import tqdm

from ccrnlib.errors import choice

STYLES = ("bar", "lines", "notebook", "off")
QUIET_SECONDS = 5.0  # a sweep that ends sooner prints no line
LONGEST_PAUSE = 900.0  # seconds between a log's lines


@contextlib.contextmanager
def reporting(total: int, done: int, shown: bool) -> Iterator[Callable[[int], object]]:
    """Yield a function that takes the number of solves just finished."""
    style = _style() if shown else "off"
    if style == "bar":
        pace = {"delay": 1, "mininterval": 0.5, "smoothing": 0.02}
        with tqdm(total=total, initial=done, unit="solve", leave=False, **pace) as bar:
            yield bar.update
    elif style == "notebook":
        with contextlib.closing(_NotebookLine()) as line:
            yield _clock(total, done, line.show, pause=1.0, growth=1)
    elif style == "lines":
        yield _clock(total, done, _log, pause=QUIET_SECONDS, growth=3)
    else:
        yield lambda solves: None


def _style() -> str:
    if os.environ.get("CCRN_PROGRESS"):
        return choice("CCRN_PROGRESS", os.environ["CCRN_PROGRESS"], STYLES)
    if os.environ.get("TQDM_DISABLE") or sys.stderr is None:
        return "off"
    if type(sys.stderr).__module__.startswith("ipykernel"):
        return "notebook"
    return "bar" if sys.stderr.isatty() else "lines"


def _clock(
    total: int, done: int, say: Callable[[str], None], pause: float, growth: float
) -> Callable[[int], None]:
    """Says how much time is left, after pauses that grow by the factor `growth`."""
    untimed, start, last_said = 0, 0.0, 0.0

    def advance(solves: int) -> None:
        nonlocal done, untimed, start, last_said, pause
        done, now = done + solves, time.monotonic()
        if not untimed:  # the first results also waited for start-up and compilation
            untimed, start, last_said = done, now, now
        if now - last_said >= pause and untimed < done < total:
            left = _span((now - start) * (total - done) / (done - untimed))
            say(f"{done:,} of {total:,} solves ({100 * done // total}%), about {left} left")
            last_said, pause = now, min(pause * growth, LONGEST_PAUSE)

    return advance


class _NotebookLine:
    """One line that is rewritten in place and emptied at the end, so that no text is saved."""

    def __init__(self) -> None:
        self.handle = None

    def show(self, text: str) -> None:
        from IPython.display import display

        # It starts empty, since nbval compares an output's first content and not its updates.
        handle = self.handle or display({}, raw=True, display_id=True)
        handle.update({"text/plain": text}, raw=True)
        self.handle = handle

    def close(self) -> None:
        if self.handle:
            self.handle.update({}, raw=True)


def _log(text: str) -> None:
    print(f"ccrnlib: {text}", file=sys.stderr, flush=True)


def _span(seconds: float) -> str:
    if seconds < 90:
        return f"{max(seconds, 1):.0f} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes} min" if hours else f"{minutes} min"
