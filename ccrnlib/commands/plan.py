"""What `ccrn reproduce` was asked for: which notebooks, with which parameters, and into where."""

import argparse
import dataclasses
import enum
import os
import shlex
import subprocess
from pathlib import Path
from typing import Any

from ccrnlib import edits, spelling
from ccrnlib.commands.catalogue import FOLDER, IN_WHEEL, Notebook, check_applied, select
from ccrnlib.commands.notebooks import ALWAYS_READ
from ccrnlib.console import say
from ccrnlib.disk import reading, unique
from ccrnlib.errors import InputError, check_names, choice, count
from ccrnlib.methods import METHODS, has_proof
from ccrnlib.paper.settings import SETTINGS

# The parameters that are taken from an option of the same name, if there is one.
FLAGS = ["realizations", "method", "seed", "scenario", *ALWAYS_READ]
RETIRED = ("sca_draws", "sca_method")  # still accepted, and without effect


class Kind(enum.Enum):
    """The kinds of run. All but the last are at the paper's settings."""

    FIGURES = enum.auto()  # the optimum is solved, and the paper's algorithm is read and audited
    SOLVE_SCA = enum.auto()  # --method sca_literal: the algorithm is solved too, which takes hours
    READ_SCA = enum.auto()  # -p published true: the outputs of SOLVE_SCA, from the stored draws
    OTHER = enum.auto()  # other settings, or a quick run


@dataclasses.dataclass(frozen=True)
class Plan:
    kind: Kind
    notebooks: list[Notebook]
    group: list[Notebook]  # all the figures, or all the extras, of which they are some
    given: dict[str, Any]  # the parameters on the command line
    out: Path
    options: argparse.Namespace

    @property
    def standard(self) -> bool:
        """Whether it runs our own notebooks at the paper's settings."""
        ours = not self.options.notebooks and not any(n.by_path for n in self.notebooks)
        return ours and self.kind is not Kind.OTHER

    @property
    def whole(self) -> bool:
        """Whether a standard run holds all the notebooks that there are for its kind."""
        return len(self.notebooks) == len(self.group if self.kind is Kind.FIGURES else SETTINGS)

    @property
    def compares(self) -> bool:
        """Whether its numbers are compared with our stored results."""
        return (self.standard or self.options.check) and self.kind is not Kind.READ_SCA

    def parameters(self, notebook: Notebook) -> dict[str, Any]:
        presets = notebook.presets.get("quick" if self.options.quick else "full", {})
        return presets | self.given | ({"seed_was_given": True} if "seed" in self.given else {})

    @property
    def command(self) -> str:
        """As it was typed, quoted for this system's shell."""
        words = ["ccrn", *self.options.words]
        return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def plans_of(options: argparse.Namespace) -> list[Plan]:
    """One for the figures and one for the extras, as far as they were chosen."""
    folder = Path(options.notebooks).expanduser() if options.notebooks else FOLDER
    chosen = select(options.figures, folder)
    given = _parameters(options, chosen)
    changes = {name: value for name, value in given.items() if _departs(name, value, chosen)}

    kind = Kind.OTHER if changes or options.quick else Kind.FIGURES
    by_papers_method = changes == {"method": "sca_literal"} and not options.quick
    if options.figures in ([], ["all"]) and (by_papers_method or not has_proof()):
        chosen = [n for n in chosen if n.number not in (1, 2)]  # these show the optimum alone
    if by_papers_method and all(notebook.number in SETTINGS for notebook in chosen):
        kind = Kind.READ_SCA if given.get("published") else Kind.SOLVE_SCA
    _check(kind, options, given, "--quick" if options.quick else ", ".join(changes))

    if given.get("out"):
        out = Path(given["out"]).expanduser()
    elif kind is Kind.OTHER or options.notebooks or any(n.by_path for n in chosen):
        out = Path("output")
    else:
        out = Path("figures" if kind is Kind.FIGURES else "figures/sca")
    given.setdefault("store", str(out / ".store"))
    if options.check and kind is Kind.FIGURES:  # SOLVE_SCA takes hours, and must be able to resume
        given["fresh"] = True

    plans = []
    for group, target in (("all", out), ("extras", out / "extras")):
        if notebooks := [n for n in chosen if n.is_extra == (group == "extras")]:
            plans.append(Plan(kind, notebooks, select([group], folder), given, target, options))
    return plans


def _parameters(options: argparse.Namespace, notebooks: list[Notebook]) -> dict[str, Any]:
    """papermill would only warn of a misspelt parameter, and run without it."""
    pairs, known = options.parameter or [], [name for n in notebooks for name in n.parameters]
    check_names("parameter", dict(pairs), dict.fromkeys([*known, *ALWAYS_READ, *RETIRED]))
    flags = [(name, vars(options).get(name)) for name in FLAGS]
    given = unique([flag for flag in flags if flag[1] not in (None, False)] + pairs)
    if options.min_r_pr is not None:
        floor = f"min_r_pr: {options.min_r_pr}"
        if "scenario" in given or any(n.parameters.get("scenario") for n in notebooks):
            raise InputError(f"This run has a scenario. Add {floor!r} to it, not --min-r-pr.")
        given["scenario"] = floor

    lowest = {"realizations": 1, "workers": 1, "seed": 0, "audit": 0, "audit_seed": 0}
    for name, low in lowest.items():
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
    for name in given:
        without = [n.name for n in notebooks if name not in n.parameters]
        if name in RETIRED:
            say(f"{name} no longer has any effect.")
        elif without and name not in ALWAYS_READ:
            say(f"{name} is not a parameter of {', '.join(without)}.")
    for notebook in notebooks:
        taken = [name for name in given if name in notebook.parameters]
        with reading(notebook.path):
            if taken or notebook.is_experiment:  # any other notebook runs as it is
                check_applied(notebook.cells, ["out", *taken])
    return given


def _departs(name: str, value: Any, notebooks: list[Notebook]) -> bool:
    if name in ALWAYS_READ or name in RETIRED:  # our stored draws are from the compiled form
        return name == "form" and choice(name, value, ("plain", "compiled")) == "plain"
    usual = [n.parameters | n.presets.get("full", {}) for n in notebooks if name in n.parameters]
    return any(str(values[name]) != str(value) for values in usual)


def _check(kind: Kind, options: argparse.Namespace, given: dict[str, Any], changes: str) -> None:
    """Refuse before the work what could not be done after it."""
    if given.get("published") and kind is not Kind.READ_SCA:
        raise InputError(
            "published draws Figs. 3 to 10 from our stored results. It works only at the paper's "
            "settings, and only with the method sca_literal."
        )
    if (options.check or options.publish) and kind is Kind.OTHER:
        raise InputError(
            f"Our stored results are for the paper's settings, but {changes} changes them."
        )
    if options.check and kind is Kind.READ_SCA:
        raise InputError("--check has nothing to check: published only reads our stored results.")
    if options.check and given.get("audit") == 0:
        raise InputError("--check must solve some of our stored results again, but --audit is 0.")
    if options.publish and IN_WHEEL:
        raise InputError("publish changes the package's own files, so it needs a clone.")
    if options.publish:
        import ccrnlib.sca  # noqa: F401  (its files are watched from then on)

        if edited := edits.edited("model", "subproblems", "search"):
            raise InputError(
                f"You have edited {edited}, and publish would store its results as the paper's. "
                "If that is what you mean, first renew the digests (docs/development.md)."
            )
