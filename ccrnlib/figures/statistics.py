"""Means over draws, with 95% intervals. A failed solve makes its mean NaN; an outage does not."""

import numpy as np
import xarray as xr
from scipy.special import stdtrit

from ccrnlib.model import SCHEMES, Status
from ccrnlib.sweeps.grid import recorded_axes

OUTAGE_RULE = (
    "An outage counts as a rate of 0. Other quantities are taken over the draws that have a design."
)


def is_one_sweep(data: xr.Dataset) -> bool:
    """Whether the attributes of `data` describe all of it. Joined sweeps keep only the first's."""
    if "vary" not in data.attrs or not {"scheme", "realization"} <= set(data.coords):
        return False
    axes = recorded_axes(data)
    return all(
        set(labels.values.flat) <= axes[str(name)].keys()
        if name in axes
        else name in ("scheme", "realization", "iteration", "outage", "stalled")
        for name, labels in data.coords.items()
    )


def same_draws(whole: xr.Dataset, data: xr.Dataset) -> xr.Dataset | None:
    """The part of `whole` at the points, schemes and draws of `data`. None if it lacks any."""
    dims = [dim for dim in whole.dims if dim in data.coords and dim != "iteration"]
    try:
        return whole.sel({dim: data[dim].values for dim in dims})
    except KeyError:
        return None


def outage_note(count: int, solves: int, proven: bool) -> str:
    """The share of outages and how they count, or nothing if there is none."""
    if not count:
        return ""
    share = f"{count:,} of {solves:,} solves ({100 * count / solves:.3g}%)"
    why = "it is proven that no design meets the floor" if proven else "no design was found"
    return f"In {share} {why}: an outage. {OUTAGE_RULE}"


def stall_note(count: int, solves: int) -> str:
    """How many runs of SCA stopped because a subproblem failed, or nothing if none did."""
    return f"{count:,} of {solves:,} runs stalled, and may be far from the best." if count else ""


def outages_are_proven(data: xr.Dataset) -> bool:
    """The global method proves each of its own. That of a user's scheme proves nothing."""
    own = outages(data) & ~data["scheme"].isin(SCHEMES)
    return data.attrs.get("method") == "global" and not own.any()


def outages(values: xr.DataArray | xr.Dataset) -> xr.DataArray:
    """True for each draw that is an outage. A single False if the sweep could have none."""
    marks = values.coords.get("outage")
    if isinstance(values, xr.Dataset) and "status" in values:
        # `xr.concat` copies the coordinate onto parts that lack it, so the status decides.
        found = values["status"] == Status.OUTAGE
        is_shown = found.any() if marks is None else "realization" in marks.dims
        marks = found if is_shown else None
    if marks is None or "realization" not in marks.dims:  # a user's dimension may have that name
        return xr.DataArray(False)
    return marks.drop_vars("outage", errors="ignore").fillna(False).astype(bool)


def marked(data: xr.Dataset) -> xr.Dataset:
    """`data`, with its true `outages` as the coordinate, which is all that a variable keeps."""
    marks = outages(data)
    return data.assign_coords(outage=marks.variable) if marks.ndim else data


def left_out(values: xr.DataArray) -> xr.DataArray:
    """True for each draw that has no value because it is an outage."""
    return values.isnull() & outages(values)


def mean_of(values: xr.DataArray) -> xr.DataArray:
    """The mean over draws. Values that are not given for each draw stay as they are."""
    if "realization" not in values.dims:
        return values
    if not outages(values).any():
        return values.mean("realization", skipna=False)
    failed = (values.isnull() & ~outages(values)).any("realization")
    return values.mean("realization").where(~failed)


def mean_and_margin(values: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """The mean, and the half-width of its 95% Student interval (NaN for one draw)."""
    mean = mean_of(values)
    if "realization" not in values.dims:
        return mean, mean * np.nan
    n = values.count("realization")
    n = n.where(mean.notnull() & (n > 1))
    return mean, values.std("realization") * stdtrit(n - 1, 0.975) / np.sqrt(n - 1)


def percent_below(values: xr.DataArray, reference: xr.DataArray) -> xr.DataArray:
    """How far the mean of a = `values` lies below that of b = `reference`, paired over draws.

    The gap is g = 1 − ā/b̄, in percent. Each draw gets g + ((1 − g) b − a)/b̄, the gap to first
    order: the mean of these is g, and their spread gives its interval. What a and b share in a
    draw cancels, so that interval is far narrower than either curve's own.

    Args:
        values: A quantity in each draw, such as `data.r_pr.sel(scheme="hd")`.
        reference: The quantity to compare it with, in the same draws.

    Returns:
        A value for each draw, to pass to `curves` or `table`.

    Example:
        >>> b = xr.DataArray([4.0, 6.0], dims="realization")
        >>> float(percent_below(b - 1, b).mean().round(6))
        20.0
    """
    either = outages(values) | outages(reference)
    if either.any():  # a pair counts only if both of its draws have a value
        paired = ~(left_out(values) | left_out(reference))
        values, reference = (
            v.where(paired).assign_coords(outage=either) for v in (values, reference)
        )
    level = mean_of(reference)
    level = level.where(level != 0)
    gap = 1 - mean_of(values) / level
    percent = 100 * (gap + ((1 - gap) * reference - values) / level)
    return percent.drop_attrs(deep=False).assign_attrs(paired_gap=1)
