"""Whether two runs at the same settings agree. All differences are in bit/s/Hz.

Only the weighted sum-rate is compared. Designs that tie on it can differ widely in ρ, in the
decoder and in how the rate is split, so rounding can move those.
"""

import dataclasses

import numpy as np
import pandas as pd
import xarray as xr

NOISE = 2e-6  # global means differ by under 1e-7 between machines, and a CSV rounds to 1e-6
SCA_NOISE = 1e-4  # ten times what SCA's rates usually differ by
GAP = 1e-3  # the most that a proven solve leaves open
STRAY_RUNS = 5e-3  # in a mean of 300 draws: a few SCA runs that rounding sends elsewhere


@dataclasses.dataclass(frozen=True)
class Agreement:
    agrees: bool | None  # None if the two could not be compared
    detail: str
    largest: float = np.nan  # difference between two means

    def __str__(self) -> str:
        words = {True: "agrees", False: "DISAGREES", None: "not compared"}
        return f"{words[self.agrees]}: {self.detail}"


def compare_means(ours: pd.DataFrame, theirs: pd.DataFrame) -> Agreement:
    """Two tables from `read_means`.

    Each run proves that the mean optimum lies between its mean rate and its mean bound. They
    agree if those intervals meet, to within noise: the lower run may fall short by its own gap.
    A table without bounds, such as Fig. 3's, may differ by as much as SCA's rates do.
    """
    same_kind = list(ours) == list(theirs) and ours.index.equals(theirs.index)
    if not same_kind or not ours["realizations"].equals(theirs["realizations"]):
        return Agreement(False, "its grid, schemes or number of draws are different")
    rate, other = ours.iloc[:, 0], theirs.iloc[:, 0]
    if "upper_bound" in ours:
        gap = np.where(rate < other, ours["upper_bound"] - rate, theirs["upper_bound"] - other)
        allowed = NOISE + np.nan_to_num(gap, nan=GAP).clip(0, GAP)
    else:
        allowed = np.full(len(rate), SCA_NOISE)
    return _judge((rate - other).abs(), allowed, "means")


def compare_draws(ours: xr.Dataset, theirs: xr.Dataset) -> Agreement:
    """Two sweeps by SCA, paired draw by draw.

    Rounding can end the odd run early or late, whereas a change of physics moves most draws.
    So at each point the median draw must agree closely, and the mean loosely.
    """
    rate, other = ours["weighted_sum_rate"], theirs["weighted_sum_rate"]
    if rate.dims != other.dims or not all(rate[dim].equals(other[dim]) for dim in rate.dims):
        return Agreement(False, "its grid, schemes or number of draws are different")
    difference = rate - other
    medians = abs(difference).median("realization", skipna=False).to_series()
    means = abs(difference.mean("realization", skipna=False)).to_series()
    by_median = _judge(medians, np.full(len(medians), SCA_NOISE), "medians over paired draws")
    by_mean = _judge(means, np.full(len(means), STRAY_RUNS), "means")
    if by_mean.agrees and not by_median.agrees:
        return dataclasses.replace(by_median, largest=by_mean.largest)
    return by_mean


def _judge(differences: pd.Series, allowed: np.ndarray, what: str) -> Agreement:
    if differences.isna().any():
        return Agreement(False, f"{differences.isna().sum()} of its {what} are missing")
    largest, count = float(differences.max()), len(differences)
    excess = differences.to_numpy() - allowed
    if (excess <= 0).all():
        return Agreement(True, f"{count} {what} differ by at most {largest:.1e} bit/s/Hz", largest)
    worst = int(excess.argmax())
    labels = differences.index.to_frame().iloc[worst]
    place = ", ".join(f"{name} = {label}" for name, label in labels.items())
    detail = (
        f"{(excess > 0).sum()} of {count} {what} differ, by {differences.iloc[worst]:.1e} "
        f"bit/s/Hz at {place}, where {allowed[worst]:.1e} is allowed"
    )
    return Agreement(False, detail, largest)
