"""Accept arrays in any layout that has one meaning, and name the fault in any other."""

from typing import Any

import numpy as np

from ccrnlib.errors import InputError


def complex_array(name: str, value: Any) -> np.ndarray:
    """A finite complex copy of `value`."""
    try:
        if getattr(value, "dtype", None) == np.dtype(object):  # a MATLAB cell array
            raise TypeError
        array = np.array(value, dtype=complex, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be one rectangular array of numbers.") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity, but must be finite.")
    return array


def vector(name: str, array: np.ndarray) -> np.ndarray:
    """A row, a column or a scalar, as a vector of any length above 0."""
    if not array.size or array.squeeze().ndim > 1:
        raise InputError(f"{name} has shape {array.shape}, but must be a vector, not empty.")
    return array.reshape(-1)


def shaped(name: str, array: np.ndarray, shape: tuple[int, ...], meaning: str) -> np.ndarray:
    """`array` in `shape`, from which it may differ only by axes of length 1."""
    if array.shape == shape:
        return array
    if array.squeeze().shape == tuple(n for n in shape if n != 1):
        return array.reshape(shape)
    hint = " Is it transposed?" if array.shape == shape[::-1] else ""
    raise InputError(f"{name} has shape {array.shape}, but must have {shape}: {meaning}.{hint}")
