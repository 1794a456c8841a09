"""What the notebooks and the report make of the verdicts on our stored draws."""

import dataclasses
import functools

import pandas as pd
import pytest

from ccrnlib import paper, published
from ccrnlib.commands import report
from ccrnlib.figures import alternatives_tried, judge
from ccrnlib.figures.verdicts import judge_claims
from ccrnlib.paper.findings import FINDINGS
from ccrnlib.paper.rulings import table_of

YES, NO, OPEN = "reproduced", "not reproduced", "inconclusive"
EXAMPLE_2 = "Example 2: ρ = 1 for FD Proposed and ZF."


@functools.cache
def draws(number):
    return published.sca_draws(paper.figure(number).name)


def means(number):
    return draws(number).weighted_sum_rate.mean("realization")


def record_of(number, claims=None, at_papers_settings=True, warning="", proof=True):
    """As a notebook writes it. The stored draws also take the place of the optimum."""
    figure, data = paper.figure(number), draws(number).assign_attrs(warning=warning)
    data = data if at_papers_settings else data.assign_attrs(channels="{}")
    rulings = judge_claims(
        figure.name, claims or figure.claims, data, data, data if proof else None
    )
    return {"verdicts": list(map(vars, rulings)), "table": repr(table_of(rulings, detailed=True))}


def slow_claim():
    return [claim for claim in paper.figure(8).claims if "not rise quickly" in claim.text]


def opening(record, figure="8"):
    return "".join(report.opening({figure: record}))


def test_a_verdict_keeps_its_outcome_and_names_the_choice_that_changes_it():
    record = record_of(4)
    (row,) = [row for row in record["verdicts"] if row["claim"] == EXAMPLE_2]
    assert (row["by_algorithm"]["verdict"], row["changed_by"]) == (NO, ["SCA's start"])
    assert f"| {EXAMPLE_2} | **{NO}** | **{NO}** | SCA's start |" in report.beside_figure(record)
    assert "SCA's start" in record["table"]
    appendix = "".join(report.evidence("4", record))
    assert f"| {EXAMPLE_2} | a simpler start | 60 by the paper's algorithm | {YES}" in appendix
    assert f"{EXAMPLE_2} Not tried: the PR at 0°." in appendix


def test_a_finding_is_printed_only_if_this_run_has_all_of_its_verdicts():
    record = record_of(8, paper.figure(8).claims[:1] + slow_claim())
    assert [text in opening(record) for text in FINDINGS] == [False, True, *[False] * 4]
    record["verdicts"][1]["at_optimum"]["verdict"] = OPEN
    assert "clearest" not in opening(record)


def test_the_alternatives_say_nothing_of_other_settings_an_edited_claim_or_an_edited_model():
    edited = [dataclasses.replace(claim, at_most=3) for claim in slow_claim()]
    for record in (
        record_of(8, slow_claim(), at_papers_settings=False),
        record_of(8, edited),
        record_of(8, slow_claim(), proof=False),
    ):
        assert record["verdicts"][0]["changed_by"] is None
        assert "clearest" not in opening(record)
        assert "cannot say whether" in opening(record)


def test_without_a_proof_nothing_is_called_optimal():
    record = record_of(9, proof=False)
    pages = [record["table"], opening(record, "9"), report.beside_figure(record)]
    text = "".join(pages + report.evidence("9", record)).lower()
    assert YES in text
    assert "optim" not in text
    assert "proven" not in text


def test_a_failed_audit_stands_beside_the_verdicts_and_silences_the_findings():
    record = record_of(8, slow_claim(), warning="The audit failed.")
    assert "The audit failed." in report.beside_figure(record)
    assert "The audit failed." in record["table"]
    assert "clearest" not in opening(record)


def test_the_main_claim_counts_once_at_its_worst_and_inferences_do_not_count():
    main, stated, _ = record_of(9)["verdicts"]
    failed = main | {"by_algorithm": main["by_algorithm"] | {"verdict": NO}}
    changed = stated | {"changed_by": ["the axis", "the budget"]}
    rows = [[main, changed], [failed, changed | {"inferred": True}]]
    first, _ = report.headlines([{"verdicts": part} for part in rows])
    assert "Of 2 claims: 1 reproduced, 0 inconclusive, 1 not reproduced." in first
    assert "would change 1 of" in first


@pytest.mark.parametrize("figure", paper.figures("all"), ids=lambda figure: figure.name)
def test_the_stored_alternatives_were_held_against_todays_criteria(figure):
    ours = alternatives_tried().query(f"figure == {figure.number} and alternative == 'ours'")
    found = [judge(claim, draws(figure.number)) for claim in figure.claims]
    expected = ours[["claim", "verdict", "measured"]].to_numpy().tolist()
    assert [[each.claim.text, each.outcome, each.measured] for each in found] == expected


@pytest.mark.parametrize("figure", paper.figures("all"), ids=lambda figure: figure.name)
def test_the_stored_draws_are_whole(figure):
    data = draws(figure.number)
    assert data.attrs["method"] == "sca_literal"
    assert paper.is_whole_figure(figure.name, data)
    assert not paper.is_whole_figure(figure.name, data.head(realization=299))
    assert (data["status"] != "failed").all()
    assert data["weighted_sum_rate"].notnull().all()


def test_our_first_criteria_agree_with_the_later_ones_that_replaced_them():
    """Each asked for a difference above 0, at every point."""
    assert (means(5).sel(budget_ratio=0.1, scheme=["fd_noncoop", "hd"]).diff("scheme") > 0).all()
    assert (means(8).diff("eap_antennas") > 0).all()
    assert (means(9).diff("d_sp_m") < 0).all()
    gain = means(10).sel(n_eaps=8) - means(10).sel(n_eaps=1)
    assert gain.sel(scheme=["fd_proposed", "fd_zf"]).min() > gain.isel(scheme=[2, 3]).max()


def test_the_numbers_in_the_findings_are_those_of_the_stored_draws():
    def lead(number):
        benchmarks = means(number).sel(scheme=["fd_noncoop", "hd"]).max("scheme")
        return means(number).sel(scheme="fd_proposed") - benchmarks

    def rise(rates, dim):
        return (rates.isel({dim: -1}) - rates.isel({dim: 0})).values

    assert min(float(lead(number).min()) for number in range(3, 11)) > -1e-6
    slow = rise(means(8).sel(scheme="fd_noncoop"), "p0_dbm")
    favoured, equal = rise(means(6).sel(scheme="fd_proposed"), "budget_ratio")
    dipping = means(5).sel(budget_ratio=0.1, scheme="fd_noncoop")
    held = pd.read_csv(published.FOLDER / "deployments.csv").query("figure == 5").verdict
    text = " ".join(FINDINGS)
    for words in (
        f"ties at {int((lead(7) <= 0.001).sum())} of Fig. 7's {lead(7).size} points",
        f"only {float(lead(4).sel(example=1)):.3f} bit/s/Hz",
        f"rises by {slow[0]:.1f} and {slow[1]:.1f} bit/s/Hz",
        f"rises {favoured / equal:.1f} times",
        f"for {sum(held == YES)} of {len(held)} deployments",
        f"dip by {float(1 - dipping.min() / dipping[0]):.0%}",
    ):
        assert words in text
