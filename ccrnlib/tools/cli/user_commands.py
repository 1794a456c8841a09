"""The commands for users' own networks."""

import argparse
import contextlib
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

from ccrnlib.errors import InputError, count
from ccrnlib.methods import solve
from ccrnlib.tools.cli.user_inputs import network_of, scenario_of
from ccrnlib.tools.files.arrays import suffix_of
from ccrnlib.tools.sweeps.channel_files import save_channels


def solve_command(options: argparse.Namespace) -> int:
    if options.out:
        suffix_of(options.out)
        target, source = Path(options.out).expanduser(), Path(options.file).expanduser()
        if target.exists() and source.exists() and target.samefile(source):
            raise InputError(f"--out {options.out} would overwrite the network; name another file.")
    with _plain_warnings():
        network, borrowed = network_of(options)
    solution = solve(network, options.scheme, options.method, **dict(options.set))
    try:
        if options.out:
            solution.save(options.out)  # first, since a closed pipe would end the command
    finally:
        print(f"{borrowed}{solution}")
    return 0


def sweep_command(options: argparse.Namespace) -> int:
    from ccrnlib.tools.cli.batch import run_sweep

    with _plain_warnings():
        return run_sweep(options)


def channels_command(options: argparse.Namespace) -> int:
    scenario, vary, run = scenario_of(options.scenario, options.seed)
    asked = run.get("realizations", 300) if options.realizations is None else options.realizations
    realizations = count("realizations", asked)
    save_channels(scenario, options.out, realizations)
    axis = "last" if suffix_of(options.out) == ".mat" else "first"
    print(f"Wrote {realizations:,} realizations to {options.out}, along the {axis} axis.")
    if vary:
        print(f"What the scenario file varies is left at its default: {', '.join(vary)}.")
    return 0


@contextlib.contextmanager
def _plain_warnings() -> Iterator[None]:
    """As one line each, without the Python source that raised them."""
    with warnings.catch_warnings():
        warnings.filterwarnings("always", category=UserWarning, module="ccrnlib")
        warnings.showwarning = lambda message, *_, **__: print(f"ccrn: {message}", file=sys.stderr)
        yield
