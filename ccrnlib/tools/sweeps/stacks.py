"""Read one channel's realizations from any layout that has one meaning."""

import contextlib
import functools
import math
from typing import Any

import numpy as np

from ccrnlib.errors import InputError, choice
from ccrnlib.model.network import Network
from ccrnlib.model.scenario import Scenario
from ccrnlib.tools.files.reading import check_size

MAX_BYTES = 2**30  # of all channels as complex doubles: 800,000 realizations of the default size
AXES = ("first", "last")

# Along each axis of each channel: what it counts, and the Scenario fields that set that.
_N, _M = ("ST antennas", ["st_antennas"]), ("SR antennas", ["sr_antennas"])
_TX = "EAP transmit antennas", ["n_eaps", "eap_antennas"]
_RX = "EAP receive antennas", ["n_eaps", "eap_antennas"]
SIZES = {
    "h_p_st": [_N],
    "H_eap_st": [_N, _TX],
    "h_p_eap": [_RX],
    "H_li": [_RX, _TX],
    "g_sp": [_N],
    "g_eap_p": [("EAP antennas", ["n_eaps", "eap_antennas"])],
    "G_ss": [_M, _N],
    "H_rx_st": [_N, _RX],
}


def checked_axis(axis: str | None) -> str | None:
    return None if axis is None else choice("realization_axis", axis, AXES)


def stack_of(
    channel: str, variable: str, value: Any, scenario: Scenario, axis: str | None, usual: str | None
) -> np.ndarray:
    """`value` as a complex array (realizations, *the channel's shape).

    It is one realization, an array with several along its first or last axis, or a list or cell
    array of them. Axes of length 1 are ignored, since MATLAB adds and drops them.
    `axis` says where the realizations must lie, and `usual` only settles a tie.
    """
    name = channel if variable == channel else f"{variable} (as {channel})"
    shape = shape_of(channel, scenario)
    value = _joined(channel, value, scenario)
    if _is_cells(value):
        cells = _cells(name, value)
        check_size(f"{name}, as complex numbers,", 16 * len(cells) * math.prod(shape), MAX_BYTES)
        stack = np.empty((len(cells), *shape), complex)
        for index, cell in enumerate(cells):
            place = f"Entry {index + 1} of {name}"
            entry = _numbers(place, _joined(channel, cell, scenario))
            if _squeezed(entry.shape) != _squeezed(shape):
                raise _misfit(place, entry.shape, channel, shape, scenario)
            stack[index] = entry.reshape(shape)
    else:
        array = _numbers(name, value)
        readings = _readings(array, shape)
        if not readings:
            raise _misfit(name, array.shape, channel, shape, scenario)
        stack = _chosen(name, array.shape, readings, axis, usual).reshape(-1, *shape)
    finite = np.isfinite(stack).reshape(len(stack), -1).all(axis=1)
    if not finite.all():
        raise InputError(
            f"{name} holds NaN or infinity, first in realization {finite.argmin()} "
            "(counted from 0), but must be finite."
        )
    return np.array(stack, complex, order="C")


@functools.lru_cache(maxsize=1024)
def shape_of(channel: str, scenario: Scenario) -> tuple[int, ...]:
    """Of one realization; also of H_rx_st where the scenario does not use it."""
    return scenario.replace(hd_antennas="all").channel_shapes()[channel]


def _joined(channel: str, value: Any, scenario: Scenario) -> Any:
    """A cell's only entry, or a cell with a block for each EAP as one array. Else `value`."""
    while isinstance(value, np.ndarray) and value.dtype == object and value.size == 1:
        value = value.item()
    is_cell = isinstance(value, np.ndarray) and value.dtype == object
    by_eap = any("n_eaps" in fields for _, fields in SIZES[channel])
    if is_cell and by_eap and value.size in (scenario.n_eaps, scenario.n_eaps**2):
        with contextlib.suppress(InputError):
            return getattr(_example(scenario).replace(**{channel: value}), channel)
    return value


@functools.lru_cache(maxsize=1)
def _example(scenario: Scenario) -> Network:
    return scenario.draw()


def _is_cells(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return bool(value) and all(isinstance(entry, np.ndarray) for entry in value)
    return isinstance(value, np.ndarray) and value.dtype == object and value.size > 0


def _cells(name: str, value: Any) -> list[Any]:
    if isinstance(value, list | tuple):
        return list(value)
    if value.squeeze().ndim > 1:
        raise InputError(
            f"{name} is a {_text(value.shape)} cell or struct array, but must be a row or a "
            "column with one realization in each entry."
        )
    return list(value.flat)


def _numbers(name: str, value: Any) -> np.ndarray:
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(f"{name} must be a rectangular array of numbers.") from None
    if array.dtype.kind not in "biufc" or array.size == 0:
        raise InputError(f"{name} must be an array of numbers, not empty.")
    check_size(f"{name}, as complex numbers,", 16 * array.size, MAX_BYTES)
    return array


def _readings(array: np.ndarray, shape: tuple[int, ...]) -> dict[str, np.ndarray]:
    """The array with its realizations first, for each axis along which they may lie."""
    array, wanted = array.squeeze(), _squeezed(shape)
    if array.shape == wanted or (array.ndim == 1 and not wanted):
        return dict.fromkeys(AXES, array)
    readings = {}
    if array.ndim and array.shape[1:] == wanted:
        readings["first"] = array
    if array.ndim and array.shape[:-1] == wanted:
        readings["last"] = np.moveaxis(array, -1, 0)
    return readings


def _chosen(
    name: str,
    found: tuple[int, ...],
    readings: dict[str, np.ndarray],
    axis: str | None,
    usual: str | None,
) -> np.ndarray:
    if axis is not None and axis not in readings:
        raise InputError(
            f"{name} is {_text(found)}, which fits the scenario only with its realizations along "
            f"the {next(iter(readings))} axis, but realization_axis is {axis!r}."
        )
    first, *others = readings.values()
    if not others or others[0] is first:
        return first
    axis = axis or usual
    if axis is None:
        raise InputError(
            f"{name} is {_text(found)}, so its realizations may lie along the first axis or the "
            'last. Say which with realization_axis="first" or "last" (--realization-axis).'
        )
    return readings[axis]


def _misfit(
    name: str, found: tuple[int, ...], channel: str, shape: tuple[int, ...], scenario: Scenario
) -> InputError:
    """Names the fields behind the sizes that differ, under the reading that differs least."""
    sizes, given = SIZES[channel], _squeezed(found)
    candidates = [c for c in (found, given, given[:-1], given[1:]) if len(c) == len(shape)]
    differing = [[i for i, n in enumerate(c) if n != shape[i]] for c in candidates]
    wrong = min(differing, key=len, default=list(range(len(shape))))
    fields = dict.fromkeys(field for i in wrong for field in sizes[i][1])
    change = " or ".join(f"{field} (now {getattr(scenario, field)})" for field in fields)
    hint = " Or is it transposed?" if len(shape) == 2 and shape[::-1] in candidates else ""
    return InputError(
        f"{name} is {_text(found)}, but one realization of {channel} is {_text(shape)} here "
        f"({' × '.join(meaning for meaning, _ in sizes)}). Change the scenario's {change}.{hint}"
    )


def _squeezed(shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(n for n in shape if n != 1)


def _text(shape: tuple[int, ...]) -> str:
    return " × ".join(map(str, shape if len(shape) > 1 else (*shape, 1, 1)[:2]))
