"""Find the shipped notebooks, and run them under papermill."""

import contextlib
import dataclasses
import json
import os
import re
import shutil
import sys
import tempfile
import time
import uuid
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import papermill
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import DeadKernelError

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
    kernels: list[AsyncKernelManager] = []

    class OwnPython(AsyncKernelManager):
        """This environment's kernel, which a user's own "python3" would otherwise shadow."""

        def __init__(self, **settings: Any) -> None:
            if os.name == "posix":  # a private socket file instead of an open port
                settings |= {"transport": "ipc", "ip": f"{sockets}/{uuid.uuid4().hex[:8]}"}
            super().__init__(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]), **settings)
            kernels.append(self)

    with tempfile.TemporaryDirectory() as sockets, ThreadPoolExecutor(at_once) as pool:
        futures = [pool.submit(_run, *run, OwnPython, progress=at_once == 1) for run in runs]
        try:
            for future in futures:
                on_done(future.result())
        finally:
            # Kernels have their own process groups, so Ctrl-C does not reach them.
            while not all([future.cancel() or future.done() for future in futures]):  # noqa: C419
                _kill(kernels)
                time.sleep(0.05)
    return [future.result() for future in futures]


def copy_notebooks(target: Path) -> int:
    """Copy all the notebooks into `target`, and count them. An edited copy is never replaced."""
    names = [
        path.relative_to(FOLDER)
        for pattern in ("*.ipynb", "extras/*.ipynb")
        for path in FOLDER.glob(pattern)
    ]
    for name in names:
        if (target / name).is_file() and (target / name).read_bytes() != (
            FOLDER / name
        ).read_bytes():
            raise InputError(f"{target / name} exists and differs; choose another folder.")
    for name in names:
        with replacing(target / name) as temporary:
            shutil.copyfile(FOLDER / name, temporary)
    return len(names)


def _run(notebook: Notebook, parameters: dict[str, Any], manager: type, progress: bool) -> Outcome:
    out, start, error = Path(parameters["out"]), time.perf_counter(), ""
    (out / "executed").mkdir(parents=True, exist_ok=True)
    try:
        papermill.execute_notebook(
            notebook.path,
            out / "executed" / notebook.path.name,
            {name: value for name, value in parameters.items() if name in notebook.parameters},
            kernel_name="python3",
            kernel_manager_class=manager,
            shutdown_kernel="immediate",
            progress_bar=False,
            request_save_on_cell_execute=False,
            stderr_file=sys.stderr if progress else None,
        )
    except papermill.PapermillExecutionError as raised:
        if raised.ename == "InputError":
            raise InputError(raised.evalue) from None
        error = f"{raised.ename}: {raised.evalue}"
    except (DeadKernelError, RuntimeError):
        error = "its kernel died"
    record, path = {}, out / f"{notebook.name}.json"
    if path.exists():
        with reading(path):
            record = json.loads(path.read_text(encoding="utf-8"))
            check_version(record.get("format_version"))
        path.unlink()
    return Outcome(notebook, record, error, time.perf_counter() - start)


def _kill(kernels: list[AsyncKernelManager]) -> None:
    """Their workers follow by themselves."""
    for kernel in kernels:
        if process := getattr(kernel.provisioner, "process", None):
            with contextlib.suppress(OSError):
                process.kill()
