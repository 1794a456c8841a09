"""Find the channels in a file or a mapping, and write a scenario's draws for other programs."""

import contextlib
import json
import math
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ccrnlib.errors import InputError, check_names, count, nearest, single, unknown
from ccrnlib.files.arrays import opened, write_arrays
from ccrnlib.files.reading import PathLike, check_size, reading
from ccrnlib.files.variables import Variables, in_python, listing, read_named, with_complex
from ccrnlib.model.network import CHANNEL_AXES, LATER_FIELDS, Network, stored_fields
from ccrnlib.model.scenario import Scenario
from ccrnlib.model.shapes import squeezed
from ccrnlib.sweeps.stacks import AXES, MAX_BYTES, SUM, Found, mapping_to, picked

SCALARS = [name for name in Network.__dataclass_fields__ if name not in CHANNEL_AXES]
_OURS = [*CHANNEL_AXES, *SCALARS, "format_version", "realization_axis", "scenario"]
_OF_PATHS = re.compile(r"(\b|_)(taus?|delays?|coeff|cir|taps|paths)(\b|_)", re.IGNORECASE)


def save_channels(scenario: Scenario, path: PathLike, realizations: int = 300) -> None:
    """Write a scenario's random channels to a file, to use them in MATLAB or another program.

    The file has every field of a `Network`, in watts and linear units. The channels and the
    budget `C` have one more axis, for the realizations. A sweep over the file gives the same
    results as a sweep over the scenario.

    Args:
        scenario: The settings, and the seed from which the channels are drawn.
        path: A .mat file, which has the realizations along the last axis, or a .npz file, which
            has them along the first. An existing file is replaced.
        realizations: How many to write. Realization 0 is MATLAB's index 1.

    Raises:
        InputError: The file has another suffix or cannot be written, or the channels would take
            more than 1 GB.

    Example:
        >>> import tempfile, numpy as np, ccrnlib as cc
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     cc.save_channels(cc.Scenario(), f"{folder}/draws.npz", realizations=10)
        ...     with np.load(f"{folder}/draws.npz") as saved:
        ...         print(saved["H_eap_st"].shape, saved["C"].shape)
        (10, 2, 6) (10,)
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
    notes = {
        "format_version": scenario.format_version,
        "realization_axis": axis,
        "scenario": json.dumps(scenario.fields()),
    }
    write_arrays(path, notes | stored_fields(network, LATER_FIELDS) | stacks)


def checked_names(names: Any) -> dict[str, str]:
    """`channel_names`: for some of the channels, the variable that holds it."""
    if names is None:
        return {}
    if not isinstance(names, Mapping) or not all(isinstance(v, str) for v in names.values()):
        raise InputError(f"channel_names is {names!r}, but must be like {{'g_sp': 'h1'}}.")
    for channel, variable in names.items():
        if channel not in CHANNEL_AXES and variable in CHANNEL_AXES:
            raise InputError(f"The channel's name comes first: {variable}={channel}.")
        if not re.fullmatch(r"[^[{:]+(\[[^][]*\] *)*", variable):
            raise InputError(
                f"{variable!r} must be a variable's name. Leave out a cell's braces. The name may "
                "end in an index such as [:, :, 0], in square brackets and counted from 0."
            )
    check_names("channel", names, CHANNEL_AXES)
    return dict(names)


def read_channels(source: PathLike | Mapping[str, Any], names: dict[str, str]) -> Found:
    """The variables that `names` gives, and any that have a channel's own name."""
    if not isinstance(source, Mapping):
        with reading(source) as file, opened(file, MAX_BYTES) as variables:
            return _found(variables, names)
    held = {name: source[name] for name in source if not str(name).startswith("__")}
    variables = with_complex(in_python(held))
    for name, variable in variables.items():  # unless some are renamed, another name is a slip
        if not names and (variable.part_of or name).rpartition(".")[2] not in _OURS:
            raise InputError(f"{unknown('channel', name, CHANNEL_AXES)} {_how_to_name(variables)}")
    own = [name for name in CHANNEL_AXES if name in variables and name not in names.values()]
    return _found(variables, {name: name for name in own} | names)


def _found(variables: Variables, names: dict[str, str]) -> Found:
    # A name may end in indices, as in H[:, 0], and may be an HDF5 path, as in /train/H.
    places = {channel: name.partition("[")[0].strip() for channel, name in names.items()}
    places = {c: p if p in variables else p.strip("/").replace("/", ".") for c, p in places.items()}
    own = [name for name in CHANNEL_AXES if name not in (*names, *names.values())]
    values = read_named(variables, dict.fromkeys(places.values()), own, MAX_BYTES)
    places = {name: name for name in own if name in values} | places
    if not places:
        raise InputError(f"the input has none of {', '.join(own)}. {_how_to_name(variables)}")
    arrays = {channel: values[place] for channel, place in places.items()}
    for channel, name in names.items():
        for index in re.findall(r"\[(.*?)\]", name):
            arrays[channel] = picked(places[channel], arrays[channel], index)
    drawn = [name for name in own if name not in places]
    scalars: dict[str, Any] = {}
    unused = []
    for place, variable in variables.items():
        name = place.rpartition(".")[2]
        if name in values or place in values or variable.part_of or name in CHANNEL_AXES:
            continue
        if name in _OURS:
            with contextlib.suppress(InputError):  # a workspace may use the name C for anything
                scalars |= read_named(variables, [], [name], MAX_BYTES // 16)
            continue
        unused.append(name)
        if meant := next((c for c in drawn if c in place), None) or nearest(name, drawn, 0.85):
            warnings.warn(
                f"{place} is not used, and {meant} is drawn at random. If it holds all of {meant}, "
                f"as complex amplitudes, say so with {mapping_to(meant, place)}.",
                stacklevel=2,
            )
    axis = str(single(scalars.get("realization_axis")))
    scalars = {name: scalars[name] for name in SCALARS if name in scalars}
    paths = {
        channel: _path_counts(values[place].shape, arrays[channel].shape, variables)
        for channel, place in places.items()
        if not re.search(rf"\[.*{SUM}", names.get(channel, ""))
    }
    return Found(arrays, places | names, scalars, axis if axis in AXES else None, unused, paths)


def _path_counts(saved: tuple[int, ...], kept: tuple[int, ...], variables: Variables) -> set[int]:
    """The lengths that may count paths, given a channel's shape before and after its index."""
    if len(saved) > 4:  # Sionna: the two ends and their antennas, and then the paths and the time
        return set(saved[4:][-2:])
    if len(squeezed(kept)) < len(squeezed(saved)):  # the user has picked one
        return set()
    counts = {n for name in variables if _OF_PATHS.search(name) for n in variables[name].shape}
    return counts | {saved[2]} if saved[3:] == (1,) else counts  # QuaDRiGa, with one snapshot


def _how_to_name(variables: Variables) -> str:
    largest = max(variables, key=lambda name: math.prod(variables[name].shape), default="h1")
    example = mapping_to("g_sp", largest)
    return f"It holds {listing(variables)}. Say which channel each is, as in {example}."
