"""Find the variables of a MATLAB file of version 4 to 7. scipy decodes those that are wanted.

scipy alone cannot list a file that holds an object, nor read one field of a large struct, nor say
how large a variable is before expanding it. So the headers are walked here, as MathWorks' "MAT-File
Format" lays them out: a variable is a tag, flags, a shape, a name, and then its data or its fields.
"""

import dataclasses
import functools
import io
import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np
import scipy.io
import scipy.sparse
from scipy.io.matlab import MatlabFunction, MatlabObject, MatlabOpaque

from ccrnlib.errors import InputError
from ccrnlib.files.variables import Spend, Variable, cells, matlab_object, unreadable

_INT8, _MATRIX, _COMPRESSED = 1, 14, 15  # types of tag
_CLASSES = (
    *("", "cell", "struct", "object", "char", "sparse", "double", "single", "int8", "uint8"),
    *("int16", "uint16", "int32", "uint32", "int64", "uint64", "function_handle", "opaque"),
)
_CHUNK = 2**20


def find_variables(file: BinaryIO) -> Iterator[tuple[str, Variable]]:
    head = file.read(128)
    end = file.seek(0, io.SEEK_END)
    if 0 in head[:4]:  # version 4, which has only plain matrices
        for name, shape, kind in scipy.io.whosmat(file):
            read = functools.partial(_read_version_4, file, name, shape)
            yield name, Variable(shape, kind, read)
        return
    if head[126:] not in (b"IM", b"MI"):
        raise ValueError("it does not start as a MATLAB file does")
    place = len(head)
    while place < end:
        stream = _Stream(file, head, place)
        place = stream.end
        if place > end:
            raise ValueError("it is cut short")
        yield from _walk(stream)


class _Stream:
    """The bytes of one top-level variable, expanded as far as they are read."""

    def __init__(self, file: BinaryIO, head: bytes, place: int) -> None:
        self.file, self.head = file, head
        self.order = "<" if head[126:] == b"IM" else ">"
        file.seek(place)
        kind, size = struct.unpack(f"{self.order}II", file.read(8))
        self.compressed = kind == _COMPRESSED
        self.start = place + 8 if self.compressed else place
        self.end = place + 8 + size
        self._rewind()

    def read(self, size: int) -> bytes:
        parts = []
        while size > 0:
            parts.append(self._next(min(size, _CHUNK)))
            if not parts[-1]:
                raise ValueError("a variable is cut short")
            size -= len(parts[-1])
        return b"".join(parts)

    def seek(self, position: int) -> None:
        if not self.compressed:
            self.position = position
        elif position < self.position:
            self._rewind()
        while self.position < position:
            self.read(min(position - self.position, _CHUNK))

    def verify(self) -> None:
        """Go to the end, where zlib compares its checksum."""
        while self.compressed and self._next(_CHUNK):
            pass

    def element(self) -> bytes:
        """The content of the next tag. Four bytes or fewer are packed into the tag itself."""
        tag = self.read(8)
        kind, size = struct.unpack(f"{self.order}II", tag)
        if kind >> 16:
            return tag[4 : 4 + (kind >> 16)]
        if size > _CHUNK:
            raise ValueError("a variable's header is too long")
        return self.read(size + -size % 8)[:size]

    def integers(self) -> tuple[int, ...]:
        return tuple(np.frombuffer(self.element(), f"{self.order}u4").tolist())

    def text(self) -> str:
        return self.element().decode(errors="replace")

    def _rewind(self) -> None:
        self.position, self._taken, self._inflater = 0, self.start, zlib.decompressobj()

    def _next(self, most: int) -> bytes:
        if self.compressed:
            data = self._inflater.decompress(self._inflater.unconsumed_tail, most)
            while not data and self._taken < self.end and not self._inflater.eof:
                packed = self._raw(self._taken, 2**16)
                self._taken += len(packed)
                data = self._inflater.decompress(packed, most)
        else:
            data = self._raw(self.start + self.position, most)
        self.position += len(data)
        return data

    def _raw(self, place: int, most: int) -> bytes:
        self.file.seek(place)
        return self.file.read(max(0, min(most, self.end - place)))


@dataclasses.dataclass(frozen=True)
class _Extent:
    """Where an array lies in its stream: its flags and shape, then its name, then its data."""

    stream: _Stream
    start: int
    name_start: int
    data_start: int
    end: int
    entries: int

    def load(self, spend: Spend) -> Any:
        """Hand it to scipy as a file's only variable. A field has no name, so it gets one."""
        stream = self.stream
        spend(max(self.end - self.start, 8 * self.entries))  # whole numbers may be packed in bytes
        stream.seek(self.start)
        header = stream.read(self.name_start - self.start)
        stream.seek(self.data_start)
        name = struct.pack(f"{stream.order}I4s", 1 << 16 | _INT8, b"x")
        data = stream.read(self.end - self.data_start)
        if self.start == 8:  # the stream's own variable; a struct was verified as it was walked
            stream.verify()
        tag = struct.pack(f"{stream.order}II", _MATRIX, len(header) + len(name) + len(data))
        return scipy.io.loadmat(io.BytesIO(b"".join([stream.head, tag, header, name, data])))["x"]


def _walk(stream: _Stream, name: str = "") -> Iterator[tuple[str, Variable]]:
    """The variable at the stream's position, or its fields. A field is told its `name`."""
    _, size = struct.unpack(f"{stream.order}II", stream.read(8))
    start = stream.position
    if size == 0:  # a field that was never set
        yield name, Variable((0, 0), "double", lambda spend: np.zeros((0, 0)))
        return
    kind = _CLASSES[stream.integers()[0] & 0xFF]
    shape = () if kind == "opaque" else stream.integers()
    name_start, own_name = stream.position, stream.text()
    extent = _Extent(stream, start, name_start, stream.position, start + size, math.prod(shape))
    is_field, name = bool(name), name or own_name
    if not name:  # the contents of MATLAB's objects
        return
    if kind == "opaque":
        stream.text()  # the type system, such as MCOS
    if kind in ("opaque", "object", "function_handle"):
        kind = kind if kind == "function_handle" else stream.text()
        yield name, unreadable(kind, matlab_object(name, kind))
    elif kind in ("struct", "cell") and extent.entries:
        yield from _fields(name, shape, kind, extent)
        if kind == "struct" and not is_field:
            stream.verify()
    else:
        yield name, Variable(shape, kind, lambda spend: _plain(name, extent.load(spend), spend))
    if is_field:
        stream.seek(extent.end)


def _fields(
    name: str, shape: tuple[int, ...], kind: str, extent: _Extent
) -> Iterator[tuple[str, Variable]]:
    """A struct's fields. A struct array or a cell is described by its first element."""
    stream, names = extent.stream, [name]
    if kind == "struct":
        (width,), packed = stream.integers(), stream.element()
        fields = [packed[at : at + width] for at in range(0, len(packed), max(width, 1))]
        names = [f"{name}." + field.split(b"\0")[0].decode(errors="replace") for field in fields]
    loaded: list[Any] = []  # it is decoded once for all its fields

    def column(full_name: str, spend: Spend) -> np.ndarray:
        if not loaded:
            loaded.append(extent.load(spend))
        path = full_name.removeprefix(name).split(".")[1:]
        return _plain(full_name, _pick(full_name, loaded[0], path), spend)

    for full_name, first in (found for each in names for found in _walk(stream, each)):
        if kind == "struct" and extent.entries == 1:
            yield full_name, first
        else:
            described = f"{'cell' if kind == 'cell' else 'struct array'} of {first}"
            yield full_name, Variable(shape, described, functools.partial(column, full_name))


def _pick(name: str, value: Any, path: list[str]) -> Any:
    """A nested field of a struct, or of each struct in an array or a cell."""
    if not path:
        return value
    if path[0] in (value.dtype.names or ()):
        value, path = value[path[0]], path[1:]
    elif value.dtype != object:
        raise InputError(f"{name} is missing from some entries of its cell.")
    found = cells((_pick(name, entry, path) for entry in value.flat), value.shape)
    return found.item() if found.size == 1 else found


def _read_version_4(file: BinaryIO, name: str, shape: tuple[int, ...], spend: Spend) -> np.ndarray:
    spend(8 * math.prod(shape))
    value = scipy.io.loadmat(file, variable_names=[name])[name]
    return _plain(name, value, spend)


def _plain(name: str, value: Any, spend: Spend) -> np.ndarray:
    """What scipy decoded, as numbers, text or cells of them."""
    if scipy.sparse.issparse(value):
        spend(16 * math.prod(value.shape))
        value = value.toarray()
    if isinstance(value, MatlabOpaque | MatlabObject | MatlabFunction):
        raise InputError(matlab_object(f"{name}{{k}}", "object"))
    if value.dtype.names and value.size:
        raise InputError(f"{name} holds both arrays and structs, but must hold one kind.")
    if value.dtype.hasobject:
        return cells((_plain(name, entry, spend) for entry in value.flat), value.shape)
    if value.dtype.kind in "iub":  # MATLAB packs whole doubles as integers
        return value.astype(float)
    return value
