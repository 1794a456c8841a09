"""The alternatives to five choices that we made where the paper is silent.

They are tried on the claims that hold and on those that fail. scripts/choices.py solves them.
"""

from ccrnlib.model.scenario import Scenario

# Each alternative: the choice of ours that it replaces, and what we do in its place.
ALTERNATIVES = {
    "start": ("SCA's start", "a simpler start"),
    "stop": ("SCA's stopping rule", "a stricter stopping rule"),
    "first_half": ("the axis", "the first half of the axis"),
    "budget": ("the budget", "the other reading of the budget"),
    "pr_at_0": ("the PR's bearing", "the PR at 0°"),
    "pr_at_180": ("the PR's bearing", "the PR at 180°"),
}
ALWAYS_MATTER = ("start", "stop", "pr_at_0", "pr_at_180")  # the others concern only some claims


def other_budget(number: int, point: Scenario) -> dict[str, float]:
    """The fields that the other reading of the budget changes at one point of a figure."""
    if point.budget_uw is not None:  # Figs. 7 and 10 give C without a unit
        return {"budget_uw": 1000 * point.budget_uw}
    if number == 8:  # C_max grows with P0, so this keeps the C of the default P0
        return {"budget_ratio": point.budget_ratio * 10 ** ((Scenario.p0_dbm - point.p0_dbm) / 10)}
    return {}
