"""A floor on the primary rate and fixed receivers: in `evaluate`, and in files.

Never write tests/data/format_3 again: it stands for what users have stored.
"""

import dataclasses
import json

import numpy as np
import pytest
from cases import DATA, toy

import ccrnlib as cc
from ccrnlib.model.schemes import restrict
from ccrnlib.model.shrinking import shrunk

SUFFIXES = [".json", ".npz", ".mat"]
VARIABLES = {"X": np.eye(3) / 9, "Q_s": np.eye(2) / 99, "w_p": [0.1, 0], "v_p": np.zeros(6)}
DESIGN = cc.Design(**VARIABLES, rho=0.6)


def test_only_a_floor_adds_a_slack_and_less_power_is_not_tried_on_it():
    free = cc.evaluate(toy(), DESIGN)
    assert free.feasible and "min_r_pr" not in free.slacks
    assert cc.evaluate(toy(min_r_pr=free.r_pr), DESIGN).feasible
    design, missed = shrunk(restrict(toy(min_r_pr=2 * free.r_pr), "fd_proposed"), DESIGN)
    assert design is DESIGN and not missed.feasible
    assert missed.slacks == free.slacks | {"min_r_pr": -0.5}


@pytest.mark.parametrize("scale", [1, -3j, 1e-200, 1e200])
def test_fixed_receivers_give_the_papers_sinrs_at_any_scale(scale):
    net, X, u1, u2 = toy(), DESIGN.X, np.array([1, 2j]), np.array([1j, 0, -2])
    result = cc.evaluate(net, dataclasses.replace(DESIGN, u1=scale * u1, u2=scale * u2))

    def sinr(u, h, H, noise):
        rest = H @ X @ H.conj().T + noise * np.eye(len(u))
        return net.P_p * abs(np.vdot(u, h)) ** 2 / np.vdot(u, rest @ u).real

    noise = net.noise_antenna + net.noise_conversion / (1 - DESIGN.rho)
    assert result.sinr_st == pytest.approx(sinr(u1, net.h_p_st, net.H_eap_st, noise))
    assert result.sinr_eap == pytest.approx(sinr(u2, net.h_p_eap, 0.5 * net.H_li, net.noise_eap))
    assert np.linalg.norm(result.u1) == pytest.approx(1)
    assert result.feasible


@pytest.mark.parametrize(
    ("scheme", "u2", "allowed"),
    [
        ("fd_noncoop", [1, 0, 0], True),
        ("fd_noncoop", [0, 1, 1], True),
        ("fd_noncoop", [1, 1, 0], False),
        ("hd", [1, 0, 0], False),
    ],
)
def test_a_receiver_may_use_only_its_schemes_antennas(scheme, u2, allowed):
    design = dataclasses.replace(DESIGN, X=np.zeros((3, 3)), scheme=scheme, u2=u2)
    assert (cc.evaluate(toy(), design).slacks["scheme"] >= 0) == allowed


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"u1": [0, 0]}, "u1 is all zeros"),
        ({"u2": [1, np.inf, 0]}, "u2 holds NaN or infinity"),
        ({"u1": np.eye(2)}, "u1 .* must be a vector"),
        ({"u1": [1, 1, 1]}, r"u1 has shape \(3,\), but this network needs \(2,\)"),
        ({"u2": [1], "scheme": "fd_noncoop"}, r"u2 has shape \(1,\)"),
        ({"u2": [1, 1, 1], "receiver": "zf"}, "Both receiver and u2"),
    ],
)
def test_bad_receivers_are_refused(change, message):
    with pytest.raises(cc.InputError, match=message):
        cc.evaluate(toy(), dataclasses.replace(DESIGN, **change))


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_the_stored_samples_open(suffix):
    folder = DATA / "format_3"
    assert cc.Scenario.load(folder / "scenario.yaml") == cc.Scenario(n_eaps=2, min_r_pr=1.5)
    network = cc.Network.load(folder / f"network{suffix}")
    design = cc.Design.load(folder / f"design{suffix}")
    assert (network.min_r_pr, network.format_version) == (1.5, 3)
    assert (list(design.u1), list(design.u2)) == ([1, 1j], [1, -1, 0.5j, 0])
    recorded = json.loads((folder / "design.json").read_text(encoding="utf-8"))
    assert cc.evaluate(network, design).r_pr == pytest.approx(recorded["r_pr"], abs=1e-12)


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("version", [1, 2])
def test_the_receivers_in_older_files_are_only_a_record(version, suffix):
    design = cc.Design.load(DATA / f"format_{version}" / f"design{suffix}")
    assert design.u1 is None and design.u2 is None


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_saving_fixes_just_the_receivers_that_were_fixed(tmp_path, suffix):
    solution, path = cc.solve(toy()), tmp_path / f"design{suffix}"
    solution.save(path)
    assert cc.Design.load(path).u1 is None
    dataclasses.replace(solution, design=dataclasses.replace(DESIGN, u1=[1, 2j])).save(path)
    loaded = cc.Design.load(path)
    assert (list(loaded.u1), loaded.u2) == ([1, 2j], None)


def test_a_users_file_needs_the_version_to_fix_a_receiver_and_says_so(tmp_path):
    np.savez(path := tmp_path / "design.npz", **VARIABLES, rho=0.5, u1=[1, 0])
    with pytest.warns(UserWarning, match="holds u1.* format_version = 3"):
        assert cc.Design.load(path).u1 is None
    np.savez(path, **VARIABLES, rho=0.5, u1=[1, 0], format_version=3)
    assert list(cc.Design.load(path).u1) == [1, 0]


@pytest.mark.parametrize(
    ("fields", "version"), [({}, 1), ({"relaying": "decoders"}, 2), ({"min_r_pr": 0.5}, 3)]
)
def test_only_a_floor_reaches_the_files_of_a_network(tmp_path, fields, version):
    cc.Scenario(**fields).save(tmp_path / "scenario.yaml")
    cc.Scenario(**fields).draw(0).save(tmp_path / "network.json")
    for path in tmp_path.iterdir():
        text = path.read_text(encoding="utf-8").replace('"', "")
        assert f"format_version: {version}" in text
        assert ("min_r_pr" in text) == (version == 3)
