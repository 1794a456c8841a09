"""Find what a sweep lacks, hand it out in batches, and keep what comes back."""

import collections
import itertools
from collections.abc import Callable, Iterator

import numpy as np

from ccrnlib.errors import SolveError
from ccrnlib.model.scenario import Scenario
from ccrnlib.model.solution import Status
from ccrnlib.sweeps.channels import Channels
from ccrnlib.sweeps.results import Results
from ccrnlib.sweeps.store import Store
from ccrnlib.sweeps.tasks import Batch, Finished, Job, Recipe

BATCH_SECONDS = 0.5  # aimed at: long beside the cost of sending a batch, short to wait for
MAX_IDLE_ROUNDS = 3

# Given the number of workers, the batches; and given that function, what they finish.
Batches = Callable[[int], Iterator[Batch]]
Runner = Callable[[Batches], Iterator[Finished]]


class Work:
    """A cell is a (scenario, scheme), and place i is cell i // R at realization i % R."""

    def __init__(
        self,
        points: list[Scenario],
        schemes: list[str],
        results: Results,
        recipe: Recipe,
        channels: Channels | None,
        store: Store | None,
    ) -> None:
        self.points, self.schemes, self.results, self.recipe = points, schemes, results, recipe
        self.channels, self.store = channels, store
        self.cells = list(itertools.product(points, schemes))
        self.R = results.shape[-1]
        self.done = results.done.reshape(len(points), len(schemes), self.R)  # a view
        self.size = 64 if recipe.is_quick else 1  # solves in a batch, until some have been timed

    def reuse(self, from_other_libraries: bool) -> int:
        """Take from the store all that did not fail. Returns how many results that is."""
        if self.store is None:
            return 0
        for number, (scenario, scheme) in enumerate(self.cells):
            if scheme in self.recipe.functions:
                continue
            rows = {
                number * self.R + realization: row
                for realization, row in self.store.read(scenario, scheme)
                if realization < self.R
                and row["status"] != Status.FAILED
                and (from_other_libraries or "libraries" not in row)
            }
            self.results.add(rows)
        return int(self.results.done.sum())

    def finish(self, runner: Runner, advance: Callable[[int], object]) -> None:
        """A batch may run out of time and a worker may die, so go round until nothing is left."""
        idle = 0
        while not self.results.done.all():
            idle += 1
            for finished in runner(self._batches):
                self._keep(finished)
                advance(len(finished.rows))
                pace = max(finished.seconds / len(finished.rows), 1e-4)
                self.size, idle = max(1, int(BATCH_SECONDS / pace)), 0
            if idle == MAX_IDLE_ROUNDS:
                raise SolveError(
                    "The workers keep dying. Is there enough memory for that many? If you gave a "
                    "scheme of your own, does it crash Python?"
                )

    def _batches(self, workers: int) -> Iterator[Batch]:
        """Whole realizations where they fit, since the solver reuses work within one.

        Batches shrink towards the end, so that all workers finish together.
        """
        missing = ~self.done
        left, jobs, solves = int(missing.sum()), [], 0
        for realization in np.flatnonzero(missing.any(axis=(0, 1))).tolist():
            for job in self._jobs(realization, missing[:, :, realization]):
                jobs.append(job)
                solves += len(job.schemes)
                if solves >= 1.5 * self.size:
                    yield Batch(jobs, self.recipe)
                    left, jobs, solves = left - solves, [], 0
            if jobs and solves >= min(self.size, left / (2 * workers)):
                yield Batch(jobs, self.recipe)
                left, jobs, solves = left - solves, [], 0

    def _jobs(self, realization: int, missing: np.ndarray) -> Iterator[Job]:
        """`missing` is (points, schemes). Slow solves go one to a job, so as to be shared out."""
        for point, wanted in enumerate(missing.tolist()):
            first = point * len(self.schemes)
            schemes = {
                (first + number) * self.R + realization: scheme
                for number, scheme in enumerate(self.schemes)
                if wanted[number]
            }
            if not schemes:
                continue
            scenario = self.points[point]
            channels = self.channels.at(scenario, realization) if self.channels else None
            if len(schemes) > self.size:
                for place, scheme in schemes.items():
                    yield Job(scenario, realization, {place: scheme}, channels)
            else:
                yield Job(scenario, realization, schemes, channels)

    def _keep(self, finished: Finished) -> None:
        if finished.libraries != self.results.key["libraries"]:
            for row in finished.rows.values():
                row["libraries"] = finished.libraries
        self.results.add(finished.rows)
        if self.channels:
            for realization in {place % self.R for place in finished.rows}:
                if self.done[:, :, realization].all():
                    self.channels.forget(realization)
        if self.store:
            by_cell = collections.defaultdict(list)
            for place, row in finished.rows.items():
                by_cell[place // self.R].append((place % self.R, row))
            for number, rows in by_cell.items():
                scenario, scheme = self.cells[number]
                if scheme not in self.recipe.functions:  # no key could tell when one changes
                    self.store.append(scenario, scheme, rows)
