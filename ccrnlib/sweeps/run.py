"""`sweep`: check what is asked for, have it solved, and record where it came from."""

import functools
import uuid
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import joblib
import psutil
import xarray as xr

from ccrnlib import edits, fingerprint
from ccrnlib.disk import PathLike
from ccrnlib.errors import InputError, choice, count, warn
from ccrnlib.methods import METHODS, check_solvable, compile_solver
from ccrnlib.model import Scenario, Settings, Status, Yours, restrict
from ccrnlib.spelling import switch
from ccrnlib.sweeps.channels import Stacked, channels_of, check_channels
from ccrnlib.sweeps.grid import Point, axes_of, grid_of, labelled, name_of, overridden, varied
from ccrnlib.sweeps.own import check_arguments, for_workers, may_have_outages, own
from ccrnlib.sweeps.progress import reporting
from ccrnlib.sweeps.results import Results
from ccrnlib.sweeps.tasks import Job, Recipe
from ccrnlib.sweeps.work import Work
from ccrnlib.sweeps.workers import connected, run_locally, run_on_cluster

WORKER_BYTES = 2e8  # what Python and the libraries take in each worker


def sweep(
    scenario: Scenario,
    vary: Mapping[str, Any] | None = None,
    *,
    schemes: Any = "all",
    realizations: int | None = None,
    channels: Any = None,
    channel_names: Mapping[str, str] | None = None,
    realization_axis: str | None = None,
    path_loss: bool | None = None,
    method: str = "global",
    constraints: Yours = None,
    workers: int | None = None,
    client: Any = None,
    store: PathLike | None = None,
    fresh: bool = False,
    resume: bool | None = None,
    progress: bool = True,
    timing: bool = False,
    **settings: Any,
) -> xr.Dataset:
    """Solve every grid point, scheme and realization.

    A solve that raises, or your scheme's infeasible design, does not stop the sweep. It gets the
    status "failed", NaN rates and an `error`. An outage gets the status "outage" and rates of 0.

    Args:
        scenario: The settings that all points share. `vary` wins over them, with a warning.
        vary: What changes, with one dimension for each key. `{"p0_dbm": [10, 20]}` or
            `{"p0_dbm": "0:5:40"}` gives a field its values. `{"d_sp_m,d_ss_m": [5, 10]}` moves
            two fields together. `{"case": {"near": {"d_ss_m": 5}, "far": {}}}` names cases.
            A name that is no field goes to each of your functions that has such an argument.
        schemes: "all", names, and functions from a `Network` to a `Design`, as in
            `["hd", ("Mine", function)]`. A function may also take `scenario` and `realization`.
            If it returns a `Solution`, its `history` is kept.
        realizations: The number of draws: by default 300, or as many as `channels` holds.
        channels: Your own, in place of any drawn ones: `{"g_sp": stack}`, a file, or a function
            `(scenario, realization)` that returns one draw's channels by name.
        channel_names: Which variable holds a channel, as in `{"g_sp": "h1"}`.
        realization_axis: "first" or "last", where a stack's shape allows both.
        path_loss: True if your channels are unit-variance fading that needs the path loss.
        method: As for `solve`.
        constraints: As for `solve`.
        workers: The number of local processes; by default one for each core that the memory allows.
        client: A dask `Client`, or a scheduler's address, to run on instead.
        store: A folder that keeps finished solves, so that a rerun computes only what is missing.
        fresh: Compute everything again, whatever the store holds.
        resume: True lets the store keep and reuse the results of your own functions too. You then
            vouch that the files and libraries that they use have not changed.
        progress: Show how far the sweep has come.
        timing: Also return each solve's `seconds`.
        **settings: As for `solve`.

    Returns:
        A Dataset with the dimensions of `vary`, then `scheme` and `realization`. It holds
        `weighted_sum_rate`, `r_pr` and `r_sr` in bit/s/Hz, `status`, and more (docs/sweeps.md).

    Raises:
        InputError: If an argument is wrong, or `method` cannot solve one of the points.

    Example:
        >>> import ccrnlib as cc
        >>> data = cc.sweep(cc.Scenario(), {"p0_dbm": [10, 20]}, realizations=3)
        >>> data["weighted_sum_rate"].mean("realization", skipna=False).sizes["scheme"]
        4
    """
    if not isinstance(scenario, Scenario):
        raise InputError(f"sweep needs a Scenario, not a {type(scenario).__name__}.")
    axes, schemes = axes_of(vary), labelled(schemes)
    points, method = grid_of(scenario, axes), choice("method", method, METHODS)
    workers = joblib.cpu_count() if workers in (None, -1) else count("workers", workers)
    resume = None if resume is None else switch("resume", resume)
    if resume and store is None:
        raise InputError('resume needs a folder for the finished solves, such as store="store".')
    functions = {label: own(scheme, 1) for label, scheme in schemes.items() if callable(scheme)}
    names = [label if callable(scheme) else scheme for label, scheme in schemes.items()]
    limits = None if constraints is None else own(constraints, 1)
    given = channels_of(channels, points, channel_names, realization_axis, path_loss)
    yours = *functions.values(), limits, given.own if given else None
    check_arguments(list(filter(None, yours)), axes)
    is_limited = limits or scenario.min_r_pr or "min_r_pr" in varied(axes)
    if is_limited and "outage" in axes:
        raise InputError("'outage' names a result, so give that dimension another name.")
    for field, value in overridden(scenario, axes).items():
        warn(f"The scenario sets {field} to {value}, but the varied values take its place.")
    realizations = None if realizations is None else count("realizations", realizations)
    if isinstance(given, Stacked):
        realizations = given.realizations(realizations)
    path_loss = bool(given and given.path_loss)
    recipe = Recipe(method, Settings.of(settings), names, functions, limits, path_loss)
    results = Results(axes, list(schemes), realizations or 300, _key(method, recipe.settings))
    if given is not None:
        check_channels(given, points)
    memory = _check_points(points, recipe)
    wanted = {
        "seconds": timing,
        "solver": method != "global",
        "history": method != "global" or functions,
        "outage": is_limited or (functions and may_have_outages(functions.values())),
    }

    shared = workers > 1 or client is not None or store is not None
    if shared and (fingerprint.was_edited() or edits.replaced_in_memory() or edits.stale()):
        warn(
            "ccrnlib's own code was edited after it was imported. Until you restart Python, "
            "sweeps run in this process alone, and without the store."
        )
        workers, client, store = 1, None, None
    work = Work(points, recipe, given, results)
    if store is not None:
        work.keep_in(Path(store).expanduser(), resume)
    reused = 0 if fresh else work.reuse(from_other_libraries=client is not None)
    with reporting(work.done.size, reused, progress) as advance:
        if client is None:
            work.finish(_local_runner(work, workers, memory + WORKER_BYTES), advance)
        else:
            work.recipe = for_workers(recipe, on_cluster=True)
            with connected(client) as answering:
                work.finish(functools.partial(run_on_cluster, client=answering), advance)

    data = results.dataset(without={name for name in wanted if not wanted[name]})
    data.attrs = results.attributes(scenario, given.record if given else None)
    if constraints is not None:
        data.attrs["constraints"] = name_of(constraints)
    data.attrs["failed"] = _count_mishaps(data)
    data.encoding["reused"] = reused  # not an attribute: a resumed sweep equals an unbroken one
    return data


def _key(method: str, settings: Settings) -> dict[str, Any]:
    """All that decides a result besides its network and scheme."""
    chosen = dict(vars(settings))
    if method != "global":
        from ccrnlib.sca.solvers import choose_solver

        chosen["solver"] = choose_solver(chosen["solver"])
    code = fingerprint.DIGESTS["global" if method == "global" else "sca"]
    libraries = fingerprint.library_versions(method)
    return {"method": method, "settings": chosen, "code": code, "libraries": libraries}


def _check_points(points: list[Point], recipe: Recipe) -> float:
    """Refuse now what a solve would refuse. Returns the most memory that one needs, in bytes."""
    method, memory = recipe.method, 0.0
    ours = [scheme for scheme in recipe.schemes if scheme not in recipe.functions]
    # The global method takes every scenario, so one check will do.
    for point in points[: 1 if method == "global" and not recipe.constraints else None]:
        network = point.scenario.draw(0)
        limits = Job(recipe, *point, 0, None).constraints()
        for scheme in ours:
            rules = restrict(network, scheme)
            memory = max(memory, check_solvable(rules, method, limits, recipe.settings))
        if recipe.constraints and not ours:
            from ccrnlib.sca.constraints import Constraints

            scheme = "fd_proposed" if network.H_rx_st is None else "hd"  # whose X is then larger
            Constraints(limits, restrict(network, scheme))
    return memory


def _local_runner(work: Work, workers: int, memory: float) -> Callable:
    """What runs the batches here, on as many of these workers as can run and are worth it."""
    if (~work.done).sum() <= (1000 if work.recipe.is_quick else 1):
        workers = 1  # it is done sooner than workers could start
    free = psutil.virtual_memory().available
    if workers > (fitting := max(1, int(free // memory))):
        warn(
            f"Each worker needs about {memory / 1e9:.1f} GB of memory, and {free / 1e9:.1f} GB is "
            f"free. So the sweep uses {fitting} instead of {workers}."
        )
    with joblib.parallel_config("loky"):  # some processes, such as dask's workers, may start none
        workers = joblib.effective_n_jobs(min(workers, fitting))
    if workers > 1:
        try:
            work.recipe = for_workers(work.recipe, on_cluster=False)
        except InputError as error:
            warn(f"{error} The sweep runs in this process alone.")
            return functools.partial(run_locally, workers=1)
        compile_solver()
    # A user's code gets workers that nothing has used before, and nothing uses after.
    team = uuid.uuid4().hex if work.recipe.has_users_code else None
    return functools.partial(run_locally, workers=workers, team=team)


def _count_mishaps(data: xr.Dataset) -> int:
    """Warn of stalls and of failures. Returns the number of failures."""
    size, errors = data["error"].size, [error for error in data["error"].values.flat if error]
    if stalled := int((data["status"] == str(Status.SOLVER_STALLED)).sum()):
        warn(
            f"{stalled} of {size} solves stopped early, because the solver failed on a subproblem. "
            'Their status is "solver_stalled", and their rates may be far from the best.'
        )
    if errors:
        warn(
            f"{len(errors)} of {size} solves failed, and their rates are NaN: "
            f"average with skipna=False. The first: {errors[0]}"
        )
    return len(errors)
