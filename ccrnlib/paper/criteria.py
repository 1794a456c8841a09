"""A claim of the paper as a criterion on mean curves, and the verdict that the data give it.

The interval is a percentile bootstrap over draws. Every scheme and grid point is resampled with
the same draws, so comparisons are paired. A measure with several values is judged at its worst.
"""

import dataclasses
import functools
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from ccrnlib.errors import InputError
from ccrnlib.model import Status, normalize

NEGLIGIBLE = 0.01  # of the rate compared with: about the width of a plotted line
PRECISION = 0.001  # bit/s/Hz: the proof's gap, within which two rates tie
MIN_DRAWS = 30
RESAMPLES = 2000
DECIMALS = 6  # so that rounding noise does not decide a tie
REPRODUCED, NOT_REPRODUCED, INCONCLUSIVE = "reproduced", "not reproduced", "inconclusive"

Statistic = Callable[[xr.DataArray], xr.DataArray]
PerDraw = Callable[[xr.Dataset], xr.DataArray]
_RATE: PerDraw = operator.itemgetter("weighted_sum_rate")


def _unchanged(means: xr.DataArray) -> xr.DataArray:
    """The default statistic: the `means` themselves."""
    return means


@dataclasses.dataclass(frozen=True)
class Measure:
    """A number that is read off the mean curves of a sweep.

    Attributes:
        name: The measure, in words.
        statistic: Takes the means over draws, and returns the measure's values.
        unit: Of those values. "%" shows a fraction as a percentage.
        where: For each dimension, the labels that the measure is about. By default, all.
        per_draw: Takes the sweep, and returns what is averaged. By default, the weighted sum-rate.
    """

    name: str
    statistic: Statistic = _unchanged
    unit: str = "bit/s/Hz"
    where: dict[str, list[Any]] = dataclasses.field(default_factory=dict)
    per_draw: PerDraw = _RATE

    @classmethod
    def lead(cls, name: str, dim: str, first: Any, second: Any) -> "Measure":
        """A measure `name`: the mean at the label `first` of `dim`, less that at `second`."""
        return cls(name).lead_of(name, dim, first, second)

    @classmethod
    def shortfall(cls, name: str, dim: str, first: Any, second: Any) -> "Measure":
        """A measure `name`: the share by which the mean at `first` on `dim` is below `second`'s."""

        def statistic(means: xr.DataArray) -> xr.DataArray:
            return 1 - means.sel({dim: first}, drop=True) / means.sel({dim: second}, drop=True)

        return cls(name, statistic, "%", {dim: [first, second]})

    @classmethod
    def share(cls, name: str, event: PerDraw) -> "Measure":
        """A measure `name`: the share of draws in which `event` is true."""
        return cls(name, unit="%", per_draw=event)

    def at(self, **labels: Any) -> "Measure":
        """The same, only at these labels: `.at(scheme="hd", p0_dbm=[0, 10])`."""
        listed = {dim: _listed(v) for dim, v in labels.items()}
        return dataclasses.replace(self, where=self.where | listed)

    def of(self, variable: str) -> "Measure":
        """The same, of another variable than the weighted sum-rate."""
        return dataclasses.replace(self, per_draw=operator.itemgetter(variable))

    def then(self, name: str, step: Statistic) -> "Measure":
        """`step` of this measure, under a new name."""
        return dataclasses.replace(self, name=name, statistic=lambda m: step(self.statistic(m)))

    def mean_over(self, dim: str) -> "Measure":
        """The same, averaged along `dim` and not taken at its worst point."""
        return self.then(
            f"{self.name}, averaged over the grid", lambda m: m.mean(dim, skipna=False)
        )

    def lead_of(self, name: str, dim: str, first: Any, second: Any) -> "Measure":
        """A measure `name`: this one at the label `first` of `dim`, less this one at `second`."""

        def step(values: xr.DataArray) -> xr.DataArray:
            return values.sel({dim: first}, drop=True) - values.sel({dim: second}, drop=True)

        return self.then(name, step).at(**{dim: _listed(first) + _listed(second)})

    def excess(self, name: str, dim: str, first: list[Any], second: list[Any]) -> "Measure":
        """A measure `name`: the largest value at the labels `first` of `dim`, less `second`'s."""

        def step(values: xr.DataArray) -> xr.DataArray:
            places = [other for other in values.dims if other != "resample"]
            here, there = values.sel({dim: first}), values.sel({dim: second})
            return here.max(places, skipna=False) - there.max(places, skipna=False)

        return self.then(name, step).at(**{dim: first + second})


def _listed(labels: Any) -> list[Any]:
    return labels if isinstance(labels, list) else [labels]


def rise(dim: str, axis: list[Any]) -> Measure:
    """From one end of the axis to the other, in bit/s/Hz. A visible dip undoes it."""
    name = "the rise along the axis (0 if the curve dips by 1% on the way)"
    return _one_way(Measure.lead(name, dim, axis[-1], axis[0]), dim, axis, direction=1)


def fall(dim: str, axis: list[Any]) -> Measure:
    """From one end of the axis to the other, as a share. A visible climb undoes it."""
    name = "the fall along the axis (0 if the curve climbs by 1% on the way)"
    return _one_way(Measure.shortfall(name, dim, axis[-1], axis[0]), dim, axis, direction=-1)


def _one_way(ends: Measure, dim: str, axis: list[Any], direction: int) -> Measure:
    def statistic(means: xr.DataArray) -> xr.DataArray:
        later = means.rename({dim: "later"})
        turns = (direction * (later - means) < -NEGLIGIBLE * means) & (later["later"] > means[dim])
        return ends.statistic(means).where(~turns.any([dim, "later"]), 0)

    return Measure(ends.name, statistic, ends.unit, {dim: axis})


@dataclasses.dataclass(frozen=True)
class Claim:
    """A statement about a sweep, with the criterion that `judge` applies to it.

    Attributes:
        text: The statement, in words.
        measure: A `Measure`. Or only its name, with `statistic`, `unit`, `where` and `per_draw`
            as for a Measure.
        above: The claim holds if the measure is above this. Give a percentage as a fraction.
        at_most: Or it holds if the measure is at most this. Give exactly one of the two.
        about_sca: Whether it is about SCA itself. Then it has no verdict at the optimum.
        inferred: Whether we read it between the lines. Then it does not count as the paper's.
        plain: The plainest reading of the same words, if the criterion was chosen after seeing
            results. Where the two give different outcomes, the claim is inconclusive.
        threshold: Whichever of `above` and `at_most` was given.
        scale: 100 if the measure is shown as a percentage, and else 1.
        criterion: The measure and its threshold, in words.
    """

    text: str
    measure: str | Measure
    statistic: Statistic = _unchanged
    _: dataclasses.KW_ONLY
    above: float | None = None
    at_most: float | None = None
    unit: str = "%"
    where: dict[str, list[Any]] = dataclasses.field(default_factory=dict)
    per_draw: PerDraw = _RATE
    about_sca: bool = False
    inferred: bool = False
    plain: "Claim | None" = None

    def __post_init__(self) -> None:
        if (self.above is None) == (self.at_most is None):
            raise InputError(f"The claim {self.text!r} needs one of above and at_most.")
        if isinstance(given := self.measure, Measure):  # its fields become the claim's own
            parts = vars(given) | {"where": given.where | self.where}
            normalize(self, measure=parts.pop("name"), **parts)

    def holds(self, value: float) -> bool:
        """Whether this `value` of the measure meets the criterion."""
        return value > self.threshold if self.at_most is None else value <= self.threshold

    def show(self, value: float, digits: int | None = None) -> str:
        """`value` as text in the claim's unit, to `digits` decimals. It is never "-0"."""
        if digits is None:
            digits = 1 if self.unit == "%" else 3
        return f"{round(self.scale * value, digits) + 0.0:.{digits}f}"

    @property
    def threshold(self) -> float:
        return next(limit for limit in (self.above, self.at_most) if limit is not None)

    @property
    def scale(self) -> int:
        return 100 if self.unit == "%" else 1

    @property
    def criterion(self) -> str:
        sign = ">" if self.at_most is None else "≤"
        return f"{self.measure} {sign} {self.scale * self.threshold:g} {self.unit}".strip()


def beats(text: str, dim: str, first: Any, second: Any, along: str, **where: Any) -> Claim:
    """The claim that one curve is ahead on average. They may touch, but not visibly cross."""
    lead = Measure.lead("the lead", dim, first, second).at(**where)

    def statistic(means: xr.DataArray) -> xr.DataArray:
        leads = lead.statistic(means)
        crosses = (leads < -NEGLIGIBLE * means.sel({dim: second}, drop=True)).any(along)
        return leads.mean(along, skipna=False).where(~crosses, leads.min(along))

    name = "the mean lead along the axis (the worst, if it is anywhere 1% behind)"
    mean = dataclasses.replace(lead.mean_over(along), name="the mean lead alone")
    plain = Claim(text, mean, above=PRECISION)
    return Claim(text, Measure(name, statistic, where=lead.where), above=PRECISION, plain=plain)


@dataclasses.dataclass(frozen=True)
class Verdict:
    claim: Claim
    outcome: str = INCONCLUSIVE
    value: float = math.nan
    low: float = math.nan
    high: float = math.nan
    worst: dict[str, Any] = dataclasses.field(default_factory=dict)  # where the value was taken
    note: str = ""
    digits: int = 3

    @property
    def measured(self) -> str:
        if math.isnan(self.value):
            return "none"
        numbers = self.value, self.low, self.high
        value, low, high = (self.claim.show(number, self.digits) for number in numbers)
        return f"{value} [{low}, {high}] {self.claim.unit}".strip()


def shortfall(means: xr.DataArray, scheme: str) -> xr.DataArray:
    """How far the `means` of `scheme` lie below those of the proposed scheme, as a fraction."""
    return 1 - means.sel(scheme=scheme, drop=True) / means.sel(scheme="fd_proposed", drop=True)


def judge(claim: Claim, data: xr.Dataset) -> Verdict:
    """Test a claim on a sweep.

    Args:
        claim: One of `paper.figure(n).claims`, or your own.
        data: The Dataset of `ccrnlib.sweep`.

    Returns:
        A verdict. Its `value` is the measure, and `low` and `high` are the 95% interval. Its
        `outcome` is "reproduced" if the whole interval meets the criterion, "not reproduced" if
        none of it does, and else "inconclusive". `note` says if the data were not enough, or
        if the claim's `plain` reading disagrees.
    """
    try:
        part = data.sel(claim.where)
        if (part["status"] == Status.FAILED).any():
            return Verdict(claim, note="Some of its solves failed.")
        values = claim.per_draw(part)
        verdict = _decide(claim, claim.statistic(_resampled_means(values)))
    except (KeyError, IndexError):
        return Verdict(claim, note="This run lacks the grid points or schemes that it needs.")
    if claim.unit == "%":
        verdict = dataclasses.replace(verdict, digits=_digits_of_a_percentage(claim, values))
    if data.sizes["realization"] < MIN_DRAWS:
        return dataclasses.replace(verdict, outcome=INCONCLUSIVE, note=f"Under {MIN_DRAWS} draws.")
    if claim.plain and (plain := judge(claim.plain, data)).outcome != verdict.outcome:
        note = f"Two readings disagree. The plainest, {claim.plain.criterion}, gives "
        note += f"{plain.measured}."
        return dataclasses.replace(verdict, outcome=INCONCLUSIVE, note=note)
    return verdict


def _digits_of_a_percentage(claim: Claim, values: xr.DataArray) -> int:
    """As many decimals as another machine's rounding leaves alone."""
    if values.dtype == bool:
        return 0  # one draw moves a share by a third of a percent
    if claim.about_sca:
        return 1  # one run that climbs by another path moves an early mean by 0.02%
    return 2


@functools.lru_cache(maxsize=1)
def _weights(n: int) -> np.ndarray:
    """(1 + RESAMPLES, n): equal weights, and then each resample's."""
    counts = np.random.default_rng(n).multinomial(n, np.full(n, 1 / n), size=RESAMPLES + 1)
    counts[0] = 1
    return counts / n


def _resampled_means(values: xr.DataArray) -> xr.DataArray:
    """Along "resample": first the mean over the draws, then its bootstrap replicates."""
    weights = xr.DataArray(_weights(values.sizes["realization"]), dims=["resample", "realization"])
    return xr.dot(weights, values.astype(float), dim="realization", optimize=True)


def _decide(claim: Claim, statistic: xr.DataArray) -> Verdict:
    statistic = statistic.transpose("resample", ...)
    if not statistic.size:
        raise IndexError("no grid point")
    table = statistic.values.reshape(RESAMPLES + 1, -1).round(DECIMALS)
    if not np.isfinite(table).all():
        return Verdict(claim, note="The measure is undefined on these data.")
    worst = table.min(axis=1) if claim.at_most is None else table.max(axis=1)
    value = float(worst[0])
    low, high = np.quantile(worst[1:], [0.025, 0.975]).tolist()
    if claim.holds(low) and claim.holds(high):
        outcome = REPRODUCED
    elif claim.holds(low) or claim.holds(high):
        outcome = INCONCLUSIVE
    else:
        outcome = NOT_REPRODUCED
    # Of points that tie, name the first, so that noise does not choose among them.
    first = np.flatnonzero(abs(table[0] - value) <= 1e-4)[0]
    indices = np.unravel_index(first, statistic.shape[1:])
    place = {
        str(dim): statistic[dim].values.tolist()[index]
        for dim, index in zip(statistic.dims[1:], indices, strict=True)
        if statistic.sizes[dim] > 1
    }
    return Verdict(claim, outcome, value, low, high, place)
