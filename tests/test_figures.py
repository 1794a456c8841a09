"""Plots, tables and the record of a notebook's run."""

import json

import matplotlib
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.text import Text

import ccrnlib as cc
from ccrnlib import published
from ccrnlib.figures import (
    Claim,
    Experiment,
    Measure,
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
ZF_GAP = Measure.shortfall("ZF's shortfall", "scheme", "fd_zf", "fd_proposed")
CLOSE = Claim("ZF is close.", ZF_GAP, at_most=0.01)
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


@pytest.fixture
def committed(data, tmp_path, monkeypatch):
    """A stand-in for a set by the paper's algorithm, in which ZF is 5% short."""
    monkeypatch.setattr(published, "FOLDER", tmp_path / "published")
    draws = data.copy(deep=True).assign_attrs(method="sca_literal")
    draws.weighted_sum_rate.loc[{"scheme": "fd_zf"}] *= 0.95
    published.write_sca_draws("done", draws)


def record_of(name, folder, vary=POWERS, **parameters):
    run = Experiment(name, {"realizations": 30, "workers": 1, "out": folder} | parameters)
    run.conclude(run.sweep(cc.Scenario(), vary), [CLOSE], shows="A test.")
    return json.loads((folder / f"{name}.json").read_text(encoding="utf-8"))


def sides(record):
    (row,) = record["verdicts"]
    both = row["by_algorithm"], row["at_optimum"]
    return [row["verdict"], *(side and (side["verdict"], side["source"]) for side in both)]


@pytest.mark.usefixtures("committed")
def test_two_verdicts_each_with_its_source(tmp_path, capsys):
    algorithm, optimum = ("not reproduced", "published"), ("reproduced", "computed")
    record = record_of("done", tmp_path)
    assert sides(record) == ["reproduced", algorithm, optimum]
    assert record["settings"] == "The defaults; p0_dbm at 10 and 20; 30 draws."
    assert (record["shows"], record["published"]) == ("A test.", False)
    assert "read from the committed set" in capsys.readouterr().out

    record = record_of("done", tmp_path, method="sca_literal", published="true")
    assert sides(record) == ["not reproduced", algorithm, optimum]
    assert record["published"]
    sources = [(sweep["method"], sweep["source"]) for sweep in record["sweeps"]]
    assert sources == [("sca_literal", "published"), ("global", "computed")]

    assert sides(record_of("other", tmp_path)) == ["reproduced", None, optimum]
    assert "not yet run" in capsys.readouterr().out


@pytest.mark.usefixtures("committed")
@pytest.mark.parametrize(
    "change",
    [
        {"seed": 1},
        {"realizations": 4},
        {"scenario": "eta: 0.8"},
        {"schemes": "proposed zf"},
        {"vary": {"p0_dbm": [10, 21]}},
    ],
    ids=str,
)
def test_the_committed_set_is_never_shown_for_other_settings(change, tmp_path):
    record = record_of("done", tmp_path, **change)
    assert record["verdicts"][0]["by_algorithm"] is None
    assert record["no_algorithm"] == "not run at these settings"
    with pytest.raises(cc.InputError, match="only the paper's settings"):
        record_of("done", tmp_path, method="sca_literal", published=True, **change)


def test_published_needs_the_papers_method_and_a_set(tmp_path):
    with pytest.raises(cc.InputError, match="needs method sca_literal"):
        record_of("other", tmp_path, published=True)
    with pytest.raises(cc.InputError, match="not yet run"):
        record_of("other", tmp_path, method="sca_literal", published=True)


def test_a_run_by_the_papers_algorithm_keeps_its_draws_and_names_its_solver(tmp_path):
    small = {"realizations": 1, "schemes": "zf", "method": "sca_literal", "solver": "clarabel"}
    record = record_of("other", tmp_path, None, **small)
    assert sides(record)[1:] == [("inconclusive", "computed")] * 2
    assert [sweep["solver"] for sweep in record["sweeps"]] == ["CLARABEL", ""]
    assert cc.load_sweep(tmp_path / "other.nc").method == "sca_literal"
    with pytest.raises(cc.InputError, match=r"(?i)nosuch"):
        record_of("other", tmp_path, None, **small | {"solver": "nosuch"})


def test_a_study_of_several_sweeps_does_not_report_the_first_as_its_settings(tmp_path):
    run = Experiment("study", {"realizations": 2, "workers": 1, "out": tmp_path})
    found = []
    for power in (10, 10, 30):
        run.sweep(cc.Scenario(p0_dbm=power))
        run.conclude()
        found.append(json.loads((tmp_path / "study.json").read_text("utf-8"))["settings"])
    one = "The defaults with p0_dbm = 10; 2 draws."
    assert found == [one, one, "2 different sweeps, which the notebook gives."]
