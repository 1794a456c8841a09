"""The paper's lemmas and propositions, and the errors in docs/errata.md."""

import dataclasses

import cvxpy as cp
import numpy as np
import pytest
import scipy.linalg
from cases import gaussian, reference, toy

import ccrnlib as cc
from ccrnlib.model.schemes import restrict
from ccrnlib.sca import Subproblems, Variables, subproblems
from ccrnlib.sca.algorithms import hd_run
from ccrnlib.sca.fast.steps import CompiledSubproblems
from ccrnlib.sca.points import expand_sinr, from_zero


def random_covariance(rng, n=3):
    root = gaussian(rng, n, rng.integers(1, n + 1))
    return root @ root.conj().T


@pytest.mark.parametrize("decoder", ["st", "eap"])
def test_appendix_a_the_sinr_is_convex_with_the_stated_gradient(decoder):
    rng, hop = np.random.default_rng(0), restrict(toy(), "fd_proposed").first_hop(decoder, 0.4)
    for _ in range(100):
        X, Y = random_covariance(rng), random_covariance(rng)
        (at_X, z), (at_Y, _) = expand_sinr(*hop, X), expand_sinr(*hop, Y)
        slope = -np.vdot(z, (Y - X) @ z).real
        assert expand_sinr(*hop, (X + Y) / 2)[0] <= (at_X + at_Y) / 2
        assert at_X + slope <= at_Y
        nearby = expand_sinr(*hop, X + 1e-8 * (Y - X))[0]
        assert (nearby - at_X) / 1e-8 == pytest.approx(slope, rel=1e-3, abs=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_lemma_iv_1_the_two_relayed_signals_are_best_in_phase(seed):
    net = toy(seed, P_p=50, c1=3)
    design = cc.solve(net, method="sca_single", tolerance=1e-8).design
    from_st, from_eaps = np.vdot(net.g_sp, design.w_p), np.vdot(net.g_eap_p, design.v_p)
    assert min(abs(from_st), abs(from_eaps)) > 0.1
    assert np.angle(from_st / from_eaps) == pytest.approx(0, abs=1e-3)
    for angle in np.linspace(0.1, 6.2, 10):
        turned = dataclasses.replace(design, w_p=np.exp(1j * angle) * design.w_p)
        assert cc.evaluate(net, turned).sinr_pr < cc.evaluate(net, design).sinr_pr


def test_lemma_iv_2_zero_forcing_is_exactly_the_null_space():
    net = toy()
    loop, U = net.h_p_eap.conj() @ net.H_li, restrict(net, "fd_zf").basis
    null = scipy.linalg.null_space(loop[None])
    assert U.shape == (3, 2)
    np.testing.assert_allclose(U @ U.conj().T, null @ null.conj().T, atol=1e-12)
    clean = net.P_p * np.linalg.norm(net.h_p_eap) ** 2 / net.noise_eap
    assert cc.solve(net, "fd_zf").evaluation.sinr_eap == pytest.approx(clean)


def test_remark_iv_1_and_appendix_c_the_st_sinr_falls_with_rho_and_is_bounded():
    net, X = toy(), random_covariance(np.random.default_rng(0))
    rules, rho = restrict(net, "fd_proposed"), np.linspace(0, 1, 21)
    sinr = np.array([expand_sinr(*rules.first_hop("st", r), X)[0] for r in rho])
    signal = (1 - rho) * net.P_p * np.linalg.norm(net.h_p_st) ** 2
    assert (np.diff(sinr) < 0).all()
    assert (sinr <= signal / ((1 - rho) * net.noise_antenna + net.noise_conversion)).all()


def kkt_residual(point):
    """The least violation of stationarity and complementarity over all valid multipliers.

    Gradients are finite differences of `evaluate`, so nothing is shared with the subproblems.
    """
    net, design = point.rules.network, point.design
    start = {name: getattr(design, name) for name in ("X", "Q_s", "w_p", "v_p")}
    # Just inside the cones, where `evaluate` is smooth.
    start |= {name: start[name] + 1e-6 * np.eye(len(start[name])) for name in ("X", "Q_s")}

    def functions(t, **changes):
        """The objective, then each constraint as a quantity that must not be negative."""
        d = dataclasses.replace(design, **start | changes)
        e = cc.evaluate(net, d)
        own, rival = (e.sinr_st, e.sinr_eap)[:: 1 if point.decoder == "st" else -1]
        powers = [d.X[k, k].trace().real for k in net.tx_blocks]
        powers += [np.linalg.norm(d.v_p[k]) ** 2 for k in net.relay_blocks]
        spare = e.harvested_power - d.Q_s.trace().real - np.linalg.norm(d.w_p) ** 2
        limits = [t, own - t, own - rival, e.sinr_pr - t, spare, net.C - e.cost]
        return np.array(
            [net.c1 * np.log2(1 + t) / 2 + net.c2 * e.r_sr, *limits, *(net.P_0 - p for p in powers)]
        )

    here, h = functions(point.t), 1e-7
    multipliers = cp.Variable(len(here) - 1, nonneg=True)
    cones = {name: cp.Variable(start[name].shape, hermitian=True) for name in ("X", "Q_s")}
    slope = (functions(point.t + h) - here) / h
    residuals = [slope[0] + multipliers @ slope[1:], multipliers @ np.abs(here[1:])]
    for name, value in start.items():
        for step in np.concatenate([np.eye(value.size), 1j * np.eye(value.size)]):
            step = step.reshape(value.shape)
            step = (step + step.conj().T) / 2 if name in cones else step
            slope = (functions(point.t, **{name: value + h * step}) - here) / h
            cone = cp.real(cp.trace(cones[name] @ step)) if name in cones else 0
            residuals.append(slope[0] + multipliers @ slope[1:] + cone)
    residuals += [cp.real(cp.trace(Z @ start[name])) for name, Z in cones.items()]
    return cp.Problem(
        cp.Minimize(cp.norm(cp.hstack(residuals))), [Z >> 0 for Z in cones.values()]
    ).solve("CLARABEL")


@pytest.mark.parametrize(("decoder", "rho", "noise_eap"), [("st", 0.4, 50), ("eap", 1.0, 1)])
@pytest.mark.parametrize("seed", range(2))
def test_proposition_iv_1_sca_rises_to_a_kkt_point(seed, decoder, rho, noise_eap):
    problems = CompiledSubproblems(toy(seed, noise_eap=noise_eap))
    points = [from_zero(problems.rules, decoder, rho)]
    for _ in range(60):  # bare steps, without the loop's guard against a fall
        points.append(problems.step(points[-1]))
    assert np.diff([point.objective for point in points]).min() >= -1e-6
    assert kkt_residual(points[-1]) < 1e-3 < 1e-2 < kkt_residual(points[0])


def test_lemma_v_1_is_false():
    """One antenna each, equal links to the PR and the SR, and no budget. With 10 W harvested,

    f(t) = ½ (c1 - c2) log2(1 + t) + ½ c2 log2(11), which is strictly convex when c2 > c1.
    """
    net = toy(N=1, M=1, h_p_st=[1], g_sp=[1], G_ss=[[1]], P_p=40, C=0, c1=1, c2=2)
    problems, t = Subproblems(net, "hd"), np.array([1.0, 3.0, 5.0])
    f = np.array([hd_run(problems, 0.5, value).point.objective for value in t])
    np.testing.assert_allclose(f, -np.log2(1 + t) / 2 + np.log2(11), atol=1e-5)
    assert f[1] < (f[0] + f[2]) / 2 - 0.1


@pytest.mark.parametrize(("t", "rank"), [(0.0, 0), (0.5, 1), (1.5, 1)])
def test_proposition_v_1_the_relaxed_beam_has_rank_at_most_one(t, rank):
    rules = restrict(toy(N=3, P_p=20), "hd")
    v = Variables(from_zero(rules, "st", 0.5), fixed_t=t)
    assert v.solve(subproblems.hd_sdr(v))
    assert np.sum(np.linalg.eigvalsh(v.W_p.value) > 1e-5) == rank


@pytest.mark.parametrize("name", ["fig4_3_0", "fig4_3_1"])
def test_the_printed_start_is_infeasible_without_the_budget(name):
    network = reference(name)
    rules = restrict(network, "fd_proposed")
    printed = from_zero(restrict(network.replace(C=1e9), "fd_proposed"), "eap", 1.0)
    problems, ours = Subproblems(network), from_zero(rules, "eap", 1.0)
    assert problems.find_t_y(dataclasses.replace(ours, t=printed.t)) is None
    assert problems.find_t_y(ours) is not None


def test_the_optimum_lets_the_st_relay_what_it_cannot_decode():
    solution = cc.solve(reference("default_0"))
    assert solution.evaluation.sinr_st == 0 < solution.r_pr
    assert np.linalg.norm(solution.design.w_p) > 0


def test_the_zf_design_needs_the_loop_channel_that_is_said_to_be_unknown():
    network = cc.Scenario(theta2_db=-40).draw(0)
    solution = cc.solve(network, "fd_zf")
    other = network.replace(H_li=cc.Scenario().draw(1).H_li)
    assert cc.evaluate(other, solution.design).sinr_eap < solution.evaluation.sinr_eap / 10


def test_the_hd_optimum_can_leave_the_primary_user_nothing():
    solution = cc.solve(reference("fig5a_0"), "hd")
    assert solution.r_pr < 1e-3 < 1 < solution.r_sr
