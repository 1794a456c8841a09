"""`ccrn reproduce` and `ccrn publish`: run the notebooks into a staging folder, compare their
numbers with our stored results, write the report, and put it all in place.
"""

import argparse
import shutil
import tempfile
import time
from pathlib import Path

import joblib

from ccrnlib import published
from ccrnlib.commands import check, report
from ccrnlib.commands.notebooks import Outcome, run_notebooks
from ccrnlib.commands.outputs import put_in_place
from ccrnlib.commands.plan import Kind, Plan, plans_of
from ccrnlib.console import say
from ccrnlib.disk import check_writable, write_whole
from ccrnlib.errors import InputError


def reproduce(options: argparse.Namespace) -> int:
    plans, passed = plans_of(options), []
    check_writable(plans[0].out)
    for plan in plans:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as staging:
            passed.append(_run(plan, Path(staging)))
    return 0 if all(passed) else 1


def _run(plan: Plan, staging: Path) -> bool:
    """One plan, from its notebooks to its report. Returns whether all went well."""
    start, notebooks = time.perf_counter(), plan.notebooks
    if plan.kind is Kind.READ_SCA:
        notebooks = [n for n in notebooks if published.has_sca_draws(n.name)]
    if not notebooks:
        raise InputError("The paper's algorithm is not yet run for these figures.")
    may_seal = plan.standard and plan.kind is Kind.FIGURES and not plan.options.publish
    code = check.code_of(plan) if may_seal else ""
    workers = plan.given.get("workers", joblib.cpu_count())
    runs = [(n, plan.parameters(n) | {"out": str(staging)}) for n in notebooks]
    what = f"{len(runs)} notebooks" if len(runs) > 1 else notebooks[0].name
    print(f"Running {what}...", flush=True)
    if plan.kind is Kind.SOLVE_SCA:  # which takes hours: one figure at a time, on every core
        outcomes = run_notebooks(runs, 1, lambda one: _keep_at_once(plan, one, staging))
    else:
        outcomes = run_notebooks(runs, workers, lambda o: _tell(plan, o, staging), share_cores=True)
        check.publish(plan, outcomes, staging)

    failed = any(outcome.error for outcome in outcomes)
    agreements = {one.notebook.name: one.agreement for one in outcomes if one.agreement}
    agrees = may_seal and not failed and all(one.agrees for one in agreements.values())
    suffix = "-latest" if agrees and _keep_old_files(plan.out, outcomes, staging, code) else ""
    seconds = time.perf_counter() - start
    name = report.write(plan, outcomes, agreements, seconds, workers, staging, suffix)

    for line in report.headlines([outcome.record for outcome in outcomes]):
        print(line)
    print(f"Wrote {put_in_place(staging, plan.out, failed) / name}.")
    if agrees and plan.whole:
        write_whole(plan.out / check.SEAL, check.seal_of(code, plan.out))
    if plan.compares:
        print(check.summary(agreements))
    return not failed and (check.passes(agreements) or not plan.options.check)


def _tell(plan: Plan, outcome: Outcome, staging: Path) -> None:
    """Judge a notebook that has just ended, and say how it went."""
    name = outcome.notebook.name
    may_be_silent = outcome.notebook.by_path and not outcome.notebook.is_experiment
    if not (outcome.error or outcome.record or outcome.files or may_be_silent):
        outcome.error = "it wrote nothing to `out`. Does it call run.show and run.conclude?"
    outcome.agreement = check.compare(plan, outcome, staging) if plan.compares else None
    print(f"{name:26} {outcome.seconds:7.1f} s  {outcome.agreement or ''}".rstrip(), flush=True)
    if not outcome.passed_audit:
        say(f"{name}: {outcome.record['audits'][0]['line']}")
    if outcome.error:
        say(f"{name} failed: {outcome.error}")


def _keep_at_once(plan: Plan, outcome: Outcome, staging: Path) -> None:
    """In a long run, each figure is published and put in place as soon as it ends."""
    _tell(plan, outcome, staging)
    check.publish(plan, [outcome], staging)
    try:
        put_in_place(staging, plan.out, bool(outcome.error))
    except InputError as error:  # an open file must not stop the hours that remain
        say(error)
        outcome.error = str(error)
    shutil.rmtree(staging)
    staging.mkdir()
    left = len(plan.notebooks) - plan.notebooks.index(outcome.notebook) - 1
    print(f"Figures still to run: {left}.", flush=True)


def _keep_old_files(out: Path, outcomes: list[Outcome], staging: Path, code: str) -> bool:
    """After a run that agrees: drop its files, if the same `code` made the old ones."""
    # Some extras have no stored means for their tables to agree with.
    unjudged = any(f"{o.notebook.name}.csv" in o.files and not o.agreement for o in outcomes)
    seal = out / check.SEAL
    if unjudged or not seal.is_file() or seal.read_bytes() != check.seal_of(code, out):
        return False
    for file in {file for outcome in outcomes for file in outcome.files}:
        (staging / file).unlink()
    print(f"{out} already shows these results, so its figures and its report stay.")
    return True
