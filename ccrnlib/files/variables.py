"""The variables of a file or a mapping, in one form for every format, and reading them by name.

A struct is not a variable itself. Each field is one, under a dotted name such as "ch.h1". A cell
array is an object array of arrays. So is a field of a struct array, or of the structs in a cell.
Real and imaginary parts that were saved under two names are joined into one more variable.
"""

import contextlib
import functools
import math
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ccrnlib.disk import check_size, check_version
from ccrnlib.errors import InputError, nearest, single, warn

Names = Collection[str]
Spend = Callable[[float], None]  # told of bytes before they are taken; raises past the size limit
# For each word that names an imaginary part, the words that name its real part.
_PARTS = dict.fromkeys(["imaginary", "imag", "img", "im"], ("real", "re")) | {"i": "r", "q": "i"}
_PART_ALONE = re.compile("(real|imag|_re|_im|mag|magnitude|abs|phase|angle)$", re.IGNORECASE)


class Variable(NamedTuple):
    """An array that has been found, and not yet read."""

    shape: tuple[int, ...]
    kind: str  # in the writer's own words: "double", "cell", "complex128", "table"
    read: Callable[[Spend], np.ndarray]
    part_of: str = ""  # the complex variable whose real or imaginary part this is

    def __str__(self) -> str:
        return f"{'×'.join(map(str, self.shape))} {self.kind}".strip()

    @classmethod
    def unreadable(cls, kind: str, reason: str) -> "Variable":
        """A variable that is an error only if it is asked for."""

        def read(spend: Spend) -> np.ndarray:
            raise InputError(reason)

        return cls((), kind, read)


Variables = dict[str, Variable]
Named = Iterator[tuple[str, Variable]]  # as a reader finds them, one by one


def read_named(
    variables: Variables, required: Names, optional: Names, limit: int, prefer_exact: bool = True
) -> dict[str, np.ndarray]:
    """The `required` arrays, and the `optional` ones that are there and not [] or null.

    "h1" finds "ch.h1" too, unless an exact match is preferred. All that it finds must be equal.
    """
    places = {name: ending_in(name, variables) for name in [*required, *optional, "format_version"]}
    places |= {name: [name] for name in places if prefer_exact and name in variables}
    wanted, arrays, total = {place for found in places.values() for place in found}, {}, 0.0

    def spend(size: float) -> None:
        nonlocal total
        total += size
        check_size(f"once expanded, the data up to {place}", total, limit)

    for place in variables:  # in the file's order, so that a compressed struct is expanded once
        if place in wanted:
            arrays[place] = variables[place].read(spend)
    for place in places.pop("format_version"):
        check_version(single(arrays[place].flat[0]))
    for first, *others in filter(None, places.values()):
        for other in others:
            if not _equal(arrays[first], arrays[other]):
                remedy = "give the full name" if prefer_exact else "keep one of them in the file"
                raise InputError(f"{first} and {other} differ; {remedy}.")
    values = {name: arrays[found[0]] for name, found in places.items() if found}
    missing = [name for name in required if name not in values]
    if missing:
        raise InputError(_missing(missing, variables, places))
    return {name: array for name, array in values.items() if name in required or array.size}


def ending_in(name: str, variables: Iterable[str]) -> list[str]:
    return [place for place in variables if place == name or place.endswith(f".{name}")]


def listing(variables: Variables) -> str:
    return ", ".join(f"{name} ({variable})" for name, variable in variables.items()) or "nothing"


def _missing(missing: list[str], variables: Variables, known: Names) -> str:
    spare = [name for name in (p.rpartition(".")[2] for p in variables) if name not in known]
    message = f"these variables are missing: {', '.join(missing)}."
    for name in missing:
        if near := nearest(name, spare, 0.7):
            message += f" Is {near!r} meant as {name}?"
    return f"{message} It holds {listing(variables)}."


def _equal(a: np.ndarray, b: np.ndarray) -> bool:
    if a.dtype.hasobject and b.dtype.hasobject:
        return a.size == b.size and all(map(_equal, a.flat, b.flat))
    return a.dtype.hasobject == b.dtype.hasobject and np.array_equal(a.squeeze(), b.squeeze())


def cells(entries: Iterable[Any], shape: tuple[int, ...] = (-1,)) -> np.ndarray:
    """An object array of `entries`, row by row, which stay apart even if their shapes agree."""
    return np.fromiter(entries, dtype=object).reshape(shape)


def matlab_object(name: str, kind: str) -> str:
    """The file holds only an object's handle, which would pass for numbers."""
    remedy = f"char({name})" if kind == "string" else "its numbers as a plain array"
    return f"{name} is a MATLAB {kind}, which only MATLAB can read. Save {remedy}."


def in_python(value: Any, name: str = "") -> Named:
    """The variables in nested mappings and lists, as JSON, HDF5 or the user's own code has them."""
    if isinstance(value, Mapping):
        for key in value:
            yield from in_python(value[key], f"{name}.{key}" if name else str(key))
    elif isinstance(value, list) and value and all(isinstance(entry, Mapping) for entry in value):
        elements = [dict(in_python(entry, name)) for entry in value]
        for field, first in elements[0].items():
            read = functools.partial(_column, field, elements)
            column = Variable((len(value),), f"struct array of {first}", read)
            yield field, first if len(value) == 1 else column
    else:
        array = value if hasattr(value, "dtype") else _array(value)
        shape, kind = tuple(array.shape or ()), str(array.dtype).replace("object", "cell")

        def read_array(spend: Spend) -> np.ndarray:
            if not isinstance(array, np.ndarray):  # a tensor, or a dataset that is still on disk
                spend(math.prod(shape) * max(getattr(array.dtype, "itemsize", 8), 8))
            return plain(np.asarray(array))

        yield name, Variable(shape, kind, read_array)


def _column(field: str, elements: list[Variables], spend: Spend) -> np.ndarray:
    if not all(field in element for element in elements):
        raise InputError(f"{field} is missing from some entries of its list.")
    return cells(element[field].read(spend) for element in elements)


def _array(value: Any) -> np.ndarray:
    """A list of arrays is a cell, and so is a ragged list."""
    if not isinstance(value, list | tuple):
        return np.zeros((0, 0)) if value is None else np.asarray(value)
    if not (value and all(hasattr(entry, "dtype") and entry.shape for entry in value)):
        with contextlib.suppress(ValueError, TypeError, OverflowError):
            array = np.array(value)
            return array if array.dtype.kind in "biufc" else array.astype(float)
    return cells(map(_array, value))


def plain(array: np.ndarray) -> np.ndarray:
    """Records such as (re, im) as complex numbers, and bytes as text."""
    fields = {name[0].lower(): name for name in array.dtype.names or ()}
    if fields.keys() == {"r", "i"} and len(array.dtype.names or ()) == 2:
        return np.asarray(array[fields["r"]] + 1j * array[fields["i"]].astype(float))
    is_text = array.dtype.kind == "S" or (array.size == 1 and isinstance(array.item(), bytes))
    return array.astype(str) if is_text else array


def with_complex(found: Named) -> Variables:
    """The variables, and a complex one for each pair of names such as H_real and H_imag."""
    given = dict(found)
    variables = given.copy()
    for whole, real, imaginary, is_plain in _pairs(given):
        parts = {real: given[real], imaginary: given[imaginary]}
        is_struct = real.rpartition(".")[0] == whole  # H.re and H.im, as we write JSON ourselves
        read = functools.partial(_read_pair, parts, quietly=is_struct)
        variables[whole] = Variable(given[real].shape, f"{given[real].kind}, complex", read)
        for name, part in parts.items():
            read = functools.partial(_read_part, name, parts, whole, is_plain)
            variables[name] = Variable(part.shape, part.kind, read, whole)
            if is_struct:
                del variables[name]
    for name, variable in given.items():
        struct, _, field = name.rpartition(".")
        if field in ("re", "real") and sum(n.startswith(f"{struct}.") for n in given) == 1:
            variables[struct] = variables.pop(name)  # a struct of "re" alone is a real array
        elif variables.get(name) is variable and _PART_ALONE.search(name):
            read = functools.partial(_read_part, name, {name: variable}, "", False)
            variables[name] = Variable(variable.shape, variable.kind, read)
    return variables


def _pairs(variables: Variables) -> Iterator[tuple[str, str, str, bool]]:
    """(the whole's name, its real part, its imaginary part, whether the names leave no doubt)."""
    for name, variable in variables.items():
        for match in re.finditer("|".join(_PARTS), name, re.IGNORECASE):
            before, word, after = name[: match.start()], match[0].lower(), name[match.end() :]
            rest = re.sub("^_?[Pp]art", "", after)
            if rest and before[-1:] in ("", "."):
                whole = before + rest.lstrip("_. ")
            else:
                whole = before.rstrip("_. ") + rest
            spellings = [s for real in _PARTS[word] for s in (real, real.title(), real.upper())]
            reals = [before + spelling + after for spelling in spellings]
            if word == "imag" and not rest:  # H beside H_imag
                reals.append(whole)
            real = next((real for real in reals if real in variables), None)
            if real is None:
                continue
            if not whole or (whole in variables and whole != real):
                whole = f"{real}+{name}"
            is_plain = len(word) > 1  # Hr and Hi may well be two channels, and Pr and Pi two powers
            is_alike = variables[real].shape == variable.shape and math.prod(variable.shape) > 1
            if is_plain or is_alike:
                yield whole, real, name, is_plain


def _read_part(name: str, parts: Variables, whole: str, is_plain: bool, spend: Spend) -> np.ndarray:
    """Whoever asks for one part of a plain pair means the whole."""
    value = parts[name].read(spend)
    if not _is_real(value):  # such as H_real, the true channel beside an estimate
        return value
    if is_plain:
        return _read_pair(parts | {name: Variable((), "", lambda spend: value)}, spend)
    joining = f"To join {' and '.join(parts)}, ask for {whole} instead."
    warn(
        f"{name} is used alone, but its name suggests that it is one part of a complex array. "
        + (joining if whole else "Save that array, or its real and imaginary parts in one file.")
    )
    return value


def _read_pair(parts: Variables, spend: Spend, quietly: bool = False) -> np.ndarray:
    names = " and ".join(parts)
    value = _complex(names, *(part.read(spend) for part in parts.values()))
    if not quietly:
        warn(f"{names} are joined, as real and imaginary parts.")
    return value


def _complex(names: str, re: np.ndarray, im: np.ndarray) -> np.ndarray:
    if re.squeeze().shape != im.squeeze().shape:
        raise InputError(f"{names} have real parts of shape {re.shape} but imaginary {im.shape}.")
    if not (_is_real(re) and _is_real(im)):
        raise InputError(f"{names} must each be a rectangular array of real numbers.")
    if re.dtype.hasobject or im.dtype.hasobject:
        return cells(map(functools.partial(_complex, names), re.flat, im.flat), re.shape)
    return np.asarray(re + 1j * im.reshape(re.shape))


def _is_real(value: Any) -> bool:
    kind = value.dtype.kind if hasattr(value, "dtype") else "?"
    return all(map(_is_real, value.flat)) if kind == "O" else kind in "iuf"
