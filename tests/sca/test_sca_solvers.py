"""The choice of a conic solver, what happens when it fails, and the shortcut past cvxpy."""

from contextlib import nullcontext
from types import SimpleNamespace

import clarabel
import cvxpy as cp
import numpy as np
import pytest
from cases import toy
from cvxpy.reductions.solvers.conic_solvers.scs_conif import SCS

import ccrnlib as cc
from ccrnlib.model.schemes import restrict
from ccrnlib.sca import Subproblems, solvers
from ccrnlib.sca.fast import compiled
from ccrnlib.sca.fast.steps import Scaling
from ccrnlib.sca.fast.subproblems import Twins
from ccrnlib.sca.points import from_identity

pytestmark = pytest.mark.filterwarnings(
    "ignore:geo_mean is being approximated", "ignore:Initializing a Constant"
)

PROBLEMS = ["find_X", "find_t_y", "main", "hd_sdr"]


@pytest.fixture(autouse=True)
def forget_the_chosen_solver():
    solvers.choose_solver.cache_clear()
    yield
    solvers.choose_solver.cache_clear()


def twin(name):
    """One compiled subproblem with its parameters set, and their values."""
    start = from_identity(restrict(toy(N=3, P_p=20), "fd_proposed"), "eap", 0.9)
    scaling = Scaling(start, True, fixed_t=start.t / 2)
    problem = getattr(Twins(scaling.shape), name)
    for parameter in problem.parameters():
        parameter.value = scaling.values[parameter.name()]
    return problem, scaling.values


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_compiled_subproblem_gives_what_cvxpy_does(name):
    problem, values = twin(name)
    optimum = problem.solve("CLARABEL")
    expected = {variable.name(): variable.value for variable in problem.variables()}
    found = compiled.Compiled(twin(name)[0]).solve(values)
    assert found.keys() == expected.keys()
    for variable in problem.variables():  # near an optimum, 1e-8 in the objective is 1e-3 in X
        np.testing.assert_allclose(found[variable.name()], expected[variable.name()], atol=5e-3)
        variable.value = variable.project(found[variable.name()])
    assert problem.objective.value == pytest.approx(optimum, abs=1e-6)


@pytest.mark.parametrize(
    ("status", "answered"),
    [("InsufficientProgress", True), ("NumericalError", True), ("PrimalInfeasible", False)],
)
def test_a_breakdown_in_the_last_digits_does_not_lose_the_step(status, answered, monkeypatch):
    """Whether a real one happens depends on the processor, so this one is staged."""
    problem, values = twin("main")
    expected = compiled.Compiled(problem).solve(values)
    real = clarabel.DefaultSolver

    def fragile(*arguments):
        if arguments[-1].tol_gap_rel < 1e-7:
            return SimpleNamespace(solve=lambda: SimpleNamespace(status=status))
        return real(*arguments)

    monkeypatch.setattr(clarabel, "DefaultSolver", fragile)
    found = compiled.Compiled(problem).solve(values)
    if answered:
        assert found["t"] == pytest.approx(expected["t"], rel=1e-3)
    else:
        assert found is None


def test_a_problem_that_cannot_be_compiled_is_refused():
    x, a, b = cp.Variable(2, "x"), cp.Parameter(2, "a"), cp.Parameter(2, "b")
    with pytest.raises(ValueError, match="two elements"):
        compiled.Compiled(cp.Problem(cp.Minimize(cp.sum(x)), [x >= a + b]))


@pytest.mark.parametrize("change", ["an error", "a wrong answer"])
def test_if_cvxpys_internals_change_it_is_called_in_the_usual_way(change, monkeypatch):
    expected = cc.solve(toy(), method="sca_single", solver="CLARABEL")
    locate = compiled.Compiled._locate_variables

    def changed(*arguments):
        if change == "an error":
            raise KeyError("dims")
        return {name: (-real, imag) for name, (real, imag) in locate(*arguments).items()}

    monkeypatch.setattr(compiled.Compiled, "_locate_variables", changed)
    for cached in ("compiled_of", "self_test"):
        monkeypatch.setattr(compiled, cached, getattr(compiled, cached).__wrapped__)
    with pytest.warns(UserWarning, match="cannot use its shortcut"):
        found = cc.solve(toy(), method="sca_single", solver="CLARABEL")
    assert found.history == pytest.approx(expected.history, abs=1e-4)


@pytest.mark.parametrize("name", ["scs", "cvxopt"])
def test_a_named_solver_runs_and_is_recorded(name):
    solution = cc.solve(toy(), method="sca_single", solver=name)
    assert solution.solver == name.upper()
    assert solution.weighted_sum_rate == pytest.approx(cc.solve(toy()).weighted_sum_rate, rel=0.01)


@pytest.fixture
def cvxopt_gives_up(monkeypatch):
    """Hold the first `count` attempts of the real CVXOPT to one iteration."""

    def limit(count):
        attempts = solvers.ATTEMPTS["CVXOPT"]
        short = [options | {"maxiters": 1} for options in attempts[:count]]
        monkeypatch.setitem(solvers.ATTEMPTS, "CVXOPT", short + attempts[count:])

    monkeypatch.setattr(solvers, "PREFERRED", "CVXOPT")
    assert solvers.choose_solver(None) == "CVXOPT"
    return limit


@pytest.mark.parametrize(
    ("failures", "named", "recorded", "status"),
    [
        (1, "CVXOPT", "CVXOPT", "converged"),
        (2, None, "CVXOPT+CLARABEL", "converged"),
        (2, "CVXOPT", "CVXOPT", "solver_stalled"),
    ],
)
def test_a_failed_subproblem_is_retried_and_then_left_to_clarabel_unless_the_solver_is_named(
    cvxopt_gives_up, failures, named, recorded, status
):
    cvxopt_gives_up(failures)
    stalls = status == "solver_stalled"
    with pytest.warns(UserWarning, match="failed on a subproblem") if stalls else nullcontext():
        solution = cc.solve(toy(), method="sca_single", solver=named)
    assert (solution.solver, solution.status) == (recorded, status)
    is_near = solution.weighted_sum_rate > 0.99 * cc.solve(toy()).weighted_sum_rate
    assert is_near == (status == "converged")


def test_a_solver_without_the_plain_forms_cones_gives_way_or_says_so(cvxopt_gives_up):
    assert cc.solve(toy(), method="sca_single", form="plain").solver == "CLARABEL"
    with pytest.raises(cc.InputError, match=r"CVXOPT cannot run here.*CLARABEL"):
        cc.solve(toy(), method="sca_single", form="plain", solver="CVXOPT")


@pytest.mark.parametrize(("obstacle", "expected"), [(None, "MOSEK"), ("no licence", "CLARABEL")])
def test_mosek_is_the_default_only_when_licensed(obstacle, expected, monkeypatch):
    monkeypatch.setattr(solvers, "_obstacle", lambda name: obstacle)
    assert solvers.choose_solver(None) == expected


def test_naming_an_unlicensed_mosek_is_a_clear_error():
    if solvers.choose_solver(None) == "MOSEK":
        pytest.skip("MOSEK is licensed here")
    with pytest.raises(cc.InputError, match=r"MOSEK cannot run here.*CLARABEL"):
        cc.solve(toy(), method="sca", solver="MOSEK")


@pytest.fixture
def tokens(monkeypatch):
    """A stand-in for MOSEK that passes the trial, and solves while this list has a token."""
    pytest.importorskip("mosek", reason="MOSEK is not installed")
    left, real = [], cp.Problem.solve

    def solve(problem, solver, **options):
        if solver == "MOSEK" and problem.parameters():
            if not left:
                raise RuntimeError("Maximum number of licenses is reached.")
            left.pop()
        return real(problem, solver="CLARABEL")

    monkeypatch.setattr(cp.Problem, "solve", solve)
    return left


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


def plain(name, monkeypatch):
    """One problem of the plain form, as its solver gets it. The main one has a user's cones."""
    found = []
    monkeypatch.setattr(solvers.Solver, "solve", lambda solver, problem: found.append(problem))
    yours = lambda v: [v.Q_s << np.eye(3), cp.norm(v.v_p) <= cp.Variable()]  # noqa: E731
    problems = Subproblems(toy(N=3, P_p=20), constraints=yours, solver="CLARABEL")
    start = from_identity(problems.rules, "eap", 0.9)
    arguments = {"hd_sdr": ("hd_step", start.t / 2), "main": ("step",)}.get(name, (name,))
    getattr(problems, arguments[0])(start, *arguments[1:])
    return found[0]


@pytest.mark.parametrize("form", ["compiled", "plain"])
@pytest.mark.parametrize("name", PROBLEMS)
def test_mosek_accepts_each_subproblem_and_our_options(name, form, tmp_path, monkeypatch):
    """All that can be checked without a licence: the task is built, and only the solve may fail."""
    mosek = pytest.importorskip("mosek", reason="MOSEK is not installed")
    problem = twin(name)[0] if form == "compiled" else plain(name, monkeypatch)
    assert problem.is_dpp()
    for number, options in enumerate([*solvers.ATTEMPTS["MOSEK"], solvers.TRIAL["MOSEK"]]):
        task = tmp_path / f"task{number}.ptf"
        try:
            problem.solve(solver=cp.MOSEK, save_file=str(task), **options)
        except mosek.Error as error:
            assert "license" in str(error.errno)
        assert task.stat().st_size > 1000


def test_moseks_trial_returns_its_licence_and_no_attempt_calls_1e_3_optimal(monkeypatch):
    mosek = pytest.importorskip("mosek", reason="MOSEK is not installed")
    seen, d = [], mosek.dparam

    def optimize(task):
        loosest = task.getdouparam(d.intpnt_co_tol_near_rel) * task.getdouparam(
            d.intpnt_co_tol_rel_gap
        )
        seen.append((task.getintparam(mosek.iparam.cache_license), loosest))
        raise cp.SolverError

    monkeypatch.setattr(mosek.Task, "optimize", optimize)
    solvers._obstacle("MOSEK")
    solvers._attempt(twin("main")[0], "MOSEK")
    (keeps_licence, _), *attempts = seen
    assert not keeps_licence
    assert [loosest for _, loosest in attempts] == pytest.approx([1e-5, 1e-5])


def test_a_subproblem_is_converted_once(monkeypatch):
    calls, real = [], SCS.apply
    monkeypatch.setattr(SCS, "apply", lambda *arguments: calls.append(1) or real(*arguments))
    problem, _ = twin("find_X")
    assert solvers._attempt(problem, "SCS") == cp.OPTIMAL
    assert len(calls) == 1
