"""`ccrn reproduce`: run the notebooks into a staging folder, write the report, and publish."""

import argparse
import logging
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import joblib

from ccrnlib.commands import report
from ccrnlib.commands.notebooks import FOLDER, Notebook, Outcome, run_notebooks, select
from ccrnlib.commands.publish import check_writable, publish
from ccrnlib.errors import check_names, choice, count
from ccrnlib.files.reading import unique
from ccrnlib.methods import METHODS, compile_solver

FLAGS = ("realizations", "method", "seed", "workers", "scheduler", "out", "store")
LOGISTICS = ("workers", "scheduler", "out", "store", "fresh")  # these cannot change a result


def reproduce(options: argparse.Namespace) -> int:
    logging.getLogger("papermill").setLevel(logging.CRITICAL)  # we report its errors ourselves
    folder = Path(options.notebooks).expanduser() if options.notebooks else FOLDER
    chosen = select(options.figures, folder)
    given = _parameters(options, chosen)
    scale = "quick" if options.quick else "full"
    # What the user changed from the paper's settings.
    changes = {
        name: value
        for name, value in given.items()
        if name not in LOGISTICS and not _is_standard(name, value, chosen)
    }
    standard = not (changes or options.quick or options.notebooks)
    out = Path(given.get("out") or ("figures" if standard else "output")).expanduser()
    given.setdefault("store", str(out / ".store"))
    check_writable(out)
    compile_solver()

    failed = False
    for words, target in ((["all"], out), (["extras"], out / "extras")):
        group = select(words, folder)
        if notebooks := [notebook for notebook in group if notebook in chosen]:
            names = words if notebooks == group else [notebook.name for notebook in notebooks]
            scope = report.Scope(standard and notebooks == group, names, options.quick, changes)
            failed |= _run_group(notebooks, scale, given, target, scope)
    return int(failed)


def _parameters(options: argparse.Namespace, notebooks: list[Notebook]) -> dict[str, Any]:
    """papermill would only warn of a misspelt parameter, and run without it."""
    allowed = dict.fromkeys(name for notebook in notebooks for name in notebook.parameters)
    check_names("parameter", [name for name, _ in options.parameter], allowed)
    flags = [(name, getattr(options, name)) for name in FLAGS if getattr(options, name) is not None]
    given = unique(flags + [("fresh", True)] * options.fresh + list(map(tuple, options.parameter)))
    for name, low in (("realizations", 1), ("workers", 1), ("seed", 0)):
        if name in given:
            given[name] = count(name, given[name], low)
    if "method" in given:
        given["method"] = choice("method", given["method"], METHODS)
    return given


def _is_standard(name: str, value: Any, notebooks: list[Notebook]) -> bool:
    presets = [
        {"seed": 0, "method": "global"} | n.presets.get("full", {})
        for n in notebooks
        if name in n.parameters
    ]
    return all(preset.get(name) == value for preset in presets)


def _run_group(
    notebooks: list[Notebook], scale: str, given: dict[str, Any], out: Path, scope: report.Scope
) -> bool:
    """True if anything failed."""
    start, workers = time.perf_counter(), given.get("workers", joblib.cpu_count())
    # A quick run is mostly start-up, so there it pays to run whole notebooks side by side.
    at_once = min(workers, len(notebooks)) if scale == "quick" else 1
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as staging:
        own = {"out": staging, "workers": workers // at_once}
        runs = [(n, n.presets.get(scale, {}) | given | own) for n in notebooks]
        outcomes = run_notebooks(runs, at_once, _announce)
        failed = any(outcome.error for outcome in outcomes)
        text = report.render(outcomes, scope, time.perf_counter() - start, workers)
        keep_old = not (scope.full or failed) and report.is_full(out / "REPORT.md")
        name = "REPORT-partial.md" if keep_old else "REPORT.md"
        Path(staging, name).write_text(text, encoding="utf-8")
        out = publish(Path(staging), out, failed)
    print(f"{report.headline(outcomes)}\nWrote {out / name}.".strip())
    return failed


def _announce(outcome: Outcome) -> None:
    print(f"{outcome.notebook.name:32} {outcome.seconds:6.1f} s", flush=True)
    if outcome.error:
        print(f"ccrn: {outcome.notebook.name} failed: {outcome.error}", file=sys.stderr)
