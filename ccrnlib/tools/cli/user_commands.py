"""The commands for users' own networks. Each imports what it needs only as it runs."""

import argparse
import contextlib
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ccrnlib.errors import InputError, count, unknown
from ccrnlib.methods import METHODS, solve
from ccrnlib.model.schemes import SCHEMES
from ccrnlib.model.solution import Settings
from ccrnlib.tools.cli.options import add_command, add_run_options
from ccrnlib.tools.cli.user_inputs import network_of, scenario_of
from ccrnlib.tools.files.arrays import suffix_of
from ccrnlib.tools.sweeps.channel_files import save_channels

SCENARIO_HELP = "a YAML file; by default the paper's settings"


def add_user_commands(commands: Any) -> None:
    sub = add_command(
        commands, "solve", _solve, "solve one network from a .mat, .npz or .json file"
    )
    sub.add_argument("file")
    sub.add_argument("--scheme", default="fd_proposed", help=", ".join(SCHEMES))
    sub.add_argument("--method", default="global", help=", ".join(METHODS))
    sub.add_argument("--out", metavar="FILE", help="save the design as .mat, .npz or .json")
    sub.add_argument(
        "--scenario",
        nargs="?",
        const="",
        metavar="YAML",
        help="take what the file lacks from this scenario, or from the paper's settings",
    )
    sub.add_argument("--realization", metavar="N", help="which draw of a stack, counted from 0")
    _add_channel_options(sub)
    _add_settings(sub)

    sub = add_command(
        commands, "sweep", _sweep, "plot the rate against scenario fields, or over your channels"
    )
    sub.add_argument("scenario", nargs="?", help=SCENARIO_HELP)
    sub.add_argument(
        "--vary",
        type=_pair,
        action="append",
        default=[],
        metavar="FIELD=VALUES",
        help="such as p0_dbm=0:5:40; the first is the x axis, and others give panels",
    )
    sub.add_argument("--schemes", "--scheme", help="such as 'fd_zf, hd'; by default all four")
    sub.add_argument("--channels", metavar="FILE", help="your own, stacked in a .mat or .npz file")
    _add_channel_options(sub)
    add_run_options(sub, "output")
    _add_settings(sub)

    sub = add_command(
        commands, "channels", _channels, "write a scenario's draws as stacks, to .mat or .npz"
    )
    sub.add_argument("scenario", nargs="?", help=SCENARIO_HELP)
    sub.add_argument("--out", metavar="FILE", required=True, help="such as draws.mat")
    sub.add_argument("--realizations", metavar="N", help="by default 300")
    sub.add_argument("--seed", metavar="N", help="by default 0")


def _solve(options: argparse.Namespace) -> int:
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


def _sweep(options: argparse.Namespace) -> int:
    from ccrnlib.tools.cli.batch import run_sweep

    with _plain_warnings():
        return run_sweep(options)


def _channels(options: argparse.Namespace) -> int:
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


def _add_channel_options(sub: argparse.ArgumentParser) -> None:
    sub.add_argument(
        "--map",
        type=_renaming,
        nargs="+",
        action="extend",
        default=[],
        metavar="CHANNEL=VARIABLE",
        help="which of the file's variables holds a channel, such as g_sp=h1",
    )
    sub.add_argument(
        "--realization-axis", metavar="AXIS", help="first or last, if a stack's shape allows both"
    )
    sub.add_argument(
        "--path-loss",
        action=argparse.BooleanOptionalAction,
        help="whether the channels are unit-variance fading that needs the scenario's path loss",
    )


def _add_settings(sub: argparse.ArgumentParser) -> None:
    sub.add_argument(
        "--set",
        type=_setting,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a solver setting, such as gap=1e-4 or solver=MOSEK",
    )


def _pair(text: str, example: str = "p0_dbm=0:5:40") -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} must be NAME=VALUE, such as {example}")
    return name.strip(), value


def _renaming(text: str) -> tuple[str, str]:
    channel, variable = _pair(text, "g_sp=h1; put file names before --map")
    return channel, variable.strip()


def _setting(text: str) -> tuple[str, str]:
    name, value = _pair(text, "gap=1e-4")
    if name not in Settings.__dataclass_fields__:
        raise argparse.ArgumentTypeError(
            str(unknown("setting", name, Settings.__dataclass_fields__))
        )
    return name, value
