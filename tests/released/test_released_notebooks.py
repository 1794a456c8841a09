"""Copies of the released notebooks keep running. The fixtures hold their code cells."""

import json

import matplotlib
import pytest
from cases import ROOT

import ccrnlib as cc

CELLS = {
    (release, name): cells
    for release in ("1.0.0", "1.1.0", "1.2.0")
    for name, cells in json.loads(
        (ROOT / f"tests/data/released/notebooks_{release}.json").read_text(encoding="utf-8")
    ).items()
}
# What each notebook gets in place of its own parameters, besides two draws.
SMALL = {
    "fig03_convergence": {"realizations": 1, "schemes": "zf hd"},
    "fig04_examples": {"sca_draws": 6, "sca_method": "sca_literal"},
    "sca_gap": {"realizations": 1, "schemes": "zf", "figures": "4", "grid": "defaults"},
    "assumptions": {"realizations": 1, "figures": "4", "grid": "pr_at_0"},
    "readings": {"realizations": 1},
    "own_constraint": {"floors": [0, 4]},  # no draw meets the second
}
# The guides save no files. Each must leave this true.
GUIDES = {
    "start_here": "0.99 * best.upper_bound < papers.weighted_sum_rate <= best.upper_bound",
    "explore": "len(presets) == 12 and Explorer(presets).scenario() == cc.Scenario()",
    "own_scheme": "data.attrs['failed'] == 0",
    "own_constraint": "after.r_pr >= 0.2999 and data.sizes['floor'] == len(floors)",
}
# make test runs one notebook of each release.
QUICK = {("1.0.0", "fig09_distance"), ("1.1.0", "explore"), ("1.2.0", "own_figure")}


@pytest.mark.parametrize(
    ("release", "name"),
    [pytest.param(*key, marks=[pytest.mark.slow] * (key not in QUICK)) for key in CELLS],
)
def test_a_released_notebook_runs_even_under_usetex(release, name, tmp_path, monkeypatch):
    monkeypatch.setitem(matplotlib.rcParams, "text.usetex", True)
    first, *cells = CELLS[release, name]
    if "realizations" not in first and name == "own_scheme":  # they are in its second cell
        first += "\n" + cells.pop(0)
    variables = {}
    exec(first, variables)
    variables |= {"realizations": 2, "workers": 1, "out": str(tmp_path), "audit": 1}
    variables |= SMALL.get(name, {})
    for cell in cells:
        exec(cell, variables)
    if (release, name) == ("1.2.0", "explore"):  # it has no presets of its own
        assert variables["Explorer"]().scenario() == cc.Scenario()
        return
    if name in GUIDES:
        assert eval(GUIDES[name], variables)
        return
    assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")
    record = json.loads((tmp_path / f"{name}.json").read_text(encoding="utf-8"))
    if name.startswith("fig"):
        assert len(record["verdicts"]) == len(variables.get("claims", record["verdicts"]))
    assert "none" not in [row["measured"] for row in record["verdicts"] if name not in SMALL]
