"""A notebook's run: its parameters, its stored draws, and its record."""

import json
import types

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import ccrnlib as cc
from ccrnlib import edits, paper, published
from ccrnlib.figures import Claim, Experiment, Measure, canvas, curves

FIG_8 = paper.figure(8)
POWERS = {"p0_dbm": [10, 20]}
ZF_GAP = Measure.shortfall("ZF's shortfall", "scheme", "fd_zf", "fd_proposed")
CLOSE = Claim("ZF is close.", ZF_GAP, at_most=0.01)


@pytest.fixture
def notebook(tmp_path):
    """The variables of a notebook."""
    return {"realizations": 2, "seed": 0, "workers": 1, "audit": 1, "out": tmp_path}


@pytest.fixture(autouse=True)
def no_pictures(monkeypatch):
    """Saving one takes longer than these sweeps. test_figures.py tests that."""
    monkeypatch.setattr("ccrnlib.figures.style.save_figure", lambda *_: b"\x89PNG\r\n\x1a\n")


def solves(run):
    return [counts["solves"] for counts in run.sweeps]


def record_of(run):
    return json.loads((run.out / f"{run.name}.json").read_text(encoding="utf-8"))


def scenario_of(data):
    return cc.Scenario(**json.loads(data.attrs["scenario"]))


def test_parameters_are_read_at_each_sweep_and_a_repeat_replaces_its_record(notebook):
    notebook["grid"] = "20"
    run = Experiment("mine", notebook)
    notebook |= {"run": run, "cc": cc}
    cell = "data = run.sweep(cc.Scenario(), {'p0_dbm': grid})"
    exec(cell, notebook)
    run.note("A finding under the first parameters.")
    notebook |= {"grid": "20, 30", "realizations": 3, "seed": 4, "scenario": "eta: 0.1"}
    notebook |= {"schemes": "hd", "out": notebook["out"] / "other"}
    exec(cell, notebook)
    data = notebook["data"]
    assert dict(data.sizes) == {"p0_dbm": 2, "scheme": 1, "realization": 3}
    assert scenario_of(data) == cc.Scenario(eta=0.1, seed=4)
    run.conclude(data)
    record = json.loads((notebook["out"] / "mine.json").read_text(encoding="utf-8"))
    assert [counts["solves"] for counts in record["sweeps"]] == [6]
    assert (record["seed"], record["findings"]) == (4, [])


def test_different_sweeps_are_all_kept_and_the_same_one_counts_once(notebook):
    run = Experiment("study", notebook | {"schemes": "hd"})
    for c2, powers in ((1, [10]), (1, [10]), (2, [10]), (2, [20, 30])):
        run.sweep(cc.Scenario(c2=c2), {"p0_dbm": powers})
    assert solves(run) == [2, 2, 4]


@pytest.mark.filterwarnings("ignore:.*solves failed")
@pytest.mark.parametrize(
    "cell",
    [
        "for n in ns: run.sweep(cc.Scenario(), schemes={'Mine': lambda net, n=n: mine(net, n)})",
        "for n in ns: run.sweep(cc.Scenario(), schemes={'Mine': lambda net: mine(net, n)})",
        "for seed in ns: run.sweep(cc.Scenario(), schemes={'Mine': lambda net: mine(net, seed)})",
        "def f(n): run.sweep(cc.Scenario(), schemes={'Mine': lambda net: mine(net, n)})\n"
        "f(ns[0]); f(ns[1])",
    ],
    ids=["captured", "global", "parameter", "no loop"],
)
def test_a_cell_keeps_each_of_its_sweeps_until_it_runs_again(notebook, cell):
    run = Experiment("mine", notebook)
    notebook |= {"run": run, "cc": cc, "mine": lambda net, n: 1 / n and cc.solve(net, "hd").design}
    exec("run.sweep(cc.Scenario(), schemes='hd zf')", notebook)
    notebook["ns"] = [0, 1]
    exec(cell, notebook)
    with pytest.raises(cc.SolveError, match="2 solves failed"):
        run.conclude()
    notebook["ns"] = [2, 1]
    exec(cell, notebook)
    run.conclude()
    assert solves(run) == [4, 2, 2]


@pytest.mark.parametrize(
    ("ids", "texts", "takes_input", "kept"),
    [
        ("aa", "xy", True, 1),  # an edited cell
        ("ab", "xx", True, 2),
        ((None, None), "xx", True, 1),
        ((None, None), "xy", True, 2),
        ((None, None), "xx", False, 2),  # papermill
    ],
)
def test_a_kernel_says_which_cell_is_running(notebook, monkeypatch, ids, texts, takes_input, kept):
    run, shell = Experiment("mine", notebook | {"schemes": "hd"}), types.SimpleNamespace()
    monkeypatch.setattr("ccrnlib.figures.results.get_ipython", lambda: shell)
    for turn in (0, 1):
        shell.parent_header = {
            "header": {"msg_id": f"message {turn}"},
            "metadata": {"cellId": ids[turn]},
            "content": {"code": texts[turn], "allow_stdin": takes_input},
        }
        run.sweep(cc.Scenario(c2=1 + turn))
    assert len(run.sweeps) == kept


QUICK_SCA = {"realizations": 1, "schemes": "hd", "method": "sca_single"}


def test_the_optimum_is_that_of_the_sweeps_own_channels_or_is_refused(notebook, tmp_path):
    run, gain = Experiment("mine", notebook | QUICK_SCA), [1e-4]

    def channels(scenario, realization):
        return {"G_ss": gain[0] * np.eye(2)}

    weak = run.sweep(cc.Scenario(), POWERS, channels=channels)
    right = cc.sweep(cc.Scenario(), POWERS, schemes="hd", realizations=1, channels=channels)
    found = run.optimum_of(weak.sel(p0_dbm=20))
    assert found.weighted_sum_rate.equals(right.weighted_sum_rate.sel(p0_dbm=20))

    gain[0] = 1e-2
    strong = run.sweep(cc.Scenario(), POWERS, channels=channels)
    gain[0] = 1e-3
    with pytest.raises(cc.InputError, match="changed after this sweep"):
        run.optimum_of(strong)
    joined = xr.concat([weak, strong], pd.Index([1, 2], name="gain"), join="outer")
    cc.save_sweep(weak, tmp_path / "weak.nc")
    loaded = cc.load_sweep(tmp_path / "weak.nc")
    assert loaded.attrs.keys() == right.attrs.keys() | {"saved"}
    for other in (joined, joined.sel(gain=2, drop=True), loaded):
        with pytest.raises(cc.InputError, match="cannot be solved again"):
            run.optimum_of(other)


def test_a_sweep_made_elsewhere_gets_its_optimum_from_its_attributes(notebook):
    run = Experiment("mine", notebook)
    part = published.sca_draws(FIG_8.name).sel(scheme=["hd"], p0_dbm=20, realization=[1])
    for _ in range(2):
        found = run.optimum_of(part).weighted_sum_rate.sel(eap_antennas=6).item()
    best = cc.solve(FIG_8.at(eap_antennas=6, p0_dbm=20).draw(1), "hd")
    assert (found, len(run.sweeps)) == (best.weighted_sum_rate, 1)
    with pytest.raises(cc.InputError, match="cannot be solved again"):
        run.optimum_of(xr.concat([part, part], pd.Index([0.5, 0.8], name="eta")).sel(eta=0.8))


def test_a_sweep_with_constraints_is_shown_and_judged_without_an_optimum(notebook):
    run = Experiment("mine", notebook | QUICK_SCA)
    data = run.sweep(cc.Scenario(), constraints=lambda v: [v.r_sr >= 0.01])
    assert run.algorithm_and_optimum(data) == (data, None)
    run.conclude(data, [Claim("There is some rate.", "the rate", above=0, unit="bit/s/Hz")])
    assert record_of(run)["verdicts"][0]["at_optimum"] is None
    with pytest.raises(cc.InputError, match="cannot take constraints"):
        run.optimum_of(data)


@pytest.mark.parametrize(
    ("name", "file", "beside", "used"),
    [
        ("own_figure", "own_figure", "own_figure-Copy1", "own_figure"),
        ("own_figure", "own_figure-Copy1", "own_figure", "own_figure-Copy1"),
        (FIG_8.name, "mine", None, "mine"),
        ("rates", "study", None, "rates"),
        ("rates", "second", "study", "second_rates"),
    ],
)
def test_a_copy_names_its_files_after_itself(
    notebook, tmp_path, monkeypatch, capsys, name, file, beside, used
):
    for stem in filter(None, [file, beside]):
        cells = json.dumps({"source": f'run = Experiment("{name}", globals())'})
        (tmp_path / f"{stem}.ipynb").write_text(cells, encoding="utf-8")
    monkeypatch.setenv("JPY_SESSION_NAME", str(tmp_path / f"{file}.ipynb"))
    run = Experiment(name, notebook | {"audit": 0})
    data = run.sweep(FIG_8.scenario, FIG_8.on_grid(20), schemes="hd")
    assert (run.algorithm_and_optimum(data)[1] is data) == (name == FIG_8.name)
    run.conclude()
    assert [path.stem for path in tmp_path.glob("*.json")] == [run.name] == [used]
    assert file == name or str(tmp_path / used) in capsys.readouterr().out


@pytest.mark.parametrize(
    "text",
    ["eta:0.8\nc2:5", "eta = 0.8, c2 = 5", "eta=0.8; c2=5;", " eta: 0.8, c2: 5", "{eta:0.8, c2:5}"],
)
def test_changes_may_be_spelt_in_any_usual_way(text):
    run = Experiment("mine", {"scenario": text})
    assert run.adjusted(cc.Scenario()) == cc.Scenario(eta=0.8, c2=5)


def test_changed_settings_are_named_in_print_and_in_the_caption(notebook, capsys):
    run = Experiment("mine", notebook | {"scenario": "eta = 0.8, c1 = 1", "seed": 3})
    data = run.sweep(cc.Scenario(c1=2, c2=5), POWERS, schemes="hd")
    assert "eta = 0.8, c1 = 1.0, seed = 3" in capsys.readouterr().out
    caption = run.show(curves(data, "p0_dbm")).caption
    assert [caption.count(s) for s in ("η = 0.8", "c₁ = 1", "c₂ = 5", "seed = 3")] == [1] * 4
    assert "η = 0.8" in run.show(canvas()[0]).caption
    with pytest.raises(cc.InputError, match=r"mine\.yaml"):
        Experiment("mine", {"scenario": r"C:\mine.yaml"})


def test_form_and_skip_are_parameters(notebook):
    notebook |= QUICK_SCA | {"form": "plain", "skip": "false"}
    run = Experiment(FIG_8.name, notebook)
    settings = json.loads(run.sweep(cc.Scenario()).attrs["settings"])
    assert (settings["form"], settings["skip"]) == ("plain", False)
    notebook["method"] = "global"  # the stored draws are from the compiled form
    assert run.algorithm_and_optimum(run.sweep(FIG_8.scenario, FIG_8.on_grid(20)))[1] is None
    with pytest.raises(cc.InputError, match="form"):
        Experiment("mine", {"form": "plian"})
    assert "skip" not in Experiment("mine", {"skip": ["hd"]}).options


@pytest.mark.filterwarnings("ignore:You have edited")
def test_after_an_edit_to_the_model_nothing_is_called_optimal(notebook, monkeypatch, capsys):
    notebook |= {"schemes": "hd", "realizations": 1, "audit": 0}
    by_sca = published.sca_draws(FIG_8.name).sel(scheme=["hd"], p0_dbm=[20], realization=[0])
    by_sca = by_sca.assign_attrs(method="sca", source="")  # the plain form would take seconds
    monkeypatch.setitem(edits.SHIPPED, "model/evaluation.py", "another text")
    with pytest.raises(cc.InputError, match="sca_literal"):
        draw_fig_8(notebook)
    run = Experiment(FIG_8.name, notebook)
    assert run.algorithm_and_optimum(by_sca) == (by_sca, None)
    run.conclude(by_sca, [CLOSE])
    (row,) = record_of(run)["verdicts"]
    assert (row["by_algorithm"], row["at_optimum"]) == (None, None)

    _, optimum, record, _ = draw_fig_8(notebook | {"method": "sca_literal", "published": True})
    assert optimum is None
    assert "without your edit" in record["caption"]
    assert "without your edit" in record["verdicts"][0]["by_algorithm"]["note"]
    for word in ("proven", "optimal", "optimum"):
        assert word not in record["caption"]


def test_a_notebook_may_later_use_the_name_scenario_for_a_scenario(notebook):
    notebook["scenario"] = "eta: 0.8"
    run = Experiment("mine", notebook)
    notebook["scenario"] = own = cc.Scenario(c2=3)
    assert scenario_of(run.sweep(own)) == cc.Scenario(c2=3, eta=0.8)
    with pytest.warns(UserWarning, match="applies only where you pass it"):
        assert run.adjusted(cc.Scenario()) == cc.Scenario(eta=0.8)
    with pytest.raises(cc.InputError, match="not as a whole Scenario"):
        Experiment("mine", {"scenario": own})


@pytest.mark.parametrize(
    ("in_file", "parameters", "in_code", "used"),
    [
        (0, {"seed": 1}, 0, 1),
        (7, {"seed": "1"}, 0, 1),
        (7, {"seed": 0}, 0, 7),  # every notebook says so
        (7, {"seed": 0, "seed_was_given": True}, 0, 0),
        (0, {"seed": 0}, 5, 5),
    ],
)
def test_a_seed_that_is_given_wins_over_a_file(tmp_path, in_file, parameters, in_code, used):
    cc.Scenario(seed=in_file).save(tmp_path / "mine.yaml")
    run = Experiment("mine", {"scenario": tmp_path / "mine.yaml"} | parameters)
    assert run.adjusted(cc.Scenario(seed=in_code)).seed == used


@pytest.mark.parametrize(
    ("figure", "parameters", "message"),
    [
        (8, {"scenario": "p0_dbm: 23"}, "p0_dbm to 23"),
        (8, {"scenario": {"eap_antennas": 4}}, "eap_antennas to 4"),
        (5, {"scenario": "budget_uw: 3"}, "budget_uw to 3"),  # the swept ratio displaces it
        (6, {"scenario": "c2: 3"}, "c2 to 3"),
        (9, {"scenario": "d_ss_m: 3"}, "d_ss_m to 3"),
        (4, {"scenario": "n_eaps: 4"}, "n_eaps to 4"),
        (8, {"scenario": "seed: 2", "seed": 1}, "seed is 1, but scenario sets it to 2"),
    ],
)
def test_a_setting_that_the_sweep_would_override_is_refused(notebook, figure, parameters, message):
    figure = paper.figure(figure)
    with pytest.raises(cc.InputError, match=message):
        Experiment("mine", notebook | parameters).sweep(figure.scenario, figure.vary)


def test_a_saved_scenario_clashes_only_where_it_departs_from_the_defaults(notebook, tmp_path):
    cc.Scenario(eta=0.8).save(tmp_path / "mine.yaml")
    run = Experiment("mine", notebook | {"scenario": tmp_path / "mine.yaml"})
    assert scenario_of(run.sweep(cc.Scenario(), POWERS)).eta == 0.8
    cc.Scenario(p0_dbm=23).save(tmp_path / "mine.yaml")
    with pytest.raises(cc.InputError, match="p0_dbm to 23"):
        run.sweep(cc.Scenario(), POWERS)


def draw_fig_8(notebook, grid="20, 0", name=FIG_8.name):
    run = Experiment(name, notebook)
    data = run.sweep(FIG_8.scenario, FIG_8.on_grid(grid))
    lines, optimum = run.algorithm_and_optimum(data)
    run.show(curves(lines, "p0_dbm", optimum=optimum, compare="eap_antennas"), data, lines)
    run.conclude(data, [CLOSE])
    return lines, optimum, record_of(run), pd.read_csv(run.out / f"{name}.csv")


def test_stored_draws_serve_any_part_of_the_papers_settings(notebook, capsys):
    lines, optimum, record, table = draw_fig_8(notebook | {"schemes": "hd zf proposed"})
    labels = {"p0_dbm": [20, 0], "scheme": ["hd", "fd_zf", "fd_proposed"], "realization": [0, 1]}
    stored = published.sca_draws(FIG_8.name).sel(labels).weighted_sum_rate
    assert lines.weighted_sum_rate.equals(stored)
    for column, rates in (("sca_", stored), ("", optimum.weighted_sum_rate)):
        means = rates.mean("realization").values.ravel()
        assert table[f"{column}weighted_sum_rate"].to_numpy() == pytest.approx(means, rel=1e-7)
    assert (set(table.method), set(table.sca_source)) == ({"global"}, {"read"})
    (row,), (audit,) = record["verdicts"], record["audits"]
    assert (row["by_algorithm"]["source"], row["at_optimum"]["source"]) == ("published", "computed")
    assert audit["passed"]
    assert capsys.readouterr().out.count("Read 24 stored results") == 1
    assert "stored" in (notebook["out"] / f"{FIG_8.name}.txt").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("change", "grid"),
    [({"seed": 1}, 20), ({"realizations": 301}, 20), ({"scenario": "eta: 0.8"}, 20), ({}, 21)],
    ids=str,
)
@pytest.mark.slow
def test_stored_draws_are_never_shown_for_other_settings(notebook, change, grid):
    notebook |= {"schemes": "hd"} | change
    lines, optimum, record, table = draw_fig_8(notebook, grid)
    assert (lines.attrs["method"], optimum, record["audits"]) == ("global", None, [])
    assert 'set method = "sca_literal". That takes roughly' in record["caption"]
    assert record["verdicts"][0]["by_algorithm"] is None
    assert record["no_algorithm"] == "not run at these settings"
    assert "sca_weighted_sum_rate" not in table
    with pytest.raises(cc.InputError, match="only the paper's settings"):
        draw_fig_8(notebook | {"method": "sca_literal", "published": True}, grid)


def test_stored_draws_are_never_shown_for_other_channels(notebook):
    run = Experiment(FIG_8.name, notebook)
    own = {"g_sp": FIG_8.scenario.draw(7).g_sp}
    data = run.sweep(FIG_8.scenario, FIG_8.on_grid(20), channels=lambda scenario, draw: own)
    assert run.algorithm_and_optimum(data)[1] is None


def test_published_reads_the_draws_and_needs_the_papers_method(notebook):
    read = notebook | {"published": "true", "schemes": "hd", "audit": 0}
    _, _, record, table = draw_fig_8(read | {"method": "sca_literal"})
    sources = [(sweep["method"], sweep["source"]) for sweep in record["sweeps"]]
    assert sources == [("sca_literal", "published"), ("global", "computed")]
    assert (set(table.method), record["published"]) == ({"sca_literal"}, True)
    with pytest.raises(cc.InputError, match="needs method sca_literal"):
        draw_fig_8(read)


def test_a_failed_audit_shows_in_the_picture_and_the_verdicts(notebook, tmp_path, monkeypatch):
    stored = published.sca_draws(FIG_8.name).head(realization=2)
    monkeypatch.setattr(published, "FOLDER", tmp_path / "published")
    published.write_sca_draws(FIG_8.name, stored.assign(weighted_sum_rate=stored.r_pr + 9))
    lines, optimum, record, _ = draw_fig_8(notebook | {"schemes": "zf proposed", "audit": 0})
    assert not record["audits"][0]["passed"]
    assert "audit" in json.dumps(record["verdicts"][0]["by_algorithm"])
    texts = curves(lines, "p0_dbm", optimum=optimum).findobj(lambda a: hasattr(a, "get_text"))
    assert any("audit failed" in text.get_text() for text in texts)


def test_the_papers_algorithm_runs_on_clarabel_unless_a_solver_is_named(notebook, monkeypatch):
    monkeypatch.setattr("ccrnlib.sca.solvers._obstacle", lambda solver: None)  # MOSEK is licensed
    notebook |= {"realizations": 1, "schemes": "hd", "method": "sca_literal"}
    _, _, record, table = draw_fig_8(notebook, 20, "other")
    assert [sweep["solver"] for sweep in record["sweeps"]] == ["CLARABEL", ""]
    assert set(table.sca_source) == {"computed"}
    assert cc.load_sweep(notebook["out"] / "other.nc").method == "sca_literal"
    monkeypatch.undo()
    with pytest.raises(cc.InputError, match=r"(?i)nosuch"):
        draw_fig_8(notebook | {"solver": "nosuch"}, 20, "other")
