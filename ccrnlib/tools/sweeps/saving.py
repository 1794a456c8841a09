"""A sweep's Dataset as netCDF, which plain xarray opens too."""

import datetime
import json
import math
import sys
from pathlib import Path

import h5netcdf
import numpy as np
import xarray as xr

from ccrnlib.model.scenario import STRICTER_FIELDS
from ccrnlib.tools.files.atomic import replacing
from ccrnlib.tools.files.reading import (
    FORMAT_VERSION,
    STRICTER_VERSION,
    PathLike,
    check_size,
    check_version,
    reading,
)
from ccrnlib.tools.sweeps.tasks import WORDS

MAX_BYTES = 10 * 2**30  # above the largest sweep


def save_sweep(data: xr.Dataset, path: PathLike) -> None:
    """Write `data` with its units and provenance. An existing file is replaced whole."""
    now = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
    version = data.attrs.get("format_version", FORMAT_VERSION)
    if any(field in data.coords for field in STRICTER_FIELDS):  # as after xr.concat
        version = STRICTER_VERSION
    stamped = data.drop_encoding().assign_attrs(format_version=version, saved=now)
    # HDF5 reads "/" and "." as paths, so such a name is written with look-alike characters.
    spellings = {
        name: "․" if name == "." else name.replace("/", "∕")
        for name in map(str, {*data.dims, *data.variables})
        if "/" in name or name == "."
    }
    if spellings:
        stamped = stamped.rename(spellings).assign_attrs(spellings=json.dumps(spellings))
    with replacing(path) as temporary:
        stamped.to_netcdf(temporary, engine="h5netcdf")


def load_sweep(path: PathLike) -> xr.Dataset:
    """Read a saved sweep into memory, and close its file."""
    with reading(path) as file:
        file.stat()  # for a plain message if it is missing
        texts = _read_texts(file)
        with xr.open_dataset(
            file, engine="h5netcdf", decode_timedelta=False, drop_variables=list(texts)
        ) as numbers:
            data = numbers.load().assign(texts)
        spellings = json.loads(data.attrs.pop("spellings", "{}"))
        return data.rename({written: name for name, written in spellings.items()})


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
