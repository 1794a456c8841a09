"""Solve the two readings that notebooks/extras/readings.ipynb shows, and store the results.

    python scripts/readings.py FOLDER

FOLDER keeps the finished solves, so that a run can be resumed. It takes about 6 minutes on two
cores. We chose both readings after seeing results, so they change no default and no verdict.
"""

import functools
import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from choices import only

import ccrnlib as cc
from ccrnlib import paper, published
from ccrnlib.disk import replacing
from ccrnlib.paper.claims import FD
from ccrnlib.paper.criteria import judge
from ccrnlib.paper.settings import DRAWS

DEPLOYMENTS = 40
# Each figure, the points of its axis that we solve, and words of the claims that we judge there.
QUESTIONS: list[tuple[int, list[float], list[str]]] = [
    (5, [-60], ["In (b)"]),  # the optimum is flat in θ²
    (6, [0.001, 1], ["drastically"]),
    (7, [0.1], ["is worse"]),  # where the budget binds least
    (8, [0, 40], ["not rise quickly", "rises less"]),
]
WEAK_LOOP = {
    "fig03_weak_loop": (paper.figure(3), DRAWS),
    "fig05_weak_loop": (paper.figure(5).on_axis([-80, -60, -40, -30, -20, -10, 0]), 60),
}
Sweep = Callable[..., xr.Dataset]


def in_deployment(number: int, sweep: Sweep) -> Iterator[dict[str, Any]]:
    """Verdicts at the optimum, with the EAPs held where they stand in our draw `number`."""
    for figure_number, axis, questions in QUESTIONS:
        figure = paper.figure(figure_number).on_axis(axis)
        most = max(figure.vary.get("n_eaps", [figure.scenario.n_eaps]))
        eaps = figure.scenario.replace(n_eaps=most).positions(number)["EAP"]
        held = {"eap_positions_m": [(eap.real, eap.imag) for eap in eaps]}
        for words in questions:
            (claim,) = [claim for claim in figure.claims if words in claim.text]
            data = only(figure, claim.text).solve(sweep, held, claim.where["scheme"])
            found = judge(claim, data)
            about = {"deployment": number, "figure": figure.number, "claim": claim.text}
            yield about | {"value": found.value, "verdict": found.outcome}


def weak_loops(scenario: cc.Scenario) -> dict[str, np.ndarray]:
    """Our draws of the loop channel, with the reference gain of −30 dB inside each EAP too."""
    networks = [scenario.draw(realization) for realization in range(DRAWS)]
    own = np.kron(np.eye(scenario.n_eaps), np.ones((networks[0].n_rx[0], networks[0].n_tx[0])))
    loops = np.stack([network.H_li for network in networks])
    return {"H_li": loops * 10 ** (own * scenario.reference_gain_db / 20)}


def with_weak_loop(figure: paper.PaperFigure, draws: int, sweep: Sweep) -> xr.Dataset:
    """By the paper's algorithm. HD has no loop, so it is left out."""
    channels: dict[str, Any] = {"channels": weak_loops(figure.scenario), "path_loss": False}
    channels |= {"realization_axis": "first", "realizations": draws}
    return figure.solve(sweep, schemes=FD, method="sca_literal", solver="CLARABEL", **channels)


def main(store: str | None = None) -> None:
    resumable = functools.partial(cc.sweep, store=store)
    for name, (figure, draws) in WEAK_LOOP.items():
        published.write_sca_draws(name, with_weak_loop(figure, draws, resumable))
    table = pd.DataFrame(row for n in range(DEPLOYMENTS) for row in in_deployment(n, resumable))
    with replacing(published.FOLDER / "deployments.csv") as temporary:
        table.to_csv(temporary, index=False, lineterminator="\n", encoding="utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])
