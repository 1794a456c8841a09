"""Notebooks such as a user might write, small enough to run in a moment."""

import json
import re
from pathlib import Path

from cases import ROOT

FIGURE = """
import ccrnlib as cc
from ccrnlib.figures import Claim, Experiment, curves

run = Experiment("fig09_distance", globals())
data = run.sweep(cc.Scenario(), {"d_ss_m": grid}, schemes=["fd_zf"])
run.show(curves(data, "d_ss_m"), data)
run.conclude(data, [Claim("There is some rate.", "the rate", above=0, unit="bit/s/Hz")])
"""
PARAMETERS = "realizations = 2\ngrid = 10\nmethod = 'global'\npublished = False"


def shipped(pattern):
    """Our notebooks that fit `pattern`, without the scratch files and copies of JupyterLab."""
    paths = sorted((ROOT / "notebooks").glob(pattern))
    return [path for path in paths if not re.match(r"Untitled|.*-Copy\d|\.", path.name)]


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def read(path):
    return Path(path).read_text(encoding="utf-8")


def write_notebook(path, *sources, tags=("parameters",)):
    """With no kernelspec. `tags` are those of the first code cell."""
    code = {"cell_type": "code", "execution_count": None, "outputs": [], "metadata": {}}
    cells = [{"cell_type": "markdown", "source": "# A title", "metadata": {}}]
    cells += [code | {"source": source} for source in sources]
    cells[1]["metadata"] = {"tags": list(tags)}
    content = {"cells": cells, "metadata": {}, "nbformat": 4, "nbformat_minor": 4}
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(content), encoding="utf-8")
    return path


def write_figure(path, parameters=PARAMETERS, last="pass", name="fig09_distance", **tags):
    """`name` is the one that it gives its Experiment."""
    return write_notebook(path, parameters, FIGURE.replace("fig09_distance", name), last, **tags)
