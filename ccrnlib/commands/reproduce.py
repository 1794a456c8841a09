"""`ccrn reproduce` and `ccrn publish`: run the notebooks into a staging folder, compare their
numbers with our stored results, write the report, and put it all in place.
"""

import argparse
import dataclasses
import shutil
import sys
import tempfile
import time
from collections.abc import Iterable
from pathlib import Path

import joblib

from ccrnlib import published
from ccrnlib.commands import check, report, verdict_report
from ccrnlib.commands.notebooks import ALWAYS_READ, Notebook, Outcome, cost_of, run_notebooks
from ccrnlib.commands.outputs import drop_unchanged, put_in_place
from ccrnlib.commands.plan import RETIRED, Kind, Plan, plans_of
from ccrnlib.errors import InputError
from ccrnlib.files.atomic import check_writable
from ccrnlib.published.agreement import Agreement


def reproduce(options: argparse.Namespace) -> int:
    plans = plans_of(options)
    check_writable(plans[0].out)
    passed = True
    for plan in plans:
        _say_what_is_not_taken(plan)
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as staging:
            if not _Run(plan, Path(staging)).finish():
                passed = False
    return 0 if passed else 1


def _say_what_is_not_taken(plan: Plan) -> None:
    for name in plan.given:
        without = [n.name for n in plan.notebooks if name not in n.parameters]
        if name in RETIRED:
            print(f"ccrn: {name} no longer has any effect.", file=sys.stderr)
        elif without and name not in ALWAYS_READ:
            print(f"ccrn: {name} is not a parameter of {', '.join(without)}.", file=sys.stderr)


class _Run:
    """One plan, from its notebooks to its report."""

    def __init__(self, plan: Plan, staging: Path) -> None:
        self.plan, self.staging = plan, staging
        self.notebooks = plan.notebooks
        if plan.kind is Kind.READ_SCA:
            self.notebooks = [n for n in plan.notebooks if published.has_sca_draws(n.name)]
        if not self.notebooks:
            raise InputError("The paper's algorithm is not yet run for these figures.")
        self.outcomes: dict[str, Outcome] = {}
        self.agreements: dict[str, Agreement] = {}

    def finish(self) -> bool:
        """Whether all went well."""
        plan, start = self.plan, time.perf_counter()
        workers = plan.given.get("workers", joblib.cpu_count())
        runs = [(n, plan.parameters(n) | {"out": str(self.staging)}) for n in self.notebooks]
        what = f"{len(runs)} notebooks" if len(runs) > 1 else self.notebooks[0].name
        print(f"Running {what}...", flush=True)
        if self.is_long:
            run_notebooks(runs, 1, self._done)
        else:
            run_notebooks(runs, workers, self._done, share_cores=True)

        outcomes = [self.outcomes[notebook.name] for notebook in self.notebooks]
        failed = any(outcome.error for outcome in outcomes)
        if plan.options.publish and not failed and not self.is_long:
            self._publish_numbers(outcomes)
        agreements = dict(sorted(self.agreements.items()))
        text = report.render(plan, outcomes, agreements, time.perf_counter() - start, workers)
        name = "REPORT.md"
        if not (text.startswith(report.FULL) or failed) and report.is_full(plan.out / name):
            name = "REPORT-partial.md"
        (self.staging / name).write_text(text, encoding="utf-8", newline="\n")

        for line in verdict_report.headlines([outcome.record for outcome in outcomes]):
            print(line)
        print(f"Wrote {put_in_place(self.staging, plan.out, failed) / name}.")
        if plan.compares:
            print(check.summary(agreements))
        return not failed and (check.passes(agreements) or not plan.options.check)

    @property
    def is_long(self) -> bool:
        """Hours of SCA: one figure at a time on every core, each put in place as it finishes."""
        return self.plan.kind is Kind.SOLVE_SCA

    def _done(self, outcome: Outcome) -> None:
        plan, name = self.plan, outcome.notebook.name
        may_be_silent = outcome.notebook.by_path and not outcome.notebook.is_experiment
        if not (outcome.error or outcome.record or outcome.files or may_be_silent):
            cause = "it wrote nothing to `out`. Does it call run.show and run.conclude?"
            outcome = dataclasses.replace(outcome, error=cause)
        self.outcomes[name] = outcome
        agreement = None
        if plan.compares:
            agreement = check.compare(plan, outcome, self.staging)
        if agreement is not None:
            self.agreements[name] = agreement
        print(f"{name:26} {outcome.seconds:7.1f} s  {agreement or ''}".rstrip(), flush=True)
        if not outcome.passed_audit:
            print(f"ccrn: {name}: {outcome.record['audits'][0]['line']}", file=sys.stderr)
        if outcome.error:
            print(f"ccrn: {name} failed: {outcome.error}", file=sys.stderr)
        elif plan.standard and not plan.options.publish:
            drop_unchanged(self.staging, plan.out, outcome.files)
        if self.is_long:
            self._put_in_place(outcome)
            self._say_time_left()

    def _put_in_place(self, outcome: Outcome) -> None:
        if self.plan.options.publish and not outcome.error:
            self._publish_numbers([outcome])
        try:
            put_in_place(self.staging, self.plan.out, bool(outcome.error))
        except InputError as error:  # an open file must not stop the hours that remain
            print(f"ccrn: {error}", file=sys.stderr)
            self.outcomes[outcome.notebook.name] = dataclasses.replace(outcome, error=str(error))
        shutil.rmtree(self.staging)
        self.staging.mkdir()

    def _publish_numbers(self, outcomes: list[Outcome]) -> None:
        for outcome in outcomes:
            if check.adopt(self.plan, outcome, self.staging):
                self.agreements[outcome.notebook.name] = check.PUBLISHED

    def _say_time_left(self) -> None:
        left = [notebook for notebook in self.notebooks if notebook.name not in self.outcomes]
        minutes = minutes_left(self.outcomes.values(), left)
        if left and minutes is not None:
            time_left = f"{minutes // 60} h {minutes % 60} min"
            print(f"Figures still to run: {len(left)}, in roughly {time_left}.", flush=True)


def minutes_left(done: Iterable[Outcome], left: Iterable[Notebook]) -> int | None:
    """At the pace of the solves so far, leaving out those from the store. None before the first."""

    def work(notebook: Notebook) -> float:
        return cost_of(notebook) * published.sca_seconds(notebook.name)

    seconds, solved = 0.0, 0.0
    for outcome in done:
        sweeps = [s for s in outcome.record.get("sweeps", []) if s["method"] == "sca_literal"]
        if sweeps and sweeps[0]["reused"] < sweeps[0]["solves"]:
            seconds += outcome.seconds
            solved += (1 - sweeps[0]["reused"] / sweeps[0]["solves"]) * work(outcome.notebook)
    return round(seconds / solved * sum(map(work, left)) / 60) if solved else None
