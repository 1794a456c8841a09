"""Whole commands, from start to exit, with the compiled code cached and nothing reused."""

import statistics
import subprocess
import sys
import tempfile
import time


def first_solve():
    """a new Python process that imports ccrnlib, draws a network and solves it."""
    command = [sys.executable, "-uc", "import ccrnlib as cc; print(cc.solve(cc.Scenario().draw()))"]
    answered, ended = [], []
    for _ in range(5):
        start = time.perf_counter()
        with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
            assert process.stdout.readline()
            answered.append(time.perf_counter() - start)
        ended.append(time.perf_counter() - start)
    yield ["To the answer, median of five (s)", "To the process's exit (s)"]
    yield [f"{statistics.median(times):.2f}" for times in (answered, ended)]


def quick():
    """`ccrn reproduce --quick` on two workers."""
    return _reproduce("--quick")


def figures():
    """`ccrn reproduce` on two workers: all ten figures at 300 draws."""
    return _reproduce()


def extras():
    """`ccrn reproduce extras` on two workers."""
    return _reproduce("extras")


def time_reproduce(*options, clone=None):
    """In seconds. `python -m` imports from the working folder first, and so runs `clone`'s code."""
    command = [sys.executable, "-m", "ccrnlib", "reproduce", "--workers", "2", *options]
    with tempfile.TemporaryDirectory() as out:
        start = time.perf_counter()
        subprocess.run([*command, "--out", out], check=True, stdout=subprocess.DEVNULL, cwd=clone)
        return time.perf_counter() - start


def _reproduce(*options):
    return [["Time (s)"], [f"{time_reproduce(*options):.0f}"]]
