"""Every command of `ccrn`, with its options."""

import argparse
import re
from collections.abc import Sequence
from typing import Any

from ccrnlib.errors import unknown
from ccrnlib.methods import METHODS
from ccrnlib.model.schemes import SCHEMES
from ccrnlib.model.solution import Settings
from ccrnlib.version import __version__

PURPOSE = "Reproduce the paper's figures, or solve and sweep networks of your own."
SCENARIO_HELP = "a YAML file; by default the paper's settings"
SOLVER_HELP = "the conic solver of SCA's subproblems; by default Clarabel"


def parse(arguments: Sequence[str]) -> argparse.Namespace:
    """The options. Their `run` names the command's function, as "module:function"."""
    parser = argparse.ArgumentParser("ccrn", description=PURPOSE, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"ccrnlib {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    _add_paper_commands(commands)
    _add_user_commands(commands)

    # argparse would take a range such as -10:5:30 for an option, unless it holds a space.
    spaced = [f" {word}" if re.match(r"-\.?\d", word) else word for word in arguments]
    options, extra = parser.parse_known_args(spaced)
    if extra:
        flags = re.findall(r"(?<![\w-])--[a-z-]+", options.parser.format_help())
        raise unknown("option", extra[0].partition("=")[0], dict.fromkeys(flags))
    return options


def _add_paper_commands(commands: Any) -> None:
    purpose = "run the figures' notebooks, or your own, and write a report"
    sub = _add_command(commands, "reproduce", "reproduce:reproduce", purpose)
    sub.add_argument(
        "figures", nargs="*", help="such as 8, 5:7, extras or mine.ipynb; by default all ten"
    )
    sub.add_argument("--quick", action="store_true", help="only a few draws, as a trial")
    sub.add_argument(
        "-p",
        "--parameter",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "VALUE"),
        help="set a notebook parameter",
    )
    sub.add_argument(
        "--check",
        action="store_true",
        help="reuse no earlier run, and exit 1 unless this one agrees with our stored results",
    )
    sub.add_argument(
        "--audit", metavar="N", help="stored draws to solve again in each figure; by default 12"
    )
    sub.add_argument("--audit-seed", metavar="S", help="picks those draws; by default 0")
    sub.add_argument("--solver", help=SOLVER_HELP)
    sub.add_argument("--notebooks", metavar="DIR", help="run your edited copies instead")
    _add_run_options(sub, "figures for the paper's settings, otherwise output")
    sub.set_defaults(publish=False)

    purpose = "run the figures, and replace our stored results with theirs"
    sub = _add_command(commands, "publish", "reproduce:reproduce", purpose)
    sub.add_argument("figures", nargs="*", help="as for reproduce")
    sub.add_argument("--solver", help=SOLVER_HELP)
    _add_run_options(sub, "figures")
    sub.set_defaults(publish=True, quick=False, parameter=[], check=False, notebooks=None)

    purpose = "copy the notebooks out for editing"
    sub = _add_command(commands, "notebooks", "catalogue:copy_notebooks", purpose)
    sub.add_argument("folder", nargs="?", default="notebooks")


def _add_user_commands(commands: Any) -> None:
    purpose = "solve one network from a .mat, .npz or .json file"
    sub = _add_command(commands, "solve", "solve:solve_command", purpose)
    sub.add_argument("file")
    sub.add_argument("--scheme", help=f"{', '.join(SCHEMES)}; by default the first")
    sub.add_argument("--method", help=f"{', '.join(METHODS)}; by default global")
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

    purpose = "plot the rate against scenario fields, or over your channels"
    sub = _add_command(commands, "sweep", "sweep:sweep_command", purpose)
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
    _add_run_options(sub, "output")
    _add_settings(sub)

    purpose = "write a scenario's draws as stacks, to .mat or .npz"
    sub = _add_command(commands, "channels", "channels:channels_command", purpose)
    sub.add_argument("scenario", nargs="?", help=SCENARIO_HELP)
    sub.add_argument("--out", metavar="FILE", required=True, help="such as draws.mat")
    sub.add_argument("--realizations", metavar="N", help="by default 300")
    sub.add_argument("--seed", metavar="N", help="by default 0")


def _add_command(commands: Any, name: str, run: str, purpose: str) -> argparse.ArgumentParser:
    sub = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
    sub.set_defaults(run=run, parser=sub)
    return sub


def _add_run_options(sub: argparse.ArgumentParser, out: str) -> None:
    sub.add_argument("--realizations", metavar="N", help="draws for each point; by default 300")
    sub.add_argument("--method", help=f"{', '.join(METHODS)}; by default global")
    sub.add_argument("--seed", metavar="N", help="by default 0")
    sub.add_argument("--workers", metavar="N", help="local processes; by default one for each core")
    sub.add_argument("--scheduler", metavar="ADDRESS", help="run on this dask scheduler")
    sub.add_argument("--out", metavar="DIR", help=f"by default {out}")
    sub.add_argument("--store", metavar="DIR", help="keeps finished work; by default OUT/.store")
    sub.add_argument("--fresh", action="store_true", help="recompute what the store holds")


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
