"""Does the code still give the stored draws of the paper's algorithm? Rates are in bit/s/Hz."""

import json
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ccrnlib.errors import SolveError
from ccrnlib.methods import solve
from ccrnlib.model import Settings
from ccrnlib.sweeps.grid import recorded_axes, recorded_scenario

ROUNDING = 1e-5  # the draws are stored in single precision
# Another processor can end a rare run one iteration sooner or later. That moves its rate by about
# SCA's tolerance times the rate. One draw in ten may differ so, and none by more.
ONE_ITERATION = 3e-3
DECIDING_SETTINGS = ("rho_step", "tolerance", "max_iterations", "start")


class Audit(NamedTuple):
    passed: bool
    line: str  # what was read and solved, and how well they agree
    solver: str


def audit(
    stored: xr.Dataset, optimum: xr.Dataset | None, size: int, seed: int, solver: str, **more: Any
) -> Audit:
    """Solve `size` of the stored draws again, and hold all of them under the proven bounds.

    `optimum` is the same sweep by the global method, or None if the model has no proof. `seed`
    picks the sample, and `more` are further settings of `solve`. It stops at the first draw that
    makes it fail, since edited code can take minutes for one.
    """
    rates, faults = stored["weighted_sum_rate"], _changed_settings(stored)
    if optimum is not None and (high := int((rates > optimum["upper_bound"] + ROUNDING).sum())):
        faults.append(f"{high:,} stored rates are above their proven bounds")

    places = _sample(rates, rates if optimum is None else optimum["weighted_sum_rate"], size, seed)
    differences: list[float] = []
    for place in places:
        differences.append(_difference(stored, place, solver=solver, **more))
        differing = sum(difference > ROUNDING for difference in differences)
        if differing > max(1, len(places) // 10) or differences[-1] > ONE_ITERATION:
            faults.append(f"{differing} did not give the stored rate, so it stopped there")
            break

    line = f"Read {rates.size:,} stored results of the paper's algorithm"
    line += f", and solved {len(differences)} of them again"
    if differences:
        line += f" on {solver.title()}: the largest difference is {max(differences):.0e} bit/s/Hz"
    if faults:
        line += f". The audit FAILED: {'; '.join(faults)}"
    elif optimum is not None:
        line += ". None is above its proven bound"
    return Audit(not faults, f"{line}.", solver)


def _sample(rates: xr.DataArray, best: xr.DataArray, size: int, seed: int) -> list[dict[str, int]]:
    """Indices of `size` different draws. The schemes take turns, and any draw can be picked.

    Only a draw in which SCA stops short can show a changed stopping rule. The non-cooperative
    scheme solves such draws quickly, so it favours them. The others need up to a hundred times
    their usual time for one, so they favour the rest.
    """
    rng, schemes = np.random.default_rng(seed), rates["scheme"].values.tolist()
    is_short = rates < (1 - ROUNDING) * best
    picks = []
    for number, scheme in enumerate(schemes):
        short = is_short.isel(scheme=number)
        weights = np.where(short, 20 if scheme == "fd_noncoop" else 1 / 20, 1)
        share = min(len(range(number, size, len(schemes))), short.size)
        for indices in _in_threes(weights, share, rng):
            picks.append(dict(zip(map(str, short.dims), indices, strict=True), scheme=number))
    return picks


def _in_threes(weights: np.ndarray, count: int, rng: np.random.Generator) -> list[list[int]]:
    """Indices of `count` different entries. Where they can, each three share their first index.

    The first dimension often sets the network's size, and each new size must be compiled.
    """
    picks: list[list[int]] = []
    for turn in range(count):
        chances = weights
        if turn % 3 and weights[first := picks[-1][0]].any():
            chances = np.zeros_like(weights)
            chances[first] = weights[first]
        flat = rng.choice(weights.size, p=chances.ravel() / chances.sum())
        picks.append(list(map(int, np.unravel_index(flat, weights.shape))))
        weights.flat[flat] = 0
    return picks


def _difference(stored: xr.Dataset, place: dict[str, int], **settings: Any) -> float:
    """Between one stored rate and a new solve. For Fig. 3, also its last objective."""
    draw = stored.isel(place)
    changes: dict[str, Any] = {}
    for dim, axis in recorded_axes(stored).items():
        changes |= axis[draw[dim].item()]
    network = recorded_scenario(stored).replace(**changes).draw(draw["realization"].item())
    try:
        found = solve(network, draw["scheme"].item(), "sca_literal", **settings)
    except SolveError:
        return np.inf
    differences = [found.weighted_sum_rate - draw["weighted_sum_rate"].item()]
    if "history" in draw:
        differences.append(found.history[-1] - draw["history"].values[-1])
    return float(np.nan_to_num(np.abs(differences).max(), nan=np.inf))


def _changed_settings(stored: xr.Dataset) -> list[str]:
    then, now = json.loads(stored.attrs["settings"]), vars(Settings())
    return [
        f"they were solved with {name} = {then[name]}, and the default is now {now[name]}"
        for name in DECIDING_SETTINGS
        if then.get(name, now[name]) != now[name]
    ]
