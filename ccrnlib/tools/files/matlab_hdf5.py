"""Find and read the variables of a MATLAB file of version 7.3, which is HDF5.

Every axis is reversed, a complex number is a pair, text is an array of code units, and a cell, or a
field of a struct array, is an array of references.
"""

import functools
import math
from collections.abc import Iterator
from typing import Any

import h5py
import numpy as np
import scipy.sparse

from ccrnlib.errors import InputError
from ccrnlib.tools.files.variable import Spend, Variable, cells, matlab_object, unreadable

_NUMBERS = {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}
_NUMBERS |= {"double", "single", "logical", "canonical empty", ""}
_FLOATS = {
    h5py.h5t.FLOAT: (float, h5py.h5t.NATIVE_DOUBLE),
    h5py.h5t.COMPOUND: (complex, h5py.h5t.py_create(np.dtype([("real", float), ("imag", float)]))),
}


def find_variables(group: h5py.Group, prefix: str = "") -> Iterator[tuple[str, Variable]]:
    for key in group:
        if key.startswith("#") or not isinstance(group.get(key, getlink=True), h5py.HardLink):
            continue  # MATLAB's own bookkeeping, or a link to elsewhere
        name, node = prefix + key, group[key]
        kind = _class(node)
        if _is_struct(node):
            yield from find_variables(node, f"{name}.")
        elif not _is_plain(node, kind):
            yield name, unreadable(kind, matlab_object(name, kind))
        elif kind == "" and node.dtype.hasobject and node.size:
            yield from _struct_array_field(name, node)
        else:
            yield name, Variable(_shape(node), kind, functools.partial(_read, name, node, []))


def _struct_array_field(name: str, references: h5py.Dataset) -> Iterator[tuple[str, Variable]]:
    """The field, or the fields nested in it, as the first element describes them."""
    first = references.file[references[(0,) * references.ndim]]
    if _is_struct(first):
        inner = {key: str(variable) for key, variable in find_variables(first, ".")}
    else:
        inner = {"": f"{'×'.join(map(str, _shape(first)))} {_class(first)}"}
    for key, description in inner.items():
        read = functools.partial(_read, name + key, references, key.split(".")[1:])
        yield name + key, Variable(_shape(references), f"struct array of {description}", read)


def _read(name: str, node: Any, path: list[str], spend: Spend) -> np.ndarray:
    """The value of `node`, or of the field at `path` in the structs that it refers to."""
    kind = _class(node)
    if isinstance(node, h5py.Group) and _is_struct(node):
        if not path:
            raise InputError(f"{name} holds structs in cells; save [{name}{{:}}], a struct array.")
        return _read(name, node[path[0]], path[1:], spend)
    if not _is_plain(node, kind):
        raise matlab_object(f"{name}{{k}}", kind)
    shape = _shape(node)
    spend(16 * math.prod(shape))
    if 0 in shape:
        return np.zeros(shape)
    if isinstance(node, h5py.Group):
        if "data" not in node:  # a sparse matrix of zeros
            return np.zeros(shape)
        spend(24 * node["data"].size)
        parts = _numbers(node["data"][()]), node["ir"][()], node["jc"][()]
        matrix = scipy.sparse.csc_array(parts, shape)
        matrix.check_format()
        return matrix.toarray()
    data = np.asarray(node[()]).T
    if data.dtype.hasobject:
        file = node.file
        return cells((_entry(name, file, entry, path, spend) for entry in data.flat), shape)
    if kind == "char":
        return np.array(["".join(map(chr, row)) for row in np.atleast_2d(data)])
    return _numbers(data)


def _entry(name: str, file: h5py.File, reference: Any, path: list[str], spend: Spend) -> np.ndarray:
    """One cell. Floats, which no handle, text or empty array is stored as, take a faster way."""
    entry = h5py.h5r.dereference(reference, file.id)
    if isinstance(entry, h5py.h5d.DatasetID):
        stored = entry.get_type().get_class()
        if stored in _FLOATS:
            shape, (dtype, layout) = entry.shape, _FLOATS[stored]
            spend(16 * math.prod(shape))
            data = np.zeros(shape, dtype)
            entry.read(h5py.h5s.ALL, h5py.h5s.ALL, data, layout)
            return data.T
    return _read(name, file[reference], path, spend)


def _numbers(data: np.ndarray) -> np.ndarray:
    if data.dtype.names:
        return data["real"] + 1j * data["imag"].astype(float)
    return data.astype(float) if data.dtype.kind in "iub" else data


def _class(node: Any) -> str:
    kind = node.attrs.get("MATLAB_class", "")
    return kind.decode() if isinstance(kind, bytes) else str(kind)


def _is_struct(node: Any) -> bool:
    return isinstance(node, h5py.Group) and _class(node) in ("struct", "")


def _is_plain(node: Any, kind: str) -> bool:
    """Only known classes are read: an object of any other is stored as a handle of integers."""
    known = kind in _NUMBERS or kind in ("char", "cell", "struct")
    return known and "MATLAB_object_decode" not in node.attrs


def _shape(node: Any) -> tuple[int, ...]:
    if isinstance(node, h5py.Group):
        if "MATLAB_sparse" not in node.attrs:
            return ()
        return int(node.attrs["MATLAB_sparse"]), len(node["jc"]) - 1
    if node.attrs.get("MATLAB_empty"):
        return (0, 0)
    return node.shape[::-1]
