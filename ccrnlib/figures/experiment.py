"""One notebook's run: its parameters going in, and its figure, numbers and verdicts coming out."""

import json
import sys
import textwrap
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr
from IPython.display import Image, display
from matplotlib.figure import Figure

from ccrnlib import published
from ccrnlib.errors import InputError, SolveError
from ccrnlib.figures import style, tables, verdicts
from ccrnlib.figures.labels import entry
from ccrnlib.figures.parameters import Parameters
from ccrnlib.figures.verdicts import Evidence
from ccrnlib.model.scenario import Scenario
from ccrnlib.paper.criteria import Claim
from ccrnlib.tools.files.atomic import replacing
from ccrnlib.tools.files.reading import FORMAT_VERSION
from ccrnlib.tools.sweeps.results import recorded_axes, recorded_scenario
from ccrnlib.tools.sweeps.run import sweep
from ccrnlib.tools.sweeps.saving import save_sweep

PAPERS_METHODS = ("sca_literal", "sca_single")


class _Call(NamedTuple):
    scenario: Scenario
    vary: Any
    options: dict[str, Any]
    data: xr.Dataset


class Experiment:
    """Sweeps under a notebook's parameters, and saves what it finds under `name`.

    The standard parameters (docs/notebooks.md) are read from the notebook that calls it, so those
    that papermill injects take effect. Give `parameters` to read them from a mapping instead.
    """

    def __init__(self, name: str, parameters: Mapping[str, Any] | None = None) -> None:
        if parameters is None:
            parameters = sys._getframe(1).f_globals
        given = Parameters.read(parameters)
        self.name, self.out = name, given.out
        self.changes, self.options, self.published = given.changes, given.options, given.published
        self.sweeps: list[dict[str, Any]] = []
        self.findings: list[str] = []
        self._calls: list[_Call] = []

    def adjusted(self, scenario: Scenario) -> Scenario:
        """The figure's scenario, with the `seed` and `scenario` parameters applied."""
        return scenario.replace(**self.changes)

    def sweep(self, scenario: Scenario, vary: Any = None, **options: Any) -> xr.Dataset:
        """`ccrnlib.sweep` under the notebook's parameters. `options` override them."""
        scenario, chosen = self.adjusted(scenario), self.options | options
        if self.published and "method" not in options:
            data = self._read_published(scenario, vary, chosen)
            return self._keep(_Call(scenario, vary, chosen, data), "published")
        return self._solve(scenario, vary, chosen)

    def optimum_of(self, data: xr.Dataset) -> xr.Dataset:
        """The same draws by the global method. `data` is from `sweep`, or a committed set."""
        solved = self._call_behind(data, "global")
        if solved is not None:
            return solved.data
        call = self._call_behind(data)
        if call is not None:  # only the call has a user's own schemes and channels
            return self._solve(call.scenario, call.vary, call.options | {"method": "global"})
        same = {"schemes": data["scheme"].values.tolist(), "realizations": _draws(data)}
        options = self.options | same | {"method": "global"}
        return self._solve(recorded_scenario(data), recorded_axes(data), options)

    def show(self, figure: Figure, numbers: xr.Dataset | pd.DataFrame | None = None) -> Image:
        """Save the numbers and their figure, and return the picture for display."""
        if numbers is not None:
            self.save_numbers(numbers)
        png = style.save_figure(figure, self.out, self.name)
        return Image(png, width=style.width_on_screen(figure))

    def save_numbers(self, numbers: xr.Dataset | pd.DataFrame) -> None:
        """As CSV: a table as it is, or a sweep's `summary`."""
        frame = tables.summary(numbers) if isinstance(numbers, xr.Dataset) else numbers
        tables.write_csv(frame, self.out / f"{self.name}.csv", self._format_version())

    def print_status(self) -> None:
        """How every solve so far ended, in a line for each method."""
        groups: dict[tuple[str, bool], list[dict[str, Any]]] = {}
        for counts in self.sweeps:
            was_read = counts.get("source") == "published"
            groups.setdefault((counts["method"], was_read), []).append(counts)
        for (_, was_read), sweeps in groups.items():
            line = tables.describe(tables.total(sweeps))
            print(f"{line} Read from the committed set." if was_read else line)

    def print_means(self, values: xr.DataArray, digits: int = 3) -> None:
        """The means over draws, a column for each scheme; and how every solve so far ended."""
        print(tables.means_text(values, digits), end="\n\n")
        self.print_status()

    def note(self, finding: str) -> None:
        """Print a finding, and keep it for the report."""
        print(textwrap.fill(finding, 100))  # a notebook would break the line within a word
        self.findings.append(finding)

    def conclude(
        self, data: xr.Dataset | None = None, about: Iterable[Claim] = (), *, shows: str = ""
    ) -> None:
        """Show each claim's two verdicts, and record the run. Raises if any solve failed.

        shows  one sentence on the figure, for the report
        """
        record = {
            "format_version": self._format_version(),
            "seed": self.adjusted(Scenario()).seed,
            "settings": self._settings(has_claims=data is not None),
            "shows": shows,
            "published": any(counts.get("source") == "published" for counts in self.sweeps),
            "verdicts": [],
        }
        if data is not None:
            if data.attrs.get("method") == "sca_literal":
                save_sweep(data, self.out / f"{self.name}.nc")
            record |= self._judge(data, list(about))
        record |= {"sweeps": self.sweeps, "findings": self.findings}
        with replacing(self.out / f"{self.name}.json") as temporary:
            temporary.write_text(json.dumps(record, indent=1), encoding="utf-8")
        errors = [error for counts in self.sweeps for error in counts["errors"]]
        if errors:
            raise SolveError(f"{len(errors)} solves failed. The first: {errors[0]}")

    def _solve(self, scenario: Scenario, vary: Any, options: dict[str, Any]) -> xr.Dataset:
        if options["method"] == "global":
            options = options | {"solver": None}  # it has its own, and the store need not differ
        data = sweep(scenario, vary, **options)
        return self._keep(_Call(scenario, vary, options, data), "computed")

    def _keep(self, call: _Call, source: str) -> xr.Dataset:
        self._calls.append(call)
        counts = {"realizations": _draws(call.data), "source": source}
        self.sweeps.append(tables.tally(call.data) | counts)
        return call.data

    def _read_published(self, scenario: Scenario, vary: Any, options: dict[str, Any]) -> xr.Dataset:
        if options["method"] != "sca_literal":
            raise InputError("published is true, which needs method sca_literal.")
        data = published.sca_draws(self.name)
        if data is None:
            raise InputError(f"published is true, but sca_literal is not yet run for {self.name}.")
        # One draw is enough to spell out the grid and the schemes that were asked for.
        asked = sweep(scenario, vary, schemes=options["schemes"], realizations=1, progress=False)
        if not _same_points(data, asked) or _draws(data) != options["realizations"]:
            raise InputError(
                "published is true, but the committed set holds only the paper's settings. "
                "Leave realizations, seed, grid, schemes and scenario at their defaults."
            )
        return data

    def _judge(self, data: xr.Dataset, claims: list[Claim]) -> dict[str, Any]:
        if not claims:
            return {}
        method = data.attrs.get("method", "global")
        algorithm, no_algorithm = None, ""
        if method in PAPERS_METHODS:
            read = self.published and method == "sca_literal"
            algorithm = Evidence(data, "published" if read else "computed")
        else:
            committed = published.sca_draws(self.name)
            if committed is None:
                no_algorithm = "not yet run"
            elif _same_points(committed, data) and _draws(committed) == _draws(data):
                algorithm = Evidence(committed, "published")
            else:
                no_algorithm = "not run at these settings"
        at_optimum = Evidence(data if method == "global" else self.optimum_of(data), "computed")
        rows = [verdicts.row_of(claim, data, algorithm, at_optimum) for claim in claims]
        other = "" if method in ("global", *PAPERS_METHODS) else method
        display(verdicts.table_of(rows, no_algorithm, other))
        return {"verdicts": rows, "no_algorithm": no_algorithm}

    def _call_behind(self, data: xr.Dataset, method: str | None = None) -> _Call | None:
        """The sweep that gave `data`, or the same sweep by another `method`."""
        wanted = [data.attrs.get(key) for key in ("scenario", "vary")]
        for call in self._calls:
            same = [call.data.attrs[key] for key in ("scenario", "vary")] == wanted
            if same and call.options["method"] == (method or data.attrs.get("method")):
                return call
        return None

    def _settings(self, has_claims: bool) -> str:
        """A figure's are its first sweep's. A study of several has no one line that is true."""
        settings = list(dict.fromkeys(_in_words(call.data) for call in self._calls))
        if len(settings) > 1 and not has_claims:
            return f"{len(settings)} different sweeps, which the notebook gives."
        return settings[0] if settings else ""

    def _format_version(self) -> int:
        versions = [int(call.data.attrs["format_version"]) for call in self._calls]
        return max(versions, default=FORMAT_VERSION)


def _draws(data: xr.Dataset) -> int:
    return data.sizes["realization"]


def _same_points(committed: xr.Dataset, data: xr.Dataset) -> bool:
    """Whether two sweeps cover the same scenarios and schemes, on the scenario's own channels."""
    return (
        "scenario" in data.attrs
        and "channels" not in data.attrs
        and recorded_scenario(committed) == recorded_scenario(data)
        and recorded_axes(committed) == recorded_axes(data)
        and committed["scheme"].values.tolist() == data["scheme"].values.tolist()
    )


def _in_words(data: xr.Dataset) -> str:
    """A sweep in one line: what differs from Section VI's defaults, what varies, and the draws."""
    axes = recorded_axes(data)
    varied = {field for axis in axes.values() for fields in axis.values() for field in fields}
    changes = {k: v for k, v in recorded_scenario(data).changes().items() if k not in varied}
    fixed = [f"{k} = {v:g}" if isinstance(v, float) else f"{k} = {v}" for k, v in changes.items()]
    parts = [f"The defaults with {', '.join(fixed)}" if fixed else "The defaults"]
    for name, axis in axes.items():
        labels = [entry(name, label) for label in axis]
        if len(labels) > 3:
            parts.append(f"{name} from {labels[0]} to {labels[-1]} in {len(labels)} points")
        else:
            listed = [", ".join(labels[:-1]), labels[-1]] if len(labels) > 1 else labels
            parts.append(f"{name} at {' and '.join(listed)}")
    return "; ".join([*parts, f"{_draws(data):,} draws."])
