"""What a .json, .npz or .mat file holds, in one form for all three. Nothing is ever unpickled."""

import contextlib
import functools
import json
import math
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ccrnlib.errors import InputError
from ccrnlib.tools.files.reading import PathLike, read_text, unique
from ccrnlib.tools.files.variable import Spend, Variable, cells, unreadable

SUFFIXES = (".json", ".npz", ".mat")
PICKLED = "pickled object"
_TEXT_SHARE = 8  # parsed JSON takes about this many times its size


def suffix_of(path: PathLike) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in SUFFIXES:
        raise InputError(f"The file type {suffix!r} is not one of {', '.join(SUFFIXES)}.")
    return suffix


@contextlib.contextmanager
def opened(path: Path, limit: int) -> Iterator[dict[str, Variable]]:
    """The file's variables by name. They can be read until the block ends."""
    suffix = suffix_of(path)
    with contextlib.ExitStack() as stack:
        if suffix == ".json":
            found = _in_json("", _parsed(read_text(path, limit // _TEXT_SHARE)))
        elif suffix == ".npz":
            found = _in_npz(stack.enter_context(zipfile.ZipFile(path)))
        else:
            found = _in_mat(path, stack)
        yield _with_complex(dict(found))


def _in_mat(path: Path, stack: contextlib.ExitStack) -> Iterator[tuple[str, Variable]]:
    file = stack.enter_context(path.open("rb"))
    head = file.read(520)
    file.seek(0)
    if head.startswith((b"# ", b"Octave-", b"\x89HDF", b"\x1f\x8b")):
        raise InputError("this is not in MATLAB's format. In Octave, write it with save -v7.")
    # Imported here, since scipy.io and h5py are slow to import.
    if head[512:].startswith(b"\x89HDF"):
        import h5py

        from ccrnlib.tools.files import matlab_hdf5

        return matlab_hdf5.find_variables(stack.enter_context(h5py.File(file, "r")))
    from ccrnlib.tools.files import matlab

    return matlab.find_variables(file)


def _in_npz(archive: zipfile.ZipFile) -> Iterator[tuple[str, Variable]]:
    def read(member: str, size: int, spend: Spend) -> np.ndarray:
        spend(size)
        with archive.open(member) as file:
            return np.lib.format.read_array(file, allow_pickle=False)

    for member in archive.namelist():
        name = member.removesuffix(".npy")
        if name == member or member.startswith("__MACOSX/"):
            continue
        with archive.open(member) as file:
            if np.lib.format.read_magic(file) == (1, 0):
                shape, _, dtype = np.lib.format.read_array_header_1_0(file)
            else:
                shape, _, dtype = np.lib.format.read_array_header_2_0(file)
        if dtype.hasobject:
            error = InputError(
                f"{name} is a pickled Python object, which is never loaded. "
                "Save each variable as a plain array: np.savez(path, **variables)."
            )
            yield name, unreadable(PICKLED, error)
        else:
            size = math.prod(shape) * max(dtype.itemsize, 8)
            yield name, Variable(shape, dtype.name, functools.partial(read, member, size))


def _parsed(text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=unique)
    except json.JSONDecodeError as error:
        raise InputError(f"this is not valid JSON. {error}.") from None


def _in_json(name: str, value: Any) -> Iterator[tuple[str, Variable]]:
    """An object is a struct, a list of objects is a struct array, and a ragged list is a cell."""
    if isinstance(value, dict):
        for key, entry in value.items():
            yield from _in_json(f"{name}.{key}" if name else key, entry)
    elif isinstance(value, list) and value and all(isinstance(entry, dict) for entry in value):
        elements = [dict(_in_json(name, entry)) for entry in value]
        if len(elements) == 1:
            yield from elements[0].items()
            return
        for field, first in elements[0].items():
            read = functools.partial(_json_column, field, elements)
            yield field, Variable((len(elements),), f"struct array of {first}", read)
    else:
        array = _json_array(value)
        kind = {"O": "cell", "U": "text"}.get(array.dtype.kind, array.dtype.name)
        yield name, Variable(array.shape, kind, lambda spend: array)


def _json_column(field: str, elements: list[dict[str, Variable]], spend: Spend) -> np.ndarray:
    if not all(field in element for element in elements):
        raise InputError(f"{field} is missing from some entries of its list.")
    return cells((element[field].read(spend) for element in elements), (len(elements),))


def _json_array(value: Any) -> np.ndarray:
    if value is None:
        return np.zeros((0, 0))
    if isinstance(value, list):
        with contextlib.suppress(ValueError, TypeError, OverflowError):
            return np.array(value, dtype=float)
        return cells(map(_json_array, value), (len(value),))
    return np.array(value)


def _with_complex(variables: dict[str, Variable]) -> dict[str, Variable]:
    """A struct of just "re" and "im", or "real" and "imag", stands for one complex array."""
    structs: dict[str, dict[str, Variable]] = {}
    for name, variable in variables.items():
        parent, _, field = name.rpartition(".")
        structs.setdefault(parent, {})[field] = variable
    result = {}
    for name, variable in variables.items():
        parent = name.rpartition(".")[0]
        fields = structs[parent]
        real, imaginary = ("re", "im") if "re" in fields else ("real", "imag")
        if parent and real in fields and fields.keys() <= {real, imaginary}:
            read = functools.partial(_read_complex, parent, fields[real], fields.get(imaginary))
            result[parent] = Variable(fields[real].shape, f"{fields[real].kind}, complex", read)
        else:
            result[name] = variable
    return result


def _read_complex(name: str, real: Variable, imaginary: Variable | None, spend: Spend) -> Any:
    if imaginary is None:
        return real.read(spend)
    return _complex(name, real.read(spend), imaginary.read(spend))


def _complex(name: str, re: np.ndarray, im: np.ndarray) -> np.ndarray:
    if re.squeeze().shape != im.squeeze().shape:
        raise InputError(f"{name} has real parts of shape {re.shape} but imaginary {im.shape}.")
    if re.dtype.kind in "iuf" and im.dtype.kind in "iuf":
        return np.asarray(re + 1j * im.reshape(re.shape).astype(float))
    if not all(isinstance(entry, np.ndarray) for entry in [*re.flat, *im.flat]):
        raise InputError(f"{name} must be a rectangular array of numbers.")
    pairs = zip(re.flat, im.flat, strict=True)
    return cells((_complex(name, *pair) for pair in pairs), re.shape)
