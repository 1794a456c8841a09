"""What a worker does: a batch of solves, each reduced to one row of results."""

import contextlib
import copy
import dataclasses
import functools
import pickle
import random
import reprlib
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from ccrnlib import fingerprint
from ccrnlib.errors import InputError, OutageError
from ccrnlib.methods import meets, solve_unchecked
from ccrnlib.model import Design, Evaluation, Network, Scenario, evaluate, restrict
from ccrnlib.model.design import FEASIBILITY_TOLERANCE
from ccrnlib.model.shapes import Checked
from ccrnlib.model.solution import FEASIBLE, Settings, Solution, Status

MAX_SECONDS = 1.0  # a batch hands in its work after this long, so an interruption loses little
MAX_ERROR_LENGTH = 2000
PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"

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


class Own(NamedTuple):
    """A function of the user's: a scheme, constraints or channels."""

    function: Callable
    takes: dict[str, bool]  # its further arguments, and whether each lacks a default

    def share(self, values: dict[str, Any]) -> dict[str, Any]:
        """Those of `values` that it takes. They are copies, which it may change."""
        return {name: copy.deepcopy(values[name]) for name in self.takes if name in values}

    def at(self, job: "Job") -> Callable:
        """The function, given all but its usual arguments."""
        draw = {"scenario": job.scenario, "realization": job.realization}
        values = self.share(job.arguments | draw)
        return functools.partial(self.function, **values) if values else self.function


@dataclasses.dataclass(eq=False)
class Pickled:
    """A user's function on its way to a worker.

    It is unpickled at its first call, so that an import that fails there is that solve's failure.
    """

    data: bytes  # the function, and the user's modules that it imports as it runs
    function: Any = None

    def __call__(self, argument: Any, /, **values: Any) -> Any:
        if self.function is None:
            self.function, modules = pickle.loads(self.data)
            sys.modules.update(modules)
        return self.function(argument, **values)


class Recipe(NamedTuple):
    """What all of a sweep's jobs share."""

    method: str
    settings: Settings  # `solver` is None unless one was named, so that a worker may fall back
    schemes: list[str]  # the name of each, or its label if it is one of `functions`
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


@dataclasses.dataclass
class Job:
    """One draw. The solves of a batch share it, so that its network is made once."""

    recipe: Recipe
    scenario: Scenario
    arguments: dict[str, Any]  # the swept values for the user's functions
    realization: int
    channels: Any  # the user's for this draw: None, arrays by name, or a text on why there are none
    network: Any = None

    def row(self, scheme: str) -> Row:
        """Solve one scheme. Only bad input to the paper's schemes, or to the draw, is raised."""
        if isinstance(self.channels, str):
            return {"status": str(Status.FAILED), "error": self.channels}
        function = self.recipe.functions.get(scheme)
        try:
            self.network = self.network or self._drawn()
            if function is None:
                return self._solved(scheme)
            with _seeded(self), warnings.catch_warnings(record=True) as said:
                row = _scored(self.network, function.at(self), self.constraints())
            return row | {"warnings": [str(warning.message) for warning in said]}
        except OutageError:
            return {"status": str(Status.OUTAGE)}
        except (Exception, SystemExit) as error:
            if isinstance(error, InputError | SystemExit) and not (function and self.network):
                raise
            message = f"{describe(error, self.arguments)}. {self._where(scheme)}"
            return {"status": str(Status.FAILED), "error": message}

    def constraints(self) -> Callable | None:
        return self.recipe.constraints and self.recipe.constraints.at(self)

    def _drawn(self) -> Network:
        channels = self.channels
        if channels and self.recipe.path_loss:
            channels = with_path_loss(channels, self.scenario, self.realization)
        return self.scenario.draw(self.realization, channels)

    def _solved(self, scheme: str) -> Row:
        rules, method = restrict(self.network, scheme), self.recipe.method
        found = solve_unchecked(rules, method, self.constraints(), self.recipe.settings)
        row = _row(self.network, found.design, found.evaluation, found.upper_bound, found.seconds)
        if method != "global":
            row.update(solver=found.solver, history=list(found.history))
        return row | {"status": str(found.status)}

    def _where(self, scheme: str) -> str:
        """Which solve failed."""
        recipe, channels = self.recipe, "" if self.channels is None else ", channels_of_this_draw"
        network = f"cc.{self.scenario!r}.draw({self.realization}{channels})"
        if scheme in recipe.functions:
            return f"That was {scheme!r} on {network}"
        chosen = vars(recipe.settings).items()
        settings = "".join(f", {name}={v!r}" for name, v in chosen if v != getattr(Settings, name))
        settings += "" if recipe.constraints is None else ", constraints=your_constraints"
        return f"Repeat it with: cc.solve({network}, {scheme!r}, {recipe.method!r}{settings})"


Batch = list[tuple[Job, str, int]]  # each solve's draw, scheme, and place in the flat results


class Finished(NamedTuple):
    rows: dict[int, Row]  # by place
    seconds: float
    libraries: dict[str, str]  # the versions that computed the rows


def solve_batch(batch: Batch) -> Finished:
    """Solve in order, until all is done or the time is up."""
    recipe, rows = batch[0][0].recipe, {}
    _check_worker(recipe)
    with _thread_pools().limit(limits=1):  # threads only slow matrices this small
        start = time.perf_counter()
        for job, scheme, place in batch:
            rows[place] = job.row(scheme)
            if time.perf_counter() - start > MAX_SECONDS:
                break
    return Finished(rows, time.perf_counter() - start, fingerprint.library_versions(recipe.method))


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
        "upper_bound": np.nan if bound is None else bound,
        "rho": design.rho,
        "cost": result.cost,
        "budget": network.C,
        "st_relay_power": np.vdot(design.w_p, design.w_p).real,
        "eap_relay_power": np.vdot(design.v_p, design.v_p).real,
        "seconds": seconds,
    }
    packed = np.array([numbers[name] for name in NUMBERS], "<f8").tobytes().hex()
    return {"decoder": result.decoder, "numbers": packed}


@functools.cache  # finding them takes as long as ten solves
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (numba calls scipy's BLAS, which must be loaded to be found)

    return ThreadpoolController()
