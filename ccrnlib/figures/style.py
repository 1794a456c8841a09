"""One look for every figure. The user's own rcParams neither change it nor are changed."""

import contextlib
import io
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import matplotlib
import matplotlib.figure
import matplotlib.style
import numpy as np
from matplotlib.backend_bases import RendererBase
from matplotlib.text import Text

from ccrnlib.figures.labels import as_text, entry
from ccrnlib.tools.files.atomic import replacing

DPI = 170
RC = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.titley": 1.0,  # fixed, since placing a title measures every tick label again
    "axes.edgecolor": "0.8",
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "0.9",
    "xtick.major.size": 0,
    "ytick.major.size": 0,
    "xtick.minor.size": 0,
    "ytick.minor.size": 0,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "lines.markeredgewidth": 1.1,
    "pdf.fonttype": 42,
}
# Okabe and Ito's colours. ZF's marker is hollow and larger, since it often lies on the proposed.
STYLES: dict[str, dict[str, Any]] = {
    "fd_proposed": {"color": "#0072B2", "marker": "o", "ls": "-", "ms": 4},
    "fd_zf": {"color": "#D55E00", "marker": "s", "ls": (0, (3, 3)), "ms": 7.5, "mfc": "none"},
    "fd_noncoop": {"color": "#009E73", "marker": "^", "ls": "-.", "ms": 5.5},
    "hd": {"color": "#222222", "marker": "x", "ls": ":", "ms": 5.5},
}
# For users' own schemes. The lengths share no factor, so 105 schemes all look different.
COLOURS = ("#CC79A7", "#E69F00", "#56B4E9", "#882255", "#777777")
MARKERS = ("D", "v", "P", "*", "<", ">", "h")
DASHES = ("-", "--", (0, (5, 1, 1, 1, 1, 1)))


@contextlib.contextmanager
def house_style() -> Iterator[None]:
    """What is drawn inside this block has the look of our figures."""
    with matplotlib.style.context(["default", RC]):
        yield


class Figure(matplotlib.figure.Figure):
    """A figure that shows itself in a notebook, and needs neither pyplot nor LaTeX."""

    def draw(self, renderer: RendererBase) -> None:
        with house_style():  # ticks are made only now
            _without_latex(self)
            super().draw(renderer)

    def savefig(self, *args: Any, **options: Any) -> None:
        """As matplotlib's. Of the user's rcParams, only those of `savefig` apply."""
        saving = matplotlib.rcParams.find_all(r"^savefig\.")
        with house_style(), matplotlib.rc_context(saving):
            super().savefig(*args, **options)

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        return png_of(self, 130), {"width": width_on_screen(self)}


@house_style()
def canvas(
    columns: int = 1, rows: int = 1, size: tuple[float, float] | None = None, **shared: Any
) -> tuple[Figure, np.ndarray]:
    """A figure and its flat array of axes. `size` is in inches; the rest goes to `subplots`."""
    figure = Figure(size or (1.9 + 3.3 * columns, 0.9 + 2.9 * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **shared).ravel()


def styles(schemes: Iterable[Any]) -> dict[str, dict[str, Any]]:
    """Each scheme's label, colour, marker and dashes, as keywords for `Axes.plot`."""
    result, others = {}, 0
    for name in map(str, schemes):
        if name in STYLES:
            look = STYLES[name]
        else:
            look = {
                "color": COLOURS[others % len(COLOURS)],
                "marker": MARKERS[others % len(MARKERS)],
                "ls": DASHES[others % len(DASHES)],
                "ms": 7,
                "mfc": "none",  # it may lie on one of the paper's
            }
            others += 1
        result[name] = look | {"label": as_text(entry("scheme", name))}
    return result


def width_on_screen(figure: matplotlib.figure.Figure) -> int:
    """In CSS pixels, so that type has one size in every figure."""
    return round(96 * figure.get_figwidth())


@house_style()
def png_of(figure: matplotlib.figure.Figure, dpi: int) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi, metadata={"Software": None})
    return buffer.getvalue()


@house_style()
def save_figure(figure: matplotlib.figure.Figure, folder: Path, name: str) -> bytes:
    """As PNG and PDF, without dates, so that the same data give the same bytes. Returns the PNG."""
    # Laying out costs more than drawing, so do it once for both files.
    engine = figure.get_layout_engine()
    if engine is not None:
        _without_latex(figure)
        engine.execute(figure)
    figure.set_layout_engine(None)
    try:
        png = png_of(figure, DPI)
        with replacing(folder / f"{name}.png") as temporary:
            temporary.write_bytes(png)
        with replacing(folder / f"{name}.pdf") as temporary:
            figure.savefig(temporary, metadata={"CreationDate": None})
    finally:
        figure.set_layout_engine(engine)
    return png


def _without_latex(figure: matplotlib.figure.Figure) -> None:
    """Text that was added outside `house_style` took `text.usetex` from the user's rcParams."""
    for text in figure.findobj(Text):
        text.set_usetex(False)
