"""A variable that has been found in a file, and not yet read."""

import dataclasses
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ccrnlib.errors import InputError

Spend = Callable[[float], None]  # told of bytes before they are taken; raises past the size limit


@dataclasses.dataclass(frozen=True)
class Variable:
    """A struct is not a variable itself: each field is, under a dotted name such as "ch.h1"."""

    shape: tuple[int, ...]
    kind: str  # in the writer's own words: "double", "cell", "complex128", "table"
    read: Callable[[Spend], np.ndarray]

    def __str__(self) -> str:
        size = "×".join(map(str, self.shape))
        return f"{size} {self.kind}".strip()


def matlab_object(name: str, kind: str) -> InputError:
    """The file holds only an object's handle, which would pass for numbers."""
    remedy = f"char({name})" if kind == "string" else "its numbers as a plain array"
    return InputError(f"{name} is a MATLAB {kind}, which only MATLAB can read. Save {remedy}.")


def unreadable(kind: str, error: InputError) -> Variable:
    """A variable that is an error only if it is asked for."""

    def read(spend: Spend) -> np.ndarray:
        raise error

    return Variable((), kind, read)


def cells(entries: Iterable[Any], shape: tuple[int, ...]) -> np.ndarray:
    """An object array of `entries`, row by row, which stay apart even if their shapes agree."""
    return np.fromiter(entries, dtype=object).reshape(shape)
