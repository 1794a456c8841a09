"""Find the channels among a file's variables, and write a scenario's draws for other programs."""

import contextlib
import json
import math
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ccrnlib.errors import InputError, check_names, count, nearest, single, unknown
from ccrnlib.model.network import STRICTER_FIELDS, Network
from ccrnlib.model.scenario import Scenario
from ccrnlib.tools.files.arrays import list_variables, read_variables, write_arrays
from ccrnlib.tools.files.reading import PathLike, check_size
from ccrnlib.tools.sweeps.stacks import AXES, MAX_BYTES, SIZES

SCALARS = [name for name in Network.__dataclass_fields__ if name not in SIZES]
_OURS = [*SCALARS, "format_version", "realization_axis", "scenario"]  # as `save_channels` writes


class Found(NamedTuple):
    arrays: dict[str, Any]  # by channel, in the user's layout
    variables: dict[str, str]  # what the user calls each channel
    scalars: dict[str, Any]  # any other fields of a Network that came with them
    axis: str | None  # where the realizations lie, if that came with them


def save_channels(scenario: Scenario, path: PathLike, realizations: int = 300) -> None:
    """Write a scenario's draws as stacks, with the powers, prices and each draw's budget C.

    The realizations lie along the last axis in .mat, and along the first in .npz.
    """
    axis = {".mat": "last", ".npz": "first"}.get(Path(path).suffix.lower())
    if axis is None:
        raise InputError(f"Channels are saved as .mat or .npz, and {path} is neither.")
    R, shapes = count("realizations", realizations), scenario.channel_shapes()
    size = 16 * R * sum(math.prod(shape) for shape in shapes.values())
    check_size(f"A stack of {R:,} realizations", size, MAX_BYTES)
    stacks = {name: np.empty((R, *shape), complex) for name, shape in shapes.items()}
    stacks["C"] = np.empty(R)
    for realization in range(R):
        network = scenario.draw(realization)
        for name, stack in stacks.items():
            stack[realization] = getattr(network, name)
    if axis == "last":
        stacks = {name: np.moveaxis(stack, 0, -1) for name, stack in stacks.items()}
    names = [n for n in SCALARS if n not in STRICTER_FIELDS or n in network.stricter_fields]
    notes = {
        "format_version": scenario.format_version,
        "realization_axis": axis,
        "scenario": json.dumps(scenario.fields()),
    }
    write_arrays(path, notes | {name: getattr(network, name) for name in names} | stacks)


def checked_names(names: Any) -> dict[str, str]:
    """`channel_names`: for some of the channels, the variable that holds it."""
    if names is None:
        return {}
    if not isinstance(names, Mapping) or not all(isinstance(v, str) for v in names.values()):
        raise InputError(f"channel_names is {names!r}, but must be like {{'g_sp': 'h1'}}.")
    for channel, variable in names.items():
        if channel not in SIZES and variable in SIZES:
            raise InputError(f"The channel's name comes first: {variable}={channel}.")
    check_names("channel", names, SIZES)
    return dict(names)


def read_channels(path: PathLike, names: dict[str, str]) -> Found:
    """The variables that `names` gives, and any that have a channel's own name."""
    held = list_variables(path, MAX_BYTES)
    last_parts = [variable.rpartition(".")[2] for variable in held]
    own = [name for name in SIZES if name not in names and name not in names.values()]
    # A workspace may use a name such as C for anything, so these must not stop the reading.
    extras = [name for name in [*SCALARS, "realization_axis"] if last_parts.count(name) == 1]
    values = read_variables(path, dict.fromkeys(names.values()), MAX_BYTES, optional=own)
    if not values:
        raise _no_channels(str(path), held)
    for name in extras:
        with contextlib.suppress(InputError):
            values |= read_variables(path, [], optional=[name])
    found = _found(values, names)
    for variable in last_parts:
        meant = nearest(variable, set(own) - found.arrays.keys(), 0.85)
        if meant and variable not in (*SIZES, *names.values()):
            warnings.warn(
                f"{path}: {variable} is not used. If it is meant as {meant}, say so with "
                f"channel_names={{{meant!r}: {variable!r}}} (--map {meant}={variable}).",
                stacklevel=2,
            )
    return found


def pick_channels(given: Mapping[str, Any], names: dict[str, str]) -> Found:
    """The same from a mapping. Unless some are renamed, an unknown name is taken for a slip."""
    held = {str(name): value for name, value in given.items() if not str(name).startswith("__")}
    for variable in names.values():
        if variable not in held:
            raise InputError(f"The channels lack {variable}. They hold {_listing(_shapes(held))}.")
    strangers = [name for name in held if name not in SIZES and name not in _OURS]
    if strangers and not names:
        raise InputError(
            f"{unknown('channel', strangers[0], SIZES)} The channels hold "
            f"{_listing(_shapes(held))}. {_HOW_TO_RENAME}"
        )
    found = _found(held, names)
    if not found.arrays:
        raise _no_channels("channels", _shapes(held))
    return found


_HOW_TO_RENAME = "Say which is which, as in channel_names={'g_sp': 'h1'} (--map g_sp=h1)."


def _found(values: dict[str, Any], names: dict[str, str]) -> Found:
    spare = {name: value for name, value in values.items() if name not in names.values()}
    variables = {name: name for name in SIZES if name in spare} | names
    axis = str(single(spare.get("realization_axis")))
    return Found(
        arrays={name: values[variable] for name, variable in variables.items()},
        variables=variables,
        scalars={name: spare[name] for name in SCALARS if name in spare},
        axis=axis if axis in AXES else None,
    )


def _no_channels(source: str, held: dict[str, str]) -> InputError:
    return InputError(
        f"{source} has none of {', '.join(SIZES)}. It holds {_listing(held)}. {_HOW_TO_RENAME}"
    )


def _shapes(values: dict[str, Any]) -> dict[str, str]:
    return {
        name: "×".join(map(str, getattr(value, "shape", ()))) or type(value).__name__
        for name, value in values.items()
    }


def _listing(held: dict[str, str]) -> str:
    return ", ".join(f"{name} ({shape})" for name, shape in held.items()) or "nothing"
