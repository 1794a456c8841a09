"""What `ccrn reproduce` was asked for: which notebooks, with which parameters, and into where."""

import argparse
import dataclasses
import os
import shlex
import subprocess
from pathlib import Path
from typing import Any

from ccrnlib import spelling
from ccrnlib.errors import InputError, check_names, choice, count
from ccrnlib.methods import METHODS
from ccrnlib.tools.cli.catalogue import FOLDER, IN_WHEEL, Notebook, select
from ccrnlib.tools.cli.notebooks import LOGISTICS
from ccrnlib.tools.cli.parameters import check_applied
from ccrnlib.tools.files.reading import reading, unique

FLAGS = ("realizations", "method", "seed", "workers", "scheduler", "out", "store", "solver")
RETIRED = ("sca_draws", "sca_method")  # still accepted, and without effect
SCA_FIGURES = range(4, 11)  # Fig. 3 is by SCA already, and Figs. 1 and 2 solve nothing


@dataclasses.dataclass(frozen=True)
class Plan:
    notebooks: list[Notebook]
    whole: bool  # whether they are all the figures of their set, or all the extras
    given: dict[str, Any]  # the parameters on the command line
    changes: dict[str, Any]  # those of them that depart from the paper's settings
    by_sca: bool  # the second set: Figs. 4 to 10 by the paper's algorithm
    out: Path
    options: argparse.Namespace

    @property
    def papers_settings(self) -> bool:
        return not (self.changes or self.options.quick)

    @property
    def standard(self) -> bool:
        """Whether this is a run of the kind that made the committed figures."""
        return self.papers_settings and not self.options.notebooks

    @property
    def compares(self) -> bool:
        """Whether its numbers are compared with the published ones."""
        return self.standard or self.options.check

    @property
    def redraws(self) -> bool:
        """Whether it draws the published SCA results, and solves none of them."""
        return bool(self.given.get("published"))

    def parameters(self, notebook: Notebook) -> dict[str, Any]:
        return notebook.presets.get("quick" if self.options.quick else "full", {}) | self.given

    @property
    def command(self) -> str:
        """What repeats this run, quoted for this system's shell."""
        words = ["ccrn", "reproduce"]
        if not self.whole:
            words += [notebook.name for notebook in self.notebooks]
        elif self.notebooks[0].is_extra:
            words.append("extras")
        if self.options.quick:
            words.append("--quick")
        if self.options.notebooks:
            words += ["--notebooks", self.options.notebooks]
        shown = dict(self.changes)
        if self.by_sca:
            shown["method"] = "sca_literal"
        shown |= {key: self.given[key] for key in ("published", "solver") if self.given.get(key)}
        for name, value in shown.items():
            words += [f"--{name}", str(value)] if name in FLAGS else ["-p", name, str(value)]
        return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def plans_of(options: argparse.Namespace) -> list[Plan]:
    """One for the figures and one for the extras, as far as they were chosen."""
    folder = Path(options.notebooks).expanduser() if options.notebooks else FOLDER
    chosen = select(options.figures, folder)
    given = _parameters(options, chosen)
    changes = {name: value for name, value in given.items() if _departs(name, value, chosen)}

    by_sca = changes == {"method": "sca_literal"} and not options.quick
    if by_sca and options.figures in ([], ["all"]):
        chosen = [notebook for notebook in chosen if notebook.number not in (1, 2, 3)]
    if by_sca and all(notebook.number in SCA_FIGURES for notebook in chosen):
        changes = {}
    else:
        by_sca = False

    if given.get("out"):
        out = Path(given["out"]).expanduser()
    elif changes or options.quick or options.notebooks:
        out = Path("output")
    else:
        out = Path("figures/sca" if by_sca else "figures")
    given.setdefault("store", str(out / ".store"))
    if options.check and not by_sca:  # the SCA set takes hours, and must be able to resume
        given["fresh"] = True

    plans = []
    for group, target in (("all", out), ("extras", out / "extras")):
        notebooks = [n for n in chosen if n.is_extra == (group == "extras")]
        if notebooks:
            size = len(SCA_FIGURES) if by_sca else len(select([group], folder))
            plans.append(
                Plan(notebooks, len(notebooks) == size, given, changes, by_sca, target, options)
            )
            _check(plans[-1])
    return plans


def _parameters(options: argparse.Namespace, notebooks: list[Notebook]) -> dict[str, Any]:
    """papermill would only warn of a misspelt parameter, and run without it."""
    for notebook in notebooks:
        with reading(notebook.path):
            check_applied(notebook.cells, ["out"])
    known = [name for notebook in notebooks for name in notebook.parameters]
    allowed = dict.fromkeys([*known, *LOGISTICS, *RETIRED])
    check_names("parameter", [name for name, _ in options.parameter], allowed)
    pairs = [(name, getattr(options, name)) for name in FLAGS if getattr(options, name) is not None]
    if options.fresh:
        pairs.append(("fresh", True))
    given = unique(pairs + [(name, value) for name, value in options.parameter])

    for name, low in (("realizations", 1), ("workers", 1), ("seed", 0)):
        if name in given:
            given[name] = count(name, given[name], low)
    if "published" in given:
        given["published"] = spelling.switch("published", given["published"])
    if given.get("published"):
        given.setdefault("method", "sca_literal")
    if "method" in given:
        given["method"] = choice("method", given["method"], METHODS)
    if given.get("solver"):
        from ccrnlib.sca.solvers import choose_solver

        choose_solver(given["solver"].upper())  # to refuse it before the work
    for notebook in notebooks:
        with reading(notebook.path):
            check_applied(notebook.cells, [n for n in given if n in notebook.parameters])
    return given


def _departs(name: str, value: Any, notebooks: list[Notebook]) -> bool:
    if name in LOGISTICS or name in RETIRED or name == "published":
        return False
    usual = [n.parameters | n.presets.get("full", {}) for n in notebooks if name in n.parameters]
    return any(str(values[name]) != str(value) for values in usual)


def _check(plan: Plan) -> None:
    """Refuse before the work what could not be done after it."""
    options = plan.options
    if plan.redraws and not plan.by_sca:
        raise InputError(
            "published redraws Figs. 4 to 10 by sca_literal at the paper's settings, and no others."
        )
    if (options.check or options.publish) and not plan.papers_settings:
        causes = ["--quick"] if options.quick else list(plan.changes)
        raise InputError(
            f"The published numbers are for the paper's settings, and {', '.join(causes)} "
            "departs from them."
        )
    if options.check and plan.redraws:
        raise InputError("--check has nothing to check: published reads its numbers, unsolved.")
    if options.publish and IN_WHEEL:
        raise InputError("publish changes the package's own files, so it needs a clone.")
