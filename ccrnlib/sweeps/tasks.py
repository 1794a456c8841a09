"""What a worker does: a batch of solves, each reduced to one row of numbers."""

import functools
import time
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from ccrnlib import fingerprint
from ccrnlib.errors import InputError
from ccrnlib.methods import solve
from ccrnlib.model.network import Network
from ccrnlib.model.scenario import Scenario
from ccrnlib.model.solution import Status

MAX_SECONDS = 1.0  # a batch hands in its work after this long, so an interruption loses little

Row = dict[str, Any]


class Job(NamedTuple):
    place: int  # in the flattened results
    scenario: Scenario
    scheme: str
    realization: int


class Batch(NamedTuple):
    jobs: list[Job]
    method: str
    settings: dict[str, Any]
    code: str  # the fingerprint of the code that asked


def solve_batch(batch: Batch) -> list[tuple[int, Row]]:
    """Solve jobs in order, until all are done or the time is up."""
    if batch.code != fingerprint.CODE:
        raise InputError(
            f"A worker has ccrnlib {fingerprint.CODE}, but this process has {batch.code}. "
            "Install the same version everywhere, and restart Python after editing it."
        )
    rows, deadline = [], time.monotonic() + MAX_SECONDS
    with _libraries().limit(limits=1):  # threads only slow matrices this small
        for job in batch.jobs:
            rows.append((job.place, _row(job, batch)))
            if time.monotonic() > deadline:
                break
    return rows


def _row(job: Job, batch: Batch) -> Row:
    try:
        network = _draw(job.scenario, job.realization)
        solution = solve(network, job.scheme, batch.method, **batch.settings)
    except InputError:
        raise
    except Exception as error:
        settings = "".join(f", {name}={value!r}" for name, value in batch.settings.items())
        call = f"cc.{job.scenario!r}.draw({job.realization}), {job.scheme!r}, {batch.method!r}"
        message = f"{type(error).__name__}: {error}. Repeat it with: cc.solve({call}{settings})"
        return {"status": str(Status.FAILED), "error": message}
    result = solution.evaluation
    return {
        "status": str(solution.status),
        "weighted_sum_rate": result.weighted_sum_rate,
        "r_pr": result.r_pr,
        "r_sr": result.r_sr,
        "upper_bound": solution.upper_bound,
        "rho": solution.rho,
        "decoder": result.decoder,
        "cost": result.cost,
        "sinr_st": result.sinr_st,
        "sinr_eap": result.sinr_eap,
        "st_relay_power": float(np.linalg.norm(solution.design.w_p) ** 2),
        "eap_relay_power": float(np.linalg.norm(solution.design.v_p) ** 2),
        "history": list(solution.history),
        "seconds": solution.seconds,
    }


@functools.lru_cache(maxsize=4)  # the schemes of one draw follow each other
def _draw(scenario: Scenario, realization: int) -> Network:
    return scenario.draw(realization)


@functools.cache
def _libraries() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (numba calls scipy's BLAS, which must be loaded to be found)

    return ThreadpoolController()
