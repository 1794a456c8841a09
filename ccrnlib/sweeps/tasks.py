"""What a worker does: a batch of solves, each reduced to one row of results."""

import contextlib
import copy
import dataclasses
import functools
import math
import pickle
import random
import struct
import sys
import time
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from ccrnlib import fingerprint
from ccrnlib.errors import InputError, OutageError
from ccrnlib.methods import meets, solve_unchecked
from ccrnlib.model.design import FEASIBILITY_TOLERANCE, Design, Evaluation
from ccrnlib.model.evaluation import evaluate
from ccrnlib.model.network import Network
from ccrnlib.model.scenario import Scenario
from ccrnlib.model.shapes import Checked
from ccrnlib.model.solution import Solution, Status

MAX_SECONDS = 1.0  # a batch hands in its work after this long, so an interruption loses little
MAX_ERROR_LENGTH = 2000
PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"
FEASIBLE = "feasible"  # the status of a user's scheme that gave a design

# One solve's results: "numbers" as `_pack` gives them, any of WORDS, "history" and "libraries".
Row = dict[str, Any]
NUMBERS = {
    "weighted_sum_rate": ("c1 r_PR + c2 r_SR", "bit/s/Hz"),
    "r_pr": ("primary rate", "bit/s/Hz"),
    "r_sr": ("secondary rate", "bit/s/Hz"),
    "upper_bound": ("proven bound on the weighted sum-rate; NaN without a proof", "bit/s/Hz"),
    "rho": ("share of the ST's received power that it harvests", "1"),
    "cost": ("paid to the EAPs", "W"),
    "cost_wpt": ("paid to the EAPs for energy", "W"),
    "cost_wit": ("paid to the EAPs for relaying", "W"),
    "budget": ("the most that may be paid, C", "W"),
    "harvested_power": ("the power that the ST may transmit", "W"),
    "sinr_st": ("first-hop SINR at the ST", "1"),
    "sinr_eap": ("first-hop SINR at the EAPs", "1"),
    "st_relay_power": ("the ST's power for the primary message", "W"),
    "eap_relay_power": ("the EAPs' power for the primary message", "W"),
    "seconds": ("time of the solve", "s"),
}
WORDS = {
    "status": "why the solve stopped",
    "decoder": "whose first hop sets the primary rate",
    "solver": "the conic solver that ran",
    "error": "what a failed solve raised, and how to repeat it",
}
_DOUBLES = struct.Struct(f"<{len(NUMBERS)}d")


class Job(NamedTuple):
    """One draw, and the schemes to solve on it."""

    scenario: Scenario
    realization: int
    schemes: dict[int, str]  # a name or a function's label, by its place in the flat results
    channels: dict[str, np.ndarray] | str | None  # the user's for this draw, or why there are none


class Recipe(NamedTuple):
    """What all of a sweep's jobs share. The user's functions are pickled if they go to workers."""

    method: str
    settings: dict[str, Any]  # as given, so that a worker knows whether a solver was named
    functions: dict[str, Any]  # the user's schemes, by label
    constraints: Any
    path_loss: bool  # whether the user's channels still lack it
    code: str = fingerprint.CODE  # of the process that asked
    python: str = PYTHON

    @property
    def has_users_code(self) -> bool:
        return bool(self.functions) or self.constraints is not None

    @property
    def is_quick(self) -> bool:
        """Whether a solve is likely to take about a millisecond, rather than a second."""
        return self.method == "global" and not self.has_users_code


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
    recipe = recipe._replace(
        functions={label: _unpickled(sent) for label, sent in recipe.functions.items()},
        constraints=_unpickled(recipe.constraints),
    )
    rows = {}
    with _thread_pools().limit(limits=1):  # threads only slow matrices this small
        start = time.perf_counter()
        for place, row in (pair for job in jobs for pair in _rows(job, recipe)):
            rows[place] = row
            if time.perf_counter() - start > MAX_SECONDS:
                break
    return Finished(rows, time.perf_counter() - start, fingerprint.library_versions(recipe.method))


def numbers_of(rows: Iterable[Row]) -> np.ndarray:
    """The rows' numbers, (len(NUMBERS), rows). A row without any gives NaN."""
    missing = _DOUBLES.pack(*[math.nan] * len(NUMBERS)).hex()
    data = bytes.fromhex("".join([row.get("numbers", missing) for row in rows]))
    return np.frombuffer(data, "<f8").reshape(-1, len(NUMBERS)).T


def with_path_loss(
    channels: dict[str, np.ndarray], scenario: Scenario, realization: int
) -> dict[str, np.ndarray]:
    """Unit-variance fading, times the amplitudes of this realization's geometry."""
    loss = scenario.path_loss(realization)
    return Checked({name: loss[name] * fading for name, fading in channels.items()})


def describe(error: BaseException) -> str:
    """An exception on one line, in characters that every file can hold."""
    text = "".join(c if c.isprintable() else " " for c in str(error)[:MAX_ERROR_LENGTH])
    return f"{type(error).__name__}: {text.rstrip('. ')}"


def _check_worker(recipe: Recipe) -> None:
    if recipe.code != fingerprint.CODE:
        raise InputError(
            f"A worker has ccrnlib {fingerprint.CODE}, but this process has {recipe.code}. "
            "Install the same version everywhere, and restart Python after editing it."
        )
    if recipe.has_users_code and recipe.python != PYTHON:  # its bytecode would crash this worker
        raise InputError(
            f"A worker has Python {PYTHON}, but this process has {recipe.python}. "
            "Your own functions can run only on workers with the same version."
        )


def _unpickled(sent: Any) -> Any:
    """Unpickled at its first call, so that an import that fails here is that solve's failure."""
    if not isinstance(sent, bytes):
        return sent
    load = functools.cache(functools.partial(pickle.loads, sent))
    return lambda argument: load()(argument)


def _rows(job: Job, recipe: Recipe) -> Iterator[tuple[int, Row]]:
    if isinstance(job.channels, str):
        yield from ((place, _failure(job.channels)) for place in job.schemes)
        return
    network, channels = None, job.channels
    if channels and recipe.path_loss:
        channels = with_path_loss(channels, job.scenario, job.realization)
    for place, scheme in job.schemes.items():
        try:
            if network is None:
                network = job.scenario.draw(job.realization, channels)
            if scheme in recipe.functions:
                with _seeded(job):
                    row = _scored(network, scheme, recipe, job)
            else:
                row = _solved(network, scheme, recipe)
        except OutageError:
            row = {"status": str(Status.OUTAGE)}
        except InputError:
            raise
        except Exception as error:
            settings = "".join(f", {name}={value!r}" for name, value in recipe.settings.items())
            settings += "" if recipe.constraints is None else ", constraints=your_constraints"
            call = f"cc.solve({_drawing(job)}, {scheme!r}, {recipe.method!r}{settings})"
            row = _failure(f"{describe(error)}. Repeat it with: {call}")
        yield place, row


@contextlib.contextmanager
def _seeded(job: Job) -> Iterator[None]:
    """A scheme that calls np.random.rand or random.random gets the same numbers in any process."""
    numpys, pythons = np.random.get_state(), random.getstate()  # noqa: NPY002
    np.random.seed([job.scenario.seed % 2**32, job.realization])  # noqa: NPY002
    random.seed(f"{job.scenario.seed} {job.realization}")
    try:
        yield
    finally:
        np.random.set_state(numpys)  # noqa: NPY002
        random.setstate(pythons)


def _solved(network: Network, scheme: str, recipe: Recipe) -> Row:
    found = solve_unchecked(network, scheme, recipe.method, recipe.constraints, recipe.settings)
    numbers = _pack(network, found.design, found.evaluation, found.upper_bound, found.seconds)
    row: Row = {"status": str(found.status), "decoder": found.decoder, "numbers": numbers}
    if recipe.method != "global":
        row.update(solver=found.solver, history=list(found.history))
    return row


def _scored(network: Network, label: str, recipe: Recipe, job: Job) -> Row:
    """The function gets a copy, so that it can change neither its own score nor another's."""
    try:
        start = time.perf_counter()
        design = recipe.functions[label](copy.deepcopy(network))
        seconds = time.perf_counter() - start
        if isinstance(design, Solution):
            design = design.design
        if not isinstance(design, Design):
            raise TypeError(f"it returned a {type(design).__name__}, but must return a cc.Design")
        design = dataclasses.replace(design)  # checks it again: it may have been edited in place
        result = evaluate(network, design)
        broken = [
            f"{name} (relative slack {slack:.2g})"
            for name, slack in result.slacks.items()
            if not slack >= -FEASIBILITY_TOLERANCE  # NaN too
        ]
        if broken:
            cause = f"Infeasible: the design breaks {', '.join(broken)}"
            return _failure(f"{cause}. That was {label!r} on {_drawing(job)}")
        if recipe.constraints is not None and not meets(network, design, recipe.constraints):
            raise OutageError
    except OutageError:
        raise
    except (Exception, SystemExit) as error:
        return _failure(f"{describe(error)}. That was {label!r} on {_drawing(job)}")
    numbers = _pack(network, design, result, None, seconds)
    return {"status": FEASIBLE, "decoder": result.decoder, "numbers": numbers}


def _pack(
    network: Network, design: Design, result: Evaluation, bound: float | None, seconds: float
) -> str:
    """NUMBERS as hexadecimal doubles. Decimals in the store would cost a tenth of a solve."""
    numbers = vars(result) | {
        "upper_bound": math.nan if bound is None else bound,
        "rho": design.rho,
        "cost": result.cost,
        "budget": network.C,
        "st_relay_power": np.vdot(design.w_p, design.w_p).real,
        "eap_relay_power": np.vdot(design.v_p, design.v_p).real,
        "seconds": seconds,
    }
    return _DOUBLES.pack(*[numbers[name] for name in NUMBERS]).hex()


def _drawing(job: Job) -> str:
    channels = "" if job.channels is None else ", channels_of_this_draw"
    return f"cc.{job.scenario!r}.draw({job.realization}{channels})"


def _failure(message: str) -> Row:
    return {"status": str(Status.FAILED), "error": message}


@functools.cache  # finding them takes as long as ten solves
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (numba calls scipy's BLAS, which must be loaded to be found)

    return ThreadpoolController()
