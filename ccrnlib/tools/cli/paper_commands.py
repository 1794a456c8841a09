"""The commands for the paper's figures. Each imports what it needs only as it runs."""

import argparse
import sys
from pathlib import Path
from typing import Any

from ccrnlib.tools.cli.options import add_command, add_run_options

SOLVER = "for SCA's subproblems; by default MOSEK if it is licensed, else Clarabel"


def add_paper_commands(commands: Any) -> None:
    sub = add_command(
        commands, "reproduce", _reproduce, "run the figures' notebooks, and write a report"
    )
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
    sub.add_argument(
        "--check",
        action="store_true",
        help="solve afresh, and exit 1 unless the run agrees with the published numbers",
    )
    sub.add_argument("--solver", help=SOLVER)
    sub.add_argument("--notebooks", metavar="DIR", help="run your edited copies instead")
    add_run_options(sub, "figures for the paper's settings, otherwise output")
    sub.set_defaults(publish=False)

    sub = add_command(
        commands, "publish", _reproduce, "run the figures, and make theirs the published numbers"
    )
    sub.add_argument("figures", nargs="*", help="as for reproduce")
    sub.add_argument("--solver", help=SOLVER)
    add_run_options(sub, "figures")
    sub.set_defaults(publish=True, quick=False, parameter=[], check=False, notebooks=None)

    sub = add_command(commands, "notebooks", _copy, "copy the notebooks out for editing")
    sub.add_argument("folder", nargs="?", default="notebooks")


def _reproduce(options: argparse.Namespace) -> int:
    # papermill's jsonschema would spend two seconds loading this optional checker of web addresses.
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
    from ccrnlib.tools.cli.reproduce import reproduce

    return reproduce(options)


def _copy(options: argparse.Namespace) -> int:
    from ccrnlib.tools.cli.catalogue import copy_notebooks

    print(f"Copied {copy_notebooks(Path(options.folder))} notebooks to {options.folder}.")
    return 0
