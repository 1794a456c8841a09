"""One notebook's run: its parameters going in, and its figure, numbers and verdicts coming out."""

import json
import math
import sys
import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from IPython.display import Image, display
from matplotlib.figure import Figure

from ccrnlib import edits, published
from ccrnlib.disk import write_whole
from ccrnlib.errors import InputError, SolveError, choice, warn
from ccrnlib.figures import style, tables
from ccrnlib.figures.labels import assignment
from ccrnlib.figures.parameters import Parameters, notebook_file, own_name
from ccrnlib.figures.results import PAPERS_METHOD, Results
from ccrnlib.figures.statistics import is_one_sweep, same_draws
from ccrnlib.figures.verdicts import judge_claims
from ccrnlib.methods import METHODS, has_proof
from ccrnlib.model import SCHEMES, Scenario
from ccrnlib.paper.criteria import Claim
from ccrnlib.paper.rulings import table_of
from ccrnlib.sweeps.grid import axes_of, recorded_axes, recorded_scenario
from ccrnlib.sweeps.saving import save_sweep
from ccrnlib.version import FORMAT_VERSION

SCA_COLUMNS = ["weighted_sum_rate", "ci95_low", "ci95_high", "r_pr", "r_sr", "rho", "failed"]


class Experiment:
    """Runs sweeps under a notebook's parameters, and saves the figure and its numbers.

    The parameters are read again at each sweep, so you can edit them and run a cell again. Its
    sweeps then replace those of its earlier run, in the status line and in the report. Every other
    sweep is kept, such as each one of a loop.

    Args:
        name: The outputs are NAME.png, .pdf and .csv in the folder `out`. In a copy of a notebook,
            they are named after the copy's file instead. Under the name of one of the paper's
            figures, the experiment also finds our stored results for that figure.
        parameters: In a notebook, pass `globals()`. Elsewhere, a dict. docs/notebooks.md lists the
            names that are read, such as `realizations`, `seed`, `schemes` and `scenario`.

    Example:
        >>> import ccrnlib as cc
        >>> run = Experiment("mine", {"realizations": 3, "scenario": "eta: 0.8", "workers": 1})
        >>> data = run.sweep(cc.Scenario(), {"p0_dbm": [10, 20]})
        This run changes the settings: eta = 0.8.
        >>> dict(data.sizes)
        {'p0_dbm': 2, 'scheme': 4, 'realization': 3}
    """

    def __init__(self, name: str, parameters: Mapping[str, Any] | None = None) -> None:
        if parameters is None:  # copies of the notebooks of 1.0.0 and 1.1.0 pass nothing
            parameters = sys._getframe(1).f_globals
        self.name, self._figure, self._variables = name, name, parameters
        self._sweeps: dict[str, Results] = {}  # by their ids
        self._counted_elsewhere: list[dict[str, Any]] = []
        self._caption = self._not_stored = ""
        self._scenario_parameter: Any = parameters.get("scenario")
        self._use(Parameters(parameters))
        if (notebook := notebook_file(parameters)) and notebook.stem != name:
            self.name = own_name(name, notebook, published.has_sca_draws(name))
            print(f"This notebook's files are {self.out.absolute() / self.name}.*")

    def adjusted(self, scenario: Scenario) -> Scenario:
        """`scenario`, with the changes of the parameters `scenario` and `seed`. It prints them."""
        self._read_parameters(scenario)
        changed = scenario.replace(**self.changes)
        fields = {name: getattr(changed, name) for name in self.changes}
        fields = {name: value for name, value in fields.items() if value != getattr(scenario, name)}
        if not fields.items() <= self._changed.items():
            listed = ", ".join(f"{name} = {value}" for name, value in fields.items())
            _print(f"This run changes the settings: {listed}.")
        self._changed |= fields
        return changed

    def sweep(self, scenario: Scenario, vary: Any = None, **options: Any) -> xr.Dataset:
        """`ccrnlib.sweep`, under the notebook's parameters.

        Args:
            scenario: The fixed settings. The parameters `scenario` and `seed` change them.
            vary: What to sweep, such as `{"p0_dbm": "0:5:40"}`.
            options: Any other argument of `ccrnlib.sweep`. These win over the parameters.

        Returns:
            The Dataset of `ccrnlib.sweep`, with the dimensions of `vary`, scheme and realization.
        """
        changed, axes = self.adjusted(scenario), axes_of(vary)
        self._given.check_kept(self.changes, changed, axes)
        new = Results(changed, axes, self.options | options)
        if not self.published or "method" in options:
            data: Any = new.solve(choice("method", new.options["method"], METHODS))
        elif new.options["method"] != PAPERS_METHOD:
            raise InputError("published is true, which needs method sca_literal.")
        elif (data := self._read_stored(new)) is None:
            raise InputError(
                f"published is true, but the results stored for {self._figure} do not cover "
                "this run. They hold only the paper's settings, with seed 0."
            )
        self._record(new)
        return data

    def optimum_of(self, data: xr.Dataset) -> xr.Dataset:
        """The same draws as `data`, solved by the global method.

        `data` comes from `sweep` or from `ccrnlib.published.sca_draws`, or is a part of either.

        Raises:
            InputError: If those draws cannot be made again, or the global method cannot take them.
        """
        results = self._sweep_behind(data)
        optimum = None if results is None else same_draws(results.solve("global"), data)
        if optimum is None or set(data.dims) - {*optimum.dims, "iteration"}:
            raise InputError(
                "The draws of this Dataset cannot be solved again. Pass one that this Experiment's "
                "sweep returned, before you join it to others or change its rates or labels."
            )
        return optimum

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
            are neither stored nor solved, that is `(data, None)`, and a message says so. Under
            your own constraints, or after an edit to the model, no optimum is known: it is None.
        """
        self._not_stored = ""
        if data.attrs["method"] != "global":
            return data, self._optimum_for(data)
        if (algorithm := self._algorithm_for(data, solve)) is not None:
            return algorithm, data
        self._not_stored = (
            "This shows the optimum alone: we have stored the paper's algorithm only for the "
            'paper\'s settings. To run it here, set method = "sca_literal".'
        )
        is_slowed = self.options.get("form") == "plain" or not self.options.get("skip", True)
        if not (is_slowed or edits.edited("subproblems", "search")):
            minutes = math.ceil(published.sca_seconds(self._figure) * data["status"].size / 60)
            self._not_stored += f" That takes roughly {minutes} min on one core."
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
        caption = getattr(figure, "caption", "")
        changes = [assignment(name, value) for name, value in self._changed.items()]
        if unnamed := [change for change in changes if change not in caption]:
            caption = f"{caption} This run sets {', '.join(unnamed)}.".strip()
        self._caption = f"{caption} {self._not_stored}".strip()
        if self._caption:
            write_whole(self.out / f"{self.name}.txt", f"{self._caption}\n".encode())
        return style.Picture(figure, png, caption)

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
            labels = [str(dim) for dim in lines["status"].dims if dim != "realization"]
            added = tables.summary(lines).set_index(labels)[SCA_COLUMNS].add_prefix("sca_")
            added["sca_source"] = "computed" if tables.source(lines) == "computed" else "read"
            frame = frame.join(added, on=labels)
        tables.write_csv(frame, self.out / f"{self.name}.csv", self._format_version())

    @property
    def sweeps(self) -> list[dict[str, Any]]:
        """For each result so far: its method, its numbers of solves and draws, and its errors."""
        return [*map(tables.tally, self._results()), *self._counted_elsewhere]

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
        print(tables.table(values, digits=digits), end="\n\n")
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
            results = self._sweep_behind(data)
            whole = data if results is None else results.by_method.get(PAPERS_METHOD, data)
            save_sweep(whole, self.out / f"{self.name}.nc")  # it may have taken hours
        rulings = []
        if data is not None and (claims := list(about)):
            algorithm, optimum = self._algorithm_for(data), self._optimum_for(data)
            rulings = judge_claims(self._figure, claims, data, algorithm, optimum)
            caption = "Verdicts, each with its measure and 95% interval."
            display(table_of(rulings, caption, detailed=True))
        scenarios = [results.scenario for results in self._sweeps.values()]
        record: dict[str, Any] = {
            "verdicts": list(map(vars, rulings)),
            "no_algorithm": rulings[0].no_algorithm if rulings else "",
            "format_version": self._format_version(),
            "seed": (scenarios or [Scenario().replace(**self.changes)])[0].seed,
            "shows": shows,
            "caption": self._caption,
            "published": self.published,
            "audits": [one.audit._asdict() for one in self._sweeps.values() if one.audit],
            "sweeps": self.sweeps,
            "findings": self.findings,
        }
        write_whole(self.out / f"{self.name}.json", json.dumps(record, indent=1).encode())
        if errors := [error for counts in record["sweeps"] for error in counts["errors"]]:
            raise SolveError(
                f"{len(errors)} solves failed. The first: {errors[0]}\nIf that sweep is no longer "
                "in the notebook, run the notebook again from the cell that makes the Experiment."
            )

    def _read_parameters(self, swept: Scenario | None = None) -> None:
        variables = self._variables
        if isinstance(variables.get("scenario"), Scenario):  # the name has got another use
            if swept not in (None, variables["scenario"]):
                message = "scenario is now a Scenario, so it applies only where you pass it."
                warn(message)
            variables = {**variables, "scenario": self._scenario_parameter}
        self._scenario_parameter = variables.get("scenario")
        if vars(given := Parameters(variables)) != vars(self._given):
            self._use(given)

    def _use(self, given: Parameters) -> None:
        self._given, self.out, self.published = given, given.out, given.published
        self.changes, self.options = dict(given.changes), dict(given.options)
        self.findings: list[str] = []  # those made under other parameters no longer hold
        self._changed: dict[str, Any] = {}  # the fields that `changes` has altered so far

    def _record(self, new: Results) -> Results:
        kept = {key: old for key, old in self._sweeps.items() if not new.cell.repeats(old.cell)}
        self._sweeps = kept | {new.id: new}
        return new

    def _read_stored(self, results: Results) -> xr.Dataset | None:
        stored = results.read_stored(self._figure, self._given.audit, self._given.audit_seed)
        if results.audit:
            _print(results.audit.line)
        return stored

    def _sweep_behind(self, data: xr.Dataset) -> Results | None:
        """The sweep that gave `data`. One made elsewhere is rebuilt, if its attributes say all."""
        if results := self._sweeps.get(data.encoding.get("sweep", "")):
            # Joined sweeps carry the id of the first. Their rates give them away.
            ours = [one["weighted_sum_rate"].fillna(0) for one in results.by_method.values()]
            rates = data.get("weighted_sum_rate", xr.DataArray(0)).fillna(0)
            return results if any(np.isin(rates, each).all() for each in ours) else None
        if not is_one_sweep(data) or data.attrs.keys() & {"channels", "constraints"}:
            return None
        schemes, draws = np.ravel(data["scheme"]).tolist(), int(data["realization"].max()) + 1
        if not set(schemes) <= set(SCHEMES):
            return None
        options = self.options | {"schemes": schemes, "realizations": draws}
        new = Results(recorded_scenario(data), recorded_axes(data), options)
        if known := self._sweeps.get(new.id):
            new.by_method, new.audit = known.by_method, known.audit
        return self._record(new)

    def _algorithm_for(self, data: xr.Dataset, solve: bool = False) -> xr.Dataset | None:
        """The paper's algorithm on the draws of `data`, if that has been solved or is stored."""
        if data.attrs.get("method") == PAPERS_METHOD:
            return data
        if not has_proof() or (results := self._sweep_behind(data)) is None:
            return None
        found = results.by_method.get(PAPERS_METHOD) or self._read_stored(results)
        if found is None and solve:
            found = results.solve(PAPERS_METHOD)
        part = None if found is None else same_draws(found, data)
        return None if part is None or part["status"].dims != data["status"].dims else part

    def _optimum_for(self, data: xr.Dataset) -> xr.Dataset | None:
        """None where the global method cannot solve the problem of `data`."""
        if "constraints" in data.attrs or not has_proof():
            return None
        return data if data.attrs.get("method", "global") == "global" else self.optimum_of(data)

    def _results(self) -> list[xr.Dataset]:
        return [data for results in self._sweeps.values() for data in results.by_method.values()]

    def _format_version(self) -> int:
        versions = [int(data.attrs["format_version"]) for data in self._results()]
        return max(versions, default=FORMAT_VERSION)


def _print(sentence: str) -> None:
    print(textwrap.fill(sentence, 100))  # a notebook would break the line within a word
