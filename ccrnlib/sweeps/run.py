"""`sweep`: check what is asked for, have it solved, and record where it came from."""

import contextlib
import functools
import uuid
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import joblib
import xarray as xr

from ccrnlib import edits, fingerprint
from ccrnlib.errors import InputError, choice, count
from ccrnlib.files.reading import PathLike
from ccrnlib.methods import METHODS, check_solvable, compile_solver
from ccrnlib.model.scenario import Scenario
from ccrnlib.model.solution import Settings
from ccrnlib.sweeps.channels import Channels, Stacked, channels_of, check_channels
from ccrnlib.sweeps.cluster import connected, run_on_cluster
from ccrnlib.sweeps.grid import axes_of, labelled, name_of, overridden, points_of
from ccrnlib.sweeps.local import run_locally
from ccrnlib.sweeps.progress import reporting
from ccrnlib.sweeps.results import Results
from ccrnlib.sweeps.shipping import for_workers
from ccrnlib.sweeps.store import Store
from ccrnlib.sweeps.tasks import Recipe
from ccrnlib.sweeps.work import Work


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
    constraints: Callable[[Any], Any] | None = None,
    workers: int | None = None,
    client: Any = None,
    store: PathLike | None = None,
    fresh: bool = False,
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
        schemes: "all", names, and functions from a `Network` to a `Design`, as in
            `["hd", ("Mine", function)]`.
        realizations: The number of draws: by default 300, or as many as `channels` holds.
        channels: Your own, in place of any drawn ones: `{"g_sp": stack}`, a file, or a function
            `(scenario, realization)` that returns one draw's channels by name.
        channel_names: Which variable holds a channel, as in `{"g_sp": "h1"}`.
        realization_axis: "first" or "last", where a stack's shape allows both.
        path_loss: True if your channels are unit-variance fading that needs the path loss.
        method: As for `solve`.
        constraints: As for `solve`. Such a sweep does not use the store.
        workers: The number of local processes; by default one for each core.
        client: A dask `Client`, or a scheduler's address, to run on instead.
        store: A folder that keeps finished solves, so that a rerun computes only what is missing.
        fresh: Compute everything again, whatever the store holds.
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
    points, method = points_of(scenario, axes), choice("method", method, METHODS)
    workers = joblib.cpu_count() if workers in (None, -1) else count("workers", workers)
    functions = {label: scheme for label, scheme in schemes.items() if callable(scheme)}
    names = [label if callable(scheme) else scheme for label, scheme in schemes.items()]
    if constraints is not None and "outage" in axes:
        raise InputError("'outage' names a result, so it cannot also name a dimension.")
    for field, value in overridden(scenario, axes).items():
        warnings.warn(
            f"The scenario sets {field} to {value}, but the varied values take its place.",
            stacklevel=2,
        )
    key = _key(method, settings)
    given = channels_of(channels, points, channel_names, realization_axis, path_loss)
    if given is None:
        realizations = 300 if realizations is None else count("realizations", realizations)
    else:
        realizations = given.realizations(realizations)
    results = Results(axes, list(schemes), realizations, key)
    if given is not None:
        check_channels(given, points)
    quick = method == "global"  # it takes every scenario, so one check will do
    for network in (point.draw(0) for point in points[: 1 if quick else None]):
        for name in [name for name in names if name not in functions]:
            check_solvable(network, name, method, constraints, **settings)

    shared = workers > 1 or client is not None or store is not None
    if shared and (fingerprint.was_edited() or edits.replaced_in_memory()):
        warnings.warn(
            "ccrnlib's own code was edited after it was imported. Until you restart Python, "
            "sweeps run in this process alone, and without the store.",
            stacklevel=2,
        )
        workers, client, store = 1, None, None
    recipe = Recipe(method, settings, functions, constraints, bool(given and given.path_loss))
    if client is not None:
        recipe = for_workers(recipe, on_cluster=True)
    elif workers > 1:
        try:
            recipe = for_workers(recipe, on_cluster=False)
        except InputError as error:
            warnings.warn(f"{error} The sweep runs in this process alone.", stacklevel=2)
            workers = 1
    kept = None if store is None or constraints is not None else _store(store, key, given)
    work = Work(points, names, results, recipe, given, kept)
    reused = 0 if fresh else work.reuse(from_other_libraries=client is not None)
    _run(work, workers, client, progress)

    unwanted = {"seconds": not timing, "solver": method == "global"}
    data = results.dataset({name for name in unwanted if unwanted[name]}, constraints is not None)
    data.attrs = results.attributes(scenario, given.record if given else None)
    if constraints is not None:
        data.attrs["constraints"] = name_of(constraints)
    data.attrs["failed"] = _count_failures(data)
    data.encoding["reused"] = reused  # not an attribute: a resumed sweep equals an unbroken one
    return data


def _key(method: str, settings: dict[str, Any]) -> dict[str, Any]:
    """All that decides a result besides its network and scheme."""
    chosen = dict(vars(Settings.of(settings)))
    if method != "global":
        from ccrnlib.sca.solvers import choose_solver

        chosen["solver"] = choose_solver(chosen["solver"])
    code = fingerprint.DIGESTS["global" if method == "global" else "sca"]
    libraries = fingerprint.library_versions(method)
    return {"method": method, "settings": chosen, "code": code, "libraries": libraries}


def _store(folder: PathLike, key: dict[str, Any], given: Channels | None) -> Store | None:
    if given is None:
        return Store(folder, key)
    if isinstance(given, Stacked):
        return Store(folder, key | {name: given.record[name] for name in ("sha256", "path_loss")})
    return None  # no key could tell when a function changes


def _run(work: Work, workers: int, client: Any, progress: bool) -> None:
    total, done = work.done.size, int(work.done.sum())
    with contextlib.ExitStack() as stack:
        if client is not None:
            client = stack.enter_context(connected(client))
            runner = functools.partial(run_on_cluster, client=client)
        elif workers == 1 or total - done <= (1000 if work.recipe.is_quick else 1):
            runner = functools.partial(run_locally, workers=1)  # sooner than workers could start
        else:
            compile_solver()
            # A user's code gets workers that nothing has used before, and nothing uses after.
            team = uuid.uuid4().hex if work.recipe.has_users_code else None
            runner = functools.partial(run_locally, workers=workers, team=team)
        work.finish(runner, stack.enter_context(reporting(total, done, progress)))


def _count_failures(data: xr.Dataset) -> int:
    errors = [error for error in data["error"].values.flat if error]
    if errors:
        warnings.warn(
            f"{len(errors)} of {data['error'].size} solves failed, and their rates are NaN: "
            f"average with skipna=False. The first: {errors[0]}",
            stacklevel=3,
        )
    return len(errors)
