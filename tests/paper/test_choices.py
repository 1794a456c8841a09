"""The alternatives to our choices, and what the notebooks and the report make of them."""

import copy
import dataclasses
import functools

import pytest

import ccrnlib as cc
from ccrnlib import paper, published
from ccrnlib.commands import verdict_report
from ccrnlib.figures import alternatives_tried
from ccrnlib.figures.verdicts import Evidence, judge_claims
from ccrnlib.paper.choices import ALTERNATIVES, flips, other_budget
from ccrnlib.published import choices

YES, NO, OPEN = "reproduced", "not reproduced", "inconclusive"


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
def test_what_counts_as_a_changed_verdict(ours, alternative, control, expected):
    assert flips(ours, alternative, control) == expected


def test_the_other_budget_of_fig_8_does_not_grow_with_the_power():
    points = [paper.figure(8).at(p0_dbm=power) for power in (0, 20, 40)]
    budgets = [point.replace(**other_budget(8, point)).draw(0).C for point in points]
    assert budgets == pytest.approx([points[1].draw(0).C] * 3, rel=1e-9)


def test_every_claim_has_been_tried_under_every_alternative():
    tried = alternatives_tried().groupby(["figure", "claim"], sort=False)["alternative"].agg(set)
    expected = {}
    for figure in paper.figures("all"):
        idle = {"budget"} if figure.number not in (7, 8, 10) else set()
        idle |= {"first_half", "second_half"} if figure.number == 4 else set()
        for claim in figure.claims:
            expected[figure.number, claim.text] = {"ours", *ALTERNATIVES} - idle
    assert tried.to_dict() == expected
    assert "none" not in set(alternatives_tried().measured)


def assert_stored(trial):
    stored = choices.stored().to_dict("records")
    for row in choices.rows_of(trial):
        assert row in stored


@pytest.mark.parametrize(
    "number", [8, *(pytest.param(n, marks=pytest.mark.slow) for n in (3, 5, 6, 7, 9, 10))]
)
def test_the_stored_draws_give_the_stored_verdicts_on_shorter_axes(number):
    figure = paper.figure(number)
    first, second = choices.shorter_axes(figure, published.sca_draws(figure.name))
    assert_stored(first)
    assert_stored(second)


@pytest.mark.slow
def test_solving_again_gives_the_stored_verdicts_of_another_start():
    figure, sweep = paper.figure(4), functools.partial(cc.sweep, workers=1)
    trials = choices.by_sca(figure, published.sca_draws(figure.name), sweep, choices.SCA_DRAWS[4])
    found = [row["verdict"] for row in choices.rows_of(next(trials))]
    assert (
        found == choices.stored().query("figure == 4 and alternative == 'start'").verdict.tolist()
    )


def record_of(number, claims=None, at_papers_settings=True, warning=None):
    """As a notebook writes it. The stored draws also take the place of the optimum."""
    figure = paper.figure(number)
    data = published.sca_draws(figure.name)
    read = Evidence(data.assign_attrs(warning=warning) if warning else data, "published")
    rows, table = judge_claims(
        figure.name, claims or figure.claims, data, read, read, "", at_papers_settings
    )
    return {"verdicts": rows, "no_algorithm": "", "table": repr(table)}


@pytest.fixture(scope="module")
def fig_4():
    return record_of(4)


def test_passes_and_failures_both_depend_on_our_choices_and_keep_their_outcomes(fig_4):
    rows = {row["claim"]: row for row in fig_4["verdicts"]}
    failing = rows["Example 2: ρ = 1 for FD Proposed and ZF."]
    passing = rows["Example 1: ρ is about 0.9 for the FD schemes."]
    assert (failing["by_algorithm"]["verdict"], passing["by_algorithm"]["verdict"]) == (NO, YES)
    assert "SCA's start" in failing["depends_on"]
    assert "the PR's bearing" in passing["depends_on"]
    assert "DEPENDS ON OUR CHOICES: SCA's start" in fig_4["table"]
    assert "three examples of Fig. 4" in "".join(verdict_report.opening({"4": fig_4}))


def test_the_alternatives_say_nothing_of_other_settings_or_of_an_edited_claim():
    edited = [dataclasses.replace(claim, above=0.6) for claim in paper.figure(4).claims[1:5]]
    for record in (record_of(4, at_papers_settings=False), record_of(4, edited)):
        text = "".join(verdict_report.opening({"4": record}))
        assert "What we found" not in text
        assert "**depends" not in text
        assert "cannot say whether they depend" in text


def test_a_finding_is_printed_only_if_this_run_has_all_of_its_verdicts(fig_4):
    assert "main claim" not in "".join(verdict_report.opening({"4": fig_4}))
    changed = copy.deepcopy(fig_4)
    changed["verdicts"][1]["depends_on"] = []
    assert "What we found" not in "".join(verdict_report.opening({"4": changed}))


def test_a_failed_audit_is_in_every_verdict_and_silences_the_findings():
    record = record_of(4, warning="The audit failed.")
    text = "".join(verdict_report.opening({"4": record}))
    assert text.count("The audit failed.") == len(record["verdicts"])
    assert "What we found" not in text


def test_the_main_claim_counts_once_at_its_worst_and_inferences_do_not_count(fig_4):
    main, stated, inferred = copy.deepcopy([fig_4["verdicts"][0], *[fig_4["verdicts"][5]] * 2])
    failed = copy.deepcopy(main)
    failed["by_algorithm"]["verdict"] = NO
    rows = [[main, stated], [failed, inferred | {"inferred": True}]]
    first, _ = verdict_report.headlines([{"verdicts": part} for part in rows])
    assert first.endswith("Of 2 claims: 1 reproduced, 0 inconclusive, 1 not reproduced.")
