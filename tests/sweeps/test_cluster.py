"""A real `dask scheduler` and `dask worker` processes, on the loopback address."""

import concurrent.futures
import contextlib
import json
import os
import pkgutil
import socket
import sys

import distributed
import numpy as np
import psutil
import pytest
import xarray as xr
from cases import copy_package
from processes import dying_once, family, free_port, started, stored_rows, wait_for

import ccrnlib as cc
from ccrnlib.figures import Experiment
from ccrnlib.sweeps import tasks, work
from ccrnlib.sweeps import workers as on_dask

DASK = [sys.executable, "-m", "dask"]
LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    port, log = free_port(), tmp_path_factory.mktemp("scheduler") / "log"
    with (
        started([*DASK, "scheduler", "--port", port, *LOCAL], log),
        distributed.Client(f"tcp://127.0.0.1:{port}", timeout=90, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def workers(client, tmp_path_factory):
    """Sets the number of workers. Those of earlier tests stay: each takes a second to start."""
    # `python -m` looks in the working folder first, so these workers find that numba's record.
    (record := tmp_path_factory.mktemp("workers") / "numba-0.1.dist-info").mkdir()
    (record / "METADATA").write_text("Name: numba\nVersion: 0.1\n", encoding="utf-8")
    processes = []

    def have(number):
        running = [process for process in processes if family(process)]
        for member in [member for process in running[number:] for member in family(process)]:
            member.kill()
        for _ in range(number - len(running)):
            processes.append(stack.enter_context(worker(client, record.parent, len(processes))))
        wait_for(lambda: len(client.nthreads()) == number)

    with contextlib.ExitStack() as stack:
        yield have


def worker(client, folder, name):
    command = [*DASK, "worker", client.scheduler.address, "--nthreads", 1, "--no-nanny", *LOCAL]
    return started(command, folder / f"{name}.log", cwd=folder)


@pytest.mark.slow
def test_a_worker_runs_your_scheme_on_your_channels_and_its_libraries_are_recorded(
    client, workers, tmp_path
):
    workers(1)
    plan = {
        "scenario": cc.Scenario(),
        "channels": {"g_sp": np.array([cc.Scenario(seed=1).draw(r).g_sp for r in range(3)])},
        "schemes": ["hd", ("Mine", lambda network: cc.solve(network, "fd_zf").design)],
        "store": tmp_path / "store",
        "resume": True,
    }
    for reused in (0, 6):
        data = cc.sweep(**plan, client=client)
        assert data.encoding["reused"] == reused
        assert json.loads(data.attrs["libraries"])["numba"] == "0.1"
    xr.testing.assert_allclose(data, cc.sweep(**plan, workers=1), rtol=0, atol=1e-9)

    client.run(lambda: setattr(tasks, "PYTHON", "3.0"))
    try:
        with pytest.raises(cc.InputError, match=rf"Python 3\.0, but this .* has {tasks.PYTHON}"):
            cc.sweep(**plan, client=client, fresh=True)
    finally:
        client.run(lambda ours: setattr(tasks, "PYTHON", ours), tasks.PYTHON)


@pytest.mark.slow
def test_a_scheduler_that_freezes(client, workers, tmp_path, monkeypatch):
    workers(1)
    monkeypatch.setattr(work, "BATCH_SECONDS", 0.02)
    scheduler = psutil.Process(client.run_on_scheduler(os.getpid))
    plan = {"scenario": cc.Scenario(), "store": tmp_path / "store"}
    with concurrent.futures.ThreadPoolExecutor() as pool:
        running = pool.submit(cc.sweep, **plan, realizations=10**4, client=client.scheduler.address)
        wait_for(lambda: stored_rows(plan["store"]) or running.done())
        monkeypatch.setattr(on_dask, "TIMEOUT", 0.3)
        monkeypatch.setattr(on_dask, "PATIENCE", 0.3)
        scheduler.suspend()
        try:
            with pytest.raises(cc.SolveError, match="scheduler stopped answering"):
                running.result(90)
            with pytest.raises(cc.InputError, match="scheduler does not answer"):
                cc.sweep(cc.Scenario(), realizations=1, client=client)
        finally:
            scheduler.resume()
    assert cc.sweep(**plan, realizations=40, client=client).encoding["reused"] > 0


@pytest.mark.slow
def test_a_sweep_survives_workers_that_die_or_leave(client, workers, tmp_path, monkeypatch):
    workers(2)
    plan = {"scenario": cc.Scenario(), "vary": {"p0_dbm": [10, 20, 30]}, "realizations": 4}
    plan["schemes"] = ["all", dying_once(tmp_path / "died")]
    data = cc.sweep(**plan, client=client)
    assert (tmp_path / "died").exists()
    local = cc.sweep(**plan, workers=1)
    xr.testing.assert_allclose(data, local, rtol=0, atol=1e-9)
    assert len(client.nthreads()) == 1

    # A notebook gets the address as a parameter. The last worker leaves as the last rows come in.
    real = work.Work._keep

    def keep_and_leave(self, finished):
        real(self, finished)
        if self.done.all():
            workers(0)

    monkeypatch.setattr(work.Work, "_keep", keep_and_leave)
    monkeypatch.setattr(tasks, "solve_unchecked", None)  # nothing is solved in this process
    run = Experiment("mine", {"scheduler": client.scheduler.address, "realizations": 4})
    found = run.sweep(cc.Scenario(), plan["vary"])["r_sr"]
    xr.testing.assert_allclose(found, local["r_sr"][:, :4], rtol=0, atol=1e-9)


@pytest.mark.slow
def test_a_scheduler_without_the_package_is_refused(client, monkeypatch):
    monkeypatch.setattr(on_dask, "_FINGERPRINT", (pkgutil.resolve_name, "ccrnlib.absent:CODE"))
    with pytest.raises(cc.InputError, match="scheduler cannot import ccrnlib"):
        cc.sweep(cc.Scenario(), client=client)


@pytest.mark.slow
def test_a_worker_with_another_version_is_refused(client, workers, tmp_path):
    workers(0)
    # `python -m` looks in the working folder first, so this worker imports the copy.
    copy_package(tmp_path / "old")
    with (tmp_path / "old" / "ccrnlib" / "version.py").open("a", encoding="utf-8") as file:
        file.write('__version__ = "0.9"\n')
    with concurrent.futures.ThreadPoolExecutor() as pool:
        waiting = pool.submit(cc.sweep, cc.Scenario(), realizations=1, client=client)
        with worker(client, tmp_path / "old", "old"):
            with pytest.raises(cc.InputError, match=r"has ccrnlib 0\.9"):  # one that joins late
                waiting.result(90)
            with pytest.raises(cc.InputError, match=r"at tcp://127.0.0.1:\d+ has ccrnlib 0\.9"):
                cc.sweep(cc.Scenario(), realizations=1, client=client)
            client.run(lambda: sys.modules.update({"ccrnlib.fingerprint": None}))  # as up to 1.1.0
            with pytest.raises(cc.InputError, match="has an older release of ccrnlib"):
                cc.sweep(cc.Scenario(), realizations=1, client=client)
    wait_for(lambda: not client.nthreads())


@pytest.mark.parametrize("listening", [False, True])
def test_a_scheduler_that_does_not_answer(ccrn, monkeypatch, listening):
    monkeypatch.setattr(on_dask, "TIMEOUT", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        if listening:
            silent.listen()
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        status, _, error = ccrn("sweep", "--vary", "c1=1", "--scheduler", address)
    assert status == 2
    assert f"No dask scheduler answers at {address}" in error
