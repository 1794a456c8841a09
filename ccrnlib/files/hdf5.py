"""Find and read the variables of an HDF5 file: a plain one, or MATLAB's version 7.3.

In MATLAB's, every axis is reversed, text is an array of code units, and a cell, or a field of a
struct array, is an array of references.
"""

import functools
import math
from typing import Any

import h5py
import numpy as np
import scipy.sparse

from ccrnlib.errors import InputError
from ccrnlib.files.variables import Named, Spend, Variable, cells, in_python, matlab_object, plain

FROM_OCTAVE = "this is not in MATLAB's format. In Octave, write it with save -v7."
_NUMBERS = {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}
_NUMBERS |= {"double", "single", "logical", "canonical empty", ""}
_FLOATS = {
    h5py.h5t.FLOAT: (float, h5py.h5t.NATIVE_DOUBLE),
    h5py.h5t.COMPOUND: (complex, h5py.h5t.py_create(np.dtype([("real", float), ("imag", float)]))),
}


def in_plain(file: h5py.File) -> Named:
    """The dataset a/b is the variable "a.b". Links, which may lead elsewhere, are not followed."""
    nodes: dict[str, Any] = {}
    file.visititems(lambda name, node: nodes.update({name.replace("/", "."): node}))
    if any("OCTAVE_NEW_FORMAT" in node.attrs for node in nodes.values()):
        raise InputError(FROM_OCTAVE)
    return in_python({name: node for name, node in nodes.items() if isinstance(node, h5py.Dataset)})


def in_matlab(node: Any, name: str = "") -> Named:
    """The variable at `node`, or its fields. Those of many structs are described by the first."""
    kind = _class(node)
    if _is_struct(node):
        for key in node:  # but not MATLAB's own bookkeeping, nor a link to elsewhere
            if not key.startswith("#") and isinstance(node.get(key, getlink=True), h5py.HardLink):
                yield from in_matlab(node[key], f"{name}.{key}" if name else key)
    elif not _is_plain(node, kind):
        yield name, Variable.unreadable(kind, matlab_object(name, kind))
    elif isinstance(node, h5py.Dataset) and node.dtype.hasobject and node.size:
        first = node.file[node[(0,) * node.ndim]]
        for field, inner in in_matlab(first, name):
            read = functools.partial(_read, field, node, field.removeprefix(name).split(".")[1:])
            yield field, Variable(_shape(node), f"{kind or 'struct array'} of {inner}", read)
    else:
        yield name, Variable(_shape(node), kind, functools.partial(_read, name, node, []))


def _read(name: str, node: Any, path: list[str], spend: Spend) -> np.ndarray:
    """The value of `node`, or of the field at `path` in the structs that it refers to."""
    kind = _class(node)
    if isinstance(node, h5py.Group) and _is_struct(node):
        if not path or path[0] not in node:
            raise InputError(f"{name} is missing from some entries of its cell.")
        return _read(name, node[path[0]], path[1:], spend)
    if not _is_plain(node, kind):
        raise InputError(matlab_object(f"{name}{{k}}", kind))
    shape = _shape(node)
    is_sparse = isinstance(node, h5py.Group)
    spend((16 if is_sparse or node.dtype.names else 8) * math.prod(shape))
    if 0 in shape or (is_sparse and "data" not in node):
        return np.zeros(shape)
    if is_sparse:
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
    return data.astype(float) if data.dtype.kind in "iub" else plain(data)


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
