"""A run's numbers beside our stored results: compare them, or store them.

This is the one judge of "the same result". If it is passed, and nothing was edited, the old files
in figures/ stay. Another machine would draw them with other noise, and git would show a change.
"""

import hashlib
from pathlib import Path

from ccrnlib import fingerprint, published
from ccrnlib.commands.catalogue import source_of
from ccrnlib.commands.notebooks import Outcome
from ccrnlib.commands.plan import Kind, Plan
from ccrnlib.published.agreement import Agreement, compare_draws, compare_means
from ccrnlib.sweeps.saving import load_sweep

PUBLISHED = Agreement(True, "this run stored them", 0.0)
SEAL = ".seal"  # in the output folder: the `seal_of` the last full run that agreed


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
    if theirs is None:
        return None if ours is None else Agreement(None, "no numbers are stored under its name")
    if ours is None:
        return Agreement(None, "it saved no mean rates")
    means = compare_means(ours, theirs)
    if outcome.passed_audit:
        return means
    detail = "the audit of the stored draws failed"
    return Agreement(False, detail if means.agrees else f"{means.detail}; {detail}", means.largest)


def publish(plan: Plan, outcomes: list[Outcome], folder: Path) -> None:
    """For `ccrn publish`: make the rates in `folder` our stored results, unless a run failed."""
    if not plan.options.publish or any(outcome.error for outcome in outcomes):
        return
    for outcome in outcomes:
        name = outcome.notebook.name
        if plan.kind is Kind.SOLVE_SCA:
            published.write_sca_draws(name, load_sweep(folder / f"{name}.nc"))
            outcome.agreement = PUBLISHED
        elif (means := published.read_means(folder / f"{name}.csv")) is not None:
            published.write_means(name, means)
            outcome.agreement = PUBLISHED


def passes(agreements: dict[str, Agreement]) -> bool:
    """What was not compared does not agree."""
    return bool(agreements) and all(agreement.agrees for agreement in agreements.values())


def summary(agreements: dict[str, Agreement]) -> str:
    """The whole run's agreement, in a sentence or two."""
    if not agreements:
        return "These notebooks have no mean rates to compare with our stored results."
    if adopted := [name for name, agreement in agreements.items() if agreement is PUBLISHED]:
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


def code_of(plan: Plan) -> str:
    """A digest of all that draws this plan's folder: the package, its data and the notebooks."""
    texts = [fingerprint.bare(text) for text in fingerprint.sources().values()]
    paths = sorted(fingerprint.PACKAGE.rglob("*"), key=Path.as_posix)
    data = [path for path in paths if path.stem.isidentifier()]  # and no editor's stray file
    texts += [_hash(path) for path in data if path.suffix in (".csv", ".nc", ".mplstyle")]
    return fingerprint.digest(texts + [source_of(cell) for n in plan.group for cell in n.cells])


def seal_of(code: str, out: Path) -> bytes:
    """Changes with the `code`, and with any picture, table or full report in `out`."""
    shown = [p for p in out.glob("[!.]*") if p.suffix in (".png", ".pdf", ".csv", ".txt", ".md")]
    hashes = sorted(_hash(p) for p in shown if p.is_file() and not p.match("*-*.md"))
    return f"{fingerprint.digest([code, *hashes])}\n".encode()


def _hash(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()
