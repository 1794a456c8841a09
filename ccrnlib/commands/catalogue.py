"""The notebooks as files: find them by the names that users give, and read their parameters.

Python's own parser reads those, since papermill's skips a line with two `=`.
"""

import argparse
import ast
import contextlib
import dataclasses
import json
import re
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import Any

from ccrnlib import spelling
from ccrnlib.disk import reading, write_whole
from ccrnlib.errors import InputError, unknown

_PACKAGE = Path(__file__).parents[1]
# Inside the package in a wheel, and beside it in a clone.
IN_WHEEL = (_PACKAGE / "notebooks").is_dir()
FOLDER = _PACKAGE / "notebooks" if IN_WHEEL else _PACKAGE.parent / "notebooks"
Cell = dict[str, Any]


@dataclasses.dataclass(frozen=True)
class Notebook:
    path: Path
    title: str
    parameters: dict[str, Any]  # with their defaults
    presets: dict[str, dict[str, Any]]  # what a "full" or a "quick" run changes in them
    cells: list[Cell] = dataclasses.field(default_factory=list, repr=False)
    by_path: bool = False  # whether the user named its file, and it is not one of the figures

    @classmethod
    def read(cls, path: Path) -> "Notebook":
        with reading(path):
            content = json.loads(path.read_text(encoding="utf-8"))
            cells = content["cells"]
            prose = "\n".join(source_of(cell) for cell in cells if cell["cell_type"] == "markdown")
            heading = re.search(r"^#+ (.+)", prose, re.MULTILINE)
            presets = content["metadata"].get("ccrn", {})
            return cls(path, heading[1] if heading else path.stem, defaults(cells), presets, cells)

    @property
    def name(self) -> str:
        return self.path.stem

    @property
    def number(self) -> int | None:
        """Which of the paper's figures its name says that it is."""
        return _number(self.path)

    @property
    def is_extra(self) -> bool:
        return self.path.parent.name == "extras" and not self.by_path

    @property
    def modules(self) -> Path | None:
        """Its folder, if that holds any Python file. In JupyterLab it could import those."""
        return self.path.parent.absolute() if any(self.path.parent.rglob("*.py")) else None

    @property
    def is_experiment(self) -> bool:
        """Whether it makes an `Experiment`, and so writes its outputs to the folder `out`."""
        return any("Experiment(" in source_of(cell) for cell in self.cells)


def select(words: Iterable[str], folder: Path = FOLDER) -> list[Notebook]:
    """From "8", "fig08", "Fig. 8", "5:7", "extras", "all" (the default), a name or a path."""
    figures = [path for path in _listed(folder) if _is_figure(path)]
    extras = _listed(folder / "extras")
    if not (ours := figures + extras):
        raise InputError(f"There are no figure notebooks in {folder}.")
    known = {"all": figures, "extras": extras}
    for path in figures:
        if _number(path) is not None:
            known.setdefault(f"fig{_number(path):02}", []).append(path)
    for path in ours:
        known.setdefault(path.stem.lower(), [path])

    words = [word for word in dict.fromkeys(words) if word.strip()] or ["all"]
    own = {word: Path(word).expanduser() for word in words if _is_own(word, ours)}
    chosen: list[Path] = []
    for key, word in _keys([word for word in words if word not in own], known):
        if key not in known:
            raise unknown("figure", word, [k for k in known if not re.match(r"fig\d+_", k)])
        if not known[key]:
            raise InputError(f"{folder} has no notebook for {word!r}.")
        chosen += known[key]
    notebooks = [Notebook.read(path) for path in ours if path in chosen]
    notebooks += [dataclasses.replace(Notebook.read(path), by_path=True) for path in own.values()]
    names = [notebook.name for notebook in notebooks]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"Two notebooks are named {twice[0]}, and so would be their outputs.")
    return notebooks


def copy_notebooks(options: argparse.Namespace) -> int:
    """`ccrn notebooks`: copy them all into a folder. An edited copy is never replaced."""
    target = Path(options.folder)
    sources = _listed(FOLDER) + _listed(FOLDER / "extras")
    copies = {source: target.expanduser() / source.relative_to(FOLDER) for source in sources}
    for source, copy in copies.items():
        if copy.is_file() and copy.read_bytes() != source.read_bytes():
            raise InputError(f"{copy} exists and differs; choose another folder.")
    for source, copy in copies.items():
        write_whole(copy, source.read_bytes())
    print(f"Copied {len(copies)} notebooks to {target}.")
    return 0


def _listed(folder: Path) -> list[Path]:
    """Without the hidden files that macOS and editors leave."""
    return sorted(path for path in folder.glob("*.ipynb") if not path.name.startswith("."))


def _is_own(word: str, ours: list[Path]) -> bool:
    """Whether it names a notebook's file that is not one of `ours`."""
    if not word.lower().endswith(".ipynb"):
        return False
    if (path := Path(word).expanduser()).exists():
        return path.resolve() not in [one.resolve() for one in ours]
    return path.name.lower() not in [one.name.lower() for one in ours]  # ours need no folder


def _is_figure(path: Path) -> bool:
    """Named as one, or a renamed copy of one. The guides that ship beside them are not."""
    with reading(path):
        is_copy = not (FOLDER / path.name).exists() and b"Experiment(" in path.read_bytes()
    return path.name.lower().startswith("fig") or is_copy


def _number(path: Path) -> int | None:
    found = re.match(r"fig(\d+)", path.name.lower())
    return int(found[1]) if found else None


def _keys(words: list[str], known: dict[str, Any]) -> Iterable[tuple[str, Any]]:
    """Each notebook or group that `words` ask for, with the word that asked."""
    # A known name is taken whole, since it may hold spaces or brackets.
    names = {word: Path(word.lower()).name.removesuffix(".ipynb") for word in words}
    yield from ((name, word) for word, name in names.items() if name in known)
    rest = " ".join(word.lower() for word in words if names[word] not in known)
    if text := re.sub(r"\bfig(ure)?s?\.?\s*(?=\d+[ab]?\b)", "", rest):
        for value in spelling.values("figures", re.sub(r"\b(\d+)[ab]\b", r"\1", text)):
            yield Path(value).stem if isinstance(value, str) else f"fig{value:02g}", value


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
