"""The paper's figures as their notebooks define them, for asking "what if?" of their claims.

for figure in paper.figures("5:7"):
    data = figure.solve(cc.sweep, {"eta": 0.8})
    verdicts = [judge(claim, data) for claim in figure.claims]
"""

import contextlib
import dataclasses
import io
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import xarray as xr

from ccrnlib.commands.catalogue import Notebook, select
from ccrnlib.commands.parameters import source_of, tagged
from ccrnlib.errors import InputError
from ccrnlib.figures.claims import Claim
from ccrnlib.model.scenario import Scenario
from ccrnlib.model.schemes import SCHEMES
from ccrnlib.sweeps.provenance import recorded_axes, recorded_scenario

__all__ = ["PaperFigure", "figures"]


@dataclasses.dataclass(frozen=True)
class PaperFigure:
    """One figure's sweep, as `ccrnlib.sweep` takes it, and the paper's claims about it."""

    number: int
    scenario: Scenario
    vary: dict[str, dict[Any, dict[str, Any]]]
    claims: list[Claim]
    iterations: int | None = None  # of Fig. 3, which follows single runs of SCA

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
        runs = sweep(scenario, schemes=schemes, method="sca_single", max_iterations=self.iterations)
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


def figures(which: Any = "4:10") -> list[PaperFigure]:
    """Those of `which` that make claims, spelt as for `ccrn reproduce`: 8, "5:7" or [4, 9]."""
    words = which if isinstance(which, list | tuple | range) else [which]
    found = [_read(n) for n in select(map(str, words)) if tagged(n.cells, "claims")]
    if not found:
        raise InputError(f"There are no claims in {which!r}. Choose among the figures 3 to 10.")
    return found


def _read(notebook: Notebook) -> PaperFigure:
    """Run the cells that are tagged "claims" on one draw. They define `data` and `claims`."""
    names: dict[str, Any] = notebook.parameters | {"realizations": 1}
    with contextlib.redirect_stdout(io.StringIO()):
        for cell in tagged(notebook.cells, "claims"):
            exec(source_of(cell), names)
    data = names["data"]
    scenario, vary = recorded_scenario(data), recorded_axes(data)
    iterations = int(data["iteration"].max()) if data.attrs["method"] == "sca_single" else None
    return PaperFigure(notebook.number or 0, scenario, vary, names["claims"], iterations)
