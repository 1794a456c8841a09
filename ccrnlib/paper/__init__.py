"""Figs. 3 to 10 of the paper, each declared once. The notebooks and the tests read them here.

settings   what each figure simulates
claims     what the paper says of it
criteria   how a claim is measured and judged
"""

import dataclasses
import re
import textwrap
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import xarray as xr

from ccrnlib import spelling
from ccrnlib.errors import InputError, count, unknown
from ccrnlib.model.scenario import Scenario
from ccrnlib.model.schemes import SCHEMES
from ccrnlib.paper.claims import CLAIMS
from ccrnlib.paper.criteria import Claim
from ccrnlib.paper.settings import DRAWS, EXAMPLES, SETTINGS
from ccrnlib.tools.sweeps.grid import axes_of, points_of
from ccrnlib.tools.sweeps.results import recorded_axes, recorded_scenario

__all__ = ["PaperFigure", "figure", "figures"]


@dataclasses.dataclass(frozen=True)
class PaperFigure:
    """One figure's sweep, and the paper's claims about it. `figure(8)` gives you Fig. 8.

    `ccrnlib.sweep(figure.scenario, figure.vary)` solves the whole figure.

    Attributes:
        number: As in the paper.
        scenario: The settings that are the same at every point.
        vary: For each dimension of the sweep, its labels and the fields that each label sets.
        claims: What the paper says of the figure. `ccrnlib.figures.judge` gives their verdicts.
        iterations: How many iterations of SCA Fig. 3 shows. None for the other figures.
    """

    number: int
    scenario: Scenario
    vary: dict[str, dict[Any, dict[str, Any]]]
    claims: list[Claim]
    iterations: int | None = None

    @property
    def name(self) -> str:
        """The name of its notebook and of its stored results, such as "fig06_budget"."""
        return SETTINGS[self.number].name

    def __str__(self) -> str:
        def listed(fields: Mapping[str, Any]) -> str:
            return ", ".join(f"{name} = {_shown(value)}" for name, value in fields.items())

        lines = [f"Fig. {self.number}: the paper's defaults"]
        if self.scenario.changes():
            lines[0] += f", with {listed(self.scenario.changes())}"
        for dim, axis in self.vary.items():
            if dim in next(iter(axis.values())):
                fields = " = ".join(next(iter(axis.values())))
                lines.append(f"{fields}: {', '.join(map(_shown, axis))}")
            else:  # named cases
                lines += [f"{dim} {label}: {listed(fields)}" for label, fields in axis.items()]
        return "\n".join(textwrap.fill(line, 100, subsequent_indent="    ") for line in lines)

    def on_grid(self, grid: Any) -> dict[str, Any]:
        """`vary`, with other values on the horizontal axis: `[10, 20]`, or text like `"0:5:40"`."""
        return _vary(self.number, grid)

    def at(self, **labels: Any) -> Scenario:
        """The scenario at one point: `figure(5).at(budget_ratio=0.01, theta2_db=-40)`.

        A dimension that you leave out keeps its value from `scenario`.
        """
        changes: dict[str, Any] = {}
        for dim, label in labels.items():
            if dim not in self.vary:
                raise unknown(f"dimension of Fig. {self.number}", dim, self.vary)
            if label not in self.vary[dim]:
                raise unknown(dim, label, map(str, self.vary[dim]))
            changes |= self.vary[dim][label]
        return self.scenario.replace(**changes)

    def solve(
        self,
        sweep: Callable[..., xr.Dataset],
        changes: Mapping[str, Any] | None = None,
        schemes: Iterable[str] = SCHEMES,
        rest: xr.Dataset | None = None,
    ) -> xr.Dataset:
        """The part of the sweep that the claims are about. All other points are NaN.

        sweep    `ccrnlib.sweep`, or an `Experiment`'s
        changes  to the scenario's fields
        schemes  those to solve
        rest     an earlier result, which supplies the schemes that `changes` cannot affect
        """
        scenario, schemes = self.scenario.replace(**(changes or {})), list(schemes)
        groups: dict[str, list[str]] = {}  # schemes with the same points share their draws
        for scheme in schemes:
            if self._claims_on(scheme):
                groups.setdefault(repr(self._needed(scheme)), []).append(scheme)
        parts = [self._part(sweep, scenario, group) for group in groups.values()]
        if rest is not None:
            parts.append(rest.drop_sel(scheme=schemes, errors="ignore"))
        if not parts:
            raise InputError(f"No claim of Fig. {self.number} is about {', '.join(schemes)}.")
        return xr.concat(parts, "scheme", join="outer", combine_attrs="drop_conflicts")

    def _part(
        self, sweep: Callable[..., xr.Dataset], scenario: Scenario, schemes: list[str]
    ) -> xr.Dataset:
        if self.iterations is None:
            return sweep(scenario, self._needed(schemes[0]), schemes=schemes)
        runs = sweep(scenario, schemes=schemes, method="sca_literal")
        return runs.reindex(iteration=range(self.iterations + 1), method="ffill")

    def _claims_on(self, scheme: str) -> list[Claim]:
        return [claim for claim in self.claims if scheme in claim.where.get("scheme", SCHEMES)]

    def _needed(self, scheme: str) -> dict[str, dict[Any, dict[str, Any]]]:
        """`vary`, without the labels that no claim about this scheme names."""
        claims, needed = self._claims_on(scheme), {}
        for dim, axis in self.vary.items():
            named = {label for claim in claims for label in claim.where.get(dim, axis)}
            needed[dim] = {label: fields for label, fields in axis.items() if label in named}
        return needed


def figure(number: int) -> PaperFigure:
    """One of Figs. 3 to 10, by its number."""
    number = count("The figure's number", number, min(SETTINGS), max(SETTINGS))
    setting = SETTINGS[number]
    iterations = int(max(spelling.values("grid", setting.grid))) if number == 3 else None
    vary = axes_of(_vary(number, setting.grid))
    return PaperFigure(number, setting.scenario, vary, list(CLAIMS[number]), iterations)


def figures(which: Any = "4:10") -> list[PaperFigure]:
    """Several figures, named as for `ccrn reproduce`: 8, "fig08", "5:7", [4, 9] or "all".

    Figs. 1 and 2 are diagrams with no claims, and are left out.
    """
    words = which if isinstance(which, list | tuple | range) else [which]
    text = " ".join(map(str, words)).lower().replace("all", "1:10") or "1:10"
    text = re.sub(r"(?<=\d)([ab]\b|_[\w.]+)", "", re.sub(r"fig(ure)?s?\.?\s*", "", text))
    numbers = {count("A figure's number", n, 1, 10) for n in spelling.values("figures", text)}
    if not numbers & SETTINGS.keys():
        raise InputError(f"There are no claims in {which!r}. Choose among the figures 3 to 10.")
    return [figure(number) for number in SETTINGS if number in numbers]


def is_whole_figure(name: str, data: xr.Dataset) -> bool:
    """Whether `data` has every point, scheme and draw of the figure `name`, at its settings."""
    whole = next((figure(n) for n, setting in SETTINGS.items() if setting.name == name), None)
    if whole is None:
        return False
    sizes = {dim: len(axis) for dim, axis in whole.vary.items()}
    if data["status"].sizes != sizes | {"scheme": len(SCHEMES), "realization": DRAWS}:
        return False
    theirs = points_of(recorded_scenario(data), recorded_axes(data))
    return set(theirs) == set(points_of(whole.scenario, whole.vary))


def _vary(number: int, grid: Any) -> dict[str, Any]:
    setting = SETTINGS[number]
    if setting.x == "iteration":  # every run gives all of its iterations
        return {}
    if setting.x == "example":
        return {"example": spelling.pick("grid", grid, EXAMPLES)}
    return setting.cases | {setting.x: grid}


def _shown(value: Any) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)
