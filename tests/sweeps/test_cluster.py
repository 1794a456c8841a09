"""A real `dask scheduler` and `dask worker` processes, on the loopback address."""

import concurrent.futures
import contextlib
import json
import os
import socket
import sys

import distributed
import numpy as np
import pandas as pd
import psutil
import pytest
import xarray as xr
from cases import copy_package
from processes import dying_once, free_port, started, stored_rows, wait_for

import ccrnlib as cc
from ccrnlib.sweeps import tasks
from ccrnlib.sweeps import workers as on_dask

DASK = [sys.executable, "-m", "dask"]
LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def cluster(tmp_path):
    """(a client, a function that starts a worker in a folder of its own)."""
    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    with contextlib.ExitStack() as stack:
        stack.enter_context(
            started([*DASK, "scheduler", "--port", port, *LOCAL], tmp_path / "scheduler.log")
        )
        client = stack.enter_context(distributed.Client(address, timeout=90, set_as_default=False))

        def add_worker(name):
            (folder := tmp_path / name).mkdir(exist_ok=True)
            command = [*DASK, "worker", address, "--nthreads", 1, "--no-nanny", *LOCAL]
            return stack.enter_context(started(command, folder / "log", cwd=folder))

        yield client, add_worker


def test_a_sweep_survives_a_killed_worker_and_agrees_with_a_local_one(cluster, tmp_path, ccrn):
    client, add_worker = cluster
    add_worker("a"), add_worker("b")
    client.wait_for_workers(2, timeout=90)
    plan = {"scenario": cc.Scenario(), "vary": {"p0_dbm": [10, 20, 30]}, "realizations": 30}
    plan["schemes"] = ["all", dying_once(tmp_path / "died")]
    data = cc.sweep(**plan, client=client, store=tmp_path / "store")
    assert (tmp_path / "died").exists()
    local = cc.sweep(**plan, workers=1)
    xr.testing.assert_allclose(data, local, rtol=0, atol=1e-9)
    assert len(client.nthreads()) == 1

    # The same through `ccrn`, which hands the address to the notebook as a parameter.
    def tasks_run():
        return client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)

    before = tasks_run()
    assert (
        ccrn(
            "reproduce",
            8,
            "--realizations",
            5,
            "-p",
            "grid",
            20,
            "--scheduler",
            client.scheduler.address,
        )[0]
        == 0
    )
    assert tasks_run() > before
    table = pd.read_csv("output/fig08_transmit_power.csv").query("eap_antennas == 4")
    means = local["weighted_sum_rate"].sel(p0_dbm=20)[:4, :5].mean("realization")
    assert table.weighted_sum_rate.tolist() == pytest.approx(means.values.tolist(), rel=1e-7)


def test_a_worker_runs_your_scheme_on_your_channels_and_its_libraries_are_recorded(
    cluster, tmp_path
):
    client, add_worker = cluster
    # `python -m` looks in the working folder first, so this worker finds that numba's record.
    (record := tmp_path / "other" / "numba-0.1.dist-info").mkdir(parents=True)
    (record / "METADATA").write_text("Name: numba\nVersion: 0.1\n", encoding="utf-8")
    add_worker("other")
    plan = {
        "scenario": cc.Scenario(),
        "channels": {"g_sp": np.array([cc.Scenario(seed=1).draw(r).g_sp for r in range(3)])},
        "schemes": ["hd", ("Mine", lambda network: cc.solve(network, "fd_zf").design)],
        "store": tmp_path / "store",
    }
    for reused in (0, 3):
        data = cc.sweep(**plan, client=client)
        assert data.encoding["reused"] == reused
        assert json.loads(data.attrs["libraries"])["numba"] == "0.1"
    xr.testing.assert_allclose(data, cc.sweep(**plan, workers=1), rtol=0, atol=1e-9)

    client.run(lambda: setattr(tasks, "PYTHON", "3.0"))
    with pytest.raises(cc.InputError, match=rf"Python 3\.0, but this process has {tasks.PYTHON}"):
        cc.sweep(**plan, client=client)

    client.run_on_scheduler(
        lambda: sys.modules.update({"ccrnlib.fingerprint": None, "ccrnlib": None})
    )
    with pytest.raises(cc.InputError, match="scheduler cannot import ccrnlib"):
        cc.sweep(**plan, client=client)


def test_a_worker_with_another_version_is_refused(cluster, tmp_path):
    client, add_worker = cluster
    # `python -m` looks in the working folder first, so this worker imports the copy.
    copy_package(tmp_path / "old")
    with (tmp_path / "old" / "ccrnlib" / "version.py").open("a", encoding="utf-8") as file:
        file.write('__version__ = "0.9"\n')
    with concurrent.futures.ThreadPoolExecutor() as pool:
        waiting = pool.submit(cc.sweep, cc.Scenario(), realizations=1, client=client)
        add_worker("old")
        with pytest.raises(cc.InputError, match=r"has ccrnlib 0\.9"):  # one that joins late
            waiting.result(90)
    with pytest.raises(cc.InputError, match=r"The worker at tcp://127.0.0.1:\d+ has ccrnlib 0\.9"):
        cc.sweep(cc.Scenario(), realizations=1, client=client)
    client.run(lambda: sys.modules.update({"ccrnlib.fingerprint": None}))  # as up to 1.1.0
    with pytest.raises(cc.InputError, match="has an older release of ccrnlib"):
        cc.sweep(cc.Scenario(), realizations=1, client=client)


def test_a_scheduler_that_freezes(cluster, tmp_path, monkeypatch):
    client, add_worker = cluster
    add_worker("a")
    scheduler = psutil.Process(client.run_on_scheduler(os.getpid))
    plan = {"scenario": cc.Scenario(), "store": tmp_path / "store"}
    with concurrent.futures.ThreadPoolExecutor() as pool:
        running = pool.submit(cc.sweep, **plan, realizations=10**5, client=client.scheduler.address)
        wait_for(lambda: stored_rows(plan["store"]) or running.done())
        monkeypatch.setattr(on_dask, "TIMEOUT", 1)
        monkeypatch.setattr(on_dask, "PATIENCE", 1)
        scheduler.suspend()
        try:
            with pytest.raises(cc.SolveError, match="scheduler stopped answering"):
                running.result(90)
            with pytest.raises(cc.InputError, match="scheduler does not answer"):
                cc.sweep(cc.Scenario(), realizations=1, client=client)
        finally:
            scheduler.resume()
    assert cc.sweep(**plan, realizations=100, workers=1).encoding["reused"] > 0


@pytest.mark.parametrize("listening", [False, True])
def test_a_scheduler_that_does_not_answer(ccrn, monkeypatch, listening):
    monkeypatch.setattr(on_dask, "TIMEOUT", 1)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        if listening:
            silent.listen()
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        status, _, error = ccrn("sweep", "--vary", "c1=1", "--scheduler", address)
    assert status == 2
    assert f"No dask scheduler answers at {address}" in error
