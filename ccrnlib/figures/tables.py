"""Means over realizations, with 95% intervals. A failed solve makes its mean NaN."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import stdtrit

from ccrnlib.files.atomic import replacing
from ccrnlib.files.reading import FORMAT_VERSION, PathLike
from ccrnlib.model.solution import Status


def mean_and_margin(values: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """The mean, and the half-width of its 95% Student interval (NaN for one draw)."""
    n, mean = values.sizes["realization"], values.mean("realization", skipna=False)
    spread = values.std("realization", skipna=False)
    return mean, spread * (stdtrit(n - 1, 0.975) / np.sqrt(n - 1) if n > 1 else np.nan)


def summary(data: xr.Dataset, y: str = "weighted_sum_rate") -> pd.DataFrame:
    """One row for each grid point and scheme: the numbers behind a figure."""
    mean, margin = mean_and_margin(data[y])
    gap = data["upper_bound"] - data["weighted_sum_rate"]
    columns = {y: mean, "ci95_low": mean - margin, "ci95_high": mean + margin}
    for name in ("upper_bound", "r_pr", "r_sr", "rho"):
        columns[name] = data[name].mean("realization", skipna=False)
    columns |= {
        "largest_gap": gap.max("realization", skipna=False),
        "proven_optimal": (data["status"] == Status.OPTIMAL).sum("realization"),
        "failed": (data["status"] == Status.FAILED).sum("realization"),
    }
    table = xr.Dataset(columns).to_dataframe(dim_order=mean.dims).reset_index()
    return table.assign(
        realizations=data.sizes["realization"], method=data.attrs["method"], seed=data.attrs["seed"]
    )


def means_text(values: xr.DataArray, digits: int = 3) -> str:
    """The means over draws as a plain table, with a column for each scheme."""
    means = values.mean("realization", skipna=False).transpose(..., "scheme")
    labels = [means[dim].values for dim in means.dims[:-1]]
    rows = pd.MultiIndex.from_product(labels, names=means.dims[:-1]) if labels else ["mean"]
    table = pd.DataFrame(means.values.reshape(len(rows), -1), rows, means["scheme"].values)
    return table.to_string(float_format=f"{{:.{digits}f}}".format)


def tally(data: xr.Dataset) -> dict[str, Any]:
    """How a sweep's solves ended."""
    statuses, counts = np.unique(data["status"].values.astype(str), return_counts=True)
    gaps = (data["upper_bound"] - data["weighted_sum_rate"]).values
    return {
        "method": data.attrs["method"],
        "solves": data["status"].size,
        "statuses": dict(zip(statuses.tolist(), counts.tolist(), strict=True)),
        "largest_gap": float(np.nanmax(gaps)) if np.isfinite(gaps).any() else None,
        "reused": data.encoding.get("reused", 0),
        "errors": [error for error in data["error"].values.flat if error],
    }


def describe(counts: dict[str, Any]) -> str:
    """A `tally` in one line."""
    total, statuses = counts["solves"], counts["statuses"]
    if counts["largest_gap"] is None:
        ended = ", ".join(f"{n:,} {status}" for status, n in statuses.items())
    else:
        share = statuses.get(Status.OPTIMAL, 0) / total
        ended = f"{share:.3%} proven optimal, largest gap {counts['largest_gap']:.4f} bit/s/Hz"
    return f"{total:,} solves by {counts['method']}: {ended}; {len(counts['errors'])} failed."


def write_csv(table: pd.DataFrame, path: PathLike) -> None:
    safe = table.map(_as_text).rename(columns=_as_text).assign(format_version=FORMAT_VERSION)
    with replacing(path) as temporary:
        safe.to_csv(temporary, index=False, float_format="%.8g", lineterminator="\n")


def _as_text(value: Any) -> Any:
    """Keep a spreadsheet from running a label as a formula."""
    risky = isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{value}" if risky else value
