"""Find what a sweep lacks, hand it out in batches, and keep what comes back."""

import collections
import warnings
from collections.abc import Callable, Iterator

import numpy as np

from ccrnlib.errors import SolveError
from ccrnlib.model.solution import Status
from ccrnlib.sweeps.channels import Channels
from ccrnlib.sweeps.grid import Point
from ccrnlib.sweeps.results import Results
from ccrnlib.sweeps.store import Cell, Store
from ccrnlib.sweeps.tasks import Batch, Finished, Job, Recipe
from ccrnlib.sweeps.workers import Batches

BATCH_SECONDS = 0.5  # aimed at: long beside the cost of sending a batch, short to wait for
MAX_IDLE_ROUNDS = 3


class Work:
    """A cell is a (point, scheme), and place i is cell i // R at realization i % R."""

    def __init__(
        self,
        points: list[Point],
        schemes: list[str],
        results: Results,
        recipe: Recipe,
        channels: Channels | None,
    ) -> None:
        self.points, self.schemes, self.results, self.recipe = points, schemes, results, recipe
        self.channels, self.R = channels, results.shape[-1]
        self.cells: dict[int, Cell] = {}  # those that the store keeps, by number
        self.said: set[str] = set()  # the warnings of the user's schemes
        self.done = results.done.reshape(len(points), len(schemes), self.R)  # a view
        self.size = 64 if recipe.is_quick else 1  # solves in a batch, until some have been timed

    def keep_in(self, store: Store, cells: dict[int, Cell]) -> None:
        self.store, self.cells = store, cells

    def reuse(self, from_other_libraries: bool) -> int:
        """Take from the store all that did not fail. Returns how many results that is."""
        for number, cell in self.cells.items():
            rows = {
                number * self.R + realization: row
                for realization, row in self.store.read(cell)
                if realization < self.R
                and row["status"] != Status.FAILED
                and (from_other_libraries or "libraries" not in row)
            }
            self.results.add(rows)
        return int(self.results.done.sum())

    def finish(self, runner: Callable[[Batches], Iterator[Finished]], advance: Callable) -> None:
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
            at = self.points[point]
            channels = self.channels.at(at, realization) if self.channels else None
            if len(schemes) > self.size:
                for place, scheme in schemes.items():
                    yield Job(*at, realization, {place: scheme}, channels)
            else:
                yield Job(*at, realization, schemes, channels)

    def _keep(self, finished: Finished) -> None:
        by_cell = collections.defaultdict(list)
        for place, row in finished.rows.items():
            for message in row.pop("warnings", ()):
                if message not in self.said:  # each worker would say it again
                    self.said.add(message)
                    warnings.warn(message, stacklevel=5)
            if finished.libraries != self.results.key["libraries"]:
                row["libraries"] = finished.libraries
            by_cell[place // self.R].append((place % self.R, row))
        self.results.add(finished.rows)
        for number in by_cell.keys() & self.cells.keys():
            self.store.append(self.cells[number], by_cell[number])
        if self.channels:
            for realization in {place % self.R for place in finished.rows}:
                if self.done[:, :, realization].all():
                    self.channels.forget(realization)
