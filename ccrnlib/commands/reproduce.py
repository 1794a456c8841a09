"""`ccrn reproduce` and `ccrn publish`: run the notebooks into a staging folder, compare their
numbers with our stored results, write the report, and put it all in place.
"""

import argparse
import dataclasses
import shutil
import tempfile
import time
from pathlib import Path

import joblib

from ccrnlib import published
from ccrnlib.commands import check, report, verdict_report
from ccrnlib.commands.notebooks import Outcome, run_notebooks
from ccrnlib.commands.outputs import put_in_place
from ccrnlib.commands.plan import Kind, Plan, plans_of
from ccrnlib.console import say
from ccrnlib.errors import InputError
from ccrnlib.files.atomic import check_writable, replacing
from ccrnlib.published.agreement import Agreement


def reproduce(options: argparse.Namespace) -> int:
    plans, passed = plans_of(options), []
    check_writable(plans[0].out)
    for plan in plans:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as staging:
            passed.append(_Run(plan, Path(staging)).finish())
    return 0 if all(passed) else 1


class _Run:
    """One plan, from its notebooks to its report."""

    def __init__(self, plan: Plan, staging: Path) -> None:
        self.plan, self.staging = plan, staging
        self.notebooks = plan.notebooks
        if plan.kind is Kind.READ_SCA:
            self.notebooks = [n for n in plan.notebooks if published.has_sca_draws(n.name)]
        if not self.notebooks:
            raise InputError("The paper's algorithm is not yet run for these figures.")
        # Hours of SCA: one figure at a time on every core, each put in place as it finishes.
        self.is_long = plan.kind is Kind.SOLVE_SCA
        self.outcomes: dict[str, Outcome] = {}
        self.agreements: dict[str, Agreement] = {}

    def finish(self) -> bool:
        """Whether all went well."""
        plan, start = self.plan, time.perf_counter()
        may_seal = plan.standard and plan.kind is Kind.FIGURES and not plan.options.publish
        code = check.code_of(plan) if may_seal else ""
        workers = plan.given.get("workers", joblib.cpu_count())
        runs = [(n, plan.parameters(n) | {"out": str(self.staging)}) for n in self.notebooks]
        what = f"{len(runs)} notebooks" if len(runs) > 1 else self.notebooks[0].name
        print(f"Running {what}...", flush=True)
        cores = 1 if self.is_long else workers
        run_notebooks(runs, cores, self._done, share_cores=not self.is_long)

        outcomes = [self.outcomes[notebook.name] for notebook in self.notebooks]
        failed = any(outcome.error for outcome in outcomes)
        if not self.is_long:
            self._publish(outcomes)
        agreements = dict(sorted(self.agreements.items()))
        agrees = may_seal and not failed and all(one.agrees for one in agreements.values())
        suffix = "-latest" if agrees and self._keep_old_files(code) else ""
        seconds = time.perf_counter() - start
        name = report.write(plan, outcomes, agreements, seconds, workers, self.staging, suffix)

        for line in verdict_report.headlines([outcome.record for outcome in outcomes]):
            print(line)
        print(f"Wrote {put_in_place(self.staging, plan.out, failed) / name}.")
        if agrees and plan.whole:
            with replacing(plan.out / check.SEAL) as temporary:
                temporary.write_bytes(check.seal_of(code, plan.out))
        if plan.compares:
            print(check.summary(agreements))
        return not failed and (check.passes(agreements) or not plan.options.check)

    def _done(self, outcome: Outcome) -> None:
        plan, name = self.plan, outcome.notebook.name
        may_be_silent = outcome.notebook.by_path and not outcome.notebook.is_experiment
        if not (outcome.error or outcome.record or outcome.files or may_be_silent):
            cause = "it wrote nothing to `out`. Does it call run.show and run.conclude?"
            outcome = dataclasses.replace(outcome, error=cause)
        self.outcomes[name] = outcome
        if agreement := plan.compares and check.compare(plan, outcome, self.staging):
            self.agreements[name] = agreement
        print(f"{name:26} {outcome.seconds:7.1f} s  {agreement or ''}".rstrip(), flush=True)
        if not outcome.passed_audit:
            say(f"{name}: {outcome.record['audits'][0]['line']}")
        if outcome.error:
            say(f"{name} failed: {outcome.error}")
        if self.is_long:
            self._publish([outcome])
            try:
                put_in_place(self.staging, plan.out, bool(outcome.error))
            except InputError as error:  # an open file must not stop the hours that remain
                say(error)
                self.outcomes[name] = dataclasses.replace(outcome, error=str(error))
            shutil.rmtree(self.staging)
            self.staging.mkdir()
            print(f"Figures still to run: {len(self.notebooks) - len(self.outcomes)}.", flush=True)

    def _publish(self, outcomes: list[Outcome]) -> None:
        if self.plan.options.publish and not any(outcome.error for outcome in outcomes):
            for outcome in outcomes:
                if check.adopt(self.plan, outcome, self.staging):
                    self.agreements[outcome.notebook.name] = check.PUBLISHED

    def _keep_old_files(self, code: str) -> bool:
        """After a run that agrees: drop its files, if the same code made the old ones."""
        seal, outcomes = self.plan.out / check.SEAL, self.outcomes
        # Some extras have no stored means for their tables to agree with.
        unjudged = [n for n in outcomes.keys() - self.agreements if f"{n}.csv" in outcomes[n].files]
        if unjudged or not seal.is_file() or seal.read_bytes() != check.seal_of(code, seal.parent):
            return False
        for file in {file for outcome in outcomes.values() for file in outcome.files}:
            (self.staging / file).unlink()
        print(f"{seal.parent} already shows these results, so its figures and its report stay.")
        return True
