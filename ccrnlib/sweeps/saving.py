"""A sweep on disk: its results as netCDF or for MATLAB, and its draws for other programs."""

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

from ccrnlib.disk import PathLike, check_size, check_version, reading, replacing
from ccrnlib.errors import InputError, count
from ccrnlib.files.arrays import write_arrays
from ccrnlib.files.matlab import write_matlab
from ccrnlib.model import Scenario
from ccrnlib.model.frozen import stored_fields
from ccrnlib.model.network import LATER_FIELDS
from ccrnlib.sweeps.results import version_with
from ccrnlib.sweeps.stacks import MAX_CHANNEL_BYTES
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


def save_channels(scenario: Scenario, path: PathLike, realizations: int = 300) -> None:
    """Write a scenario's random channels to a file, to use them in MATLAB or another program.

    The file has every field of a `Network`, in watts and linear units. The channels and the
    budget `C` have one more axis, for the realizations. A sweep over the file gives the same
    results as a sweep over the scenario.

    Args:
        scenario: The settings, and the seed from which the channels are drawn.
        path: A .mat file, which has the realizations along the last axis, or a .npz file, which
            has them along the first. An existing file is replaced.
        realizations: How many to write. Realization 0 is MATLAB's index 1.

    Raises:
        InputError: The file has another suffix or cannot be written, or the channels would take
            more than 1 GB.

    Example:
        >>> import tempfile, numpy as np, ccrnlib as cc
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     cc.save_channels(cc.Scenario(), f"{folder}/draws.npz", realizations=10)
        ...     with np.load(f"{folder}/draws.npz") as saved:
        ...         print(saved["H_eap_st"].shape, saved["C"].shape)
        (10, 2, 6) (10,)
    """
    axis = {".mat": "last", ".npz": "first"}.get(Path(path).suffix.lower())
    if axis is None:
        raise InputError(f"Channels are saved as .mat or .npz, and {path} is neither.")
    R, shapes = count("realizations", realizations), scenario.channel_shapes()
    size = 16 * R * sum(math.prod(shape) for shape in shapes.values())
    check_size(f"A stack of {R:,} realizations", size, MAX_CHANNEL_BYTES)
    stacks = {name: np.empty((R, *shape), complex) for name, shape in shapes.items()}
    stacks["C"] = np.empty(R)
    for realization in range(R):
        network = scenario.draw(realization)
        for name, stack in stacks.items():
            stack[realization] = getattr(network, name)
    if axis == "last":
        stacks = {name: np.moveaxis(stack, 0, -1) for name, stack in stacks.items()}
    notes = {
        "format_version": scenario.format_version,
        "realization_axis": axis,
        "scenario": json.dumps(scenario.fields()),
    }
    write_arrays(path, notes | stored_fields(network, LATER_FIELDS) | stacks)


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
