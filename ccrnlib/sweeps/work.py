"""Find what a sweep lacks, hand it out in batches, and keep what comes back."""

import collections
import itertools
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from ccrnlib import fingerprint
from ccrnlib.disk import check_writable
from ccrnlib.errors import SolveError, warn
from ccrnlib.model import Status
from ccrnlib.sweeps.channels import Channels
from ccrnlib.sweeps.grid import Point, as_json
from ccrnlib.sweeps.own import identity
from ccrnlib.sweeps.results import Results
from ccrnlib.sweeps.store import UNWRITABLE, StoreFile
from ccrnlib.sweeps.tasks import Batch, Finished, Job, Recipe

BATCH_SECONDS = 0.5  # aimed at: long beside the cost of sending a batch, short to wait for
MAX_IDLE_ROUNDS = 3


class Work:
    """A cell is a (point, scheme), and place i is cell i // R at realization i % R."""

    def __init__(
        self, points: list[Point], recipe: Recipe, channels: Channels | None, results: Results
    ) -> None:
        self.points, self.recipe, self.channels, self.results = points, recipe, channels, results
        self.R = results.shape[-1]
        self.files: dict[int, StoreFile] = {}  # of the cells that the store keeps
        self.said: set[str] = set()  # the warnings of the user's schemes
        self.done = results.done.reshape(len(points), -1, self.R)  # a view
        self.size = 64 if recipe.is_quick else 1  # solves in a batch, until some have been timed

    def keep_in(self, folder: Path, resume: bool | None) -> None:
        """Give each cell a file. One that uses a function of the user's gets it only on request."""
        schemes, channels = self.recipe.functions, self.channels
        shared = [each for each in (self.recipe.constraints, channels and channels.own) if each]
        if resume is None and (schemes or shared):
            warn(
                "The store does not keep results that depend on your own functions, since it "
                "cannot see all that they use. Give resume=True to keep them, or resume=False to "
                "say no."
            )
        if resume and channels:
            channels.check_repeatable(self.points[0])
        names = {id(f): identity(f.function) for f in [*schemes.values(), *shared] if resume}
        # A user's scheme may call any method, whichever the sweep's own is.
        code = fingerprint.CODE, fingerprint.library_versions("sca") if names else {}
        key = self.results.key | (channels.key() if channels else {})
        for cell, (point, scheme) in enumerate(itertools.product(self.points, self.recipe.schemes)):
            used = [*shared, schemes[scheme]] if scheme in schemes else shared
            if resume or not used:
                calls = [(names[id(each)], each.share(point.arguments)) for each in used]
                about = {"scheme": scheme, "own": as_json([code, calls]) if used else ""}
                self.files[cell] = StoreFile(folder, point.scenario, about | key)
        if self.files:
            check_writable(folder, UNWRITABLE)

    def reuse(self, from_other_libraries: bool) -> int:
        """Take from the store all that did not fail. Returns how many results that is."""
        for cell, file in self.files.items():
            rows = {
                cell * self.R + realization: row
                for realization, row in file.read()
                if realization < self.R
                and row["status"] != Status.FAILED
                and (from_other_libraries or "libraries" not in row)
            }
            self.results.add(rows)
        return int(self.results.done.sum())

    def finish(self, runner: Callable[..., Iterator[Finished]], advance: Callable) -> None:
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
        missing, whole = ~self.done, self.done[:, :, 0].size
        left, solves = int(missing.sum()), self._solves(missing)
        while left > 0:
            size = min(self.size, max(whole, left // (2 * workers)))
            batch = list(itertools.islice(solves, size - size % whole or size))
            left -= len(batch)
            yield batch

    def _solves(self, missing: np.ndarray) -> Iterator[tuple[Job, str, int]]:
        """`missing` is (points, schemes, realizations). A user's channels are made on the way."""
        for realization in np.flatnonzero(missing.any(axis=(0, 1))).tolist():
            for number, wanted in enumerate(missing[:, :, realization].tolist()):
                if any(wanted):
                    point = self.points[number]
                    channels = self.channels and self.channels.at(point, realization)
                    job = Job(self.recipe, *point, realization, channels)
                    cells = enumerate(self.recipe.schemes, start=number * len(wanted))
                    for cell, scheme in itertools.compress(cells, wanted):
                        yield job, scheme, cell * self.R + realization

    def _keep(self, finished: Finished) -> None:
        by_cell = collections.defaultdict(list)
        for place, row in finished.rows.items():
            for message in row.pop("warnings", ()):
                if message not in self.said:  # each worker would say it again
                    self.said.add(message)
                    warn(message)
            if finished.libraries != self.results.key["libraries"]:
                row["libraries"] = finished.libraries
            by_cell[place // self.R].append((place % self.R, row))
        self.results.add(finished.rows)
        for cell in by_cell.keys() & self.files.keys():
            self.files[cell].append(by_cell[cell])
        if self.channels:
            for realization in {place % self.R for place in finished.rows}:
                if self.done[:, :, realization].all():
                    self.channels.forget(realization)
