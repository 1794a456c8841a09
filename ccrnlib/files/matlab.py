"""Read MATLAB files: up to version 7 through scipy, and version 7.3, which is HDF5.

Only the wanted names and the structs that may hold them are read. A struct becomes a dict.
"""

import struct
import zlib
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import scipy.io
import scipy.sparse

from ccrnlib.errors import InputError
from ccrnlib.files.reading import check_size

_COMPRESSED = 15  # the tag of a zlib-compressed variable
_PARTS = ("re", "im", "real", "imag")


def read_mat(path: Path, names: Collection[str]) -> dict[str, Any]:
    with path.open("rb") as file:
        head = file.read(128)
    if head.startswith((b"# ", b"Octave-", b"\x89HDF")):
        raise InputError("this is not in MATLAB's format. In Octave, write it with save -v7.")
    if h5py.is_hdf5(path):
        with h5py.File(path, "r") as root:
            return _from_group(root, names)
    listed = scipy.io.whosmat(path)
    wanted = [name for name, _, kind in listed if name in names or kind == "struct"]
    if head[126:] in (b"IM", b"MI"):  # version 4 has no such mark, and no compression
        sizes = zip(
            listed, _expanded_sizes(path, "<" if head[126:] == b"IM" else ">"), strict=False
        )
        total = 0
        for (name, shape, _), size in sizes:
            # Whole numbers are stored in as little as one byte each.
            total += max(size, 8 * np.prod(shape, dtype=float)) * (name in wanted)
            check_size(f"once expanded, the data up to {name}", total)
    loaded = scipy.io.loadmat(path, variable_names=wanted)
    return {name: _from_scipy(name, loaded[name], names) for name in wanted}


def _expanded_sizes(path: Path, order: str) -> Iterator[int]:
    """Each variable's size in bytes, from its tag alone. scipy reports none for a struct."""
    with path.open("rb") as file:
        file.seek(128)
        while len(tag := file.read(8)) == 8:
            kind, size = struct.unpack(order + "II", tag)
            end = file.tell() + size
            if kind == _COMPRESSED:
                inner = zlib.decompressobj().decompress(file.read(min(size, 4096)), 8)
                _, size = struct.unpack(order + "II", inner)
            yield size
            file.seek(end)


def _from_scipy(name: str, value: Any, names: Collection[str]) -> Any:
    if scipy.sparse.issparse(value):
        check_size(name, 16 * np.prod(value.shape, dtype=float))
        return value.toarray()
    fields = getattr(value, "dtype", np.dtype(object)).names
    if not fields:
        return value
    if value.size != 1:
        return [dict.fromkeys(fields)] * value.size
    return {
        field: _from_scipy(field, entry, names)
        for field, entry in zip(fields, value.item(), strict=True)
        if field in names or field in _PARTS or getattr(entry, "dtype", np.dtype(object)).names
    }


def _from_group(group: h5py.Group, names: Collection[str]) -> dict[str, Any]:
    result: dict[str, Any] = {}
    for name in group:
        if name.startswith("#") or not isinstance(group.get(name, getlink=True), h5py.HardLink):
            continue  # MATLAB's own bookkeeping, or a link to elsewhere
        node = group[name]
        if "MATLAB_sparse" in node.attrs:
            if name in names:
                raise InputError(f"{name} is sparse; save full({name}) instead.")
        elif isinstance(node, h5py.Group):
            result[name] = _from_group(node, [*names, *_PARTS] if name in names else names)
        elif name in names:
            result[name] = _from_dataset(name, node)
    return result


def _from_dataset(name: str, node: h5py.Dataset) -> Any:
    """Every axis is reversed, complex numbers are pairs, and text is an array of code units."""
    check_size(name, 16 * node.size)
    if node.attrs.get("MATLAB_empty"):
        return np.zeros((0, 0))
    data = np.asarray(node[()]).T
    if data.dtype.names:
        return data["real"] + 1j * data["imag"].astype(float)
    if node.attrs.get("MATLAB_class") == b"char":
        return "".join(map(chr, data.ravel()))
    return data
