"""However a constraint is written, and at whatever scale, it gives the same answer."""

import cvxpy as cp
import numpy as np
import pytest

import ccrnlib as cc

pytestmark = pytest.mark.filterwarnings("error:.*failed on a subproblem")
# Each case draws its own sizes and powers. make test takes the first, and test-slow the others.
CASES = [
    pytest.param(seed, scheme, marks=[pytest.mark.slow] * (seed > 0))
    for seed, scheme in enumerate(["fd_zf", "fd_proposed", "fd_noncoop", "hd"])
]


def network_of(seed, **fields):
    rng = np.random.default_rng(seed)
    drawn = {"n_eaps": rng.integers(1, 3), "st_antennas": rng.integers(2, 4), "c2": 5}
    drawn |= {"p0_dbm": rng.uniform(10, 35), "noise_conversion_dbm": rng.uniform(-85, -70)}
    return cc.Scenario(**drawn | fields).draw(seed)


def solve(network, scheme, constraints=None, method="sca_single", **settings):
    return cc.solve(network, scheme, method, constraints=constraints, solver="CLARABEL", **settings)


def trace(S):
    return cp.real(cp.trace(S))


def heard(v):
    return cp.real(v.network.g_sp.conj() @ v.Q_s @ v.network.g_sp)


def schur(z, limit):
    z = cp.reshape(z, (1, 1), order="C")
    return cp.bmat([[np.array([[limit]]), z], [z.H, np.eye(1)]]) >> 0


def always_true(v):
    no_limit = [np.inf, 1e3, *[np.inf] * (v.w_p.size - 2)]
    rates = [v.r_pr >= 0, v.r_sr >= -np.inf, v.t <= np.inf]
    return [v.X >> 0, v.Q_s >> 0, trace(v.X) <= np.inf, cp.abs(v.w_p) <= no_limit, *rates]


@pytest.mark.parametrize(("seed", "scheme"), CASES)
def test_a_constraint_that_the_free_design_meets_changes_nothing(seed, scheme):
    network = network_of(seed)
    for method in ("sca", "sca_literal", "sca_single"):
        free = solve(network, scheme, None, method, rho_step=0.5)
        d = free.design

        def met(v, d=d, free=free):
            return [v.r_sr >= free.r_sr, v.X << d.X, v.rho <= d.rho, v.Q_s >> 0, v.t <= np.inf]

        found = solve(network, scheme, met, method, rho_step=0.5)
        assert found.weighted_sum_rate == free.weighted_sum_rate


def spellings(network, free, share):
    """Groups of functions that say the same. Each limit is this share of what `free` uses."""
    g, G = network.g_eap_p, np.outer(network.g_sp, network.g_sp.conj())
    a = share * np.vdot(network.g_sp, free.Q_s @ network.g_sp).real
    b = share * abs(np.vdot(g, free.v_p)) ** 2
    c = share * free.X.trace().real
    yield [
        lambda v: [heard(v) <= a],
        lambda v: [v.y <= network.noise_pr + a, *always_true(v)],
        lambda v: [G @ v.Q_s @ G << a * G],
    ]
    yield [
        lambda v: [cp.abs(g.conj() @ v.v_p) ** 2 <= b],
        lambda v: [schur(g.conj() @ v.v_p, b)],
    ]
    each = cp.Variable(len(free.X))
    yield [
        lambda v: [1e3 * trace(v.X) - 1e3 * c <= 0],
        lambda v: [cp.real(cp.diag(v.X)) <= each, cp.sum(each) <= c] if c else [v.X == 0],
    ]


@pytest.mark.parametrize(
    "share", [*(pytest.param(x, marks=pytest.mark.slow) for x in (0, 1e-7)), 1e-2]
)
@pytest.mark.parametrize(("seed", "scheme"), CASES)
def test_two_spellings_give_one_rate(seed, scheme, share):
    network = network_of(seed)
    for group in spellings(network, cc.solve(network, scheme).design, share):
        first, *others = (solve(network, scheme, f).weighted_sum_rate for f in group)
        assert others == pytest.approx([first] * len(others), rel=2e-3)


@pytest.mark.parametrize(("seed", "scheme"), CASES)
def test_no_rate_beats_the_bound_of_a_network_whose_channels_rule_out_the_same(seed, scheme):
    network = network_of(seed)
    for channel, rule in [
        ("g_eap_p", lambda v: [cp.sum_squares(v.v_p) <= 0]),
        ("g_eap_p", lambda v: [cp.quad_form(v.v_p, np.eye(v.v_p.size)) <= 1e-30]),
        ("H_eap_st", lambda v: [cp.lambda_max(v.X) <= 0]),
        ("G_ss", lambda v: [v.Q_s << 0]),
    ]:
        best = cc.solve(network.replace(**{channel: 0 * getattr(network, channel)}), scheme)
        assert solve(network, scheme, rule).weighted_sum_rate <= best.upper_bound + 1e-9


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "scheme"), CASES)
def test_under_a_floor_sca_stays_below_the_bound_and_meets_none_that_is_impossible(seed, scheme):
    network = network_of(seed, c1=0.1 * seed)
    highest = cc.solve(network.replace(c1=1, c2=0), scheme, gap=1e-5).r_pr
    floored = network.replace(min_r_pr=0.9 * highest)
    found, best = solve(floored, scheme, method="sca"), cc.solve(floored, scheme)
    assert found.r_pr >= floored.min_r_pr
    assert 0.9 * best.weighted_sum_rate < found.weighted_sum_rate <= best.upper_bound

    impossible = network.replace(min_r_pr=1.002 * highest)
    with pytest.raises(cc.OutageError, match="proven"):
        cc.solve(impossible, scheme)
    with pytest.raises(cc.OutageError, match="may still exist"):
        solve(impossible, scheme, method="sca", tolerance=1e-2)
