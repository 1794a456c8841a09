"""Read MATLAB files: up to version 7 through scipy, and version 7.3, which is HDF5.

Only the wanted names and the structs that may hold them are read. A struct becomes a dict.
"""

import io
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
_PEEK = 4096  # bytes, which hold any variable's name and shape
_PARTS = ("re", "im", "real", "imag")


def read_mat(path: Path, names: Collection[str]) -> dict[str, Any]:
    with path.open("rb") as file:
        head = file.read(128)
    if head.startswith((b"# ", b"Octave-", b"\x89HDF")):
        raise InputError("this is not in MATLAB's format. In Octave, write it with save -v7.")
    if h5py.is_hdf5(path):
        with h5py.File(path, "r") as root:
            return _from_group(root, names)
    wanted, total = [], 0
    for name, shape, kind, size in _variables(path, head):
        if name in names or kind == "struct":
            wanted.append(name)
            # Whole numbers are stored in as little as one byte each.
            total += max(size, 8 * np.prod(shape, dtype=float))
            check_size(f"once expanded, the data up to {name}", total)
    loaded = scipy.io.loadmat(path, variable_names=wanted)
    return {name: _from_scipy(name, loaded[name], names) for name in wanted}


def _variables(path: Path, head: bytes) -> Iterator[tuple[Any, ...]]:
    """Each variable's (name, shape, class, bytes once expanded), from its first bytes alone.

    On the whole file, scipy would expand large blocks, and would give no size for a struct.
    """
    if head[126:] not in (b"IM", b"MI"):  # version 4 has no such mark, and no compression
        yield from ((*entry, 0) for entry in scipy.io.whosmat(path))
        return
    tag = struct.Struct("<II" if head[126:] == b"IM" else ">II")
    with path.open("rb") as file:
        place = file.seek(128)
        while start := file.read(_PEEK):
            kind, size = tag.unpack_from(start)
            place = file.seek(place + tag.size + size)
            if kind == _COMPRESSED:
                start = zlib.decompressobj().decompress(start[tag.size :], _PEEK)
                _, size = tag.unpack_from(start)
            yield *scipy.io.whosmat(io.BytesIO(head + start[: tag.size + size]))[0], size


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
