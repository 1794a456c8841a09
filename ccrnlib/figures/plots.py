"""Means against a swept field, paired gaps, and the spread over draws."""

import itertools
import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ccrnlib.errors import InputError, check_names
from ccrnlib.figures import panels, style
from ccrnlib.figures.captions import draws_of, explain, key_of, source_of, wrapped
from ccrnlib.figures.labels import as_text, axis_label, draws_label
from ccrnlib.figures.panels import THICK, THIN, Quantity, check_panels, dashed, title
from ccrnlib.figures.statistics import left_out, marked, mean_of, outages, same_draws
from ccrnlib.figures.style import Figure, Size, canvas, png_of, save_figure, styles
from ccrnlib.paper.criteria import NEGLIGIBLE

__all__ = ["annotate", "boxes", "canvas", "curves", "gaps", "png_of", "save_figure", "styles"]

NO_LINE: dict[str, Any] = {"ls": "none"}
Quantities = str | Sequence[str] | Mapping[str, str | xr.DataArray]


def curves(
    data: xr.Dataset,
    x: str,
    y: Quantities = "weighted_sum_rate",
    *,
    optimum: xr.Dataset | None = None,
    compare: str | None = None,
    gap: str | Sequence[str] = (),
    xlabel: str = "",
    log: bool = False,
    ax: Axes | Sequence[Axes] | None = None,
    size: Size = None,
    share_y: bool = True,
) -> Figure:
    """Plot each scheme's mean over the draws against `x`, with its 95% interval as a band.

    Any other swept dimension gets a panel for each of its values.

    Args:
        data: What `ccrnlib.sweep` returned, or a part of it.
        x: The dimension on the horizontal axis. Or a variable, such as "r_pr" for a rate region:
            each line then joins the means along `min_r_pr`, or else along the last swept dimension.
        y: A variable of `data`, or "outage" for the share of outages. For several, give a list,
            or a dict of axis labels: `{"Budget spent": data.cost / data.budget}`.
        optimum: A second sweep of the same draws, to draw as thin lines.
        compare: A dimension whose cases, up to four, share one panel.
        gap: Schemes whose gap to the proposed scheme gets a panel too, if `data` has them.
        xlabel: Replaces the label of the horizontal axis.
        log: Whether that axis is logarithmic.
        ax: Axes of your own to draw into, one for each panel.
        size: "column" (3.48 inches wide), "page" (7.13), a width in inches, or (width, height).
            By default it is a column, or a page if panels stand side by side.
        share_y: If False, each panel has a scale of its own, which need not start at 0.

    Returns:
        The figure. Its `caption` gives the method, the draws and the meaning of the lines.

    Example:
        >>> import ccrnlib as cc
        >>> data = cc.sweep(cc.Scenario(), {"p0_dbm": [10, 20]}, realizations=3, progress=False)
        >>> len(curves(data, "p0_dbm", ["r_pr", "r_sr"]).axes)
        2
    """
    optimum = _same_draws(optimum, data)
    quantities, present = _quantities(data, y, optimum), data["scheme"].values.tolist()
    swept = [d for d in quantities[0].values.dims if d not in (compare, "scheme", "realization")]
    against = None  # what the horizontal axis shows, if not the labels of the dimension x
    if x in data.data_vars and swept:
        (against,) = _quantities(data, x, optimum)
        x = "min_r_pr" if "min_r_pr" in swept else str(swept[-1])
    compared = [name for name in _listed(gap) if name in present]
    if compared and "fd_proposed" in present:
        quantities.append(quantities[0].gap(compared, "fd_proposed"))
    groups = [panels.panels_of(quantity, x, compare) for quantity in quantities]
    shown, cases = list(itertools.chain(*groups)), panels.cases_of(data, x, compare)
    looks, xlabel = styles(present), xlabel or (against.label if against else axis_label(x))

    with style.house_style() if ax is None else panels.users_axes(ax, shown, xlabel, size) as own:
        axes = own or panels.our_axes(groups, xlabel, size, share_y)
        for panel, (quantity, point) in zip(axes, shown, strict=True):
            for n, case in enumerate(cases):
                lines, across = quantity.at(point | case), against and against.at(point | case)
                panels.draw_means(panel, lines, x, across, looks, n if case else None)
            along = against.values if against else quantity.values[x]
            panels.draw_scales(panel, quantity, along, log)
        for panel, (quantity, _) in zip(axes, shown, strict=True):  # only now: they share a scale
            if share_y and not quantity.is_gap and not (quantity.values < 0).any():
                panel.set_ylim(bottom=0)

        drawn = {str(name) for each in quantities for name in each.values["scheme"].values}
        solid: dict[str, Any] = {} if compare is None else {"ls": "-"}
        keys = [Line2D([], [], **look | solid) for name, look in looks.items() if name in drawn]
        for n, case in enumerate(cases if compare else []):
            keys.append(Line2D([], [], color="0.2", label=title(case), **dashed(n, THICK)))
        sentences = [f"Lines with markers show {source_of(data)}."]
        if optimum is not None:
            keys.append(Line2D([], [], color="0.2", lw=THIN, label=key_of(optimum)))
            sentences.append(f"Thin lines show {source_of(optimum)} in the same draws.")
            if any(map(panels.hides_optimum, axes, shown)):
                sentences.append("Where a thin line is hidden, it lies under its scheme's line.")
        mean = f"Each point is the mean of {draws_of(data)}, and bands are its 95% interval."
        sentences.append(mean)
        if against:
            sentences.append(f"Along each line, {x} changes from point to point.")
        if any(each.is_gap for each in quantities):
            sentences.append(f"Gaps are paired over draws; the grey line marks {NEGLIGIBLE:.0%}.")
        figure: Any = axes[0].figure.figure  # a user's axes may be in a subfigure
        explain(axes[0] if own else figure, keys, sentences, data, optimum, size)
    return figure


def gaps(  # noqa: D417
    data: xr.Dataset,
    x: str,
    schemes: str | Sequence[str] = (),
    reference: str = "fd_proposed",
    *,
    y: str = "weighted_sum_rate",
    optimum: xr.Dataset | None = None,
    **layout: Any,
) -> Figure:
    """Plot how far the means of some schemes lie below that of another, in percent.

    The bands are paired over draws, so they resolve gaps that the curves' own bands would hide.

    Args:
        schemes: One name or several. By default, all but the reference.
        reference: The scheme to compare them with.
        data, x, y, optimum: As for `curves`.
        **layout: `compare`, `xlabel`, `log`, `ax`, `size` and `share_y`, as for `curves`.

    Returns:
        The figure, with its `caption`.
    """
    present = data["scheme"].values.tolist()
    compared = _listed(schemes) or [name for name in present if name != reference]
    check_names("scheme", [reference, *compared], present)
    if not compared:
        raise InputError(f"A gap needs a scheme besides {reference}.")
    quantities = _quantities(data, y, _same_draws(optimum, data))
    below: Any = [each.gap(compared, reference) for each in quantities]
    return curves(data, x, below, optimum=optimum, gap=(), **layout)


@style.house_style()
def boxes(  # noqa: D417
    data: xr.Dataset,
    across: str,
    y: Quantities = "weighted_sum_rate",
    *,
    optimum: xr.Dataset | None = None,
    size: Size = None,
) -> Figure:
    """Plot the spread over draws, as a box for each scheme with the first draw beside it.

    Args:
        across: The swept dimension. Each of its values gets a column of panels.
        data, y, optimum, size: As for `curves`. Each quantity gets a row of panels.

    Returns:
        The figure, with its `caption`.
    """
    optimum = _same_draws(optimum, data)
    quantities = _quantities(data, y, optimum, draws_label)
    check_names("dimension", [across], list(map(str, data.dims)))
    points = [{across: label} for label in data[across].values.tolist()]
    check_panels(len(points))
    width, _ = style.inches(size, side_by_side=len(points) > 1)
    figure, axes = canvas(len(points), len(quantities), (width, 2 * len(quantities)), sharey="row")
    for ax, (quantity, point) in zip(axes, itertools.product(quantities, points), strict=True):
        draw_spread(ax, *quantity.at(point)[1:])
        if point is points[0]:
            ax.set_ylabel(wrapped(quantity.label, 2))
        if quantity is quantities[0]:
            ax.set_title(title(point, width / len(points)))
    keys = [Line2D([], [], **look | NO_LINE) for look in styles(data["scheme"].values).values()]
    sentences = [
        f"Boxes show {source_of(data)}: the median and the quartiles of {draws_of(data)}, with "
        "whiskers at 5% and 95%. The marker left of each box is the first draw."
    ]
    if optimum is not None:
        keys.append(Line2D([], [], c="0.2", marker="+", mew=THIN, ls="none", label=key_of(optimum)))
        sentences.append(
            f"The thin mark right of each box shows {source_of(optimum)} in the same draws: the "
            "median, and the range from 5% to 95%."
        )
    explain(figure, keys, sentences, data, optimum, size)
    return figure


@style.house_style()
def draw_spread(ax: Axes, values: xr.DataArray, best: xr.DataArray | None = None) -> None:
    """For each scheme: the first draw as a marker, a box of all draws, and a mark for `best`."""
    values = _one_point(values)
    looks = styles(values["scheme"].values)
    for place, (scheme, look) in enumerate(looks.items()):
        ax.plot(place - 0.33, values.sel(scheme=scheme)[0], **look | NO_LINE, clip_on=False)
        if best is not None and mean_of(draws := best.sel(scheme=scheme)).notnull():
            low, median, high = np.nanquantile(draws, (0.05, 0.5, 0.95))
            thin = {"color": look["color"], "lw": THIN, "mew": THIN}
            ax.plot([place + 0.3] * 3, [low, median, high], marker="_", markevery=[1], **thin)
    for place, (scheme, look) in enumerate(looks.items()):
        if mean_of(draws := values.sel(scheme=scheme)).notnull():  # no box if a solve failed
            line = {"color": look["color"], "linewidth": 0.9}
            cut = line | {"solid_capstyle": "butt"}  # so that it does not stick out of the box
            ours = {"boxprops": line, "capprops": line, "whiskerprops": cut, "medianprops": cut}
            shape: Any = {"positions": [place], "widths": 0.3, "whis": (5, 95), "showfliers": False}
            ax.boxplot(draws.dropna("realization").values, **shape | ours)
    ax.set(xticks=[], xlabel="", xlim=(-0.6, len(looks) - 0.45))


@style.house_style()
def distribution(data: xr.Dataset, y: str = "weighted_sum_rate", *, size: Size = None) -> Figure:
    """Plot each scheme's empirical distribution function, at one point of a sweep.

    The arguments and the result are those of `curves`. Failed solves keep a curve from reaching 1.
    """
    ((label, values, _),) = _quantities(data, y, None, draws_label)
    values, looks = _one_point(values), styles(data["scheme"].values)
    figure, (ax,) = canvas(size=size)
    for scheme, look in looks.items():
        draws = values.sel(scheme=scheme)
        draws = draws.values[~left_out(draws).values]
        steps = np.append(-np.inf, np.sort(draws[~np.isnan(draws)]))
        shares = np.arange(len(steps)) / max(1, len(draws))
        every = slice(1 + len(draws) // 20, None, 1 + len(draws) // 10)
        ax.step(steps, shares, where="post", markevery=every, **look)
    ax.set(xlabel=label, ylabel="Share of draws at or below", ylim=(0, 1.02))
    sentence = f"Lines show {source_of(data)}: the distribution over {draws_of(data)}."
    keys = [Line2D([], [], **look) for look in looks.values()]
    explain(figure, keys, [sentence], data, size=size)
    return figure


@style.house_style()
def annotate(figure: Figure, legend_from: Axes, data: xr.Dataset, remark: str) -> None:
    """A legend and a caption for a figure drawn by hand. Release 1.0's notebooks use it."""
    sentence = f"The figure shows {source_of(data)}, on {draws_of(data)}; {remark}."
    explain(figure, legend_from.get_legend_handles_labels()[0], [sentence], data)


def _listed(names: str | Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _one_point(values: xr.DataArray) -> xr.DataArray:
    if others := [dim for dim in values.dims if dim not in ("scheme", "realization")]:
        raise InputError(f"Choose one point first, as in data.sel({others[0]}=...).")
    return values.transpose("scheme", "realization")


def _same_draws(optimum: xr.Dataset | None, data: xr.Dataset) -> xr.Dataset | None:
    """The part of `optimum` that has the points, schemes and draws of `data`."""
    if optimum is None:
        return None
    swept = [name for name in json.loads(data.attrs.get("vary", "{}")) if name in data.coords]
    part = same_draws(optimum.drop_dims("iteration", errors="ignore"), data)
    if part is not None and part.attrs.get("seed") == data.attrs.get("seed"):
        same_points = all(name in part and (part[name] == data[name]).all() for name in swept)
        if same_points and set(part.dims) <= set(data.dims):
            return part
    raise InputError("optimum must have all the points, schemes and draws of the data.")


def _quantities(
    data: xr.Dataset, y: Any, optimum: xr.Dataset | None, label_of: Any = axis_label
) -> list[Quantity]:
    if isinstance(y, list) and all(isinstance(each, Quantity) for each in y):  # from `gaps`
        return y
    if isinstance(y, Mapping):
        wanted = [(as_text(label), what) for label, what in y.items()]
    else:
        wanted = [(label_of(name), name) for name in _listed(y)]
    quantities = []
    for label, what in wanted:
        values, best = _variable(data, what) if isinstance(what, str) else what, None
        if optimum is not None:
            name = str(values.name)
            if not isinstance(what, str) and not (name in data and values.equals(data[name])):
                raise InputError(
                    f"The optimum's values of {label!r} cannot be found. Give it a name in both "
                    "Datasets, as in data.assign(spent=...), and pass that name as y."
                )
            # The global method has no iterations. Its one rate is the level to compare them with.
            name = "weighted_sum_rate" if name == "history" else name
            best = _variable(optimum, name).broadcast_like(values)
        quantities.append(Quantity(label, values, best))
    return quantities


def _variable(data: xr.Dataset, name: str) -> xr.DataArray:
    data = marked(data)
    if name == "outage":  # NaN where a solve failed, like every other result
        return (0 * data["weighted_sum_rate"] + 100 * outages(data)).rename(name)
    check_names("variable", [name], [*map(str, data), "outage"])
    if name == "history":  # a scheme with no iterations has its one rate throughout
        return data[name].fillna(data["weighted_sum_rate"].where(~outages(data)))
    return data[name]
