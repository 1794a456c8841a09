"""What `ccrn solve` and `sweep` share: the scenario, and --set. `ccrn channels` writes that
scenario's draws to a file.
"""

import argparse
import os
from typing import Any

from ccrnlib.disk import reading, unique
from ccrnlib.errors import InputError, check_names, choice, count, warn
from ccrnlib.files.arrays import suffix_of
from ccrnlib.files.settings import read_settings
from ccrnlib.methods import METHODS
from ccrnlib.model import Scenario, Settings
from ccrnlib.spelling import is_list
from ccrnlib.sweeps.saving import save_channels

RUN_KEYS = ("schemes", "realizations", "method")  # a file may hold these beside scenario fields
FIELD_FLAGS = ("seed", "min_r_pr")  # the scenario's fields that have a flag of their own


def scenario_of(options: argparse.Namespace) -> tuple[Scenario, dict[str, Any], dict[str, Any]]:
    """(scenario, what varies, RUN_KEYS). A field with several values varies, as does `vary`.

    --scenario wins over the scenario file, and any other flag over both.
    """
    fields: dict[str, Any] = {}
    for source in filter(None, (options.yaml, options.scenario)):
        fields |= _fields_in(source)
    with reading(source_of(options)):
        check_names("key", fields, [*Scenario.__dataclass_fields__, *RUN_KEYS, "vary"])
        run = {k: fields.pop(k) for k in RUN_KEYS if k in fields} | flagged(options, *RUN_KEYS)
        vary = fields.pop("vary", None) or {}
        if not isinstance(vary, dict):
            raise InputError("vary must hold lines such as 'p0_dbm: 0:5:40'.")
        listed = [n for n in fields if n != "eap_positions_m" and is_list(fields[n])]
        vary = unique([*vary.items(), *((name, fields.pop(name)) for name in listed)])
        scenario = Scenario(**fields)
    return scenario.replace(**flagged(options, *FIELD_FLAGS)), vary, run


def _fields_in(source: str) -> dict[str, Any]:
    """A file's, or those of a text that a notebook's parameter `scenario` would take."""
    if not os.path.isfile(os.path.expanduser(source)):  # noqa: PTH111, PTH113 (Path's can raise)
        from ccrnlib.figures.parameters import scenario_changes  # only now: it takes a second

        return scenario_changes(source)[0]
    with reading(source) as file:
        return read_settings(file)


def flagged(options: argparse.Namespace, *names: str) -> dict[str, Any]:
    """Those of these options that were given."""
    return {name: vars(options)[name] for name in names if vars(options)[name] is not None}


def source_of(options: argparse.Namespace) -> str:
    """Where the scenario came from, for a message."""
    return " and ".join(filter(None, (options.yaml, options.scenario))) or "the paper's settings"


def channels_command(options: argparse.Namespace) -> int:
    scenario, vary, run = scenario_of(options)
    realizations = count("realizations", run.get("realizations", 300))
    save_channels(scenario, options.out, realizations)
    axis = "last" if suffix_of(options.out) == ".mat" else "first"
    print(f"Wrote {realizations:,} realizations to {options.out}, along the {axis} axis.")
    if vary:
        print(f"What the scenario file varies is left at its default: {', '.join(vary)}.")
    return 0


def settings_of(pairs: list[tuple[str, str]], method: str) -> dict[str, Any]:
    """The solver settings that --set gives."""
    settings: dict[str, str] = {}
    for name, value in pairs:
        first = settings.setdefault(name, value)
        if Settings.of({name: first}) != Settings.of({name: value}):
            raise InputError(f"--set gives both {name}={first} and {name}={value}. Give one.")
    if choice("method", method, METHODS) == "global":
        for name in sorted(settings.keys() - {"gap", "max_nodes"}):
            warn(f"--set {name} has no effect without an SCA --method.")
    return settings
