"""The options that several commands share."""

import argparse
from typing import Any

from ccrnlib.methods import METHODS


def add_command(commands: Any, name: str, run: object, purpose: str) -> argparse.ArgumentParser:
    """A subcommand that calls `run` with its options."""
    sub = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
    sub.set_defaults(run=run, parser=sub)
    return sub


def add_run_options(sub: argparse.ArgumentParser, out: str) -> None:
    sub.add_argument("--realizations", metavar="N", help="draws for each point; by default 300")
    sub.add_argument("--method", help=f"{', '.join(METHODS)}; by default global")
    sub.add_argument("--seed", metavar="N", help="by default 0")
    sub.add_argument("--workers", metavar="N", help="local processes; by default one for each core")
    sub.add_argument("--scheduler", metavar="ADDRESS", help="run on this dask scheduler")
    sub.add_argument("--out", metavar="DIR", help=f"by default {out}")
    sub.add_argument("--store", metavar="DIR", help="keeps finished work; by default OUT/.store")
    sub.add_argument("--fresh", action="store_true", help="recompute what the store holds")
