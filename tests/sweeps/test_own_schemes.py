"""Sweeps with a user's functions among the schemes."""

import dataclasses
import functools
import importlib
import os
import random
import sys
import threading

import numpy as np
import pytest
import xarray as xr
from processes import start_only

import ccrnlib as cc
from ccrnlib.figures import curves, summary
from ccrnlib.sweeps.grid import labelled

SMALL = {"scenario": cc.Scenario(), "vary": {"c2": [1, 2]}, "realizations": 3, "workers": 1}


def solved(network, scheme="hd"):
    return cc.solve(network, scheme).design


@pytest.mark.parametrize(
    ("given", "labels"),
    [
        (solved, ["solved"]),
        (["all", solved, solved], [*cc.SCHEMES, "solved"]),
        (("hd", solved), ["hd", "solved"]),
        (("Mine", solved), ["Mine"]),
        ([("zf", solved), "FD ZF, hd"], ["zf", "fd_zf", "hd"]),
        ({"Mine": solved, "Optimum": "proposed"}, ["Mine", "Optimum"]),
        (["hd", {"Mine": solved}, functools.partial(solved)], ["hd", "Mine", "solved"]),
    ],
)
def test_labels(given, labels):
    assert list(labelled(given)) == labels


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ([lambda net: 1, lambda net: 2], "Two schemes are labelled '<lambda>'"),
        ({"hd": solved}, "belongs to one of the paper's schemes"),
        ({"": solved}, "must be text"),
        ({"Mine": 3}, "must be a function"),
        ({}, "empty"),
    ],
)
def test_bad_labels(given, message):
    with pytest.raises(cc.InputError, match=message):
        labelled(given)


def test_a_design_is_scored_under_its_own_rules_plotted_and_never_reused(tmp_path):
    schemes = ["hd", "fd_zf", solved, ("ZF again", lambda net: cc.solve(net, "fd_zf"))]
    with pytest.warns(UserWarning, match="resume=True"):
        cc.sweep(**SMALL, schemes=schemes, store=tmp_path)
    data = cc.sweep(**SMALL, schemes=schemes, store=tmp_path, resume=False)
    assert data.encoding["reused"] == 12
    theirs, ours = data.isel(scheme=[2, 3]), data.isel(scheme=[0, 1])
    for name in ("weighted_sum_rate", "sinr_eap", "cost", "decoder"):
        np.testing.assert_array_equal(theirs[name], ours[name])
    assert (theirs["status"] == "feasible").all()
    assert theirs["upper_bound"].isnull().all()
    assert summary(data).scheme.tolist()[2:4] == ["solved", "ZF again"]
    assert curves(data, "c2").legends[0].get_texts()[3].get_text() == "ZF again"


def too_loud(network):
    design = solved(network)
    return dataclasses.replace(design, w_p=design.w_p + 1)


def cheating(network):
    """It gives itself a better channel, in place."""
    network.H_eap_st[:] *= 10
    network.h_p_st[:] *= 10
    return solved(network)


def spoilt(network):
    design = solved(network)
    design.Q_s.flags.writeable = True
    design.Q_s[0, 0] = np.nan
    return design


def misshapen(network):
    return dataclasses.replace(solved(network), v_p=np.zeros(5))


@pytest.mark.parametrize(
    ("function", "error"),
    [
        (too_loud, "Infeasible: the design breaks st_power"),
        (cheating, "Infeasible: the design breaks st_power"),
        (lambda net: dataclasses.replace(solved(net, "fd_proposed"), scheme="hd"), "breaks scheme"),
        (spoilt, "Q_s holds NaN"),
        (misshapen, "v_p has shape (5,)"),
        (lambda net: None, "returned a NoneType"),
        (lambda net: cc.solve(net, "nothing"), "InputError: Unknown scheme"),
        (lambda net: sys.exit("two\nlines\0"), "SystemExit: two lines"),
    ],
)
def test_a_bad_function_fails_alone(function, error):
    with pytest.warns(UserWarning, match="6 of 12 solves failed"):
        data = cc.sweep(**SMALL, schemes=[("bad", function), "fd_proposed"])
    assert all(error in text for text in data["error"].sel(scheme="bad").values.flat)
    assert data["weighted_sum_rate"].sel(scheme="bad").isnull().all()
    rest = data.isel(scheme=[1]).drop_dims("iteration")
    xr.testing.assert_equal(rest, cc.sweep(**SMALL, schemes="fd_proposed"))


HEAD = "import functools, importlib, os, pathlib\nimport ccrnlib as cc\n"
DESIGN = "def design(net): return cc.solve(net.replace(P_0=net.P_0 * share()), 'hd')\n"
# Ways in which a scheme may come by a number that its user keeps changing.
SHARES = {
    "plain": "def share(): return {0}",
    "cached": "@functools.cache\ndef share(depth=1): return share(0) if depth else {0}",
    "package": "import mine.setting\ndef share(): return mine.setting.SHARE",
    "inner": "def share():\n    from loose import SHARE\n    return SHARE",
    "relative": "def share():\n    from . import setting\n    return setting.SHARE",
    "dynamic": "def share(): return importlib.import_module('loose').SHARE",
    "late": "def share(): return importlib.import_module('late' + str(int(1 / {0}))).SHARE",
    "folder": "def share(): return float(pathlib.Path('share.txt').read_text())",
    "environment": "def share(): return float(os.environ['SHARE'])",
}


def test_workers_run_the_code_in_memory_in_the_present_folder(tmp_path, monkeypatch, request):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(sys, "path", [str(tmp_path), "", *sys.path])
    (tmp_path / "mine").mkdir()  # without __init__.py
    start_only(monkeypatch, 1, 1)
    parent = os.getpid()

    def reloaded(name, source):
        path = tmp_path / f"{name.replace('.', '/')}.py"
        path.write_text(source, encoding="utf-8")
        importlib.invalidate_caches()
        module = importlib.reload(importlib.import_module(name))
        request.addfinalizer(lambda: [sys.modules.pop(key, None) for key in (name, "mine")])
        path.write_text("raise RuntimeError('edited, but not reloaded')", encoding="utf-8")
        return module

    for share in (0.5, 0.001):
        (folder := tmp_path / str(share)).mkdir()
        (folder / "share.txt").write_text(str(share), encoding="utf-8")
        (folder / f"late{int(1 / share)}.py").write_text(f"SHARE = {share}", encoding="utf-8")
        monkeypatch.chdir(folder)
        monkeypatch.setenv("SHARE", str(share))
        for name in ("loose", "mine.setting"):
            reloaded(name, "SHARE = None").SHARE = share
        schemes = {
            way: reloaded(f"mine.{way}", f"{HEAD}{DESIGN}{source.format(share)}").design
            for way, source in SHARES.items()
        }
        away = ("away", lambda net: os.getpid() != parent and solved(net))
        data = cc.sweep(cc.Scenario(), schemes=[schemes, away], realizations=1, workers=2)
        network = cc.Scenario().draw(0)
        expected = cc.solve(network.replace(P_0=network.P_0 * share), "hd").r_sr
        assert set(data["error"].values.flat) == {""}
        assert data["r_sr"].values[:-1, 0] == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("held", [threading.Lock(), np.random.default_rng(0)])
def test_a_function_that_cannot_be_copied_runs_in_this_process(held):
    def holding(network):
        return held and solved(network)

    with pytest.warns(UserWarning, match="'holding' cannot be sent to workers"):
        data = cc.sweep(**SMALL | {"workers": 2}, schemes=[holding, "hd"])
    np.testing.assert_array_equal(*data["r_sr"].transpose("scheme", ...))


def test_the_global_random_generators_follow_the_draw_and_are_left_as_they_were():
    def by_chance(network):
        share = np.random.rand() * random.random()  # noqa: NPY002
        return solved(network.replace(C=share * network.C))

    before = random.getstate()
    data = cc.sweep(**SMALL, schemes=["hd", by_chance])
    shares = data["cost"].sel(scheme="by_chance", c2=1) / data["budget"].sel(scheme="hd", c2=1)
    assert len(set(shares.round(3).values)) == 3
    assert random.getstate() == before


@pytest.mark.slow
def test_swept_constraints_apply_to_every_scheme_on_workers(tmp_path):
    plan = {"scenario": cc.Scenario(n_eaps=1), "realizations": 3, "schemes": "hd"}
    free = cc.sweep(**plan)["r_sr"].values[0]
    floor = np.sort(free)[1:].mean()  # which the best draw meets as it is
    plan |= {"vary": {"least": [floor]}, "constraints": lambda v, least: [v.r_sr >= least]}
    plan |= {"schemes": ["hd", solved], "method": "sca_single", "store": tmp_path, "resume": True}
    data = cc.sweep(**plan, workers=2).sel(least=floor)
    assert (data.attrs["failed"], cc.sweep(**plan).encoding["reused"]) == (0, 6)
    np.testing.assert_array_equal(data["outage"].sel(scheme="solved"), free < floor)
    assert data["outage"].sel(scheme="hd").values[[free.argmin(), free.argmax()]].tolist() == [1, 0]
    assert (data["outage"] | (data["r_sr"] >= floor * (1 - 1e-4))).all()


def with_a_floor(network):
    solution = cc.solve(network, "hd")
    if solution.r_sr < 1:
        raise cc.OutageError
    return solution


def test_an_outage_has_no_rate_and_is_no_failure(tmp_path):
    data = cc.sweep(**SMALL | {"realizations": 6}, schemes=["hd", with_a_floor])
    hd, mine = data.sel(scheme="hd"), data.sel(scheme="with_a_floor")
    missed = hd["r_sr"].values < 1
    assert 0 < missed.sum() < missed.size
    assert (data.attrs["failed"], hd["outage"].any()) == (0, False)
    np.testing.assert_array_equal(mine["r_sr"]["outage"], missed)
    np.testing.assert_array_equal(mine["status"] == "outage", missed)
    np.testing.assert_array_equal(mine["rho"].isnull(), missed)
    for name in ("weighted_sum_rate", "r_pr", "r_sr"):
        np.testing.assert_array_equal(mine[name], np.where(missed, 0, hd[name]))

    cc.save_sweep(data, tmp_path / "sweep.nc")
    loaded = cc.load_sweep(tmp_path / "sweep.nc")
    xr.testing.assert_equal(loaded, data)
    assert loaded["r_sr"]["outage"].dtype == bool
