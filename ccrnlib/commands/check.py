"""A run's numbers beside our stored results: compare them, or store them."""

from pathlib import Path

from ccrnlib import published
from ccrnlib.commands.notebooks import Outcome
from ccrnlib.commands.plan import Kind, Plan
from ccrnlib.published.agreement import Agreement, compare_draws, compare_means
from ccrnlib.sweeps.saving import load_sweep

PUBLISHED = Agreement(True, "this run stored them", 0.0)


def compare(plan: Plan, outcome: Outcome, folder: Path) -> Agreement | None:
    """Of the outputs in `folder`. None if there are no rates on either side, as for a diagram."""
    name = outcome.notebook.name
    if outcome.error:
        return Agreement(None, "it failed")
    if plan.kind is Kind.SOLVE_SCA:
        draws, path = published.sca_draws(name), folder / f"{name}.nc"
        if draws is None:
            return Agreement(None, "no draws are stored under its name")
        if not path.exists():
            return Agreement(None, "it saved no draws")
        return compare_draws(load_sweep(path), draws)
    ours, theirs = published.read_means(folder / f"{name}.csv"), published.means(name)
    if ours is None and theirs is None:
        return None
    if theirs is None:
        return Agreement(None, "no numbers are stored under its name")
    if ours is None:
        return Agreement(None, "it saved no mean rates")
    means = compare_means(ours, theirs)
    if outcome.passed_audit:
        return means
    detail = "the audit of the stored draws failed"
    return Agreement(False, detail if means.agrees else f"{means.detail}; {detail}", means.largest)


def adopt(plan: Plan, outcome: Outcome, folder: Path) -> bool:
    """Make the outputs in `folder` our stored results. False if they hold no rates."""
    name = outcome.notebook.name
    if plan.kind is Kind.SOLVE_SCA:
        published.write_sca_draws(name, load_sweep(folder / f"{name}.nc"))
        return True
    means = published.read_means(folder / f"{name}.csv")
    if means is not None:
        published.write_means(name, means)
    return means is not None


def passes(agreements: dict[str, Agreement]) -> bool:
    """What was not compared does not agree."""
    return bool(agreements) and all(agreement.agrees for agreement in agreements.values())


def summary(agreements: dict[str, Agreement]) -> str:
    """The whole run's agreement, in a sentence or two."""
    if not agreements:
        return "These notebooks have no mean rates to compare with our stored results."
    adopted = [name for name, agreement in agreements.items() if agreement is PUBLISHED]
    if adopted:
        return f"This run replaced our stored results for {', '.join(adopted)}."
    differing = [name for name, agreement in agreements.items() if agreement.agrees is False]
    left_out = [name for name, agreement in agreements.items() if agreement.agrees is None]
    sizes = [agreement.largest for agreement in agreements.values() if agreement.largest >= 0]
    size = f" The largest difference in a mean is {max(sizes):.1e} bit/s/Hz." if sizes else ""
    if differing:
        text = f"This run DISAGREES with our stored results in {', '.join(differing)}.{size}"
    elif not left_out:
        return f"This run agrees with our stored results.{size}"
    elif sizes:
        text = f"This run could be compared only in part, and that part agrees.{size}"
    else:
        return "This run could not be compared with our stored results."
    return f"{text} Not compared: {', '.join(left_out)}." if left_out else text
