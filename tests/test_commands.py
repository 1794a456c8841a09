"""`ccrn`, as a user runs it."""

import json
from pathlib import Path

import nbformat
import pandas as pd
import pytest
from cases import toy

import ccrnlib as cc
from ccrnlib.commands import report
from ccrnlib.commands.notebooks import FOLDER, Notebook, run_notebooks, select
from ccrnlib.figures import curves, plots, tables


@pytest.mark.parametrize("suffix", [".mat", ".npz", ".json"])
def test_solve_prints_and_saves(ccrn, suffix):
    toy().save("my network.mat")
    status, output, _ = ccrn(
        "solve", "my network.mat", "--scheme", "FD ZF", "--out", f"design{suffix}"
    )
    expected = cc.solve(toy(), "fd_zf")
    assert status == 0
    for value in (expected.r_pr, expected.r_sr, expected.upper_bound, expected.rho):
        assert f"{value:.6g}" in output
    assert cc.evaluate(toy(), cc.Design.load(f"design{suffix}")).r_sr == expected.r_sr


def test_solve_does_not_overwrite_its_input(ccrn):
    toy().save("network.mat")
    assert ccrn("solve", "network.mat", "--out", "./network.mat")[0] == 2
    assert cc.Network.load("network.mat").C == 3


def test_sweep_from_yaml(ccrn):
    Path("s.yaml").write_text(
        "budget_ratio: 1e-3\npp_dbm: -10:15:5\nschemes: [FD ZF, HD]\nrealizations: 3"
    )
    assert ccrn("sweep", "s.yaml", "--vary", "p0_dbm=0:20:40", "--out", "o")[0] == 0
    vary = {"p0_dbm": [0, 20, 40], "pp_dbm": [-10, 5]}
    expected = cc.sweep(cc.Scenario(budget_ratio=0.001), vary, schemes="zf hd", realizations=3)
    assert cc.load_sweep("o/sweep.nc").equals(expected)
    means = expected["weighted_sum_rate"].mean("realization").values.ravel().tolist()
    assert pd.read_csv("o/sweep.csv").weighted_sum_rate.tolist() == pytest.approx(means, rel=1e-7)
    assert Path("o/sweep.png").read_bytes().startswith(b"\x89PNG")
    assert Path("o/sweep.pdf").read_bytes().startswith(b"%PDF")
    assert "36 were reused" in ccrn("sweep", "s.yaml", "--vary", "p0_dbm=0:20:40", "--out", "o")[1]
    assert (
        "\n0 were reused"
        in ccrn("sweep", "s.yaml", "--vary", "p0_dbm=0", "--out", "o", "--fresh")[1]
    )


def test_a_decimal_comma_is_not_taken_for_a_list(ccrn):
    Path("s.yaml").write_text("budget_ratio: 0,1")
    assert "budget_ratio is '0,1'" in ccrn("sweep", "s.yaml", "--vary", "c1=1")[2]


@pytest.mark.parametrize(
    "words",
    [
        "8 5",
        "fig08 FIG5",
        "Fig. 8, 5a",
        "fig05_loop_interference notebooks/fig08_transmit_power.ipynb",
    ],
)
def test_figures_by_any_name(words):
    assert [notebook.name[:5] for notebook in select(words.split())] == ["fig05", "fig08"]


def test_a_partial_run_says_so_reuses_work_and_spares_the_full_report(ccrn, tmp_path, monkeypatch):
    shadow = tmp_path / "jupyter" / "kernels" / "python3"
    shadow.mkdir(parents=True)
    (shadow / "kernel.json").write_text(json.dumps({"argv": ["false"], "display_name": "other"}))
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path / "jupyter"))

    assert ccrn("reproduce", 10, "--quick")[0] == 0
    assert not Path("figures").exists()
    assert "This is a quick run" in Path("output/REPORT.md").read_text()

    Path("output/REPORT.md").write_text(report.FULL)
    assert ccrn("reproduce", 10, "--realizations", 30)[0] == 0
    assert Path("output/REPORT.md").read_text() == report.FULL
    text = Path("output/REPORT-partial.md").read_text()
    assert "This is a partial run" in text
    assert "| 10 | global | 30 | 960 | 960 (100.000%) |" in text
    assert "| 0 | 128 |" in text
    assert text.index("**reproduced**") < text.index("![Fig. 10") < text.index("| Seed | 0 |")


def test_a_figure_runs_by_sca(ccrn):
    words = "reproduce 9 --method sca --realizations 1 -p grid 10 -p schemes zf"
    assert ccrn(*words.split())[0] == 0
    (row,) = pd.read_csv("output/fig09_distance.csv").itertuples()
    best = cc.solve(cc.Scenario(eap_antennas=6, c1=0.5, c2=1.5).draw(0), "fd_zf")
    assert (row.method, row.proven_optimal) == ("sca", 0)
    assert row.weighted_sum_rate == pytest.approx(best.weighted_sum_rate, rel=0.01)


def test_copied_notebooks_can_be_edited_and_run(ccrn):
    assert "Copied 14 notebooks" in ccrn("notebooks", "mine")[1]
    notebook = nbformat.read(path := "mine/fig02_protocol.ipynb", 4)
    notebook.cells[-1].source = "1 / 0"
    nbformat.write(notebook, path)
    assert "exists and differs" in ccrn("notebooks", "mine")[2]

    Path("output").mkdir()
    Path("output/fig02_protocol.png").write_text("old")
    status, _, error = ccrn("reproduce", 2, "--notebooks", "mine")
    assert status == 1
    assert "fig02_protocol failed: ZeroDivisionError" in error
    assert Path("output/fig02_protocol.png").read_text() == "old"


def test_notebooks_that_share_a_kernel_share_no_variables(tmp_path):
    sources = ["secret = 1", "secret", "import os; os._exit(1)", "pass"]
    runs = []
    for number, source in enumerate(sources):
        notebook = nbformat.read(FOLDER / "fig02_protocol.ipynb", 4)
        notebook.cells = [nbformat.v4.new_code_cell(source)]
        nbformat.write(notebook, path := tmp_path / f"{number}.ipynb")
        runs.append((Notebook.read(path), {"out": tmp_path}))
    errors = [outcome.error for outcome in run_notebooks(runs)]
    assert errors == ["", "NameError: name 'secret' is not defined", "its kernel died", ""]


def test_users_labels_stay_text(tmp_path):
    labels = ["=1+1", r"$\nonsense$"]
    data = cc.sweep(cc.Scenario(), {"case": {label: {} for label in labels}}, realizations=2)
    tables.write_csv(tables.summary(data), tmp_path / "table.csv")
    assert pd.read_csv(tmp_path / "table.csv").case.unique().tolist() == ["'=1+1", labels[1]]
    assert plots.png_of(curves(data, "case"), dpi=30).startswith(b"\x89PNG")
    assert report._text("<b>|*[a](b)\n_c_ d_e") == r"&lt;b>\|\*[a]\(b) \_c\_ d_e"
