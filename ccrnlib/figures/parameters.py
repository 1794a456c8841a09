"""What an `Experiment` is told: the notebook's parameters (docs/notebooks.md), and its file."""

import contextlib
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ccrnlib import spelling
from ccrnlib.disk import reading
from ccrnlib.errors import InputError, choice, count
from ccrnlib.files.settings import parse_settings, read_settings
from ccrnlib.methods import METHODS
from ccrnlib.model import Scenario, Settings
from ccrnlib.sweeps.grid import Axes, points_of

_ASSIGNMENT = re.compile(r"(?m)(?:^|[,;])[ \t]*([A-Za-z]\w+)[ \t]*[:=][ \t]*")  # C: is a drive


class Parameters:
    """Read from a notebook's variables, which papermill may have set to text.

    Attributes:
        changes: To the figure's Scenario, from `scenario` and `seed`.
        from_file: Those of the changes that a YAML file holds.
        options: The arguments of `sweep`.
    """

    def __init__(self, variables: Mapping[str, Any]) -> None:
        def given(name: str, default: Any = None) -> Any:
            value = variables.get(name)
            return default if str(value).strip().lower() in ("", "none", "null") else value

        changes, from_file = scenario_changes(given("scenario", {}))
        # Every notebook says `seed = 0`, so only `ccrn` can tell that the user asked for 0.
        seed = count("seed", given("seed", 0), 0)
        if seed or given("seed_was_given"):
            if "seed" in changes.keys() - from_file and count("seed", changes["seed"], 0) != seed:
                raise InputError(
                    f"seed is {seed}, but scenario sets it to {changes['seed']}. Give only one."
                )
            changes, from_file = changes | {"seed": seed}, from_file - {"seed"}
        self.changes, self.from_file = changes, from_file

        self.options = {
            "realizations": count("realizations", given("realizations", 1)),
            "method": choice("method", given("method", "global"), METHODS),
            "schemes": given("schemes", "all"),
            # Our stored results are Clarabel's. A MOSEK licence must not change what a run finds.
            "solver": str(given("solver", "CLARABEL")),
            "workers": given("workers"),
            "client": given("scheduler"),
            "store": str(store) if (store := given("store")) else None,
            "fresh": spelling.switch("fresh", given("fresh", False)),
            "resume": spelling.switch("resume", given("resume", False)),
        }
        for name in ("form", "skip"):  # an older notebook may keep something else under these names
            if isinstance(value := given(name), str | int):
                self.options[name] = getattr(Settings.of({name: value}), name)
        self.out = Path(str(given("out", "output"))).expanduser()
        self.published = spelling.switch("published", given("published", False))
        self.audit = count("audit", given("audit", 12), 0)
        self.audit_seed = count("audit_seed", given("audit_seed", 0), 0)

    def check_kept(self, fields: Iterable[str], changed: Scenario, axes: Axes) -> None:
        """Refuse a change to one of `fields` that the sweep's `axes` would undo."""
        points = points_of(changed, axes)
        for field in fields:
            value = getattr(changed, field)
            # A saved scenario holds every field, and so repeats many defaults.
            if field in self.from_file and value == getattr(Scenario(), field):
                continue
            if any(getattr(point, field) != value for point in points):
                raise InputError(
                    f"You set {field} to {value}, but this sweep sets it itself as it varies "
                    f"{' and '.join(axes)}. Leave {field} out, or change `grid` instead."
                )


def scenario_changes(given: Any) -> tuple[dict[str, Any], frozenset[str]]:
    """The fields in a mapping, a text or a YAML file; and those of them that came from a file."""
    if isinstance(given, Scenario):
        raise InputError(
            'The parameter scenario holds changes to the figure\'s settings, such as "eta: 0.8". '
            "Give it as text, a dict or a YAML file, and not as a whole Scenario."
        )
    if isinstance(given, Mapping):
        return dict(given), frozenset()
    text = str(given)
    if text.lstrip().startswith("{"):
        return parse_settings(re.sub(r"\s*[:=]\s*", ": ", text)), frozenset()
    if ": " in text or (_ASSIGNMENT.match(text.strip()) and not text.endswith((".yaml", ".yml"))):
        return parse_settings(_ASSIGNMENT.sub(r"\n\1: ", text)), frozenset()
    with reading(text) as file:
        fields = read_settings(file)
    if count("seed", fields.get("seed", 0), 0) == 0:
        fields.pop("seed", None)  # the default must not replace a seed in the notebook's own code
    return fields, frozenset(fields)


def notebook_file(variables: Mapping[str, Any]) -> Path | None:
    """As VS Code gives it, or as JupyterLab did when the kernel started."""
    path = Path(variables.get("__vsc_ipynb_file__") or os.environ.get("JPY_SESSION_NAME", ""))
    return path if path.suffix == ".ipynb" else None


def own_name(name: str, notebook: Path, is_ours: bool) -> str:
    """A name for this notebook's files that no notebook beside it uses.

    Args:
        name: What its code calls them. A copy still has the original's.
        notebook: Its file.
        is_ours: Whether `name` is that of one of the paper's figures.
    """
    others = [path for path in notebook.parent.glob("*.ipynb") if path.name != notebook.name]
    if is_ours or name in (path.stem for path in [notebook, *others]):
        return notebook.stem
    for other in others:
        with contextlib.suppress(OSError):
            code = other.read_text("utf-8", "replace").replace('\\"', "'")  # it is within JSON
            if "Experiment(" in code and f"'{name}'" in code:
                return f"{notebook.stem}_{name}"
    return name
