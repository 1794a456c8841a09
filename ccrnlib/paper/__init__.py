"""Figs. 3 to 10 of the paper, each declared once. The notebooks and the tests read them here.

settings   what each figure simulates
claims     what the paper says of it
criteria   how a claim is measured and judged
rulings    all that a run says of a claim, and the table of that
findings   what we found, in plain sentences
"""

import dataclasses
import re
import textwrap
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import xarray as xr

from ccrnlib import spelling
from ccrnlib.errors import InputError, count, unknown
from ccrnlib.model import SCHEMES, Scenario
from ccrnlib.paper.claims import AXES, CLAIMS, claims_of
from ccrnlib.paper.criteria import Claim
from ccrnlib.paper.settings import DRAWS, EXAMPLES, NUMBERS, SETTINGS
from ccrnlib.sweeps.grid import axes_of, points_of, recorded_axes, recorded_scenario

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

    @property
    def axis(self) -> list[Any]:
        """The values on its horizontal axis."""
        if self.iterations is not None:
            return list(range(self.iterations + 1))
        return list([*self.vary.values()][-1])

    def __str__(self) -> str:
        def listed(fields: Mapping[str, Any]) -> str:
            return ", ".join(f"{name} = {_shown(value)}" for name, value in fields.items())

        lines = [f"Fig. {self.number} in the paper: the default settings"]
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
        """`vary`, with `grid` on the horizontal axis: `[10, 20]`, or text like `"0:5:40"`."""
        return _vary(self.number, grid)

    def on_axis(self, axis: list[Any]) -> "PaperFigure":
        """The same figure on another horizontal `axis`, with its claims judged along that axis.

        Give the values in rising order. They must include those that a claim names.
        """
        return _figure(self.number, axis, claims_of(self.number, axis))

    def at(self, **labels: Any) -> Scenario:
        """The scenario at these `labels`: `figure(5).at(budget_ratio=0.01, theta2_db=-40)`.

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
        **options: Any,
    ) -> xr.Dataset:
        """Solve the figure, so that `ccrnlib.figures.judge` can judge its claims.

        Args:
            sweep: `ccrnlib.sweep`, or the `sweep` of an `Experiment`.
            changes: Other values for fields of the scenario, such as `{"eta": 0.8}`.
            schemes: The schemes to solve.
            rest: An earlier result. It supplies the other schemes, which `changes` do not affect.
            **options: For `sweep`. Fig. 3 takes the method "sca_literal" unless you name another.

        Returns:
            The Dataset of the sweep.
        """
        scenario, schemes = self.scenario.replace(**(changes or {})), list(schemes)
        if self.iterations is None:
            data = sweep(scenario, self.vary, schemes=schemes, **options)
        else:
            data = sweep(scenario, schemes=schemes, **{"method": "sca_literal"} | options)
            if "iteration" in data.dims:  # a run that has stopped keeps its last value
                data = data.reindex(iteration=self.axis, method="ffill")
        if rest is None:
            return data
        parts = [data, rest.drop_sel(scheme=schemes, errors="ignore")]
        return xr.concat(parts, "scheme", join="outer", combine_attrs="drop_conflicts")


def figure(number: int) -> PaperFigure:
    """One of Figs. 3 to 10, by its number.

    Example:
        >>> print(figure(10))
        Fig. 10 in the paper: the default settings, with c1 = 0.5, c2 = 1.5, budget_uw = 4
        n_eaps: 1, 2, 3, 4, 5, 6, 7, 8
    """
    number = count("The figure's number", number, min(SETTINGS), max(SETTINGS))
    return _figure(number, AXES[number], list(CLAIMS[number]))


def figures(which: Any = "4:10") -> list[PaperFigure]:
    """Several figures. `which` is as for `ccrn reproduce`: 8, "fig08", "5:7", [4, 9] or "all".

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
    if name not in NUMBERS:
        return False
    whole = figure(NUMBERS[name])
    sizes = {dim: len(axis) for dim, axis in whole.vary.items()}
    if data["status"].sizes != sizes | {"scheme": len(SCHEMES), "realization": DRAWS}:
        return False
    theirs = points_of(recorded_scenario(data), recorded_axes(data))
    return set(theirs) == set(points_of(whole.scenario, whole.vary))


def _figure(number: int, axis: list[Any], claims: list[Claim]) -> PaperFigure:
    iterations = int(axis[-1]) if number == 3 else None
    vary = axes_of(_vary(number, axis))
    return PaperFigure(number, SETTINGS[number].scenario, vary, claims, iterations)


def _vary(number: int, grid: Any) -> dict[str, Any]:
    setting = SETTINGS[number]
    if setting.x == "iteration":  # every run gives all of its iterations
        return {}
    if setting.x == "example":
        return {"example": spelling.pick("grid", grid, EXAMPLES)}
    return setting.cases | {setting.x: grid}


def _shown(value: Any) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)
