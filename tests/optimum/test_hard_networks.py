"""The proof away from the paper's settings: one antenna, line of sight, low noise, no link."""

import math

import numpy as np
import pytest
from cases import REFERENCE, gaussian, reference

import ccrnlib as cc
from benchmarks.wide import wide_network
from ccrnlib.model.schemes import restrict
from ccrnlib.optimum import beam_search, waterfilling
from ccrnlib.optimum.beams import Link

# The rate of a feasible design, from an independent search, where that is known.
HARD = {
    "one_antenna_eap": None,
    "one_antenna_low_noise": None,
    "single_eap_low_noise": None,
    "line_of_sight": None,
    "line_of_sight_array": None,
    "real_channels": None,
    "blocked_link": 16.65095,
    "rounding_low_noise": 109.3940,
}


def hard(name):
    return cc.Network.load(REFERENCE / "open_gaps" / f"{name}.json")


@pytest.mark.parametrize("name", HARD)
def test_the_gap_closes_under_every_scheme(name):
    solutions = [cc.solve(hard(name), scheme) for scheme in cc.SCHEMES]
    assert [solution.status for solution in solutions] == ["optimal"] * 4
    assert all(0 <= solution.gap <= 1e-3 for solution in solutions)
    if HARD[name]:
        assert solutions[0].weighted_sum_rate == pytest.approx(HARD[name], abs=1e-4)


@pytest.mark.parametrize("first", [0, pytest.param(250, marks=pytest.mark.slow)])
def test_a_slice_of_the_wide_settings_closes_and_keeps_the_order_of_the_schemes(first):
    open_gaps = 0
    for seed in range(first, first + 250):
        proposed, *others = solutions = [cc.solve(wide_network(seed), s) for s in cc.SCHEMES]
        open_gaps += sum(solution.status != "optimal" for solution in solutions)
        assert all(solution.gap >= 0 for solution in solutions)
        assert all(other.weighted_sum_rate <= proposed.upper_bound for other in others)
    assert open_gaps <= 1  # of 1,000


@pytest.mark.parametrize("omega", [1e-6, 1e-2, 0.1])
def test_the_sdp_converges_when_the_constraint_leaves_next_to_no_room(omega):
    _, sdp = Link(restrict(hard("one_antenna_low_noise"), "fd_noncoop"), "st").frame
    _, bound, delivered, _, _ = sdp.strongest_beam(omega)
    assert bound == pytest.approx(delivered, rel=1e-6, abs=0)


def test_each_status_names_the_cause_of_an_open_gap(monkeypatch):
    assert cc.solve(reference("rank_two_1")).status == "rank_gap"
    assert cc.solve(reference("fig6_1"), max_nodes=2).status == "node_limit"
    monkeypatch.setattr(beam_search, "ABSOLUTE_ROUNDING", 0.01)
    rounded = cc.solve(reference("default_0"), max_nodes=5000)
    assert (rounded.status, rounded.subproblems < 5000) == ("precision_limit", True)


def test_a_deep_null_survives_the_rounding_of_its_covariance():
    network = cc.Scenario(p0_dbm=50, theta2_db=0, noise_conversion_dbm=-130, c2=9).draw(0)
    solution = cc.solve(network, "fd_zf")
    clean = network.P_p * np.linalg.norm(network.h_p_eap) ** 2 / network.noise_eap
    assert solution.design.X.trace().real / network.noise_eap > 1e14
    assert solution.evaluation.sinr_eap == pytest.approx(clean, rel=1e-9)


@pytest.mark.parametrize("kind", ["random", "equal gains", "rank one", "along a mode", "blocked"])
def test_the_secular_equation_gives_the_eigenvalues_water_filling(kind):
    rng = np.random.default_rng(0)
    for _ in range(60):
        M, N = rng.integers(1, 9, 2)
        G, g = gaussian(rng, M, N), gaussian(rng, N)
        if kind == "equal gains":
            G = np.eye(M, N) + 0j
        if kind == "rank one":
            G = np.outer(G[:, 0], G[0])
        if kind == "along a mode":
            g = np.linalg.svd(G)[2][rng.integers(N)].conj()
        if kind == "blocked":
            g = 0 * g
        alpha, budget = 10 ** rng.uniform(-4, 4, 2)
        rate, leak, nu = waterfilling.waterfill(waterfilling.reduce_channels(G, g), alpha, budget)
        gains = np.linalg.eigvalsh(
            G @ np.linalg.solve(np.eye(N) + alpha * np.outer(g, g.conj()), G.conj().T)
        )
        wet = gains[gains > nu]
        assert np.sum(1 / nu - 1 / wet) == pytest.approx(budget, abs=1e-8 / nu)
        assert rate == pytest.approx(np.log(wet / nu).sum(), abs=1e-8)
        V = waterfilling.streams(G, g, float(alpha), nu)
        Q = V @ V.conj().T
        assert math.isclose(np.vdot(g, Q @ g).real, leak, abs_tol=1e-8 / (nu * alpha))


def test_a_result_does_not_depend_on_what_was_solved_before(monkeypatch):
    base = cc.Scenario(n_eaps=2, st_antennas=6)
    changes = [{"budget_ratio": 1}, {"p0_dbm": 30}, {"theta2_db": -20}, {"c2": 5}, {"d_ss_m": 3}]
    cases = [(base.replace(**change), scheme) for change in changes for scheme in cc.SCHEMES]

    def results():
        solutions = [cc.solve(scenario.draw(1), scheme) for scenario, scheme in cases]
        found = [(s.weighted_sum_rate, s.upper_bound, s.design.X.tobytes()) for s in solutions]
        for solution in solutions:  # a user may change what is returned
            for array in (solution.design.X, solution.design.v_p, solution.design.w_p):
                array[:] = 7
        return found

    reusing = results()
    assert results() == reusing
    monkeypatch.setattr("ccrnlib.numerics.memo.MAX_BYTES", -1)
    assert results() == reusing
