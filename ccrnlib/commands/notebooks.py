"""Find the shipped notebooks, and run them under papermill."""

import dataclasses
import json
import re
import shutil
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import papermill
from nbclient.exceptions import DeadKernelError

from ccrnlib.commands.kernels import Kernels
from ccrnlib.errors import InputError, unknown
from ccrnlib.files import spelling
from ccrnlib.files.atomic import replacing
from ccrnlib.files.reading import check_version, reading

_PACKAGE = Path(__file__).parent.parent
# Inside the package in a wheel, and beside it in a clone.
FOLDER = (
    _PACKAGE / "notebooks" if (_PACKAGE / "notebooks").is_dir() else _PACKAGE.parent / "notebooks"
)


@dataclasses.dataclass(frozen=True)
class Notebook:
    path: Path
    title: str
    parameters: tuple[str, ...]
    presets: dict[str, dict[str, Any]]  # the parameters of a "full" and of a "quick" run

    @classmethod
    def read(cls, path: Path) -> "Notebook":
        with reading(path):
            content = json.loads(path.read_text(encoding="utf-8"))
            title = "".join(content["cells"][0]["source"]).partition("\n")[0].lstrip("# ")
            names = tuple(papermill.inspect_notebook(str(path)))
        return cls(path, title, names, content["metadata"].get("ccrn", {}))

    @property
    def name(self) -> str:
        return self.path.stem


@dataclasses.dataclass(frozen=True)
class Outcome:
    notebook: Notebook
    record: dict[str, Any]  # what `Experiment.conclude` wrote; empty if it was not reached
    error: str
    seconds: float


def select(words: Iterable[str], folder: Path = FOLDER) -> list[Notebook]:
    """From "8", "fig08", "Fig. 8", "5:7", a notebook's name, "extras" or "all" (the default)."""
    figures, extras = sorted(folder.glob("fig*.ipynb")), sorted(folder.glob("extras/*.ipynb"))
    if not figures + extras:
        raise InputError(f"There are no figure notebooks in {folder}.")
    known = {path.stem.partition("_")[0]: [path] for path in figures}
    known |= {"all": figures, "extras": extras} | {path.stem: [path] for path in extras + figures}
    text = re.sub(r"\bfig(ure)?s?\.?\s*(?=\d+[ab]?\b)", "", " ".join(words).lower()) or "all"
    chosen: list[Path] = []
    for word in spelling.values("figures", re.sub(r"\b(\d+)[ab]\b", r"\1", text)):
        key = Path(word).stem if isinstance(word, str) else f"fig{word:02g}"
        if key not in known:
            raise unknown(
                "figure", word, [name for name in known if not re.match(r"fig\d+_", name)]
            )
        chosen += known[key]
    return [Notebook.read(path) for path in figures + extras if path in chosen]


def run_notebooks(
    runs: list[tuple[Notebook, dict[str, Any]]],
    at_once: int = 1,
    on_done: Callable[[Outcome], None] = lambda outcome: None,
) -> list[Outcome]:
    """Run each notebook with its parameters, which must include `out`. Bad input stops them all."""
    with tempfile.TemporaryDirectory() as sockets, ThreadPoolExecutor(at_once) as pool:
        kernels = Kernels(sockets)
        futures = [pool.submit(_run, *run, kernels, progress=at_once == 1) for run in runs]
        try:
            for future in futures:
                on_done(future.result())
        finally:
            # Kernels have their own process groups, so Ctrl-C does not reach them.
            while [future for future in futures if not (future.cancel() or future.done())]:
                kernels.kill()
                time.sleep(0.05)
            kernels.close()
    return [future.result() for future in futures]


def copy_notebooks(target: Path) -> int:
    """Copy all the notebooks into `target`, and count them. An edited copy is never replaced."""
    sources = [*FOLDER.glob("*.ipynb"), *FOLDER.glob("extras/*.ipynb")]
    copies = {source: target.expanduser() / source.relative_to(FOLDER) for source in sources}
    for source, copy in copies.items():
        if copy.is_file() and copy.read_bytes() != source.read_bytes():
            raise InputError(f"{copy} exists and differs; choose another folder.")
    for source, copy in copies.items():
        with replacing(copy) as temporary:
            shutil.copyfile(source, temporary)
    return len(copies)


def _run(
    notebook: Notebook, parameters: dict[str, Any], kernels: Kernels, progress: bool
) -> Outcome:
    out, start, error = Path(parameters["out"]), time.perf_counter(), ""
    (out / "executed").mkdir(parents=True, exist_ok=True)
    try:
        with kernels.borrow() as kernel:
            papermill.execute_notebook(
                notebook.path,
                out / "executed" / notebook.path.name,
                {name: value for name, value in parameters.items() if name in notebook.parameters},
                kernel_name="python3",
                km=kernel,
                progress_bar=False,
                request_save_on_cell_execute=False,
                stderr_file=sys.stderr if progress else None,
            )
    except papermill.PapermillExecutionError as raised:
        if raised.ename == "InputError":
            raise InputError(raised.evalue) from None
        error = f"{raised.ename}: {raised.evalue}"
    except (DeadKernelError, RuntimeError, TimeoutError):
        error = "its kernel died"
    record, path = {}, out / f"{notebook.name}.json"
    if path.exists():
        with reading(path):
            record = json.loads(path.read_text(encoding="utf-8"))
            check_version(record.get("format_version"))
        path.unlink()
    return Outcome(notebook, record, error, time.perf_counter() - start)
