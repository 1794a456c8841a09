"""Accept arrays in any layout that has one meaning, and name the fault in any other."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ccrnlib.errors import InputError, check_names, warn

_STACKED = (
    "It has an axis too many. Solve several realizations with `ccrn sweep --channels FILE`. "
    "docs/files.md says how to pick one subcarrier, or to join real and imaginary parts."
)


class Checked(dict[str, np.ndarray]):
    """One draw of channels that were checked as a whole, and need no warning of their own."""


def given_channels(given: Mapping[str, Any], drawn: Mapping[str, np.ndarray]) -> dict[str, Any]:
    """A user's channels, as complex arrays in the shapes of the drawn ones that they replace."""
    for name in given.keys() - drawn.keys():
        if any(channel in str(name) for channel in drawn):
            raise InputError(
                f"Unknown channel {name!r}. Give each channel under its own name, with its real "
                f"and imaginary parts joined as re + 1j * im. Allowed: {', '.join(drawn)}."
            )
    check_names("channel", given, drawn)
    meaning = "the scenario's numbers of EAPs and antennas set it"
    channels = {n: shaped(n, complex_array(n, given[n]), drawn[n].shape, meaning) for n in given}
    if not isinstance(given, Checked):
        warn_of_gains({name: channel[None] for name, channel in channels.items()})
    return channels


def warn_of_gains(stacks: Mapping[str, np.ndarray]) -> None:
    """A passive channel's mean power gain is 1 at most. The realizations lie along axis 0."""
    for name, stack in stacks.items():
        gain = np.vdot(stack, stack).real / stack.size
        if gain > 5 + 15 / len(stack):  # room for fading, which evens out over many realizations
            warn(
                f"{name} has a mean power gain of {gain:.3g}, but no passive channel has more than "
                "1. It is used as it is. If it is in dB, give the amplitudes 10**(dB / 20). If it "
                "is raw counts, scale them to amplitudes."
            )


def numbers(name: str, value: Any) -> np.ndarray:
    """`value` as an array of numbers. A cell's entries are stacked along its own long axes."""
    value = unwrapped(value)
    if is_cell(value):
        entries = [numbers(name, entry) for entry in value.flat]
        first = entries[0].shape
        for index, entry in enumerate(entries, start=1):
            if squeezed(entry.shape) != squeezed(first):
                raise InputError(
                    f"Entry {index} of {name} has shape {entry.shape}, but entry 1 has {first}. If "
                    "their numbers of paths differ, docs/files.md says how to add up the paths."
                )
        return np.array([e.reshape(first) for e in entries]).reshape(squeezed(value.shape) + first)
    try:
        array = np.asarray(value)
        if array.dtype.kind in "mMV":  # dates and records
            raise TypeError
        return array if array.dtype.kind in "biufc" else array.astype(complex)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be one rectangular array of numbers.") from None


def complex_array(name: str, value: Any) -> np.ndarray:
    """A finite complex copy of `value`. A MATLAB cell may wrap it, or each of its numbers."""
    value = unwrapped(value)
    if is_cell(value) and any(np.size(entry) > 1 for entry in value.flat):
        raise InputError(f"{name} is {value.size} arrays, but must be one. {_STACKED}")
    array = np.array(numbers(name, value), dtype=complex, order="C")
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity, but must be finite.")
    return array.reshape(value.shape) if is_cell(value) else array


def vector(name: str, array: np.ndarray) -> np.ndarray:
    """A row, a column or a scalar, as a vector of any length above 0."""
    if not array.size:
        raise InputError(f"{name} has shape {array.shape}, but must be a vector, not empty.")
    if array.squeeze().ndim > 1:
        raise InputError(f"{name} has shape {array.shape}, but must be a vector. {_STACKED}")
    return array.reshape(-1)


def rows_of(name: str, array: np.ndarray, columns: int) -> int:
    """The height of a matrix of known width, which may have lost or gained axes of length 1."""
    if array.ndim > 2:
        padded_after = array.size == array.shape[0] * array.shape[1]
        padded_before = array.size == array.shape[-2] * columns and array.shape[-1] == columns
        if not (padded_after or padded_before):
            raise InputError(f"{name} has shape {array.shape}, but must be a matrix. {_STACKED}")
    if array.size % columns:
        return len(np.atleast_2d(array))
    return max(1, array.size // columns)


def shaped(name: str, array: np.ndarray, shape: tuple[int, ...], meaning: str) -> np.ndarray:
    """`array` in `shape`, from which it may differ only by axes of length 1."""
    if array.shape == shape:
        return array
    found, wanted = array.squeeze().shape, squeezed(shape)
    if found == wanted:
        return array.reshape(shape)
    message = f"{name} has shape {array.shape}, but must have {shape}"
    if array.size and len(found) > len(wanted):
        raise InputError(f"{message}. {_STACKED}")
    raise InputError(f"{message}: {meaning}." + " Is it transposed?" * (array.shape == shape[::-1]))


def joined(name: str, value: Any, heights: Sequence[int], widths: Sequence[int]) -> np.ndarray:
    """`value` as a complex array, where it may be a cell of blocks, one for each EAP or pair."""
    grid = len(heights), len(widths)
    if not (is_cell(value) and value.size > 1 and squeezed(value.shape) == squeezed(grid)):
        return complex_array(name, value)
    blocks = []
    shapes = itertools.product(heights, widths)
    for index, (entry, shape) in enumerate(zip(value.flat, shapes, strict=True), start=1):
        block = complex_array(name, entry)
        if block.squeeze().shape != squeezed(shape):
            raise InputError(
                f"entry {index} of {name} has shape {block.shape}, but as one EAP's block it must "
                f"have {shape}. {_STACKED}"
            )
        blocks.append(block.reshape(shape))
    return np.block([blocks[i : i + len(widths)] for i in range(0, len(blocks), len(widths))])


def is_cell(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype == object and value.size > 0


def unwrapped(value: Any) -> Any:
    """A cell's only entry. Anything else unchanged."""
    return unwrapped(value.item()) if is_cell(value) and value.size == 1 else value


def squeezed(shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(n for n in shape if n != 1)
