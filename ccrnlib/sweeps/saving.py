"""A sweep's Dataset on disk: as netCDF, which plain xarray opens too, or for MATLAB."""

import datetime
import io
import json
import math
import re
import sys
from pathlib import Path
from typing import Any

import h5netcdf
import numpy as np
import xarray as xr

from ccrnlib.errors import InputError
from ccrnlib.files.atomic import replacing
from ccrnlib.files.matlab import write_matlab
from ccrnlib.files.reading import PathLike, check_size, check_version, reading
from ccrnlib.sweeps.results import version_with
from ccrnlib.sweeps.tasks import WORDS
from ccrnlib.version import FORMAT_VERSION

MAX_BYTES = 10 * 2**30  # above the largest sweep
MAX_MATLAB_BYTES = 2**31  # of one variable in a .mat file


def save_sweep(data: xr.Dataset | xr.DataArray, path: PathLike) -> None:
    """Write every draw of a sweep, with its axes, its units and its record of the settings.

    Args:
        data: What `sweep` returned, or a part of it, such as one variable.
        path: A name that ends in .mat gives a file for MATLAB (docs/sweeps.md). Any other gives
            netCDF, which `load_sweep` reads back. An existing file is replaced.

    Raises:
        InputError: If the file cannot be written. An existing file then stays as it was.
    """
    if isinstance(data, xr.DataArray):
        name = data.name or "values"
        data = data.drop_vars([name], errors="ignore").to_dataset(name=name)
    if not isinstance(data, xr.Dataset):
        raise InputError(f"save_sweep needs a sweep's results, not a {type(data).__name__}.")
    now = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
    # After xr.concat, only the coordinates show which fields differ.
    version = version_with(data.coords, data.attrs.get("format_version", FORMAT_VERSION))
    stamped = data.drop_encoding().assign_attrs(format_version=version, saved=now)
    with replacing(path) as temporary:
        write = _write_matlab if temporary.suffix == ".mat" else _write_netcdf
        write(stamped, temporary)


def load_sweep(path: PathLike) -> xr.Dataset:
    """Read a saved sweep into memory, and close its file.

    Args:
        path: A netCDF file from `save_sweep` or `ccrn`, of this release or an earlier one.

    Returns:
        The Dataset as it was saved. `attrs["saved"]` says when.

    Raises:
        InputError: If the file is missing, damaged, for MATLAB, or from a newer release.
    """
    with reading(path) as file:
        with file.open("rb") as start:
            if start.read(6) == b"MATLAB":
                raise InputError("this file is for MATLAB. To load a sweep here, save it as .nc.")
        texts = _read_texts(file)
        with xr.open_dataset(
            file, engine="h5netcdf", decode_timedelta=False, drop_variables=list(texts)
        ) as numbers:
            data = numbers.load().assign(texts)
        spellings = json.loads(data.attrs.pop("spellings", "{}"))
        return data.rename({written: name for name, written in spellings.items()})


def _write_netcdf(data: xr.Dataset, path: Path) -> None:
    # HDF5 reads "/" and "." as paths, so such a name is written with look-alike characters.
    spellings = {
        name: "․" if name == "." else name.replace("/", "∕")
        for name in map(str, {*data.dims, *data.variables})
        if "/" in name or name == "."
    }
    if spellings:
        data = data.rename(spellings).assign_attrs(spellings=json.dumps(spellings))
    # It is built in memory, since HDF5 crashes Python if a write fails, as on a full disk.
    data.to_netcdf(content := io.BytesIO(), engine="h5netcdf")
    path.write_bytes(content.getbuffer())


def _read_texts(path: Path) -> dict[str, xr.Variable]:
    """The results that are words. xarray would pad each to the length of the longest."""
    texts = {}
    with h5netcdf.File(path, "r", decode_vlen_strings=False) as file:
        check_version(file.attrs.get("format_version"))
        entries = sum(math.prod(variable.shape) for variable in file.variables.values())
        check_size("the data", 8 * entries, MAX_BYTES)
        for name, variable in file.variables.items():
            if name in WORDS and variable.dtype in (str, object) and name not in file.dimensions:
                words = [sys.intern(word.decode()) for word in np.ravel(variable[...])]
                values = np.array(words, object).reshape(variable.shape)
                described = {k: v for k, v in variable.attrs.items() if k != "coordinates"}
                texts[name] = xr.Variable(variable.dimensions, values, described)
    return texts


def _write_matlab(data: xr.Dataset, path: Path) -> None:
    """An array for each result and each axis, and the structs dimensions, units and attributes."""
    names = _matlab_names([*data.data_vars, *data.coords, *data.dims])
    content: dict[str, Any] = {"dimensions": {}, "units": {}}
    for key, variable in data.variables.items():
        entry_bytes = 96 if variable.dtype.kind in "OU" else 8  # each text has its own header
        check_size(f"For MATLAB, {key}", entry_bytes * variable.size, MAX_MATLAB_BYTES)
        content[names[key]] = variable.values
        dimensions = [names[dim] for dim in variable.dims]
        content["dimensions"][names[key]] = np.array([dimensions], object)
        content["units"][names[key]] = variable.attrs.get("units", "")
    content["attributes"] = {n: data.attrs[k] for k, n in _matlab_names(list(data.attrs)).items()}
    write_matlab(path, content, compress=True)


def _matlab_names(keys: list[Any]) -> dict[Any, str]:
    """A different name that MATLAB allows for each key, such as c3_c4 for "c3/c4"."""
    names: dict[Any, str] = {}
    for key in dict.fromkeys(keys):
        name = re.sub(r"[^A-Za-z0-9]", "_", str(key))[:50]
        name = name if name[:1].isalpha() else f"x{name}"
        # MATLAB reserves `case`, which is what many sweeps call their cases.
        while name in (*names.values(), "dimensions", "units", "attributes", "case", "end"):
            name += "_"
        names[key] = name
    return names
