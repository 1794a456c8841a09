"""`ccrn sweep`: a plot, a CSV and a netCDF file from a scenario file, with no Python."""

import argparse
import contextlib
import json
import math
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ccrnlib.commands import user_inputs as inputs
from ccrnlib.commands.outputs import put_in_place
from ccrnlib.console import say
from ccrnlib.disk import check_writable, unique
from ccrnlib.errors import InputError, warn
from ccrnlib.figures import plots, tables
from ccrnlib.model import Scenario
from ccrnlib.sweeps.grid import Axes, axes_of, fields_of, overridden, points_of
from ccrnlib.sweeps.run import sweep
from ccrnlib.sweeps.saving import save_sweep

DRAWS = "sweep_draws.csv"


def sweep_command(options: argparse.Namespace) -> int:
    scenario, in_file, run = inputs.scenario_of(options)
    axes = _what_varies(scenario, in_file, options)
    if not (axes or options.yaml or options.scenario or options.min_r_pr or options.channels):
        raise InputError(
            "Nothing varies. Add an option such as --vary p0_dbm=0:5:40, or give a scenario file "
            "or --channels FILE for each draw's results."
        )
    plots.check_panels(math.prod(map(len, list(axes.values())[1:])))
    out = Path(options.out or "output").expanduser()
    check_writable(out)

    warnings.filterwarnings("ignore", r"\d+ of \d+ solves failed")  # listed below
    data = sweep(
        scenario,
        axes,
        channel_names=unique(options.map),
        client=options.scheduler,
        store=options.store or out / ".store",
        **inputs.flagged(options, "channels", "realization_axis", "path_loss", "workers", "fresh"),
        **run,
        **inputs.settings_of(options.set, run.get("method") or "global"),
    )

    counts = tables.tally(data)
    with tempfile.TemporaryDirectory() as folder:
        _write(data, list(axes), Path(folder))
        out = put_in_place(Path(folder), out, failed=bool(counts["errors"]))
    if "channels" in data.attrs:
        print(_channels_text(json.loads(data.attrs["channels"])), end="\n\n")
    if axes:
        with contextlib.suppress(OSError):  # an earlier run's draws would pass for this one's
            if (out / DRAWS).is_file():
                (out / DRAWS).unlink()
        print(tables.table(data["weighted_sum_rate"]))
    else:
        print("Weighted sum-rate over the draws, in bit/s/Hz")
        print(tables.quantiles(data).to_string(float_format="{:.3f}".format))
    written = "sweep.png, .pdf, .csv and .nc" + ("" if axes else f", and {DRAWS},")
    print(f"\n{tables.describe(counts)}")
    print(f"{counts['reused']:,} were reused. Wrote {written} to {out}.")
    for error in counts["errors"][:10]:
        say(error)
    return int(bool(counts["errors"]))


def _what_varies(scenario: Scenario, in_file: dict[str, Any], options: argparse.Namespace) -> Axes:
    """A flag wins over the file. A clash within the flags, or within the file, is an error."""
    axes = axes_of(vary := unique(options.vary))
    flagged = {field for axis in axes.values() for field in fields_of(axis)}
    for field in inputs.flagged(options, *inputs.FIELD_FLAGS):
        value, flag = getattr(scenario, field), f"--{field.replace('_', '-')}"
        if any(getattr(point, field) != value for point in points_of(scenario, axes)):
            raise InputError(f"{flag} is {value}, but --vary gives other values of it. Give one.")
        flagged.add(field)
    for key, values in in_file.items():
        ((name, axis),) = axes_of({key: values}).items()
        fields = fields_of(axis)
        if key in vary or (fields and fields <= flagged):
            warn(f"A flag takes the place of the file's values of {key}.")
            continue
        for field in fields & flagged:
            raise InputError(f"A flag sets {field}, and the file varies it in {key}. Give one.")
        for field, value in overridden(scenario, {name: axis}).items():
            raise InputError(
                f"{inputs.source_of(options)} sets {field} to {value}, but varying {key} would "
                "override that. Remove one of the two."
            )
        vary[key] = values
    return axes_of(vary)


def _write(data: xr.Dataset, varied: list[str], folder: Path) -> None:
    save_sweep(data, folder / "sweep.nc")
    tables.write_csv(tables.summary(data), folder / "sweep.csv")
    if varied:
        figure = plots.curves(data, varied[0], log=_spans_decades(data[varied[0]].values))
    else:
        figure = plots.distribution(data)
        draws = data.drop_dims("iteration", errors="ignore").to_dataframe().reset_index()
        tables.write_csv(draws, folder / DRAWS, data.attrs["format_version"])
    plots.save_figure(figure, folder, "sweep")


def _channels_text(record: dict) -> str:
    given = []
    for name, held in record["variables"].items():
        axis = record["axes"].get(name)
        along = "" if axis is None else f" along axis {axis + 1}"
        given.append((name if name == held else f"{name} = {held}") + along)
    loss = ", times the scenario's path loss" if record["path_loss"] else ""
    return (
        f"From {record['source']}, which holds {record['realizations']:,} realizations: "
        f"{', '.join(given)}{loss}. Axes count from 1. All else follows from the scenario."
    )


def _spans_decades(values: np.ndarray) -> bool:
    """Whether a logarithmic axis suits these values: they span 100-fold, and not evenly."""
    if values.dtype.kind not in "if" or len(values) < 3 or values.min() <= 0:
        return False
    steps = np.diff(np.sort(values))
    return bool(values.max() >= 100 * values.min() and steps.max() > 5 * steps.min())
