"""Sweeps over a user's channels: arrays, files from other writers, and functions."""

import json
import pickle

import hdf5storage
import numpy as np
import pytest
import scipy.io
import xarray as xr

import ccrnlib as cc
from ccrnlib.sweeps import tasks, workers

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
R, OTHER = 5, cc.Scenario(seed=9)
QUICK = {"schemes": "fd_proposed", "workers": 1}


def stacks(*names, scenario=OTHER, realizations=R):
    """Another seed's channels, with the realizations first."""
    networks = [scenario.draw(r) for r in range(realizations)]
    names = names or scenario.channel_shapes()
    return {name: np.array([getattr(net, name) for net in networks]) for name in names}


def fading(*shape):
    return np.random.default_rng(1).standard_normal((*shape, 2)).view(complex)[..., 0] / 2**0.5


def cells(entries):
    array = np.empty((1, len(entries)), object)
    for index, entry in enumerate(entries):
        array[0, index] = entry
    return array


def rates(channels, scenario=None, vary=None, **options):
    data = cc.sweep(scenario or cc.Scenario(), vary, channels=channels, **QUICK | options)
    return data["weighted_sum_rate"].values.ravel().tolist()


@pytest.fixture(scope="module")
def expected():
    """The rates with g_sp and H_eap_st replaced, by a plain loop."""
    networks = []
    for r in range(R):
        other = OTHER.draw(r)
        network = cc.Scenario().draw(r).replace(g_sp=other.g_sp, H_eap_st=other.H_eap_st)
        networks.append(network.replace(C=0.1 * cc.max_cost(network)))
    return [cc.solve(network).weighted_sum_rate for network in networks]


@pytest.mark.parametrize(
    "layout",
    [
        lambda a: a,
        lambda a: np.moveaxis(a, 0, -1),
        lambda a: np.moveaxis(a, 0, -1)[:, None],
        lambda a: a.tolist(),
        list,
        cells,
        lambda a: cells([a]),
    ],
)
def test_stacks_in_any_layout(layout, expected):
    assert rates({name: layout(a) for name, a in stacks("g_sp", "H_eap_st").items()}) == expected


@pytest.mark.parametrize("kind", ["npz", "v7", "v7.3", "cells", "cells 7.3", "structs", "per EAP"])
def test_files_with_their_own_names(tmp_path, kind, expected):
    g, H = stacks("g_sp", "H_eap_st").values()
    path, content = tmp_path / "theirs.mat", {"h1": g.T, "G": H.transpose(1, 2, 0), "C": "notes"}
    if kind.startswith("cells"):
        content = {"h1": cells(g[..., None]), "G": cells(H)}
    elif kind in ("structs", "per EAP"):
        content = {"ch": np.empty((1, R), [("h1", object), ("G", object)])}
        for r in range(R):
            content["ch"][0, r] = g[r], H[r] if kind == "structs" else cells(np.hsplit(H[r], 3))
    if kind == "npz":
        np.savez(path := tmp_path / "theirs.npz", h1=g, G=H)
    elif kind.endswith("7.3"):
        hdf5storage.savemat(str(path), content, store_python_metadata=False)
    else:
        scipy.io.savemat(path, content)
    assert rates(path, channel_names={"g_sp": "h1", "H_eap_st": "G"}) == expected


@pytest.mark.parametrize("suffix", [".mat", ".npz"])
@pytest.mark.parametrize(
    ("scenario", "draws"),
    [
        (cc.Scenario(), 2),  # 2 × 2 and 2 × 2 × 2, which only the file's own note can settle
        (cc.Scenario(n_eaps=1, eap_antennas=2, st_antennas=1, hd_antennas="all"), 3),
        (cc.Scenario(), 1),
    ],
)
def test_our_own_draws_give_our_numbers_back(tmp_path, suffix, scenario, draws):
    cc.save_channels(scenario, path := tmp_path / f"draws{suffix}", draws)
    vary = {"p0_dbm": [10, 20]}
    data = cc.sweep(scenario.replace(seed=5), vary, channels=path)
    xr.testing.assert_equal(data, cc.sweep(scenario, vary, realizations=draws))
    record = json.loads(data.attrs["channels"])
    assert (record["source"], record["realizations"]) == (str(path), draws)


def test_two_readings_need_the_option():
    g = stacks("g_sp", realizations=2)["g_sp"]
    with pytest.raises(cc.InputError, match=r"g_sp is 2 × 2.*realization_axis"):
        rates({"g_sp": g})
    first = rates({"g_sp": g}, realization_axis="first")
    assert first == rates({"g_sp": list(g)}) == rates({"g_sp": g.T}, realization_axis="last")
    assert first != rates({"g_sp": g}, realization_axis="last")


def test_a_channel_given_once_serves_every_realization():
    g, G = stacks("g_sp", "G_ss").values()
    assert rates({"g_sp": g[0], "G_ss": G}) == rates({"g_sp": [g[0]] * R, "G_ss": G})


@pytest.mark.parametrize(
    ("channels", "options", "message"),
    [
        ({"g_sp": fading(4, 20)}, {}, r"g_sp is 4 × 20.* st_antennas \(now 2\)\.$"),
        ({"G_ss": fading(4, 2, 9)}, {}, r"scenario's sr_antennas \(now 2\)\.$"),
        ({"H_eap_st": fading(9, 2, 4)}, {}, r"scenario's n_eaps \(now 3\) or eap_antennas"),
        ({"H_eap_st": fading(6, 2, 9)}, {}, "transposed"),
        ({"g_sp": [fading(2), fading(3)]}, {}, r"Entry 2 of g_sp has shape \(3,\)"),
        ({"g_sp": fading(2, 9)}, {"realization_axis": "first"}, "along the last axis"),
        ({"g_sp": fading(9, 2), "h_p_st": fading(8, 2)}, {}, "g_sp has 9, h_p_st has 8"),
        ({"g_sp": fading(9, 2)}, {"realizations": 10}, "the channels hold 9"),
        ({"g_sp": [[1, 1], [1, 1], [1, np.nan]]}, {}, "first in realization 2"),
        ({"g_sp": fading(9, 2), "G_ss": None}, {}, "G_ss must be .* not empty"),
        ({"g_sp": "text"}, {}, "array of numbers"),
        ({"g_sp": np.broadcast_to(1.0, (10**8, 2))}, {}, "past the size limit"),
        ({"gsp": fading(9, 2)}, {}, "Did you mean 'g_sp'"),
        ({"h2": fading(2, 9)}, {"channel_names": {"g_sp": "h1"}}, r"missing: h1.*h2 \(2×9 "),
        ({"h1": fading(2, 9)}, {"channel_names": {"h1": "g_sp"}}, "g_sp=h1"),
        ({}, {}, "has none of"),
        (fading(9, 2), {}, "must be a mapping"),
        (None, {"path_loss": True}, "no channels are given"),
        (lambda scenario, r: fading(2), {}, "must return a mapping"),
        (lambda scenario, r: {"g_sp": fading(3)}, {}, "st_antennas"),
        (lambda scenario, r: {"g_sp": fading(9, 2)}, {}, "9 × 2.* an axis too many"),
    ],
)
def test_bad_channels_are_named(channels, options, message):
    with pytest.raises(cc.InputError, match=message):
        rates(channels, **options)


@pytest.mark.parametrize(
    ("names", "vary", "field"),
    [
        (["G_ss"], {"d_ss_m": [5, 10]}, "d_ss_m"),
        (["G_ss"], {"d_sp_m,d_ss_m": [5, 10]}, "d_ss_m"),
        (["h_p_st", "h_p_eap"], {"case": {"a": {}, "b": {"d_p_st_m": 3, "c1": 2}}}, "d_p_st_m"),
        (["H_li"], {"loop_channel": ["unit", "own_eap"]}, "loop_channel"),
        (["H_li"], {"n_eaps": [2, 3]}, "n_eaps"),
        ([], {"path_loss_exponent": [2, 3]}, "path_loss_exponent"),
        ([], {"min_distance_m": [0.5, 1]}, "min_distance_m"),
        ([], {"seed": [1, 2]}, "seed"),
    ],
)
@pytest.mark.filterwarnings("ignore:Varying")
def test_varying_what_the_channels_override_is_an_error(names, vary, field):
    with pytest.raises(cc.InputError, match=f"^{field} cannot be varied"):
        rates(stacks(*names), vary=vary)


def test_what_keeps_a_meaning_can_be_varied():
    given = stacks("G_ss", "g_sp", realizations=3)
    for vary in ({"n_eaps": [1, 2]}, {"d_p_st_m": [5, 9]}, {"seed": [1, 2]}):
        first, second = np.reshape(rates(given, vary=vary), (2, 3))
        assert abs(first - second).max() > 0.01  # not in every draw: the ST may decode alone
    with pytest.warns(UserWarning, match="d_sp_m changes g_eap_p, but not the given g_sp"):
        rates(given, vary={"d_sp_m": [5, 9]})


def test_path_loss_turns_unit_fading_into_the_scenarios_channels():
    unit = {
        name: stack / [OTHER.path_loss(r)[name] for r in range(R)]
        for name, stack in stacks().items()
    }
    vary = {"d_ss_m": [5, 20], "eap_radius_m": [4, 10]}
    ours = rates(None, OTHER, vary, realizations=R)
    assert rates(unit, OTHER, vary, path_loss=True) == pytest.approx(ours, abs=1e-3)
    with pytest.warns(UserWarning, match="look like unit-variance fading.*path_loss=True"):
        bare = rates(unit, OTHER)
    assert bare == rates(unit, OTHER, path_loss=False)
    with pytest.warns(UserWarning, match="hold a path loss already"):
        rates(stacks(), path_loss=True)


def test_what_a_file_holds_in_vain_is_pointed_out(tmp_path):
    g, G = stacks("g_sp", "G_ss").values()
    np.savez(tmp_path / "a.npz", g_sp=g, P_0=3.0, eta=0.5)
    with pytest.warns(UserWarning, match=r"other values of P_0\. They are not used"):
        rates(tmp_path / "a.npz")
    np.savez(tmp_path / "b.npz", g_sp=g, Gss=G)
    with pytest.warns(UserWarning, match='--map "G_ss=Gss"'):
        rates(tmp_path / "b.npz")


def test_the_store_is_keyed_by_the_content(tmp_path):
    def reused(channels, **options):
        data = cc.sweep(cc.Scenario(), channels=channels, store=tmp_path, **QUICK | options)
        return data.encoding["reused"]

    g = stacks("g_sp")["g_sp"]
    np.savez(path := tmp_path / "g.npz", g_sp=g.T)
    assert [reused(None, realizations=R), reused(path, realizations=3)] == [0, 0]
    assert [reused({"g_sp": g}), reused({"h_p_st": g})] == [3, 0]
    with pytest.warns(UserWarning, match="path loss already"):
        assert reused({"g_sp": g}, path_loss=True) == 0
    g[-1, -1] *= 1 + 1e-12
    np.savez(path, g_sp=g.T)
    assert reused(path) == 0
    for _ in range(2):
        assert reused(lambda scenario, r: {"g_sp": g[r]}, realizations=R, resume=False) == 0


def test_a_batch_carries_only_its_own_draws(monkeypatch):
    sizes = []

    def measured(batch):
        sizes.append(len(pickle.dumps(batch)))
        return tasks.solve_batch(batch)

    monkeypatch.setattr(workers, "solve_batch", measured)
    rates({"H_li": 1e-2 * fading(6, 6, 10_000)}, realizations=3)
    assert 3 * 36 * 16 < sum(sizes) < 10_000


def test_a_function_with_a_state_is_called_once_for_each_draw(monkeypatch):
    """Even when batches run out of time, all schemes must meet the same channels."""
    monkeypatch.setattr(tasks, "MAX_SECONDS", 0)
    stack, buffer = stacks("g_sp")["g_sp"], np.empty(2, complex)
    draws = iter(stack)

    def following(scenario, realization):
        buffer[:] = next(draws)
        return {"g_sp": buffer}

    found = rates(following, realizations=R, schemes="all")
    assert found == rates({"g_sp": stack}, schemes="all")


def test_a_function_follows_the_scenario_and_its_failures_are_counted():
    def other_seed(scenario, realization):
        network = scenario.replace(seed=9).draw(realization + 0 // (realization - 2))
        return {name: getattr(network, name) for name in scenario.channel_shapes()}

    vary = {"n_eaps": [1, 2]}
    with pytest.warns(UserWarning, match="2 of 8 .* ZeroDivisionError.* function other_seed"):
        found = np.reshape(rates(other_seed, vary=vary, realizations=4), (2, 4))
    ours = np.reshape(rates(None, OTHER, vary, realizations=4), (2, 4))
    ours[:, 2] = np.nan
    np.testing.assert_array_equal(found, ours)
