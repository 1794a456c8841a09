"""What a worker does: a batch of solves, each reduced to one row of results."""

import contextlib
import copy
import dataclasses
import functools
import math
import pickle
import random
import reprlib
import struct
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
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

# One solve's results: "numbers" as `_row` gives them, any of WORDS, "history" and "libraries".
# A user's scheme adds the "warnings" that it gave, for the sweep to give once.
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
    arguments: dict[str, Any]  # the swept values for the user's functions
    realization: int
    schemes: dict[int, str]  # a name or a function's label, by its place in the flat results
    channels: dict[str, np.ndarray] | str | None  # the user's for this draw, or why there are none


class Own(NamedTuple):
    """A function of the user's: a scheme, constraints or channels."""

    function: Any  # it is pickled if it goes to workers
    takes: dict[str, bool]  # its further arguments, and whether each lacks a default

    def share(self, values: dict[str, Any]) -> dict[str, Any]:
        """Those of `values` that it takes. They are copies, which it may change."""
        return {name: copy.deepcopy(values[name]) for name in self.takes if name in values}

    def at(self, scenario: Scenario, arguments: dict[str, Any], realization: int) -> Callable:
        """The function, given all but its usual arguments."""
        values = self.share(arguments | {"scenario": scenario, "realization": realization})
        return functools.partial(self.function, **values) if values else self.function


class Recipe(NamedTuple):
    """What all of a sweep's jobs share."""

    method: str
    settings: dict[str, Any]  # as given, so that a worker knows whether a solver was named
    functions: dict[str, Own]  # the user's schemes, by label
    constraints: Own | None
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
        constraints=recipe.constraints and _unpickled(recipe.constraints),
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


def describe(error: BaseException, arguments: dict[str, Any]) -> str:
    """An exception and the swept values, on one line, in characters that every file can hold."""
    text = f"{type(error).__name__}: {str(error)[:MAX_ERROR_LENGTH].rstrip('. ')}"
    text += "".join(f", with {name}={reprlib.repr(value)}" for name, value in arguments.items())
    return "".join(c if c.isprintable() else " " for c in text).rstrip()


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


def _unpickled(sent: Own) -> Own:
    """Unpickled at its first call, so that an import that fails here is that solve's failure."""
    if not isinstance(sent.function, bytes):
        return sent
    load = functools.cache(functools.partial(pickle.loads, sent.function))
    return Own(lambda argument, **values: load()(argument, **values), sent.takes)


def _rows(job: Job, recipe: Recipe) -> Iterator[tuple[int, Row]]:
    if isinstance(job.channels, str):
        yield from ((place, _failure(job.channels)) for place in job.schemes)
        return
    network, channels = None, job.channels
    if channels and recipe.path_loss:
        channels = with_path_loss(channels, job.scenario, job.realization)
    draw = job.scenario, job.arguments, job.realization
    constraints = recipe.constraints and recipe.constraints.at(*draw)
    for place, scheme in job.schemes.items():
        try:
            if network is None:
                network = job.scenario.draw(job.realization, channels)
            if scheme in recipe.functions:
                with _seeded(job), warnings.catch_warnings(record=True) as said:
                    row = _scored(network, recipe.functions[scheme].at(*draw), constraints)
                row["warnings"] = [str(warning.message) for warning in said]
            else:
                row = _solved(network, scheme, recipe, constraints)
        except OutageError:
            row = {"status": str(Status.OUTAGE)}
        except (Exception, SystemExit) as error:
            is_own = network is not None and scheme in recipe.functions
            if isinstance(error, InputError | SystemExit) and not is_own:
                raise
            row = _failure(f"{describe(error, job.arguments)}. {_where(job, scheme, recipe)}")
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


def _solved(network: Network, scheme: str, recipe: Recipe, constraints: Callable | None) -> Row:
    found = solve_unchecked(network, scheme, recipe.method, constraints, recipe.settings)
    row = _row(network, found.design, found.evaluation, found.upper_bound, found.seconds)
    if recipe.method != "global":
        row.update(solver=found.solver, history=list(found.history))
    return row | {"status": str(found.status)}


class Infeasible(Exception):
    """A user's scheme gave a design that breaks a constraint of (P1)."""


def _scored(network: Network, function: Callable, constraints: Callable | None) -> Row:
    """The function gets a copy, so that it can change neither its own score nor another's."""
    start = time.perf_counter()
    design = function(copy.deepcopy(network))
    seconds = time.perf_counter() - start
    run: Row = {"status": FEASIBLE}
    if isinstance(design, Solution):
        run["history"] = list(map(float, design.history))
        if design.status == Status.SOLVER_STALLED:
            run["status"] = str(design.status)
        design = design.design
    if not isinstance(design, Design):
        raise TypeError(f"it returned a {type(design).__name__}, but must return a cc.Design")
    design = dataclasses.replace(design)  # checks it again: it may have been edited in place
    result = evaluate(network, design)
    broken = {
        name: f"{name} (relative slack {slack:.2g})"
        for name, slack in result.slacks.items()
        if not slack >= -FEASIBILITY_TOLERANCE  # NaN too
    }
    if broken.keys() - {"min_r_pr"}:
        raise Infeasible(f"the design breaks {', '.join(broken.values())}")
    if broken or (constraints is not None and not meets(network, design, constraints)):
        raise OutageError
    return _row(network, design, result, None, seconds) | run


def _row(
    network: Network, design: Design, result: Evaluation, bound: float | None, seconds: float
) -> Row:
    """NUMBERS are hexadecimal doubles. Decimals in the store would cost a tenth of a solve."""
    numbers = vars(result) | {
        "upper_bound": math.nan if bound is None else bound,
        "rho": design.rho,
        "cost": result.cost,
        "budget": network.C,
        "st_relay_power": np.vdot(design.w_p, design.w_p).real,
        "eap_relay_power": np.vdot(design.v_p, design.v_p).real,
        "seconds": seconds,
    }
    packed = _DOUBLES.pack(*[numbers[name] for name in NUMBERS]).hex()
    return {"decoder": result.decoder, "numbers": packed}


def _where(job: Job, scheme: str, recipe: Recipe) -> str:
    """Which solve failed."""
    channels = "" if job.channels is None else ", channels_of_this_draw"
    network = f"cc.{job.scenario!r}.draw({job.realization}{channels})"
    if scheme in recipe.functions:
        return f"That was {scheme!r} on {network}"
    settings = "".join(f", {name}={value!r}" for name, value in recipe.settings.items())
    settings += "" if recipe.constraints is None else ", constraints=your_constraints"
    return f"Repeat it with: cc.solve({network}, {scheme!r}, {recipe.method!r}{settings})"


def _failure(message: str) -> Row:
    return {"status": str(Status.FAILED), "error": message}


@functools.cache  # finding them takes as long as ten solves
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (numba calls scipy's BLAS, which must be loaded to be found)

    return ThreadpoolController()
