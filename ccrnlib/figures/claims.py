"""A claim of the paper as a criterion on mean curves, and the verdict that the data give it.

The interval is a percentile bootstrap over draws. Every scheme and grid point is resampled with
the same draws, so comparisons are paired. A claim about several points is judged at its worst.
"""

import dataclasses
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from ccrnlib.errors import InputError
from ccrnlib.model.solution import Status

NEGLIGIBLE = 0.01  # of the rate compared with: about the width of a plotted line
MIN_DRAWS = 30
RESAMPLES = 2000
DECIMALS = 6  # the solver's precision, so that rounding noise does not decide a tie
REPRODUCED, NOT_REPRODUCED, INCONCLUSIVE = "reproduced", "not reproduced", "inconclusive"


@dataclasses.dataclass(frozen=True)
class Claim:
    """`statistic` of the means of `per_draw` must be `above`, or `at_most`, a threshold."""

    text: str  # our paraphrase
    measure: str  # the statistic, in words
    statistic: Callable[[xr.DataArray], xr.DataArray] = lambda means: means
    _: dataclasses.KW_ONLY
    above: float | None = None
    at_most: float | None = None
    unit: str = "%"  # "%" shows a fraction as a percentage
    where: dict[str, list[Any]] = dataclasses.field(default_factory=dict)  # the labels it is about
    per_draw: Callable[[xr.Dataset], xr.DataArray] = operator.itemgetter("weighted_sum_rate")

    def __post_init__(self) -> None:
        if (self.above is None) == (self.at_most is None):
            raise InputError(f"The claim {self.text!r} needs one of above and at_most.")

    def holds(self, value: float) -> bool:
        return value > self.threshold if self.at_most is None else value <= self.threshold

    @property
    def threshold(self) -> float:
        return self.above or self.at_most or 0.0

    def show(self, value: float) -> str:
        """Rounded first, so that rounding noise cannot print as -0."""
        scale, digits = (100, 1) if self.unit == "%" else (1, 3)
        return f"{round(scale * value, digits) + 0.0:.{digits}f}"

    @property
    def criterion(self) -> str:
        sign, scale = ">" if self.at_most is None else "≤", 100 if self.unit == "%" else 1
        return f"{self.measure} {sign} {scale * self.threshold:g} {self.unit}".strip()


@dataclasses.dataclass(frozen=True)
class Verdict:
    claim: Claim
    outcome: str = INCONCLUSIVE
    value: float = math.nan
    low: float = math.nan
    high: float = math.nan
    worst: dict[str, Any] = dataclasses.field(default_factory=dict)  # where the value was taken
    note: str = ""

    @property
    def measured(self) -> str:
        if math.isnan(self.value):
            return "none"
        value, low, high = map(self.claim.show, (self.value, self.low, self.high))
        return f"{value} [{low}, {high}] {self.claim.unit}".strip()


def shortfall(means: xr.DataArray, scheme: str) -> xr.DataArray:
    """How far a scheme lies below the proposed one, as a fraction of it."""
    return 1 - means.sel(scheme=scheme, drop=True) / means.sel(scheme="fd_proposed", drop=True)


def judge(claim: Claim, data: xr.Dataset) -> Verdict:
    """Reproduced if the whole interval meets the criterion, not reproduced if none of it does."""
    try:
        part = data.sel(claim.where)
        if (part["status"] == Status.FAILED).any():
            return Verdict(claim, note="Some of its solves failed.")
        verdict = decide(claim, resampled_means(claim.per_draw(part)))
    except (KeyError, IndexError):
        return Verdict(claim, note="This run lacks the grid points or schemes that it needs.")
    if data.sizes["realization"] < MIN_DRAWS:
        return dataclasses.replace(verdict, outcome=INCONCLUSIVE, note=f"Under {MIN_DRAWS} draws.")
    return verdict


def resampled_means(values: xr.DataArray) -> xr.DataArray:
    """Along "resample": first the mean over the draws, then its bootstrap replicates."""
    n = values.sizes["realization"]
    counts = np.random.default_rng(n).multinomial(n, np.full(n, 1 / n), size=RESAMPLES + 1)
    counts[0] = 1
    weights = xr.DataArray(counts / n, dims=["resample", "realization"])
    return xr.dot(weights, values.astype(float), dim="realization", optimize=True)


def decide(claim: Claim, means: xr.DataArray) -> Verdict:
    statistic = claim.statistic(means).transpose("resample", ...)
    if not statistic.size:
        raise IndexError("no grid point")
    table = statistic.values.reshape(RESAMPLES + 1, -1).round(DECIMALS)
    if not np.isfinite(table).all():
        return Verdict(claim, note="The measure is undefined on these data.")
    places = table.argmin(axis=1) if claim.at_most is None else table.argmax(axis=1)
    value, *replicates = table[np.arange(len(table)), places].tolist()
    low, high = np.quantile(replicates, [0.025, 0.975]).tolist()
    outcome = (NOT_REPRODUCED, INCONCLUSIVE, REPRODUCED)[claim.holds(low) + claim.holds(high)]
    indices = np.unravel_index(places[0], statistic.shape[1:])
    worst = {
        str(dim): statistic[dim].values.tolist()[index]
        for dim, index in zip(statistic.dims[1:], indices, strict=True)
    }
    return Verdict(claim, outcome, value, low, high, worst)
