"""Rows, gathered into the Dataset that `sweep` returns."""

import math
import sys
from typing import Any

import numpy as np
import xarray as xr

from ccrnlib.errors import InputError
from ccrnlib.model.scenario import unit_of
from ccrnlib.sweeps.grid import Axes
from ccrnlib.sweeps.tasks import Row

MAX_SOLVES = 50_000_000  # about 5 GB of results
NUMBERS = {
    "weighted_sum_rate": ("c1 r_PR + c2 r_SR", "bit/s/Hz"),
    "r_pr": ("primary rate", "bit/s/Hz"),
    "r_sr": ("secondary rate", "bit/s/Hz"),
    "upper_bound": ("proven bound on the weighted sum-rate; NaN from SCA", "bit/s/Hz"),
    "rho": ("share of the ST's received power that it harvests", "1"),
    "cost": ("paid to the EAPs", "W"),
    "sinr_st": ("first-hop SINR at the ST", "1"),
    "sinr_eap": ("first-hop SINR at the EAPs", "1"),
    "st_relay_power": ("the ST's power for the primary message", "W"),
    "eap_relay_power": ("the EAPs' power for the primary message", "W"),
    "seconds": ("time of the solve", "s"),
}
WORDS = {
    "status": "why the solve stopped",
    "decoder": "whose first hop sets the primary rate",
    "error": "what a failed solve raised, and how to repeat it",
}


class Results:
    """Flat arrays in the order (grid point, scheme, realization), filled as rows arrive."""

    def __init__(self, axes: Axes, schemes: tuple[str, ...], realizations: int) -> None:
        for name in axes.keys() & {
            *NUMBERS,
            *WORDS,
            "scheme",
            "realization",
            "iteration",
            "history",
        }:
            raise InputError(f"{name!r} names a result, so it cannot also name a dimension.")
        self.coords: dict[str, Any] = {name: list(axis) for name, axis in axes.items()}
        self.coords |= {"scheme": list(schemes), "realization": range(realizations)}
        self.shape = tuple(map(len, self.coords.values()))
        if (size := math.prod(self.shape)) > MAX_SOLVES:
            raise InputError(f"The sweep has {size:,} solves, past the limit of {MAX_SOLVES:,}.")
        self.done = np.zeros(size, bool)
        self.numbers = {name: np.full(size, np.nan) for name in NUMBERS}
        self.words = {name: np.full(size, "", object) for name in WORDS}
        self.histories: dict[int, list[float]] = {}

    def add(self, index: int, row: Row) -> None:
        self.done[index] = True
        for name, array in self.numbers.items():
            array[index] = row.get(name)  # None becomes NaN
        for name, array in self.words.items():
            array[index] = sys.intern(row.get(name, ""))
        if row.get("history"):
            self.histories[index] = row["history"]

    def dataset(self) -> xr.Dataset:
        dims = list(self.coords)
        data = xr.Dataset(coords={name: np.array(labels) for name, labels in self.coords.items()})
        for name in dims:
            if unit := unit_of(name):
                data[name].attrs["units"] = unit
        for name, (meaning, unit) in NUMBERS.items():
            described = {"long_name": meaning, "units": unit}
            data[name] = dims, self.numbers[name].reshape(self.shape), described
        for name, meaning in WORDS.items():
            data[name] = dims, self.words[name].reshape(self.shape), {"long_name": meaning}
        if self.histories:
            data["history"] = self._history(dims)
        return data

    def _history(self, dims: list[str]) -> xr.DataArray:
        """A run that has stopped keeps its last value, so that means over runs are fair."""
        length = max(map(len, self.histories.values()))
        table = np.full((len(self.done), length), np.nan)
        for index, history in self.histories.items():
            table[index] = np.pad(history, (0, length - len(history)), "edge")
        return xr.DataArray(
            table.reshape(*self.shape, length),
            dims=[*dims, "iteration"],
            coords={"iteration": np.arange(length)},
            attrs={"long_name": "objective of the best SCA run", "units": "bit/s/Hz"},
        )
