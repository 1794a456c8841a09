"""How long the rest of a run by the paper's algorithm will take."""

from collections.abc import Iterable

from ccrnlib.tools.cli.catalogue import Notebook
from ccrnlib.tools.cli.notebooks import Outcome

# Each figure's minutes on two cores, roughly (docs/performance.md). Only their ratios are used.
MINUTES = {
    "fig04": 2,
    "fig05": 21,
    "fig06": 39,
    "fig07": 27,
    "fig08": 154,
    "fig09": 42,
    "fig10": 51,
}


def minutes_left(done: Iterable[Outcome], left: Iterable[Notebook]) -> int | None:
    """At the pace of the solves so far, leaving out those from the store. None before the first."""
    seconds, solved = 0.0, 0.0
    for outcome in done:
        sweeps = [s for s in outcome.record.get("sweeps", []) if s["method"] == "sca_literal"]
        if sweeps and sweeps[0]["reused"] < sweeps[0]["solves"]:
            seconds += outcome.seconds
            solved += (1 - sweeps[0]["reused"] / sweeps[0]["solves"]) * _cost(outcome.notebook)
    return round(seconds / solved * sum(map(_cost, left)) / 60) if solved else None


def _cost(notebook: Notebook) -> int:
    return MINUTES.get(notebook.name.partition("_")[0], max(MINUTES.values()))
