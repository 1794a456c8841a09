"""Whole commands, from start to exit, with the compiled code cached and nothing reused."""

import statistics
import subprocess
import sys
import tempfile
import time


def first_solve():
    """a new Python process that imports ccrnlib, draws a network and solves it."""
    code = "import ccrnlib as cc; cc.solve(cc.Scenario().draw(0))"
    return [
        ["Median of five (s)"],
        [f"{statistics.median(_time('-c', code) for _ in range(5)):.2f}"],
    ]


def quick():
    """`ccrn reproduce --quick` on two workers."""
    return _reproduce("--quick")


def figures():
    """`ccrn reproduce` on two workers: all ten figures at 300 draws."""
    return _reproduce()


def _reproduce(*options):
    with tempfile.TemporaryDirectory() as out:
        seconds = _time("-m", "ccrnlib", "reproduce", "--workers", "2", "--out", out, *options)
    return [["Time (s)"], [f"{seconds:.0f}"]]


def _time(*arguments):
    start = time.perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start
