"""Our stored results, and the check of a run against them."""

import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from cases import ROOT
from matplotlib.figure import Figure
from small_notebooks import PARAMETERS, read, write_figure

import ccrnlib as cc
from ccrnlib import published
from ccrnlib.commands import check, plan
from ccrnlib.commands.notebooks import select
from ccrnlib.commands.outputs import drop_unchanged
from ccrnlib.published.agreement import Agreement, compare_draws, compare_means

# The harvester, a thousandth more efficient, in a way that no fingerprint of our files can see.
OTHER_PHYSICS = """
from ccrnlib import Scenario
draw = Scenario.draw
Scenario.draw = lambda self, *given: draw(self.replace(eta=self.eta * 1.001), *given)
"""
# SCA stops after one step.
OTHER_RULE = """
from ccrnlib.model.solution import Settings
of = Settings.of
Settings.of = lambda settings: of(settings | {"max_iterations": 1})
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty place for published numbers."""
    monkeypatch.setattr(published, "FOLDER", tmp_path / "published")
    return published.FOLDER


def test_draws_come_back_to_single_precision(folder):
    data = cc.sweep(cc.Scenario(), {"case": {"c₁ = 1": {"c1": 1}}}, realizations=3)
    assert published.sca_draws("mine") is None
    published.write_sca_draws("mine", data)
    again = published.sca_draws("mine")
    xr.testing.assert_allclose(again, data, rtol=1e-7)
    assert again.attrs == data.attrs | {"source": "stored"}
    assert cc.load_sweep(folder / "sca" / "mine.nc")["rho"].dtype == "float32"


@pytest.fixture
def small_paper(ccrn, folder, tmp_path, monkeypatch):
    """A paper of one small figure, with nothing published."""
    in_kernel = f"import ccrnlib.published as p\np.FOLDER = type(p.FOLDER)({str(folder)!r})\n"
    write_figure(tmp_path / "paper" / "fig09_distance.ipynb", in_kernel + PARAMETERS)
    monkeypatch.setattr(plan, "FOLDER", tmp_path / "paper")


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def means(rates, gaps=0.0):
    rates = np.array(rates, float)
    columns = {"weighted_sum_rate": rates, "upper_bound": rates + gaps, "realizations": 300}
    return pd.DataFrame(columns).rename_axis("point")


@pytest.mark.parametrize(
    ("ours", "theirs", "agrees"),
    [
        (means([5, 11.000001]), means([5.0000001, 11]), True),
        (means([5, 11.00001]), means([5, 11]), False),
        (means([5, 11], 2e-4), means([5, 11.0001]), True),  # inside our own gap
        (means([5, 11.0001], 2e-4), means([5, 11]), False),  # above what they proved possible
        (means([5, 10.99], 1), means([5, 11]), False),  # a loose bound is no excuse
        (means([5, np.nan]), means([5, 11]), False),
        (means([5]), means([5, 11]), False),
        (means([5, 11]).assign(realizations=30), means([5, 11]), False),
    ],
)
def test_means_agree_if_their_proven_intervals_meet(ours, theirs, agrees):
    assert compare_means(ours, theirs).agrees is agrees
    assert compare_means(theirs, ours).agrees is agrees


def test_fig_3_compares_its_optimum_and_a_disagreement_says_where():
    theirs = published.means("fig03_convergence")
    ours = theirs.copy()
    ours.loc[("hd", 20), "reference"] += 1e-3
    assert "1.0e-03 bit/s/Hz at scheme = hd, iteration = 20" in str(compare_means(ours, theirs))


@pytest.mark.parametrize(
    ("shifts", "agrees"),
    [
        ([1e-6] * 300, True),
        ([0.5], True),
        ([5e-4] * 300, False),
        ([0.5] * 9, False),
        ([np.nan], False),
    ],
)
def test_sca_draws_bear_a_stray_run_but_no_shift(shifts, agrees):
    coords = {"scheme": ["hd"], "realization": range(300)}
    theirs = xr.Dataset({"weighted_sum_rate": xr.DataArray(np.full((1, 300), 5.0), coords)})
    ours = theirs.copy(deep=True)
    ours["weighted_sum_rate"][0, : len(shifts)] += shifts
    assert compare_draws(ours, theirs).agrees is agrees
    assert compare_draws(theirs.isel(realization=slice(30)), theirs).agrees is False


@pytest.mark.parametrize("notebook", select(["3:10"]), ids=lambda notebook: notebook.name)
def test_the_committed_figures_show_the_published_numbers(notebook):
    committed = published.read_means(ROOT / "figures" / f"{notebook.name}.csv")
    assert compare_means(committed, published.means(notebook.name)).agrees


@pytest.mark.slow
def test_the_check_passes_and_then_fails_under_other_physics(ccrn, tmp_path, monkeypatch):
    before = contents(published.FOLDER / "means")
    status, output, _ = ccrn("reproduce", 4, "--check", "--workers", 1, "--audit", 2)
    assert status == 0
    assert output.splitlines()[-1].startswith("This run agrees with our stored results. The")
    assert "This run agrees" in read("figures/REPORT.md")

    Path("physics").mkdir()
    Path("physics/sitecustomize.py").write_text(OTHER_PHYSICS, encoding="utf-8")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "physics"), prepend=os.pathsep)
    for _ in range(2):  # neither the store nor the first wrong run may hide it
        status, output, _ = ccrn("reproduce", 4, "--check", "--workers", 1, "--audit", 2)
        assert status == 1
        assert "DISAGREES with our stored results in fig04_examples" in output.splitlines()[-1]
        assert "This run DISAGREES" in read("figures/REPORT.md")
    assert contents(published.FOLDER / "means") == before


@pytest.mark.slow
def test_the_check_fails_if_only_the_papers_algorithm_has_changed(ccrn, tmp_path, monkeypatch):
    Path("rule").mkdir()
    Path("rule/sitecustomize.py").write_text(OTHER_RULE, encoding="utf-8")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "rule"), prepend=os.pathsep)
    status, output, error = ccrn("reproduce", 3, "--check", "--audit", 4, "--audit-seed", 5)
    assert status == 1
    assert "DISAGREES: the audit of the stored draws failed" in output
    assert "solved 4 of them again" in error
    assert "**The audit of the stored draws failed in fig03" in read("figures/REPORT.md")
    assert "--audit 4 --audit-seed 5" in read("figures/REPORT.md")


@pytest.mark.parametrize(
    "words",
    ["--quick", "--seed 1", "--realizations 30", "--method sca", "-p published true", "--audit 0"],
)
def test_a_run_that_cannot_be_compared_is_not_checked(ccrn, words):
    status, output, error = ccrn("reproduce", 8, "--check", *words.split())
    assert (status, output) == (2, "")
    assert "stored results" in error


def test_what_was_not_compared_does_not_pass():
    good, unknown = Agreement(True, ""), Agreement(None, "")
    assert check.passes({"a": good})
    assert not check.passes({"a": good, "b": unknown})
    assert not check.passes({})


@pytest.mark.slow
def test_only_publish_publishes_and_an_agreeing_run_leaves_the_files_alone(ccrn, small_paper):
    status, output, _ = ccrn("reproduce", "--check")
    assert status == 1
    assert "could not be compared" in output
    assert "By the paper's algorithm: not yet run." in output
    assert published.means("fig09_distance") is None

    assert ccrn("publish")[0] == 0
    expected = cc.sweep(cc.Scenario(), schemes="zf", realizations=2)["weighted_sum_rate"].mean()
    (rate,) = published.means("fig09_distance")["weighted_sum_rate"]
    assert rate == pytest.approx(float(expected), abs=1e-6)

    # As another machine would have written them.
    table = pd.read_csv("figures/fig09_distance.csv")
    noisy = table.assign(weighted_sum_rate=rate + 1e-7, rho=0.5)
    noisy.to_csv("figures/fig09_distance.csv", index=False)
    Path("figures/fig09_distance.pdf").write_text("with another date")
    before = {path: path.read_bytes() for path in Path("figures").glob("fig*")}
    assert ccrn("reproduce", "--check")[0] == 0
    assert {path: path.read_bytes() for path in Path("figures").glob("fig*")} == before


@pytest.mark.slow
def test_the_sca_set_from_its_first_run_to_its_redrawing(ccrn, small_paper, tmp_path):
    write_figure(tmp_path / "paper" / "fig10_other.ipynb", name="fig10_other", last="1 / 0")
    sca = ["--method", "sca_literal", "--workers", 1]
    assert "not yet run" in ccrn("reproduce", "-p", "published", "true")[2]

    # A later figure fails, but the one that finished is in place, and published.
    status, output, _ = ccrn("publish", *sca)
    assert status == 1
    assert "Figures still to run: 1, in roughly 0 h" in output
    assert set(pd.read_csv("figures/sca/fig09_distance.csv").method) == {"sca_literal"}
    assert published.sca_draws("fig10_other") is None
    draws = published.sca_draws("fig09_distance")
    assert draws.sizes["realization"] == 2

    status, output, _ = ccrn("reproduce", 9, "--check", *sca)
    assert status == 0
    assert "This run agrees" in output
    assert "| 9 | sca_literal | 2 | 2 |  |  | 2 converged | 0 | 2 |" in read(
        "figures/sca/REPORT.md"
    )

    # Numbers that no solve would give: the run shows them, so it read them. The audit objects.
    published.write_sca_draws("fig09_distance", draws.assign(weighted_sum_rate=draws.rho * 0 + 99))
    assert ccrn("reproduce", "-p", "published", "true")[0] == 0
    assert pd.read_csv("figures/sca/fig09_distance.csv").weighted_sum_rate.tolist() == [99]
    text = read("figures/sca/REPORT.md")
    assert "The audit of the stored draws failed" in text
    assert "Not yet run by the paper's algorithm" in text
    assert "| 9 | sca_literal, read | 2 |" in text


@pytest.mark.parametrize(
    ("change", "same"), [({"y": 0.5005}, True), ({"y": 0.52}, False), ({"title": "K = 8"}, False)]
)
def test_a_picture_is_kept_only_if_it_looks_the_same(tmp_path, change, same):
    def draw(path, y=0.5, title="K = 3"):
        path.parent.mkdir()
        ax = Figure().subplots(subplot_kw={"ylim": (0, 1), "title": title})
        ax.plot([0, 1], [0.1, y], "o-")
        ax.figure.savefig(path)

    new, old = tmp_path / "new" / "a.png", tmp_path / "old" / "a.png"
    draw(old)
    draw(new, **change)
    assert new.read_bytes() != old.read_bytes()
    drop_unchanged(new.parent, old.parent, ["a.png"])
    assert new.exists() is not same


@pytest.mark.parametrize("change", [{"weighted_sum_rate": 1e-4}, {"r_sr": 0.1}, {"failed": 1}])
def test_a_table_that_differs_by_more_than_noise_is_replaced(tmp_path, change):
    name = "fig04_examples.csv"
    shutil.copy(ROOT / "figures" / name, tmp_path)
    table = pd.read_csv(tmp_path / name)
    for column, step in change.items():
        table[column] += step
    table.to_csv(tmp_path / name, index=False)
    drop_unchanged(tmp_path, ROOT / "figures", [name])
    assert (tmp_path / name).exists()
