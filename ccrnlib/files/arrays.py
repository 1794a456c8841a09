"""Open a file of named arrays, or write one. Nothing is ever unpickled."""

import contextlib
import functools
import json
import math
import zipfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from ccrnlib.disk import MAX_BYTES, PathLike, read_text, reading, replacing, unique
from ccrnlib.errors import InputError
from ccrnlib.files import variables
from ccrnlib.files.variables import Named, Names, Spend, Variable, Variables, ending_in, read_named
from ccrnlib.version import FORMAT_VERSION

SUFFIXES = (".json", ".npz", ".mat")  # of the files that can be written too
READABLE = (*SUFFIXES, ".npy", ".h5", ".hdf5", ".hdf")
_PICKLED = "pickled object"
_TEXT_SHARE = 8  # parsed JSON takes about this many times its size


def suffix_of(path: PathLike, allowed: tuple[str, ...] = SUFFIXES) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in allowed:
        raise InputError(f"The file type {suffix!r} is not one of {', '.join(allowed)}.")
    return suffix


@contextlib.contextmanager
def opened(path: Path, limit: int) -> Iterator[Variables]:
    """The file's variables by name. They can be read until the block ends."""
    suffix = suffix_of(path, READABLE)
    with contextlib.ExitStack() as stack:
        if suffix == ".json":
            found = variables.in_python(_parsed(read_text(path, limit // _TEXT_SHARE)))
        elif suffix == ".npy":  # its one array takes the file's name
            found = _in_npy([path.name], lambda name: path.open("rb"))
        elif suffix == ".npz":
            archive = stack.enter_context(zipfile.ZipFile(path))
            names = [n for n in archive.namelist() if n.endswith(".npy") and "__MACOSX/" not in n]
            found = _in_npy(names, archive.open)
        else:
            found = _in_mat_or_hdf5(path, stack)
        yield variables.with_complex(found)


def list_variables(path: PathLike, limit: int = MAX_BYTES) -> dict[str, str]:
    """Each variable's shape and class, as in {"ch.h1": "4×4×100 double"}."""
    with reading(path) as file, opened(file, limit) as held:
        return {name: str(variable) for name, variable in held.items()}


def read_variables(
    path: PathLike, names: Iterable[str], limit: int = MAX_BYTES, *, optional: Iterable[str] = ()
) -> dict[str, np.ndarray]:
    """The arrays called `names`, and those of `optional` that are there and not empty."""
    with reading(path) as file, opened(file, limit) as held:
        return read_named(held, list(names), list(optional), limit)


def read_arrays(path: Path, required: Names, optional: Names = ()) -> dict[str, Any]:
    """One set of variables, whether loose, in a struct or in several. Others are ignored.

    Call this inside `reading`, which names the file in its errors.
    """
    with opened(path, MAX_BYTES) as held:
        home = _home(held, required)
        if home is not None:  # it is read alone
            names = [n for n in [*required, *optional, "format_version"] if home + n in held]
            version = {n: held[n] for n in held.keys() & {"format_version"}}
            held = version | {name: held[home + name] for name in names}
        elif required and not any(ending_in(name, held) for name in required):
            pickled = [name for name in held if held[name].kind == _PICKLED]
            required = pickled or required  # reading one raises, with advice
        return read_named(held, required, optional, MAX_BYTES, prefer_exact=False)


def write_arrays(path: PathLike, values: dict[str, Any]) -> None:
    """Write `values` and the format version. None is left out; MATLAB gets column vectors."""
    suffix = suffix_of(path)
    values = {"format_version": FORMAT_VERSION} | values
    arrays: dict[str, Any] = {k: np.asarray(v) for k, v in values.items() if v is not None}
    with replacing(path) as temporary:
        if suffix == ".json":
            lines = [f' "{name}": {json.dumps(_for_json(a))}' for name, a in arrays.items()]
            temporary.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
        elif suffix == ".npz":
            np.savez(temporary, **arrays)
        else:
            from ccrnlib.files.matlab import write_matlab

            write_matlab(temporary, arrays)


def _home(held: Variables, required: Names) -> str | None:
    """The prefix, "" or such as "net.", under which all the required names lie, if there is one."""
    prefixes = [p.removesuffix(n) for n in list(required)[:1] for p in ending_in(n, held)]
    homes = [prefix for prefix in prefixes if all(prefix + name in held for name in required)]
    if len(homes) > 1:
        places = " and ".join(home.rstrip(".") or "the file" for home in homes[:2])
        raise InputError(f"{places} each hold all the variables; keep one set in a file.")
    return homes[0] if homes else None


def _in_mat_or_hdf5(path: Path, stack: contextlib.ExitStack) -> Named:
    import h5py  # here, since it and scipy.io are slow to import

    from ccrnlib.files import hdf5, matlab

    file = stack.enter_context(path.open("rb"))
    head = file.read(520)
    file.seek(0)
    if head.startswith(b"MATLAB") and head[512:].startswith(b"\x89HDF"):
        return hdf5.in_matlab(stack.enter_context(h5py.File(file)))
    if head.startswith((b"# ", b"Octave-", b"\x1f\x8b")):
        raise InputError(hdf5.FROM_OCTAVE)
    if path.suffix.lower() != ".mat" or head.startswith(b"\x89HDF"):
        return hdf5.in_plain(stack.enter_context(h5py.File(file)))
    return matlab.find_variables(file)


def _in_npy(files: list[str], opener: Callable[[str], IO[bytes]]) -> Named:
    def read(file: str, size: int, spend: Spend) -> np.ndarray:
        spend(size)
        with opener(file) as stream:
            return variables.plain(np.lib.format.read_array(stream, allow_pickle=False))

    for file in files:
        name = file[: -len(".npy")]
        with opener(file) as stream:
            if np.lib.format.read_magic(stream) == (1, 0):
                shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
            else:
                shape, _, dtype = np.lib.format.read_array_header_2_0(stream)
        if dtype.hasobject:
            reason = f"{name} is a pickled Python object, which is never loaded. Save each "
            reason += "variable as a plain array: np.savez(path, **variables)."
            yield name, Variable.unreadable(_PICKLED, reason)
        else:
            size = math.prod(shape) * max(dtype.itemsize, 8)
            yield name, Variable(shape, dtype.name, functools.partial(read, file, size))


def _parsed(text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=unique)
    except json.JSONDecodeError as error:
        raise InputError(f"this is not valid JSON. {error}.") from None


def _for_json(array: np.ndarray) -> Any:
    if array.dtype.kind == "c":
        return {"re": array.real.tolist(), "im": array.imag.tolist()}
    return array.tolist()
