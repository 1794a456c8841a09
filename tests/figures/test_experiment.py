"""A notebook's run: its parameters, its stored draws, and its record."""

import json

import pandas as pd
import pytest

import ccrnlib as cc
from ccrnlib import paper, published
from ccrnlib.figures import Claim, Experiment, Measure, curves

FIG_8 = paper.figure(8)
POWERS = {"p0_dbm": [10, 20]}
ZF_GAP = Measure.shortfall("ZF's shortfall", "scheme", "fd_zf", "fd_proposed")
CLOSE = Claim("ZF is close.", ZF_GAP, at_most=0.01)


@pytest.fixture
def notebook(tmp_path):
    """The variables of a notebook."""
    return {"realizations": 2, "seed": 0, "workers": 1, "audit": 1, "out": tmp_path}


def record_of(run):
    return json.loads((run.out / f"{run.name}.json").read_text(encoding="utf-8"))


def scenario_of(data):
    return cc.Scenario(**json.loads(data.attrs["scenario"]))


def test_parameters_are_read_at_each_sweep_and_a_repeat_replaces_its_record(notebook):
    notebook["grid"] = "20"
    run = Experiment("mine", notebook)
    run.sweep(cc.Scenario(), {"p0_dbm": notebook["grid"]})
    run.note("A finding under the first parameters.")
    notebook |= {"grid": "20, 30", "realizations": 3, "seed": 4, "scenario": "eta: 0.1"}
    notebook |= {"schemes": "hd", "out": notebook["out"] / "other"}
    data = run.sweep(cc.Scenario(), {"p0_dbm": notebook["grid"]})
    assert dict(data.sizes) == {"p0_dbm": 2, "scheme": 1, "realization": 3}
    assert scenario_of(data) == cc.Scenario(eta=0.1, seed=4)
    run.conclude(data)
    record = json.loads((notebook["out"] / "mine.json").read_text(encoding="utf-8"))
    assert [counts["solves"] for counts in record["sweeps"]] == [6]
    assert (record["seed"], record["findings"]) == (4, [])


def test_different_sweeps_are_all_kept(notebook):
    run = Experiment("study", notebook)
    found = []
    for scenario, powers in ((1, [10]), (1, [10]), (2, [10]), (2, [20])):
        run.sweep(cc.Scenario(c2=scenario), {"p0_dbm": powers})
        run.conclude()
        found.append(record_of(run)["settings"])
    one, several = (
        "The defaults; p0_dbm at 10; 2 draws.",
        "different sweeps, which the notebook gives.",
    )
    assert found == [one, one, f"2 {several}", f"3 {several}"]


@pytest.mark.filterwarnings("ignore:.*solves failed")
def test_a_mended_scheme_clears_its_error(notebook):
    run = Experiment("mine", notebook)
    broken = run.sweep(cc.Scenario(), POWERS, schemes=["hd", ("Mine", lambda network: 1 / 0)])
    with pytest.raises(cc.SolveError, match="4 solves failed"):
        run.conclude(broken)
    data = run.sweep(cc.Scenario(), POWERS, schemes=["hd", ("Mine", cc.solve)])
    assert run.optimum_of(data).attrs["failed"] == 0
    run.conclude(data)
    assert [counts["errors"] for counts in record_of(run)["sweeps"]] == [[]]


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
    run.show(curves(lines, "p0_dbm", optimum=optimum), data, lines)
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
    read = notebook | {"published": "true", "schemes": "hd"}
    _, _, record, table = draw_fig_8(read | {"method": "sca_literal"})
    sources = [(sweep["method"], sweep["source"]) for sweep in record["sweeps"]]
    assert sources == [("sca_literal", "published"), ("global", "computed")]
    assert (set(table.method), record["published"]) == ({"sca_literal"}, True)
    with pytest.raises(cc.InputError, match="needs method sca_literal"):
        draw_fig_8(read)


def test_a_failed_audit_shows_in_the_picture_and_the_verdicts(notebook, tmp_path, monkeypatch):
    stored = published.sca_draws(FIG_8.name).head(realization=2)
    monkeypatch.setattr(published, "FOLDER", tmp_path / "published")
    published.write_sca_draws(FIG_8.name, stored.assign(weighted_sum_rate=stored.r_pr * 0.99))
    lines, optimum, record, _ = draw_fig_8(notebook | {"schemes": "zf proposed"})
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
