"""The plain form is the definition. Its compiled twin must have the same optimal values."""

import math
import subprocess
import sys

import cvxpy as cp
import numpy as np
import pytest
from cases import EXPECTED, reference, toy

import ccrnlib as cc
from ccrnlib import paper
from ccrnlib.methods import check_solvable
from ccrnlib.model.schemes import restrict
from ccrnlib.model.solution import Settings
from ccrnlib.sca import Subproblems, Variables, subproblems
from ccrnlib.sca.fast.steps import CompiledSubproblems, can_compile
from ccrnlib.sca.points import from_identity, from_zero, largest_t
from ccrnlib.sweeps.grid import axes_of, points_of

AGREEMENT = 1e-4  # bit/s/Hz


def differences(network, scheme):
    """Of the two forms' optimal values. Where one finds no solution, the other must find none."""
    forms = [
        form(network, scheme, solver="CLARABEL") for form in (Subproblems, CompiledSubproblems)
    ]
    rules, found = forms[0].rules, []

    def compare(name, at, *more):
        plain, compiled = (getattr(form, name)(at, *more) for form in forms)
        assert (plain is None) == (compiled is None), (name, at.decoder, at.design.rho, more)
        if plain is not None and name.endswith("step"):
            found.append(abs(plain.objective - compiled.objective))

    for decoder in rules.decoders:
        at = from_identity(rules, decoder, 0.9 if decoder == "eap" else 0.3)
        compare("step", at, False)
        if scheme == "hd":
            compare("hd_step", at, 0.0)
            compare("hd_step", at, at.t / 2)
            compare("hd_step", at, 2 * largest_t(rules, 0.3) + 1)
        else:
            for name in ("find_X", "find_t_y", "step"):
                compare(name, at)
    return found


@pytest.mark.parametrize(
    ("name", "scheme"),
    [
        pytest.param(name, scheme, marks=[pytest.mark.slow] * (name != "default_0"))
        for name in EXPECTED
        for scheme in cc.SCHEMES
        if can_compile(restrict(reference(name), scheme))  # or there is only the plain form
    ],
)
def test_the_two_forms_agree_on_every_subproblem(name, scheme):
    assert max(differences(reference(name), scheme)) < AGREEMENT


@pytest.mark.parametrize(("N", "M"), [(1, 2), (2, 2), (4, 1), (5, 2), (3, 3)])
def test_they_agree_at_any_size_and_with_weights_that_are_no_simple_fractions(N, M):
    network = toy(N=N, M=M, P_p=20, c1=math.pi, c2=math.sqrt(2))
    start = from_identity(restrict(network, "fd_proposed"), "eap", 0.9)
    plain, compiled = (form(network).step(start) for form in (Subproblems, CompiledSubproblems))
    assert plain.objective == pytest.approx(compiled.objective, abs=1e-5)
    assert plain.objective > start.objective + 0.01


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("decoder", "noise_eap"), [("st", 12), ("eap", 1)])
def test_rescaling_leaves_the_optimum_that_cvxpy_finds_for_the_problem_as_written(
    decoder, noise_eap
):
    """In a network whose numbers are near 1, cvxpy needs no help."""
    start = from_identity(restrict(toy(noise_eap=noise_eap, theta2=4), "fd_proposed"), decoder, 0.4)
    v = Variables(start)
    problem = subproblems.main_problem(v)
    assert v.solve(problem)
    ours = problem.objective.value
    cones = [x >> 0 for x in problem.variables() if x.ndim == 2]
    direct = cp.Problem(problem.objective, problem.constraints + cones).solve("CLARABEL")
    assert ours == pytest.approx(direct, abs=1e-5)


def test_a_problem_of_ones_own_may_have_an_equality():
    v = Variables(from_zero(restrict(reference("default_0"), "fd_proposed"), "eap", 1.0))
    equality = subproblems.trace(v.X) == 0.01
    rows = [*subproblems.main_constraints(v), equality]
    assert v.solve(cp.Problem(cp.Minimize(subproblems.trace(v.X)), rows))
    assert np.trace(v.X.value).real == pytest.approx(0.01, rel=1e-4)


@pytest.mark.parametrize(
    ("method", "scheme"),
    [
        pytest.param(method, scheme, marks=[pytest.mark.slow] * (scheme != "fd_zf"))
        for method in ("sca", "sca_literal", "sca_single")
        for scheme in cc.SCHEMES
    ],
)
def test_every_method_takes_either_form(method, scheme, monkeypatch):
    network = reference("default_0")
    compiled = cc.solve(network, scheme, method, rho_step=0.5, form="compiled")
    monkeypatch.delattr(CompiledSubproblems, "_answer")
    plain = cc.solve(network, scheme, method, rho_step=0.5, form="plain")
    assert plain.weighted_sum_rate == pytest.approx(compiled.weighted_sum_rate, rel=1e-3)


def test_every_stored_draw_is_in_the_compiled_forms_reach():
    for figure in paper.figures("all"):
        for scenario in points_of(figure.scenario, axes_of(figure.vary)):
            assert all(can_compile(restrict(scenario.draw(0), name)) for name in cc.SCHEMES)


def test_the_compiled_form_says_what_it_cannot_take():
    with pytest.raises(cc.InputError, match=r'1 GB. Use form="plain"'):
        cc.solve(cc.Scenario(n_eaps=12).draw(0), method="sca", form="compiled")
    with pytest.raises(cc.InputError, match=r'constraints. Use form="plain"'):
        cc.solve(toy(), method="sca", form="compiled", constraints=lambda v: [v.r_pr >= 1])


def test_a_size_that_needs_more_than_1_gb_is_solvable_with_a_warning():
    network = cc.Scenario(st_antennas=32, sr_antennas=32).draw(0)
    with pytest.warns(UserWarning, match=r"needs about 2\.\d GB"):
        assert check_solvable(restrict(network, "fd_proposed"), "sca", None, Settings()) > 2e9


# The solver has taken all of its memory by its first iteration.
PEAK = """
import resource, ccrnlib as cc
from ccrnlib.model.schemes import restrict
from ccrnlib.model.solution import Settings
from ccrnlib.sca import points, searches, solvers
solvers.ATTEMPTS["CLARABEL"] = [{"max_threads": 1, "max_iter": 1}]
network = cc.Scenario(**%r).draw(0)
for scheme in ("fd_proposed", "hd"):
    problems = searches.subproblems_for(
        restrict(network, scheme), Settings(solver="CLARABEL"), "sca_literal", None
    )
    for decoder in problems.rules.decoders:
        at = points.from_identity(problems.rules, decoder, 0.5)
        problems.hd_step(at, 1.0) if scheme == "hd" else (problems.find_t_y(at), problems.step(at))
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="it reads the peak memory as Linux reports it")
@pytest.mark.parametrize("size", [{"n_eaps": 8}, {"n_eaps": 16}], ids=str)
def test_the_largest_size_of_each_form_needs_under_1_gb(size):
    kilobytes = subprocess.check_output([sys.executable, "-c", PEAK % size], text=True)
    assert int(kilobytes) * 1024 < 1e9
