"""The paper's algorithms, the runs that they skip, and the choice of a solver."""

import math
from types import SimpleNamespace

import clarabel
import cvxpy as cp
import numpy as np
import pytest
from cases import EXPECTED, reference, toy

import ccrnlib as cc
from ccrnlib.model.schemes import restrict
from ccrnlib.model.solution import Settings
from ccrnlib.optimum.branch_bounds import branch_bounds
from ccrnlib.sca import iteration, literal, skipping, solvers
from ccrnlib.sca.compiled import Compiled
from ccrnlib.sca.points import from_identity, from_zero
from ccrnlib.sca.scaling import Scaling

pytestmark = pytest.mark.filterwarnings(
    "ignore:geo_mean is being approximated", "ignore:Initializing a Constant"
)

PAPER_SETTINGS = [
    pytest.param(name, marks=pytest.mark.slow) if name.endswith("_1") else name  # the second draws
    for name in EXPECTED
    if name.startswith(("default", "fig"))
]
PROBLEMS = ["find_X", "find_t_y", "main", "hd_sdr"]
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
    step = 0.34 if scheme == "hd" else 0.1
    networks = [cc.Scenario(n_eaps=2).draw(realization) for realization in range(3)]
    pairs = [same_with_and_without_skipping(net, scheme, rho_step=step) for net in networks]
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
    quick, _ = same_with_and_without_skipping(network, scheme, rho_step=step, max_iterations=10)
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


def test_the_rivals_first_hop_can_lift_a_run_past_its_own_bound_but_not_past_ours():
    """At ρ = 1 the ST hears nothing, yet its branch's design is credited with the EAPs' hop."""
    rules = restrict(toy(noise_eap=20, C=100), "fd_proposed")
    search = literal._Search(iteration.Sca(rules, Settings(rho_step=0.5)))
    runs = {branch: search._full_duplex(*branch) for branch in search.branches}
    *_, (_, own) = branch_bounds(rules, "st", 1.0)
    assert runs["st", 1.0].value > own + 1e-3
    for branch, run in runs.items():
        contest = skipping.Contest(rules, search.branches, branch_bounds)
        assert run is None or branch in iter(lambda c=contest, r=run: c.pop(r.value), None)


def test_remark_iv_1_ends_the_sts_branch_at_the_same_place_in_any_order(monkeypatch):
    network = toy(noise_eap=5000, P_p=400, c1=2)
    assert cc.solve(network, method="sca_literal", rho_step=0.25).rho == 0.75
    real = iteration.Sca.solve

    def infeasible_at_one_place(sca, problem, at, *more, **named):
        if (problem, at.decoder, at.design.rho) == ("find_X", "st", 0.5):
            return None
        return real(sca, problem, at, *more, **named)

    monkeypatch.setattr(iteration.Sca, "solve", infeasible_at_one_place)
    quick, _ = same_with_and_without_skipping(network, "fd_proposed", rho_step=0.25)
    assert quick.rho != 0.75


@pytest.mark.parametrize("problem", PROBLEMS)
def test_a_compiled_subproblem_gives_what_cvxpy_does(problem):
    start = from_identity(restrict(toy(N=3, P_p=20), "fd_proposed"), "eap", 0.9)
    scaling = Scaling(start, True, start.t / 2)
    subproblem = getattr(scaling.problems, problem)
    compiled = Compiled(subproblem, {}).solve(scaling.values)
    plain = solvers._by_cvxpy(subproblem, scaling.values, "CLARABEL")
    assert compiled.keys() == plain.keys()
    for name, value in plain.items():  # near an optimum, 1e-8 in the objective is 1e-3 in X
        np.testing.assert_allclose(compiled[name], value, atol=5e-3)
    scaling.answer = compiled
    objective = getattr(scaling.problems, problem).objective
    assert objective.value == pytest.approx(subproblem.solution.opt_val, abs=1e-6)


@pytest.mark.parametrize(
    ("status", "answered"),
    [("InsufficientProgress", True), ("NumericalError", True), ("PrimalInfeasible", False)],
)
def test_a_breakdown_in_the_last_digits_does_not_lose_the_step(status, answered, monkeypatch):
    """Whether a real one happens depends on the processor, so this one is staged."""
    start = from_identity(restrict(toy(N=3, P_p=20), "fd_proposed"), "eap", 0.9)
    scaling = Scaling(start, True, start.t)
    expected = Compiled(scaling.problems.main, {}).solve(scaling.values)
    real = clarabel.DefaultSolver

    def fragile(*arguments):
        if arguments[-1].tol_gap_rel < 1e-7:
            return SimpleNamespace(solve=lambda: SimpleNamespace(status=status))
        return real(*arguments)

    monkeypatch.setattr(clarabel, "DefaultSolver", fragile)
    found = Compiled(scaling.problems.main, {}).solve(scaling.values)
    if answered:
        assert found["t"] == pytest.approx(expected["t"], rel=1e-3)
    else:
        assert found is None


def test_a_problem_that_cannot_be_compiled_is_refused():
    x, a, b = cp.Variable(2, "x"), cp.Parameter(2, "a"), cp.Parameter(2, "b")
    with pytest.raises(ValueError, match="two elements"):
        Compiled(cp.Problem(cp.Minimize(cp.sum(x)), [x >= a + b]), {})


@pytest.mark.parametrize(("N", "M"), [(1, 2), (2, 2), (4, 1), (5, 2), (3, 3)])
def test_the_subproblem_has_the_optimum_of_its_printed_form(N, M):
    """With logarithms, every direction of Q_s and v_p, and weights that are no simple fractions."""
    net = toy(N=N, M=M, P_p=20, c1=math.pi, c2=math.sqrt(2))
    start = from_identity(restrict(net, "fd_proposed"), "eap", 0.9)
    found = iteration.Sca(start.rules, Settings()).step(start)

    whole = Scaling(start, False, start.t)
    printed, V = whole.problems, whole.slot.V
    G = net.G_ss @ V * math.sqrt(whole.E / net.noise_sr)
    secondary = cp.log_det(np.eye(M) + G @ printed.Q @ G.conj().T)
    rate = (net.c1 * cp.log(1 + start.t * printed.t) + net.c2 * secondary) / math.log(4)
    best = cp.Problem(cp.Maximize(rate), printed.find_t_y.constraints).solve("CLARABEL")
    assert found.objective == pytest.approx(best, abs=1e-5)
    assert found.objective > start.objective + 0.01


def test_a_solved_subproblem_can_be_inspected_in_cvxpy():
    start = from_zero(restrict(toy(), "fd_proposed"), "eap", 0.9)
    solved = iteration.Sca(start.rules, Settings()).solve("main", start)
    main = solved.problems.main
    assert max(np.max(constraint.violation()) for constraint in main.constraints) < 1e-6
    loaded = main.objective.value
    assert loaded == pytest.approx(main.solve("CLARABEL"), abs=1e-6)


def test_the_status_says_why_sca_stopped(monkeypatch):
    assert cc.solve(toy(), method="sca_single").status == "converged"
    short = cc.solve(toy(), method="sca_single", max_iterations=1)
    assert (short.status, len(short.history)) == ("iteration_limit", 2)

    def worse(sca, at):
        return from_zero(at.rules, at.decoder, 0.0) if at.design.X.any() else real(sca, at)

    real = iteration.Sca.step
    monkeypatch.setattr(iteration.Sca, "step", worse)
    assert cc.solve(toy(), method="sca_single").status == "step_rejected"
    monkeypatch.undo()

    monkeypatch.setattr(solvers.Solver, "solve", lambda solver, problem, values: None)
    for method in ("sca", "sca_literal"):
        stalled = cc.solve(toy(), method=method)
        assert stalled.status == "solver_stalled"
        assert stalled.evaluation.feasible


def test_a_named_solver_runs_and_is_recorded():
    solution = cc.solve(toy(), method="sca_single", solver="scs")
    assert solution.solver == "SCS"
    assert solution.weighted_sum_rate == pytest.approx(cc.solve(toy()).weighted_sum_rate, rel=0.01)


@pytest.mark.parametrize(("obstacle", "expected"), [(None, "MOSEK"), ("no licence", "CLARABEL")])
def test_mosek_is_the_default_only_when_licensed(obstacle, expected, monkeypatch):
    monkeypatch.setattr(solvers, "_obstacle", lambda name: obstacle)
    assert solvers.choose_solver.__wrapped__(None) == expected


def test_naming_an_unlicensed_mosek_is_a_clear_error():
    if solvers.choose_solver(None) == "MOSEK":
        pytest.skip("MOSEK is licensed here")
    with pytest.raises(cc.InputError, match=r"MOSEK cannot run here.*CLARABEL"):
        cc.solve(toy(), method="sca", solver="MOSEK")


@pytest.fixture
def tokens(monkeypatch):
    """A stand-in for MOSEK that passes the trial, and solves while this list has a token."""
    left, real = [], cp.Problem.solve

    def solve(problem, solver, **options):
        assert solver == "MOSEK"
        if problem.parameters():
            if not left:
                raise RuntimeError("Maximum number of licenses is reached.")
            left.pop()
        return real(problem, solver="CLARABEL")

    monkeypatch.setattr(cp.Problem, "solve", solve)
    solvers.choose_solver.cache_clear()
    yield left
    solvers.choose_solver.cache_clear()


@pytest.mark.parametrize(
    ("count", "recorded"), [(0, "CLARABEL"), (1, "MOSEK+CLARABEL"), (99, "MOSEK")]
)
def test_an_automatic_mosek_that_is_lost_gives_way_to_clarabel(tokens, count, recorded):
    tokens.extend(range(count))
    solution = cc.solve(toy(), method="sca_single")
    assert (solution.solver, solution.status) == (recorded, "converged")
    assert solution.weighted_sum_rate == pytest.approx(cc.solve(toy()).weighted_sum_rate, rel=0.01)


def test_a_named_mosek_that_is_lost_is_a_clear_error(tokens):
    tokens.append(0)
    with pytest.raises(cc.InputError, match=r"MOSEK cannot run here: Maximum.*CLARABEL"):
        cc.solve(toy(), method="sca_single", solver="MOSEK")


@pytest.mark.parametrize("problem", PROBLEMS)
def test_mosek_accepts_each_subproblem_and_our_options(problem, tmp_path):
    """All that can be checked without a licence: the task is built, and only the solve may fail."""
    mosek = pytest.importorskip("mosek", reason="MOSEK is not installed")
    start = from_zero(restrict(toy(), "fd_proposed"), "eap", 0.9)
    subproblem = getattr(Scaling(start, True, start.t).problems, problem)
    task = tmp_path / "task.ptf"
    assert subproblem.is_dpp()
    try:
        subproblem.solve(solver=cp.MOSEK, save_file=str(task), **solvers.OPTIONS["MOSEK"])
    except mosek.Error as error:
        assert "license" in str(error.errno)
    assert task.stat().st_size > 1000
