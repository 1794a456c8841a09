"""The paper's algorithms, the runs that they skip, and the pruned search."""

import numpy as np
import pytest
from cases import EXPECTED, reference, toy

import ccrnlib as cc
from ccrnlib import sca
from ccrnlib.optimum import branch_bounds
from ccrnlib.sca.fast import skipping
from ccrnlib.sca.fast.steps import CompiledSubproblems
from ccrnlib.sca.points import from_zero

PAPER_SETTINGS = [
    name if name in ("default_0", "fig5b_0") else pytest.param(name, marks=pytest.mark.slow)
    for name in EXPECTED
    if name.startswith(("default", "fig"))
]
FIG_5 = cc.Scenario(d_p_st_m=15, eap_radius_m=5, c1=0.1, c2=1.9, c3=0.1, c4=10)


def assert_sound(solution, network, name):
    assert min(cc.evaluate(network, solution.design).slacks.values()) >= -1e-7
    assert (np.diff(solution.history) >= 0).all()
    assert solution.history[-1] <= solution.weighted_sum_rate + 1e-6
    assert solution.weighted_sum_rate <= EXPECTED[name][solution.scheme]["relaxed"] + 1e-5
    assert solution.upper_bound is None


@pytest.mark.parametrize("scheme", cc.SCHEMES)
@pytest.mark.parametrize("name", PAPER_SETTINGS)
def test_the_pruned_search_is_within_one_percent_at_the_papers_settings(name, scheme, monkeypatch):
    monkeypatch.delattr("ccrnlib.methods.solve_global")  # so it cannot start from the optimum
    solution = cc.solve(reference(name), scheme, "sca")
    assert_sound(solution, reference(name), name)
    assert solution.weighted_sum_rate >= 0.99 * EXPECTED[name][scheme]["achieved"]


@pytest.mark.parametrize("scheme", cc.SCHEMES)
def test_the_literal_search_is_within_one_percent_on_a_default_draw(scheme):
    solution = cc.solve(reference("default_1"), scheme, "sca_literal", rho_step=0.3)
    assert_sound(solution, reference("default_1"), "default_1")
    assert solution.weighted_sum_rate >= 0.99 * EXPECTED["default_1"][scheme]["achieved"]
    assert round(solution.rho, 9) in (0, 0.3, 0.6, 0.9, 1)


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in EXPECTED if name.startswith("edge")])
def test_the_literal_search_survives_the_edge_cases(name):
    for scheme in cc.SCHEMES:
        solution = cc.solve(reference(name), scheme, "sca_literal", rho_step=1, max_iterations=3)
        assert_sound(solution, reference(name), name)
        assert solution.status != "solver_stalled" or len(solution.history) > 1


def same_with_and_without_skipping(network, scheme, **settings):
    """The two solutions, which must be the same to the last bit."""
    quick = cc.solve(network, scheme, "sca_literal", **settings)
    printed = cc.solve(network, scheme, "sca_literal", skip=False, **settings)
    for name in ("rho", "weighted_sum_rate", "history", "status", "decoder"):
        assert getattr(quick, name) == getattr(printed, name)
    np.testing.assert_array_equal(quick.design.X, printed.design.X)
    assert quick.subproblems <= printed.subproblems
    return quick, printed


@pytest.mark.parametrize("scheme", cc.SCHEMES)
def test_skipping_saves_most_of_the_work_and_changes_nothing(scheme):
    settings = {"rho_step": 0.34 if scheme == "hd" else 0.1, "max_iterations": 2}
    networks = [cc.Scenario(n_eaps=2).draw(realization) for realization in range(2)]
    pairs = [same_with_and_without_skipping(net, scheme, **settings) for net in networks]
    quick, printed = np.sum([[solution.subproblems for solution in pair] for pair in pairs], axis=0)
    assert quick < printed / 3


@pytest.mark.parametrize(
    ("scheme", "scenario", "realization"),
    [
        ("fd_noncoop", FIG_5.replace(budget_ratio=0.01, theta2_db=-20), 2),
        ("fd_proposed", cc.Scenario(n_eaps=2, st_antennas=6, budget_ratio=0.3), 2),
        ("fd_zf", cc.Scenario(n_eaps=2, st_antennas=6, budget_ratio=0.3), 2),
        ("hd", cc.Scenario(n_eaps=2, st_antennas=6, budget_ratio=0.3), 2),
    ],
)
def test_skipping_changes_nothing_where_sca_stalls(scheme, scenario, realization):
    network = scenario.draw(realization)
    step = 0.45 if scheme == "hd" else 0.1
    quick, _ = same_with_and_without_skipping(network, scheme, rho_step=step, max_iterations=3)
    assert quick.weighted_sum_rate < 0.95 * cc.solve(network, scheme).weighted_sum_rate


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in EXPECTED if not name.startswith("rank_two")])
def test_skipping_changes_nothing_on_the_reference_networks(name):
    for scheme in cc.SCHEMES:
        step = 0.48 if scheme == "hd" else 0.12
        same_with_and_without_skipping(reference(name), scheme, rho_step=step, max_iterations=6)


def test_where_the_budget_binds_the_largest_split_goes_first_and_rules_out_the_rest():
    solution = cc.solve(cc.Scenario(p0_dbm=35).draw(1), "hd", "sca_literal", solver="CLARABEL")
    assert solution.rho == pytest.approx(0.95)
    assert solution.subproblems < 100  # a single section search at ρ = 0.6 takes over 700


@pytest.mark.parametrize("scheme", ["fd_proposed", "hd"])
def test_a_tie_goes_to_the_first_run_in_print(scheme):
    quick, _ = same_with_and_without_skipping(toy(c1=0, c2=0), scheme, rho_step=0.5)
    assert quick.rho == 0


def test_the_other_first_hop_can_lift_a_run_past_its_own_bound_but_not_past_ours():
    """At ρ = 1 the ST hears nothing, yet its branch's design is credited with the EAPs' hop."""
    problems = CompiledSubproblems(toy(noise_eap=20, C=100), rho_step=0.5)
    rules, branches = problems.rules, [(d, rho) for d in ("st", "eap") for rho in (0.0, 0.5, 1.0)]
    starts = {branch: sca.find_start(problems, *branch) for branch in branches}
    runs = {b: start and sca.iterate(problems, start, problems.step) for b, start in starts.items()}
    *_, (_, own) = branch_bounds(rules, "st", 1.0)
    assert runs["st", 1.0].value > own + 1e-3
    for branch, run in runs.items():
        contest = skipping.Contest(rules, branches, branch_bounds)
        assert run is None or branch in iter(lambda c=contest, r=run: c.pop(r.value), None)


def test_remark_iv_1_ends_the_sts_branch_at_the_same_place_in_any_order(monkeypatch):
    network = toy(noise_eap=5000, P_p=400, c1=2)
    assert cc.solve(network, method="sca_literal", rho_step=0.25).rho == 0.75
    real = CompiledSubproblems.find_X

    def infeasible_at_one_place(problems, at):
        return None if (at.decoder, at.design.rho) == ("st", 0.5) else real(problems, at)

    monkeypatch.setattr(CompiledSubproblems, "find_X", infeasible_at_one_place)
    quick, _ = same_with_and_without_skipping(network, "fd_proposed", rho_step=0.25)
    assert quick.rho != 0.75


@pytest.mark.parametrize(
    ("scheme", "algorithm"),
    [
        ("fd_proposed", sca.algorithm_1),
        ("fd_zf", sca.algorithm_2),
        ("fd_noncoop", sca.non_cooperative),
        ("hd", sca.half_duplex),
    ],
)
def test_each_algorithm_is_its_schemes_literal_search(scheme, algorithm):
    run = algorithm(CompiledSubproblems(toy(), scheme, rho_step=0.5))
    solution = cc.solve(toy(), scheme, "sca_literal", rho_step=0.5)
    assert (run.value, run.history) == (solution.weighted_sum_rate, solution.history)
    with pytest.raises(cc.InputError, match=f"is for {scheme}"):
        algorithm(sca.Subproblems(toy(), "fd_zf" if scheme == "hd" else "hd"))


def test_the_status_says_why_sca_stopped(monkeypatch):
    assert cc.solve(toy(), method="sca_single").status == "converged"
    short = cc.solve(toy(), method="sca_single", max_iterations=1)
    assert (short.status, len(short.history)) == ("iteration_limit", 2)

    def worse(problems, at, ordered):
        if at.design.X.any():
            return from_zero(at.rules, at.decoder, 0.0)
        return real(problems, at, ordered)

    real = CompiledSubproblems.step
    monkeypatch.setattr(CompiledSubproblems, "step", worse)
    assert cc.solve(toy(), method="sca_single").status == "step_rejected"
    monkeypatch.undo()

    monkeypatch.setattr(CompiledSubproblems, "_answer", lambda *arguments: None)
    for method in ("sca", "sca_literal"):
        with pytest.warns(UserWarning, match="failed on a subproblem"):
            stalled = cc.solve(toy(), method=method)
        assert stalled.status == "solver_stalled"
        assert stalled.evaluation.feasible
