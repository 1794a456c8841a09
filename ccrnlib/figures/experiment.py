"""One notebook's run: its parameters going in, and its figure, numbers and verdicts coming out."""

import dataclasses
import functools
import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr
from IPython.display import Image
from matplotlib.figure import Figure

from ccrnlib.errors import SolveError, choice, count
from ccrnlib.figures import claims, plots, tables
from ccrnlib.figures.method_check import check_method
from ccrnlib.files import spelling
from ccrnlib.files.atomic import replacing
from ccrnlib.files.reading import FORMAT_VERSION, reading
from ccrnlib.files.settings import parse_settings, read_settings
from ccrnlib.methods import METHODS
from ccrnlib.model.scenario import Scenario
from ccrnlib.sweeps.run import sweep


class Experiment:
    """Reads the standard parameters (docs/notebooks.md) from a notebook's `globals()`."""

    def __init__(self, name: str, parameters: Mapping[str, Any]) -> None:
        def given(key: str, default: Any = None) -> Any:
            value = parameters.get(key)
            return default if str(value).strip().lower() in ("", "none", "null") else value

        self.name, self.out = name, Path(str(given("out", "output"))).expanduser()
        self.changes = {"seed": given("seed", 0)} | _changes(given("scenario", {}))
        self.options = {
            "realizations": count("realizations", given("realizations", 1)),
            "method": choice("method", given("method", "global"), METHODS),
            "schemes": given("schemes", "all"),
            "workers": given("workers"),
            "client": given("scheduler"),
            "store": given("store") and str(given("store")),
            "fresh": spelling.switch("fresh", given("fresh", False)),
        }
        self.sca_draws = count("sca_draws", given("sca_draws", 0), 0)
        self.sca_method = choice("sca_method", given("sca_method", "sca"), METHODS[1:])
        self.sweeps: list[dict[str, Any]] = []
        self.findings: list[str] = []

    def adjusted(self, scenario: Scenario) -> Scenario:
        """The figure's scenario, with the `seed` and `scenario` parameters applied."""
        return scenario.replace(**self.changes)

    def sweep(self, scenario: Scenario, vary: Any = None, **options: Any) -> xr.Dataset:
        """`ccrnlib.sweep` under the notebook's parameters. `options` override them."""
        return self._sweep(self.adjusted(scenario), vary, **options)

    def show(self, figure: Figure, numbers: xr.Dataset | pd.DataFrame | None = None) -> Image:
        """Save the figure and the numbers behind it, and return the picture for display."""
        plots.save_figure(figure, self.out, self.name)
        if numbers is not None:
            table = tables.summary(numbers) if isinstance(numbers, xr.Dataset) else numbers
            tables.write_csv(table, self.out / f"{self.name}.csv")
        return Image(plots.png_of(figure, dpi=100))

    def print_means(self, values: xr.DataArray, digits: int = 3) -> None:
        """The means over draws, a column for each scheme; and how every solve so far ended."""
        print(tables.means_text(values, digits), "", *map(tables.describe, self.sweeps), sep="\n")

    def note(self, finding: str) -> None:
        """Print a finding, and keep it for the report."""
        print(finding)
        self.findings.append(finding)

    def conclude(self, data: xr.Dataset | None = None, about: Iterable[claims.Claim] = ()) -> None:
        """Print each claim's verdict and record the run. Raises if any solve failed."""
        rows = [self._verdict(claim, data) for claim in about] if data is not None else []
        for row in rows:
            print(f"{row['verdict'].upper()}: {row['claim']}\n  {row['criterion']}")
            print(f"  measured {row['measured']}. {row['note']}".rstrip())
        record = {"format_version": FORMAT_VERSION, "seed": self.adjusted(Scenario()).seed}
        content = {"sweeps": self.sweeps, "verdicts": rows, "findings": self.findings}
        with replacing(self.out / f"{self.name}.json") as temporary:
            temporary.write_text(json.dumps(record | content, indent=1), encoding="utf-8")
        if errors := [error for counts in self.sweeps for error in counts["errors"]]:
            raise SolveError(f"{len(errors)} solves failed. The first: {errors[0]}")

    def _sweep(self, scenario: Scenario, vary: Any, **options: Any) -> xr.Dataset:
        data = sweep(scenario, vary, **self.options | options)
        self.sweeps.append(tables.tally(data) | {"realizations": data.sizes["realization"]})
        return data

    def _verdict(self, claim: claims.Claim, data: xr.Dataset) -> dict[str, str]:
        verdict = claims.judge(claim, data)
        if verdict.outcome == claims.NOT_REPRODUCED and data.method != "global":
            verdict = dataclasses.replace(verdict, note="These data are from SCA.")
        elif verdict.outcome == claims.NOT_REPRODUCED and self.sca_draws:
            draws = min(self.sca_draws, data.sizes["realization"])
            sample = functools.partial(self._sweep, method=self.sca_method, realizations=draws)
            verdict = check_method(verdict, data, sample)
        # The worst point is worth naming only where it decided something.
        worst = verdict.worst if verdict.outcome == claims.NOT_REPRODUCED else {}
        place = ", ".join(v if isinstance(v, str) else f"{k} = {v:g}" for k, v in worst.items())
        return {
            "claim": claim.text,
            "criterion": claim.criterion,
            "measured": verdict.measured + f" at {place}" * bool(place),
            "verdict": verdict.outcome,
            "note": verdict.note,
        }


def _changes(given: Any) -> dict[str, Any]:
    """Scenario fields from a mapping, from text such as "p0_dbm: 23", or from a YAML file."""
    if isinstance(given, Mapping):
        return dict(given)
    if ": " in str(given):
        return parse_settings(given)
    with reading(str(given)) as file:
        return read_settings(file)
