"""Bad input gets one error that names the value and what is allowed."""

import contextlib
import io
import re

import numpy as np
import pytest
from cases import toy

import ccrnlib as cc
from ccrnlib.commands.main import main

NAN = float("nan")


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"d_ss_m": -1}, "d_ss_m is -1, .* at least 0"),
        ({"p0_dbm": NAN}, "p0_dbm is nan, .* finite"),
        ({"p0_dbm": "20 dBm"}, "p0_dbm is '20 dBm'"),
        ({"n_eaps": 0}, "n_eaps is 0, .* from 1 to 48"),
        ({"n_eaps": 2.5}, "whole number"),
        ({"n_eaps": True}, "n_eaps is True"),
        ({"min_r_pr": -1}, "min_r_pr is -1, .* at least 0"),
        ({"eta": 1.5}, "eta is 1.5, .* at most 1"),
        ({"n_eaps": 40, "eap_antennas": 40}, "size limit of 96"),
        ({"p0_db": 3}, "'p0_db'. Did you mean 'p0_dbm'"),
        ({"eap_layout": "disk"}, "Did you mean 'disc'"),
        ({"budget_ratio": 0.5, "budget_uw": 3}, "only one"),
        ({"eap_positions_m": [1, 2, 3]}, r"\(x, y\) pairs"),
        ({"eap_positions_m": [(1, 2)], "n_eaps": 2}, "n_eaps is 2, but eap_positions_m has 1"),
    ],
)
def test_scenario(fields, message):
    with pytest.raises(cc.InputError, match=message):
        cc.Scenario(**fields)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"min_r_pr": NAN}, "min_r_pr is nan, .* finite"),
        ({"P_0": -1}, "P_0 is -1, .* at least 0"),
        ({"C": np.ones(3)}, r"C is an array of shape \(3,\)"),
        ({"noise_pr": 0}, "noise_pr is 0, .* above 0"),
        ({"g_sp": [1, NAN]}, "g_sp holds NaN"),
        ({"g_sp": [1, [2, 3]]}, "g_sp must be one rectangular array"),
        ({"g_sp": np.ones(3)}, r"g_sp has shape \(3,\), but must have \(2,\)"),
        ({"G_ss": np.ones((2, 3))}, r"G_ss has shape \(2, 3\), but must have \(3, 2\).*transposed"),
        ({"h_p_st": np.ones((2, 2))}, "must be a vector"),
        ({"n_tx": [], "n_rx": []}, "at least one EAP"),
        ({"n_tx": [1, 1, 1]}, "n_tx has 3 entries and n_rx has 2"),
        ({"n_tx": [3, 0]}, "n_tx is 0"),
        ({"n_tx": [100, 100]}, "size limit of 96"),
        ({"P0": 1}, "Did you mean 'P_0'"),
    ],
)
def test_network(fields, message):
    with pytest.raises(cc.InputError, match=message):
        toy().replace(**fields)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cc.solve(toy(), "fd_fz"), "Unknown scheme 'fd_fz'.*Allowed: fd_proposed"),
        (lambda: cc.solve(toy(), method="scaa"), "Did you mean 'sca'"),
        (lambda: cc.solve(toy(), gapp=1), "Did you mean 'gap'"),
        (lambda: cc.solve(toy(), gap=-1), "gap is -1"),
        (lambda: cc.solve(toy(), method="sca", solver="clarabell"), "Did you mean 'CLARABEL'"),
        (lambda: cc.solve(cc.Scenario()), "needs a Network"),
        (lambda: cc.solve(cc.Scenario(n_eaps=20).draw(0), method="sca"), "size limit of 32"),
        (lambda: cc.Scenario().draw(-1), "realization is -1"),
        (lambda: cc.evaluate(toy(N=3), cc.solve(toy()).design), r"Q_s has shape \(2, 2\)"),
        (lambda: cc.sweep(cc.Scenario(), {"p0": [1]}), "Did you mean 'p0_dbm'"),
        (lambda: cc.sweep(cc.Scenario(), {"d_ss_m": [5, -5]}), "d_ss_m is -5"),
        (lambda: cc.sweep(cc.Scenario(), {"c1": []}), "0 values"),
        (lambda: cc.sweep(cc.Scenario(), {"c1": [1, 1.0]}), "twice"),
        (lambda: cc.sweep(cc.Scenario(), {"c1": [1], "c2,c1": [1]}), "c1 is varied twice"),
        (lambda: cc.sweep(cc.Scenario(), {"rho": {"a": {}}}), "names a result"),
        (lambda: cc.sweep(cc.Scenario(), realizations=0), "realizations is 0"),
        (lambda: cc.sweep(cc.Scenario(), realizations=10**9), "past the limit"),
        (lambda: cc.sweep(cc.Scenario(), workers=0), "workers is 0"),
    ],
)
def test_calls(call, message):
    with pytest.raises(cc.InputError, match=message):
        call()


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("reproduce 11", "Unknown figure 11"),
        ("reproduce fig8x", "Did you mean 'fig08'"),
        ("reproduce 8 -p realisations 5", "Did you mean 'realizations'"),
        ("reproduce 8 --realisations 5", "Did you mean '--realizations'"),
        ("reproduce 8 --realizations -5", "realizations is"),
        ("reproduce 8 --method fast", "Unknown method 'fast'"),
        ("reproduce 9 -p grid -10:5:30", "d_sp_m is -10"),
        ("solve missing.mat", "Cannot read missing.mat: No such file"),
        ("solve network.txt", "not one of .json, .npz, .mat"),
        ("sweep", "Nothing varies"),
        ("sweep --vary p0=1:3", "Did you mean 'p0_dbm'"),
        ("sweep --vary p0_dbm=40:5:0", "start:step:stop"),
        ("sweep --vary c1=1 --vary c1=2", "Duplicate key 'c1'"),
        ("sweep --vary c1=1 --schemes hdd", "Did you mean 'hd'"),
    ],
)
def test_the_command_line_gives_one_line(ccrn, command, message):
    status, _, error = ccrn(*command.split())
    assert status == 2
    assert message in error
    assert len(error.splitlines()) == 1


@pytest.mark.parametrize("encoding", ["ascii", "cp1252", "cp437", "cp932", "utf-8"])
def test_output_is_legible_under_any_encoding(tmp_path, monkeypatch, encoding):
    def output(call):
        stream = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
        with contextlib.redirect_stdout(stream), contextlib.redirect_stderr(stream):
            call()
        return stream.buffer.getvalue().decode(encoding)

    monkeypatch.chdir(tmp_path)
    toy().save("network.mat")
    solved = output(lambda: main(["solve", "network.mat", "--out", "design.mat"]))
    assert re.search(r"power split, (ρ|rho) ", solved)
    assert cc.evaluate(toy(), cc.Design.load("design.mat")).feasible
    assert re.search(r"loop gain, (θ|theta)(²|\^2) ", output(lambda: print(toy())))
    refused = output(lambda: main(["solve", "ρ₁ 信.mat"]))
    assert re.search(r"Cannot read (ρ|rho)[₁1] (信|\\u4fe1)\.mat", refused)


def test_a_warning_points_at_the_users_own_line_from_any_depth():
    loud = {"g_sp": [30, 40]}
    with pytest.warns(UserWarning, match="mean power gain") as said:
        cc.Scenario().draw(0, loud)
        cc.sweep(cc.Scenario(), schemes="hd", channels=loud, workers=1)
    assert len(said) >= 2
    assert {warning.filename for warning in said} == {__file__}
