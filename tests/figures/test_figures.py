"""Plots and tables."""

import dataclasses
import re
import warnings

import matplotlib
import matplotlib.figure
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.font_manager import fontManager
from matplotlib.text import Text

import ccrnlib as cc
from ccrnlib.figures import (
    Experiment,
    boxes,
    canvas,
    curves,
    gaps,
    percent_below,
    plots,
    style,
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


def test_the_users_other_rcparams_neither_change_nor_matter(data, tmp_path):
    data = data.sel(scheme=["hd"])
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


@pytest.fixture(scope="module")
def optimum():
    vary = {"n_eaps": [2, 3]} | POWERS
    return cc.sweep(cc.Scenario(), vary, realizations=8, workers=1)


@pytest.fixture(scope="module")
def stalled(optimum):
    """A stand-in for stored draws: fewer than the optimum's, and a tenth below them."""
    part = optimum.isel(realization=slice(5)).assign_attrs(method="sca_literal", source="stored")
    return part.assign(weighted_sum_rate=0.9 * part.weighted_sum_rate)


def test_each_case_has_its_dashes_and_a_thin_line_of_the_same_draws(stalled, optimum):
    figure = curves(stalled, "p0_dbm", optimum=optimum, compare="n_eaps")
    (ax,) = figure.axes
    marked, thin = ax.lines[::2], ax.lines[1::2]
    means = stalled.weighted_sum_rate.mean("realization").transpose("n_eaps", "scheme", "p0_dbm")
    np.testing.assert_allclose([line.get_ydata() for line in marked], means.values.reshape(8, 2))
    for line, best in zip(marked, thin, strict=True):
        np.testing.assert_allclose(line.get_ydata(), 0.9 * best.get_ydata())
        assert best.get_linewidth() < line.get_linewidth() / 2
        assert best.get_color() == line.get_color()
    assert marked[1].zorder < marked[0].zorder  # ZF's large markers show even from below
    assert [line.is_dashed() for line in ax.lines] == [False] * 8 + [True] * 8
    assert {"K = 2", "K = 3", "Optimum"} <= set(texts(figure))
    for words in ("paper's algorithm, read from our stored", "proven optimum", "5 channel draws"):
        assert words in figure.caption
        assert words not in " ".join(texts(figure))


def test_an_optimum_that_cannot_be_matched_is_refused(stalled, optimum):
    fewer, other_seed = optimum.isel(realization=[0]), optimum.assign_attrs(seed=1)
    for wrong in (fewer, other_seed, optimum.sel(n_eaps=3), optimum.sel(p0_dbm=10, drop=True)):
        with pytest.raises(cc.InputError, match="points, schemes and draws"):
            curves(stalled.sel(n_eaps=2), "p0_dbm", optimum=wrong)
    with pytest.raises(cc.InputError, match="Give it a name"):  # it keeps the name r_pr
        curves(stalled, "p0_dbm", {"Percent": 100 * stalled.r_pr}, optimum=optimum)


@pytest.mark.parametrize(
    ("options", "inches"),
    [({"compare": "n_eaps", "gap": "fd_zf"}, 3.48), ({}, 7.13), ({"size": (5, 2)}, 5)],
)
def test_a_saved_figure_has_a_journals_size(stalled, optimum, options, inches, tmp_path):
    figure = curves(stalled, "p0_dbm", optimum=optimum, **options)
    figure.savefig(tmp_path / "figure.pdf")
    page = re.search(rb"/MediaBox \[ 0 0 (\S+) (\S+) \]", (tmp_path / "figure.pdf").read_bytes())
    assert float(page[1]) == pytest.approx(72 * inches)
    assert "size" not in options or float(page[2]) == 72 * 2
    assert min(text.get_fontsize() for text in figure.findobj(Text)) >= 7
    figure.set_layout_engine("none")  # saving has laid it out
    assert not any(figure.legends[0].get_window_extent().overlaps(ax.bbox) for ax in figure.axes)
    for label in (ax.yaxis.label.get_window_extent() for ax in figure.axes):
        assert 0 <= label.y0 <= label.y1 <= figure.bbox.height
    assert figure.get_tightbbox().width <= inches


def test_a_plot_goes_into_the_users_own_axes(data):
    figure = matplotlib.figure.Figure((4, 3))
    left, right = figure.subplots(1, 2)
    assert curves(data, "p0_dbm", ax=left) is gaps(data, "p0_dbm", ax=right) is figure
    assert (figure.axes, list(figure.get_size_inches())) == ([left, right], [4, 3])
    assert left.get_legend_handles_labels()[1] == [s["label"] for s in styles(cc.SCHEMES).values()]
    with matplotlib.rc_context({"text.usetex": True}):
        own = matplotlib.figure.Figure().subplots(1, 2)
        own[1].set_title(r"\emph{Mine}")
        curves(data, "p0_dbm", gap="hd", ax=own)
    assert (own[1].title.get_usetex(), own[1].yaxis.label.get_usetex()) == (True, False)
    with pytest.raises(cc.InputError, match="2 panels"):
        curves(data, "p0_dbm", gap="hd", ax=left)
    with pytest.raises(cc.InputError, match="either ax or size"):
        curves(data, "p0_dbm", ax=left, size="page")
    for size in ("wide", 0, -1, (1, 2, 3)):
        with pytest.raises(cc.InputError, match="size is"):
            curves(data, "p0_dbm", size=size)


def test_the_users_font_and_export_settings_apply_and_eps_is_fit_to_print(data, tmp_path):
    with matplotlib.rc_context({"font.family": "cmss10", "svg.fonttype": "none"}):
        figure = curves(data, "p0_dbm")
        figure.set_layout_engine("none")
        figure.savefig(tmp_path / "figure.svg")
        figure.savefig(tmp_path / "figure.eps")
    assert "'cmss10', 'DejaVu Sans'" in (tmp_path / "figure.svg").read_text("utf-8")  # for P₀
    assert b"/FontType 42" in (tmp_path / "figure.eps").read_bytes()
    assert b"/FontType 3 " not in (tmp_path / "figure.eps").read_bytes()
    (ax,) = figure.axes
    for band in ax.collections:
        assert band.get_facecolor().min() > 0.8  # pale and opaque
        assert band.zorder < min(line.zorder for line in ax.lines)


def test_a_character_comes_from_any_font_that_has_it_or_is_warned_of_once(data):
    def drawn(label):
        figure = curves(data.assign_coords(p0_dbm=[label, "b"]), "p0_dbm")
        figure.set_layout_engine("none")
        plots.png_of(figure, 30)
        return figure.axes[0].get_xticklabels()[0].get_fontfamily()

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert len(drawn("の")) == 2  # DejaVu Sans lacks it, and matplotlib's STIX has it
        assert not caught
        drawn("\U0010fff0\U0010fff1")
        drawn("\U0010fff2")
    assert ["drawn as boxes" in str(warning.message) for warning in caught] == [True]


def test_a_font_of_any_weight_can_supply_a_character(monkeypatch):
    """Some Chinese fonts, such as WenQuanYi Zen Hei, come only in a medium weight."""
    fonts = [dataclasses.replace(font, weight=500) for font in fontManager.ttflist]
    monkeypatch.setattr(fontManager, "ttflist", fonts)
    assert style._family_with.__wrapped__("の")


def test_a_notebook_shows_the_caption_as_text_under_the_picture(data, monkeypatch):
    shown = []
    monkeypatch.setattr(style, "display", lambda output, **_: shown.append(output))
    figure = curves(data.assign_attrs(warning="<b>Audit</b> failed."), "p0_dbm")
    figure._ipython_display_()
    image, caption = shown
    assert image.data.startswith(b"\x89PNG")
    assert caption["text/plain"] == figure.caption
    assert "&lt;b&gt;Audit" in caption["text/html"]
    assert "<b>Audit</b> failed." in texts(figure)


def spoiled(data, status, rate):
    """HD's first 6 draws at 10 dBm end with this status."""
    hit = (data.scheme == "hd") & (data.p0_dbm == 10) & (data.realization < 6)
    rates = {name: data[name].where(~hit, rate) for name in ("weighted_sum_rate", "r_pr", "r_sr")}
    others = {name: data[name].where(~hit) for name in ("rho", "upper_bound")}
    changed = data.assign(rates | others | {"status": data.status.where(~hit, status)})
    return changed.assign_coords(outage=changed.status == "outage")


def test_a_failed_solve_is_never_passed_over(data):
    broken = spoiled(data, "failed", np.nan)
    figure = curves(broken, "p0_dbm", ["weighted_sum_rate", "outage"])
    assert [np.isnan(ax.lines[3].get_ydata()).tolist() for ax in figure.axes] == [[True, False]] * 2
    spread = boxes(broken.isel(scheme=[0, 3, 1]), "p0_dbm")
    boxed = [{round(line.get_xdata()[0]) for line in ax.lines[3:]} for ax in spread.axes]
    assert boxed == [{0, 2}, {0, 1, 2}]
    steps = plots.distribution(broken.sel(p0_dbm=10))
    assert [line.get_ydata()[-1] for line in steps.axes[0].lines] == pytest.approx([1, 1, 1, 0.8])
    for each in (figure, spread, steps):
        assert any("6 solves FAILED" in text for text in texts(each))
    assert tables.quantiles(broken).isna().all(axis=1).tolist() == [0, 0, 0, 1, 0, 0, 0, 0]


def test_an_outage_counts_as_no_rate_and_is_left_out_of_other_means(data):
    some, whole = spoiled(data, "outage", 0), data.sel(p0_dbm=10, scheme="hd")
    rate, rho = float(whole.weighted_sum_rate[6:].sum() / 30), float(whole.rho[6:].mean())
    figure = curves(some, "p0_dbm", ["weighted_sum_rate", "rho", "outage"])
    assert [ax.lines[3].get_ydata()[0] for ax in figure.axes] == pytest.approx([rate, rho, 20])
    row = summary(some, "rho").iloc[3]
    assert (row.rho, row.outage_share, row.failed) == pytest.approx((rho, 0.2, 0))
    margin = mean_and_margin(whole.rho[6:])[1]
    assert row.ci95_high - row.rho == pytest.approx(float(margin))
    assert "outage_share" not in summary(data)
    gap = gaps(some, "p0_dbm", "hd", y="rho").axes[0].lines[0].get_ydata()[0]
    assert gap == pytest.approx(100 * (1 - rho / float(data.rho[0, 0, 6:].mean())))

    assert table(some.weighted_sum_rate).body[0][-1] == f"{rate:.3f} (20%)"
    assert table({"ρ": some.rho}).body[3] == ["10", "HD", f"{rho:.3f}", "20%"]
    assert table(some.outage).body[0][-1] == "20%"
    assert tables.quantiles(some.sel(p0_dbm=10)).outages["hd"] == 0.2
    line = tables.describe(tables.tally(some))
    assert "100.000% proven optimal" in line
    for text in (line, figure.caption, boxes(some, "p0_dbm").caption):
        assert "6 of 240 solves (2.5%)" in text
        assert "counts as a rate of 0" in text


def test_a_joined_sweep_does_not_inherit_the_outages_of_another(data):
    parts = [spoiled(data, "failed", np.nan).drop_vars("outage"), spoiled(data, "outage", 0)]
    joined = xr.concat(parts, pd.Index([0, 4], name="floor"), coords="minimal").sel(p0_dbm=10)
    rows = summary(joined).query("scheme == 'hd'")
    assert rows.outage_share.tolist() == [0, 0.2]
    assert rows.weighted_sum_rate.isna().tolist() == [True, False]  # the failures still show
    assert tables.quantiles(joined).outages.xs("hd", level="scheme").tolist() == [0, 0.2]
    figure = curves(joined, "floor", "rho")
    assert np.isnan(figure.axes[0].lines[3].get_ydata()).tolist() == [True, False]
    assert "6 of 240 solves" in figure.caption
    assert "outage" not in curves(joined.sel(floor=[0]), "floor").caption


def test_stalls_are_counted_wherever_results_are_shown(data):
    some = spoiled(data, "solver_stalled", 0.1).assign_attrs(method="sca")
    some = some.assign_coords(stalled=some.status == "solver_stalled")
    figure, counts = curves(some, "p0_dbm"), tables.tally(some)
    shown = [figure.caption, " ".join(texts(figure)), tables.describe(counts)]
    for text in [*shown, table(some.r_pr).caption, table({"ρ": some.rho}).caption]:
        assert "6 of 240 runs stalled" in text
    assert tables.total([counts, counts])["statuses"]["solver_stalled"] == 12
    assert summary(some).stalled.tolist() == [0, 0, 0, 6, 0, 0, 0, 0]
    assert "stalled" not in table(some.r_pr.sel(p0_dbm=20)).caption


def test_a_floor_gives_a_rate_region_and_proven_outages(tmp_path):
    def mine(network):
        return cc.solve(network.replace(min_r_pr=0), "hd").design

    schemes, floors = ["fd_zf", "hd", ("Mine", mine)], {"min_r_pr": [0, 4, 40]}
    both = cc.sweep(cc.Scenario(), floors, schemes=schemes, realizations=3, workers=1)
    data = both.drop_sel(scheme="Mine")
    region = curves(data, "r_pr", "r_sr")
    means = data[["r_pr", "r_sr"]].sel(scheme="hd").mean("realization").to_dataarray()
    np.testing.assert_allclose(region.axes[0].lines[1].get_data(), means)
    assert "primary rate (bit/s/Hz)" in region.axes[0].get_xlabel()
    (ax,) = curves(data, "min_r_pr", "outage").axes
    assert ax.lines[0].get_ydata()[[0, 2]].tolist() == [0, 100]
    assert ax.get_xlabel().endswith("(bit/s/Hz)")
    for text in (region.caption, tables.describe(tables.tally(data))):
        assert "proven that no design" in text
    assert "proven that no design" not in tables.describe(tables.tally(both))
    tables.write_csv(summary(data.assign_attrs(format_version=1)), tmp_path / "floor.csv")
    assert set(pd.read_csv(tmp_path / "floor.csv").format_version) == {3}


def test_a_users_own_argument_is_an_axis_and_their_history_a_line(tmp_path):
    def mine(network, steps):
        return dataclasses.replace(cc.solve(network, "hd"), history=tuple(range(steps)))

    run = Experiment("mine", {"realizations": 2, "workers": 1, "out": tmp_path})
    data = run.sweep(cc.Scenario(), {"steps": [2, 3]}, schemes=["hd", ("Mine", mine)])
    assert curves(data, "steps").axes[0].get_xlabel() == "steps"
    assert summary(data).steps.tolist() == [2, 2, 3, 3]
    figure = curves(data.sel(steps=3), "iteration", "history")
    level, own = (line.get_ydata() for line in figure.axes[0].lines)
    assert own.tolist() == [0, 1, 2]
    assert level == pytest.approx([float(data.weighted_sum_rate[1, 0].mean())] * 3)
    assert "steps = 3" in figure.caption


def test_a_caption_says_when_the_optimum_is_hidden_and_panels_may_have_their_own_scales(optimum):
    hidden = curves(optimum.assign_attrs(method="sca"), "p0_dbm", optimum=optimum, share_y=False)
    assert "hidden" in hidden.caption
    left, right = (ax.get_ylim() for ax in hidden.axes)
    assert left != right
    apart = optimum.assign(r_pr=optimum.r_pr - 1).sel(n_eaps=2)
    assert "hidden" not in curves(apart, "p0_dbm", "r_pr", optimum=optimum).caption


@pytest.mark.filterwarnings("error")
def test_a_point_with_nothing_but_outages_is_drawn_without_complaint(data):
    none = spoiled(data, "outage", 0).isel(realization=slice(3))
    assert np.isnan(curves(none, "p0_dbm", "rho").axes[0].lines[3].get_ydata()[0])
    assert "3 of 24" in boxes(none, "p0_dbm", "rho").caption
    assert "3 of 12" in plots.distribution(none.sel(p0_dbm=10), "rho").caption
    assert summary(none).outage_share[3] == 1


@pytest.mark.parametrize(
    "name", ["seed", "method", "failed", "rho", "ci95_low", "format_version", "outage", "median"]
)
def test_a_dimension_keeps_its_labels_whatever_its_name(data, name, tmp_path):
    plain, named = summary(data), data.drop_vars(name, errors="ignore").rename(p0_dbm=name)
    tables.write_csv(summary(named), tmp_path / "named.csv")
    read = pd.read_csv(tmp_path / "named.csv")
    assert read[name].tolist() == plain.p0_dbm.tolist()
    if name in ("seed", "method", "failed"):
        assert read[f"sweep_{name}"].tolist() == plain[name].tolist()
    assert summary(named.sel({name: 20}))[name].tolist() == [20] * 4
    assert tables.quantiles(named).index.get_level_values(name).tolist() == plain.p0_dbm.tolist()


def test_each_row_gives_the_seed_that_was_used():
    def seeds(vary):
        return summary(cc.sweep(cc.Scenario(seed=7), vary, schemes="hd", realizations=2, workers=1))

    with pytest.warns(UserWarning, match="take its place"):
        swept = seeds({"seed": [1, 2]})
    assert swept.filter(like="seed").to_dict("list") == {"seed": [1, 2]}
    assert seeds({"case": {"a": {"seed": 3}, "b": {"eta": 0.6}}}).seed.tolist() == [3, 7]
