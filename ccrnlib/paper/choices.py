"""The alternatives to five choices that we made where the paper is silent.

Each is tried on every claim, whether that claim holds or fails. If one of them changes a verdict,
the claim "depends on our choices". published/choices.py solves them and stores the results.
"""

from typing import Any, NamedTuple

from ccrnlib.model.scenario import Scenario
from ccrnlib.paper.criteria import INCONCLUSIVE

DEPENDS = "depends on our choices"


class Alternative(NamedTuple):
    choice: str  # the choice of ours that it replaces
    words: str  # what we do in its place


ALTERNATIVES = {
    "start": Alternative("SCA's start", "a simpler start"),
    "stop": Alternative("SCA's stopping rule", "a stricter stopping rule"),
    "first_half": Alternative("the axis", "the first half of the axis"),
    "second_half": Alternative("the axis", "the second half of the axis"),
    "budget": Alternative("the budget", "the other reading of the budget"),
    "pr_at_0": Alternative("the PR's bearing", "the PR at 0°"),
    "pr_at_180": Alternative("the PR's bearing", "the PR at 180°"),
}
SCA_SETTINGS: dict[str, dict[str, Any]] = {
    "start": {"start": "simple"},  # X̄ = 0 if the EAPs decode, and a scaled identity if the ST does
    "stop": {"tolerance": 1e-6, "max_iterations": 500},
}
BEARINGS = {"pr_at_0": 0, "pr_at_180": 180}
# The lowest and the highest value on each figure's axis that the paper's text names.
NAMED = {3: (5, 10), 5: (-20, -20), 8: (20, 20), 9: (30, 30)}


def flips(ours: str, alternative: str, control: str) -> bool:
    """Whether an alternative changes a verdict, given three outcomes of `judge`.

    `control` is the outcome of our own choices, on the draws and points of the alternative and
    by its method. If that gives the new outcome too, the alternative is not the cause.
    """
    return alternative not in (ours, control, INCONCLUSIVE)


def halves(number: int, axis: list[Any]) -> dict[str, list[Any]]:
    """The two halves of a figure's axis. Each reaches one point past what the text names."""
    if number == 4:  # its three examples lie on no axis
        return {}
    start = end = len(axis) // 2
    if number in NAMED:
        low, high = NAMED[number]
        start, end = min(start, axis.index(low) - 1), max(end, axis.index(high) + 1)
    return {"first_half": axis[: end + 1], "second_half": axis[start:]}


def other_budget(number: int, point: Scenario) -> dict[str, float]:
    """The fields that the other reading of the budget changes at one point of a figure."""
    if point.budget_uw is not None:  # Figs. 7 and 10 give C without a unit
        return {"budget_uw": 1000 * point.budget_uw}
    if number == 8:  # C_max grows with P0, so this keeps the C of the default P0
        return {"budget_ratio": point.budget_ratio * 10 ** ((Scenario.p0_dbm - point.p0_dbm) / 10)}
    return {}
