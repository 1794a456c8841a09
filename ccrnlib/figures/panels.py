"""The panels of `curves` and `gaps`: where they stand, and the lines and bands in each.

seaborn's `lineplot` would join a curve across a point where a solve failed, so it is not used.
"""

import contextlib
import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator, NullLocator

from ccrnlib.errors import InputError, check_names
from ccrnlib.figures.captions import wrapped
from ccrnlib.figures.labels import as_text, entry, setting
from ccrnlib.figures.statistics import mean_and_margin, mean_of, percent_below
from ccrnlib.figures.style import WIDTHS, Size, canvas, inches, make_legible
from ccrnlib.paper.criteria import NEGLIGIBLE

MAX_PANELS = 24
THICK, THIN = 1.2, 0.5  # points: the width of a scheme's line, and of its optimum's
CASES = ((), (4.5, 3), (1.2, 1.8), (7, 2, 1.2, 2))  # points: the dashes and gaps of `compare`

Point = dict[str, Any]  # a label along each of some dimensions


class Quantity(NamedTuple):
    """What one vertical axis shows."""

    label: str
    values: xr.DataArray  # in each draw
    best: xr.DataArray | None  # the same at the optimum

    @property
    def is_gap(self) -> bool:
        return "paired_gap" in self.values.attrs

    def at(self, point: Point) -> "Quantity":
        return self._each(self.label, lambda v: v.sel(point))

    def gap(self, schemes: list[str], reference: str) -> "Quantity":
        def of(v: xr.DataArray) -> xr.DataArray:
            return percent_below(v.sel(scheme=schemes), v.sel(scheme=reference, drop=True))

        return self._each(as_text(f"Gap to {entry('scheme', reference)} (%)"), of)

    def _each(self, label: str, of: Callable[[xr.DataArray], xr.DataArray]) -> "Quantity":
        return Quantity(label, of(self.values), None if self.best is None else of(self.best))


class Panel(NamedTuple):
    quantity: Quantity
    point: Point


def check_panels(number: int) -> None:
    if number > MAX_PANELS:
        raise InputError(f"The plot would have {number} panels, past the limit of {MAX_PANELS}.")


def title(point: Point, width: float = math.inf) -> str:
    return wrapped(as_text("; ".join(map(setting, point, point.values()))), width)


def panels_of(quantity: Quantity, x: str, compare: str | None) -> list[Panel]:
    """One for each point of the dimensions that a single panel cannot show."""
    dims = list(map(str, quantity.values.dims))
    check_names("dimension", [x, "scheme", compare or x], dims)
    others = [dim for dim in dims if dim not in (x, compare, "scheme", "realization")]
    points = list(itertools.product(*(quantity.values[dim].values.tolist() for dim in others)))
    check_panels(len(points))
    return [Panel(quantity, dict(zip(others, point, strict=True))) for point in points]


def cases_of(data: xr.Dataset, x: str, compare: str | None) -> list[Point]:
    """What shares a panel. Each case has its dashes; colours and markers stay with the schemes."""
    if compare is None:
        return [{}]
    if compare in (x, "scheme", "realization") or data.sizes[compare] > len(CASES):
        raise InputError(
            f"compare takes a swept dimension other than x, with up to {len(CASES)} values. "
            f"Without it, each value of {compare} gets a panel."
        )
    return [{compare: label} for label in data[compare].values.tolist()]


def dashed(case: int, width: float) -> dict[str, Any]:
    """matplotlib scales dashes by the line's width, but a case's must be the same at any width."""
    return {"lw": width, "ls": (0, [length / width for length in CASES[case]]) if case else "-"}


def our_axes(groups: list[list[Panel]], xlabel: str, size: Size, share_y: bool) -> list[Axes]:
    """Each quantity starts a row. But if each has one panel, they stand side by side."""
    most = max(map(len, groups))
    in_a_row = len(groups) if most == 1 else most
    alone = most == 1 and all(group[0].quantity.is_gap for group in groups[1:])  # but for its gap
    width, height = inches(size, side_by_side=not alone)
    columns = 2 if in_a_row == 4 else min(in_a_row, 3)
    columns = max(1, min(columns, int(width / 2.2)))
    cells: list[Panel | None] = []
    for group in groups:
        cells += group + [None] * (-len(group) % columns if most > 1 else 0)
    rows = [cells[start : start + columns] for start in range(0, len(cells), columns)]
    tall = 2.15 * max(1, width / columns / WIDTHS["column"]) ** 0.7
    low = [n > 0 and all(p.quantity.is_gap for p in row if p) for n, row in enumerate(rows)]
    heights = [0.62 * tall if is_low else tall for is_low in low]
    _, axes = canvas(columns, len(rows), (width, 0.3 + 1.1 * sum(heights)), height_ratios=heights)
    if height:  # what the legend and the labels leave of it
        heights = [each * (height - 0.9) / sum(heights) for each in heights]

    first: dict[str, Axes] = {}  # each quantity's first panel, whose scale the others share
    for number, (ax, cell) in enumerate(itertools.zip_longest(axes, cells)):
        if cell is None:
            ax.set_visible(False)
            continue
        leader = first.setdefault(cell.quantity.label, ax)
        if ax is not leader and share_y:
            ax.sharey(leader)
        if ax is leader or number % columns == 0:
            ax.set_ylabel(wrapped(cell.quantity.label, heights[number // columns] + 0.25))
        elif share_y:
            ax.tick_params(labelleft=False)
        if not any(cells[number + columns :: columns]):
            ax.set_xlabel(wrapped(xlabel, width / columns - 0.3))
        above = cells[number - columns] if number >= columns else None
        if above is None or above.point != cell.point:
            ax.set_title(title(cell.point, width / columns - 0.3))
    return [ax for ax in axes if ax.get_visible()]


@contextlib.contextmanager
def users_axes(given: Any, panels: list[Panel], xlabel: str, size: Size) -> Iterator[list[Axes]]:
    """A user's axes keep the user's settings. Only the text that we add is kept from LaTeX."""
    axes = list(np.ravel(np.array(given, object)))
    if size is not None:
        raise InputError("Give either ax or size: your own figure already has a size.")
    if len(axes) != len(panels):
        raise InputError(f"The plot has {len(panels)} panels, but ax holds {len(axes)} axes.")
    before = {text: text.get_text() for ax in axes for text in ax.findobj(Text)}
    for ax, (quantity, point) in zip(axes, panels, strict=True):
        ax.set(xlabel=xlabel, ylabel=quantity.label, title=title(point) or ax.get_title())
    yield axes
    for text in (text for ax in axes for text in ax.findobj(Text)):
        if text.get_text() != before.get(text, ""):
            make_legible(text)


def draw_means(ax: Axes, quantity: Quantity, x: str, against: Any, looks: dict, case: Any) -> None:
    labels = quantity.values[x].values
    numeric = labels.dtype.kind in "iuf"
    order = np.argsort(labels) if numeric else np.arange(len(labels))
    schemes = quantity.values["scheme"].values

    def rows(values: xr.DataArray) -> np.ndarray:
        return mean_of(values).sel(scheme=schemes).transpose("scheme", x).values[:, order]

    means, margins = map(rows, mean_and_margin(quantity.values))
    bests = None if quantity.best is None else rows(quantity.best)
    xs = rows(against.values) if against else [labels[order] if numeric else order] * len(schemes)
    best_xs = rows(against.best) if against and against.best is not None else xs
    for n, scheme in enumerate(schemes):
        look, places, mean, margin = looks[str(scheme)], xs[n], means[n], margins[n]
        if case is not None:
            look = {"mfc": "white" if case % 2 else look["color"]} | look | dashed(case, THICK)
            if scheme == "fd_zf":  # with the same dashes, it would hide the proposed scheme's line
                look["zorder"] = 1.95
        look = look | {"clip_on": quantity.is_gap, "in_layout": False}  # whole markers at 0
        ax.plot(places, mean, markevery=1 + len(places) // 24, **look)
        # EPS has no transparency. So bands are pale, under the grid, and the narrowest is on top.
        pale = 0.84 + 0.16 * np.array(to_rgb(look["color"]))
        depth = 0.4 / (1 + np.nansum(margin))
        ax.fill_between(places, mean - margin, mean + margin, fc=pale, lw=0, zorder=depth)
        if bests is not None:
            thin = dashed(case or 0, THIN)
            if len(places) == 1:
                thin |= {"marker": "_", "ms": 14, "mew": THIN}
            ax.plot(best_xs[n], bests[n], color=look["color"], zorder=1.9, **thin)


def hides_optimum(ax: Axes, panel: Panel) -> bool:
    """Whether a thin line lies within a thick one anywhere. That is about 1% of a panel high."""
    _, values, best = panel.quantity.at(panel.point)
    near = 0.006 * np.ptp(ax.get_ylim())
    return best is not None and bool((abs(mean_of(best) - mean_of(values)) < near).any())


def draw_scales(ax: Axes, quantity: Quantity, along: xr.DataArray, log: bool) -> None:
    labels = mean_of(along).values
    if quantity.is_gap:
        ax.axhline(100 * NEGLIGIBLE, color="0.8", lw=2.5, zorder=1)  # unlike any curve
        ax.update_datalim([(0, 0), (0, 115 * NEGLIGIBLE)], updatex=False)  # keep it off the frame
        ax.autoscale_view()
    ax.spines[:].set_zorder(1)  # under a curve that lies at 0
    if labels.dtype.kind not in "iuf":
        ax.set_xticks(range(len(labels)), [as_text(label) for label in labels])
    elif log:
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter("{x:g}")
        if labels.max() >= 100 * labels.min():  # the decades are ticks enough
            ax.xaxis.set_minor_locator(NullLocator())
    elif labels.dtype.kind in "iu":
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
