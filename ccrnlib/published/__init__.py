"""The published numbers. They ship in the package, and only `ccrn publish` writes them.

means/NAME.csv   the mean rates of the notebook NAME at the paper's settings, with their bounds
sca/NAME.nc      each draw's result by the paper's algorithm
agreement.py     whether a run agrees with them
"""

from pathlib import Path

import pandas as pd
import xarray as xr

from ccrnlib.tools.files.atomic import replacing
from ccrnlib.tools.files.reading import FORMAT_VERSION, check_version, reading
from ccrnlib.tools.sweeps.saving import load_sweep

FOLDER = Path(__file__).parent


def means(name: str) -> pd.DataFrame | None:
    """The notebook's published means, as `read_means` gives them, or None if it has none."""
    return read_means(FOLDER / "means" / f"{name}.csv")


def read_means(path: Path) -> pd.DataFrame | None:
    """From a figure's CSV: its mean rates and any `upper_bound`, indexed by their labels.

    None if there is no such file, or if it is not a table of mean rates.
    """
    if not path.is_file():
        return None
    with reading(path):
        table = pd.read_csv(path, encoding="utf-8-sig")
        check_version(table["format_version"].max() if "format_version" in table else None)
    rates = [column for column in table if column in ("weighted_sum_rate", "history")]
    if not rates or "realizations" not in table:
        return None
    labels = list(table.columns[: table.columns.get_loc(rates[0])])
    if labels:
        table = table.set_index(labels)
    return table.filter([rates[0], "upper_bound", "realizations"])


def write_means(name: str, table: pd.DataFrame) -> None:
    stamped = table.assign(format_version=FORMAT_VERSION)
    with replacing(FOLDER / "means" / f"{name}.csv") as temporary:
        stamped.to_csv(temporary, float_format="%.8g", lineterminator="\n", encoding="utf-8")


def sca_draws(name: str) -> xr.Dataset | None:
    """The notebook's sweep by `sca_literal` at the paper's settings, or None if not yet run."""
    path = FOLDER / "sca" / f"{name}.nc"
    if not path.is_file():
        return None
    data = load_sweep(path).drop_encoding()
    numbers = {key: data[key].astype(float) for key in data if data[key].dtype.kind == "f"}
    return data.assign(numbers)


def write_sca_draws(name: str, data: xr.Dataset) -> None:
    """Keep a sweep compactly: single precision, compressed, and without its iterations."""
    kept = data.drop_vars(["history", "iteration", "seconds"], errors="ignore").drop_encoding()
    encoding = {}
    for key, values in kept.items():
        # HDF5 compresses text only if it has a fixed width.
        dtype = "float32" if values.dtype.kind == "f" else "S1"
        encoding[key] = {"dtype": dtype, "zlib": True, "complevel": 9, "shuffle": True}
    with replacing(FOLDER / "sca" / f"{name}.nc") as temporary:
        kept.to_netcdf(temporary, engine="h5netcdf", encoding=encoding)
