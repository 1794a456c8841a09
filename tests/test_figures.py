"""Plots and tables."""

import matplotlib
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.text import Text

import ccrnlib as cc
from ccrnlib.figures import (
    canvas,
    curves,
    gaps,
    percent_below,
    plots,
    styles,
    summary,
    table,
    tables,
)
from ccrnlib.figures.statistics import mean_and_margin

POWERS = {"p0_dbm": [10, 20]}
HOSTILE_RC = {
    "text.usetex": True,
    "font.size": 30,
    "axes.facecolor": "black",
    "lines.linewidth": 9,
    "xtick.labelsize": 3,
    "savefig.bbox": "tight",
    "figure.autolayout": True,
    "text.parse_math": False,
}


@pytest.fixture(scope="module")
def data():
    return cc.sweep(cc.Scenario(), POWERS, realizations=30, workers=1)


def texts(figure):
    return [text.get_text().replace(r"\$", "$") for text in figure.findobj(Text)]


def test_the_users_rcparams_neither_change_nor_matter(data, tmp_path):
    plain = plots.save_figure(curves(data, "p0_dbm"), tmp_path, "plain")
    with matplotlib.rc_context(HOSTILE_RC):
        before = dict(matplotlib.rcParams)
        figure = curves(data, "p0_dbm")
        assert plots.save_figure(figure, tmp_path, "hostile") == plain
        figure.savefig(tmp_path / "own.svg")
        figure, (ax,) = canvas()
        ax.text(0, 0, "50% of a_b")  # LaTeX would refuse this, if it were installed
        assert figure._repr_png_()[0].startswith(b"\x89PNG")
        assert dict(matplotlib.rcParams) == before
    assert (tmp_path / "plain.pdf").read_bytes() == (tmp_path / "hostile.pdf").read_bytes()


def test_any_number_of_labels_stay_text_and_fit(data):
    labels = ["_hidden", r"$\frac$", "<b>&", "=1+1", *(f"My scheme number {i}" for i in range(20))]
    many = data.isel(scheme=[0] * len(labels)).assign_coords(scheme=labels)
    figure = curves(many, "p0_dbm")
    figure.draw_without_rendering()
    assert set(labels) <= set(texts(figure))
    legend, axes = figure.legends[0].get_window_extent(), figure.axes[0].get_window_extent()
    assert 0 <= legend.x0 < legend.x1 <= figure.bbox.width
    assert legend.y0 >= axes.y1
    assert axes.height > 2 * figure.dpi
    assert len({(s["color"], s["marker"], s["ls"]) for s in styles(labels).values()}) == len(labels)
    page = table(many.weighted_sum_rate)._repr_html_()
    assert "&lt;b&gt;&amp;" in page
    assert "<b>" not in page


def test_the_paired_gap_is_that_of_the_means_and_its_interval_that_of_a_bootstrap():
    rng = np.random.default_rng(0)
    b = xr.DataArray(rng.uniform(1, 9, 400), dims="realization")
    a = 0.9 * b + rng.normal(0, 0.1, 400)
    mean, margin = mean_and_margin(percent_below(a, b))
    assert mean == pytest.approx(100 * (1 - a.mean() / b.mean()))
    picks = rng.integers(400, size=(4000, 400))
    resampled = 100 * (1 - a.values[picks].mean(axis=1) / b.values[picks].mean(axis=1))
    assert margin == pytest.approx(1.96 * resampled.std(), rel=0.05)


def test_gaps_draws_each_scheme_against_the_reference(data):
    means = data.weighted_sum_rate.mean("realization")
    line = gaps(data, "p0_dbm", "hd", reference="fd_zf").axes[0].lines[0]
    expected = 100 * (1 - means.sel(scheme="hd") / means.sel(scheme="fd_zf"))
    assert line.get_ydata() == pytest.approx(expected.values)
    assert len(curves(data, "p0_dbm", gap="fd_zf").axes) == 2
    with pytest.raises(cc.InputError, match="Did you mean 'fd_zf'"):
        gaps(data, "p0_dbm", "fdzf")
    with pytest.raises(cc.InputError, match="Did you mean 'p0_dbm'"):
        curves(data, "p0")


def test_a_table_puts_each_mean_under_its_own_labels(data):
    rates = xr.concat([data.r_pr, data.r_sr], pd.Index(["one", "two"], name="case"))
    shown = table(rates.transpose("realization", "scheme", "case", "p0_dbm"))
    column = list(zip(*shown.head, strict=True)).index(("two", "HD"))
    assert shown.body[1][0] == "20"
    assert shown.body[1][column] == f"{data.r_sr.sel(p0_dbm=20, scheme='hd').mean():.3f}"
    shown = table({"ST": data.decoder == "st", "r": data.r_sr})
    assert shown.body[-1] == ["20", "HD", "100%", f"{data.r_sr[-1, -1].mean():.3f}"]


def test_a_csv_is_legible_in_excel_and_has_its_datas_version(data, tmp_path):
    tables.write_csv(summary(data), tmp_path / "plain.csv")
    assert (tmp_path / "plain.csv").read_bytes().startswith(b"p0_dbm,")
    assert set(pd.read_csv(tmp_path / "plain.csv").format_version) == {1}
    strict = data.assign_coords(p0_dbm=["c₁", "=x"]).assign_attrs(format_version=2)
    tables.write_csv(summary(strict), tmp_path / "strict.csv")
    assert (tmp_path / "strict.csv").read_bytes().startswith(b"\xef\xbb\xbfp0_dbm,")
    read = pd.read_csv(tmp_path / "strict.csv")
    assert (set(read.p0_dbm), set(read.format_version)) == ({"c₁", "'=x"}, {2})
