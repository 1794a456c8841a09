"""Every name in a release's `__all__`, that its notebooks import, or that its script calls."""

import importlib
import json

import cvxpy as cp
import pytest
from cases import DATA, toy

import ccrnlib as cc
from ccrnlib import sca
from ccrnlib.model.schemes import restrict
from ccrnlib.model.solution import Settings
from ccrnlib.sca.points import from_zero

NAMES = json.loads((DATA / "released" / "names.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("release", NAMES)
def test_every_released_name_can_be_imported(release):
    missing = [
        f"{module}.{name}"
        for module, names in NAMES[release].items()
        for name in names.split()
        if not exists(module, name)
    ]
    assert missing == []


def exists(module, name):
    importlib.import_module(module)
    try:
        exec(f"from {module} import {name}")
    except ImportError:
        return False
    return True


def test_the_sca_functions_of_the_first_releases_solve():
    network, settings = toy(), Settings(rho_step=0.5)
    rules, best = restrict(network, "fd_zf"), cc.solve(network, "fd_zf")
    for method, found in {
        "sca_literal": sca.solve_literal(rules, settings),
        "sca": sca.solve_pruned(rules, settings),
        "sca_single": sca.solve_single(rules, settings, best.decoder, best.rho),
    }.items():
        expected = cc.solve(network, "fd_zf", method, rho_step=0.5)
        assert (found.method, found.history) == (method, expected.history)


def test_the_variables_of_1_2_0_keep_their_sizes_and_hds_interference():
    network = toy()
    v = sca.Variables(from_zero(restrict(network, "hd"), "st", 0.5), fixed_t=0.1)
    ((constant, size),) = v.sizes([v.t <= 7])
    assert (constant, size) == pytest.approx((6.9, 6.9))
    assert v.solve(cp.Problem(cp.Maximize(cp.real(v.Q_s[0, 0])), [v.y <= 2, v.Q_s[1, 1] == 0]))
    assert v.Q_s.value[0, 0].real == pytest.approx(1 / abs(network.g_sp[0]) ** 2, rel=1e-2)
