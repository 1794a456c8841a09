"""One channel's realizations, from any layout that has one meaning, or picked by an index."""

import contextlib
import itertools
import math
import warnings
from typing import Any, NamedTuple

import numpy as np

from ccrnlib.errors import InputError
from ccrnlib.files.reading import check_size
from ccrnlib.files.variables import cells
from ccrnlib.model.network import CHANNEL_AXES
from ccrnlib.model.scenario import Scenario
from ccrnlib.model.shapes import is_cell, joined, numbers, squeezed, unwrapped

MAX_BYTES = 2**30  # of all channels as complex doubles: 800,000 realizations of the default size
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
    check_size(f"{name}, as complex numbers,", 16 * math.prod(found), MAX_BYTES)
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
        warnings.warn(
            f"{what} and real, so its last axis is joined, as real and imaginary parts."
            + f" If they lie along another, say so: {index_at(parts[0])}." * (len(parts) > 1),
            stacklevel=2,
        )
        whole = {channel: picked(name, value, f"..., {PARTS}")}
        given = given._replace(arrays=whole, variables={channel: f"{variable}[...,{PARTS}]"})
        return stack_of(channel, given, scenario, ends)
    if array.size == 2 * math.prod(shape) and np.isrealobj(array) and ends == AXES:
        axis = np.flatnonzero(np.array(found) == 2)[-1 if "last" in fit else 0]
        warnings.warn(
            f"{what} and real, so it counts as two realizations. If they are the real and "
            f"imaginary parts of one, give {index_at(axis)}. If not, give realization_axis "
            "(--realization-axis) to end this warning.",
            stacklevel=2,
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
        warnings.warn(
            f"{what}, and its axis {axis} (counted from 0) is taken for {found[axis]} "
            f"realizations. But they look like the paths of one link. To add up the paths, give "
            f"{index_at(axis, SUM)}. If they are realizations, give realization_axis "
            "(--realization-axis) to end this warning.",
            stacklevel=2,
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
