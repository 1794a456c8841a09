"""One sweep of a notebook, with its results by each method that has solved it or has been read."""

import contextlib
import hashlib
import sys
import traceback
import uuid
from typing import Any, NamedTuple

import cloudpickle
import xarray as xr
from IPython.core.getipython import get_ipython

from ccrnlib import published
from ccrnlib.errors import InputError, count
from ccrnlib.methods import has_proof
from ccrnlib.model import Scenario
from ccrnlib.published.audit import DECIDING_SETTINGS, Audit, audit
from ccrnlib.sweeps.grid import Axes, labelled
from ccrnlib.sweeps.run import sweep

PAPERS_METHOD = "sca_literal"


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


class Results:
    """Each of its Datasets carries its `id` as `encoding["sweep"]`, which no file keeps."""

    def __init__(self, scenario: Scenario, axes: Axes, options: dict[str, Any]) -> None:
        self.scenario, self.axes, self.options, self.cell = scenario, axes, options, running_cell()
        self.schemes = labelled(options["schemes"])
        self.by_method: dict[str, xr.Dataset] = {}
        self.audit: Audit | None = None
        own = [options.get("channels"), *filter(callable, self.schemes.values())]
        self._own_inputs, self._digest = [part for part in own if part is not None], b""
        self._is_plain = not self._own_inputs and options.get("constraints") is None
        # Two sweeps with a user's function may differ in anything that it reads.
        self.id = repr((scenario, axes, options)) if self._is_plain else uuid.uuid4().hex

    def solve(self, method: str) -> xr.Dataset:
        if method not in self.by_method:
            if self.by_method and self._digest != _digest_of(self._own_inputs):
                raise InputError(
                    "Your channels or schemes, or a variable that they read, changed after this "
                    "sweep. Ask for its optimum straight after the sweep."
                )
            options: dict[str, Any] = self.options | {"method": method}
            if method == "global":  # it needs none of these, and the store need not differ
                options |= {"solver": None, "form": None, "skip": True}
            self._keep(method, sweep(self.scenario, self.axes, **options))
        return self.by_method[method]

    def read_stored(self, name: str, sample: int, seed: int) -> xr.Dataset | None:
        """Our stored draws for this sweep, if we have them. It solves `sample` of them again."""
        options = self.options
        other_settings = any(options.get(setting) is not None for setting in DECIDING_SETTINGS)
        if not self._is_plain or other_settings or options.get("form") == "plain":
            return None
        draws = count("realizations", options["realizations"] or 300)
        stored = published.sca_draws_for(name, self.scenario, self.axes, list(self.schemes), draws)
        if stored is None:
            return None
        self._keep(PAPERS_METHOD, stored)
        optimum = self.solve("global") if has_proof() else None
        given = {setting: options[setting] for setting in ("form", "skip") if setting in options}
        solver = str(options["solver"] or "CLARABEL").upper()
        self.audit = audit(stored, optimum, sample, seed, solver, **given)
        if not self.audit.passed:
            stored.attrs["warning"] = "The audit failed: the code no longer gives these draws."
        elif not has_proof():
            stored.attrs["warning"] = "These stored draws are of the model without your edit."
        return stored

    def _keep(self, method: str, data: xr.Dataset) -> None:
        data.encoding["sweep"] = self.id
        self.by_method[method], self._digest = data, _digest_of(self._own_inputs)


def _digest_of(inputs: list[Any]) -> bytes:
    """It covers an array's entries, and the variables that a notebook's function reads."""
    with contextlib.suppress(Exception):  # what cannot be pickled cannot be compared
        return hashlib.sha256(cloudpickle.dumps(inputs)).digest()
    return b""
