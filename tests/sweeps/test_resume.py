"""Interrupt real processes: the rerun must give what an unbroken run gives."""

import contextlib
import os
import re
import signal
import subprocess

import pytest
import xarray as xr
from processes import (
    CCRN,
    alive,
    dying_once,
    family,
    started,
    stored_rows,
    wait_for,
    with_failing_hd,
)

import ccrnlib as cc
from ccrnlib.sweeps import workers

DRAWS, VARY = 150, {"p0_dbm": [10, 20, 30]}
SWEEP = [*CCRN, "sweep", "--vary", "p0_dbm=10,20,30", "--realizations", DRAWS, "--workers", 2]


@pytest.fixture(scope="module")
def unbroken():
    return cc.sweep(cc.Scenario(), VARY, realizations=DRAWS, workers=1)


@pytest.mark.posix("sends signals to a process group")
@pytest.mark.parametrize("how", ["ctrl-c", "sigkill"])
def test_an_interrupted_sweep_resumes(tmp_path, ccrn, unbroken, how):
    log, store = tmp_path / "log", tmp_path / "output" / ".store"
    with started([*SWEEP, "--realizations", 10**5], log, cwd=tmp_path) as process:
        before = wait_for(lambda: stored_rows(store))
        members = family(process)
        if how == "ctrl-c":
            os.killpg(process.pid, signal.SIGINT)
        else:
            process.kill()
        assert process.wait(60) == {"ctrl-c": 130, "sigkill": -9}[how]
        assert len(members) >= 3
        wait_for(lambda: not any(map(alive, members)), 30)
    assert "Traceback" not in log.read_text(encoding="utf-8")

    status, output, _ = ccrn(*SWEEP[3:])
    assert status == 0
    assert int(re.search(r"([\d,]+) were reused", output)[1].replace(",", "")) >= min(
        before - 1, 1800
    )
    xr.testing.assert_equal(cc.load_sweep(tmp_path / "output" / "sweep.nc"), unbroken)


@pytest.mark.posix("sends signals")
@pytest.mark.parametrize("stop", ["SIGINT", pytest.param("SIGKILL", marks=pytest.mark.slow)])
def test_an_interrupted_reproduce_leaves_the_old_figure_and_no_process(tmp_path, stop):
    (old := tmp_path / "fig08_transmit_power.png").write_text("old", encoding="utf-8")
    command = [*CCRN, "reproduce", 8, "--workers", 2, "--realizations", 10**4, "--out", tmp_path]
    with started(command, tmp_path / "log") as process:
        wait_for(lambda: stored_rows(tmp_path / ".store"))
        members = family(process)
        process.send_signal(getattr(signal, stop))
        assert process.wait(60) in (130, -9)
        assert len(members) >= 4
        wait_for(lambda: not any(map(alive, members)), 30)
    assert old.read_text(encoding="utf-8") == "old"
    assert "Traceback" not in (tmp_path / "log").read_text(encoding="utf-8")


def test_a_killed_worker_is_replaced(tmp_path, unbroken):
    schemes = ["all", dying_once(tmp_path / "died")]
    data = cc.sweep(cc.Scenario(), VARY, schemes=schemes, realizations=30, workers=2)
    assert (tmp_path / "died").exists()
    expected = unbroken.isel(realization=slice(30))
    xr.testing.assert_equal(data.sel(scheme=list(cc.SCHEMES)).drop_dims("iteration"), expected)
    assert (data["r_sr"].sel(scheme="dying") == expected["r_sr"].sel(scheme="hd")).all()


def test_a_worker_that_starts_later_also_leaves_ctrl_c_to_its_parent(monkeypatch):
    def handler(network):
        raise RuntimeError(signal.getsignal(signal.SIGINT) == signal.SIG_IGN)

    monkeypatch.setattr(workers, "_ctrl_c_ignored", contextlib.nullcontext)  # it inherits nothing
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.warns(UserWarning, match="2 of 2 solves failed.* RuntimeError: True"):
            cc.sweep(cc.Scenario(), schemes=handler, realizations=2, workers=2)
    finally:
        signal.signal(signal.SIGINT, previous)


def test_two_runs_share_one_folder(tmp_path, ccrn, unbroken):
    command = [*SWEEP, "--workers", 1]
    with (
        started(command, tmp_path / "a", cwd=tmp_path) as a,
        started(command, tmp_path / "b", cwd=tmp_path) as b,
    ):
        assert (a.wait(180), b.wait(180)) == (0, 0)
    xr.testing.assert_equal(cc.load_sweep(tmp_path / "output" / "sweep.nc"), unbroken)
    assert "1,800 were reused" in ccrn(*SWEEP[3:])[1]
    xr.testing.assert_equal(cc.load_sweep(tmp_path / "output" / "sweep.nc"), unbroken)


@pytest.mark.posix("renames a folder whose files may be open")
def test_a_store_that_becomes_unwritable_stops_the_run_cleanly(tmp_path, ccrn, unbroken):
    store = tmp_path / "output" / ".store"
    with started([*SWEEP, "--realizations", 10**5], tmp_path / "log", cwd=tmp_path) as process:
        wait_for(lambda: stored_rows(store))
        members = family(process)
        store.rename(tmp_path / "moved")
        assert process.wait(60) == 2
        wait_for(lambda: not any(map(alive, members)), 30)
    assert "Cannot keep finished work" in (tmp_path / "log").read_text(encoding="utf-8")
    assert ccrn(*SWEEP[3:], "--store", "moved")[0] == 0
    xr.testing.assert_equal(cc.load_sweep(tmp_path / "output" / "sweep.nc"), unbroken)


@pytest.mark.parametrize(
    ("words", "old", "shown"),
    [
        ("sweep --vary c1=1,2 --realizations 2", "sweep.csv", "sweep.png"),
        ("reproduce 10 --realizations 2 -p grid 1:2", "fig10_number_of_eaps.csv", "REPORT.md"),
    ],
)
@pytest.mark.slow
def test_failed_solves_exit_non_zero_and_replace_nothing(tmp_path, words, old, shown):
    (tmp_path / old).write_text("old", encoding="utf-8")
    command, environment = (
        [*CCRN, *words.split(), "--out", tmp_path],
        with_failing_hd(tmp_path / "fault"),
    )
    result = subprocess.run(
        command, env=environment, capture_output=True, encoding="utf-8", errors="replace"
    )
    assert result.returncode == 1
    assert "ZeroDivisionError: division by zero. Repeat it with: cc.solve(" in result.stderr
    assert "Traceback" not in result.stderr
    assert (tmp_path / old).read_text(encoding="utf-8") == "old"
    assert (tmp_path / "failed" / shown).exists()
    assert stored_rows(tmp_path / ".store") == 16  # the run went on
