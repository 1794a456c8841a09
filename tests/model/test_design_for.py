"""A design that was made on an estimate, on the true channels."""

import dataclasses

import numpy as np
import pytest
from cases import gaussian, toy

import ccrnlib as cc
from ccrnlib.model.network import CHANNEL_AXES

SCENARIOS = {
    "paper": cc.Scenario(c2=3),
    "all antennas": cc.Scenario(c2=3, hd_antennas="all"),
    "stricter": cc.Scenario(
        c2=3, relaying="decoders", sensitivity_dbm=-30, saturation_dbm=-8, circuit_power_uw=0.1
    ),
}


def estimate(network, error, seed=0, names=CHANNEL_AXES):
    """`error` is the power of each entry's error, as a share of the entry's."""
    rng = np.random.default_rng(seed)
    channels = {
        name: getattr(network, name) for name in names if getattr(network, name) is not None
    }
    return network.replace(
        **{name: h * (1 + np.sqrt(error) * gaussian(rng, *h.shape)) for name, h in channels.items()}
    )


@pytest.mark.parametrize("scheme", cc.SCHEMES)
@pytest.mark.parametrize("name", SCENARIOS)
def test_a_perfect_estimate_keeps_the_rate_and_a_poor_one_stays_feasible(name, scheme):
    for draw in range(6):
        true = SCENARIOS[name].draw(draw)
        best, guess = cc.solve(true, scheme), cc.solve(estimate(true, 0.3, draw), scheme)
        rates = []
        for measure in (False, True):
            same = cc.evaluate(true, best.design_for(true, measure_interference=measure))
            assert same.weighted_sum_rate == pytest.approx(best.weighted_sum_rate, abs=1e-8)
            design = guess.design_for(true, measure_interference=measure)
            result = cc.evaluate(true, design)
            assert result.feasible and same.feasible
            assert (design.scheme, design.rho) == (scheme, guess.rho)
            rates.append(result.weighted_sum_rate)
        ceiling = cc.solve(true, "hd" if scheme == "hd" else "fd_proposed").upper_bound
        assert rates[0] - 1e-9 <= rates[1] <= ceiling


def test_the_receivers_stay_as_designed_unless_they_measure():
    true = cc.Scenario(theta2_db=-40, c2=3).draw(0)
    solution = cc.solve(estimate(true, 0.01, names=["H_li"]))
    kept = cc.evaluate(true, solution.design_for(true))
    measured = cc.evaluate(true, solution.design_for(true, measure_interference=True))
    assert kept.u2 == pytest.approx(solution.evaluation.u2)
    assert measured.sinr_eap == pytest.approx(cc.evaluate(true, solution.design).sinr_eap)
    assert kept.sinr_eap < measured.sinr_eap / 10


def test_the_budget_is_met_first_and_then_the_harvest():
    solution = cc.solve(toy(c2=5, C=0.5))
    design, poorer = solution.design, solution.design_for(toy(c2=5, C=0.125))
    assert solution.evaluation.cost == pytest.approx(0.5)
    np.testing.assert_allclose(poorer.X, design.X / 4)
    np.testing.assert_allclose(poorer.v_p, design.v_p / 2)
    share = cc.evaluate(toy(), poorer).harvested_power / solution.evaluation.harvested_power
    assert share < 1 and poorer.Q_s == pytest.approx(share * design.Q_s)
    assert poorer.w_p == pytest.approx(np.sqrt(share) * design.w_p)


@pytest.mark.parametrize("measure", [False, True])
def test_the_eap_that_was_chosen_works_although_another_hears_better(measure):
    true = toy(h_p_eap=[1, 5, 5])
    solution = cc.solve(toy(h_p_eap=[5, 1, 1]), "fd_noncoop")
    assert not cc.evaluate(true, solution.design).feasible
    result = cc.evaluate(true, solution.design_for(true, measure_interference=measure))
    assert result.feasible and not result.u2[1:].any()
    assert 0 < result.sinr_eap <= true.P_p / true.noise_eap


@pytest.mark.parametrize("measure", [False, True])
@pytest.mark.parametrize("scheme", cc.SCHEMES)
def test_a_blocked_link_from_the_pt_on_either_side(scheme, measure):
    blocked = toy(h_p_st=[0, 0], h_p_eap=[0, 0, 0])
    for believed, true in ((blocked, toy()), (toy(), blocked)):
        design = cc.solve(believed, scheme).design_for(true, measure_interference=measure)
        assert cc.evaluate(true, design).feasible


def test_a_sweep_scores_it_and_counts_a_missed_floor_as_an_outage():
    def on_estimate(scheme, measure):
        def design(true):
            solution = cc.solve(estimate(true, 0.3).replace(min_r_pr=0), scheme)
            return solution.design_for(true, measure_interference=measure)

        return design

    schemes = {f"{s} {m}": on_estimate(s, m) for s in cc.SCHEMES for m in (False, True)}
    data = cc.sweep(
        cc.Scenario(), {"min_r_pr": [0, 30]}, schemes=schemes, realizations=3, workers=1
    )
    assert (data["status"].sel(min_r_pr=0) == "feasible").all()
    assert (data["status"].sel(min_r_pr=30) == "outage").all()


def test_it_survives_saving(tmp_path):
    true = toy(h_p_eap=[1, 5, 5])
    solution = cc.solve(toy(h_p_eap=[5, 1, 1]), "fd_noncoop")
    design = solution.design_for(true)
    result = cc.evaluate(true, design)
    dataclasses.replace(solution, design=design, evaluation=result).save(tmp_path / "design.mat")
    assert cc.evaluate(true, cc.Design.load(tmp_path / "design.mat")).slacks == result.slacks


@pytest.mark.parametrize("scheme", cc.SCHEMES)
@pytest.mark.parametrize(
    "sizes", [{"N": 3}, {"M": 1}, {"n_tx": (1, 2)}, {"n_tx": (3,), "n_rx": (3,)}, {"n_rx": (4, 4)}]
)
def test_a_network_of_other_sizes_is_refused(scheme, sizes):
    with pytest.raises(cc.InputError, match="true network's sizes"):
        cc.solve(toy(), scheme).design_for(toy(**sizes))


def test_other_bad_arguments_are_refused():
    solution = cc.solve(toy(), "hd")
    with pytest.raises(cc.InputError, match="needs a Network, not a Scenario"):
        solution.design_for(cc.Scenario())
    with pytest.raises(cc.InputError, match="neither, must have H_rx_st"):
        solution.design_for(toy(H_rx_st=np.ones((2, 3))))
    with pytest.raises(cc.InputError, match="measure_interference"):
        solution.design_for(toy(), measure_interference="perhaps")
