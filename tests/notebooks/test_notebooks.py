"""The notebooks under nbval and plain papermill. They run on copies, in a temporary folder."""

import ast
import json
import os
import re
import shutil
import subprocess
import sys

import nbformat
import pandas as pd
import pytest
from cases import ROOT
from nbval_tolerance import agree
from small_notebooks import shipped

import ccrnlib as cc
from ccrnlib import figures, paper, published, sca
from ccrnlib.paper.settings import SETTINGS

FIGURES, EXTRAS = shipped("fig*.ipynb"), shipped("extras/*.ipynb")
GUIDES = {path.stem: path for path in shipped("*.ipynb") if path not in FIGURES}
ARTICLES = [*GUIDES.values(), *EXTRAS]
# Notebooks share a kernel, since its imports would cost as much as some figures' solves.
GROUPS = [
    pytest.param([*FIGURES[:6], GUIDES["own_figure"], GUIDES["start_here"]], id="figs_1_to_6"),
    pytest.param(FIGURES[6:], id="figs_7_to_10"),
    pytest.param(EXTRAS[::2], id="extras_a", marks=pytest.mark.slow),
    pytest.param(EXTRAS[1::2], id="extras_b", marks=pytest.mark.slow),
    pytest.param(shipped("own_[cs]*.ipynb"), id="templates", marks=pytest.mark.slow),
]
# As `python -m`, but as in `ccrn`: without a checker of web addresses that loads for two seconds.
RUN_MODULE = """import runpy, sys
sys.modules["rfc3987_syntax"] = None
runpy.run_module(sys.argv.pop(1), run_name="__main__", alter_sys=True)"""
NOISE = 2e-5  # twice the most that any mean has differed between two machines


def code_cells(path):
    return [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]


def nbval(cells, folder):
    for number, cell in enumerate(cells):
        cell.id = f"cell{number}"
    nbformat.write(nbformat.v4.new_notebook(cells=cells), folder / "copy.ipynb")
    shutil.copyfile(ROOT / "tests" / "nbval_tolerance.py", folder / "conftest.py")
    plugins = ["--disable-plugin-autoload", "-p", "nbval.plugin"]
    options = ["--assert=plain", "--nbval", "--nbval-current-env", "-q"]
    environment = os.environ | {
        "PYTHONPATH": str(ROOT),
        "PYTHONIOENCODING": "utf-8",
        "LOKY_MAX_CPU_COUNT": "1",  # other tests have the other cores
    }
    return subprocess.run(
        [sys.executable, "-c", RUN_MODULE, "pytest", *plugins, *options],
        cwd=folder,
        env=environment,
        capture_output=True,
        encoding="utf-8",
    )


def execute(path, out, **changes):
    """Run a notebook in this process. Returns its variables and its record."""
    parameters, *cells = code_cells(path)
    variables = {}
    exec(parameters.source, variables)
    variables |= {"out": out, "workers": 1, "audit": 1} | changes
    for cell in cells:
        exec(cell.source, variables)
    return variables, json.loads((out / f"{path.stem}.json").read_text(encoding="utf-8"))


def checked_tables(cells):
    """The outputs that nbval compares and that hold a table."""
    return [
        output
        for cell in cells
        if "nbval-ignore-output" not in cell.metadata.get("tags", [])
        for output in cell.outputs
        if "<table" in output.get("data", {}).get("text/html", "")
    ]


def cell_that_stores(number):
    """It shows one of our tables with the number 5.12, but its stored output has `number`."""
    source = "import ccrnlib.figures as f, pandas\nf.table(pandas.DataFrame([5.12]), '', 2)"
    stored = figures.table(pd.DataFrame([number]), "", 2)
    data = {"text/plain": repr(stored), "text/html": stored._repr_html_()}
    output = nbformat.v4.new_output("execute_result", data, execution_count=1)
    return nbformat.v4.new_code_cell(source, execution_count=1, outputs=[output])


@pytest.mark.parametrize("paths", GROUPS)
def test_nbval_finds_the_stored_outputs(paths, tmp_path):
    cells = [nbformat.v4.new_code_cell("import gc; gc.set_threshold(100_000)  # as in our kernels")]
    for path in paths:
        own = code_cells(path)
        assert all(cell.execution_count for cell in own)  # or nbval would skip the comparison
        assert checked_tables(own) or path == FIGURES[0]
        # Their whole sample of stored draws is solved by `make figures ARGS=--check`.
        own[1:1] = [nbformat.v4.new_code_cell("audit = 2")] * (path in FIGURES[2:])
        cells += [nbformat.v4.new_code_cell("%reset -f"), *own]
    # nbval must accept a rounding edge, and fail on the last cell alone.
    result = nbval([*cells, cell_that_stores(5.13), cell_that_stores(5.14)], tmp_path)
    failed = re.findall(r"^(?:FAILED|ERROR) \S+::Cell (\d+)", result.stdout, re.MULTILINE)
    assert failed == [str(len(cells) + 1)], result.stdout
    for path in {*paths} & {*FIGURES, *EXTRAS, GUIDES["own_figure"]}:
        assert (tmp_path / "output" / f"{path.stem}.png").exists()
        record = json.loads((tmp_path / "output" / f"{path.stem}.json").read_text("utf-8"))
        if path in FIGURES[2:]:  # nbval cannot compare the audit's line, which rounding decides
            (audit,) = record["audits"]
            assert audit["passed"], audit["line"]
        for row in record["verdicts"]:
            # A verdict is a word, which no tolerance covers. A count of none has no noise in it.
            assert row["margin"] > NOISE or row["measured"] == "0 [0, 0] %", row


@pytest.mark.parametrize(
    ("stored", "found", "same"),
    [
        ("5.124  0.000", "5.123  -0.001", True),
        ("9.999  1.0", "10.000 1.0", True),
        ("75 [70, 80] %", "74 [70, 81] %", True),
        ("5.124", "5.122", False),
        ("5.124", "-5.124", False),
        ("5.12", "5.121", False),
        ("300 draws", "299 draws", False),
        ("REPRODUCED 1.0", "NOT REPRODUCED 1.0", False),
        ("1.0\n2.0", "1.0", False),
        ("1.0", "none", False),
    ],
)
def test_the_tolerance_is_one_in_the_last_digit(stored, found, same):
    assert agree(stored, found) == same


@pytest.mark.parametrize("path", FIGURES[2:], ids=lambda path: path.stem)
def test_a_figure_is_committed_at_full_scale_with_its_means_and_verdicts_checked(path):
    cells = code_cells(path)
    (parameters,) = [cell for cell in cells if "parameters" in cell.metadata.get("tags", [])]
    defaults = {}
    exec(parameters.source, defaults)
    setting = SETTINGS[int(path.stem[3:5])]
    assert (path.stem, defaults["grid"], defaults["realizations"]) == (
        setting.name,
        setting.grid,
        300,
    )
    means, *others = (table.data["text/plain"] for table in checked_tables(cells))
    (verdicts,) = [table for table in others if table.startswith("Verdicts")]
    assert len(re.findall(r"\d\.\d\d", means)) >= 12
    assert "REPRODUCED" in verdicts
    assert "Under 30 draws" not in verdicts


@pytest.mark.parametrize("path", ARTICLES, ids=lambda path: path.stem)
def test_an_article_uses_only_public_names(path):
    public = {module.__name__: module.__all__ for module in (figures, paper)}
    public |= {"ccrnlib": ["paper"], "ccrnlib.published": ["sca_draws"]}
    public |= {"ccrnlib.figures.explorer": ["Explorer"], "ccrnlib.sca": sca.__all__}
    source = "\n".join(cell.source for cell in code_cells(path))
    assert source.count("Experiment(") == source.count(", globals())")
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("ccrnlib"):
            assert {alias.name for alias in node.names} <= set(public.get(node.module, []))


OTHER_GRIDS = ["2:3", "2", "-35", "0.5, 0", "2", "12, 3", "7", "2"]


@pytest.mark.parametrize(
    ("path", "grid"), list(zip(FIGURES[2:], OTHER_GRIDS, strict=True)), ids=lambda x: str(x)[-12:]
)
def test_a_figure_runs_with_one_scheme_one_draw_and_another_grid(path, grid, tmp_path):
    _, record = execute(path, tmp_path, grid=grid, schemes="hd", realizations=1)
    assert {row["verdict"] for row in record["verdicts"]} == {"inconclusive"}
    assert set(pd.read_csv(tmp_path / f"{path.stem}.csv").scheme) == {"hd"}


@pytest.mark.parametrize("path", [FIGURES[0], FIGURES[2], FIGURES[3]], ids=lambda path: path.stem)
def test_numbers_may_come_as_text(path, tmp_path):
    """papermill's -y hands over 1e0 as a string."""
    text = {"realizations": "1e0", "realization": "1e0", "seed": "0e0", "grid": "2e0"}
    _, record = execute(path, tmp_path, **text, audit="1e0", audit_seed="1e1", workers="1e0")
    assert {counts["realizations"] for counts in record["sweeps"]} <= {1}
    assert (tmp_path / f"{path.stem}.png").exists()


def test_sca_gap_measures_the_committed_draws(tmp_path, monkeypatch):
    monkeypatch.setattr(published, "FOLDER", tmp_path / "published")
    # A stand-in, in which the proposed scheme is 10% short at one of two points.
    draws = cc.sweep(cc.Scenario(), {"n_eaps": [2, 3]}, schemes="proposed zf", realizations=5)
    draws.weighted_sum_rate.loc[{"scheme": "fd_proposed", "n_eaps": 3}] *= 0.9
    published.write_sca_draws("fig10_number_of_eaps", draws.assign_attrs(method="sca_literal"))
    small = {"figures": 10, "grid": "defaults", "schemes": "zf", "realizations": 1, "rho_step": 1}
    found, _ = execute(ROOT / "notebooks/extras/sca_gap.ipynb", tmp_path, **small)
    assert list(found["rows"][0].values())[2:] == pytest.approx([10, 50, 50, 10, 10], rel=1e-4)
    assert found["changes"] == [
        ("Fig. 10", "FD Proposed", "bent: its gap varies by 10.0%"),
        ("Fig. 10", "FD ZF", "above FD Proposed at 1 of 2 points"),
    ]


def test_plain_papermill_from_any_folder_with_parameters_as_strings(tmp_path):
    (tmp_path / "mine.yaml").write_text("budget_ratio: 1e-2", encoding="utf-8")
    parameters = {
        "realizations": 2,
        "grid": "-10:20:10",
        "schemes": "FD ZF, hd",
        "scenario": "mine.yaml",
        "fresh": "false",
        "sca_draws": 6,
    }
    words = [word for name, value in parameters.items() for word in ("-p", name, str(value))]
    notebook = ROOT / "notebooks" / "fig08_transmit_power.ipynb"
    command = [sys.executable, "-c", RUN_MODULE, "papermill", notebook, "out.ipynb", *words]
    subprocess.run(command, cwd=tmp_path, check=True)
    table = pd.read_csv(tmp_path / "output" / "fig08_transmit_power.csv").query("eap_antennas == 4")
    data = cc.sweep(
        cc.Scenario(budget_ratio=0.01), {"p0_dbm": [-10, 10]}, schemes="zf hd", realizations=2
    )
    expected = data["weighted_sum_rate"].mean("realization").values.ravel()
    assert table.weighted_sum_rate.tolist() == pytest.approx(expected.tolist(), rel=1e-7)
    # The second look is the last expression of its cell, with no magic and no pyplot.
    outputs = [output for cell in code_cells(tmp_path / "out.ipynb") for output in cell.outputs]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 2
