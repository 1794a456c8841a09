"""Each claim's verdict under each alternative of paper/choices.py, stored in choices.csv.

To make that file again, in about 40 minutes on two cores:

    python -m ccrnlib.published.choices FOLDER

FOLDER keeps the finished solves, so that a run can be resumed. docs/verdicts.md has the method.
"""

import dataclasses
import functools
import sys
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from ccrnlib import paper, published
from ccrnlib.files.atomic import replacing
from ccrnlib.model.scenario import Scenario
from ccrnlib.model.schemes import SCHEMES
from ccrnlib.paper import PaperFigure
from ccrnlib.paper.choices import BEARINGS, SCA_SETTINGS, halves, other_budget
from ccrnlib.paper.claims import COOPERATIVE
from ccrnlib.paper.criteria import MIN_DRAWS, judge
from ccrnlib.sweeps.run import sweep

FILE = published.FOLDER / "choices.csv"
# The figures in which SCA stops short of the optimum, and the draws that we solve by SCA.
# In the others the optimum stands in for it.
SCA_DRAWS = {3: 60, 4: 60, 5: 300, 6: 150}
BY = {
    "sca_literal": "the paper's algorithm",
    "sca_single": "one SCA run at the optimum's ρ",
    "global": "the optimum, in place of SCA",
}
Sweep = Callable[..., xr.Dataset]


class Trial(NamedTuple):
    alternative: str
    figure: PaperFigure  # on the points of this trial
    data: xr.Dataset
    control: xr.Dataset  # our own choices, on the same draws
    control_figure: PaperFigure | None = None  # only if the points themselves are the alternative


def stored() -> pd.DataFrame:
    """Our stored verdicts, with one row for each claim and alternative. Nothing is solved."""
    return pd.read_csv(FILE, encoding="utf-8", keep_default_na=False)


def rows_of(trial: Trial) -> Iterator[dict[str, Any]]:
    figure, data = trial.figure, trial.data
    for claim, ours in zip(figure.claims, (trial.control_figure or figure).claims, strict=True):
        if not set(claim.where.get("scheme", SCHEMES)) <= set(data["scheme"].values):
            continue  # another trial has its schemes
        found, control = judge(claim, data), judge(ours, trial.control)
        yield {
            "figure": figure.number,
            "claim": claim.text,
            "alternative": trial.alternative,
            "by": BY[data.attrs["method"]],
            "draws": data.sizes["realization"],
            "axis": " ".join(f"{value:g}" for value in figure.axis),
            "verdict": found.outcome,
            "measured": found.measured,
            "control_verdict": control.outcome,
            "control_measured": control.measured,
        }


def shorter_axes(figure: PaperFigure, ours: xr.Dataset) -> Iterator[Trial]:
    """These need no new solve. `ours` is the paper's algorithm under our choices."""
    for name, half in halves(figure.number, figure.axis).items():
        yield Trial(name, figure.on_axis(half), ours, ours, figure)


def by_sca(figure: PaperFigure, ours: xr.Dataset, sweep: Sweep, draws: int) -> Iterator[Trial]:
    """On the first draws, at the two ends and the middle of the axis."""
    if figure.iterations is None:
        axis = figure.axis
        figure = figure.on_axis([axis[0], axis[len(axis) // 2], axis[-1]])
    options: dict[str, Any] = {"method": "sca_literal", "solver": "CLARABEL", "realizations": draws}
    schemes = COOPERATIVE if figure.number == 6 else SCHEMES
    solve: Sweep = functools.partial(figure.solve, sweep, schemes=schemes, **options)
    control = ours.head(realization=draws)
    yield Trial("start", figure, solve(**SCA_SETTINGS["start"]), control)
    for name, bearing in BEARINGS.items():
        yield Trial(name, figure, solve({"pr_bearing_deg": bearing}), control)

    # Where SCA stalls, 500 iterations at every ρ take ten seconds and more for one draw.
    if figure.number == 4:  # its claims are about the ρ that the search finds
        stricter = solve(realizations=MIN_DRAWS, **SCA_SETTINGS["stop"])
        yield Trial("stop", figure, stricter, ours.head(realization=MIN_DRAWS))
    else:
        stricter = solve(method="sca_single", **SCA_SETTINGS["stop"])
        yield Trial("stop", figure, stricter, solve(method="sca_single"))


def at_optimum(figure: PaperFigure, sweep: Sweep) -> Iterator[Trial]:
    """On all draws and the whole axis."""
    optimum = figure.solve(sweep)
    for name in SCA_SETTINGS:  # the most that these could give; it does not show that they do
        yield Trial(name, figure, optimum, optimum)
    for name, bearing in BEARINGS.items():
        yield Trial(name, figure, figure.solve(sweep, {"pr_bearing_deg": bearing}), optimum)
    *_, dim = figure.vary
    points = {
        label: fields | other_budget(figure.number, figure.at(**{dim: label}))
        for label, fields in figure.vary[dim].items()
    }
    if points != figure.vary[dim]:
        free = figure.scenario.replace(budget_ratio=Scenario.budget_ratio)  # each point sets C
        changed = dataclasses.replace(figure, scenario=free, vary=figure.vary | {dim: points})
        yield Trial("budget", figure, changed.solve(sweep), optimum)


def trials(figure: PaperFigure, sweep: Sweep) -> Iterator[Trial]:
    """Our own choices, and then every alternative that changes anything in this figure."""
    ours = published.sca_draws(figure.name)
    assert ours is not None
    yield Trial("ours", figure, ours, ours)
    yield from shorter_axes(figure, ours)
    if figure.number in SCA_DRAWS:
        yield from by_sca(figure, ours, sweep, SCA_DRAWS[figure.number])
    else:
        yield from at_optimum(figure, sweep)
    if figure.number == 6:  # only its main claim is about the benchmarks, and the lead is wide
        yield from at_optimum(dataclasses.replace(figure, claims=figure.claims[:1]), sweep)


def main(store: str | None = None) -> None:
    resumable = functools.partial(sweep, store=store)
    every = (trial for figure in paper.figures("all") for trial in trials(figure, resumable))
    table = pd.DataFrame(row for trial in every for row in rows_of(trial))
    with replacing(FILE) as temporary:
        table.to_csv(temporary, index=False, lineterminator="\n", encoding="utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])
