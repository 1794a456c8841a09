"""A real `dask scheduler` and `dask worker` processes, on the loopback address."""

import concurrent.futures
import contextlib
import os
import shutil
import socket
import sys

import distributed
import pandas as pd
import psutil
import pytest
import xarray as xr
from cases import ROOT
from processes import free_port, started, stored_rows, wait_for

import ccrnlib as cc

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
    doomed, _ = add_worker("a"), add_worker("b")
    client.wait_for_workers(2, timeout=90)
    plan = {"scenario": cc.Scenario(), "vary": {"p0_dbm": [10, 20, 30]}, "realizations": 150}
    with concurrent.futures.ThreadPoolExecutor() as pool:
        running = pool.submit(cc.sweep, **plan, client=client, store=tmp_path / "store")
        wait_for(lambda: stored_rows(tmp_path / "store") or running.done())
        doomed.kill()
        assert not running.done()
        data = running.result(180)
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
    means = local["weighted_sum_rate"].sel(p0_dbm=20)[:, :5].mean("realization")
    assert table.weighted_sum_rate.tolist() == pytest.approx(means.values.tolist(), rel=1e-7)


def test_a_worker_with_another_version_is_refused(cluster, tmp_path):
    client, add_worker = cluster
    # `python -m` looks in the working folder first, so this worker imports the copy.
    shutil.copytree(
        ROOT / "ccrnlib", tmp_path / "old" / "ccrnlib", ignore=shutil.ignore_patterns("__pycache__")
    )
    (tmp_path / "old" / "ccrnlib" / "version.py").write_text('__version__ = "0.9"')
    with concurrent.futures.ThreadPoolExecutor() as pool:
        waiting = pool.submit(cc.sweep, cc.Scenario(), realizations=1, client=client)
        add_worker("old")
        with pytest.raises(cc.InputError, match=r"has ccrnlib 0\.9"):  # one that joins late
            waiting.result(90)
    with pytest.raises(cc.InputError, match=r"The worker at tcp://127.0.0.1:\d+ has ccrnlib 0\.9"):
        cc.sweep(cc.Scenario(), realizations=1, client=client)


def test_a_client_whose_scheduler_has_frozen(cluster):
    client, _ = cluster
    scheduler = psutil.Process(client.run_on_scheduler(os.getpid))
    scheduler.suspend()
    try:
        with pytest.raises(cc.InputError, match="scheduler does not answer"):
            cc.sweep(cc.Scenario(), realizations=1, client=client)
    finally:
        scheduler.resume()


@pytest.mark.parametrize("listening", [False, True])
def test_a_scheduler_that_does_not_answer(ccrn, listening):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        if listening:
            silent.listen()
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        status, _, error = ccrn("sweep", "--vary", "c1=1", "--scheduler", address)
    assert status == 2
    assert f"No dask scheduler answers at {address}" in error
