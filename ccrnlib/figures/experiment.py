"""One notebook's run: its parameters going in, and its figure, numbers and verdicts coming out."""

import dataclasses
import json
import math
import sys
import textwrap
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd
import xarray as xr
from IPython.display import Image, display
from matplotlib.figure import Figure

from ccrnlib import paper, published
from ccrnlib.errors import InputError, SolveError, choice
from ccrnlib.figures import style, tables, verdicts
from ccrnlib.figures.parameters import Parameters
from ccrnlib.figures.results import PAPERS_METHOD, Results, call_of
from ccrnlib.figures.verdicts import Evidence
from ccrnlib.files.atomic import replacing
from ccrnlib.methods import METHODS
from ccrnlib.model.scenario import Scenario
from ccrnlib.model.schemes import SCHEMES
from ccrnlib.paper.criteria import Claim
from ccrnlib.sweeps.grid import axes_of
from ccrnlib.sweeps.results import recorded_axes, recorded_scenario
from ccrnlib.sweeps.saving import save_sweep
from ccrnlib.version import FORMAT_VERSION


class Experiment:
    """Runs sweeps under a notebook's parameters, and saves the figure and its numbers.

    The parameters are read again at each sweep, so you can edit them and run a cell again. A sweep
    that you repeat replaces its earlier result in the status line and in the report.

    Args:
        name: The outputs are NAME.png, .pdf and .csv in the folder `out`. Under the name of one of
            the paper's figures, the experiment also finds our stored results for that figure.
        parameters: In a notebook, pass `globals()`. Elsewhere, a dict. docs/notebooks.md lists the
            names that are read, such as `realizations`, `seed`, `schemes` and `scenario`.

    Example:
        >>> import ccrnlib as cc
        >>> run = Experiment("mine", {"realizations": 3, "scenario": "eta: 0.8", "workers": 1})
        >>> data = run.sweep(cc.Scenario(), {"p0_dbm": [10, 20]})
        >>> dict(data.sizes)
        {'p0_dbm': 2, 'scheme': 4, 'realization': 3}
    """

    def __init__(self, name: str, parameters: Mapping[str, Any] | None = None) -> None:
        if parameters is None:  # copies of the notebooks of 1.0.0 and 1.1.0 pass nothing
            parameters = sys._getframe(1).f_globals
        self.name, self._variables = name, parameters
        self._sweeps: list[Results] = []
        self._counted_elsewhere: list[dict[str, Any]] = []
        self._caption = self._not_stored = ""
        self._scenario_parameter: Any = parameters.get("scenario")
        self._use(Parameters.read(parameters))

    def adjusted(self, scenario: Scenario) -> Scenario:
        """`scenario`, changed as the parameters `scenario` and `seed` say."""
        self._read_parameters(scenario)
        return scenario.replace(**self.changes)

    def sweep(self, scenario: Scenario, vary: Any = None, **options: Any) -> xr.Dataset:
        """`ccrnlib.sweep`, under the notebook's parameters.

        Args:
            scenario: The fixed settings. The parameters `scenario` and `seed` change them.
            vary: What to sweep, such as `{"p0_dbm": "0:5:40"}`.
            options: Any other argument of `ccrnlib.sweep`. These win over the parameters.

        Returns:
            The Dataset of `ccrnlib.sweep`, with the dimensions of `vary`, scheme and realization.
        """
        self._read_parameters(scenario)
        axes, chosen = axes_of(vary), self.options | options
        changed = dataclasses.replace(self._given, changes=self.changes).applied_to(scenario, axes)
        call, grid = call_of(scenario, axes, options), str(self._variables.get("grid"))
        new = Results(changed, axes, chosen, call, grid)
        if self.published and "method" not in options:
            if chosen["method"] != PAPERS_METHOD:
                raise InputError("published is true, which needs method sca_literal.")
            data = self._read_stored(new)
            if data is None:
                raise InputError(
                    f"published is true, but the results stored for {self.name} do not cover "
                    "this run. They hold only the paper's settings, with seed 0."
                )
        else:
            data = new.solve(choice("method", chosen["method"], METHODS))
        self._sweeps = [old for old in self._sweeps if not new.repeats(old)] + [new]
        return data

    def optimum_of(self, data: xr.Dataset) -> xr.Dataset:
        """The same draws as `data`, solved by the global method.

        `data` comes from `sweep`, or from `ccrnlib.published.sca_draws`.
        """
        return self._sweep_behind(data).solve("global")

    def algorithm_and_optimum(
        self, data: xr.Dataset, *, solve: bool = False
    ) -> tuple[xr.Dataset, xr.Dataset | None]:
        """What a figure of the paper shows: its algorithm as lines, and the optimum beside them.

        The algorithm takes hours, so its draws are read from our stored results. A sample of them
        is solved again, and one line says how well they agree.

        Args:
            data: The figure's sweep. If it is by an SCA method, it is returned as the lines.
            solve: Whether to run the algorithm if no stored results cover `data`.

        Returns:
            `(lines, optimum)` for `curves(lines, x, optimum=optimum)`. If the algorithm's draws
            are neither stored nor solved, that is `(data, None)`, and a message says so.
        """
        self._not_stored = ""
        if data.attrs["method"] != "global":
            return data, self.optimum_of(data)
        algorithm = self._algorithm_for(data)
        if algorithm is None and solve:
            algorithm = self._sweep_behind(data).solve(PAPERS_METHOD)
        if algorithm is not None:
            return algorithm, data
        seconds = published.sca_seconds(self.name) * data["status"].size
        self._not_stored = (
            "This shows the optimum alone: we have stored the paper's algorithm only for the "
            'paper\'s settings. To run it here, set method = "sca_literal". That takes roughly '
            f"{math.ceil(seconds / 60)} min on one core."
        )
        _print(self._not_stored)
        return data, None

    def show(
        self,
        figure: Figure,
        numbers: xr.Dataset | pd.DataFrame | None = None,
        lines: xr.Dataset | None = None,
    ) -> Image:
        """Save a figure as PNG and PDF, with its caption as text, and return it for display.

        `numbers` and `lines` go to `save_numbers`.
        """
        self._read_parameters()
        if numbers is not None:
            self.save_numbers(numbers, lines)
        png = style.save_figure(figure, self.out, self.name)
        self._caption = f"{getattr(figure, 'caption', '')} {self._not_stored}".strip()
        if self._caption:
            self._write(".txt", self._caption + "\n")
        return style.picture(figure, png)

    def save_numbers(
        self, numbers: xr.Dataset | pd.DataFrame, lines: xr.Dataset | None = None
    ) -> None:
        """Write NAME.csv.

        Args:
            numbers: A table, or a sweep, which is saved as its `summary`.
            lines: If these are draws of the paper's algorithm, their means are added as columns
                whose names start with `sca_`.
        """
        frame = tables.summary(numbers) if isinstance(numbers, xr.Dataset) else numbers
        if lines is not None and lines.attrs["method"] == PAPERS_METHOD:
            frame = _with_algorithm(frame, lines)
        tables.write_csv(frame, self.out / f"{self.name}.csv", self._format_version())

    @property
    def sweeps(self) -> list[dict[str, Any]]:
        """For each result so far: its method, its numbers of solves and draws, and its errors."""
        return [
            tables.tally(data) | {"realizations": _draws(data), "source": _source(data)}
            for data in self._results()
        ] + self._counted_elsewhere

    @sweeps.setter
    def sweeps(self, counts: list[dict[str, Any]]) -> None:  # a notebook of 1.0.0 uses +=
        self._counted_elsewhere = counts[len(self._results()) :]

    def print_status(self) -> None:
        """Print how every solve so far has ended, in one line for each method."""
        groups: dict[tuple[str, str], list[dict[str, Any]]] = {}
        for counts in self.sweeps:
            groups.setdefault((counts["method"], counts["source"]), []).append(counts)
        for (_, source), sweeps in groups.items():
            line = tables.describe(tables.total(sweeps))
            print(line if source == "computed" else f"{line} Read from our stored results.")

    def print_means(self, values: xr.DataArray, digits: int = 3) -> None:
        """Print the means of `values` over the draws, to `digits` decimals, and then the status."""
        print(tables.means_text(values, digits), end="\n\n")
        self.print_status()

    def note(self, finding: str) -> None:
        """Print the sentence `finding`, and keep it for the report."""
        _print(finding)
        if finding not in self.findings:
            self.findings.append(finding)

    def conclude(
        self, data: xr.Dataset | None = None, about: Iterable[Claim] = (), *, shows: str = ""
    ) -> None:
        """End the notebook: show any verdicts, and write NAME.json for the report.

        Args:
            data: The sweep that the claims are about.
            about: The claims to judge, by the paper's algorithm and at the optimum.
            shows: One sentence on the figure, for the report.

        Raises:
            SolveError: If any solve has failed.
        """
        self._read_parameters()
        if data is not None and data.attrs.get("method") == PAPERS_METHOD:
            whole = self._sweep_behind(data).by_method.get(PAPERS_METHOD, data)
            save_sweep(whole, self.out / f"{self.name}.nc")  # it may have taken hours
        claims = list(about)
        record = self._judge(data, claims) if data is not None and claims else {"verdicts": []}
        sweeps = self.sweeps
        scenario = self._sweeps[0].scenario if self._sweeps else self.adjusted(Scenario())
        record |= {
            "format_version": self._format_version(),
            "seed": scenario.seed,
            "settings": self._settings(has_claims=data is not None),
            "shows": shows,
            "caption": self._caption,
            "published": self.published,
            "audits": [one.audit._asdict() for one in self._sweeps if one.audit],
            "sweeps": sweeps,
            "findings": self.findings,
        }
        self._write(".json", json.dumps(record, indent=1))
        errors = [error for counts in sweeps for error in counts["errors"]]
        if errors:
            raise SolveError(
                f"{len(errors)} solves failed. The first: {errors[0]}\nIf that sweep is no longer "
                "in the notebook, run the notebook again from the cell that makes the Experiment."
            )

    def _read_parameters(self, swept: Scenario | None = None) -> None:
        variables = self._variables
        if isinstance(variables.get("scenario"), Scenario):  # the name has got another use
            if swept not in (None, variables["scenario"]):
                message = "scenario is now a Scenario, so it applies only where you pass it."
                warnings.warn(message, stacklevel=3)
            variables = {**variables, "scenario": self._scenario_parameter}
        self._scenario_parameter = variables.get("scenario")
        if (given := Parameters.read(variables)) != self._given:
            self._use(given)

    def _use(self, given: Parameters) -> None:
        self._given, self.out, self.published = given, given.out, given.published
        self.changes, self.options = dict(given.changes), dict(given.options)
        self.findings: list[str] = []  # those made under other parameters no longer hold

    def _read_stored(self, results: Results) -> xr.Dataset | None:
        stored = results.read_stored(self.name, self._given.audit, self._given.audit_seed)
        if results.audit:
            _print(results.audit.line)
        return stored

    def _algorithm_for(self, data: xr.Dataset) -> xr.Dataset | None:
        """The paper's algorithm on the draws of `data`, if that has been solved or is stored."""
        if data.attrs.get("method") == PAPERS_METHOD:
            return data
        is_sweep = "scenario" in data.attrs and "scheme" in data.dims
        has_own_parts = data.attrs.keys() & {"channels", "constraints"}
        if not is_sweep or has_own_parts or not data["scheme"].isin(SCHEMES).all():
            return None
        results = self._sweep_behind(data)
        found = results.by_method.get(PAPERS_METHOD) or self._read_stored(results)
        if found is None or found["status"].dims != data["status"].dims:
            return None
        try:  # `data` may be only a part of its sweep
            return found.sel({dim: data[dim].values for dim in data["status"].dims})
        except KeyError:
            return None

    def _sweep_behind(self, data: xr.Dataset) -> Results:
        """The sweep that gave `data`. One made elsewhere is rebuilt from the data's attributes."""
        for results in reversed(self._sweeps):
            if results.gave(data):
                return results
        same = {"schemes": data["scheme"].values.tolist(), "realizations": _draws(data)}
        scenario = recorded_scenario(data)
        results = Results(scenario, recorded_axes(data), self.options | same, (scenario, same))
        self._sweeps = [old for old in self._sweeps if not results.repeats(old)]
        self._sweeps.append(results)
        return results

    def _judge(self, data: xr.Dataset, claims: list[Claim]) -> dict[str, Any]:
        found = self._algorithm_for(data)
        if found is not None:
            algorithm, why_not = Evidence(found, _source(found)), ""
        elif published.has_sca_draws(self.name):
            algorithm, why_not = None, "not run at these settings"
        else:
            algorithm, why_not = None, "not yet run"
        is_optimum = data.attrs.get("method", "global") == "global"
        optimum = Evidence(data if is_optimum else self.optimum_of(data), "computed")
        is_whole = found is not None and paper.is_whole_figure(self.name, found)
        rows, table = verdicts.judge_claims(
            self.name, claims, data, algorithm, optimum, why_not, is_whole
        )
        display(table)
        return {"verdicts": rows, "no_algorithm": why_not}

    def _results(self) -> list[xr.Dataset]:
        return [data for results in self._sweeps for data in results.by_method.values()]

    def _settings(self, has_claims: bool) -> str:
        """A figure's are its first sweep's. A study of several has no one line that is true."""
        settings = list(dict.fromkeys(one.in_words() for one in self._sweeps if one.by_method))
        if len(settings) > 1 and not has_claims:
            return f"{len(settings)} different sweeps, which the notebook gives."
        return settings[0] if settings else ""

    def _format_version(self) -> int:
        versions = [int(data.attrs["format_version"]) for data in self._results()]
        return max(versions, default=FORMAT_VERSION)

    def _write(self, suffix: str, text: str) -> None:
        with replacing(self.out / f"{self.name}{suffix}") as temporary:
            temporary.write_text(text, encoding="utf-8", newline="\n")


def _with_algorithm(frame: pd.DataFrame, draws: xr.Dataset) -> pd.DataFrame:
    """`frame`, with the means of the paper's algorithm added to the rows of the same labels."""
    labels = [str(dim) for dim in draws["status"].dims if dim != "realization"]
    numbers = ["weighted_sum_rate", "ci95_low", "ci95_high", "r_pr", "r_sr", "rho", "failed"]
    added = tables.summary(draws).set_index(labels)[numbers].add_prefix("sca_")
    added["sca_source"] = "computed" if _source(draws) == "computed" else "read"
    return frame.join(added, on=labels)


def _draws(data: xr.Dataset) -> int:
    return data.sizes["realization"]


def _source(data: xr.Dataset) -> str:
    """As the record spells it."""
    return "published" if data.attrs.get("source") == "stored" else "computed"


def _print(sentence: str) -> None:
    print(textwrap.fill(sentence, 100))  # a notebook would break the line within a word
