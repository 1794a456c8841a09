"""`ccrn solve`: one network from a file, which a scenario may complete."""

import argparse
import math
from pathlib import Path
from typing import Any

import numpy as np

from ccrnlib.commands import user_inputs as inputs
from ccrnlib.disk import reading, unique
from ccrnlib.errors import InputError, count, nearest, warn
from ccrnlib.files.arrays import read_arrays, suffix_of
from ccrnlib.methods import solve
from ccrnlib.model import Scenario, max_cost
from ccrnlib.model.network import CHANNEL_AXES, LATER_FIELDS, Network
from ccrnlib.model.shapes import warn_of_gains
from ccrnlib.sweeps.channels import Stacked, check_path_loss, checked_names
from ccrnlib.sweeps.grid import schemes_of
from ccrnlib.sweeps.stacks import SCALARS, Found, read_channels
from ccrnlib.sweeps.tasks import with_path_loss


def solve_command(options: argparse.Namespace) -> int:
    if options.out:
        suffix_of(options.out)
        target, source = Path(options.out).expanduser(), Path(options.file).expanduser()
        if target.exists() and source.exists() and target.samefile(source):
            raise InputError(f"--out {options.out} would overwrite the network; name another file.")
    scenario, vary, run = inputs.scenario_of(options)
    if vary:
        raise InputError(
            f"{options.scenario} varies {', '.join(vary)}, but one network takes one value. "
            "Use `ccrn sweep` with --channels."
        )
    network, borrowed = _network(options, scenario)
    scheme, *others = [options.scheme] if options.scheme else schemes_of(run.get("schemes"))
    if others and "schemes" in run:
        warn(f"Of the file's schemes, only {scheme} is solved.")
    method = run.get("method") or "global"
    solution = solve(network, scheme, method, **inputs.settings_of(options.set, method))
    try:
        if options.out:
            solution.save(options.out)  # first, since a closed pipe would end the command
    finally:
        print(f"{borrowed}{solution}")
    return 0


def _network(options: argparse.Namespace, scenario: Scenario) -> tuple[Network, str]:
    """The network, and a text that lists what it took from a scenario."""
    stated = (options.scenario, options.realization, options.realization_axis, options.path_loss)
    floor = inputs.flagged(options, "min_r_pr")  # it wins even over the file's floor
    if not options.map and all(option is None for option in stated):
        return _whole_network(options.file).replace(**floor), ""
    found = read_channels(options.file, checked_names(unique(options.map)))
    with reading(options.file) as file:
        wanted = [name for name in SCALARS if name not in found.variables.values()]
        given = read_arrays(file, (), wanted) | floor
    realization = 0 if options.realization is None else count("realization", options.realization, 0)
    has_sizes = "n_tx" in given and options.realization is None and not options.path_loss
    if has_sizes:
        given |= found.arrays  # it states its own sizes, which no scenario need have
    else:
        given |= _one_draw(found, scenario, realization, options)
        if options.realization is not None and np.size(given.get("C", 0)) > max(realization, 1):
            given["C"] = np.ravel(given["C"])[realization]  # as `ccrn channels` writes it
    with reading(options.file):
        network = scenario.draw(realization).replace(**given)
    if has_sizes:
        warn_of_gains({name: getattr(network, name)[None] for name in found.arrays})
    if "C" not in given and scenario.budget_uw is None:
        network = network.replace(C=scenario.budget_ratio * max_cost(network))
    _warn_of_overridden(scenario, network, options)
    return network, _borrowed(network, given, found.unused, realization, inputs.source_of(options))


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
    channels = Stacked(options.file, found, scenario, options.realization_axis, options.path_loss)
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


def _warn_of_overridden(scenario: Scenario, network: Network, options: argparse.Namespace) -> None:
    """Name the powers, prices and the like that both files set, and set differently."""
    asked, default = dict(vars(scenario.draw(0))), dict(vars(Scenario().draw(0)))
    default["C"] = Scenario.budget_ratio * max_cost(network)
    if scenario.budget_uw is None:
        asked["C"] = scenario.budget_ratio * max_cost(network)
    for name in SCALARS:
        ours, used = asked[name], getattr(network, name)
        close = isinstance(ours, float) and math.isclose(used or 0, ours, rel_tol=1e-6)
        if ours not in (default[name], used) and not close:
            clash = f"{name} is {used} in {options.file}, but {ours} by {options.scenario}."
            warn(f"{clash} The first is used.")


def _borrowed(
    network: Network, given: dict[str, Any], unused: list[str], realization: int, source: str
) -> str:
    """Lists what the file lacked. An `unused` variable with a similar name is pointed out."""
    lines, lacking = [], {k: v for k, v in vars(network).items() if k not in given}
    for name, value in lacking.items():
        if name in SCALARS and (name not in LATER_FIELDS or value != getattr(Network, name)):
            near = nearest(name, unused, 0.8)
            hint = f"  (is the file's {near} meant as {name}?)" if near else ""
            shown = f"{value:.6g}" if isinstance(value, float) else value
            lines.append(f"  {name} = {shown}{hint}")
    drawn = [name for name in CHANNEL_AXES if lacking.get(name) is not None]
    if drawn:
        lines.append(f"  {', '.join(drawn)}: drawn at random, as realization {realization}")
    if not lines:
        return f"Nothing was taken from {source}.\n\n"
    return "\n".join([f"Taken from {source}, in watts and linear units:", *lines, "\n"])
