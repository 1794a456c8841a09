"""`ccrn`: every command with its options, and its errors without a traceback."""

import argparse
import pkgutil
import re
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from ccrnlib.console import print_anything, say
from ccrnlib.errors import InputError, OutageError, SolveError, unknown
from ccrnlib.methods import METHODS
from ccrnlib.model import SCHEMES
from ccrnlib.version import __version__

PURPOSE = "Reproduce the paper's figures, or solve and sweep networks of your own."
# Each command's function, as "module:function", and its purpose.
COMMANDS = {
    "reproduce": ("reproduce:reproduce", "run the figures, or your notebooks, and write a report"),
    "publish": ("reproduce:reproduce", "run the figures, and replace our stored results"),
    "notebooks": ("catalogue:copy_notebooks", "copy the notebooks out for editing"),
    "solve": ("solve:solve_command", "solve one network from a .mat, .npz or .json file"),
    "sweep": ("sweep:sweep_command", "plot the rate against scenario fields, or over channels"),
    "channels": ("user_inputs:channels_command", "write a scenario's draws to .mat or .npz"),
}
# Each option as it is typed, and its help. First come those that commands share.
METHOD = {"--method NAME": f"{', '.join(METHODS)}; by default global"}
FLOOR = {"--min-r-pr RATE": "a floor on the primary rate, in bit/s/Hz"}
DRAWS = {"--realizations N": "draws for each point; by default 300", "--seed N": "by default 0"}
SCENARIO = {
    "yaml": "a scenario file; by default the paper's settings",
    "--scenario TEXT": "changes to the settings, such as 'eta: 0.8', or a YAML file of them",
}
RUN = {
    "--workers N": "local processes; by default one for each core",
    "--scheduler ADDRESS": "run on this dask scheduler",
    "--out DIR": "by default figures for the paper's figures as they are, and otherwise output",
    "--store DIR": "keeps finished work; by default OUT/.store",
    "--fresh": "recompute what the store holds",
}
FIGURES = {
    "figures": "such as 8, 5:7, extras or mine.ipynb; by default all ten",
    "--solver NAME": "the conic solver of SCA's subproblems; by default Clarabel",
}
REPRODUCE = {
    "--quick": "only a few draws, as a trial",
    "--check": "reuse no earlier run, and exit 1 unless this one agrees with our stored results",
    "--parameter -p": "set a notebook parameter",
    "--scenario TEXT": SCENARIO["--scenario TEXT"],
    "--audit N": "stored draws to solve again in each figure; by default 12",
    "--audit-seed S": "picks those draws; by default 0",
    "--notebooks DIR": "run your edited copies instead",
}
SOLVE = {
    "file": "the network, or some of its channels",
    "--scheme NAME": f"{', '.join(SCHEMES)}; by default the first",
    "--out FILE": "save the design as .mat, .npz or .json",
    "--scenario TEXT": "take what the file lacks from the paper's settings, with these changes",
    "--realization N": "which draw of a stack, counted from 0",
}
SWEEP = {
    "--vary FIELD=VALUES": "such as p0_dbm=0:5:40; the first is the x axis, and others give panels",
    "--schemes --scheme NAMES": "such as 'fd_zf, hd'; by default all four",
    "--channels FILE": "your own, stacked in a .mat or .npz file",
}
OWN_NETWORKS = {
    "--map CHANNEL=VARIABLE": "which of the file's variables holds a channel, such as g_sp=h1",
    "--realization-axis AXIS": "first or last, if a stack's shape allows both",
    "--path-loss": "whether the channels are unit-variance fading that needs the path loss",
    "--set NAME=VALUE": "a solver setting, such as gap=1e-4, solver=MOSEK or form=plain",
}
OPTIONS = {
    "reproduce": FIGURES | REPRODUCE | FLOOR | METHOD | DRAWS | RUN,
    "publish": FIGURES | METHOD | DRAWS | RUN,
    "notebooks": {"folder": "by default notebooks"},
    "solve": SOLVE | FLOOR | METHOD | OWN_NETWORKS,
    "sweep": SCENARIO | SWEEP | FLOOR | METHOD | OWN_NETWORKS | DRAWS | RUN,
    "channels": SCENARIO | {"--out FILE.mat": "or FILE.npz"} | DRAWS,
}
# What argparse must know of those that do not simply take one value.
SPECIAL: dict[str, dict[str, Any]] = {
    "figures": {"nargs": "*"},
    "yaml": {"nargs": "?"},
    "folder": {"nargs": "?", "default": "notebooks"},
    "--scenario TEXT": {"nargs": "?", "const": ""},
    "--out FILE.mat": {"required": True},
    "--path-loss": {"action": argparse.BooleanOptionalAction},
    "--parameter -p": {"action": "append", "nargs": 2, "metavar": ("NAME", "VALUE")},
    "--vary FIELD=VALUES": {"action": "append"},
    "--map CHANNEL=VARIABLE": {"action": "extend", "nargs": "+"},
    "--set NAME=VALUE": {"action": "append"},
    **{switch: {"action": "store_true"} for switch in ("--quick", "--check", "--fresh")},
}


def main(arguments: Sequence[str] | None = None) -> int:
    """The exit status: 0; 1 if a solve, notebook or check failed, or `ccrn solve` met an outage;
    2 for bad input, or a file that cannot be written; 130 on Ctrl-C.
    """
    print_anything()
    # papermill's jsonschema would spend two seconds loading this optional checker of web addresses.
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
    try:
        options = parse(sys.argv[1:] if arguments is None else arguments)
        # Imported only now, so that a command pays only for the libraries that it uses.
        command = pkgutil.resolve_name(f"ccrnlib.commands.{options.run}")
        with warnings.catch_warnings():  # one line each, without the source that raised them
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = lambda message, *_, **__: say(message)
            return int(command(options))
    except InputError as error:
        say(re.sub(r'\bmethod="(\w+)"', r"--method \1", str(error)))
        return 2
    except SolveError as error:
        say(f"outage. {error}" if isinstance(error, OutageError) else error)
        return 1
    except OSError as error:  # our own temporary files can meet a full disk too
        say(f"Cannot write or read a file: {error}. The earlier outputs are whole.")
        return 2
    except KeyboardInterrupt:
        print("\nccrn: interrupted. The same command resumes from the store.", file=sys.stderr)
        return 130


def parse(arguments: Sequence[str]) -> argparse.Namespace:
    """The options of every command are there, and are None unless they were given."""
    parser = argparse.ArgumentParser("ccrn", description=PURPOSE, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"ccrnlib {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, (run, purpose) in COMMANDS.items():
        sub = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        sub.set_defaults(run=run, parser=sub, words=list(arguments), publish=name == "publish")
        for typed, meaning in OPTIONS[name].items():
            flags = re.findall(r"-[a-z-]+", typed) or [typed]
            value: Any = {"metavar": typed.split()[-1]} if re.search("[A-Z]", typed) else {}
            option = sub.add_argument(*flags, help=meaning, **value | SPECIAL.get(typed, {}))
            parser.set_defaults(**{option.dest: None})

    # argparse would take a range such as -10:5:30 for an option, unless it holds a space.
    spaced = [f" {word}" if re.match(r"-\.?\d", word) else word for word in arguments]
    options, extra = parser.parse_known_args(spaced)
    if extra:
        flags = re.findall(r"(?<![\w-])--[a-z-]+", options.parser.format_help())
        raise unknown("option", extra[0].partition("=")[0], dict.fromkeys(flags))
    options.vary = [_pair(text, "p0_dbm=0:5:40") for text in options.vary or []]
    options.map = [_pair(text, "g_sp=h1; put file names before it") for text in options.map or []]
    options.set = [_pair(text, "gap=1e-4") for text in options.set or []]
    return options


def _pair(text: str, example: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"{text!r} must be NAME=VALUE, such as {example}.")
    return name.strip(), value.strip()
