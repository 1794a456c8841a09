"""Judge each claim under each alternative to our choices, and store the verdicts in choices.csv.

    python scripts/choices.py FOLDER [WORDS ...]

FOLDER keeps the finished solves, so that a run can be resumed. All claims take about 40 minutes on
two cores. Given WORDS, it renews only the claims that contain one of them. docs/verdicts.md has
the method.
"""

import dataclasses
import functools
import sys
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

import ccrnlib as cc
from ccrnlib import paper, published
from ccrnlib.disk import replacing
from ccrnlib.model.scenario import Scenario
from ccrnlib.paper import PaperFigure
from ccrnlib.paper.claims import MAIN
from ccrnlib.paper.criteria import MIN_DRAWS, judge
from ccrnlib.published.choices import FILE
from ccrnlib.sweeps.grid import points_of

SCA_SETTINGS: dict[str, dict[str, Any]] = {
    "start": {"start": "simple"},  # X̄ = 0 if the EAPs decode, and a scaled identity if the ST does
    "stop": {"tolerance": 1e-6, "max_iterations": 500},
}
BEARINGS = {"pr_at_0": 0, "pr_at_180": 180}
# The figures in which SCA stops short of the optimum, and the draws that we solve by SCA.
# In the others the optimum stands in for it.
SCA_DRAWS = {3: 60, 4: 60, 5: 300, 6: 150}
# To save time, the claims with these words get fewer draws.
FEWER_DRAWS = {"robust": 60, "nulls": 60, "drastically": 30, "gap is larger if": 60}
BY = {
    "sca_literal": "the paper's algorithm",
    "sca_single": "one SCA run at the optimum's ρ",
    "global": "the optimum, in place of SCA",
}
Sweep = Callable[..., xr.Dataset]


def other_budget(number: int, point: Scenario) -> dict[str, float]:
    """The fields that the other reading of the budget changes at one point of a figure."""
    if point.budget_uw is not None:  # Figs. 7 and 10 give C without a unit
        return {"budget_uw": 1000 * point.budget_uw}
    if number == 8:  # C_max grows with P0, so this keeps the C of the default P0
        return {"budget_ratio": point.budget_ratio * 10 ** ((Scenario.p0_dbm - point.p0_dbm) / 10)}
    return {}


class Trial(NamedTuple):
    alternative: str
    figure: PaperFigure  # on the points of this trial
    data: xr.Dataset
    control: xr.Dataset  # our own choices, on the same draws
    control_figure: PaperFigure | None = None  # only if the points themselves are the alternative


def only(figure: PaperFigure, text: str) -> PaperFigure:
    """The figure with this one claim, and with only the points that the claim reads."""
    (claim,) = [claim for claim in figure.claims if claim.text == text]
    vary = {
        dim: {label: axis[label] for label in claim.where.get(dim, axis)}
        for dim, axis in figure.vary.items()
    }
    return dataclasses.replace(figure, claims=[claim], vary=vary)


def bearings(figure: PaperFigure) -> dict[str, dict[str, float]]:
    """Those that do not put the PR on an EAP, where a verdict would change by construction."""

    def is_clear(point: cc.Scenario) -> bool:
        at = point.positions()
        return bool(abs(at["EAP"] - at["PR"]).min() > 1e-6)

    changes = {name: {"pr_bearing_deg": bearing} for name, bearing in BEARINGS.items()}
    return {
        name: change
        for name, change in changes.items()
        if all(map(is_clear, points_of(figure.scenario.replace(**change), figure.vary)))
    }


def by_sca(whole: PaperFigure, text: str, ours: xr.Dataset, sweep: Sweep) -> Iterator[Trial]:
    """On the first draws, at the two ends and the middle of the axis."""
    axis = whole.axis
    figure = whole if whole.iterations else whole.on_axis([axis[0], axis[len(axis) // 2], axis[-1]])
    needed = only(figure, text)
    draws = min([SCA_DRAWS[figure.number], *(n for key, n in FEWER_DRAWS.items() if key in text)])
    schemes = needed.claims[0].where.get("scheme", cc.SCHEMES)
    options: dict[str, Any] = {"method": "sca_literal", "solver": "CLARABEL", "realizations": draws}
    solve: Sweep = functools.partial(needed.solve, sweep, schemes=schemes, **options)
    control = ours.head(realization=draws)
    yield Trial("start", figure, solve(**SCA_SETTINGS["start"]), control)
    for name, change in bearings(needed).items():
        yield Trial(name, figure, solve(change), control)

    # Where SCA stalls, 500 iterations at every ρ take ten seconds and more for one draw.
    if figure.number == 4:  # its claims are about the ρ that the search finds
        stricter = solve(realizations=MIN_DRAWS, **SCA_SETTINGS["stop"])
        yield Trial("stop", figure, stricter, ours.head(realization=MIN_DRAWS))
    else:
        stricter = solve(method="sca_single", **SCA_SETTINGS["stop"])
        yield Trial("stop", figure, stricter, solve(method="sca_single"))


def at_optimum(figure: PaperFigure, text: str, sweep: Sweep) -> Iterator[Trial]:
    """On all draws and the whole axis."""
    needed = only(figure, text)
    schemes = needed.claims[0].where.get("scheme", cc.SCHEMES)
    optimum = needed.solve(sweep, schemes=schemes)
    for name in SCA_SETTINGS:  # the most that these could give; it does not show that they do
        yield Trial(name, figure, optimum, optimum)
    for name, change in bearings(needed).items():
        yield Trial(name, figure, needed.solve(sweep, change, schemes), optimum)
    *_, dim = needed.vary
    points = {
        label: fields | other_budget(figure.number, figure.at(**{dim: label}))
        for label, fields in needed.vary[dim].items()
    }
    if points != needed.vary[dim]:
        free = figure.scenario.replace(budget_ratio=cc.Scenario.budget_ratio)  # each point sets C
        changed = dataclasses.replace(needed, scenario=free, vary=needed.vary | {dim: points})
        yield Trial("budget", figure, changed.solve(sweep, schemes=schemes), optimum)


def trials(figure: PaperFigure, text: str, sweep: Sweep) -> Iterator[Trial]:
    """Our own choices, and then every alternative that can change this claim."""
    ours = published.sca_draws(figure.name)
    assert ours is not None
    yield Trial("ours", figure, ours, ours)
    if "falls to the level" in text:  # the one claim that is about the end of the axis
        half = figure.on_axis(figure.axis[: len(figure.axis) // 2 + 1])
        yield Trial("first_half", half, ours, ours, figure)
    # In Fig. 6 only the main claim is about the benchmarks, and its lead is wide.
    if figure.number in SCA_DRAWS and (figure.number, text) != (6, MAIN):
        yield from by_sca(figure, text, ours, sweep)
    else:
        yield from at_optimum(figure, text, sweep)


def row_of(trial: Trial, text: str) -> dict[str, Any]:
    figure, data = trial.figure, trial.data
    found = judge(only(figure, text).claims[0], data)
    control = judge(only(trial.control_figure or figure, text).claims[0], trial.control)
    return {
        "figure": figure.number,
        "claim": text,
        "alternative": trial.alternative,
        "by": BY[data.attrs["method"]],
        "draws": data.sizes["realization"],
        "axis": " ".join(f"{value:g}" for value in figure.axis),
        "verdict": found.outcome,
        "measured": found.measured,
        "control_verdict": control.outcome,
        "control_measured": control.measured,
    }


def main(store: str | None = None, *words: str) -> None:
    resumable = functools.partial(cc.sweep, store=store)
    claims = [(figure, claim.text) for figure in paper.figures("all") for claim in figure.claims]
    if unknown := [word for word in words if not any(word in text for _, text in claims)]:
        sys.exit(f"No claim contains {unknown[0]!r}.")
    old, rows = pd.read_csv(FILE, encoding="utf-8").to_dict("records"), []
    for figure, text in claims:
        if not words or any(word in text for word in words):
            rows += [row_of(trial, text) for trial in trials(figure, text, resumable)]
        else:
            rows += [row for row in old if (row["figure"], row["claim"]) == (figure.number, text)]
    with replacing(FILE) as temporary:
        pd.DataFrame(rows).to_csv(temporary, index=False, lineterminator="\n", encoding="utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])
