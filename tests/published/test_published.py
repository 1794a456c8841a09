"""Our stored results, and when a run agrees with them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from cases import ROOT

import ccrnlib as cc
from ccrnlib import published
from ccrnlib.commands.notebooks import select
from ccrnlib.published.agreement import compare_draws, compare_means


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
