"""Named arrays in a .json, .npz or .mat file. Nothing is ever unpickled."""

import json
import zipfile
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ccrnlib.errors import InputError, nearest, single
from ccrnlib.files.atomic import replacing
from ccrnlib.files.reading import (
    FORMAT_VERSION,
    PathLike,
    check_size,
    check_version,
    read_text,
    unique,
)

SUFFIXES = (".json", ".npz", ".mat")


def read_arrays(
    path: Path, required: Collection[str], optional: Collection[str] = ()
) -> dict[str, Any]:
    """The named variables, whether loose or inside one struct. Others are ignored."""
    names = [*required, *optional, "format_version"]
    suffix = suffix_of(path)
    check_size("the file", path.stat().st_size)
    if suffix == ".json":
        content = _read_json(path)
    elif suffix == ".npz":
        content = _read_npz(path, names)
    else:
        from ccrnlib.files.matlab import read_mat  # scipy.io and h5py are slow to import

        content = read_mat(path, names)
    found = _best_struct(content, required)
    check_version(single(found.get("format_version", content.get("format_version"))))
    if missing := [name for name in required if name not in found]:
        spare = [name for name in found if name not in names]
        hints = [f" Is {near!r} meant as {m}?" for m in missing if (near := nearest(m, spare, 0.7))]
        raise InputError(f"these variables are missing: {', '.join(missing)}.{''.join(hints)}")
    return {name: _complex(name, found[name]) for name in names[:-1] if name in found}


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


def suffix_of(path: PathLike) -> str:
    if (suffix := Path(path).suffix.lower()) not in SUFFIXES:
        raise InputError(f"The file type {suffix!r} is not one of {', '.join(SUFFIXES)}.")
    return suffix


def _read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(read_text(path), object_pairs_hook=unique)
    except json.JSONDecodeError as error:
        raise InputError(f"this is not valid JSON. {error}.") from None
    return content if isinstance(content, dict) else {"the file": content}


def _read_npz(path: Path, names: Collection[str]) -> dict[str, Any]:
    """Each header is checked before its data is read. Unwanted members keep only their names."""
    content: dict[str, Any] = {}
    total, pickled = 0.0, []
    with zipfile.ZipFile(path) as archive:
        for member in (m for m in archive.namelist() if m.endswith(".npy")):
            name = member.removesuffix(".npy")
            with archive.open(member) as file:
                short = np.lib.format.read_magic(file) == (1, 0)
                read = getattr(np.lib.format, f"read_array_header_{1 if short else 2}_0")
                shape, _, dtype = read(file)
                content[name] = None
                if dtype.hasobject:
                    pickled.append(name)
                elif name in names:
                    total += np.prod(shape, dtype=float) * max(dtype.itemsize, 8)
                    check_size(f"once expanded, the data up to {name}", total)
                    file.seek(0)
                    content[name] = np.lib.format.read_array(file, allow_pickle=False)
    if blocked := [n for n in pickled if n in names or not content.keys() & set(names)]:
        raise InputError(
            f"{blocked[0]} is a pickled Python object, which is never loaded. "
            "Save each variable as a plain array: np.savez(path, **variables)."
        )
    return content


def _best_struct(content: dict[str, Any], required: Collection[str]) -> dict[str, Any]:
    """The struct, or the file itself, that has the most of the required names."""
    scored = [(len(s.keys() & set(required)), name, s) for name, s in _structs("the file", content)]
    most = max(score for score, _, _ in scored)
    best = [(name, found) for score, name, found in scored if score == most]
    if len(best) > 1 and most == len(required):
        places = " and ".join(name for name, _ in best[:2])
        raise InputError(f"{places} each hold all the variables; keep one set in a file.")
    return best[0][1]


def _structs(name: str, value: Any) -> Iterator[tuple[str, dict[str, Any]]]:
    if isinstance(value, dict):
        yield name, value
        for key, entry in value.items():
            yield from _structs(key, entry)
    elif isinstance(value, list) and value and isinstance(value[0], dict):
        for index, entry in enumerate(value[:2], start=1):
            yield from _structs(f"{name}({index})", entry)


def _complex(name: str, value: Any) -> Any:
    """{"re": ..., "im": ...} as one array. Anything else is left for the model to check."""
    if not isinstance(value, dict):
        return value
    real, imaginary = ("re", "im") if "re" in value else ("real", "imag")
    if real not in value or not value.keys() <= {real, imaginary}:
        raise InputError(f"{name} has the fields {list(value)}, but must have 're' and 'im'.")
    try:
        re = np.array(value[real], dtype=float)
        im = np.array(value.get(imaginary, np.zeros_like(re)), dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a rectangular array of numbers.") from None
    if re.squeeze().shape != im.squeeze().shape:
        raise InputError(f"{name} has real parts of shape {re.shape} but imaginary {im.shape}.")
    return re + 1j * im.reshape(re.shape)


def _plain(array: np.ndarray) -> Any:
    if array.dtype.kind == "c":
        return {"re": array.real.tolist(), "im": array.imag.tolist()}
    return array.tolist()
