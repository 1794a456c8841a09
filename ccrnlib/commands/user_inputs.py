"""What `ccrn solve`, `sweep` and `channels` share: a scenario file, --set, and warnings."""

import contextlib
import sys
import warnings
from collections.abc import Iterator
from typing import Any

from ccrnlib.errors import InputError, check_names, choice
from ccrnlib.files.reading import reading, unique
from ccrnlib.files.settings import read_settings
from ccrnlib.methods import METHODS
from ccrnlib.model.scenario import Scenario
from ccrnlib.model.solution import Settings
from ccrnlib.spelling import is_list

RUN_KEYS = ("schemes", "realizations", "method")  # a file may hold these beside scenario fields


def scenario_of(
    path: str | None, seed: str | None = None
) -> tuple[Scenario, dict[str, Any], dict[str, Any]]:
    """(scenario, what varies, RUN_KEYS). A field with several values varies, as does `vary`."""
    scenario, run = Scenario(), {}
    vary: dict[str, Any] = {}
    if path:
        with reading(path) as file:
            fields = read_settings(file)
            check_names("key", fields, [*Scenario.__dataclass_fields__, *RUN_KEYS, "vary"])
            run = {key: fields.pop(key) for key in RUN_KEYS if key in fields}
            vary = fields.pop("vary", None) or {}
            if not isinstance(vary, dict):
                raise InputError("vary must hold lines such as 'p0_dbm: 0:5:40'.")
            listed = [n for n in fields if n != "eap_positions_m" and is_list(fields[n])]
            vary = unique([*vary.items(), *((name, fields.pop(name)) for name in listed)])
            scenario = Scenario(**fields)
    return scenario if seed is None else scenario.replace(seed=seed), vary, run


def settings_of(pairs: list[tuple[str, str]], method: str) -> dict[str, Any]:
    """The solver settings that --set gives."""
    settings: dict[str, str] = {}
    for name, value in pairs:
        first = settings.setdefault(name, value)
        if Settings.of({name: first}) != Settings.of({name: value}):
            raise InputError(f"--set gives both {name}={first} and {name}={value}. Give one.")
    if choice("method", method, METHODS) == "global":
        for name in sorted(settings.keys() - {"gap", "max_nodes"}):
            warnings.warn(f"--set {name} has no effect without an SCA --method.", stacklevel=1)
    return settings


@contextlib.contextmanager
def plain_warnings() -> Iterator[None]:
    """As one line each, without the Python source that raised them."""
    with warnings.catch_warnings():
        warnings.filterwarnings("always", category=UserWarning, module="ccrnlib")
        warnings.showwarning = lambda message, *_, **__: print(f"ccrn: {message}", file=sys.stderr)
        yield
