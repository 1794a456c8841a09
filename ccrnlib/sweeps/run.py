"""`sweep`: find what is missing, hand it out in batches, and keep what comes back."""

import collections
import contextlib
import functools
import itertools
import json
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import joblib
import numpy as np
import xarray as xr
from tqdm import tqdm

from ccrnlib import fingerprint
from ccrnlib.errors import InputError, SolveError, choice, count
from ccrnlib.files.reading import FORMAT_VERSION, PathLike
from ccrnlib.methods import METHODS, compile_solver
from ccrnlib.model.scenario import Scenario
from ccrnlib.model.solution import Settings, Status
from ccrnlib.sweeps.cluster import connected, run_on_cluster
from ccrnlib.sweeps.grid import axes_of, points_of, schemes_of
from ccrnlib.sweeps.local import run_locally
from ccrnlib.sweeps.results import Results
from ccrnlib.sweeps.store import Store
from ccrnlib.sweeps.tasks import Batch, Job, Row

BATCH_SIZE = {"global": 256}  # about a third of a second; an SCA solve is a batch by itself
MAX_IDLE_ROUNDS = 3

Runner = Callable[[Iterable[Batch]], Iterator[list[tuple[int, Row]]]]


def sweep(
    scenario: Scenario,
    vary: Mapping[str, Any] | None = None,
    *,
    schemes: Any = "all",
    realizations: int = 300,
    method: str = "global",
    workers: int | None = None,
    client: Any = None,
    store: PathLike | None = None,
    fresh: bool = False,
    progress: bool = True,
    timing: bool = False,
    **settings: Any,
) -> xr.Dataset:
    """Solve every grid point, scheme and realization. Dimensions: *vary, scheme, realization.

    vary      {"p0_dbm": [10, 20]} or {"p0_dbm": "0:5:40"}: a field and its values
              {"d_sp_m,d_ss_m": [5, 10]}: fields that move together
              {"case": {"near": {"d_ss_m": 5}, "far": {"d_ss_m": 50}}}: named cases
    workers   local processes; by default one for each core
    client    a dask Client, or a scheduler's address, to run on instead
    store     a folder that keeps finished work, so that a rerun computes only what is missing
    fresh     recompute everything, whatever the store holds
    timing    also return each solve's `seconds`, the one result that differs between runs
    settings  as for `solve`

    A solve that raises gets the status "failed", NaN rates and an `error`, and the sweep goes on.
    """
    if not isinstance(scenario, Scenario):
        raise InputError(f"sweep needs a Scenario, not a {type(scenario).__name__}.")
    axes, schemes = axes_of(scenario, vary), schemes_of(schemes)
    method = choice("method", method, METHODS)
    realizations = count("realizations", realizations)
    workers = joblib.cpu_count() if workers in (None, -1) else count("workers", workers)
    results = Results(axes, schemes, realizations)
    recipe = _recipe(method, settings)
    cells = list(itertools.product(points_of(scenario, axes), schemes))
    work = _Work(cells, results, recipe, None if store is None else Store(store, recipe))
    reused = 0 if fresh else work.reuse()

    with contextlib.ExitStack() as stack:
        if client is None:
            runner = _local_runner(workers, len(results.done) - reused, method)
        else:
            runner = functools.partial(
                run_on_cluster, client=stack.enter_context(connected(client))
            )
        bar = _progress_bar(len(results.done), reused, progress)
        work.finish(runner, stack.enter_context(bar))

    data = results.dataset().drop_vars([] if timing else "seconds")
    data.attrs = _provenance(scenario, axes, recipe) | {"failed": _count_failures(data)}
    data.encoding["reused"] = reused  # not an attribute: a resumed sweep equals an unbroken one
    return data


class _Work:
    """A cell is a (scenario, scheme), and result i is cell i // R at realization i % R."""

    def __init__(
        self, cells: list[tuple[Scenario, str]], results: Results, recipe: dict, store: Store | None
    ) -> None:
        self.cells, self.results, self.recipe, self.store = cells, results, recipe, store
        self.R = results.shape[-1]

    def reuse(self) -> int:
        """Take from the store all that did not fail. Returns how many results that is."""
        for number, cell in enumerate(self.cells):
            for realization, row in self.store.read(*cell) if self.store else ():
                if realization < self.R and row["status"] != Status.FAILED:
                    self.results.add(number * self.R + realization, row)
        return int(self.results.done.sum())

    def finish(self, runner: Runner, bar: tqdm) -> None:
        """A batch may run out of time and a worker may die, so go round until nothing is left."""
        size, idle = BATCH_SIZE.get(self.recipe["method"], 1), 0
        while not self.results.done.all():
            lengths = []
            for rows in runner(self._batches(size)):
                self._keep(rows)
                bar.update(len(rows))
                lengths.append(len(rows))
            size = max(1, int(np.median(lengths or [size])) // 2)
            idle = 0 if lengths else idle + 1
            if idle == MAX_IDLE_ROUNDS:
                raise SolveError("The workers keep dying. Is there enough memory for that many?")

    def _batches(self, size: int) -> Iterator[Batch]:
        """Realization by realization, so that a worker draws each one's fading once."""
        done = self.results.done.reshape(-1, self.R)
        jobs = (
            Job(number * self.R + realization, *self.cells[number], realization)
            for realization in range(self.R)
            for number in np.flatnonzero(~done[:, realization]).tolist()
        )
        while some := list(itertools.islice(jobs, size)):
            yield Batch(some, self.recipe["method"], self.recipe["settings"], self.recipe["code"])

    def _keep(self, rows: list[tuple[int, Row]]) -> None:
        by_cell = collections.defaultdict(list)
        for index, row in rows:
            self.results.add(index, row)
            by_cell[index // self.R].append((index % self.R, row))
        if self.store:
            for number, kept in by_cell.items():
                self.store.append(*self.cells[number], kept)


def _recipe(method: str, settings: dict[str, Any]) -> dict[str, Any]:
    """All that decides a result besides its scenario, scheme and realization."""
    chosen = dict(vars(Settings.of(settings)))
    if method != "global":
        from ccrnlib.sca.solvers import choose_solver

        chosen["solver"] = choose_solver(chosen["solver"])
    libraries = fingerprint.library_versions(method)
    return {"method": method, "settings": chosen, "code": fingerprint.CODE, "libraries": libraries}


def _local_runner(workers: int, missing: int, method: str) -> Runner:
    if missing <= (1000 if method == "global" else 1):
        workers = 1  # starting them would take longer than the work
    if workers > 1:
        compile_solver()
    return functools.partial(run_locally, workers=workers)


def _progress_bar(total: int, done: int, shown: bool) -> tqdm:
    hidden: dict[str, Any] = {} if shown else {"disable": True}  # or TQDM_DISABLE=1 hides it
    pace = {"delay": 1, "mininterval": 0.5, "smoothing": 0.02}
    return tqdm(total=total, initial=done, unit="solve", leave=False, **pace, **hidden)


def _provenance(scenario: Scenario, axes: dict, recipe: dict[str, Any]) -> dict[str, Any]:
    """netCDF attributes cannot nest, so the structured ones are JSON."""
    structured = {
        "scenario": vars(scenario),
        "vary": {name: list(axis.items()) for name, axis in axes.items()},
        "settings": recipe["settings"],
        "libraries": recipe["libraries"],
    }
    plain = {"ccrnlib": recipe["code"], "method": recipe["method"], "seed": scenario.seed}
    as_json = {k: json.dumps(v, default=lambda x: x.tolist()) for k, v in structured.items()}
    return {"format_version": FORMAT_VERSION} | plain | as_json


def _count_failures(data: xr.Dataset) -> int:
    errors = [error for error in data["error"].values.flat if error]
    if errors:
        warnings.warn(
            f"{len(errors)} of {data['error'].size} solves failed, and their rates are NaN: "
            f"average with skipna=False. The first: {errors[0]}",
            stacklevel=3,
        )
    return len(errors)
