"""What must hold in any network, over wide random settings."""

import dataclasses

import numpy as np
import pytest
from cases import gaussian
from hypothesis import given, settings
from hypothesis import strategies as st

import ccrnlib as cc
from ccrnlib.model.schemes import restrict
from ccrnlib.sca.points import point_at

SIZES = {"fd_proposed": (2, 3, 2, 1), "fd_zf": (3, 2, 1, 2), "fd_noncoop": (2, 4, 3, 2)}
SIZES["hd"] = (1, 5, 2, 3)


def decades(low, high):
    return st.floats(low, high).map(lambda exponent: 10**exponent)


scenarios = st.builds(
    cc.Scenario,
    n_eaps=st.integers(1, 4),
    eap_antennas=st.integers(2, 5),
    st_antennas=st.integers(1, 4),
    sr_antennas=st.integers(1, 3),
    pp_dbm=st.floats(-10, 35),
    p0_dbm=st.floats(-10, 45),
    theta2_db=st.floats(-110, 0),
    c1=decades(-1.5, 0.5),
    c2=decades(-1.5, 1),
    c3=decades(-2, 2),
    c4=decades(-2, 3),
    budget_ratio=decades(-4, 0.2),
    d_p_st_m=st.floats(2, 40),
    d_sp_m=st.floats(2, 40),
    d_ss_m=st.floats(2, 40),
    eap_radius_m=st.floats(1, 20),
    seed=st.integers(0, 10_000),
)
networks, schemes = scenarios.map(cc.Scenario.draw), st.sampled_from(cc.SCHEMES)


def assert_no_worse(richer, poorer):
    """The bound exactly, and the design too wherever it is proven."""
    assert richer.upper_bound >= poorer.weighted_sum_rate
    if richer.status == "optimal":
        assert richer.weighted_sum_rate >= poorer.weighted_sum_rate - 1e-3


def assert_equal_optima(one, other):
    assert_no_worse(one, other)
    assert_no_worse(other, one)


@given(networks, schemes, st.sampled_from(["C", "P_0"]), decades(0, 2))
def test_more_budget_or_power_never_lowers_the_optimum(network, scheme, name, factor):
    more = network.replace(**{name: factor * getattr(network, name)})
    assert_no_worse(cc.solve(more, scheme), cc.solve(network, scheme))


@given(networks)
def test_the_proposed_scheme_is_at_least_each_other(network):
    proposed, *others = (cc.solve(network, scheme) for scheme in cc.SCHEMES)
    for other in others:
        assert_no_worse(proposed, other)


@given(networks, st.sampled_from(["fd_zf", "hd"]), decades(-10, 0))
def test_zf_and_hd_do_not_depend_on_the_loop_gain(network, scheme, theta2):
    assert_equal_optima(cc.solve(network, scheme), cc.solve(network.replace(theta2=theta2), scheme))


@given(
    networks,
    schemes,
    st.sampled_from(["h_p_st", "H_eap_st", "h_p_eap", "H_li", "g_sp", "g_eap_p", "G_ss"]),
    st.floats(0, 6.3),
)
def test_a_phase_rotation_changes_nothing(network, scheme, name, angle):
    turned = network.replace(**{name: np.exp(1j * angle) * getattr(network, name)})
    assert_equal_optima(cc.solve(network, scheme), cc.solve(turned, scheme))


@given(networks, schemes)
def test_no_perturbed_feasible_design_exceeds_the_bound(network, scheme):
    solution, rng = cc.solve(network, scheme), np.random.default_rng(0)
    best = solution.design
    for size in np.logspace(-5, 0.5, 30):

        def shaken(array, size=size):
            step = size * np.abs(array).max() * gaussian(rng, *array.shape)
            return array + step * (array != 0)  # what the scheme forbids stays zero

        moved = {name: shaken(getattr(best, name)) for name in ("X", "Q_s", "w_p", "v_p")}
        rho = np.clip(best.rho + size * rng.normal() / 3, 0, 1)
        trial = point_at(
            restrict(network, scheme), "st", dataclasses.replace(best, rho=rho, **moved)
        )
        assert trial.evaluation.feasible
        assert trial.evaluation.weighted_sum_rate <= solution.upper_bound


@pytest.mark.parametrize("scheme", cc.SCHEMES)
@settings(max_examples=5)
@given(scenario=scenarios)
def test_no_sca_result_exceeds_the_bound(scenario, scheme):
    # One size for each scheme, since cvxpy takes longer to build a new size than SCA to run.
    K, L, N, M = SIZES[scheme]
    network = scenario.replace(n_eaps=K, eap_antennas=L, st_antennas=N, sr_antennas=M).draw()
    # This run has the optimum's ρ and decoder, where SCA can come nearest to the bound.
    local = cc.solve(network, scheme, "sca_single", max_iterations=8)
    assert local.weighted_sum_rate <= cc.solve(network, scheme).upper_bound


@pytest.mark.slow
@pytest.mark.parametrize("scheme", cc.SCHEMES)
@settings(max_examples=8)
@given(network=networks)
def test_nor_does_the_pruned_search_at_any_size(network, scheme):
    local = cc.solve(network, scheme, "sca", max_iterations=8)
    assert local.weighted_sum_rate <= cc.solve(network, scheme).upper_bound
