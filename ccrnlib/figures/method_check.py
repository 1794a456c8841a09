"""The paper's curves came from SCA and ours from the optimum. Would SCA rescue a failed claim?"""

import dataclasses
import json
from collections.abc import Callable

import xarray as xr

from ccrnlib.figures import claims
from ccrnlib.figures.claims import Verdict
from ccrnlib.model.scenario import Scenario

_ANSWERS = {
    claims.REPRODUCED: "the method explains it there",
    claims.NOT_REPRODUCED: "the method does not explain it",
    claims.INCONCLUSIVE: "the sample cannot tell whether the method explains it",
}


def check_method(verdict: Verdict, data: xr.Dataset, sweep: Callable[..., xr.Dataset]) -> Verdict:
    """Solve a few draws by SCA at the claim's worst point, and note what that changes.

    SCA's mean is estimated as the optimum's mean over all draws, plus the mean difference between
    the two on the sample. That is far tighter than the sample's own mean.
    """
    claim, axes = verdict.claim, json.loads(data.attrs["vary"])
    worst = {dim: [label] for dim, label in verdict.worst.items() if dim in (*axes, "scheme")}
    part = data.sel(claim.where | worst)
    vary = {
        dim: {label: fields for label, fields in axis if label in part[dim].values}
        for dim, axis in axes.items()
    }
    scenario = Scenario(**json.loads(data.attrs["scenario"]))
    sample = sweep(scenario, vary, schemes=part["scheme"].values.tolist())

    optimum = claim.per_draw(part)
    difference = claim.per_draw(sample).astype(float) - optimum
    means = claims.resampled_means(optimum) + claims.resampled_means(difference)
    moved = claims.decide(claim, means.clip(0, 1) if optimum.dtype == bool else means)  # a share
    size = f"{sample.attrs['method']} on {difference.sizes['realization']} draws"
    if sample.attrs["failed"]:
        return dataclasses.replace(verdict, note=f"{size}: {sample.attrs['failed']} solves failed.")
    return dataclasses.replace(
        verdict, note=f"{size} gives {moved.measured}: {_ANSWERS[moved.outcome]}."
    )
