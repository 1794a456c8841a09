"""Every name in a release's `__all__`, that its notebooks import, or that its script calls."""

import importlib
import json

import pytest
from cases import DATA, toy

import ccrnlib as cc
from ccrnlib import sca
from ccrnlib.model.schemes import restrict
from ccrnlib.model.solution import Settings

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
