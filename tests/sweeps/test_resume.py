"""Interrupt real processes: the rerun must give what an unbroken run gives."""

import contextlib
import os
import random
import re
import signal
import subprocess
import sys
import time
import warnings

import numpy as np
import psutil
import pytest
import xarray as xr
from processes import (
    CCRN,
    alive,
    dying_once,
    family,
    start_only,
    started,
    stored_rows,
    wait_for,
    with_failing_hd,
)

import ccrnlib as cc
from ccrnlib import methods
from ccrnlib.sweeps import store, tasks, workers
from ccrnlib.sweeps.workers import run_locally

PLAN = {"scenario": cc.Scenario(), "vary": {"p0_dbm": [10, 20, 30]}, "realizations": 20}
SCRIPT = """import ccrnlib as cc
vary = {"p0_dbm": [10, 20, 30]}
cc.sweep(cc.Scenario(), vary, realizations=10**4, workers=2, store="output/.store")"""
ENDLESS = {
    "ctrl-c": [*CCRN, "sweep", "--vary", "p0_dbm=10,20,30", "--realizations", 9999, "--workers", 2],
    "sigkill": [sys.executable, "-c", SCRIPT],
}


@pytest.fixture(scope="module")
def unbroken():
    return cc.sweep(**PLAN, workers=1)


@pytest.mark.posix("sends signals to a process group")
@pytest.mark.parametrize("how", [pytest.param("ctrl-c", marks=pytest.mark.slow), "sigkill"])
def test_an_interrupted_sweep_resumes(tmp_path, unbroken, how):
    log, folder = tmp_path / "log", tmp_path / "output" / ".store"
    with started(ENDLESS[how], log, cwd=tmp_path) as process:
        wait_for(lambda: stored_rows(folder))
        members = family(process)
        if how == "ctrl-c":
            os.killpg(process.pid, signal.SIGINT)
        else:
            process.kill()
        assert process.wait(60) == {"ctrl-c": 130, "sigkill": -9}[how]
        assert len(members) >= 3
        wait_for(lambda: not any(map(alive, members)), 30)
    assert "Traceback" not in log.read_text(encoding="utf-8")

    text = b"".join(path.read_bytes() for path in folder.glob("*.rows"))
    before = sum(int(r) < PLAN["realizations"] for r in re.findall(rb'"realization":(\d+),', text))
    data = cc.sweep(**PLAN, store=folder, workers=1)
    assert data.encoding["reused"] >= max(before - 1, 1)  # one row may be half written
    xr.testing.assert_equal(data, unbroken)


@pytest.mark.slow
@pytest.mark.posix("sends signals")
@pytest.mark.parametrize("stop", ["SIGINT", "SIGKILL"])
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


def test_workers_give_what_one_process_gives_even_if_one_is_killed(tmp_path, monkeypatch):
    parent = os.getpid()

    def by_chance(network, realization, share):
        """Even a worker that starts later must leave Ctrl-C to its parent."""
        assert os.getpid() == parent or signal.getsignal(signal.SIGINT) == signal.SIG_IGN
        warnings.warn("Each worker says this.", stacklevel=1)
        share *= np.random.rand() * random.random() / (1 + realization)  # noqa: NPY002
        return cc.solve(network.replace(C=share * network.C), "hd")

    monkeypatch.setattr(workers, "_ctrl_c_ignored", contextlib.nullcontext)  # it inherits nothing
    start_only(monkeypatch, 2, 1)
    plan = {"vary": {"share": [0.5, 1]}, "realizations": 3}
    plan["schemes"] = ["hd", by_chance, dying_once(tmp_path / "died")]
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.warns(UserWarning, match="Each worker") as said:
            away, here = (cc.sweep(cc.Scenario(), **plan, workers=number) for number in (2, 1))
    finally:
        signal.signal(signal.SIGINT, previous)
    assert (tmp_path / "died").exists()
    assert (len(said), away.attrs["failed"]) == (2, 0)  # once for each sweep
    xr.testing.assert_identical(away, here)


@pytest.mark.slow
@pytest.mark.posix("renames a folder whose files may be open")
def test_a_store_that_becomes_unwritable_stops_the_run_and_its_workers(
    tmp_path, monkeypatch, unbroken
):
    real, members = store.StoreFile.append, []

    def append_and_move(self, rows):
        real(self, rows)
        members.extend(p for p in psutil.Process().children() if "Loky" in " ".join(p.cmdline()))
        self.folder.rename(tmp_path / "moved")

    monkeypatch.setattr(tasks.Recipe, "is_quick", False)  # so that this small sweep gets workers
    xr.testing.assert_identical(cc.sweep(**PLAN, workers=2), unbroken)
    with monkeypatch.context() as patch:
        patch.setattr(store.StoreFile, "append", append_and_move)
        with pytest.raises(cc.InputError, match="Cannot keep finished work"):
            cc.sweep(**PLAN, workers=2, store=tmp_path / "store")
    assert members
    wait_for(lambda: not any(map(alive, members)), 30)
    data = cc.sweep(**PLAN | {"realizations": 5}, store=tmp_path / "moved", workers=1)
    xr.testing.assert_equal(data, unbroken.isel(realization=slice(5)))


def test_two_runs_share_one_folder(tmp_path, monkeypatch, unbroken):
    """The second starts and ends between two writes of the first."""
    plan, real = PLAN | {"realizations": 8, "store": tmp_path}, store.StoreFile.append
    expected = unbroken.isel(realization=slice(8))

    def append_and_let_another_run(self, rows):
        real(self, rows)
        monkeypatch.undo()
        xr.testing.assert_equal(cc.sweep(**plan), expected)

    monkeypatch.setattr(store.StoreFile, "append", append_and_let_another_run)
    for reused in (0, 96):
        data = cc.sweep(**plan)
        assert data.encoding["reused"] == reused
        xr.testing.assert_equal(data, expected)
    assert stored_rows(tmp_path) > 96


def check_failed_run(status, errors, old, shown):
    assert status == 1
    assert "ZeroDivisionError: division by zero. Repeat it with: cc.solve(" in errors
    assert "Traceback" not in errors
    assert old.read_text(encoding="utf-8") == "old"
    assert (old.parent / "failed" / shown).exists()
    assert stored_rows(old.parent / ".store") == 16  # the run went on


@pytest.mark.slow
def test_failed_solves_of_a_sweep_exit_non_zero_and_replace_nothing(tmp_path, ccrn, monkeypatch):
    (old := tmp_path / "sweep.csv").write_text("old", encoding="utf-8")
    real = methods.solve_global
    monkeypatch.setattr(
        methods, "solve_global", lambda r, s: 1 / 0 if r.scheme == "hd" else real(r, s)
    )
    status, _, errors = ccrn("sweep", "--vary", "c1=1,2", "--realizations", 2, "--out", tmp_path)
    check_failed_run(status, errors, old, "sweep.png")


@pytest.mark.slow
def test_failed_solves_of_a_figure_exit_non_zero_and_replace_nothing(tmp_path):
    (old := tmp_path / "fig10_number_of_eaps.csv").write_text("old", encoding="utf-8")
    result = subprocess.run(
        [*CCRN, "reproduce", "10", "--realizations", "2", "-p", "grid", "1:2", "--out", tmp_path],
        env=with_failing_hd(tmp_path / "fault"),
        capture_output=True,
        encoding="utf-8",
        errors="replace",
    )
    check_failed_run(result.returncode, result.stderr, old, "REPORT.md")


def test_an_error_with_batches_still_unsent_leaves_no_traceback_in_the_pools_thread(monkeypatch):
    crashes = []
    monkeypatch.setattr("threading.excepthook", crashes.append)

    def interrupted(batches, pool, workers):
        pool.submit(int).result()
        time.sleep(0.2)  # until the pool's thread waits again
        with monkeypatch.context() as asleep:  # so that it has not yet seen the next batch
            asleep.setattr(pool._executor_manager_thread_wakeup, "wakeup", lambda: None)
            pool.submit(int)
        raise KeyboardInterrupt

    monkeypatch.setattr("ccrnlib.sweeps.workers._completed", interrupted)
    with pytest.raises(KeyboardInterrupt):
        list(run_locally(None, workers=2, team="its own"))
    assert crashes == []
