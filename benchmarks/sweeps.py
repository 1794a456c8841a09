"""Fig. 8's sweep: two workers against one, and ten times the draws."""

import concurrent.futures
import multiprocessing
import time

import psutil

import ccrnlib as cc
from benchmarks.memory import peak_bytes
from ccrnlib import paper
from ccrnlib.sweeps.workers import local_pool

FIG8 = paper.figure(8)


def workers():
    """Fig. 8 at 300 draws, each in a new process, with the workers' start-up counted."""
    runs = {n: [] for n in (1, 2)}
    for _ in range(3):
        for n, times in runs.items():
            times.append(_in_new_process(n, 300)[0])
    one, two = (sorted(times)[1] for times in runs.values())
    yield ["One worker (s)", "Two workers (s)", "Ratio of the medians of three"]
    yield [f"{one:.1f}", f"{two:.1f}", f"{one / two:.2f}×"]


def draws():
    """Fig. 8 on two workers, with the peak resident memory of each kind of process."""
    yield ["Draws", "Time (s)", "Per solve (ms)", "Worker (MB)", "Parent (MB)", "Results (MB)"]
    for realizations in (300, 3000):
        seconds, solves, *memory = _in_new_process(2, realizations)
        yield [
            f"{realizations:,}",
            f"{seconds:.1f}",
            f"{1e3 * seconds / solves:.2f}",
            *(f"{size / 2**20:.0f}" for size in memory),
        ]


def _in_new_process(*arguments):
    with concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure, *arguments).result()


def _measure(workers, realizations):
    sweep, start = cc.sweep, time.perf_counter()
    data = sweep(FIG8.scenario, FIG8.vary, realizations=realizations, workers=workers)
    seconds = time.perf_counter() - start
    worker = max(map(peak_bytes, psutil.Process().children()))
    local_pool.cache_clear()  # or this process would wait for its idle workers
    return seconds, data["status"].size, worker, peak_bytes(), data.nbytes
