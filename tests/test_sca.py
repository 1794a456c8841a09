"""The paper's algorithms, and the choice of a solver."""

import cvxpy as cp
import mosek
import numpy as np
import pytest
from cases import EXPECTED, reference, toy

import ccrnlib as cc
from ccrnlib.model.schemes import restrict
from ccrnlib.sca import iteration, solvers
from ccrnlib.sca.points import from_zero
from ccrnlib.sca.scaling import Scaling

PAPER_SETTINGS = [
    pytest.param(name, marks=[pytest.mark.slow] * name.endswith("_1"))  # each setting's second draw
    for name in EXPECTED
    if name.startswith(("default", "fig"))
]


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

    monkeypatch.setattr(iteration, "run_solver", lambda problem, solver: False)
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


@pytest.mark.parametrize("problem", ["find_X", "find_t_y", "main", "hd_sdr"])
def test_mosek_accepts_each_subproblem_and_our_options(problem, tmp_path):
    """All that can be checked without a licence: the task is built, and only the solve may fail."""
    start = from_zero(restrict(toy(), "fd_proposed"), "eap", 0.9)
    subproblem, task = (
        getattr(Scaling(start, True, start.t).problems, problem),
        tmp_path / "task.ptf",
    )
    assert subproblem.is_dpp()
    try:
        subproblem.solve(solver=cp.MOSEK, save_file=str(task), **solvers.OPTIONS["MOSEK"])
    except mosek.Error as error:
        assert "license" in str(error.errno)
    assert task.stat().st_size > 1000
