"""Reproduce the paper's figures, or solve and sweep networks of your own."""

import argparse
import re
import sys
from collections.abc import Sequence

from ccrnlib.console import print_anything
from ccrnlib.errors import InputError, SolveError, unknown
from ccrnlib.tools.cli.paper_commands import add_paper_commands
from ccrnlib.tools.cli.user_commands import add_user_commands
from ccrnlib.version import __version__


def main(arguments: Sequence[str] | None = None) -> int:
    """The exit status: 0; 1 if a solve, notebook or check failed; 2 if bad input; 130 on Ctrl-C."""
    print_anything()
    try:
        options = _parse(sys.argv[1:] if arguments is None else arguments)
        return int(options.run(options))
    except (InputError, SolveError) as error:
        print(f"ccrn: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print("\nccrn: interrupted. The same command resumes from the store.", file=sys.stderr)
        return 130


def _parse(arguments: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser("ccrn", description=__doc__, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"ccrnlib {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    add_paper_commands(commands)
    add_user_commands(commands)

    # argparse would take a range such as -10:5:30 for an option, unless it holds a space.
    spaced = [f" {word}" if re.match(r"-\.?\d", word) else word for word in arguments]
    options, extra = parser.parse_known_args(spaced)
    if extra:
        flags = re.findall(r"(?<![\w-])--[a-z-]+", options.parser.format_help())
        raise unknown("option", extra[0].partition("=")[0], dict.fromkeys(flags))
    return options
