"""What Jupyter can tell an `Experiment`: which cell is running, and in which notebook."""

import contextlib
import os
import sys
import traceback
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from IPython.core.getipython import get_ipython


class Cell(NamedTuple):
    """One run of one cell. A script is one cell, which runs once."""

    which: object
    run: object

    def repeats(self, earlier: "Cell") -> bool:
        return self.which == earlier.which and self.run != earlier.run


def running_cell() -> Cell:
    if request := getattr(get_ipython(), "parent_header", None):
        run, content = request["header"]["msg_id"], request["content"]
        # Some editors give a cell no id. papermill, which takes no input, never repeats a cell.
        text = content.get("allow_stdin") and content["code"]
        return Cell(request["metadata"].get("cellId") or text or run, run)
    frames = [frame for frame, _ in traceback.walk_stack(sys._getframe())]
    top = next((frame for frame in frames if frame.f_code.co_name == "<module>"), frames[-1])
    return Cell(top.f_code, top)  # the same text compiles to equal code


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
