"""The Dataset that `sweep` returns: its variables, and its record of what was asked for."""

import math
import sys
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from ccrnlib import fingerprint
from ccrnlib.errors import InputError
from ccrnlib.model import Status
from ccrnlib.model.scenario import LATER_FIELDS, Scenario, unit_of
from ccrnlib.sweeps.grid import Axes, as_json, varied
from ccrnlib.sweeps.tasks import NUMBERS, WORDS, Row

MAX_SOLVES = 50_000_000  # about 8 GB of results
RESERVED = {*NUMBERS, *WORDS, "scheme", "realization", "iteration", "history"}
# Results that are left out if a dimension has their name, as earlier programs' dimensions may.
YIELDING = {"cost_wpt", "cost_wit", "budget", "harvested_power", "solver"}
_NO_NUMBERS = np.full(len(NUMBERS), np.nan, "<f8").tobytes().hex()
_MARKS = {
    "outage": (Status.OUTAGE, "no design was found, so the rates are 0"),
    "stalled": (Status.SOLVER_STALLED, "the solver failed on a subproblem, so the run ended early"),
}


class Results:
    """Flat arrays in the order (grid point, scheme, realization), filled as rows arrive."""

    def __init__(
        self, axes: Axes, schemes: list[str], realizations: int, key: dict[str, Any]
    ) -> None:
        for name in axes.keys() & (RESERVED - YIELDING):
            raise InputError(f"{name!r} names a result, so give that dimension another name.")
        self.axes, self.key = axes, key
        self.coords: dict[str, Any] = {name: list(axis) for name, axis in axes.items()}
        self.coords |= {"scheme": schemes, "realization": range(realizations)}
        self.shape = tuple(map(len, self.coords.values()))
        if (size := math.prod(self.shape)) > MAX_SOLVES:
            raise InputError(f"The sweep has {size:,} solves, past the limit of {MAX_SOLVES:,}.")
        self.done = np.zeros(size, bool)
        self.numbers = {name: np.full(size, np.nan) for name in NUMBERS}
        self.words = {name: np.full(size, "", object) for name in WORDS}
        self.histories: dict[int, list[float]] = {}
        self.libraries: list[dict[str, str]] = []  # each set of versions that computed a row

    def add(self, rows: dict[int, Row]) -> None:
        """Enter rows at their places."""
        places = np.fromiter(rows, int)
        self.done[places] = True
        packed = bytes.fromhex("".join([row.get("numbers", _NO_NUMBERS) for row in rows.values()]))
        for first, array in enumerate(self.numbers.values()):
            array[places] = np.frombuffer(packed, "<f8")[first :: len(NUMBERS)]
        for name, array in self.words.items():
            array[places] = np.array([sys.intern(r.get(name, "")) for r in rows.values()], object)
        for place, row in rows.items():
            if row.get("history"):
                self.histories[place] = row["history"]
            libraries = row.get("libraries", self.key["libraries"])
            if libraries not in self.libraries:
                self.libraries.append(libraries)

    def dataset(self, without: set[str]) -> xr.Dataset:
        """All results but those of `without`, which follows from what was asked for."""
        dims = list(self.coords)
        data = xr.Dataset(coords={name: np.array(labels) for name, labels in self.coords.items()})
        for name in filter(unit_of, dims):
            data[name].attrs["units"] = unit_of(name)
        outage = self.words["status"] == str(Status.OUTAGE)
        for name in ("weighted_sum_rate", "r_pr", "r_sr"):
            self.numbers[name][outage] = 0
        # As coordinates, these stay with a single result. An outage is shown even if unforeseen.
        for name, (status, meaning) in _MARKS.items():
            marked = self.words["status"].reshape(self.shape) == str(status)
            is_shown = "outage" not in without or (name == "outage" and marked.any())
            if is_shown and name not in dims:
                data.coords[name] = dims, marked, {"long_name": meaning}
        described = {name: {"long_name": n, "units": unit} for name, (n, unit) in NUMBERS.items()}
        described |= {name: {"long_name": meaning} for name, meaning in WORDS.items()}
        for name, values in (self.numbers | self.words).items():
            if name not in (*without, *dims):
                data[name] = dims, values.reshape(self.shape), described[name]
        if "history" not in without:
            about = {"long_name": "objective of the best SCA run", "units": "bit/s/Hz"}
            data["history"] = [*dims, "iteration"], self._history(), about
            data.coords["iteration"] = np.arange(data.sizes["iteration"])
        return data

    def attributes(self, scenario: Scenario, channels: dict[str, Any] | None) -> dict[str, Any]:
        """Where the results came from. netCDF attributes cannot nest, so some are JSON."""
        settings = self.key["settings"]
        solvers = {name for ran in set(self.words["solver"]) for name in ran.split("+")} - {""}
        nested = {
            "scenario": scenario.fields(),
            "vary": {name: list(axis.items()) for name, axis in self.axes.items()},
            "settings": settings | {"solver": "+".join(sorted(solvers)) or settings["solver"]},
            "libraries": {
                name: ", ".join(sorted({used[name] for used in self.libraries}))
                for name in self.key["libraries"]
            },
        }
        if channels is not None:
            nested["channels"] = channels
        plain = {
            "format_version": version_with(varied(self.axes), scenario.format_version),
            "ccrnlib": fingerprint.CODE,
            "method": self.key["method"],
            "seed": scenario.seed,
        }
        return plain | {name: as_json(value) for name, value in nested.items()}

    def _history(self) -> np.ndarray:
        """A run that has stopped keeps its last value, so that means over runs are fair."""
        length = max(map(len, self.histories.values()), default=1)
        table = np.full((len(self.done), length), np.nan)
        for index, history in self.histories.items():
            table[index] = np.pad(history, (0, length - len(history)), "edge")
        return table.reshape(*self.shape, length)


def version_with(fields: Iterable[Any], least: int) -> int:
    """The oldest format, from `least` on, that can hold a sweep over these fields."""
    return max([least, *(LATER_FIELDS.get(field, least) for field in fields)])
