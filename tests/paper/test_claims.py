"""The verdict logic, on data made to give each outcome."""

import dataclasses

import numpy as np
import pytest
import xarray as xr

from ccrnlib.figures import NEGLIGIBLE, Claim, Measure, shortfall
from ccrnlib.paper.criteria import beats, fall, judge, rise

CLOSE = Claim("ZF is close.", "shortfall", lambda m: shortfall(m, "fd_zf"), at_most=NEGLIGIBLE)
BEHIND = Claim("ZF is behind.", "shortfall", lambda m: shortfall(m, "fd_zf"), above=NEGLIGIBLE)


def made(gaps, noise=0.001, draws=200):
    """ZF lies `gaps` below proposed at each x. The draws vary far more than that, but together."""
    rng = np.random.default_rng(0)
    proposed = np.tile(rng.uniform(1, 9, draws), (len(gaps), 1))
    jitter = noise * np.resize([1, -1], draws)
    zf = proposed * (1 - np.array(gaps)[:, None]) + jitter
    rates = xr.DataArray(
        [proposed, zf],
        coords={
            "scheme": ["fd_proposed", "fd_zf"],
            "x": range(len(gaps)),
            "realization": range(draws),
        },
    )
    return xr.Dataset(
        {"weighted_sum_rate": rates, "status": xr.full_like(rates, "optimal", object)}
    )


@pytest.mark.parametrize(
    ("data", "close", "behind"),
    [
        (made([0.005]), "reproduced", "not reproduced"),
        (made([0.015]), "not reproduced", "reproduced"),
        (made([0.009], noise=0.5), "inconclusive", "inconclusive"),
        (made([0.0, 0.05]), "not reproduced", "not reproduced"),
        (made([0.005], draws=29), "inconclusive", "inconclusive"),
        (made([0.005], draws=1), "inconclusive", "inconclusive"),
    ],
)
def test_outcomes(data, close, behind):
    assert (judge(CLOSE, data).outcome, judge(BEHIND, data).outcome) == (close, behind)


@pytest.mark.parametrize("rounding", [-1e-12, 1e-12])
def test_a_tie_is_no_lead_whatever_the_rounding(rounding):
    ahead = Claim("Proposed is ahead.", "shortfall", lambda m: shortfall(m, "fd_zf"), above=0)
    assert judge(ahead, made([rounding], noise=0)).outcome == "not reproduced"


def test_the_value_is_taken_at_the_worst_point_with_a_95_percent_interval():
    verdict = judge(CLOSE, made([0.0, 0.05, 0.02], noise=0.1))
    assert (verdict.worst, verdict.value) == ({"x": 1}, pytest.approx(0.05))
    assert verdict.high - verdict.low == pytest.approx(2 * 1.96 * 0.1 / 5 / np.sqrt(200), rel=0.15)


def test_failed_solves_and_missing_points_are_inconclusive():
    data = made([0.0])
    assert judge(CLOSE, data.sel(scheme=["fd_proposed"])).outcome == "inconclusive"
    data["status"][0, 0, 0] = "failed"
    assert (judge(CLOSE, data).outcome, judge(CLOSE, data).note) == (
        "inconclusive",
        "Some of its solves failed.",
    )


GAP = Measure.shortfall("shortfall", "scheme", "fd_zf", "fd_proposed")


@pytest.mark.parametrize(
    ("measure", "expected"),
    [
        (GAP, 0.05),
        (GAP.at(x=[0, 2]), 0.02),
        (GAP.mean_over("x"), 0.08 / 3),
        (GAP.lead_of("lead", "x", 2, 1), -0.03),
        (GAP.excess("excess", "x", [0, 1], [2]), 0.03),
        (GAP.then("twice", lambda gap: 2 * gap), 0.1),
        (Measure.share("share", lambda d: d.weighted_sum_rate.realization < 50), 0.25),
    ],
)
def test_measures(measure, expected):
    verdict = judge(Claim("", measure, at_most=0), made([0.01, 0.05, 0.02]))
    assert verdict.value == round(expected, 6)


def test_a_measure_asks_only_for_the_points_that_it_reads():
    claim = Claim("", GAP.excess("", "x", [0], [2]), above=0)
    assert claim.where == {"scheme": ["fd_zf", "fd_proposed"], "x": [0, 2]}


def test_an_order_is_judged_over_the_grid_and_not_where_the_curves_must_meet():
    lead = Measure.lead("lead", "scheme", "fd_proposed", "fd_zf")
    data = made([0.05, 0.0], noise=0)
    assert judge(Claim("", lead, above=0.001), data).outcome == "not reproduced"
    assert judge(Claim("", lead.mean_over("x"), above=0.001), data).outcome == "reproduced"


@pytest.mark.parametrize("noise", [-1e-5, 1e-5])
def test_noise_does_not_choose_between_two_worst_points(noise):
    assert judge(CLOSE, made([0.0, 0.05, 0.05 + noise])).worst == {"x": 1}


@pytest.mark.parametrize(
    ("gaps", "outcome"),
    [
        ([0.05, 0.0], "reproduced"),
        ([0.2, -0.005], "reproduced"),
        ([0.2, -0.02], "inconclusive"),  # ahead on average, but the curves cross
        ([0.01, -0.02], "not reproduced"),
    ],
)
def test_a_curve_that_is_ahead_may_touch_the_other_but_not_cross_it(gaps, outcome):
    claim = beats("", "scheme", "fd_proposed", "fd_zf", "x")
    assert judge(claim, made(gaps, noise=0)).outcome == outcome


@pytest.mark.parametrize("gap", [0.005, 0.015])
def test_a_later_criterion_decides_nothing_alone_for_or_against(gap):
    data = made([gap])
    assert judge(dataclasses.replace(CLOSE, plain=CLOSE), data).outcome != "inconclusive"
    verdict = judge(dataclasses.replace(CLOSE, plain=BEHIND), data)
    assert verdict.outcome == "inconclusive"
    assert BEHIND.criterion in verdict.note


@pytest.mark.parametrize(
    ("trend", "gaps", "outcome"),
    [
        (rise, [0.5, 0.3, 0.0], "reproduced"),
        (rise, [0.5, 0.6, 0.0], "not reproduced"),
        (fall, [0.0, 0.3, 0.5], "reproduced"),
        (fall, [0.0, 0.6, 0.5], "not reproduced"),
    ],
)
def test_a_trend_is_judged_between_its_ends_too(trend, gaps, outcome):
    claim = Claim("", trend("x", [0, 1, 2]).at(scheme="fd_zf"), above=0.1)
    assert judge(claim, made(gaps, noise=0)).outcome == outcome
