"""Run notebooks under papermill, several at a time, and collect what each one wrote.

A kernel is cleared and used again, since its imports take longer than most quick figures.
"""

import contextlib
import dataclasses
import json
import logging
import math
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from jupyter_client.asynchronous import AsyncKernelClient
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import KernelManager
from jupyter_core.utils import run_sync

from ccrnlib import paper
from ccrnlib.commands.catalogue import FOLDER, Notebook, select
from ccrnlib.disk import reading
from ccrnlib.errors import InputError
from ccrnlib.methods import compile_solver
from ccrnlib.paper.settings import SETTINGS
from ccrnlib.published.agreement import Agreement

__all__ = ["FOLDER", "Notebook", "Outcome", "run_notebooks", "select"]

MAX_SOCKET_PATH = 100  # bytes; macOS allows 103 and Linux 107, and a kernel adds "-1" to "-5"
RUN = "--IPKernelApp.exec_lines="
# A kernel imports what the notebooks need while its parent is still getting ready.
ARGUMENTS = [
    "--HistoryManager.enabled=False",
    # Python would otherwise spend a twentieth of the run looking for garbage among our imports.
    f"{RUN}__import__('gc').set_threshold(100_000)",
    f"{RUN}__import__('ccrnlib.figures')",
    "--IPKernelApp.log_level=ERROR",
]
# Threads only slow matrices this small, and the other cores have work of their own.
ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
# Windows sends Ctrl-C to every process of a console, and each would print a traceback.
OWN_CONSOLE = {"creationflags": 0x08000000} if os.name == "nt" else {}  # CREATE_NO_WINDOW

# `Experiment` reads these from any notebook, whether or not its parameters cell lists them.
ALWAYS_READ = ["workers", "scheduler", "out", "store", "fresh", "solver", "published"]
ALWAYS_READ += ["audit", "audit_seed", "form", "skip", "resume"]


class Kernel(KernelManager):
    last_client: Any = None

    def client(self, **settings: Any) -> Any:
        """papermill opens one for each notebook, and leaves it to us to close."""
        self.last_client = super().client(**settings)
        return self.last_client


class Kernels(contextlib.ExitStack):
    """A context that owns some kernels and a temporary folder. None of them outlives it."""

    def __init__(self, progress: str) -> None:
        super().__init__()
        self.environment = {"CCRN_PROGRESS": progress} | os.environ | ONE_THREAD
        self.environment.pop("JPY_SESSION_NAME", None)  # it would name our caller's notebook
        self.folder = self.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
        self.started: list[Any] = []
        self.idle: list[Kernel] = []

    def start(self, modules: Path | None = None) -> Kernel:
        """A new kernel, which can import from the folder `modules`. It gets ready meanwhile."""
        path = Path(self.folder, os.urandom(4).hex())
        # This environment's Python, which a user's own "python3" kernel would otherwise shadow.
        specs = KernelSpecManager(kernel_dirs=[])
        kernel = Kernel(kernel_spec_manager=specs, client_factory=AsyncKernelClient)
        kernel.connection_file = f"{path}.json"
        if os.name == "posix" and len(os.fsencode(path)) <= MAX_SOCKET_PATH:
            kernel.transport, kernel.ip = "ipc", str(path)  # a private file, not a loopback port
        self.started.append(kernel)
        self.callback(kernel.shutdown_kernel, now=True)
        own = [f"{RUN}__import__('sys').path.insert(0, {str(modules)!a})"] if modules else []
        kernel.start_kernel(extra_arguments=ARGUMENTS + own, env=self.environment, **OWN_CONSOLE)
        return kernel

    def execute(self, notebook: Notebook, parameters: dict[str, Any], copy: Path, log: Any) -> str:
        """Run `notebook`, and save it as `copy`. Returns what went wrong, if anything.

        The kernel is not used again if anything went wrong, or if it may have imported the user's
        modules: the next notebook could have others of the same names.
        """
        import papermill  # only now, while the kernels start

        logging.getLogger("papermill").setLevel(logging.CRITICAL)  # we report its errors ourselves
        try:
            kernel = self.start(modules) if (modules := notebook.modules) else self.idle.pop()
        except IndexError:
            kernel = self.start()
        try:
            papermill.execute_notebook(
                _unformatted(notebook.path),
                _unformatted(copy),
                parameters,
                kernel_name="python3",
                language="python",
                km=kernel,
                progress_bar=False,
                request_save_on_cell_execute=False,
                stderr_file=log,
            )
            clear = run_sync(kernel.last_client.execute_interactive)
            clear("get_ipython().reset()", silent=True, timeout=60)
        except papermill.PapermillExecutionError as raised:
            if raised.ename == "InputError":
                raise InputError(raised.evalue) from None
            return f"{raised.ename}: {raised.evalue}"
        except (RuntimeError, TimeoutError):  # nbclient's DeadKernelError is a RuntimeError
            return "its kernel died"
        finally:
            if kernel.last_client:
                kernel.last_client.stop_channels()
        if modules:
            kernel.shutdown_kernel(now=True)
        else:
            self.idle.append(kernel)
        return ""

    def kill(self) -> None:
        """Safe while other threads use them. Their workers follow by themselves."""
        for kernel in self.started:
            with contextlib.suppress(OSError, AttributeError):  # it has ended, or not yet begun
                kernel.provisioner.process.kill()


def _unformatted(path: Path) -> str:
    """papermill takes braces in a path for the place of a parameter."""
    return str(path.absolute()).replace("{", "{{").replace("}", "}}")


@dataclasses.dataclass
class Outcome:
    notebook: Notebook
    record: dict[str, Any]  # what `Experiment.conclude` wrote; empty if it was not reached
    error: str
    seconds: float
    files: tuple[str, ...] = ()  # what else it wrote
    agreement: Agreement | None = None  # with our stored results, once it has been judged

    @property
    def passed_audit(self) -> bool:
        """False if it has read stored draws that the code no longer gives."""
        return all(audit["passed"] for audit in self.record.get("audits", []))


def cost_of(notebook: Notebook) -> float:
    """Its number of grid points. That only decides the order of the runs, and their cores."""
    if notebook.number in SETTINGS:
        return math.prod(map(len, paper.figure(notebook.number).vary.values()))
    return 0.1 if notebook.number else 20  # a diagram, or a guess


def share_of(free: int, costs: list[float]) -> int:
    """How many of the free cores go to the first of the waiting notebooks."""
    return math.ceil(free * costs[0] / sum(costs))


def run_notebooks(
    runs: list[tuple[Notebook, dict[str, Any]]],
    at_once: int = 1,
    on_done: Callable[[Outcome], None] = lambda outcome: None,
    *,
    share_cores: bool = False,
) -> list[Outcome]:
    """Run each notebook with its parameters, which must include `out`. Bad input stops them all.

    With `share_cores`, `at_once` counts cores. The longest notebooks start first, and each gets
    a share of the free cores as its `workers`. So one draws while another solves.
    """
    costs = [cost_of(notebook) if share_cores else 1 for notebook, _ in runs]
    waiting = sorted(range(len(runs)), key=lambda i: -costs[i])
    futures: dict[int, Future[Outcome]] = {}
    running: dict[Future[Outcome], int] = {}  # on how many cores
    most = min(at_once, len(runs))
    progress = "bar" if most == 1 and sys.stderr.isatty() else "lines"

    with Kernels(progress) as kernels, ThreadPoolExecutor(at_once) as pool:
        try:
            kernels.idle += [kernels.start() for notebook, _ in runs[:most] if not notebook.modules]
            compile_solver()
            while waiting or running:
                while waiting and (free := at_once - sum(running.values())):
                    cores = share_of(free, [costs[i] for i in waiting]) if share_cores else 1
                    notebook, given = runs[index := waiting.pop(0)]
                    given = given | {"workers": cores} if share_cores else given
                    futures[index] = pool.submit(_run, notebook, given, kernels, named=most > 1)
                    running[futures[index]] = cores
                # On Windows, Ctrl-C cannot interrupt a wait that has no time limit.
                for future in wait(running, timeout=0.25, return_when=FIRST_COMPLETED).done:
                    del running[future]
                    on_done(future.result())
        finally:
            # Ctrl-C does not reach the kernels.
            while not all(future.done() for future in running):
                kernels.kill()
                time.sleep(0.05)
    return [futures[index].result() for index in range(len(runs))]


def _run(notebook: Notebook, parameters: dict[str, Any], kernels: Kernels, named: bool) -> Outcome:
    start, out = time.perf_counter(), Path(parameters["out"])
    executed = out / "executed" / notebook.path.name
    executed.parent.mkdir(parents=True, exist_ok=True)
    taken = {k: v for k, v in parameters.items() if k in notebook.parameters or k in ALWAYS_READ}
    if "seed" in taken and parameters.get("seed_was_given"):
        taken["seed_was_given"] = True  # so that even --seed 0 wins over a scenario file
    own = Path(tempfile.mkdtemp(dir=kernels.folder))
    log = _log_of(notebook.name) if named else sys.stderr
    error = kernels.execute(notebook, taken | {"out": str(own)}, executed, log)

    _rename_outputs(own, notebook.name)
    record, path = {}, own / f"{notebook.name}.json"
    if path.exists():
        with reading(path):
            record = json.loads(path.read_text(encoding="utf-8"))
        path.unlink()
    files = tuple(sorted(path.name for path in own.iterdir()))
    shutil.copytree(own, out, copy_function=shutil.copyfile, dirs_exist_ok=True)
    return Outcome(notebook, record, error, time.perf_counter() - start, files)


def _rename_outputs(folder: Path, name: str) -> None:
    """A renamed copy still has the original's name in its `Experiment`. The file's name wins."""
    pictures, records = ({path.stem for path in folder.glob(p)} for p in ("*.png", "*.json"))
    stems = pictures & records or pictures or records
    if len(stems) == 1 and (old := stems.pop()) != name:
        for path in list(folder.iterdir()):
            if path.name.startswith(old):
                path.rename(folder / (name + path.name.removeprefix(old)))


def _log_of(name: str) -> Any:
    """Standard error for one of several notebooks: each line says whose it is."""

    def write(text: str) -> None:
        for line in text.splitlines():
            sys.stderr.write(f"{name}: {line.removeprefix('ccrnlib: ')}\n")

    return SimpleNamespace(write=write, flush=sys.stderr.flush)
