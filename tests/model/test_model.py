"""Scenarios, draws, (P0) and `evaluate`, against independent formulas."""

import dataclasses

import cvxpy as cp
import numpy as np
import pytest
from cases import assert_same_network, gaussian, toy

import ccrnlib as cc
from ccrnlib.model import GEOMETRY, receivers

FIG5A = cc.Scenario(d_p_st_m=15, eap_radius_m=5, c1=0.1, c2=1.9, c3=0.1, c4=10, theta2_db=-20)


@pytest.mark.parametrize(
    ("scenario", "means", "deviations"),
    [
        (cc.Scenario(), [6.17, 6.17, 5.44, 0.65], [0.80, 0.80, 0.58, 0.50]),
        (FIG5A, [4.04, 3.98, 2.17, 3.71], [1.12, 1.15, 1.44, 1.15]),
    ],
)
def test_means_agree_with_an_independent_implementation(scenario, means, deviations):
    rates = cc.sweep(scenario, realizations=300, workers=1)["weighted_sum_rate"]
    error = np.abs(rates.mean("realization", skipna=False) - means)
    assert (error <= 3 * np.array(deviations) / np.sqrt(300)).all()


def test_mean_gains_follow_the_path_loss():
    scenario = cc.Scenario(eap_positions_m=[(0.5, 0), (0, 4)], d_ss_m=20, budget_uw=1)
    networks = [scenario.draw(i) for i in range(500)]

    def gain(pick):
        return np.mean([np.abs(pick(network)) ** 2 for network in networks])

    assert gain(lambda n: n.G_ss) == pytest.approx(1e-3 * 20**-2.5, rel=0.1)
    assert gain(lambda n: n.H_eap_st[:, :2]) == pytest.approx(1e-3, rel=0.1)  # held at 1 m
    assert gain(lambda n: n.H_eap_st[:, 2:]) == pytest.approx(1e-3 * 4**-2.5, rel=0.1)
    assert gain(lambda n: n.H_li[:2, :2]) == pytest.approx(1, rel=0.1)
    assert gain(lambda n: n.H_li[:2, 2:]) == pytest.approx(1e-3 * np.hypot(0.5, 4) ** -2.5, rel=0.1)


def test_a_draw_depends_on_the_seed_and_index_alone():
    first = cc.Scenario().draw(3)
    assert_same_network(cc.Scenario().draw(3), first)
    assert np.array_equal(cc.Scenario(p0_dbm=0, c4=9).draw(3).H_li, first.H_li)
    assert not np.array_equal(cc.Scenario(seed=1).draw(3).H_li, first.H_li)
    assert not np.array_equal(cc.Scenario().draw(4).H_li, first.H_li)


def test_added_eaps_leave_the_others_unchanged():
    few, many = cc.Scenario(n_eaps=2).draw(1), cc.Scenario(n_eaps=7).draw(1)
    for name in ("h_p_st", "H_eap_st", "h_p_eap", "H_li", "g_sp", "g_eap_p", "G_ss"):
        part = getattr(few, name)
        assert np.array_equal(part, getattr(many, name)[tuple(map(slice, part.shape))])


def test_given_channels_replace_the_drawn_ones_and_set_the_budget():
    scenario = cc.Scenario()
    drawn, other = scenario.draw(2), scenario.draw(3)
    mixed = scenario.draw(2, {"H_eap_st": other.H_eap_st})
    assert_same_network(mixed, drawn.replace(H_eap_st=other.H_eap_st, C=0.1 * cc.max_cost(mixed)))
    assert mixed.C != drawn.C


def test_changing_a_drawn_network_changes_no_later_draw():
    first = cc.Scenario().draw(0)
    kept = first.replace()
    first.H_li[:] = first.G_ss[0, 0] = 0
    assert_same_network(cc.Scenario().draw(0), kept)


def test_a_ring_is_evenly_spaced_from_the_x_axis():
    places = cc.Scenario(eap_layout="ring", n_eaps=4, eap_radius_m=5).positions()["EAP"]
    np.testing.assert_allclose(places, [5, 5j, -5, -5j], atol=1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_max_cost_solves_p0(seed):
    net = toy(seed, c3=2, c4=3)
    X, v = cp.Variable((3, 3), hermitian=True), cp.Variable(6, complex=True)
    limits = [X >> 0, *(cp.real(cp.trace(X[k, k])) <= 1 for k in net.tx_blocks)]
    energy = cp.Maximize(cp.real(cp.trace(net.H_eap_st @ X @ net.H_eap_st.conj().T)))
    relaying = cp.Problem(
        cp.Maximize(cp.real(net.g_eap_p.conj() @ v)), [cp.norm(v[k]) <= 1 for k in net.relay_blocks]
    )
    expected = (
        2 * net.eta * cp.Problem(energy, limits).solve("CLARABEL")
        + 3 * relaying.solve("CLARABEL") ** 2
    )
    assert cc.max_cost(net) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("relaying", ["all", "decoders"])
@pytest.mark.parametrize("scheme", cc.SCHEMES)
def test_a_symbol_level_simulation_gives_the_same_sinrs(scheme, relaying):
    net, rng, n = toy(1, relaying=relaying), np.random.default_rng(0), 200_000
    best = cc.solve(net, scheme).design
    # Not an optimum, so that nothing is nulled or zero by luck.
    design = dataclasses.replace(best, rho=0.6, w_p=gaussian(rng, 2), Q_s=np.diag([0.3, 0.2]))
    # Loud relaying, so that the first hop sets its rate.
    design = dataclasses.replace(design, w_p=9 * net.g_sp) if relaying == "decoders" else design
    result = cc.evaluate(net, design)

    def signal(covariance):
        powers, directions = np.linalg.eigh(covariance)
        return directions * np.sqrt(powers.clip(0)) @ gaussian(rng, len(powers), n)

    def noise(power, size):
        return np.sqrt(power) * gaussian(rng, size, n)

    def measured_sinr(received):
        gain = np.vdot(s, received) / n
        return abs(gain) ** 2 / np.mean(np.abs(received - gain * s) ** 2)

    s, x, own = np.exp(2j * np.pi * rng.random(n)), signal(design.X), signal(design.Q_s)
    at_st = np.outer(np.sqrt(net.P_p) * net.h_p_st, s) + net.H_eap_st @ x
    split = np.sqrt(0.4) * (at_st + noise(net.noise_antenna, 2)) + noise(net.noise_conversion, 2)
    at_eaps = (
        np.outer(np.sqrt(net.P_p) * net.h_p_eap, s)
        + np.sqrt(net.theta2) * net.H_li @ x
        + noise(net.noise_eap, 3)
    )
    from_st = np.outer(design.w_p, s) + own
    at_pr = (
        net.g_sp.conj() @ from_st + np.vdot(net.g_eap_p, design.v_p) * s + noise(net.noise_pr, 1)[0]
    )
    at_sr = net.G_ss @ own + noise(net.noise_sr, 3)  # the SR cancels the primary message

    assert measured_sinr(result.u1.conj() @ split) == pytest.approx(result.sinr_st, rel=0.03)
    assert measured_sinr(at_pr) == pytest.approx(result.sinr_pr, rel=0.03)
    if scheme != "hd":
        assert measured_sinr(result.u2.conj() @ at_eaps) == pytest.approx(result.sinr_eap, rel=0.03)
    first_hops = [measured_sinr(result.u1.conj() @ split)]
    if scheme != "hd" and (relaying == "all" or design.v_p.any()):
        first_hops.append(measured_sinr(result.u2.conj() @ at_eaps))
    decoded = max(first_hops) if relaying == "all" else min(first_hops)
    rate = np.log2(1 + min(decoded, measured_sinr(at_pr))) / 2
    assert rate == pytest.approx(result.r_pr, abs=0.02)
    assert np.log2(np.linalg.det(np.cov(at_sr)).real) / 2 == pytest.approx(result.r_sr, abs=0.01)
    harvested = net.eta * 0.6 * np.sum(np.abs(at_st) ** 2) / n
    assert harvested == pytest.approx(result.harvested_power, rel=0.02)


@pytest.mark.parametrize(
    ("broken", "change"),
    [
        ("wit_power", {"v_p": np.ones(6)}),
        ("wpt_power", {"X": np.eye(3)}),
        ("st_power", {"w_p": [9, 0]}),
        ("budget", {"v_p": toy().g_eap_p}),
        ("X_psd", {"X": np.diag([0.1, -0.1, 0])}),
        ("Q_s_psd", {"Q_s": [[0.1, 0.1], [0, 0.1]]}),
        ("scheme", {"X": 0.1 * np.eye(3), "scheme": "fd_zf"}),
        ("scheme", {"X": 0.1 * np.eye(3), "scheme": "fd_noncoop"}),
        ("scheme", {"v_p": np.full(6, 0.1), "scheme": "hd"}),
    ],
)
def test_evaluate_names_the_violated_constraint(broken, change):
    idle = cc.Design(np.zeros((3, 3)), np.zeros((2, 2)), np.zeros(2), np.zeros(6), 0.5)
    assert cc.evaluate(toy(), idle).feasible
    result = cc.evaluate(toy(), dataclasses.replace(idle, **change))
    assert not result.feasible
    assert result.slacks[broken] < 0


def test_hd_gains_from_its_receive_antennas_and_the_others_do_not():
    usual, more = cc.Scenario(c2=5).draw(0), cc.Scenario(c2=5, hd_antennas="all").draw(0)
    usual, more = usual.replace(C=1), more.replace(C=1)
    assert cc.solve(more, "hd").weighted_sum_rate > cc.solve(usual, "hd").upper_bound
    assert cc.solve(more).weighted_sum_rate == cc.solve(usual).weighted_sum_rate


def test_each_displays_as_a_table_with_units():
    scenario = cc.Scenario(p0_dbm=23)
    network = scenario.draw(0)
    for thing, unit in ((scenario, "dBm"), (network, "µW"), (cc.solve(network), "bit/s/Hz")):
        assert f">{unit}</td>" in thing._repr_html_()
        assert unit in str(thing)


def test_a_design_may_name_the_eaps_receiver():
    net, X = toy(), 0.1 * np.eye(3)
    design = cc.Design(X, np.zeros((2, 2)), np.zeros(2), np.zeros(6), 1.0, receiver="ZF")
    h, loop = net.h_p_eap, net.theta2 * net.H_li @ X @ net.H_li.conj().T + np.eye(3)
    matched = net.P_p * np.vdot(h, h).real ** 2 / np.vdot(h, loop @ h).real
    result = cc.evaluate(net, design)
    assert (result.feasible, result.sinr_eap) == (True, pytest.approx(matched))
    assert cc.evaluate(net, dataclasses.replace(design, receiver=None)).sinr_eap > matched


@pytest.mark.parametrize("columns", [1, 2, 5])
def test_the_receivers_loops_give_the_textbook_formulas(columns):
    rng = np.random.default_rng(columns)
    h, H, V = (rng.normal(size=(*s, 2)) @ [1, 1j] for s in [(3,), (3, 5), (5, columns)])
    covariance = np.eye(3) + 0.7 * H @ V @ V.conj().T @ H.conj().T
    best = np.linalg.solve(covariance, h)
    u, sinr = receivers.receive(h, H, 2.0, 0.7, V, True)
    assert u == pytest.approx(best / np.linalg.norm(best))
    assert sinr == pytest.approx(2.0 * np.vdot(h, best).real)
    assert receivers.log_det(H, V, 1 / 0.7) == pytest.approx(np.linalg.slogdet(covariance)[1])


def test_the_receivers_keep_the_noise_under_interference_180_db_above_it():
    h, J = np.array([1, 0j]), np.array([[1e9], [1e9 + 0j]])
    assert np.linalg.matrix_rank(np.eye(2) + J @ J.conj().T) == 1  # the textbook's I is lost
    _, sinr = receivers.receive(h, J, 1.0, 1.0, np.ones((1, 1), complex), True)
    assert sinr == pytest.approx(0.5)


def test_the_fields_that_a_draws_cache_ignores_decide_no_channel():
    usual = cc.Scenario()
    for name in usual.__dataclass_fields__.keys() - set(GEOMETRY):
        other = usual.replace(**{name: "decoders" if name == "relaying" else 0.25})
        np.testing.assert_equal(other.path_loss(3), usual.path_loss(3), name)
