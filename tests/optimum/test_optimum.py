"""The global method: the reference networks, and its two inner problems against cvxpy."""

import functools

import cvxpy as cp
import numpy as np
import pytest
from cases import EXPECTED, gaussian, reference, toy

import ccrnlib as cc
from ccrnlib.model.schemes import restrict
from ccrnlib.optimum import waterfilling
from ccrnlib.optimum.beams import Link

loaded = functools.cache(reference)


@pytest.mark.parametrize("scheme", cc.SCHEMES)
@pytest.mark.parametrize("name", EXPECTED)
def test_reference_network(name, scheme):
    network, expected = loaded(name), EXPECTED[name][scheme]
    solution = cc.solve(network, scheme)
    result = cc.evaluate(network, solution.design)
    assert min(result.slacks.values()) >= -1e-7
    assert result.weighted_sum_rate == solution.weighted_sum_rate
    assert expected["achieved"] - 2e-6 <= solution.weighted_sum_rate <= expected["relaxed"] + 1e-5
    assert expected["achieved"] <= solution.upper_bound <= expected["relaxed"] + 1.1e-3
    assert solution.status == ("optimal" if solution.gap <= 1e-3 else "rank_gap")
    assert solution.status == "optimal" or name.startswith("rank_two")


def test_the_gap_setting_decides_when_to_stop():
    network = reference("fig6_1")
    loose, tight = (cc.solve(network, "fd_noncoop", gap=gap) for gap in (0.1, 1e-5))
    assert 0 <= tight.gap <= 1e-5 < loose.gap <= 0.1
    assert loose.subproblems < tight.subproblems


def test_at_the_node_limit_the_bound_still_holds():
    solution = cc.solve(reference("fig6_1"), max_nodes=1)
    assert solution.status == "node_limit"
    assert (
        solution.weighted_sum_rate
        < EXPECTED["fig6_1"]["fd_proposed"]["achieved"]
        < solution.upper_bound
    )


@pytest.mark.parametrize(
    "name",
    ["h_p_st", "H_eap_st", "h_p_eap", "H_li", "g_sp", "g_eap_p", "G_ss", "P_p", "P_0", "eta", "C"],
)
def test_a_zero_channel_or_power_is_solved_by_both_methods(name):
    network = toy().replace(**{name: 0 * getattr(toy(), name)})
    for scheme in cc.SCHEMES:
        best, local = (
            cc.solve(network, scheme),
            cc.solve(network, scheme, "sca_single", max_iterations=3),
        )
        assert best.status == "optimal"
        assert local.weighted_sum_rate <= best.upper_bound


@pytest.mark.parametrize("omega", [0.01, 0.3, 5.0])  # an int would compile the solver anew
@pytest.mark.parametrize("seed", range(3))
def test_the_small_sdp_against_cvxpy(seed, omega):
    net = toy(seed, n_tx=(2, 1, 2), n_rx=(1, 1, 1))
    rules = restrict(net, "fd_proposed")
    link, (a, F) = Link(rules, "eap"), rules.first_hop("eap", 0)
    _, bound, delivered, leak, spill = link.frame[1].strongest_beam(omega)

    X = cp.Variable((5, 5), hermitian=True)
    heard = F @ X @ F.conj().T
    along = cp.real(a.conj() @ heard @ a) / link.snr
    limits = [cp.real(cp.trace(X[k, k])) <= net.P_0 for k in net.tx_blocks]
    trade = along <= omega * (1 + cp.real(cp.trace(heard)) - along)
    power = cp.real(cp.trace(net.H_eap_st @ X @ net.H_eap_st.conj().T))
    expected = cp.Problem(cp.Maximize(power), [X >> 0, trade, *limits]).solve("CLARABEL")
    assert delivered <= bound
    assert (delivered, bound) == pytest.approx((expected, expected), rel=1e-6)
    assert leak <= omega * (1 + spill) + 1e-9


@pytest.mark.parametrize(("M", "N"), [(1, 1), (1, 3), (2, 2), (3, 2), (4, 4)])
@pytest.mark.parametrize(("alpha", "budget"), [(0, 5), (0.5, 0.1), (20, 30)])
def test_water_filling_against_cvxpy(M, N, alpha, budget):
    rng = np.random.default_rng(M + N)
    G, g = gaussian(rng, M, N), gaussian(rng, N)
    channels = waterfilling.reduce_channels(G, g)
    rate, leak, nu = waterfilling.waterfill(channels, float(alpha), float(budget))

    Q = cp.Variable((N, N), hermitian=True)
    spent = cp.real(cp.trace(Q) + alpha * g.conj() @ Q @ g)
    problem = cp.Problem(
        cp.Maximize(cp.log_det(np.eye(M) + G @ Q @ G.conj().T)), [Q >> 0, spent <= budget]
    )
    assert rate == pytest.approx(problem.solve("CLARABEL"), abs=1e-5)

    V = waterfilling.streams(G, g, float(alpha), nu)
    ours = V @ V.conj().T
    assert np.linalg.slogdet(np.eye(M) + G @ ours @ G.conj().T)[1] == pytest.approx(rate)
    assert np.vdot(g, ours @ g).real == pytest.approx(leak)
    duals = [
        waterfilling.surplus(channels, float(alpha), f * nu) + f * nu * budget for f in (1, 0.5, 2)
    ]
    assert duals[0] == pytest.approx(rate)
    assert min(duals[1:]) > rate
