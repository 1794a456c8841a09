"""Means over draws as a table for a notebook, as text, and as CSV."""

import collections
import dataclasses
import html
import itertools
import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ccrnlib.figures.labels import RESULTS, entry, heading, setting
from ccrnlib.figures.statistics import mean_and_margin, mean_of
from ccrnlib.model.solution import Status
from ccrnlib.tools.files.atomic import replacing
from ccrnlib.tools.files.reading import FORMAT_VERSION, PathLike
from ccrnlib.tools.sweeps.tasks import FEASIBLE

QUANTILES = {
    "least": 0,
    "5%": 0.05,
    "25%": 0.25,
    "median": 0.5,
    "75%": 0.75,
    "95%": 0.95,
    "most": 1,
}


@dataclasses.dataclass(frozen=True, repr=False)
class Table:
    """Cells of plain text, which show as a table in a notebook and in a terminal."""

    caption: str
    head: list[list[str]]  # equal neighbours in any row but the last share a cell
    body: list[list[str]]
    words: int  # so many columns from the left hold words; the rest hold numbers

    def __repr__(self) -> str:
        rows = [[cell.replace("\n", " ") for cell in row] for row in self.head + self.body]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        return "\n".join([self.caption, *lines]).strip()

    def _repr_html_(self) -> str:
        head = ""
        for row in self.head[:-1]:
            spans = [(text, len(list(same))) for text, same in itertools.groupby(row)]
            cells = [_cell("th", text, "center", span) for text, span in spans]
            head += f"<tr>{''.join(cells)}</tr>"
        head += self._row("th", self.head[-1])
        body = "\n".join(self._row("td", row) for row in self.body)
        # The classes keep MathJax from reading a label's dollar signs.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><p>{html.escape(self.caption)}</p>\n'
            f'<table style="margin-left:0;table-layout:auto"><thead>{head}</thead>\n'
            f"<tbody>{body}</tbody></table></div>"
        )

    def _row(self, tag: str, row: list[str]) -> str:
        cells = [_cell(tag, text, "left") for text in row[: self.words]]
        cells += [_cell(tag, text, "right") for text in row[self.words :]]
        return f"<tr>{''.join(cells)}</tr>"


def table(
    values: xr.DataArray | Mapping[str, xr.DataArray] | pd.DataFrame,
    caption: str = "",
    digits: int = 3,
) -> Table:
    """Means over draws, as a table. Values that are true or false give their share, in percent.

    values  one quantity: a row for each point of the last swept field, a column for each scheme
            {heading: quantity}: a row for each point and scheme, a column for each quantity
            a DataFrame: its columns as they are
    """
    if isinstance(values, pd.DataFrame):
        body = [[_shown(v, digits) for v in row] for row in values.itertuples(index=False)]
        numeric = [kind.kind in "iuf" for kind in values.dtypes]
        words = numeric.index(True) if True in numeric else len(numeric)
        return Table(caption, [list(map(str, values.columns))], body, words)
    if isinstance(values, xr.DataArray):
        return _by_scheme(values, caption or RESULTS.get(str(values.name), ""), digits)
    columns = xr.broadcast(*(_mean_text(quantity, digits) for quantity in values.values()))
    dims = [str(dim) for dim in columns[0].dims]
    numbers = np.stack([column.transpose(*dims).values.ravel() for column in columns], axis=1)
    points = itertools.product(*(_entries(columns[0], dim) for dim in dims))
    body = [[*point, *row] for point, row in zip(points, numbers.tolist(), strict=True)]
    head = [*map(heading, dims), *values]
    return Table(_with_selection(caption, columns[0]), [head], body, len(dims))


def summary(data: xr.Dataset, y: str = "weighted_sum_rate") -> pd.DataFrame:
    """One row for each grid point and scheme: the numbers behind a figure."""
    mean, margin = mean_and_margin(data[y])
    gap = data["upper_bound"] - data["weighted_sum_rate"]
    columns = {y: mean, "ci95_low": mean - margin, "ci95_high": mean + margin}
    for name in ("upper_bound", "r_pr", "r_sr", "rho"):
        columns[name] = mean_of(data[name])
    columns |= {
        "largest_gap": gap.max("realization", skipna=False),
        "proven_optimal": (data["status"] == Status.OPTIMAL).sum("realization"),
        "failed": (data["status"] == Status.FAILED).sum("realization"),
    }
    frame = xr.Dataset(columns).to_dataframe(dim_order=mean.dims).reset_index()
    frame.attrs["format_version"] = int(data.attrs.get("format_version", FORMAT_VERSION))
    return frame.assign(
        realizations=data.sizes["realization"], method=data.attrs["method"], seed=data.attrs["seed"]
    )


def quantiles(data: xr.Dataset, y: str = "weighted_sum_rate") -> pd.DataFrame:
    """A row for each scheme: the mean and QUANTILES of `y`, which are NaN if a solve failed."""
    mean = mean_of(data[y])
    found = data[y].quantile(list(QUANTILES.values()), "realization").where(mean.notnull())
    columns = {"mean": mean.values} | dict(zip(QUANTILES, found.values, strict=True))
    return pd.DataFrame(columns, index=data["scheme"].values)


def means_text(values: xr.DataArray, digits: int = 3) -> str:
    """The means over draws as plain text, with a column for each scheme."""
    means = mean_of(values).transpose(..., "scheme")
    labels = [means[dim].values for dim in means.dims[:-1]]
    rows = pd.MultiIndex.from_product(labels, names=means.dims[:-1]) if labels else ["mean"]
    frame = pd.DataFrame(means.values.reshape(len(rows), -1), rows, means["scheme"].values)
    return frame.to_string(float_format=f"{{:.{digits}f}}".format)


def tally(data: xr.Dataset) -> dict[str, Any]:
    """How a sweep's solves ended."""
    statuses = pd.Series(data["status"].values.ravel()).value_counts().sort_index()
    gaps = (data["upper_bound"] - data["weighted_sum_rate"]).values
    return {
        "method": data.attrs["method"],
        "solver": json.loads(data.attrs.get("settings", "{}")).get("solver") or "",
        "solves": data["status"].size,
        "statuses": {str(status): int(n) for status, n in statuses.items()},
        "largest_gap": float(np.nanmax(gaps)) if np.isfinite(gaps).any() else None,
        "reused": data.encoding.get("reused", 0),
        "errors": [error for error in data["error"].values.flat if error],
    }


def total(tallies: list[dict[str, Any]]) -> dict[str, Any]:
    """Several sweeps by one method, as one `tally`."""
    statuses: collections.Counter[str] = collections.Counter()
    for counts in tallies:
        statuses.update(counts["statuses"])
    gaps = [counts["largest_gap"] for counts in tallies if counts["largest_gap"] is not None]
    return tallies[0] | {
        "solves": statuses.total(),
        "statuses": dict(sorted(statuses.items())),
        "largest_gap": max(gaps, default=None),
        "reused": sum(counts["reused"] for counts in tallies),
        "errors": [error for counts in tallies for error in counts["errors"]],
    }


def proven_share(counts: dict[str, Any]) -> float:
    """Of a `tally`'s solves, leaving out users' schemes, which come with no proof."""
    statuses = counts["statuses"]
    return statuses.get(Status.OPTIMAL, 0) / (counts["solves"] - statuses.get(FEASIBLE, 0))


def describe(counts: dict[str, Any]) -> str:
    """A `tally` in one line."""
    total, statuses = counts["solves"], counts["statuses"]
    if counts["largest_gap"] is None:
        ended = ", ".join(f"{n:,} {status}" for status, n in statuses.items())
    else:
        share, own = proven_share(counts), statuses.get(FEASIBLE, 0)
        ended = f"{share:.3%} proven optimal, largest gap {counts['largest_gap']:.4f} bit/s/Hz"
        if own:
            ended += f", besides {own:,} feasible designs of your own"
    return f"{total:,} solves by {counts['method']}: {ended}; {len(counts['errors'])} failed."


def write_csv(table: pd.DataFrame, path: PathLike, version: int = FORMAT_VERSION) -> None:
    """Its format_version is `version`, or that of the Dataset behind a `summary` if higher."""
    version = max(version, table.attrs.get("format_version", FORMAT_VERSION))
    safe = table.map(_as_text).rename(columns=_as_text).assign(format_version=version)
    text = safe.to_csv(index=False, float_format="%.8g", lineterminator="\n")
    with replacing(path) as temporary:
        # Excel reads UTF-8 only after a byte-order mark, which plain ASCII can do without.
        temporary.write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig"))


def _by_scheme(values: xr.DataArray, caption: str, digits: int) -> Table:
    cells = _mean_text(values, digits)
    caption = _with_selection(caption, cells)
    swept = [str(dim) for dim in cells.dims if dim != "scheme"]
    across = [*swept[:-1], "scheme"] if "scheme" in cells.dims else swept[:-1]
    names = [[setting(dim, label) for label in cells[dim].values.tolist()] for dim in across]
    head = [list(row) for row in zip(*itertools.product(*names), strict=True)] or [["Mean"]]
    numbers = cells.transpose(*swept[-1:], *across).values.reshape(-1, len(head[0])).tolist()
    if not swept:
        return Table(caption, head, numbers, 0)
    head = [["", *row] for row in head]
    head[-1][0] = heading(swept[-1])
    body = [[label, *row] for label, row in zip(_entries(cells, swept[-1]), numbers, strict=True)]
    return Table(caption, head, body, 1)


def _mean_text(values: xr.DataArray, digits: int) -> xr.DataArray:
    mean = mean_of(values)
    if values.dtype == bool:
        texts = [f"{share:.0%}" for share in mean.values.flat]
    else:
        texts = [_shown(value, digits) for value in mean.values.ravel().tolist()]
    return mean.copy(data=np.array(texts, object).reshape(mean.shape))


def _entries(values: xr.DataArray, dim: str) -> list[str]:
    return [entry(dim, label) for label in values[dim].values.tolist()]


def _with_selection(caption: str, values: xr.DataArray) -> str:
    """Name what was selected away, such as the one scheme that the table is about."""
    chosen = [setting(str(k), v.item()) for k, v in values.coords.items() if v.ndim == 0]
    return f"{caption} ({'; '.join(chosen)})".strip() if chosen else caption


def _shown(value: Any, digits: int) -> str:
    if not isinstance(value, float):
        return str(value)
    if math.isnan(value):
        return "none"
    return f"{round(value, digits) + 0.0:.{digits}f}"  # rounded first, or noise could print as -0


def _cell(tag: str, text: str, align: str, span: int = 1) -> str:
    wide = f' colspan="{span}"' if span > 1 else ""
    lines = html.escape(text).replace("\n", "<br>").replace(" %", "&nbsp;%")
    is_label = tag == "td" and align == "left" and len(text) <= 20
    style = f"text-align:{align};white-space:nowrap" if is_label else f"text-align:{align}"
    return f'<{tag}{wide} style="{style}">{lines}</{tag}>'


def _as_text(value: Any) -> Any:
    """Keep a spreadsheet from running a label as a formula."""
    risky = isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{value}" if risky else value
