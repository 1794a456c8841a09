"""What the users' commands read: a scenario file, and a network that a scenario completes."""

import argparse
from typing import Any

import numpy as np

from ccrnlib.errors import InputError, check_names, count, nearest
from ccrnlib.model.budget import max_cost
from ccrnlib.model.network import STRICTER_FIELDS, Network
from ccrnlib.model.scenario import Scenario
from ccrnlib.spelling import is_list
from ccrnlib.tools.files.arrays import list_variables, read_arrays
from ccrnlib.tools.files.reading import reading, unique
from ccrnlib.tools.files.settings import read_settings
from ccrnlib.tools.sweeps.channel_checks import check_path_loss
from ccrnlib.tools.sweeps.channel_files import SCALARS, Found, checked_names, read_channels
from ccrnlib.tools.sweeps.channels import Stacked
from ccrnlib.tools.sweeps.stacks import MAX_BYTES, SIZES, checked_axis
from ccrnlib.tools.sweeps.tasks import with_path_loss

RUN_KEYS = ("schemes", "realizations", "method")  # a file may hold these beside scenario fields


def scenario_of(
    path: str | None, seed: str | None = None
) -> tuple[Scenario, dict[str, Any], dict[str, Any]]:
    """(scenario, what varies, RUN_KEYS). A field with several values varies, as does `vary`."""
    scenario, run = Scenario(), {}
    vary: dict[str, Any] = {}
    if path:
        with reading(path) as file:
            fields = read_settings(file)
            check_names("key", fields, [*Scenario.__dataclass_fields__, *RUN_KEYS, "vary"])
            run = {key: fields.pop(key) for key in RUN_KEYS if key in fields}
            vary = fields.pop("vary", None) or {}
            if not isinstance(vary, dict):
                raise InputError("vary must hold lines such as 'p0_dbm: 0:5:40'.")
            listed = [n for n in fields if n != "eap_positions_m" and is_list(fields[n])]
            vary = unique([*vary.items(), *((name, fields.pop(name)) for name in listed)])
            scenario = Scenario(**fields)
    return scenario if seed is None else scenario.replace(seed=seed), vary, run


def network_of(options: argparse.Namespace) -> tuple[Network, str]:
    """The network of `ccrn solve`, and a text that lists what it took from a scenario."""
    stated = (options.scenario, options.realization, options.realization_axis, options.path_loss)
    if not options.map and all(option is None for option in stated):
        return _whole_network(options.file), ""
    scenario, vary, _ = scenario_of(options.scenario)
    if vary:
        raise InputError(
            f"{options.scenario} varies {', '.join(vary)}, but one network takes one value. "
            "Use `ccrn sweep` with --channels."
        )
    found = read_channels(options.file, checked_names(unique(options.map)))
    with reading(options.file) as file:
        wanted = [name for name in SCALARS if name not in found.variables.values()]
        given = read_arrays(file, (), wanted)
    realization = 0 if options.realization is None else count("realization", options.realization, 0)
    if "n_tx" in given and options.realization is None and not options.path_loss:
        given |= found.arrays  # it states its own sizes, which no scenario need have
    else:
        given |= _one_draw(found, scenario, realization, options)
        if options.realization is not None and np.size(given.get("C", 0)) > max(realization, 1):
            given["C"] = np.ravel(given["C"])[realization]  # as `ccrn channels` writes it
    with reading(options.file):
        network = scenario.draw(realization).replace(**given)
    if "C" not in given and scenario.budget_uw is None:
        network = network.replace(C=scenario.budget_ratio * max_cost(network))
    return network, _borrowed(network, given, realization, options)


def _whole_network(path: str) -> Network:
    try:
        return Network.load(path)
    except InputError as error:
        if "missing" not in str(error):
            raise
        raise InputError(
            f"{error} Add --scenario to take them from the paper's settings, or --scenario YAML "
            "from your own. Stacked realizations go to `ccrn sweep --channels FILE`."
        ) from None


def _one_draw(
    found: Found, scenario: Scenario, realization: int, options: argparse.Namespace
) -> dict[str, np.ndarray]:
    if "H_rx_st" in found.arrays:
        scenario = scenario.replace(hd_antennas="all")
    axis = checked_axis(options.realization_axis)
    channels = Stacked(options.file, found, scenario, axis, options.path_loss)
    if channels.count > 1 and options.realization is None:
        stacked = [found.variables[n] for n, stack in channels.stacks.items() if len(stack) > 1]
        raise InputError(
            f"{options.file} holds {channels.count} realizations of {', '.join(stacked)}. Solve "
            "them all with `ccrn sweep --channels FILE`, or one with --realization N."
        )
    if channels.count > 1:
        count("realization", realization, 0, channels.count - 1)
    check_path_loss(channels, scenario)
    draw = channels.make(scenario, realization)
    return with_path_loss(draw, scenario, realization) if options.path_loss else draw


def _borrowed(
    network: Network, given: dict[str, Any], realization: int, options: argparse.Namespace
) -> str:
    held = [name.rpartition(".")[2] for name in list_variables(options.file, MAX_BYTES)]
    spare = [name for name in held if name not in (*SCALARS, *SIZES, *dict(options.map).values())]
    lines = []
    for name in SCALARS:
        if name in given or (name in STRICTER_FIELDS and name not in network.stricter_fields):
            continue
        value = getattr(network, name)
        lines.append(
            f"  {name} = {value:.6g}" if isinstance(value, float) else f"  {name} = {value}"
        )
        near = nearest(name, spare, 0.8)
        if near:
            lines[-1] += f"  (is the file's {near} meant as {name}?)"
    drawn = [name for name in SIZES if name not in given and getattr(network, name) is not None]
    if drawn:
        lines.append(f"  {', '.join(drawn)}: drawn at random, as realization {realization}")
    source = options.scenario or "the paper's settings"
    if not lines:
        return f"Nothing was taken from {source}.\n\n"
    return "\n".join([f"Taken from {source}, in watts and linear units:", *lines, "\n"])
