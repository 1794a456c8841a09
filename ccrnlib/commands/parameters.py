"""A notebook's parameters, read by Python's own parser: papermill's skips a line with two `=`."""

import ast
import contextlib
import re
from collections.abc import Collection, Iterator
from typing import Any

from ccrnlib.errors import InputError

Cell = dict[str, Any]


def source_of(cell: Cell) -> str:
    return "".join(cell["source"])


def tagged(cells: list[Cell], tag: str) -> list[Cell]:
    return [cell for cell in cells if tag in cell.get("metadata", {}).get("tags", [])]


def defaults(cells: list[Cell]) -> dict[str, Any]:
    """What the parameters cell assigns. A value that is not a literal is left as its source."""
    pairs = [pair for cell in tagged(cells, "parameters") for pair in _assignments(cell)]
    return {name: ast.literal_eval(v) if _is_literal(v) else ast.unparse(v) for name, v in pairs}


def check_applied(cells: list[Cell], names: Collection[str]) -> None:
    """Refuse a notebook that would lose a value given for one of `names`.

    papermill sets them in a new cell, just after the first one that is tagged "parameters".
    """
    if not tagged(cells, "parameters"):
        raise InputError(
            'no cell has the tag "parameters", so nothing can be set, not even the output folder. '
            "In JupyterLab, add the tag in the Property Inspector."
        )
    first = cells.index(tagged(cells, "parameters")[0])
    for derived, value in _assignments(cells[first]):
        for node in ast.walk(value):
            if isinstance(node, ast.Name) and node.id in names and derived not in names:
                raise InputError(
                    f"{derived} is computed in the parameters cell, so it would not follow "
                    f"{node.id}. Move its line to the next cell."
                )
    for number, cell in enumerate(cells[first + 1 :], start=first + 2):
        if tagged([cell], "injected-parameters"):  # papermill replaces this one
            continue
        for name, value in _assignments(cell):
            if name in names and _is_literal(value):
                raise InputError(
                    f"cell {number} sets {name} again, so the value given for it would be lost. "
                    "Set it only in the first parameters cell."
                )


def _assignments(cell: Cell) -> Iterator[tuple[str, ast.expr]]:
    """Each name that the cell's outermost statements assign, with its value."""
    if cell["cell_type"] != "code":
        return
    without_magics = re.sub(r"(?m)^([ \t]*)(%+[A-Za-z]|!(?!=)).*", r"\1pass", source_of(cell))
    with contextlib.suppress(SyntaxError):  # the kernel will report it
        for statement in ast.parse(without_magics).body:
            if isinstance(statement, ast.Assign):
                for target in statement.targets:
                    yield from _unpack(target, statement.value)
            elif isinstance(statement, ast.AnnAssign) and statement.value:
                yield from _unpack(statement.target, statement.value)


def _unpack(target: ast.expr, value: ast.expr) -> Iterator[tuple[str, ast.expr]]:
    if isinstance(target, ast.Name):
        yield target.id, value
    elif isinstance(target, ast.Tuple | ast.List):
        parts = getattr(value, "elts", [])
        for number, part in enumerate(target.elts):
            yield from _unpack(part, parts[number] if len(parts) == len(target.elts) else value)


def _is_literal(value: ast.expr) -> bool:
    try:
        ast.literal_eval(value)
    except (ValueError, TypeError):
        return False
    return True
