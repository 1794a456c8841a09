"""Run notebooks, several at a time, and collect what each one wrote."""

import dataclasses
import json
import math
import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from ccrnlib import paper
from ccrnlib.commands.catalogue import FOLDER, Notebook, select
from ccrnlib.commands.kernels import Kernels
from ccrnlib.files.reading import reading
from ccrnlib.methods import compile_solver
from ccrnlib.paper.settings import SETTINGS
from ccrnlib.published.agreement import Agreement

__all__ = ["FOLDER", "Notebook", "Outcome", "run_notebooks", "select"]

# `Experiment` reads these from any notebook, whether or not its parameters cell lists them.
ALWAYS_READ = ["workers", "scheduler", "out", "store", "fresh", "solver", "published"]
ALWAYS_READ += ["audit", "audit_seed", "form", "skip", "resume"]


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
