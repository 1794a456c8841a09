"""From a user's file or mapping to a stack of realizations for each channel.

`read_channels` finds the variables and applies any index. `stack_of` takes one channel in any
layout that has one meaning, and names the fault in any other.
"""

import contextlib
import itertools
import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ccrnlib.disk import PathLike, check_size, reading
from ccrnlib.errors import InputError, choice, nearest, single, unknown, warn
from ccrnlib.files.arrays import opened
from ccrnlib.files.variables import Variables, cells, in_python, listing, read_named, with_complex
from ccrnlib.model import CHANNEL_AXES, Network, Scenario
from ccrnlib.model.shapes import is_cell, joined, numbers, squeezed, unwrapped

SCALARS = [name for name in Network.__dataclass_fields__ if name not in CHANNEL_AXES]
_OURS = [*CHANNEL_AXES, *SCALARS, "format_version", "realization_axis", "scenario"]
_OF_PATHS = re.compile(r"(\b|_)(taus?|delays?|coeff|cir|taps|paths)(\b|_)", re.IGNORECASE)
MAX_CHANNEL_BYTES = 2**30  # as complex doubles: 800,000 realizations of the default size
AXES = ("first", "last")
SUM, PARTS = "sum", "re/im"  # the words that an index may hold, besides NumPy's numbers and ranges


class Found(NamedTuple):
    """The channels in a file or a mapping, as they were saved."""

    arrays: dict[str, Any]  # by channel, in the user's layout
    variables: dict[str, str]  # what the user calls each channel
    scalars: dict[str, Any]  # any other fields of a Network that came with them
    axis: str | None  # where the realizations lie, if that came with them
    unused: list[str]  # the names of the other variables
    paths: dict[str, set[int]]  # by channel, the lengths that seem to count a link's paths


def read_channels(source: PathLike | Mapping[str, Any], names: dict[str, str]) -> Found:
    """The variables that `names` gives, and any that have a channel's own name."""
    if not isinstance(source, Mapping):
        with reading(source) as file, opened(file, MAX_CHANNEL_BYTES) as variables:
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
    values = read_named(variables, dict.fromkeys(places.values()), own, MAX_CHANNEL_BYTES)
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
                scalars |= read_named(variables, [], [name], MAX_CHANNEL_BYTES // 16)
            continue
        unused.append(name)
        if meant := next((c for c in drawn if c in place), None) or nearest(name, drawn, 0.85):
            warn(
                f"{place} is not used, and {meant} is drawn at random. If it holds all of {meant}, "
                f"as complex amplitudes, say so with {mapping_to(meant, place)}."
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


def fields_of(kind: str) -> list[str]:
    """The Scenario fields that set the length of this kind of axis in CHANNEL_AXES."""
    return [f"{kind}_antennas"] if kind in ("st", "sr") else ["n_eaps", "eap_antennas"]


def mapping_to(channel: str, variable: str) -> str:
    """How to say that `variable` holds `channel`, in Python and at the command line."""
    return f'channel_names={{{channel!r}: {variable!r}}} (--map "{channel}={variable}")'


def picked(name: str, value: np.ndarray, text: str) -> np.ndarray:
    """`value` under an index such as ":, 0:2, sum, 0". A cell's axes come before its entries'."""
    shape, words = _shape(value), [word.strip() for word in text.split(",")]
    at = words.index("...") if "..." in words else len(words)
    words[at : at + 1] = [":"] * (len(shape) - at - len(words[at + 1 :]))
    try:
        return _picked(name, value, [_parsed(word) for word, _ in zip(words, shape, strict=True)])
    except InputError:
        raise
    except (IndexError, ValueError):
        raise InputError(
            f"[{text}] does not fit {name}, which is {_text(shape)}. For each axis, give ':', a "
            f"number counted from 0, a range such as 0:2, {SUM}, or {PARTS}."
        ) from None


def _parsed(word: str) -> int | slice | str:
    if ":" in word and word.count(":") <= 2:
        return slice(*(int(end) if end.strip() else None for end in word.split(":")))
    return word if word in (SUM, PARTS) else int(word)


def _picked(name: str, value: Any, index: list[Any]) -> np.ndarray:
    value = unwrapped(value)
    if is_cell(value) and isinstance(index[0], int):
        return _picked(name, value.squeeze()[index[0]], index[1:])
    if is_cell(value) and isinstance(index[0], slice):  # entry by entry, since their sizes may vary
        return cells(_picked(name, entry, index[1:]) for entry in value.squeeze()[index[0]])
    array = numbers(name, value)
    array = array.reshape(array.shape + (1,) * (len(index) - array.ndim))  # MATLAB drops these
    for axis, word in reversed(list(enumerate(index))):
        if word == PARTS:
            if array.shape[axis] != 2 or np.iscomplexobj(array):
                raise InputError(f"{PARTS} does not fit {name}: it needs two real parts.")
            array = array.take(0, axis) + 1j * array.take(1, axis)
        else:
            array = array.sum(axis) if word == SUM else array[(slice(None),) * axis + (word,)]
    return np.asarray(array)


def stacks_of(given: Found, scenario: Scenario, axis: str | None) -> tuple[dict, dict]:
    """`stack_of` each channel, as two dicts: the stacks, and the axes that counted them."""
    ends = AXES if axis is None else (choice("realization_axis", axis, AXES),)
    stacks, axes = {}, {}
    for name in sorted(given.arrays):
        stacks[name], axes[name] = stack_of(name, given, scenario, ends)
    size = 16 * sum(stack.size for stack in stacks.values())
    check_size(f"As complex numbers, the set of {', '.join(stacks)}", size, MAX_CHANNEL_BYTES)
    return stacks, axes


def stack_of(
    channel: str, given: Found, scenario: Scenario, ends: tuple[str, ...]
) -> tuple[np.ndarray, int | None]:
    """An array (realizations, *the channel's shape), and the given axis that counted them.

    It is one realization, a cell of several, or an array that has them along one of its `ends`.
    Axes of length 1 are ignored, since MATLAB adds and drops them. Nothing is copied or made
    complex yet.
    """
    variable = given.variables[channel]
    name = channel if variable == channel else f"{variable} (as {channel})"
    value = _with_blocks_joined(channel, unwrapped(given.arrays[channel]), scenario)
    shape, found = shape_of(channel, scenario), _shape(value)
    check_size(f"{name}, as complex numbers,", 16 * math.prod(found), MAX_CHANNEL_BYTES)
    array, start = numbers(name, value), len(_cell_shape(value))  # the entries' axes start there
    if not array.size:
        raise InputError(f"{name} must be an array of numbers, not empty.")
    fit = _fitting_ends(found, shape, start) if ends or math.prod(found) == math.prod(shape) else []
    what = f"{name} is {_text(found)}"

    def index_at(axis: int, word: str = PARTS) -> str:
        index = [word if at == axis else ":" for at in range(len(found))]
        return mapping_to(channel, f"{variable}[{','.join(index)}]")

    if not fit:
        rests = {at: found[:at] + found[at + 1 :] for at, n in enumerate(found) if n == 2}
        parts = [at for at in rests if np.isrealobj(array) and _fitting_ends(rests[at], shape)]
        hint = f" For real and imaginary parts, give {index_at(parts[0])}." if parts else ""
        if len(found) - 1 not in parts or len(found) <= len(shape) + bool(ends):
            advice = _advice(channel, variable, found, scenario, start, bool(ends))
            raise InputError(f"{what}, but one realization is {_text(shape)} here. {advice}{hint}")
        warn(
            f"{what} and real, so its last axis is joined, as real and imaginary parts."
            + f" If they lie along another, say so: {index_at(parts[0])}." * (len(parts) > 1)
        )
        whole = {channel: picked(name, value, f"..., {PARTS}")}
        given = given._replace(arrays=whole, variables={channel: f"{variable}[...,{PARTS}]"})
        return stack_of(channel, given, scenario, ends)
    if array.size == 2 * math.prod(shape) and np.isrealobj(array) and ends == AXES:
        axis = np.flatnonzero(np.array(found) == 2)[-1 if "last" in fit else 0]
        warn(
            f"{what} and real, so it counts as two realizations. If they are the real and "
            f"imaginary parts of one, give {index_at(axis)}. If not, give realization_axis "
            "(--realization-axis) to end this warning."
        )
    if array.size == math.prod(shape):
        return array.reshape(1, *shape), None
    # A cell has them first, and for a single antenna the end does not matter.
    allowed = ["first"] if start or math.prod(shape) == 1 else [end for end in fit if end in ends]
    if not allowed:
        raise InputError(
            f"{what}, which fits the scenario only with its realizations along the {fit[0]} axis, "
            f"but realization_axis is {ends[0]!r}."
        )
    if len(allowed) > 1 and given.axis is None:
        raise InputError(
            f"{what}, so its realizations may lie along the first axis or the last. Say which "
            'with realization_axis="first" or "last" (--realization-axis).'
        )
    long = [at for at, length in enumerate(found) if length > 1]
    axis = long[-1 if (given.axis if len(allowed) > 1 else allowed[0]) == "last" else 0]
    if found[axis] in given.paths.get(channel, ()) and ends == AXES and not start:
        warn(
            f"{what}, and its axis {axis} (counted from 0) is taken for {found[axis]} "
            f"realizations. But they look like the paths of one link. To add up the paths, give "
            f"{index_at(axis, SUM)}. If they are realizations, give realization_axis "
            "(--realization-axis) to end this warning."
        )
    return (array if start else np.moveaxis(array, axis, 0)).reshape(-1, *shape), axis


def shape_of(channel: str, scenario: Scenario) -> tuple[int, ...]:
    """Of one realization; also of H_rx_st where the scenario does not use it."""
    shapes = scenario.channel_shapes()
    return shapes.get(channel) or scenario.replace(hd_antennas="all").channel_shapes()[channel]


def _fitting_ends(found: tuple[int, ...], shape: tuple[int, ...], start: int = 0) -> list[str]:
    """Where the realizations may lie. A cell, whose `start` is above 0, has them first."""
    found, wanted = squeezed(found), squeezed(shape)
    first = found[1:] == wanted or (found == wanted and not start)
    last = found[:-1] == wanted and not start
    return ["first"] * first + ["last"] * last


def _with_blocks_joined(channel: str, value: Any, scenario: Scenario) -> Any:
    """A cell with a block for each EAP as one array. So also each realization in a cell."""
    if not is_cell(value):
        return value
    K, axes = scenario.n_eaps, zip(CHANNEL_AXES[channel], shape_of(channel, scenario), strict=True)
    heights, *widths = [[n] if kind in ("st", "sr") else [n // K] * K for kind, n in axes]
    with contextlib.suppress(InputError):
        return joined(channel, value, heights, widths[0] if widths else [1])
    entries = (_with_blocks_joined(channel, unwrapped(entry), scenario) for entry in value.flat)
    return cells(entries, value.shape)


def _advice(
    channel: str, variable: str, found: tuple[int, ...], scenario: Scenario, start: int, many: bool
) -> str:
    """Which index would make the array fit, or else which fields of the scenario."""
    shape, long = shape_of(channel, scenario), squeezed(found)
    sizes = [found[start:], long[start:], *([long[:-1], long[1:]] if many and not start else [])]
    sizes = [size for size in sizes if len(size) == len(shape)]
    differing = [[at for at, n in enumerate(size) if n != shape[at]] for size in sizes]
    wrong = min(filter(None, differing), key=len, default=range(len(shape)))
    fields = dict.fromkeys(field for at in wrong for field in fields_of(CHANNEL_AXES[channel][at]))
    change = "the scenario's " + " or ".join(f"{f} (now {getattr(scenario, f)})" for f in fields)
    too_many = "It has an axis too many. Pick from any axis of subcarriers, paths or snapshots"
    index = _fitting_index(found, squeezed(shape), start, many)
    if index and len(long) > len(squeezed(shape)) + many:
        return (
            f"{too_many}, as in {mapping_to(channel, f'{variable}[{index}]')}. There, ':' keeps an "
            f"axis, 0 picks its first entry, and {SUM} would add up paths."
        ) + f" Or change {change}." * bool(sizes)
    if len(long) > len(shape) + many:
        return (
            f"{too_many} with an index, as docs/files.md shows. The antennas differ too: pick "
            f"some with a range such as 0:2, or change {change}."
        )
    return f"Change {change}." + " Or is it transposed?" * (shape[::-1] in sizes)


def _fitting_index(found: tuple[int, ...], wanted: tuple[int, ...], start: int, many: bool) -> str:
    """An index that keeps the axes which look like the antennas' and the realizations'."""
    long = [at for at, length in enumerate(found) if length > 1]
    choices = itertools.combinations(long[start:], len(wanted))
    fitting = [list(axes) for axes in choices if tuple(found[at] for at in axes) == wanted]
    if not fitting:
        return ""
    kept = min(fitting, key=lambda axes: sum(np.diff(axes)))  # neighbours, if possible
    before = [at for at in long if at < (start or min(kept, default=1))]
    if many:  # DeepMIMO and Sionna put users or batches first, and QuaDRiGa its snapshots last
        kept += [max(before, key=lambda at: found[at])] if before else long[-1:]
    return ",".join(":" if at in kept else "0" for at in range(len(found)))


def _cell_shape(value: Any) -> tuple[int, ...]:
    """The long axes of a cell, and of the cells in it."""
    return squeezed(value.shape) + _cell_shape(value.flat[0]) if is_cell(value) else ()


def _shape(value: Any) -> tuple[int, ...]:
    """The same, and then the axes of its first array."""
    return squeezed(value.shape) + _shape(value.flat[0]) if is_cell(value) else np.shape(value)


def _text(shape: tuple[int, ...]) -> str:
    return " × ".join(map(str, shape if len(shape) > 1 else (*shape, 1, 1)[:2]))
