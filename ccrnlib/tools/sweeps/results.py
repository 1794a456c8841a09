"""Rows, gathered into the Dataset that `sweep` returns."""

import math
import sys
from typing import Any

import numpy as np
import xarray as xr

from ccrnlib.errors import InputError
from ccrnlib.model.scenario import unit_of
from ccrnlib.tools.sweeps.grid import Axes
from ccrnlib.tools.sweeps.rows import NUMBERS, WORDS, Row, unpack

MAX_SOLVES = 50_000_000  # about 8 GB of results
RESERVED = {*NUMBERS, *WORDS, "scheme", "realization", "iteration", "history"}
# Results that are left out if a dimension has their name, as earlier programs' dimensions may.
YIELDING = {"cost_wpt", "cost_wit", "budget", "harvested_power", "solver"}


class Results:
    """Flat arrays in the order (grid point, scheme, realization), filled as rows arrive."""

    def __init__(
        self, axes: Axes, schemes: tuple[str, ...], realizations: int, libraries: dict[str, str]
    ) -> None:
        for name in axes.keys() & (RESERVED - YIELDING):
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
        self.own_libraries = libraries  # of the rows that name no others
        self.used_libraries: list[dict[str, str]] = []

    def add(self, rows: dict[int, Row]) -> None:
        """Enter rows at their places."""
        places = np.fromiter(rows, int)
        self.done[places] = True
        for array, values in zip(self.numbers.values(), unpack(rows.values()), strict=True):
            array[places] = values
        for name, array in self.words.items():
            array[places] = np.array([sys.intern(r.get(name, "")) for r in rows.values()], object)
        for place, row in rows.items():
            if row.get("history"):
                self.histories[place] = row["history"]
            libraries = row.get("libraries", self.own_libraries)
            if libraries not in self.used_libraries:
                self.used_libraries.append(libraries)

    def libraries(self) -> dict[str, str]:
        """Each library's versions that computed a row, joined by commas if workers differed."""
        return {
            name: ", ".join(sorted({used[name] for used in self.used_libraries}))
            for name in self.own_libraries
        }

    def solvers(self) -> str:
        """The conic solvers that ran, joined by "+"."""
        names = {name for ran in set(self.words["solver"]) for name in ran.split("+")}
        return "+".join(sorted(names - {""}))

    def dataset(self, without: set[str]) -> xr.Dataset:
        dims = list(self.coords)
        without = without | set(dims)
        data = xr.Dataset(coords={name: np.array(labels) for name, labels in self.coords.items()})
        for name in dims:
            if unit := unit_of(name):
                data[name].attrs["units"] = unit
        for name, (meaning, unit) in NUMBERS.items():
            if name not in without:
                described = {"long_name": meaning, "units": unit}
                data[name] = dims, self.numbers[name].reshape(self.shape), described
        for name, meaning in WORDS.items():
            if name not in without:
                data[name] = dims, self.words[name].reshape(self.shape), {"long_name": meaning}
        outage = (self.words["status"] == "outage").reshape(self.shape)
        if outage.any() and "outage" not in dims:
            data.coords["outage"] = (
                dims,
                outage,
                {"long_name": "no design was found; its rates are 0"},
            )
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
