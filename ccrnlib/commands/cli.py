"""Reproduce the paper's figures, or solve and sweep networks of your own."""

import argparse
import re
import sys
from collections.abc import Sequence
from pathlib import Path

from ccrnlib.errors import InputError, SolveError, unknown
from ccrnlib.files.arrays import suffix_of
from ccrnlib.methods import METHODS, solve
from ccrnlib.model.network import Network
from ccrnlib.model.schemes import SCHEMES
from ccrnlib.model.solution import Settings
from ccrnlib.version import __version__

# Each command imports what it needs as it runs, so that `ccrn solve` starts quickly.


def main(arguments: Sequence[str] | None = None) -> int:
    """The exit status: 0, 1 if a solve or a notebook failed, 2 for bad input, 130 on Ctrl-C."""
    try:
        options = _parse(sys.argv[1:] if arguments is None else arguments)
        return int(options.run(options))
    except (InputError, SolveError) as error:
        print(f"ccrn: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print("\nccrn: interrupted. The same command resumes from the store.", file=sys.stderr)
        return 130


def _solve(options: argparse.Namespace) -> int:
    network = Network.load(options.file)
    if options.out:
        suffix_of(options.out)
        target = Path(options.out).expanduser()
        if target.exists() and target.samefile(Path(options.file).expanduser()):
            raise InputError(f"--out {options.out} would overwrite the network; name another file.")
    solution = solve(network, options.scheme, options.method, **dict(options.set))
    print(solution)
    if options.out:
        solution.save(options.out)
    return 0


def _reproduce(options: argparse.Namespace) -> int:
    from ccrnlib.commands.reproduce import reproduce

    return reproduce(options)


def _sweep(options: argparse.Namespace) -> int:
    from ccrnlib.commands.batch import run_sweep

    return run_sweep(options)


def _copy(options: argparse.Namespace) -> int:
    from ccrnlib.commands.notebooks import copy_notebooks

    print(f"Copied {copy_notebooks(Path(options.folder))} notebooks to {options.folder}.")
    return 0


def _parse(arguments: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser("ccrn", description=__doc__, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"ccrnlib {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, run: object, purpose: str) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        sub.set_defaults(run=run, parser=sub)
        return sub

    sub = command("reproduce", _reproduce, "run the figures' notebooks, and write a report")
    sub.add_argument(
        "figures", nargs="*", help="such as 8, fig08, 5:7 or extras; by default all ten"
    )
    sub.add_argument("--quick", action="store_true", help="a few draws, in under a minute")
    sub.add_argument(
        "-p",
        "--parameter",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "VALUE"),
        help="set a notebook parameter",
    )
    sub.add_argument("--notebooks", metavar="DIR", help="run your edited copies instead")
    _add_run_options(sub, "figures for the paper's settings, otherwise output")

    sub = command("solve", _solve, "solve one network from a .mat, .npz or .json file")
    sub.add_argument("file")
    sub.add_argument("--scheme", default="fd_proposed", help=", ".join(SCHEMES))
    sub.add_argument("--method", default="global", help=", ".join(METHODS))
    sub.add_argument("--out", metavar="FILE", help="save the design as .mat, .npz or .json")
    _add_settings(sub)

    sub = command("sweep", _sweep, "plot the mean rate against scenario fields")
    sub.add_argument("scenario", nargs="?", help="a YAML file; by default the paper's settings")
    sub.add_argument(
        "--vary",
        type=_pair,
        action="append",
        default=[],
        metavar="FIELD=VALUES",
        help="such as p0_dbm=0:5:40; the first is the x axis, and others give panels",
    )
    sub.add_argument("--schemes", "--scheme", help="such as 'fd_zf, hd'; by default all four")
    _add_run_options(sub, "output")
    _add_settings(sub)

    sub = command("notebooks", _copy, "copy the notebooks out for editing")
    sub.add_argument("folder", nargs="?", default="notebooks")

    # argparse would take a range such as -10:5:30 for an option, unless it holds a space.
    spaced = [f" {word}" if re.match(r"-\.?\d", word) else word for word in arguments]
    options, extra = parser.parse_known_args(spaced)
    if extra:
        flags = re.findall(r"(?<![\w-])--[a-z-]+", options.parser.format_help())
        raise unknown("option", extra[0].partition("=")[0], dict.fromkeys(flags))
    return options


def _add_run_options(sub: argparse.ArgumentParser, out: str) -> None:
    sub.add_argument("--realizations", metavar="N", help="draws for each point; by default 300")
    sub.add_argument("--method", help=f"{', '.join(METHODS)}; by default global")
    sub.add_argument("--seed", metavar="N", help="by default 0")
    sub.add_argument("--workers", metavar="N", help="local processes; by default one for each core")
    sub.add_argument("--scheduler", metavar="ADDRESS", help="run on this dask scheduler")
    sub.add_argument("--out", metavar="DIR", help=f"by default {out}")
    sub.add_argument("--store", metavar="DIR", help="keeps finished work; by default OUT/.store")
    sub.add_argument("--fresh", action="store_true", help="recompute what the store holds")


def _add_settings(sub: argparse.ArgumentParser) -> None:
    sub.add_argument(
        "--set",
        type=_setting,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a solver setting, such as gap=1e-4 or solver=MOSEK",
    )


def _pair(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} must be NAME=VALUE, such as p0_dbm=0:5:40")
    return name.strip(), value


def _setting(text: str) -> tuple[str, str]:
    name, value = _pair(text)
    if name not in Settings.__dataclass_fields__:
        raise argparse.ArgumentTypeError(
            str(unknown("setting", name, Settings.__dataclass_fields__))
        )
    return name, value
