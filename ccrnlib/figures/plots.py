"""Means against a swept field, paired gaps, and the spread over draws."""

import itertools
import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullLocator

from ccrnlib.errors import InputError, check_names
from ccrnlib.figures.labels import as_text, axis_label, entry, setting
from ccrnlib.figures.statistics import mean_and_margin, percent_below
from ccrnlib.figures.style import Figure, canvas, house_style, png_of, save_figure, styles
from ccrnlib.paper.criteria import NEGLIGIBLE
from ccrnlib.tools.sweeps.rows import FEASIBLE

__all__ = ["annotate", "boxes", "canvas", "curves", "gaps", "png_of", "save_figure", "styles"]

MAX_PANELS = 24
METHODS = {"global": "Global optimum", "sca_literal": "The paper's algorithm", "sca_single": "SCA"}

# A variable of the Dataset, or for each axis label the values in each draw.
Quantities = str | Mapping[str, xr.DataArray]


def curves(
    data: xr.Dataset,
    x: str,
    y: Quantities = "weighted_sum_rate",
    *,
    xlabel: str = "",
    log: bool = False,
    gap: str | Sequence[str] = (),
) -> Figure:
    """Each scheme's mean of `y` against `x`, with a panel for each value of any other dimension.

    y    a variable of `data`, or several quantities: {"Budget spent": data.cost / data.budget}
    gap  schemes whose paired gap to the proposed one is drawn below, if `data` has them
    """
    quantities = _quantities(data, y)
    present = data["scheme"].values.tolist()
    compared = [name for name in _listed(gap) if name in present]
    if compared and "fd_proposed" in present:
        quantities |= _gap(next(iter(quantities.values())), compared, "fd_proposed")
    return _panels(data, x, quantities, xlabel, log)


def gaps(
    data: xr.Dataset,
    x: str,
    schemes: str | Sequence[str] = (),
    reference: str = "fd_proposed",
    *,
    y: str = "weighted_sum_rate",
    xlabel: str = "",
    log: bool = False,
) -> Figure:
    """How far the means of `schemes` (by default all) lie below that of `reference`, in percent.

    The bands are paired over draws, so they resolve gaps that the curves' own bands would hide.
    """
    present = data["scheme"].values.tolist()
    compared = _listed(schemes) or [name for name in present if name != reference]
    check_names("scheme", [reference, *compared], present)
    check_names("variable", [y], list(map(str, data)))
    if not compared:
        raise InputError(f"A gap needs a scheme besides {reference}.")
    return _panels(data, x, _gap(data[y], compared, reference), xlabel, log)


@house_style()
def boxes(data: xr.Dataset, across: str, y: Quantities = "weighted_sum_rate") -> Figure:
    """The spread over draws: a row for each quantity, and a column for each label of `across`."""
    quantities, labels = _quantities(data, y), data[across].values.tolist()
    check_panels(len(labels))
    size = (3 + 2 * len(labels), 1 + 2.2 * len(quantities))
    figure, axes = canvas(len(labels), len(quantities), size, sharey="row")
    for row, (name, values) in zip(axes.reshape(-1, len(labels)), quantities.items(), strict=True):
        for ax, label in zip(row, labels, strict=True):
            draw_spread(ax, values.sel({across: label}))
        row[0].set_ylabel(name)
    for ax, label in zip(axes, labels, strict=False):
        ax.set_title(as_text(setting(across, label)))
    _legend(figure, [look | {"ls": "none"} for look in styles(data["scheme"].values).values()])
    remark = "markers: the first draw;\nboxes: median and quartiles, with whiskers at 5% and 95%"
    _caption(figure, data, remark)
    return figure


@house_style()
def draw_spread(ax: Axes, values: xr.DataArray) -> None:
    """For each scheme, realization 0 as a marker, and beside it a box of all the draws."""
    for place, (scheme, style) in enumerate(styles(values["scheme"].values).items()):
        draws = values.sel(scheme=scheme).values
        style.update(ls="none", ms=7, clip_on=False)
        ax.plot(place - 0.2, draws[0], **style)
        line = {"color": style["color"]}
        parts: dict[str, Any] = {
            f"{part}props": line for part in ("box", "whisker", "cap", "median")
        }
        ax.boxplot(
            draws,
            positions=[place + 0.15],
            widths=0.3,
            whis=(5, 95),
            sym="",
            manage_ticks=False,
            **parts,
        )
    ax.set(xticks=[], xlim=(-0.6, values.sizes["scheme"] - 0.4))


@house_style()
def annotate(figure: Figure, legend_from: Axes, data: xr.Dataset, remark: str) -> None:
    """The legend above the axes, and the method, draws and failures below them."""
    _place_legend(figure, *legend_from.get_legend_handles_labels())
    _caption(figure, data, remark)


def check_panels(number: int) -> None:
    if number > MAX_PANELS:
        raise InputError(f"The plot would have {number} panels, past the limit of {MAX_PANELS}.")


def _listed(schemes: str | Sequence[str]) -> list[str]:
    return [schemes] if isinstance(schemes, str) else list(schemes)


def _quantities(data: xr.Dataset, y: Quantities) -> dict[str, xr.DataArray]:
    if isinstance(y, str):
        check_names("variable", [y], list(map(str, data)))
        return {axis_label(y): data[y]}
    return {as_text(label): values for label, values in y.items()}


def _gap(values: xr.DataArray, schemes: list[str], reference: str) -> dict[str, xr.DataArray]:
    percent = percent_below(values.sel(scheme=schemes), values.sel(scheme=reference, drop=True))
    return {as_text(f"Gap to {entry('scheme', reference)} (%)"): percent}


def _is_gap(values: xr.DataArray) -> bool:
    return "paired_gap" in values.attrs


@house_style()
def _panels(
    data: xr.Dataset, x: str, quantities: dict[str, xr.DataArray], xlabel: str, log: bool
) -> Figure:
    """Each quantity starts a row, unless each has only one panel: then they stand side by side."""
    places = {label: _places(values, x) for label, values in quantities.items()}
    most = max(map(len, places.values()))
    check_panels(most)
    in_a_row = len(places) if most == 1 else most
    columns = 2 if in_a_row == 4 else min(in_a_row, 3)
    cells: list[tuple[str, dict[str, Any]] | None] = []
    for label, points in places.items():
        cells += [(label, point) for point in points]
        while most > 1 and len(cells) % columns:
            cells.append(None)
    rows = math.ceil(len(cells) / columns)
    heights = [2.9 if rows == 1 else 2.4] * rows  # inches
    if rows == 2 and most > 1 and len(quantities) == 2 and _is_gap([*quantities.values()][1]):
        heights = [2.9, 1.8]
    size = (min(1.9 + 3.3 * columns, 10), 0.9 + sum(heights))
    figure, axes = canvas(columns, rows, size, height_ratios=heights)

    looks = styles(data["scheme"].values)
    first: dict[str, Axes] = {}  # each quantity's first panel, whose scale the others share
    for number, (ax, cell) in enumerate(itertools.zip_longest(axes, cells)):
        if cell is None:
            ax.set_visible(False)
            continue
        label, point = cell
        if label in first:
            ax.sharey(first[label])
        first.setdefault(label, ax)
        _draw_means(ax, quantities[label].sel(point), x, looks, log)
        if ax is first[label] or number % columns == 0:
            ax.set_ylabel(textwrap.fill(label, 34))
        else:
            ax.tick_params(labelleft=False)
        below = cells[number + columns :: columns]
        if not any(below):
            ax.set_xlabel(xlabel or axis_label(x))
        above = cells[number - columns] if number >= columns else None
        if above is None or above[1] != point:
            ax.set_title(as_text("; ".join(map(setting, point, point.values()))))
    for label, ax in first.items():
        if not _is_gap(quantities[label]) and not (quantities[label] < 0).any():
            ax.set_ylim(bottom=0)

    drawn = {str(name) for values in quantities.values() for name in values["scheme"].values}
    _legend(figure, [look for name, look in looks.items() if name in drawn])
    remark = "bands are 95% intervals of the mean"
    if any(map(_is_gap, quantities.values())):
        remark += f".\nGaps are paired over draws; the grey line marks {NEGLIGIBLE:.0%}"
    _caption(figure, data, remark)
    return figure


def _places(values: xr.DataArray, x: str) -> list[dict[str, Any]]:
    """Every combination of labels along the dimensions that a panel cannot show."""
    check_names("dimension", [x, "scheme"], list(map(str, values.dims)))
    others = [str(dim) for dim in values.dims if dim not in (x, "scheme", "realization")]
    labels = [values[dim].values.tolist() for dim in others]
    return [dict(zip(others, point, strict=True)) for point in itertools.product(*labels)]


def _draw_means(ax: Axes, values: xr.DataArray, x: str, looks: dict, log: bool) -> None:
    kind = values[x].dtype.kind
    if kind in "iuf":
        values = values.sortby(x)
        positions = values[x].values
    else:
        positions = np.array([as_text(label) for label in values[x].values])
    mean, margin = (part.transpose("scheme", x).values for part in mean_and_margin(values))
    for scheme, middle, half in zip(values["scheme"].values, mean, margin, strict=True):
        look = looks[str(scheme)]
        every = 1 + len(middle) // 16
        ax.plot(
            positions, middle, markevery=every, clip_on=_is_gap(values), in_layout=False, **look
        )
        ax.fill_between(positions, middle - half, middle + half, fc=look["color"], alpha=0.15, lw=0)
    if _is_gap(values):
        ax.axhline(100 * NEGLIGIBLE, color="0.45", lw=0.8, zorder=1)
        ax.update_datalim([(0, 0), (0, 115 * NEGLIGIBLE)], updatex=False)  # keep it off the frame
        ax.autoscale_view()
    ax.spines[:].set_zorder(1)  # under a curve that lies at 0
    if log:
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter("{x:g}")
        if positions.max() >= 100 * positions.min():  # the decades are ticks enough
            ax.xaxis.set_minor_locator(NullLocator())
    elif kind in "iu":
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))


def _legend(figure: Figure, looks: list[dict[str, Any]]) -> None:
    handles = [Line2D([], [], **look) for look in looks]
    _place_legend(figure, handles, [look["label"] for look in looks])


def _place_legend(figure: Figure, handles: list[Any], labels: list[str]) -> None:
    """In as few rows as fit. The figure grows by the rest, so that the axes keep their size."""
    labels = [textwrap.fill(label, 45) for label in labels]
    inches = [0.5 + 0.075 * min(len(label), 45) for label in labels]
    columns = max(1, len(labels))
    if sum(inches) > figure.get_figwidth():
        columns = max(1, int(figure.get_figwidth() / max(inches)))
    lines = max((label.count("\n") + 1 for label in labels), default=1)
    extra = math.ceil(len(labels) / columns) * lines - 1
    figure.set_figheight(figure.get_figheight() + 0.19 * extra)
    legend = figure.legend(
        handles, [" "] * len(labels), loc="outside upper center", ncols=columns, columnspacing=1.2
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)  # only now, since a legend may drop a label that starts with "_"


def _caption(figure: Figure, data: xr.Dataset, remark: str) -> None:
    method = data.attrs.get("method", "")
    method = as_text(METHODS.get(method, method))
    if "status" in data and (data["status"] == FEASIBLE).any():  # no method solved a user's scheme
        solved = ~data["status"].isin([FEASIBLE, "failed"])
        method = f"{method} for the paper's schemes" if solved.any() else ""
    parts = [method, f"{data.sizes['realization']:,} draws"]
    text = f"{', '.join(filter(None, parts))}; {remark}."
    failed = int(data["weighted_sum_rate"].isnull().sum()) if "weighted_sum_rate" in data else 0
    if failed:
        text += f"\n{failed} solves FAILED; their points are left blank."
    figure.supxlabel(text, fontsize=7.5, color="#B00020" if failed else "0.3")
