"""What a worker does: a batch of solves, each reduced to one row of numbers."""

import copy
import dataclasses
import functools
import pickle
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from ccrnlib.errors import InputError, OutageError
from ccrnlib.methods import solve
from ccrnlib.model.evaluation import FEASIBILITY_TOLERANCE, Design, evaluate
from ccrnlib.model.network import Network
from ccrnlib.model.scenario import Scenario
from ccrnlib.model.solution import Solution, Status
from ccrnlib.tools import fingerprint
from ccrnlib.tools.sweeps.rows import FEASIBLE, OUTAGE, Row, pack

MAX_SECONDS = 1.0  # a batch hands in its work after this long, so an interruption loses little
MAX_ERROR_LENGTH = 2000
PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"


class Job(NamedTuple):
    """One draw, and the schemes to solve on it."""

    scenario: Scenario
    realization: int
    schemes: dict[int, str]  # a name or a function's label, by its place in the flat results
    channels: dict[str, np.ndarray] | str | None  # the user's for this draw, or why there are none


class Recipe(NamedTuple):
    """What all of a sweep's jobs share."""

    method: str
    settings: dict[str, Any]
    functions: dict[str, Any]  # the user's schemes by label; pickled, if they go to workers
    path_loss: bool  # whether the user's channels still lack it
    code: str  # the fingerprint of the code that asked
    python: str = PYTHON

    @property
    def is_quick(self) -> bool:
        """Whether a solve is likely to take about a millisecond, rather than a second."""
        return self.method == "global" and not self.functions


class Batch(NamedTuple):
    jobs: list[Job]
    recipe: Recipe


class Finished(NamedTuple):
    rows: dict[int, Row]  # by place
    seconds: float
    libraries: dict[str, str]  # the versions that computed the rows


def solve_batch(batch: Batch) -> Finished:
    """Solve jobs in order, until all are done or the time is up."""
    jobs, recipe = batch
    _check_worker(recipe)
    functions = {label: _unpacked(sent) for label, sent in recipe.functions.items()}
    rows = {}
    with _thread_pools().limit(limits=1):  # threads only slow matrices this small
        start = time.perf_counter()
        for place, row in (pair for job in jobs for pair in _rows(job, recipe, functions)):
            rows[place] = row
            if time.perf_counter() - start > MAX_SECONDS:
                break
    return Finished(rows, time.perf_counter() - start, library_versions(recipe.method))


def with_path_loss(
    channels: dict[str, np.ndarray], scenario: Scenario, realization: int
) -> dict[str, np.ndarray]:
    """Unit-variance fading, times the amplitudes of this realization's geometry."""
    loss = scenario.path_loss(realization)
    return {name: loss[name] * fading for name, fading in channels.items()}


def describe(error: BaseException) -> str:
    """An exception on one line, in characters that every file can hold."""
    text = "".join(c if c.isprintable() else " " for c in str(error)[:MAX_ERROR_LENGTH])
    return f"{type(error).__name__}: {text.rstrip('. ')}"


@functools.cache
def library_versions(method: str) -> dict[str, str]:
    """Looked up once, since that takes as long as ten solves."""
    return fingerprint.library_versions(method)


def _check_worker(recipe: Recipe) -> None:
    if recipe.code != fingerprint.CODE:
        raise InputError(
            f"A worker has ccrnlib {fingerprint.CODE}, but this process has {recipe.code}. "
            "Install the same version everywhere, and restart Python after editing it."
        )
    if recipe.functions and recipe.python != PYTHON:  # its bytecode would crash this worker
        raise InputError(
            f"A worker has Python {PYTHON}, but this process has {recipe.python}. "
            "A scheme of your own can run only on workers with the same version."
        )


def _unpacked(sent: Callable | bytes) -> Callable:
    """Unpickled at its first call, so that an import that fails here is that scheme's failure."""
    if callable(sent):
        return sent
    load = functools.cache(functools.partial(pickle.loads, sent))
    return lambda network: load()(network)


def _rows(job: Job, recipe: Recipe, functions: dict[str, Callable]) -> Iterator[tuple[int, Row]]:
    if isinstance(job.channels, str):
        yield from ((place, _failure(job.channels)) for place in job.schemes)
        return
    network = None
    for place, scheme in job.schemes.items():
        try:
            if network is None:
                network = _draw(job.scenario, job.realization, job.channels, recipe.path_loss)
            if scheme in functions:
                row = _scored(network, functions[scheme], scheme, job)
            else:
                row = _solved(network, scheme, recipe)
        except OutageError:
            row = dict(OUTAGE)
        except InputError:
            raise
        except Exception as error:
            settings = "".join(f", {name}={value!r}" for name, value in recipe.settings.items())
            call = f"cc.solve({_drawing(job)}, {scheme!r}, {recipe.method!r}{settings})"
            row = _failure(f"{describe(error)}. Repeat it with: {call}")
        yield place, row


def _draw(scenario: Scenario, realization: int, channels: dict | None, path_loss: bool) -> Network:
    if channels and path_loss:
        channels = with_path_loss(channels, scenario, realization)
    return scenario.draw(realization, channels)


def _solved(network: Network, scheme: str, recipe: Recipe) -> Row:
    solution = solve(network, scheme, recipe.method, **recipe.settings)
    result = solution.evaluation
    numbers = pack(network, solution.design, result, solution.upper_bound, solution.seconds)
    row: Row = {"status": str(solution.status), "decoder": result.decoder, "numbers": numbers}
    if recipe.method != "global":
        row.update(solver=solution.solver, history=list(solution.history))
    return row


def _scored(network: Network, function: Callable, label: str, job: Job) -> Row:
    """The function gets a copy, so that it can change neither its own score nor another's."""
    try:
        start = time.perf_counter()
        design = function(copy.deepcopy(network))
        seconds = time.perf_counter() - start
        if isinstance(design, Solution):
            design = design.design
        if not isinstance(design, Design):
            raise TypeError(f"it returned a {type(design).__name__}, but must return a cc.Design")
        design = dataclasses.replace(design)  # checks it again: it may have been edited in place
        result = evaluate(network, design)
    except OutageError:
        raise
    except (Exception, SystemExit) as error:
        return _failure(f"{describe(error)}. That was {label!r} on {_drawing(job)}")
    broken = [
        f"{name} (relative slack {slack:.2g})"
        for name, slack in result.slacks.items()
        if not slack >= -FEASIBILITY_TOLERANCE  # NaN too
    ]
    if broken:
        cause = f"Infeasible: the design breaks {', '.join(broken)}"
        return _failure(f"{cause}. That was {label!r} on {_drawing(job)}")
    numbers = pack(network, design, result, None, seconds)
    return {"status": FEASIBLE, "decoder": result.decoder, "numbers": numbers}


def _drawing(job: Job) -> str:
    channels = "" if job.channels is None else ", channels_of_this_draw"
    return f"cc.{job.scenario!r}.draw({job.realization}{channels})"


def _failure(message: str) -> Row:
    return {"status": str(Status.FAILED), "error": message}


@functools.cache
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (numba calls scipy's BLAS, which must be loaded to be found)

    return ThreadpoolController()
