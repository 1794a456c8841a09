"""Our stored results. They ship in the package. `ccrn publish` writes the first two.

means/NAME.csv   the mean optimum of the notebook NAME at the paper's settings, with its bounds
sca/NAME.nc      each draw's result by the paper's algorithm
choices.csv      each claim's verdict under other choices than ours, from scripts/choices.py
deployments.csv  with sca/*_weak_loop.nc: two other readings, from scripts/readings.py
agreement.py     whether a run agrees with them
audit.py         whether the code still gives the draws in sca/
"""

from pathlib import Path

import pandas as pd
import xarray as xr

from ccrnlib.disk import check_version, reading, replacing
from ccrnlib.model import Scenario
from ccrnlib.sweeps.grid import Axes, points_of, recorded_axes, recorded_scenario
from ccrnlib.sweeps.saving import load_sweep
from ccrnlib.version import FORMAT_VERSION

FOLDER = Path(__file__).parent
# The mean time of one solve by the paper's algorithm on one core, when the draws were made.
SCA_SECONDS = {"fig03": 0.07, "fig04": 0.07, "fig05": 0.12, "fig06": 0.24, "fig07": 0.15}
SCA_SECONDS |= {"fig08": 0.85, "fig09": 0.42, "fig10": 0.64}


def means(name: str) -> pd.DataFrame | None:
    """The notebook's stored means, as `read_means` gives them, or None if it has none."""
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
    rates = [name for name in table if name in ("weighted_sum_rate", "history", "reference")]
    if not rates or "realizations" not in table:
        return None
    # Fig. 3 plots `history`, which it reads. What it solves is the optimum, as `reference`.
    rate = "reference" if rates[:2] == ["history", "reference"] else rates[0]
    labels = list(table.columns[: table.columns.get_loc(rates[0])])
    if labels:
        table = table.set_index(labels)
    return table.filter([rate, "upper_bound", "realizations"])


def write_means(name: str, table: pd.DataFrame) -> None:
    stamped = table.assign(format_version=FORMAT_VERSION)
    with replacing(FOLDER / "means" / f"{name}.csv") as temporary:
        stamped.to_csv(temporary, float_format="%.8g", lineterminator="\n", encoding="utf-8")


def has_sca_draws(name: str) -> bool:
    return (FOLDER / "sca" / f"{name}.nc").is_file()


def sca_draws(name: str) -> xr.Dataset | None:
    """Our stored run of the paper's algorithm for one figure, at the paper's settings.

    Args:
        name: The figure's, such as `paper.figure(5).name`.

    Returns:
        The Dataset that `sweep(..., method="sca_literal")` gave for 300 draws, or None if there
        is none under this name. It is read from a file, and nothing is solved or checked.
    """
    if not has_sca_draws(name):
        return None
    data = load_sweep(FOLDER / "sca" / f"{name}.nc").drop_encoding()
    numbers = {key: data[key].astype(float) for key in data if data[key].dtype.kind == "f"}
    return data.assign(numbers).assign_attrs(source="stored")


def sca_draws_for(
    name: str, scenario: Scenario, axes: Axes, schemes: list[str], realizations: int
) -> xr.Dataset | None:
    """The part of `sca_draws(name)` that this sweep would give. None unless all of it is there."""
    stored = sca_draws(name)
    if stored is None or list(stored_axes := recorded_axes(stored)) != list(axes):
        return None
    labels = {dim: list(axis) for dim, axis in axes.items()}
    try:
        part = stored.sel(labels | {"scheme": schemes, "realization": list(range(realizations))})
        theirs = {dim: {label: stored_axes[dim][label] for label in axes[dim]} for dim in axes}
    except (KeyError, ValueError):
        return None
    is_same = points_of(recorded_scenario(stored), theirs) == points_of(scenario, axes)
    return part if is_same else None


def write_sca_draws(name: str, data: xr.Dataset) -> None:
    """Keep a sweep compactly: in single precision, and with its iterations only for Fig. 3."""
    unused = ["seconds"] if name.startswith("fig03") else ["seconds", "history", "iteration"]
    kept = data.drop_vars(unused, errors="ignore").drop_encoding()
    encoding = {}
    for key, values in kept.items():
        # HDF5 compresses text only if it has a fixed width.
        dtype = "float32" if values.dtype.kind == "f" else "S1"
        encoding[key] = {"dtype": dtype, "zlib": True, "complevel": 9, "shuffle": True}
    with replacing(FOLDER / "sca" / f"{name}.nc") as temporary:
        kept.to_netcdf(temporary, engine="h5netcdf", encoding=encoding)


def sca_seconds(name: str) -> float:
    """Roughly how long one solve of this notebook takes by the paper's algorithm, on one core."""
    return SCA_SECONDS.get(name.partition("_")[0], max(SCA_SECONDS.values()))
