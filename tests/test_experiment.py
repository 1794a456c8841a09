"""A notebook's run: its parameters, its stored draws, and its record."""

import json

import pytest

import ccrnlib as cc
from ccrnlib import published
from ccrnlib.figures import Claim, Experiment, Measure

POWERS = {"p0_dbm": [10, 20]}
ZF_GAP = Measure.shortfall("ZF's shortfall", "scheme", "fd_zf", "fd_proposed")
CLOSE = Claim("ZF is close.", ZF_GAP, at_most=0.01)


@pytest.fixture(scope="module")
def data():
    return cc.sweep(cc.Scenario(), POWERS, realizations=30, workers=1)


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
