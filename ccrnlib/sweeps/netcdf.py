"""A sweep's Dataset as netCDF, which plain xarray opens too."""

import datetime

import xarray as xr

from ccrnlib.files.atomic import replacing
from ccrnlib.files.reading import FORMAT_VERSION, PathLike, check_size, check_version, reading

MAX_BYTES = 8 * 2**30  # above the largest sweep


def save_sweep(data: xr.Dataset, path: PathLike) -> None:
    """Write `data` with its units and provenance. An existing file is replaced whole."""
    now = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
    stamped = data.drop_encoding().assign_attrs(format_version=FORMAT_VERSION, saved=now)
    with replacing(path) as temporary:
        stamped.to_netcdf(temporary, engine="h5netcdf")


def load_sweep(path: PathLike) -> xr.Dataset:
    """Read a saved sweep into memory, and close its file."""
    with reading(path) as file:
        file.stat()  # for a plain message if it is missing
        with xr.open_dataset(file, engine="h5netcdf", decode_timedelta=False) as data:
            check_version(data.attrs.get("format_version"))
            check_size("the data", data.nbytes, MAX_BYTES)
            return data.load()
