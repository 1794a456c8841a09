"""Read and write named arrays in a .json, .npz or .mat file."""

import json
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ccrnlib.errors import InputError, nearest, single
from ccrnlib.tools.files.atomic import replacing
from ccrnlib.tools.files.formats import PICKLED, SUFFIXES, opened, suffix_of
from ccrnlib.tools.files.reading import (
    FORMAT_VERSION,
    MAX_BYTES,
    PathLike,
    check_size,
    check_version,
    reading,
)
from ccrnlib.tools.files.variable import Variable

__all__ = [
    "SUFFIXES",
    "list_variables",
    "read_arrays",
    "read_variables",
    "suffix_of",
    "write_arrays",
]


def list_variables(path: PathLike, limit: int = MAX_BYTES) -> dict[str, str]:
    """Each variable's shape and class, as in {"ch.h1": "4×4×100 double"}."""
    with reading(path) as file, opened(file, limit) as variables:
        return {name: str(variable) for name, variable in variables.items()}


def read_variables(
    path: PathLike, names: Iterable[str], limit: int = MAX_BYTES, *, optional: Iterable[str] = ()
) -> dict[str, np.ndarray]:
    """The arrays called `names`, and those of `optional` that are there and not empty.

    A struct's field is "ch.h1", or "h1" if no other name ends so. A cell array, or a field of a
    struct array, is an object array of arrays. Together they may expand to `limit` bytes.
    """
    names, optional = list(names), list(optional)
    with reading(path) as file, opened(file, limit) as variables:
        places = {}
        for name in [*names, *optional, "format_version"]:
            found = [name] if name in variables else _ending_in(name, variables)
            if len(found) > 1 and name != "format_version":
                raise InputError(f"{name} could be {' or '.join(found)}; give the full name.")
            if found:
                places[name] = found[0]
        missing = [name for name in names if name not in places]
        if missing:
            held = ", ".join(f"{name} ({variable})" for name, variable in variables.items())
            raise InputError(
                f"{_missing(missing, variables, places)} It holds {held or 'nothing'}."
            )
        arrays = _read(variables, places.values(), limit)
        return _chosen({name: arrays[place] for name, place in places.items()}, names, optional)


def read_arrays(
    path: Path, required: Collection[str], optional: Collection[str] = ()
) -> dict[str, Any]:
    """One set of variables, whether loose, in a struct or in several. Others are ignored.

    A struct that holds all of `required` is read alone. Otherwise a name may occur more than once
    only with one value. Call this inside `reading`, which names the file in its errors.
    """
    names = [*required, *optional, "format_version"]
    with opened(path, MAX_BYTES) as variables:
        home = _home(variables, required)
        if home is None:
            places = {name: _ending_in(name, variables) for name in names}
        else:
            places = {name: [home + name] for name in names if home + name in variables}
            if "format_version" in variables:
                places.setdefault("format_version", ["format_version"])
        places = {name: found for name, found in places.items() if found}
        arrays = _read(variables, [p for found in places.values() for p in found], MAX_BYTES)
    for first, *others in places.values():
        for other in others:
            if not _equal(arrays[first], arrays[other]):
                raise InputError(f"{first} and {other} differ; keep one of them in the file.")
    values = _chosen({name: arrays[found[0]] for name, found in places.items()}, required, optional)
    missing = [name for name in required if name not in values]
    if missing:
        for variable in variables.values():
            if variable.kind == PICKLED and not values:
                variable.read(lambda size: None)  # raises, with advice
        raise InputError(_missing(missing, variables, names))
    return values


def write_arrays(path: PathLike, values: dict[str, Any]) -> None:
    """Write `values` and the format version. None is left out; MATLAB gets column vectors."""
    suffix = suffix_of(path)
    values = {"format_version": FORMAT_VERSION} | values
    arrays: dict[str, Any] = {k: np.asarray(v) for k, v in values.items() if v is not None}
    with replacing(path) as temporary:
        if suffix == ".json":
            lines = [f' "{name}": {json.dumps(_plain(a))}' for name, a in arrays.items()]
            temporary.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
        elif suffix == ".npz":
            np.savez(temporary, **arrays)
        else:
            from scipy.io import savemat

            # MATLAB's integers are contagious in arithmetic.
            doubles = {k: a.astype(float) if a.dtype.kind == "i" else a for k, a in arrays.items()}
            savemat(temporary, doubles, oned_as="column")


def _ending_in(name: str, variables: Iterable[str]) -> list[str]:
    return [place for place in variables if place == name or place.endswith(f".{name}")]


def _home(variables: Collection[str], required: Collection[str]) -> str | None:
    """The prefix, "" or such as "net.", under which all the required names lie, if there is one."""
    if not required:
        return None
    first = next(iter(required))
    prefixes = [place.removesuffix(first) for place in _ending_in(first, variables)]
    homes = [prefix for prefix in prefixes if all(prefix + name in variables for name in required)]
    if len(homes) > 1:
        places = " and ".join(home.rstrip(".") or "the file" for home in homes[:2])
        raise InputError(f"{places} each hold all the variables; keep one set in a file.")
    return homes[0] if homes else None


def _read(
    variables: Mapping[str, Variable], places: Iterable[str], limit: int
) -> dict[str, np.ndarray]:
    """In the file's order, so that a compressed struct is expanded once."""
    wanted, arrays, total = set(places), {}, 0.0

    def spend(size: float) -> None:
        nonlocal total
        total += size
        check_size(f"once expanded, the data up to {place}", total, limit)

    for place, variable in variables.items():
        if place in wanted:
            arrays[place] = variable.read(spend)
    return arrays


def _chosen(
    arrays: dict[str, np.ndarray], required: Collection[str], optional: Collection[str]
) -> dict[str, np.ndarray]:
    """Check the version, and drop an optional variable that is MATLAB's [] or JSON's null."""
    if "format_version" in arrays:
        check_version(single(arrays["format_version"].flat[0]))
    return {
        name: array
        for name, array in arrays.items()
        if name in required or (name in optional and array.size)
    }


def _equal(a: np.ndarray, b: np.ndarray) -> bool:
    if a.dtype.hasobject and b.dtype.hasobject:
        return a.size == b.size and all(map(_equal, a.flat, b.flat))
    return a.dtype.hasobject == b.dtype.hasobject and np.array_equal(a.squeeze(), b.squeeze())


def _missing(missing: list[str], variables: Collection[str], known: Collection[str]) -> str:
    """Name what is missing, and what in the file may be meant for it."""
    spare = [name for name in (p.rpartition(".")[2] for p in variables) if name not in known]
    message = f"these variables are missing: {', '.join(missing)}."
    for name in missing:
        fields = [p.partition(f"{name}.")[2] for p in variables if f".{name}." in f".{p}"]
        near = nearest(name, spare, 0.7)
        if fields:
            message += f" {name} has the fields {fields}, but must be an array, or 're' and 'im'."
        elif near:
            message += f" Is {near!r} meant as {name}?"
    return message


def _plain(array: np.ndarray) -> Any:
    if array.dtype.kind == "c":
        return {"re": array.real.tolist(), "im": array.imag.tolist()}
    return array.tolist()
