"""One look for every figure, at the size at which a journal prints it; and saving and showing it.

Of the user's rcParams, the font family and the export settings apply. None of them is changed.
"""

import contextlib
import functools
import html
import io
import itertools
import math
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import matplotlib.figure
import matplotlib.style
import numpy as np
from IPython.display import Image, display
from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.text import Text

from ccrnlib.disk import replacing, write_whole
from ccrnlib.errors import InputError, warn_once
from ccrnlib.figures.labels import as_text, entry

Size = str | float | tuple[float, float] | None
WIDTHS = {"column": 3.48, "page": 7.13}  # inches, just within IEEEtran's 252 pt and 516 pt
DPI = 220
USERS_RC = r"^(font\.(family|serif|sans-serif|monospace)|mathtext\.fontset|(savefig|pdf|ps|svg)\.)"
RC = Path(__file__).with_suffix(".mplstyle")
NO_TYPE_3: Any = {"pdf.fonttype": 42, "ps.fonttype": 42}  # publishers refuse the default, 3
# Okabe and Ito's colours. ZF's marker is hollow and larger, since it often lies on the proposed.
STYLES: dict[str, dict[str, Any]] = {
    "fd_proposed": {"color": "#0072B2", "marker": "o", "ls": "-", "ms": 3},
    "fd_zf": {"color": "#D55E00", "marker": "s", "ls": (0, (3, 3)), "ms": 5.8, "mfc": "none"},
    "fd_noncoop": {"color": "#009E73", "marker": "^", "ls": "-.", "ms": 4.2},
    "hd": {"color": "#222222", "marker": "x", "ls": ":", "ms": 4.2},
}
# For users' own schemes. The lengths share no factor, so 105 schemes all look different.
COLOURS = ("#CC79A7", "#E69F00", "#56B4E9", "#882255", "#777777")
MARKERS = ("D", "v", "P", "*", "<", ">", "h")
DASHES = ("-", "--", (0, (5, 1, 1, 1, 1, 1)))


@contextlib.contextmanager
def house_style() -> Iterator[None]:
    """What you draw inside `with house_style():` has the look of our figures."""
    users = matplotlib.rcParams.find_all(USERS_RC)
    with matplotlib.style.context(["default", RC]), matplotlib.rc_context({**users, **NO_TYPE_3}):
        yield


class Figure(matplotlib.figure.Figure):
    """A matplotlib figure that shows itself in a notebook, and needs neither pyplot nor LaTeX.

    Attributes:
        caption: Plain text that says what is drawn. It is shown under the picture, not in it.
    """

    caption = ""

    def draw(self, renderer: matplotlib.backend_bases.RendererBase) -> None:
        with _drawing(self):  # ticks are made only now
            super().draw(renderer)

    def savefig(self, *args: Any, **options: Any) -> None:
        with _drawing(self):
            super().savefig(*args, **options)

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        return png_of(self, 180), {"width": width_on_screen(self)}

    def _ipython_display_(self) -> None:
        Picture(self, png_of(self, 180), self.caption)._ipython_display_()


class Picture(Image):
    """A figure's PNG as a notebook shows it, with a caption under it."""

    def __init__(self, figure: matplotlib.figure.Figure, png: bytes, caption: str) -> None:
        super().__init__(png, width=width_on_screen(figure))
        self.caption = caption

    def _ipython_display_(self) -> None:
        # Two outputs: one of HTML would hide the PNG from viewers that do not trust the notebook.
        display(Image(self.data, width=self.width))
        if self.caption:
            look = 'class="tex2jax_ignore mathjax_ignore" style="max-width:48em;font-size:90%"'
            page = f"<p {look}>{html.escape(self.caption)}</p>"
            display({"text/plain": self.caption, "text/html": page}, raw=True)


@house_style()
def canvas(
    columns: int = 1, rows: int = 1, size: Size = None, **shared: Any
) -> tuple[Figure, np.ndarray]:
    """An empty figure in our style, for a plot of your own.

    Args:
        columns: How many panels stand side by side.
        rows: How many rows of panels there are.
        size: "column" (3.48 inches wide), "page" (7.13), a width in inches, or (width, height).
            By default it is a column, or a page if panels stand side by side.
        **shared: Passed to matplotlib's `subplots`, such as `sharey=True`.

    Returns:
        The figure, and a flat array of its axes, row by row.

    Example:
        >>> figure, (left, right) = canvas(2)
        >>> float(figure.get_figwidth())
        7.13
    """
    width, height = inches(size, side_by_side=columns > 1)
    figure = Figure((width, height or 0.3 + 2.3 * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **shared).ravel()


def inches(size: Size, side_by_side: bool = False) -> tuple[float, float | None]:
    """The width and, if `size` gives one, the height."""
    if size is None:
        size = "page" if side_by_side else "column"
    given: Any = WIDTHS.get(size, size) if isinstance(size, str) else size
    with contextlib.suppress(TypeError, ValueError):
        width, *height = lengths = [float(length) for length in np.ravel(given)]
        if len(lengths) <= 2 and all(0 < length < math.inf for length in lengths):
            return width, height[0] if height else None
    raise InputError(f'size is {size!r}. Give "column", "page", a width in inches, or (w, h).')


def styles(schemes: Iterable[Any]) -> dict[str, dict[str, Any]]:
    """Each scheme's label, colour, marker and dashes, as keywords for `Axes.plot`.

    `schemes` are their names. The paper's four have the same look in every figure.

    Example:
        >>> styles(["hd"])["hd"]["marker"]
        'x'
    """
    spare = zip(*map(itertools.cycle, (COLOURS, MARKERS, DASHES)), strict=True)
    # Hollow markers, since a user's scheme may lie on one of the paper's.
    others = ({"color": c, "marker": m, "ls": d, "ms": 5.5, "mfc": "none"} for c, m, d in spare)
    labels = {name: as_text(entry("scheme", name)) for name in map(str, schemes)}
    return {name: (STYLES.get(name) or next(others)) | {"label": labels[name]} for name in labels}


def width_on_screen(figure: matplotlib.figure.Figure) -> int:
    """In CSS pixels: half as large again as in print, as far as a notebook has room."""
    return min(round(144 * figure.get_figwidth()), 940)


@contextlib.contextmanager
def _as_laid_out() -> Iterator[None]:
    """No setting of the user's crops or recolours the files that are compared with ours."""
    with house_style(), matplotlib.rc_context(matplotlib.rcParamsDefault.find_all(r"^savefig\.")):
        yield


@_as_laid_out()
def png_of(figure: matplotlib.figure.Figure, dpi: int) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi, metadata={"Software": None})
    return buffer.getvalue()


@_as_laid_out()
def save_figure(figure: matplotlib.figure.Figure, folder: Path, name: str) -> bytes:
    """As PNG and PDF, without dates, so that the same data give the same bytes. Returns the PNG."""
    # Laying out costs more than drawing, so do it once for both files.
    engine = figure.get_layout_engine()
    if engine is not None:
        with _drawing(figure):
            engine.execute(figure)
    figure.set_layout_engine(None)
    try:
        png = png_of(figure, DPI)
        write_whole(folder / f"{name}.png", png)
        with replacing(folder / f"{name}.pdf") as temporary:
            figure.savefig(temporary, metadata={"CreationDate": None})
    finally:
        figure.set_layout_engine(engine)
    return png


@contextlib.contextmanager
def _drawing(figure: matplotlib.figure.Figure) -> Iterator[None]:
    with house_style(), warnings.catch_warnings():
        make_legible(figure)  # it warns once, where matplotlib would for each missing character
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def make_legible(artist: Artist) -> None:
    """Keep LaTeX from the artist's text, and add fonts for the characters that its own lacks."""
    for text in artist.findobj(Text):
        text.set_usetex(False)  # text that was added outside `house_style` may have it
        for character in sorted({c for c in text.get_text() if not c.isascii()}):
            families = list(text.get_fontfamily())
            fonts = (font_manager.FontProperties(family=[name]) for name in families)
            if not any(_has(font_manager.findfont(font), character) for font in fonts):
                text.set_fontfamily(families + _family_with(character))


def _has(path: str, character: str) -> bool:
    return font_manager.get_font(path).get_char_index(ord(character)) != 0


@functools.cache  # it may open every font of the machine
def _family_with(character: str) -> list[str]:
    def plainest_first(font: Any) -> tuple:
        is_regular = (font.weight, font.style) == (400, "normal")
        return not is_regular, font.name != "DejaVu Sans", "Sans" not in font.name, font.name

    for font in sorted(font_manager.fontManager.ttflist, key=plainest_first):
        with contextlib.suppress(OSError, RuntimeError):  # a font that cannot be opened
            if "Last" not in font.name and _has(font.fname, character):  # Last Resort draws boxes
                return [font.name]
    warn_once(
        "No installed font has all the characters of a label, so some are drawn as boxes. Install "
        f"one, such as Noto Sans CJK, delete {matplotlib.get_cachedir()}, and restart Python."
    )
    return []
