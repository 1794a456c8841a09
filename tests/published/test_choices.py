"""The stored alternatives and readings, and the scripts that make them."""

import functools
import importlib
import runpy
import sys

import pandas as pd
import pytest
from cases import ROOT

import ccrnlib as cc
from ccrnlib import paper, published
from ccrnlib.figures import alternatives_tried
from ccrnlib.published import choices

YES, NO, OPEN = "reproduced", "not reproduced", "inconclusive"
sweep = functools.partial(cc.sweep, workers=1, progress=False)


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    return importlib.import_module


@pytest.mark.parametrize(
    ("ours", "alternative", "control", "expected"),
    [
        (YES, NO, YES, True),
        (NO, YES, OPEN, True),
        (OPEN, YES, OPEN, True),
        (YES, OPEN, YES, False),  # too few draws
        (YES, NO, NO, False),  # the draws or the method did it
        (YES, YES, OPEN, False),
    ],
)
def test_what_changes_a_verdict(ours, alternative, control, expected, tmp_path, monkeypatch):
    monkeypatch.setattr(choices, "FILE", tmp_path / "choices.csv")
    rows = {"verdict": [ours, alternative], "control_verdict": [ours, control]}
    pd.DataFrame(rows | {"figure": 3, "claim": "It holds."}).to_csv(choices.FILE)
    assert alternatives_tried().flips.tolist() == [False, expected]


def test_the_other_budget_of_fig_8_does_not_grow_with_the_power(script):
    other_budget = script("choices").other_budget
    points = [paper.figure(8).at(p0_dbm=power) for power in (0, 20, 40)]
    budgets = [point.replace(**other_budget(8, point)).draw(0).C for point in points]
    assert budgets == pytest.approx([points[1].draw(0).C] * 3, rel=1e-9)


def test_every_claim_has_been_tried_but_not_where_it_would_flip_by_construction():
    tried = alternatives_tried().groupby(["figure", "claim"], sort=False)["alternative"].agg(set)
    expected = {}
    for figure in paper.figures("all"):
        for claim in figure.claims:
            names = {"ours", "start", "stop", "pr_at_0", "pr_at_180"}
            if figure.number in (7, 8, 10):
                names.add("budget")
            if "falls to the level" in claim.text:
                names.add("first_half")
            if figure.number == 4 and not claim.text.startswith("Example 3"):
                names.remove("pr_at_0")  # where Examples 1 and 2 have an EAP
            expected[figure.number, claim.text] = names
    assert tried.to_dict() == expected
    assert "none" not in set(alternatives_tried().measured)


@pytest.mark.slow
def test_the_documented_command_renews_the_rows_of_a_claim(tmp_path, monkeypatch):
    stored = pd.read_csv(choices.FILE)
    monkeypatch.setattr(choices, "FILE", tmp_path / "choices.csv")
    stored[~stored.claim.str.contains("falls to the level")].to_csv(choices.FILE, index=False)
    monkeypatch.setattr(sys, "argv", ["", str(tmp_path / "store"), "falls to the level"])
    monkeypatch.setattr(cc, "sweep", functools.partial(sweep, realizations=30))
    runpy.run_path(choices.__file__, run_name="__main__")
    columns = ["figure", "claim", "alternative", "verdict", "control_verdict"]
    assert pd.read_csv(choices.FILE)[columns].equals(stored[columns])


@pytest.mark.slow
def test_solving_again_gives_the_stored_verdict_of_another_start(script):
    figure, text = paper.figure(4), "Example 2: ρ = 1 for FD Proposed and ZF."
    trials = script("choices").trials(figure, text, sweep)
    found = [script("choices").row_of(next(trials), text)["verdict"] for _ in range(2)]
    assert found == alternatives_tried().query("claim == @text").verdict.tolist()[:2] == [NO, YES]


@pytest.mark.slow
def test_solving_again_gives_the_stored_readings(script):
    readings = script("readings")
    row = next(readings.in_deployment(1, sweep))
    stored = pd.read_csv(published.FOLDER / "deployments.csv").query("deployment == 1").iloc[0]
    assert row == pytest.approx(stored.to_dict(), abs=1e-3)
    found = readings.with_weak_loop(paper.figure(3), 2, sweep).weighted_sum_rate
    rates = published.sca_draws("fig03_weak_loop").weighted_sum_rate.head(realization=2)
    assert found.values == pytest.approx(rates.values, abs=3e-3)


def test_a_weak_loop_is_30_db_weaker_inside_each_eap_and_the_same_between_them(script, monkeypatch):
    monkeypatch.setattr(script("readings"), "DRAWS", 2)
    scenario = cc.Scenario(n_eaps=2, eap_antennas=2)
    ratio = script("readings").weak_loops(scenario)["H_li"][1] / scenario.draw(1).H_li
    assert (abs(ratio) ** 2).ravel() == pytest.approx([1e-3, 1, 1, 1e-3])
