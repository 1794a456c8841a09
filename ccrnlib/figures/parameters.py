"""A notebook's standard parameters (docs/notebooks.md), checked."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ccrnlib import spelling
from ccrnlib.errors import choice, count
from ccrnlib.methods import METHODS
from ccrnlib.tools.files.reading import reading
from ccrnlib.tools.files.settings import parse_settings, read_settings


@dataclasses.dataclass(frozen=True)
class Parameters:
    out: Path
    changes: dict[str, Any]  # to the figure's Scenario
    options: dict[str, Any]  # of `sweep`
    published: bool

    @classmethod
    def read(cls, variables: Mapping[str, Any]) -> "Parameters":
        """From a notebook's variables, which papermill may have set to text."""

        def given(key: str, default: Any = None) -> Any:
            value = variables.get(key)
            return default if str(value).strip().lower() in ("", "none", "null") else value

        store = given("store")
        options = {
            "realizations": count("realizations", given("realizations", 1)),
            "method": choice("method", given("method", "global"), METHODS),
            "schemes": given("schemes", "all"),
            "solver": given("solver"),
            "workers": given("workers"),
            "client": given("scheduler"),
            "store": str(store) if store else None,
            "fresh": spelling.switch("fresh", given("fresh", False)),
        }
        return cls(
            out=Path(str(given("out", "output"))).expanduser(),
            changes={"seed": given("seed", 0)} | _changes(given("scenario", {})),
            options=options,
            published=spelling.switch("published", given("published", False)),
        )


def _changes(given: Any) -> dict[str, Any]:
    """Scenario fields from a mapping, from text such as "p0_dbm: 23", or from a YAML file."""
    if isinstance(given, Mapping):
        return dict(given)
    if ": " in str(given):
        return parse_settings(given)
    with reading(str(given)) as file:
        return read_settings(file)
