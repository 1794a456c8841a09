"""Sweeps over the arguments of a user's functions: what they get, and when they are resumed."""

import dataclasses
import functools
import threading

import numpy as np
import pytest
import xarray as xr

import ccrnlib as cc
from ccrnlib.sweeps import tasks
from ccrnlib.sweeps.grid import recorded_axes
from ccrnlib.sweeps.own import identity

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def sweep(vary=None, scenario=None, **options):
    options = {"schemes": "hd", "realizations": 2, "workers": 1} | options
    return cc.sweep(scenario or cc.Scenario(), vary, **options)


def scaled(scenario, realization, gain):
    return {"G_ss": gain * scenario.draw(realization).G_ss}


def thrifty(network, share=1.0):
    return cc.solve(network.replace(C=share * network.C), "hd")


def test_a_value_reaches_every_function_that_takes_it(tmp_path):
    def scheme(network, realization, scenario, *, gain, share):
        assert (network.G_ss == scaled(scenario, realization, gain)["G_ss"]).all()
        return thrifty(network, share * gain)

    vary = {"gain": "0.5, 1", "c2": [2], "case": {"half": {"share": 0.5}, "all": {"share": 1}}}
    data = sweep(vary, schemes=["hd", scheme], channels=scaled)
    scenario = cc.Scenario(c2=2)
    network = scenario.draw(1, scaled(scenario, 1, 0.5))
    found = data["weighted_sum_rate"].sel(gain=0.5, c2=2, case="half", realization=1)
    assert found.values.tolist() == [thrifty(network, s).weighted_sum_rate for s in (1, 0.25)]

    cc.save_sweep(data, tmp_path / "sweep.nc")
    loaded = cc.load_sweep(tmp_path / "sweep.nc")
    xr.testing.assert_equal(loaded, data)
    assert recorded_axes(loaded)["case"]["half"] == {"share": 0.5}


def test_values_arrive_as_they_were_given(tmp_path):
    seen = []

    def scheme(network, model, on, weights=None):
        seen.append((model, on, None if weights is None else weights.tolist()))
        if weights is not None:
            weights *= 2  # which the next call must not see
        return thrifty(network)

    cases = {"default": {}, "array": {"weights": np.array([1j, 2])}}
    data = sweep({"model": ["free space"], "on": [True], "case": cases}, schemes=scheme)
    assert seen == [("free space", True, None), ("free space", True, [1j, 2])] * 2
    for name in ("sweep.nc", "sweep.mat"):
        cc.save_sweep(data, tmp_path / name)
    xr.testing.assert_equal(cc.load_sweep(tmp_path / "sweep.nc"), data)


def test_arguments_with_defaults_keep_them_unless_they_are_swept():
    def scheme(network, scenario="mine", realization="mine", eta="mine", **others):
        assert (scenario, realization, eta, others) == ("mine", "mine", "mine", {})
        return thrifty(network)

    with pytest.warns(UserWarning, match="read scenario.eta"):
        data = sweep({"eta": [0.3], "share": [0.5]}, schemes=[scheme, thrifty])
    assert (data["status"] == "feasible").all()


def test_schemes_that_differ_in_a_swept_value_meet_the_same_channels():
    rng = np.random.default_rng(0)
    data = sweep(
        {"share": [0.5, 1]},
        schemes=["hd", thrifty],
        channels=lambda scenario, realization: {"G_ss": 1e-3 * rng.random((2, 2))},
    )
    np.testing.assert_array_equal(*data["r_sr"].sel(scheme="hd"))


@pytest.mark.parametrize(
    ("vary", "options", "message"),
    [
        ({"p0": [1]}, {}, "Unknown scenario field 'p0'. Did you mean 'p0_dbm'"),
        ({"gian": [1]}, {"channels": scaled}, "Did you mean 'gain'"),
        ({"case": {"a": {"shar": 1}}}, {"schemes": thrifty}, "Did you mean 'share'"),
        ({"network": [1]}, {"schemes": thrifty}, "Unknown"),
        ({"realization": [1]}, {"schemes": lambda network, realization: 0}, "Unknown"),
        ({}, {"channels": scaled}, "scaled has the argument gain"),
        ({"case": {"a": {"gain": 1}, "b": {}}}, {"channels": scaled}, "at every point"),
        ({"eta": [1]}, {"schemes": lambda network, eta: 0}, "read scenario.eta"),
        ({"rho": [1]}, {"schemes": lambda network, rho: 0}, "names a result"),
        ({"share": [1, "a"]}, {"schemes": thrifty}, "all text or all numbers"),
        ({"share": [None]}, {"schemes": thrifty}, "named cases"),
        ({"share": [np.nan]}, {"schemes": thrifty}, "cannot label"),
        ({"case": {"a": {"share": abs}}}, {"schemes": thrifty}, "cannot record"),
        ({}, {"schemes": thrifty, "constraints": [1]}, "must be a function"),
        ({}, {"resume": True}, "needs a folder"),
    ],
)
def test_a_slip_is_refused(vary, options, message):
    with pytest.raises(cc.InputError, match=message):
        sweep(vary, **options)


@pytest.mark.parametrize("options", [{"method": "sca"}, {"schemes": thrifty}])
def test_constraints_are_checked_at_every_point_before_any_work(monkeypatch, options):
    monkeypatch.setattr(tasks.Job, "row", lambda *_: pytest.fail("it has started"))
    with pytest.raises(cc.InputError, match=r"v\.r_rp"):
        sweep({"of": ["r_pr", "r_rp"]}, constraints=lambda v, of: [getattr(v, of) >= 0], **options)


def test_a_swept_limit_or_the_floor_makes_an_outage_of_a_design_that_misses_it():
    def unaware(network):
        return thrifty(network.replace(min_r_pr=0))

    limits, options = [0, 0.05, 50], {"schemes": unaware, "realizations": 4}
    floor = sweep({"min_r_pr": limits}, **options)
    own = sweep({"least": limits}, constraints=lambda v, least: [v.r_pr >= least], **options)
    missed = floor["r_pr"].values[0] < np.reshape(limits, (3, 1, 1))
    assert 0 < missed[1].sum() < 4
    for data in (floor, own):
        np.testing.assert_array_equal(data["outage"], missed)


def ending(network, how):
    if how == "outage":
        raise cc.OutageError
    status = cc.Status.SOLVER_STALLED if how == "stall" else cc.Status.CONVERGED
    solution = dataclasses.replace(thrifty(network), history=(1, 2, 3), status=status)
    return {"solution": solution, "stall": solution, "design": solution.design}[how]


def test_variables_and_coordinates_do_not_depend_on_outcomes():
    with pytest.warns(UserWarning, match="2 of 2 solves") as said:
        parts = [
            sweep({"how": [how]}, schemes=ending)
            for how in ("outage", "failure", "design", "stall", "solution")
        ]
    assert ["failed" in str(said[0].message), "stopped early" in str(said[1].message)] == [1, 1]
    assert "with how='failure'" in str(said[0].message)
    assert len({(tuple(part), tuple(part.coords), tuple(part.dims)) for part in parts}) == 1
    data = xr.concat(parts, "how", join="outer").isel(scheme=0, realization=0)
    assert data["outage"].values.tolist() == [1, 0, 0, 0, 0]
    assert data["stalled"].values.tolist() == [0, 0, 0, 1, 0]
    np.testing.assert_array_equal(data["history"], [[np.nan] * 3] * 3 + [[1, 2, 3]] * 2)


def test_a_plain_scheme_still_joins_a_sweep_of_the_papers():
    def plain(network, scenario=cc.Scenario()):  # noqa: B008
        return thrifty(network, scenario.c1)

    data = xr.concat([sweep(), sweep(schemes=plain)], "scheme")
    np.testing.assert_array_equal(*data["r_sr"])


def test_an_sca_sweep_without_a_design_joins_one_with(monkeypatch):
    def solved(rules, *_):
        return ending(rules.network, "outage" if rules.network.c2 == 2 else "solution")

    monkeypatch.setattr(tasks, "solve_unchecked", solved)
    parts = [sweep({"c2": [c2]}, method="sca", constraints=lambda v: []) for c2 in (2, 1)]
    assert xr.concat(parts, "c2", join="outer")["history"].shape == (2, 1, 2, 3)


def test_your_own_code_is_resumed_only_if_you_ask(tmp_path):
    plan = {"schemes": ["hd", thrifty], "channels": scaled, "store": tmp_path}
    vary = {"gain": [0.5, 1], "share": [0.5]}
    for resume, reused in ((False, 0), (True, 0), (False, 0), (True, 8)):
        data = sweep(vary, **plan, resume=resume)
        assert data.encoding["reused"] == reused
    more = sweep(vary | {"share": [0.5, 0.1]}, **plan, resume=True, realizations=3)
    assert more.encoding["reused"] == 8 + 4  # "hd" does not take the share
    unbroken = sweep(vary | {"share": [0.5, 0.1]}, **plan | {"store": None}, realizations=3)
    xr.testing.assert_identical(more, unbroken)


def test_a_channel_function_that_is_read_in_another_way_shares_no_rows(tmp_path):
    def two(scenario, realization):
        return {"a": np.full((2, 2), 0.1), "b": np.eye(2) / 10}

    def reused(name, path_loss):
        plan = {"channels": two, "channel_names": {"G_ss": name}, "path_loss": path_loss}
        return sweep(**plan, store=tmp_path, resume=True).encoding["reused"]

    ways = [("a", False), ("a", True), ("b", False), ("a", False)]
    assert [reused(*way) for way in ways] == [0, 0, 0, 2]


def test_other_constraints_share_no_rows(tmp_path):
    def reused(least):
        plan = {"schemes": thrifty, "store": tmp_path, "resume": True}
        return sweep(constraints=lambda v: [v.r_pr >= least], **plan).encoding["reused"]

    assert [reused(0), reused(50), reused(0)] == [0, 0, 2]


@pytest.mark.parametrize(
    "source",
    [
        "f = lambda v: v + {0}",
        "x = {0}\nf = lambda v: [v + x for _ in 'a']",
        "f = lambda v, x={0}: v + x",
        "f = (lambda x: lambda v: v + x)({0})",
        "x = {{'a': [np.full(9999, {0})]}}\nf = lambda v: x",
        "f = functools.partial(max, {0})",
        "import ccrnlib\nx = ccrnlib.Scenario().draw({0})\nf = lambda v: x",
        "@functools.cache\ndef g(n): return g(n - 1) if n else {0}\nf = lambda v: g(v)",
        "class A:\n def __call__(self, v): return self.x\nf = A(); f.x, f.me = {0}, f",
        "class A:\n def g(self): return {0}\nclass B(A): pass\nf = B().g",
        "class A:\n @property\n def x(self): return {0}\nf = A()",
        "lock = threading.Lock()\nf = lambda v: lock and v in {{'a', 'b', {0}}}",
    ],
)
def test_functions_are_told_apart_by_their_code_and_values(source):
    def made(value, above=""):
        space = {"__name__": "__main__", "np": np, "functools": functools, "threading": threading}
        exec(above + source.format(value), space)
        return identity(space["f"])

    assert made(1) == made(1, "# as if in another cell\n") != made(2)


@pytest.mark.parametrize("kind", ["schemes", "channels"])
def test_a_function_with_a_state_is_not_resumed(tmp_path, kind):
    rng, gains = np.random.default_rng(0), iter(range(1, 9))
    function = {
        "schemes": lambda network: thrifty(network, rng.random()),
        "channels": lambda scenario, realization: scaled(scenario, realization, next(gains)),
    }[kind]
    with pytest.raises(cc.InputError, match="cannot be resumed"):
        sweep(**{kind: function}, store=tmp_path, resume=True)
