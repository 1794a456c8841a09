"""The verdict logic, on data made to give each outcome."""

import numpy as np
import pytest
import xarray as xr

import ccrnlib as cc
from ccrnlib.figures import NEGLIGIBLE, Claim, shortfall
from ccrnlib.figures.claims import judge
from ccrnlib.figures.method_check import check_method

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


@pytest.mark.parametrize(
    ("sca_loses", "answer"),
    [
        ([0, 0], "does not explain it"),
        ([0.1, 0.1], "explains it there"),
        ([0.3, -0.2], "cannot tell"),
    ],
)
def test_the_sca_sample_says_whether_the_method_explains_a_failure(sca_loses, answer):
    claim = Claim("No better.", "lead", lambda m: shortfall(m, "fd_noncoop"), at_most=0.09)
    data = cc.sweep(
        cc.Scenario(), {"p0_dbm": [10, 20]}, realizations=60, schemes="proposed noncoop"
    )

    def sample(scenario, vary, schemes):
        assert list(vary["p0_dbm"]) == [verdict.worst["p0_dbm"]]
        found = cc.sweep(scenario, vary, schemes=schemes, realizations=6)
        found["weighted_sum_rate"].loc[{"scheme": "fd_proposed"}] *= 1 - 1.5 * np.resize(
            sca_loses, 6
        )
        return found

    verdict = judge(claim, data)
    assert verdict.outcome == "not reproduced"
    checked = check_method(verdict, data, sample)
    assert answer in checked.note
    assert checked.outcome == "not reproduced"


def test_an_estimated_share_stays_under_100_percent():
    data = cc.sweep(cc.Scenario(), schemes="hd", realizations=30)
    data["rho"] = data.rho * 0 + (data.realization >= 20)
    claim = Claim("ρ is 1.", "share of draws", above=0.6, per_draw=lambda data: data.rho == 1)
    sample = data.isel(realization=slice(6)).assign(rho=lambda data: data.rho + 1)
    note = check_method(judge(claim, data), data, lambda *_, **__: sample).note
    assert "gives 100.0 [100.0, 100.0] %" in note
