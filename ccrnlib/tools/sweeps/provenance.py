"""Where a sweep came from, as its Dataset's attributes: writing them, and reading them back."""

import json
from typing import Any

import xarray as xr

from ccrnlib.model.scenario import STRICTER_FIELDS, Scenario
from ccrnlib.tools.files.reading import FORMAT_VERSION, STRICTER_VERSION
from ccrnlib.tools.sweeps.channels import Channels
from ccrnlib.tools.sweeps.grid import Axes
from ccrnlib.tools.sweeps.results import Results


def attributes(
    scenario: Scenario, axes: Axes, key: dict[str, Any], results: Results, given: Channels | None
) -> dict[str, Any]:
    """netCDF attributes cannot nest, so the structured ones are JSON."""
    structured = {
        "scenario": scenario.fields(),
        "vary": {name: list(axis.items()) for name, axis in axes.items()},
        "settings": key["settings"] | {"solver": results.solvers() or key["settings"]["solver"]},
        "libraries": results.libraries(),
    }
    if given is not None:
        structured["channels"] = given.record
    varied = {field for axis in axes.values() for changes in axis.values() for field in changes}
    stricter = scenario.format_version == STRICTER_VERSION or varied & set(STRICTER_FIELDS)
    plain = {
        "format_version": STRICTER_VERSION if stricter else FORMAT_VERSION,
        "ccrnlib": key["code"],
        "method": key["method"],
        "seed": scenario.seed,
    }
    return plain | {k: json.dumps(v, default=lambda x: x.tolist()) for k, v in structured.items()}


def recorded_scenario(data: xr.Dataset) -> Scenario:
    return Scenario(**json.loads(data.attrs["scenario"]))


def recorded_axes(data: xr.Dataset) -> Axes:
    return {name: dict(axis) for name, axis in json.loads(data.attrs["vary"]).items()}
