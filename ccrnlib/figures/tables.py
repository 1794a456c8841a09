"""Means over draws as a table for a notebook, as text, and as CSV."""

import itertools
import json
import math
from collections import Counter
from collections.abc import Container, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ccrnlib.disk import PathLike, write_whole
from ccrnlib.figures import statistics
from ccrnlib.figures.labels import RESULTS, entry, heading, setting
from ccrnlib.figures.latex import Table
from ccrnlib.figures.statistics import OUTAGE_RULE, mean_and_margin, mean_of, outages
from ccrnlib.model import FEASIBLE, Status
from ccrnlib.sweeps.grid import recorded_axes
from ccrnlib.version import FLOOR_VERSION, FORMAT_VERSION


def table(
    values: xr.DataArray | Mapping[str, xr.DataArray] | pd.DataFrame,
    caption: str = "",
    digits: int = 3,
) -> Table:
    """Means over draws, as a table. Values that are true or false give their share, in percent.

    Args:
        values: One quantity gives a row for each point of the last swept dimension, and a column
            for each scheme. `{heading: quantity}` gives a row for each point and scheme, and a
            column for each quantity. A DataFrame is shown as it is.
        caption: Text above the table.
        digits: How many decimals to show.

    Returns:
        A table that shows itself in a notebook, and with `print`. It says if there were outages
        or stalls. Its `to_latex()` gives it for your paper.

    A single quantity knows its outages and stalls only by its coordinates `outage` and `stalled`.
    If you have joined sweeps of which only some had these, set them again first, as in
    `data.assign_coords(outage=data.status == "outage", stalled=data.status == "solver_stalled")`.

    Example:
        >>> rates = xr.DataArray([[1.0, 2.0]], {"scheme": ["hd"], "realization": [0, 1]})
        >>> table(rates, digits=1)
        HD
        1.5
    """
    if isinstance(values, pd.DataFrame):
        body = [[_shown(v, digits) for v in row] for row in values.itertuples(index=False)]
        numeric = [kind.kind in "iuf" for kind in values.dtypes]
        words = numeric.index(True) if True in numeric else len(numeric)
        return Table(caption, [list(map(str, values.columns))], body, words)
    if isinstance(values, xr.DataArray):
        caption, draws = caption or RESULTS.get(str(values.name), ""), [values]
        cells, note = _mean_text(values, digits), ""
        if outages(values).any() and values.name != "outage":
            cells = cells + " (" + _mean_text(outages(values), 0) + ")"
            note = f"In brackets is the share of outages. {OUTAGE_RULE}"
        swept = [str(dim) for dim in cells.dims if dim != "scheme"]
        down, across = swept[-1:], [*swept[:-1], "scheme"] if "scheme" in cells.dims else swept[:-1]
        names = [[setting(dim, label) for label in cells[dim].values.tolist()] for dim in across]
        head = [list(row) for row in zip(*itertools.product(*names), strict=True)] or [["Mean"]]
        numbers = cells.transpose(*down, *across).values
    else:
        marked = [outages(each) for each in values.values() if outages(each).any()]
        named = {**values, "Outages": marked[0]} if marked else values
        draws, note, head = list(named.values()), OUTAGE_RULE if marked else "", [list(named)]
        cells, *_ = columns = xr.broadcast(*(_mean_text(each, digits) for each in draws))
        down = list(map(str, cells.dims))
        numbers = np.stack([column.transpose(*down).values for column in columns], axis=-1)
    labels = [[entry(dim, label) for label in cells[dim].values.tolist()] for dim in down]
    rows = numbers.reshape(-1, len(head[0])).tolist()
    body = [[*point, *row] for point, row in zip(itertools.product(*labels), rows, strict=True)]
    head = [[""] * len(down) + row for row in head[:-1]] + [[*map(heading, down), *head[-1]]]
    return Table(_captioned(caption, cells, note, draws), head, body, len(down))


def summary(data: xr.Dataset, y: str = "weighted_sum_rate") -> pd.DataFrame:
    """The numbers behind a figure: one row for each point and scheme.

    Args:
        data: What `ccrnlib.sweep` returned, or a part of it.
        y: The variable whose mean comes first, with its 95% interval.

    Returns:
        The labels of each dimension, and then the columns that docs/plots.md lists. If a dimension
        has a column's name, it keeps that name, and the column's gains the prefix ``sweep_``.

    Example:
        >>> import ccrnlib as cc
        >>> data = cc.sweep(cc.Scenario(), {"seed": [1, 2]}, schemes="hd", realizations=3)
        >>> summary(data)[["seed", "scheme", "failed"]]
           seed scheme  failed
        0     1     hd       0
        1     2     hd       0
    """
    data = statistics.marked(data)
    mean, margin = mean_and_margin(data[y])
    gap = data["upper_bound"] - data["weighted_sum_rate"]
    columns: dict[str, Any] = {y: mean, "ci95_low": mean - margin, "ci95_high": mean + margin}
    means = [name for name in ("upper_bound", "r_pr", "r_sr", "rho") if name in data.data_vars]
    columns |= {name: mean_of(data[name]) for name in means}
    columns |= {
        "largest_gap": gap.max("realization", skipna=False),
        "proven_optimal": (data["status"] == Status.OPTIMAL).sum("realization"),
        "failed": (data["status"] == Status.FAILED).sum("realization"),
    }
    if (stalled := data["status"] == Status.SOLVER_STALLED).any():
        columns["stalled"] = stalled.sum("realization")
    if outages(data).ndim:
        columns["outage_share"] = mean_of(outages(data))
    columns |= {"realizations": data.sizes["realization"], "method": data.attrs.get("method", "")}
    seeds = _seeds(data)
    if "seed" not in mean.coords or (seeds != mean["seed"]).any():  # or it would stand twice
        columns["seed"] = seeds
    named = {_beside(mean.coords, name): column for name, column in columns.items()}
    frame = xr.Dataset(named).to_dataframe(dim_order=mean.dims).reset_index()
    frame.attrs["format_version"] = int(data.attrs.get("format_version", FORMAT_VERSION))
    return frame


def quantiles(data: xr.Dataset, y: str = "weighted_sum_rate") -> pd.DataFrame:
    """The mean and quantiles of `y`, indexed by point and scheme. NaN where a solve failed."""
    draws = statistics.marked(data)[y].transpose(..., "realization")
    mean = mean_of(draws).to_series()
    rows = pd.DataFrame(draws.values.reshape(len(mean), -1), mean.index)
    frame = rows.T.describe([0.05, 0.25, 0.5, 0.75, 0.95]).T.drop(columns=["count", "std"])
    frame = frame.rename(columns={"min": "least", "50%": "median", "max": "most"})
    frame = frame.where(mean.notna(), axis=0)
    if outages(data).any():
        frame["outages"] = mean_of(outages(draws)).values.ravel()
    return frame.rename_axis(None) if draws.ndim == 2 else frame


def source(data: xr.Dataset) -> str:
    """Whether it was read from our stored results, as a notebook's record spells that."""
    return "published" if data.attrs.get("source") == "stored" else "computed"


def tally(data: xr.Dataset) -> dict[str, Any]:
    """How a sweep's solves ended."""
    gaps = (data["upper_bound"] - data["weighted_sum_rate"]).values
    return {
        "method": data.attrs["method"],
        "solver": json.loads(data.attrs.get("settings", "{}")).get("solver") or "",
        "source": source(data),
        "realizations": data.sizes["realization"],
        "solves": data["status"].size,
        "outages_are_proven": statistics.outages_are_proven(data),
        "statuses": dict(sorted(Counter(map(str, data["status"].values.flat)).items())),
        "largest_gap": float(np.nanmax(gaps)) if np.isfinite(gaps).any() else None,
        "reused": data.encoding.get("reused", 0),
        "errors": [error for error in data["error"].values.flat if error],
    }


def total(tallies: list[dict[str, Any]]) -> dict[str, Any]:
    """Several sweeps by one method, as one `tally`."""
    statuses: Counter[str] = sum((Counter(counts["statuses"]) for counts in tallies), Counter())
    gaps = [counts["largest_gap"] for counts in tallies if counts["largest_gap"] is not None]
    return tallies[0] | {
        "solves": statuses.total(),
        "outages_are_proven": all(counts.get("outages_are_proven") for counts in tallies),
        "statuses": dict(sorted(statuses.items())),
        "largest_gap": max(gaps, default=None),
        "reused": sum(counts["reused"] for counts in tallies),
        "errors": [error for counts in tallies for error in counts["errors"]],
    }


def describe(counts: dict[str, Any]) -> str:
    """A `tally` in one line."""
    total, statuses = counts["solves"], counts["statuses"]
    outages = statuses.get(Status.OUTAGE, 0)
    ended = ", ".join(f"{n:,} {name}" for name, n in statuses.items() if name != Status.OUTAGE)
    if counts["largest_gap"] is not None:
        own = statuses.get(FEASIBLE, 0)  # users' schemes come with no proof
        share = statuses.get(Status.OPTIMAL, 0) / max(1, total - own - outages)
        ended = f"{share:.3%} proven optimal, largest gap {counts['largest_gap']:.4f} bit/s/Hz"
        if own:
            ended += f", besides {own:,} feasible designs of your own"
    ended, failed = ended or "no design", len(counts["errors"])
    line = f"{total:,} solves by {counts['method']}: {ended}; {failed} failed."
    stalls = statistics.stall_note(statuses.get(Status.SOLVER_STALLED, 0), total)
    note = statistics.outage_note(outages, total, counts["outages_are_proven"])
    return " ".join(filter(None, [line, stalls, note]))


def write_csv(table: pd.DataFrame, path: PathLike, version: int = FORMAT_VERSION) -> None:
    """Its format_version is `version`, or that of the Dataset behind a `summary` if higher."""
    version = max(version, table.attrs.get("format_version", FORMAT_VERSION))
    if "min_r_pr" in table:  # joined sweeps have only the first one's version
        version = max(version, FLOOR_VERSION)
    safe = table.map(_as_text).rename(columns=_as_text)
    safe[_beside(safe.columns, "format_version")] = version
    text = safe.to_csv(index=False, float_format="%.8g", lineterminator="\n")
    # Excel reads UTF-8 only after a byte-order mark, which plain ASCII can do without.
    write_whole(path, text.encode("ascii" if text.isascii() else "utf-8-sig"))


def _beside(taken: Container[Any], name: str) -> str:
    """A name for one of our columns that does not overwrite one of the user's."""
    return _beside(taken, f"sweep_{name}") if name in taken else name


def _seeds(data: xr.Dataset) -> xr.DataArray:
    """The seed at each point: the scenario's, unless a swept dimension sets another."""
    seeds = xr.DataArray(data.attrs.get("seed", ""))
    for dim, axis in (recorded_axes(data) if "vary" in data.attrs else {}).items():
        for label, fields in axis.items():
            if "seed" in fields and dim in data.coords:
                seeds = xr.where(data[dim] == label, fields["seed"], seeds)
    return seeds


def _mean_text(values: xr.DataArray, digits: int) -> xr.DataArray:
    mean = mean_of(values)
    if values.dtype == bool:
        texts = [f"{share:.0%}" for share in mean.values.flat]
    else:
        texts = [_shown(value, digits) for value in mean.values.ravel().tolist()]
    return mean.copy(data=np.array(texts, object).reshape(mean.shape))


def _captioned(caption: str, cells: xr.DataArray, note: str, draws: list[xr.DataArray]) -> str:
    """Adds what was selected away, such as the table's one scheme, the note, and any stalls."""
    stalls = [each["stalled"] == 1 for each in draws if "stalled" in each.coords]
    if most := max(((int(marks.sum()), marks.size) for marks in stalls), default=None):
        note = f"{note} {statistics.stall_note(*most)}".strip()
    scalars = {str(name): v.item() for name, v in cells.coords.items() if v.ndim == 0}
    chosen = [setting(name, v) for name, v in scalars.items() if name not in ("outage", "stalled")]
    caption = f"{caption} ({'; '.join(chosen)})".strip() if chosen else caption
    return f"{caption.rstrip('.')}. {note}" if caption and note else caption or note


def _shown(value: Any, digits: int) -> str:
    if not isinstance(value, float):
        return str(value)
    if math.isnan(value):
        return "none"
    return f"{round(value, digits) + 0.0:.{digits}f}"  # rounded first, or noise could print as -0


def _as_text(value: Any) -> Any:
    """Keep a spreadsheet from running a label as a formula."""
    risky = isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{value}" if risky else value
