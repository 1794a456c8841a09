"""Find the variables of a MATLAB file of version 4 to 7, and write one of version 7.

scipy alone cannot list a file that holds an object, nor read one field of a large struct, nor say
how large a variable is before expanding it. So the headers are walked here, as MathWorks' "MAT-File
Format" lays them out: a variable is a tag, flags, a shape, a name, and then its data or its fields.
scipy then decodes those that are wanted. It writes all text as UTF-8, which Octave cuts short.
"""

import functools
import io
import math
import struct
import zlib
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import scipy.io
import scipy.sparse
from scipy.io.matlab import MatlabFunction, MatlabObject, MatlabOpaque

from ccrnlib.errors import InputError
from ccrnlib.files.variables import Named, Spend, Variable, cells, matlab_object

# The types of tag.
_INT8, _UINT8, _INT32, _UINT32, _DOUBLE = 1, 2, 5, 6, 9
_MATRIX, _COMPRESSED, _UTF8, _UTF16, _UTF32 = range(14, 19)
_CLASSES = (
    *("", "cell", "struct", "object", "char", "sparse", "double", "single", "int8", "uint8"),
    *("int16", "uint16", "int32", "uint32", "int64", "uint64", "function_handle", "opaque"),
)
_CHUNK = 2**20


def find_variables(file: BinaryIO) -> Named:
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


def _load(stream: _Stream, whole: range, name: range, entries: int, spend: Spend) -> Any:
    """Hand scipy the array at `whole`, as a file's only variable. Its `name`, if any, becomes x."""
    spend(max(len(whole), 8 * entries))  # whole numbers may be packed in bytes
    stream.seek(whole.start)
    header = stream.read(name.start - whole.start)
    header += struct.pack(f"{stream.order}I4s", 1 << 16 | _INT8, b"x")
    stream.seek(name.stop)
    data = stream.read(whole.stop - name.stop)
    if whole.start == 8:  # the stream's own variable; a struct was verified as it was walked
        stream.verify()
    tag = struct.pack(f"{stream.order}II", _MATRIX, len(header) + len(data))
    return scipy.io.loadmat(io.BytesIO(b"".join([stream.head, tag, header, data])))["x"]


def _walk(stream: _Stream, name: str = "") -> Named:
    """The variable at the stream's position, or its fields. A field is told its `name`."""
    _, size = struct.unpack(f"{stream.order}II", stream.read(8))
    whole = range(stream.position, stream.position + size)
    if size == 0:  # a field that was never set
        yield name, Variable((0, 0), "double", lambda spend: np.zeros((0, 0)))
        return
    kind = _CLASSES[stream.integers()[0] & 0xFF]
    shape = () if kind == "opaque" else stream.integers()
    name_start, own_name = stream.position, stream.text()
    entries = math.prod(shape)
    load = functools.partial(_load, stream, whole, range(name_start, stream.position), entries)
    is_field, name = bool(name), name or own_name
    if not name:  # the contents of MATLAB's objects
        return
    if kind == "opaque":
        stream.text()  # the type system, such as MCOS
    if kind in ("opaque", "object", "function_handle"):
        kind = kind if kind == "function_handle" else stream.text()
        yield name, Variable.unreadable(kind, matlab_object(name, kind))
    elif kind in ("struct", "cell") and entries:
        yield from _fields(stream, name, shape, kind, load)
        if kind == "struct" and not is_field:
            stream.verify()
    else:
        yield name, Variable(shape, kind, lambda spend: _plain(name, load(spend), spend))
    if is_field:
        stream.seek(whole.stop)


def _fields(stream: _Stream, name: str, shape: tuple[int, ...], kind: str, load: Any) -> Named:
    """A struct's fields. A struct array or a cell is described by its first element."""
    names = [name]
    if kind == "struct":
        (width,), packed = stream.integers(), stream.element()
        fields = [packed[at : at + width] for at in range(0, len(packed), max(width, 1))]
        names = [f"{name}." + field.split(b"\0")[0].decode(errors="replace") for field in fields]
    loaded: list[Any] = []  # it is decoded once for all its fields

    def column(full_name: str, spend: Spend) -> np.ndarray:
        if not loaded:
            loaded.append(load(spend))
        path = full_name.removeprefix(name).split(".")[1:]
        return _plain(full_name, loaded[0], spend, *path)

    for full_name, first in (found for each in names for found in _walk(stream, each)):
        if kind == "struct" and math.prod(shape) == 1:
            yield full_name, first
        else:
            described = f"{'cell' if kind == 'cell' else 'struct array'} of {first}"
            yield full_name, Variable(shape, described, functools.partial(column, full_name))


def _read_version_4(file: BinaryIO, name: str, shape: tuple[int, ...], spend: Spend) -> np.ndarray:
    spend(8 * math.prod(shape))
    return _plain(name, scipy.io.loadmat(file, variable_names=[name])[name], spend)


def _plain(name: str, value: Any, spend: Spend, *path: str) -> np.ndarray:
    """What scipy decoded, as numbers, text or cells of them. Of structs, the field at `path`."""
    is_inside = bool(path)
    if path and path[0] in (value.dtype.names or ()):
        value, path = value[path[0]], path[1:]
    elif path and value.dtype != object:
        raise InputError(f"{name} is missing from some entries of its cell.")
    if scipy.sparse.issparse(value):
        spend(16 * math.prod(value.shape))
        value = value.toarray()
    if isinstance(value, MatlabOpaque | MatlabObject | MatlabFunction):
        raise InputError(matlab_object(f"{name}{{k}}", "object"))
    if value.dtype.names and value.size:
        raise InputError(f"{name} holds both arrays and structs, but must hold one kind.")
    if value.dtype.hasobject:
        found = cells((_plain(name, entry, spend, *path) for entry in value.flat), value.shape)
        return found.item() if is_inside and found.size == 1 else found
    if value.dtype.kind in "iub":  # MATLAB packs whole doubles as integers
        return value.astype(float)
    return value


def write_matlab(path: Path, values: dict[str, Any], compress: bool = False) -> None:
    """Vectors become columns, a dict becomes a struct, and an array of texts a cell."""
    with path.open("wb") as file:
        file.write(b"MATLAB 5.0 MAT-file, written by ccrnlib".ljust(116) + bytes(8) + b"\0\1IM")
        for name, value in values.items():
            data = _encoded(value, name)
            if compress:
                data = zlib.compress(data)
                file.write(struct.pack("<II", _COMPRESSED, len(data)))
            file.write(data)


def _encoded(value: Any, name: str = "") -> bytes:
    array, flags = np.asarray(value), 0
    shape = (*array.shape, 1, 1)[: max(array.ndim, 2)]
    if isinstance(value, dict):
        width = max(map(len, value), default=0) + 1
        fields = "".join(field.ljust(width, "\0") for field in value).encode()
        kind, parts = "struct", [_integers(_INT32, width), _element(_INT8, fields)]
        parts += map(_encoded, value.values())
    elif array.dtype.kind == "b":
        kind, flags, parts = "uint8", 0x200, [_element(_UINT8, array.tobytes("F"))]
    elif array.dtype.kind in "iufc":  # MATLAB's integers would round all that they touch
        halves = [array.real, array.imag] if array.dtype.kind == "c" else [array]
        parts = [_element(_DOUBLE, half.astype("<f8").tobytes("F")) for half in halves]
        kind, flags = "double", 0x800 * (len(halves) - 1)
    elif array.ndim:
        kind, parts = "cell", list(map(_encoded, array.ravel("F")))
    else:  # each character takes one unit of the encoding, so all readers count the same length
        text = str(array.item())
        tag = _UTF8 if text.isascii() else _UTF16 if max(text) <= "\uffff" else _UTF32
        encoding = {_UTF8: "ascii", _UTF16: "utf-16-le", _UTF32: "utf-32-le"}[tag]
        kind, shape = "char", (min(len(text), 1), len(text))
        parts = [_element(tag, text.encode(encoding, "replace"))]
    head = _integers(_UINT32, _CLASSES.index(kind) | flags, 0) + _integers(_INT32, *shape)
    return _element(_MATRIX, b"".join([head, _element(_INT8, name.encode()), *parts]))


def _integers(tag: int, *values: int) -> bytes:
    return _element(tag, np.array(values, "<u4").tobytes())


def _element(tag: int, data: bytes) -> bytes:
    if len(data) <= 4:
        return struct.pack("<HH4s", tag, len(data), data)
    return struct.pack("<II", tag, len(data)) + data + bytes(-len(data) % 8)
