"""The notebooks under nbval and plain papermill. They run on copies, in a temporary folder."""

import re
import subprocess
import sys

import nbformat
import pandas as pd
import pytest
from cases import ROOT

import ccrnlib as cc

NOTEBOOKS = sorted([*ROOT.glob("notebooks/fig*.ipynb"), *ROOT.glob("notebooks/extras/*.ipynb")])


def nbval(notebook, folder):
    nbformat.write(notebook, folder / "copy.ipynb")
    only_nbval = ["--disable-plugin-autoload", "-p", "nbval.plugin", "--assert=plain"]  # for speed
    command = [sys.executable, "-m", "pytest", *only_nbval, "--nbval", "--nbval-current-env", "-q"]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def checked_outputs(notebook):
    """The printed text that nbval compares."""
    cells = [
        c
        for c in notebook.cells
        if c.get("execution_count") and "nbval-ignore-output" not in c.metadata.get("tags", [])
    ]
    return [output for cell in cells for output in cell.outputs if output.get("name") == "stdout"]


def test_there_are_ten_figures_and_three_extras():
    assert len(NOTEBOOKS) == 13


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_nbval_finds_the_stored_outputs(path, tmp_path):
    notebook = nbformat.read(path, 4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert all(cell.execution_count for cell in code)  # or nbval would skip the comparison
    assert sum("parameters" in cell.metadata.get("tags", []) for cell in code) == 1
    if path.stem[:5] not in ("fig01", "fig02"):
        assert any(re.search(r"\d", output.text) for output in checked_outputs(notebook))
    result = nbval(notebook, tmp_path)
    assert result.returncode == 0, result.stdout
    assert (tmp_path / "output" / f"{path.stem}.png").exists()


def test_the_committed_sca_shortfalls_follow_from_the_rates():
    table = pd.read_csv(ROOT / "figures" / "extras" / "sca_gap.csv")
    wide = table.pivot(index=["setting", "scheme", "realization"], columns="method")
    rates = wide["weighted_sum_rate"]
    expected = 100 * (1 - rates.div(rates["global"], axis=0))
    assert wide["shortfall_percent"].values == pytest.approx(expected.values, abs=1e-4)


def test_nbval_fails_when_one_digit_is_changed(tmp_path):
    notebook = nbformat.read(ROOT / "notebooks" / "fig10_number_of_eaps.ipynb", 4)
    table = checked_outputs(notebook)[0]
    table.text = re.sub(r"(?<=\.\d\d)\d", lambda digit: str(9 - int(digit[0])), table.text, count=1)
    result = nbval(notebook, tmp_path)
    assert result.returncode == 1
    assert "1 failed" in result.stdout


def test_plain_papermill_from_any_folder_with_parameters_as_strings(tmp_path):
    (tmp_path / "mine.yaml").write_text("budget_ratio: 1e-2")
    parameters = {
        "realizations": 2,
        "grid": "-10:20:10",
        "schemes": "FD ZF, hd",
        "scenario": "mine.yaml",
        "fresh": "false",
    }
    words = [word for name, value in parameters.items() for word in ("-p", name, str(value))]
    notebook = ROOT / "notebooks" / "fig08_transmit_power.ipynb"
    subprocess.run(
        [sys.executable, "-m", "papermill", notebook, "out.ipynb", *words], cwd=tmp_path, check=True
    )
    table = pd.read_csv(tmp_path / "output" / "fig08_transmit_power.csv").query("eap_antennas == 4")
    data = cc.sweep(
        cc.Scenario(budget_ratio=0.01), {"p0_dbm": [-10, 10]}, schemes="zf hd", realizations=2
    )
    expected = data["weighted_sum_rate"].mean("realization").values.ravel()
    assert table.weighted_sum_rate.tolist() == pytest.approx(expected.tolist(), rel=1e-7)
