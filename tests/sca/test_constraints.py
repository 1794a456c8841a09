"""Users' own constraints: the optimum under them, the check of the design, and bad ones."""

import cvxpy as cp
import numpy as np
import pytest
from cases import reference, toy

import ccrnlib as cc
from ccrnlib.methods import meets
from ccrnlib.model.schemes import restrict
from ccrnlib.optimum import branch_bounds
from ccrnlib.sca import CompiledSubproblems, Subproblems
from ccrnlib.sca.points import from_beam
from ccrnlib.sca.pruned import accelerated_run

TRADE_OFF = cc.Scenario(c1=0.1, c2=1.9, c3=0.1, c4=10, budget_ratio=0.01)


def interference(network, Q_s):
    return network.g_sp.conj() @ Q_s @ network.g_sp


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("scheme", "scenario", "draw"),
    [
        slow("fd_zf", TRADE_OFF, 0),
        *(slow(scheme, TRADE_OFF, 1) for scheme in ("fd_proposed", "fd_zf")),
        slow(
            "fd_noncoop", cc.Scenario(c1=0.1, c2=1.9, c3=0.1, c4=10, d_p_st_m=15, eap_radius_m=5), 0
        ),
        *(slow("hd", cc.Scenario(), draw) for draw in (1, 2)),
    ],
)
def test_a_floor_gives_the_exact_optimum(scheme, scenario, draw):
    """The optimum for a larger c1 is also the optimum for the true c1, with its r_PR as a floor."""
    network = scenario.draw(draw)
    exact = cc.solve(network.replace(c1=8 * network.c1), scheme, gap=1e-5)
    assert exact.r_pr > cc.solve(network, scheme).r_pr + 0.05  # so the floor binds
    found = cc.solve(network, scheme, "sca", constraints=lambda v: [v.r_pr >= exact.r_pr])
    assert found.r_pr >= exact.r_pr * (1 - 1e-4)
    expected = cc.evaluate(network, exact.design).weighted_sum_rate
    assert found.weighted_sum_rate == pytest.approx(expected, abs=1e-3)


# What is limited: as a cvxpy expression of v, and as a number from a design.
QUANTITIES = {
    "interference": (
        lambda v: cp.real(interference(v.network, v.Q_s)),
        lambda net, d: interference(net, d.Q_s).real,
    ),
    "energy": (lambda v: cp.real(cp.trace(v.X)), lambda net, d: d.X.trace().real),
    "antenna": (lambda v: cp.real(cp.diag(v.X)), lambda net, d: d.X.diagonal().real.max()),
    "relaying": (lambda v: cp.sum_squares(v.v_p), lambda net, d: np.linalg.norm(d.v_p) ** 2),
    "eigenvalue": (lambda v: cp.lambda_max(v.Q_s), lambda net, d: np.linalg.eigvalsh(d.Q_s)[-1]),
}


@pytest.mark.parametrize("name", ["interference", *map(slow, list(QUANTITIES)[1:])])
def test_a_limit_in_watts_is_met_and_used_up(name):
    network, (expression, value) = TRADE_OFF.draw(0), QUANTITIES[name]
    limit = value(network, cc.solve(network, "fd_zf").design) / 100
    found = cc.solve(network, "fd_zf", "sca_single", constraints=lambda v: [expression(v) <= limit])
    assert 0.99 * limit < value(network, found.design) <= limit * (1 + 1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("scheme", cc.SCHEMES)
def test_the_literal_search_takes_constraints(scheme):
    network = toy(P_p=20, c1=0.2)
    options = {"rho_step": 0.5, "max_iterations": 8, "tolerance": 1e-2}
    free = cc.solve(network, scheme, "sca_literal", **options)
    floor, y = free.r_pr + 0.2, 1 + interference(network, free.design.Q_s).real / 2
    found = cc.solve(
        network, scheme, "sca_literal", constraints=lambda v: [v.r_pr >= floor, v.y <= y], **options
    )
    assert found.r_pr >= floor * (1 - 1e-4)
    assert 1 + interference(network, found.design.Q_s).real <= y * (1 + 1e-4)


@pytest.mark.parametrize(
    ("method", "rule", "low", "high"),
    [
        ("sca_literal", lambda v: [v.rho == 0.3], 0.3, 0.3),
        ("sca_single", lambda v: [v.rho == 1 / 3], 1 / 3, 1 / 3),
        ("sca", lambda v: [0.6 <= v.rho <= 0.8], 0.6, 0.8),
        ("sca_single", lambda v: [v.rho > 0.991, v.rho < 1], 0.991, 0.9999),
        ("sca_single", lambda v: [1 - v.rho >= 0.5], 0.5, 0.5),
    ],
)
def test_a_limit_on_rho_moves_the_search_there(method, rule, low, high):
    found = cc.solve(toy(), "fd_zf", method, constraints=rule, rho_step=0.5, tolerance=1e-2)
    assert low <= found.rho <= high
    bounds = (branch_bounds(restrict(toy(), "fd_zf"), d, found.rho) for d in ("st", "eap"))
    assert found.weighted_sum_rate > 0.97 * max(list(steps)[-1][1] for steps in bounds)


@pytest.mark.parametrize("rule", [lambda v: [v.rho >= 2], lambda v: [v.network.C < 0]])
def test_a_comparison_that_no_rho_makes_true_is_an_outage(rule):
    with pytest.raises(cc.OutageError, match="False at every ρ"):
        cc.solve(toy(), method="sca_single", constraints=rule)


def test_a_cap_on_the_sinr_holds_for_the_true_rate():
    network = cc.Scenario(c2=0, pp_dbm=25, n_eaps=2).draw(1)
    found = cc.solve(network, "fd_noncoop", "sca_single", constraints=lambda v: [v.t <= 100])
    assert 4**found.r_pr - 1 == pytest.approx(100, rel=1e-4)


def test_a_matrix_fraction_of_a_covariance_is_met_and_used_up():
    network, a = cc.Scenario(n_eaps=2, c2=10).draw(0), np.array([1, 1j])
    limit = 20 / cc.solve(network, "fd_zf").design.Q_s.trace().real
    rule = lambda v: [cp.matrix_frac(a, v.Q_s) <= limit]  # noqa: E731
    Q_s = cc.solve(network, "fd_zf", "sca_single", constraints=rule).design.Q_s
    assert np.vdot(a, np.linalg.solve(Q_s, a)).real == pytest.approx(limit, rel=1e-3)


def test_a_robust_limit_with_a_multiplier_matches_cutting_planes():
    """The S-procedure, against plain constraints for ever more of the worst channels."""
    network = cc.Scenario(c2=10, n_eaps=2).draw(0)
    g, limit = network.g_sp, 1e-13
    radius = 0.2 * np.linalg.norm(g)

    def for_every_channel(v):
        multiplier, Q, h = cp.Variable(nonneg=True), v.Q_s, g[:, None]
        corner = limit - multiplier * radius**2 - h.conj().T @ Q @ h
        return [cp.bmat([[multiplier * np.eye(2) - Q, -Q @ h], [-h.conj().T @ Q, corner]]) >> 0]

    errors = np.random.default_rng(0).normal(size=(200_000, 2, 2)) @ [1, 1j]
    channels = g + radius * errors / np.linalg.norm(errors, axis=1, keepdims=True)

    def worst(solution):
        powers = np.einsum("ki,ij,kj->k", channels.conj(), solution.design.Q_s, channels).real
        return powers.max(), channels[powers.argmax()]

    robust = cc.solve(network, "fd_zf", "sca_single", constraints=for_every_channel)
    assert worst(robust)[0] == pytest.approx(limit, rel=2e-3)
    assert meets(network, robust.design, for_every_channel)
    assert not meets(network, cc.solve(network, "fd_zf").design, for_every_channel)

    planes = [g, worst(robust)[1]]
    for _ in range(12):
        rule = lambda v: [cp.real(h.conj() @ v.Q_s @ h) <= limit for h in planes]  # noqa: E731
        cut = cc.solve(network, "fd_zf", "sca_single", constraints=rule)
        power, channel = worst(cut)
        if power < 1.002 * limit:
            break
        planes.append(channel)
    assert robust.weighted_sum_rate == pytest.approx(cut.weighted_sum_rate, abs=3e-3)


def test_steering_still_works_under_a_constraint():
    """The plain form alone, whose strong beams crawl unless the interference is damped."""
    network = cc.Scenario(p0_dbm=40).draw(1)
    problems = Subproblems(network, "fd_noncoop", lambda v: [v.r_pr >= 0], solver="CLARABEL")
    free = CompiledSubproblems(network, "fd_noncoop", solver="CLARABEL")
    start = from_beam(free.rules, "eap", 1.0)
    expected = accelerated_run(free, start).value
    assert accelerated_run(problems, start).value == pytest.approx(expected, rel=1e-3)


def test_sca_takes_the_networks_floor():
    network = toy(P_p=20, c1=0.2)
    floored = network.replace(min_r_pr=cc.solve(network, "fd_zf").r_pr + 0.2)
    found, best = (cc.solve(floored, "fd_zf", method) for method in ("sca_single", "global"))
    assert found.r_pr >= floored.min_r_pr and "min_r_pr" in found.evaluation.slacks
    assert meets(floored, best.design, lambda v: [v.r_sr >= 0])  # it lies exactly on the floor
    assert 0.99 * best.upper_bound < found.weighted_sum_rate <= best.upper_bound


def test_an_outage_does_not_claim_that_no_design_exists():
    with pytest.raises(cc.OutageError, match=r"found no design.*may still exist"):
        cc.solve(reference("default_0"), "hd", "sca", constraints=lambda v: [v.r_pr >= 4])


def test_a_solver_that_fails_is_no_outage(monkeypatch):
    monkeypatch.setattr("ccrnlib.sca.solvers.Solver.solve", lambda solver, problem: False)
    with pytest.raises(cc.SolveError, match="failed") as error:
        cc.solve(toy(), method="sca_single", form="plain", constraints=lambda v: [v.r_sr >= 0.1])
    assert not isinstance(error.value, cc.OutageError)


def test_a_design_is_checked_to_1e_4_on_its_true_rates():
    network = reference("default_0")
    best = cc.solve(network)
    watts = interference(network, best.design.Q_s).real
    for share, expected in ((1e-5, True), (1e-4, False)):
        for rule in (
            lambda v, s=share: [v.r_pr >= best.r_pr * (1 + s)],
            lambda v, s=share: [v.r_sr >= best.r_sr * (1 + s)],
            lambda v, s=share: [cp.real(interference(network, v.Q_s)) <= watts * (1 - s)],
        ):
            assert meets(network, best.design, rule) == expected


@pytest.mark.parametrize(
    ("constraints", "message"),
    [
        (lambda v: [v.r_pr >= 1, v.r_sr <= 1], "number 2 is not convex"),
        (lambda v: [cp.sum_squares(v.w_p) >= 1e-9], "number 1 is not convex"),
        (lambda v: [v.t <= cp.Variable(integer=True)], "may not be boolean, integer"),
        (lambda v: [cp.trace(1j * v.Q_s) <= 1], r"cp\.real.*The line is: .*cp\.trace\(1j"),
        (lambda v: [v.r_pr >= np.inf], "infinite limit that nothing can meet"),
        (lambda v: [v.t <= np.nan], "holds NaN"),
        (lambda v: [abs(v.rho - 0.333) < 1e-6], "compare v.rho itself"),
        (lambda v: [v.Qs >> 0], r"Did you mean v\.Q_s"),
        (lambda v: None, "must return a list"),
        (lambda v: [v.r_pr], "Write it as a comparison"),
        ([], "must be a function"),
    ],
)
def test_a_bad_constraint_is_named(constraints, message):
    with pytest.raises(cc.InputError, match=message):
        cc.solve(toy(), method="sca", constraints=constraints)


def test_a_method_that_cannot_take_them_names_one_that_can():
    with pytest.raises(cc.InputError, match=r'"global" cannot take constraints.*"sca"'):
        cc.solve(toy(), constraints=lambda v: [v.r_pr >= 1])
    with pytest.raises(cc.InputError, match=r'no variable w_p.*"sca"'):
        cc.solve(toy(), "hd", "sca_literal", constraints=lambda v: [cp.norm(v.w_p) <= 1])
