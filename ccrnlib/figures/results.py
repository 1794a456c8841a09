"""One sweep of a notebook, with its results by each method that has solved it or has been read."""

import dataclasses
from typing import Any

import xarray as xr

from ccrnlib import published
from ccrnlib.errors import count
from ccrnlib.figures.labels import entry
from ccrnlib.model.scenario import Scenario
from ccrnlib.published.audit import Audit, audit
from ccrnlib.sweeps.grid import Axes, labelled
from ccrnlib.sweeps.run import sweep

PAPERS_METHOD = "sca_literal"
# With any of these options, the paper's algorithm would not give our stored draws.
_NOT_AS_STORED = ("channels", "constraints", "rho_step", "tolerance", "max_iterations", "start")


@dataclasses.dataclass
class Results:
    scenario: Scenario
    axes: Axes
    options: dict[str, Any]  # of `sweep`
    call: tuple  # see `call_of`
    grid: str = ""  # the notebook's parameter at that time
    by_method: dict[str, xr.Dataset] = dataclasses.field(default_factory=dict)
    audit: Audit | None = None

    def solve(self, method: str) -> xr.Dataset:
        if method not in self.by_method:
            options: dict[str, Any] = self.options | {"method": method}
            if method == "global":
                options["solver"] = None  # it has its own, and the store need not differ
            self.by_method[method] = sweep(self.scenario, self.axes, **options)
        return self.by_method[method]

    def read_stored(self, name: str, sample: int, seed: int) -> xr.Dataset | None:
        """Our stored draws for this sweep, if we have them. It solves `sample` of them again."""
        if any(self.options.get(option) is not None for option in _NOT_AS_STORED):
            return None
        schemes = list(labelled(self.options["schemes"]))
        draws = count("realizations", self.options["realizations"] or 300)
        stored = published.sca_draws_for(name, self.scenario, self.axes, schemes, draws)
        if stored is None:
            return None
        self.by_method[PAPERS_METHOD] = stored
        solver = str(self.options["solver"] or "CLARABEL").upper()
        self.audit = audit(stored, self.solve("global"), sample, seed, solver)
        if not self.audit.passed:
            stored.attrs["warning"] = "The audit failed: the code no longer gives these draws."
        return stored

    def repeats(self, earlier: "Results") -> bool:
        """Whether this comes from running the same line again, perhaps with other parameters."""
        same_points = self.axes == earlier.axes or self.grid != earlier.grid
        return self.call == earlier.call and same_points

    def gave(self, data: xr.Dataset) -> bool:
        """Whether `data` is one of these results, or a part of one."""
        ours = self.by_method.get(data.attrs.get("method", ""))
        if ours is None or ours.attrs != data.attrs:
            return False
        labels = [dim for dim in ours["status"].dims if dim in data.dims]
        return all(data[dim].isin(ours[dim]).all() for dim in labels)

    def in_words(self) -> str:
        """What differs from Section VI's defaults, what varies, and the draws, in one line."""
        data = next(iter(self.by_method.values()))
        axes = self.axes
        varied = {field for axis in axes.values() for fields in axis.values() for field in fields}
        fixed = [
            f"{field} = {value:g}" if isinstance(value, float) else f"{field} = {value}"
            for field, value in self.scenario.changes().items()
            if field not in varied
        ]
        parts = [f"The defaults with {', '.join(fixed)}" if fixed else "The defaults"]
        for name, axis in axes.items():
            labels = [entry(name, label) for label in axis]
            if len(labels) > 3:
                parts.append(f"{name} from {labels[0]} to {labels[-1]} in {len(labels)} points")
            else:
                listed = [", ".join(labels[:-1]), labels[-1]] if len(labels) > 1 else labels
                parts.append(f"{name} at {' and '.join(listed)}")
        return "; ".join([*parts, f"{data.sizes['realization']:,} draws."])


def call_of(scenario: Scenario, axes: Axes, options: dict[str, Any]) -> tuple:
    """What stays the same when a line that calls `sweep` is run again.

    A function that has been mended is a new object, so functions count by their label or name.
    """
    same: dict[str, Any] = {}
    for name, value in options.items():
        if name == "schemes":
            same[name] = list(labelled(value))
        elif isinstance(value, str | int | float | None):
            same[name] = value
        else:
            same[name] = getattr(value, "__name__", id(value))
    return scenario, list(axes), same
