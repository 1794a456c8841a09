"""`ccrn solve`, `ccrn sweep` and `ccrn channels` on users' channels and scenarios."""

import json
import os
import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
import xarray as xr
from cases import toy

import ccrnlib as cc
from ccrnlib.commands import sweep
from ccrnlib.figures import plots


def write(name, text):
    Path(name).write_text(text, encoding="utf-8")


@pytest.fixture
def no_picture(monkeypatch):
    """Drawing takes most of a small sweep's time."""
    monkeypatch.setattr(plots, "curves", lambda *given, **options: None)
    monkeypatch.setattr(plots, "distribution", lambda data: None)
    monkeypatch.setattr(plots, "save_figure", lambda *given: None)


def channels_only(network, name="channels.mat", **changes):
    channels = {key: getattr(network, key) for key in cc.Scenario().channel_shapes()}
    scipy.io.savemat(name, channels | changes)


@pytest.mark.parametrize("suffix", [".mat", ".npz", ".json"])
def test_solve_prints_and_saves(ccrn, suffix):
    toy().save("my network.mat")
    status, output, _ = ccrn(
        "solve", "my network.mat", "--scheme", "FD ZF", "--out", f"design{suffix}"
    )
    expected = cc.solve(toy(), "fd_zf")
    assert status == 0
    for value in (expected.r_pr, expected.r_sr, expected.upper_bound, expected.rho):
        assert f"{value:.6g}" in output
    assert cc.evaluate(toy(), cc.Design.load(f"design{suffix}")).r_sr == expected.r_sr


def test_solve_does_not_overwrite_its_input(ccrn):
    toy().save("network.mat")
    assert ccrn("solve", "network.mat", "--out", "./network.mat")[0] == 2
    assert cc.Network.load("network.mat").C == 3


@pytest.mark.posix("makes pipes and links")
def test_only_regular_files_are_replaced(ccrn, no_picture):
    toy().save("network.mat")
    for folder in ("folder.mat", "output"):
        Path(folder).mkdir()
    pipes = [Path("pipe.mat"), Path("output/sweep_draws.csv")]
    for pipe in pipes:
        os.mkfifo(pipe)
    links = {"to_pipe.mat": "pipe.mat", "broken.mat": "nothing", "link.mat": "old.mat"}
    for link, target in links.items():
        Path(link).symlink_to(target)
    for out in ("pipe.mat", "folder.mat", "to_pipe.mat", "broken.mat"):
        for command in (["solve", "network.mat"], ["channels", "--realizations", 1]):
            status, _, error = ccrn(*command, "--out", out)
            assert (status, "not a regular file" in error) == (2, True)
    assert ccrn("sweep", "--vary", "c1=1", *TINY)[0] == 0
    write("old.mat", "old")
    assert ccrn("solve", "network.mat", "--out", "link.mat")[0] == 0
    assert cc.Design.load("old.mat").scheme == "fd_proposed"
    assert all(pipe.is_fifo() for pipe in pipes)
    assert all(Path(link).is_symlink() for link in links)


def test_sweep_from_yaml(ccrn):
    Path("s.yaml").write_text(
        "budget_ratio: 1e-3\npp_dbm: -10:15:5\nschemes: [FD ZF, HD]\nrealizations: 3"
    )
    assert ccrn("sweep", "s.yaml", "--vary", "p0_dbm=0:20:40", "--out", "o")[0] == 0
    vary = {"p0_dbm": [0, 20, 40], "pp_dbm": [-10, 5]}
    expected = cc.sweep(cc.Scenario(budget_ratio=0.001), vary, schemes="zf hd", realizations=3)
    assert cc.load_sweep("o/sweep.nc").equals(expected)
    means = expected["weighted_sum_rate"].mean("realization").values.ravel().tolist()
    assert pd.read_csv("o/sweep.csv").weighted_sum_rate.tolist() == pytest.approx(means, rel=1e-7)
    assert Path("o/sweep.png").read_bytes().startswith(b"\x89PNG")
    assert Path("o/sweep.pdf").read_bytes().startswith(b"%PDF")


def test_a_sweep_reuses_its_solves_unless_it_is_fresh(ccrn, no_picture):
    for flags, reused in (([], 0), ([], 2), (["--fresh"], 0)):
        assert f"\n{reused} were reused" in ccrn("sweep", "--vary", "c1=1,2", *TINY, *flags)[1]


def test_a_decimal_comma_is_not_taken_for_a_list(ccrn):
    Path("s.yaml").write_text("budget_ratio: 0,1")
    assert "budget_ratio is '0,1'" in ccrn("sweep", "s.yaml", "--vary", "c1=1")[2]


def test_sweeping_over_written_channels_gives_each_draws_results(ccrn):
    write("s.yaml", "n_eaps: 2\np0_dbm: 23\nrealizations: 4")
    assert ccrn("channels", "s.yaml", "--out", "draws.mat", "--seed", 3)[0] == 0
    scenario, saved = cc.Scenario(n_eaps=2, p0_dbm=23, seed=3), scipy.io.loadmat("draws.mat")
    np.testing.assert_array_equal(saved["H_eap_st"][:, :, 2], scenario.draw(2).H_eap_st)
    assert saved["C"][2] == scenario.draw(2).C

    status, output, error = ccrn("sweep", "s.yaml", "--channels", "draws.mat")
    expected = cc.sweep(scenario, realizations=4)
    assert (status, error) == (0, "")
    xr.testing.assert_equal(cc.load_sweep("output/sweep.nc"), expected)
    rates = expected["weighted_sum_rate"]
    table = pd.read_csv("output/sweep_draws.csv").set_index(["scheme", "realization"])
    assert table.weighted_sum_rate["hd"].tolist() == pytest.approx(rates.sel(scheme="hd").values)
    assert f"{rates.sel(scheme='hd').median():.3f}" in output
    assert "g_sp along axis 2" in output
    assert "H_eap_st along axis 3" in output
    assert Path("output/sweep.png").read_bytes().startswith(b"\x89PNG")

    output = ccrn("solve", "draws.mat", "--scenario", "s.yaml", "--realization", 2)[1]
    assert f"{rates.sel(scheme='fd_proposed', realization=2):.6g}" in output


def test_sweep_with_other_names_and_unit_fading(ccrn, no_picture):
    h = np.random.default_rng(0).standard_normal((2, 3))
    scipy.io.savemat("theirs.mat", {"h1": h, "h2": h[::-1]})
    words = ["sweep", "--channels", "theirs.mat", "--schemes", "hd"]
    for wrong in ([], ["--map", "g_sp=h3"]):
        status, _, error = ccrn(*words, *wrong)
        assert status == 2
        assert "h1 (2×3 double), h2 (2×3 double)" in error
    words += ["--map", "g_sp=h1", "h_p_st=h2"]
    assert ccrn(*words)[2].startswith("ccrn: The given h_p_st, g_sp look like unit-variance")
    assert ccrn(*words, "--path-loss", "--vary", "c1=2")[::2] == (0, "")
    loss = 1e-3**0.5 * 10**-1.25
    network = cc.Scenario(c1=2).draw(1, {"g_sp": loss * h[:, 1], "h_p_st": loss * h[::-1, 1]})
    found = cc.load_sweep("output/sweep.nc")["weighted_sum_rate"].sel(realization=1).item()
    assert found == pytest.approx(cc.solve(network, "hd").weighted_sum_rate, abs=1e-3)
    assert not Path("output/sweep_draws.csv").exists()


def test_solve_takes_what_a_file_lacks_from_a_scenario_and_says_so(ccrn):
    expected = cc.Scenario(p0_dbm=30, eta=0.8, seed=2).draw(0)
    channels_only(expected, P_0=1.0, Pp=5.0)
    assert "Add --scenario" in ccrn("solve", "channels.mat")[2]
    write("s.yaml", "eta: 0.8")
    status, output, _ = ccrn("solve", "channels.mat", "--scenario", "s.yaml")
    assert status == 0
    assert f"{cc.solve(expected).weighted_sum_rate:.6g}" in output
    for line in ("eta = 0.8", f"C = {expected.C:.6g}", "P_p = 0.01  (is the file's Pp meant"):
        assert line in output
    assert "P_0 =" not in output
    assert "drawn at random" not in output


@pytest.mark.parametrize("words", [[], ["--scenario"]])
@pytest.mark.parametrize("whole", [False, True])
def test_solve_points_a_stack_to_the_sweep(ccrn, words, whole):
    network = cc.Scenario().draw(0)
    rest = {k: v for k, v in vars(network).items() if whole and v is not None}
    channels_only(network, **rest | {"G_ss": np.dstack([network.G_ss] * 5)})
    status, _, error = ccrn("solve", "channels.mat", *words)
    assert status == 2
    assert "ccrn sweep --channels" in error


def test_solve_saves_even_if_printing_fails(ccrn, monkeypatch):
    cc.Scenario().draw(0).save("network.npz")
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(sys.stdout, "write", lambda text: 1 / 0)
        ccrn("solve", "network.npz", "--out", "design.npz")
    assert cc.evaluate(cc.Scenario().draw(0), cc.Design.load("design.npz")).feasible


def test_named_cases_of_stricter_physics_under_a_name_with_a_slash(ccrn):
    cases = "    linear: {sensitivity_dbm: null}\n    real: {sensitivity_dbm: -22}"
    write("s.yaml", f"realizations: 2\nschemes: hd\nvary:\n  c3/c4:\n{cases}")
    assert ccrn("sweep", "s.yaml")[0] == 0
    data = cc.load_sweep("output/sweep.nc")
    assert dict(json.loads(data.attrs["vary"])["c3/c4"])["linear"] == {"sensitivity_dbm": None}
    for label, dbm in (("linear", None), ("real", -22)):
        solution = cc.solve(cc.Scenario(sensitivity_dbm=dbm).draw(1), "hd")
        assert data["r_sr"].sel({"c3/c4": label, "realization": 1}).item() == solution.r_sr
    assert data.attrs["format_version"] == 2
    assert set(pd.read_csv("output/sweep.csv").format_version) == {2}


TINY = ["--realizations", 1, "--schemes", "hd"]


@pytest.mark.parametrize(
    ("text", "flags", "seed", "axes", "note"),
    [
        ("seed: 4", "--seed 1", 1, {}, ""),
        ("seed: [4, 5]", "--seed 1", 1, {}, "the file's values of seed"),
        ("seed: 0\nc1: 1", "--vary seed=1,2", 0, {"seed": [1, 2]}, ""),
        ("c1: 3", "--vary c1=1,2", 0, {"c1": [1, 2]}, "sets c1 to 3.0, but the varied"),
        ("c1: [3, 4]", "--vary c2,c1=1,2", 0, {"c2": [1, 2]}, "the file's values of c1"),
        ("budget_uw: 3", "--vary budget_ratio=0.5", 0, {"budget_ratio": [0.5]}, "budget_uw"),
        ("c1: 1", "--set rho_step=0.5", 0, {}, "rho_step has no effect"),
        ("c1: 1\nvary: {c1: [3, 4]}", "", 0, {"c1": [3, 4]}, ""),
        ("c1: 3\nvary: {case: {a: {}, b: {c1: 4}}}", "", 0, {"case": ["a", "b"]}, ""),
    ],
)
def test_a_flag_wins_over_the_file(ccrn, monkeypatch, text, flags, seed, axes, note):
    monkeypatch.setattr(sweep, "_write", lambda data, _, to: cc.save_sweep(data, to / "sweep.nc"))
    write("s.yaml", text)
    status, _, error = ccrn("sweep", "s.yaml", *flags.split(), *TINY)
    data = cc.load_sweep("output/sweep.nc")
    assert (status, data.attrs["seed"], bool(error)) == (0, seed, bool(note))
    assert note in error
    assert {name: data[name].values.tolist() for name in data["r_pr"].dims[:-2]} == axes


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("c1: 1", "--seed 1 --vary seed=1,2", "--seed is 1, but --vary gives other values"),
        ("c1: 1", "--set gap=1e-2 --set gap=1e-3", "both gap=1e-2 and gap=1e-3"),
        ("c1: 3\nvary: {c1: [3, 4]}", "", "sets c1 to 3.0, but varying c1"),
        ("c1: 3\nvary: {case: {a: {c1: 1}, b: {c1: 2}}}", "", "sets c1 to 3.0, but varying case"),
        ("vary: {case: {a: {seed: 2, c1: 2}}}", "--seed 1", "A flag sets seed, and the file"),
        ("vary: {status: {a: {c1: 2}}}", "", "'status' names a result"),
    ],
)
def test_a_clash_is_refused_before_any_work(ccrn, text, flags, message):
    write("s.yaml", text)
    status, _, error = ccrn("sweep", "s.yaml", *flags.split(), *TINY)
    assert status == 2
    assert message in error
    assert not list(Path().glob("output/.store/*"))


def test_solve_follows_a_scenario_file_unless_a_flag_or_the_network_says_otherwise(ccrn):
    network = cc.Scenario(p0_dbm=30, eta=0.8).draw(0)
    channels_only(network, P_0=1.0, eta=0.8)
    write("s.yaml", "p0_dbm: 10\neta: 0.8\nschemes: hd\nmethod: sca")
    words = ["solve", "channels.mat", "--scenario", "s.yaml"]
    _, output, error = ccrn(*words, "--method", "global")
    assert f"{cc.solve(network, 'hd').weighted_sum_rate:.6g}" in output
    assert error == "ccrn: P_0 is 1.0 in channels.mat, but 0.01 by s.yaml. The first is used.\n"
    assert "sca (" in ccrn(*words)[1]


@pytest.mark.parametrize("text", ["eta: 0.8", "eta:0.8", "eta = 0.8", "eta=0.8, c2=1"])
def test_a_scenario_may_be_text_and_wins_over_the_file(ccrn, no_picture, text):
    network = cc.Scenario(eta=0.8).draw(0)
    rate = cc.solve(network, "hd").weighted_sum_rate
    channels_only(network)
    assert f"{rate:.6g}" in ccrn("solve", "channels.mat", "--scenario", text, "--scheme", "hd")[1]
    write("s.yaml", "eta: 0.1")
    assert ccrn("sweep", "s.yaml", "--scenario", text, *TINY)[0] == 0
    assert cc.load_sweep("output/sweep.nc")["weighted_sum_rate"].item() == rate
    assert ccrn("channels", text, "--out", "draws.npz", "--realizations", 1)[0] == 0
    assert np.load("draws.npz")["eta"] == 0.8


def test_form_and_skip_reach_sca(ccrn, no_picture):
    toy().save("network.mat")
    words = ["--method", "sca_literal", "--set", "rho_step=1", "--scheme", "fd_zf"]
    status, _, error = ccrn("solve", "network.mat", *words, "--set", "form=plane")
    assert (status, "Did you mean 'plain'" in error) == (2, True)
    words += ["--set", "form=plain", "--set", "skip=false", "--set", "max_iterations=1"]
    assert ccrn("sweep", "n_eaps: 1", *words, "--realizations", 1)[0] == 0
    settings = json.loads(cc.load_sweep("output/sweep.nc").attrs["settings"])
    assert (settings["form"], settings["skip"]) == ("plain", False)


@pytest.mark.parametrize("words", [[], ["--scenario"]])
def test_solve_takes_a_floor_in_place_of_the_files(ccrn, words):
    network = cc.Scenario(c1=0).draw(0)
    network.replace(min_r_pr=1).save("network.mat")
    assert ccrn("solve", "network.mat", *words, "--min-r-pr", 3, "--out", "design.mat")[0] == 0
    assert cc.evaluate(network, cc.Design.load("design.mat")).r_pr == pytest.approx(3, abs=0.01)
    status, output, error = ccrn("solve", "network.mat", *words, "--min-r-pr", 30)
    assert (status, output, len(error.splitlines())) == (1, "", 1)
    assert error.startswith("ccrn: outage.")
    assert ccrn("solve", "network.mat", *words, "--min-r-pr", -1)[0] == 2


def test_a_sweep_with_a_floor_counts_its_outages_and_has_format_3(ccrn, no_picture):
    words = "sweep --min-r-pr 3 --vary pp_dbm=-40,10 --schemes zf --realizations 1"
    status, output, _ = ccrn(*words.split())
    data = cc.load_sweep("output/sweep.nc")
    assert (status, data["status"].values.ravel().tolist()) == (0, ["outage", "optimal"])
    assert re.search(r"\b1 of 2\b.* outage", output)
    assert data.attrs["format_version"] == 3
    assert set(pd.read_csv("output/sweep.csv").format_version) == {3}
    assert ccrn("sweep", "--min-r-pr", 3, "--vary", "min_r_pr=1,2", *TINY)[0] == 2
