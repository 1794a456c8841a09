"""A run's numbers beside the published ones: compare them, or adopt them."""

from pathlib import Path

from ccrnlib import published
from ccrnlib.published.agreement import Agreement, compare_draws, compare_means
from ccrnlib.tools.cli.notebooks import Outcome
from ccrnlib.tools.cli.plan import Plan
from ccrnlib.tools.sweeps.saving import load_sweep

PUBLISHED = Agreement(True, "this run published them", 0.0)


def compare(plan: Plan, outcome: Outcome, folder: Path) -> Agreement | None:
    """Of the outputs in `folder`. None if there are no rates on either side, as for a diagram."""
    name = outcome.notebook.name
    if outcome.error:
        return Agreement(None, "it failed")
    if plan.redraws:
        return Agreement(None, "it was drawn from the published results")
    if plan.by_sca:
        draws, path = published.sca_draws(name), folder / f"{name}.nc"
        if draws is None:
            return Agreement(None, "its published SCA set is not yet run")
        if not path.exists():
            return Agreement(None, "it saved no draws")
        return compare_draws(load_sweep(path), draws)
    ours, theirs = published.read_means(folder / f"{name}.csv"), published.means(name)
    if ours is None and theirs is None:
        return None
    if theirs is None:
        return Agreement(None, "no numbers are published under its name")
    if ours is None:
        return Agreement(None, "it saved no mean rates")
    return compare_means(ours, theirs)


def adopt(plan: Plan, outcome: Outcome, folder: Path) -> bool:
    """Make the outputs in `folder` the published numbers. False if they hold no rates."""
    name = outcome.notebook.name
    if plan.by_sca:
        published.write_sca_draws(name, load_sweep(folder / f"{name}.nc"))
        return True
    means = published.read_means(folder / f"{name}.csv")
    if means is not None:
        published.write_means(name, means)
    return means is not None


def passes(agreements: dict[str, Agreement]) -> bool:
    """What was not compared does not agree."""
    return bool(agreements) and all(agreement.agrees for agreement in agreements.values())


def summary(plan: Plan, agreements: dict[str, Agreement]) -> str:
    """The whole run's agreement, in a sentence or two."""
    if plan.redraws:
        return "This run drew the published SCA results. It did not solve or check them."
    if not agreements:
        return "These notebooks have no mean rates to compare with published ones."
    adopted = [name for name, agreement in agreements.items() if agreement is PUBLISHED]
    if adopted:
        return f"This run published the numbers of {', '.join(adopted)}."
    differing = [name for name, agreement in agreements.items() if agreement.agrees is False]
    left_out = [name for name, agreement in agreements.items() if agreement.agrees is None]
    sizes = [agreement.largest for agreement in agreements.values() if agreement.largest >= 0]
    size = f" The largest difference in a mean is {max(sizes):.1e} bit/s/Hz." if sizes else ""
    if differing:
        text = f"This run DISAGREES with the published numbers in {', '.join(differing)}.{size}"
    elif not left_out:
        return f"This run agrees with the published numbers.{size}"
    elif sizes:
        text = f"This run could be compared only in part, and that part agrees.{size}"
    else:
        return "This run could not be compared with published numbers."
    return f"{text} Not compared: {', '.join(left_out)}." if left_out else text
