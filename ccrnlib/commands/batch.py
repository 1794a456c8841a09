"""`ccrn sweep`: a plot, a CSV and a netCDF file from a scenario file, with no Python."""

import argparse
import math
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ccrnlib.commands.publish import check_writable, publish
from ccrnlib.errors import InputError, check_names
from ccrnlib.figures import plots, tables
from ccrnlib.files.reading import reading, unique
from ccrnlib.files.settings import read_settings
from ccrnlib.files.spelling import is_list
from ccrnlib.model.scenario import Scenario
from ccrnlib.sweeps.grid import axes_of
from ccrnlib.sweeps.netcdf import save_sweep
from ccrnlib.sweeps.run import sweep

RUN_KEYS = ("schemes", "realizations", "method")  # a file may hold these beside scenario fields


def run_sweep(options: argparse.Namespace) -> int:
    scenario, vary, run = _read(options.scenario) if options.scenario else (Scenario(), {}, {})
    flags = unique(options.vary)
    vary = flags | {name: values for name, values in vary.items() if name not in flags}
    run |= {key: getattr(options, key) for key in RUN_KEYS if getattr(options, key) is not None}
    if options.seed is not None:
        scenario = scenario.replace(seed=options.seed)
    if not (axes := axes_of(scenario, vary)):
        raise InputError("Nothing varies. Add an option such as --vary p0_dbm=0:5:40.")
    x, *others = axes
    plots.check_panels(math.prod(len(axes[name]) for name in others))
    out = Path(options.out or "output").expanduser()
    check_writable(out)

    where = {"workers": options.workers, "client": options.scheduler, "fresh": options.fresh}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\d+ of \d+ solves failed")  # listed below
        data = sweep(
            scenario,
            vary,
            store=options.store or out / ".store",
            **run,
            **where,
            **dict(options.set),
        )

    counts, table = tables.tally(data), tables.summary(data)
    with tempfile.TemporaryDirectory() as folder:
        staging = Path(folder)
        plots.save_figure(
            plots.curves(data, x, log=_spans_decades(data[x].values)), staging, "sweep"
        )
        tables.write_csv(table, staging / "sweep.csv")
        save_sweep(data, staging / "sweep.nc")
        out = publish(staging, out, failed=bool(counts["errors"]))
    print(tables.means_text(data["weighted_sum_rate"]), tables.describe(counts), sep="\n\n")
    print(f"{counts['reused']:,} were reused. Wrote sweep.png, .pdf, .csv and .nc to {out}.")
    for error in counts["errors"][:10]:
        print(f"ccrn: {error}", file=sys.stderr)
    return int(bool(counts["errors"]))


def _read(path: str) -> tuple[Scenario, dict[str, Any], dict[str, Any]]:
    """A field with several values is varied, as is anything under `vary`."""
    with reading(path) as file:
        fields = read_settings(file)
        check_names("key", fields, [*Scenario.__dataclass_fields__, *RUN_KEYS, "vary"])
        run = {key: fields.pop(key) for key in RUN_KEYS if key in fields}
        if not isinstance(vary := fields.pop("vary", None) or {}, dict):
            raise InputError("vary must hold lines such as 'p0_dbm: 0:5:40'.")
        listed = [name for name in fields if name != "eap_positions_m" and is_list(fields[name])]
        vary = unique([*vary.items(), *((name, fields.pop(name)) for name in listed)])
        return Scenario(**fields), vary, run


def _spans_decades(values: np.ndarray) -> bool:
    """Whether a logarithmic axis suits these values: they span 100-fold, and not evenly."""
    if values.dtype.kind not in "if" or len(values) < 3 or values.min() <= 0:
        return False
    steps = np.diff(np.sort(values))
    return bool(values.max() >= 100 * values.min() and steps.max() > 5 * steps.min())
