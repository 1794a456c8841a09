"""Our stored verdicts under other choices than ours, and which of those change a verdict.

We made five choices where the paper is silent, and tried each alternative on the claims that hold
and on those that fail.

In a clone, `python -m ccrnlib.published.choices FOLDER` runs scripts/choices.py, which makes them.
"""

import runpy
import sys

import pandas as pd

from ccrnlib import published
from ccrnlib.paper.criteria import INCONCLUSIVE

FILE = published.FOLDER / "choices.csv"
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


def alternatives_tried() -> pd.DataFrame:
    """Each claim's verdict under each alternative to our choices. It is read, and not solved.

    Returns:
        One row for each figure, claim and alternative; "ours" stands for our own choices. `by`,
        `draws` and `axis` say what was solved. `verdict` and `measured` are the result, and the
        two `control_` columns are the result of our choices on the same draws. `flips` says
        whether the alternative changes the verdict: it decides the claim, and its outcome is
        neither ours nor the control's.
    """
    table = pd.read_csv(FILE, encoding="utf-8", keep_default_na=False)
    theirs, ours = table["verdict"], table.groupby(["figure", "claim"]).verdict.transform("first")
    differs = (theirs != ours) & (theirs != table["control_verdict"])
    return table.assign(flips=differs & (theirs != INCONCLUSIVE))


if __name__ == "__main__":
    if not (script := published.FOLDER.parents[1] / "scripts" / "choices.py").is_file():
        sys.exit("This command renews a file of the repository, so it needs a clone.")
    runpy.run_path(str(script), run_name="__main__")
