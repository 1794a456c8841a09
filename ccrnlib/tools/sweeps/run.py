"""`sweep`: check what is asked for, have it solved, and record where it came from."""

import contextlib
import functools
import pickle
import warnings
from collections.abc import Mapping
from typing import Any

import joblib
import xarray as xr

from ccrnlib.errors import InputError, choice, count
from ccrnlib.methods import METHODS, compile_solver
from ccrnlib.model.scenario import STRICTER_FIELDS, Scenario
from ccrnlib.model.solution import Settings
from ccrnlib.tools import fingerprint
from ccrnlib.tools.files.reading import STRICTER_VERSION, PathLike
from ccrnlib.tools.sweeps.channel_checks import check_channels
from ccrnlib.tools.sweeps.channels import Channels, Stacked, channels_of
from ccrnlib.tools.sweeps.cluster import connected, run_on_cluster
from ccrnlib.tools.sweeps.grid import axes_of, points_of
from ccrnlib.tools.sweeps.local import run_locally
from ccrnlib.tools.sweeps.own_schemes import labelled, pickled
from ccrnlib.tools.sweeps.progress import reporting
from ccrnlib.tools.sweeps.provenance import attributes
from ccrnlib.tools.sweeps.results import Results
from ccrnlib.tools.sweeps.store import Store
from ccrnlib.tools.sweeps.tasks import Recipe, library_versions
from ccrnlib.tools.sweeps.work import Work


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
    schemes   "all", names, and functions from a Network to a Design: ["all", ("Mine", function)]
    realizations  by default 300, or as many as the stacked channels hold
    channels  in place of any of the drawn ones: {"g_sp": stack}, a .mat or .npz file, or a
              function (scenario, realization) that returns one draw's as a mapping
    channel_names     {"g_sp": "h1"}: the variable that holds a channel
    realization_axis  "first" or "last", where a stack's shape allows both
    path_loss         True: the channels are unit-variance fading; apply the scenario's path loss
    workers   local processes; by default one for each core
    client    a dask Client, or a scheduler's address, to run on instead
    store     a folder that keeps finished work, so that a rerun computes only what is missing
    fresh     recompute everything, whatever the store holds
    timing    also return each solve's `seconds`, the one result that differs between runs
    settings  as for `solve`

    A solve that raises, or a function's infeasible design, gets the status "failed", NaN rates and
    an `error`, and the sweep goes on.
    """
    if not isinstance(scenario, Scenario):
        raise InputError(f"sweep needs a Scenario, not a {type(scenario).__name__}.")
    axes, schemes = axes_of(vary), labelled(schemes)
    points, method = points_of(scenario, axes), choice("method", method, METHODS)
    workers = joblib.cpu_count() if workers in (None, -1) else count("workers", workers)
    functions = {label: scheme for label, scheme in schemes.items() if callable(scheme)}
    names = [label if callable(scheme) else scheme for label, scheme in schemes.items()]
    if method != "global" and len(functions) < len(schemes):
        _refuse_stricter(points, method)
    key = _key(method, settings)
    given = channels_of(channels, points, channel_names, realization_axis, path_loss)
    if given is None:
        realizations = 300 if realizations is None else count("realizations", realizations)
    else:
        realizations = given.realizations(realizations)
    results = Results(axes, tuple(schemes), realizations, key["libraries"])
    if given is not None:
        check_channels(given, points)

    if client is not None or workers > 1:
        try:
            functions = {label: pickled(label, function) for label, function in functions.items()}
        except pickle.PicklingError as error:
            if client is not None:
                raise InputError(f"{error}. Run it without a cluster.") from None
            warnings.warn(f"{error}, so the sweep runs in this process alone.", stacklevel=2)
            workers = 1
    recipe = Recipe(method, settings, functions, bool(given and given.path_loss), key["code"])
    work = Work(points, names, results, recipe, given, _store(store, key, given))
    reused = 0 if fresh else work.reuse(from_other_libraries=client is not None)
    _run(work, workers, client, progress)

    unwanted = {"seconds": not timing, "solver": method == "global"}
    data = results.dataset(without={name for name in unwanted if unwanted[name]})
    data.attrs = attributes(scenario, axes, key, results, given)
    data.attrs["failed"] = _count_failures(data)
    data.encoding["reused"] = reused  # not an attribute: a resumed sweep equals an unbroken one
    return data


def _refuse_stricter(points: list[Scenario], method: str) -> None:
    for point in points:
        if point.format_version == STRICTER_VERSION:
            fields = ", ".join(field for field in point.changes() if field in STRICTER_FIELDS)
            raise InputError(
                f"The method {method} is the paper's, which has no {fields}. "
                'Use the method "global" for stricter physics.'
            )


def _key(method: str, settings: dict[str, Any]) -> dict[str, Any]:
    """All that decides a result besides its network and scheme."""
    chosen = dict(vars(Settings.of(settings)))
    if method != "global":
        from ccrnlib.sca.solvers import choose_solver

        chosen["solver"] = choose_solver(chosen["solver"])
    libraries = library_versions(method)
    return {"method": method, "settings": chosen, "code": fingerprint.CODE, "libraries": libraries}


def _store(folder: PathLike | None, key: dict[str, Any], given: Channels | None) -> Store | None:
    if folder is None:
        return None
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
            runner = functools.partial(run_locally, workers=workers)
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
