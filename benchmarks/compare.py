"""This clone against another, in turns, so that a drift in the machine's speed falls on both."""

import contextlib
import statistics
import subprocess
import sys
from pathlib import Path

from benchmarks.commands import time_reproduce
from ccrnlib import paper

ROOT = Path(__file__).parent.parent
# Evaluates each line that it is sent, with the names of workloads.py, and answers with the time.
SERVER = """
import runpy, sys, time
names = runpy.run_path(sys.argv[1])
for line in sys.stdin:
    start = time.perf_counter()
    solves = eval(line, names)
    print(time.perf_counter() - start, solves, flush=True)
"""


def against(other):
    """mean time of a solve here and in the other clone, on one core."""
    figures = [_figure(number, seed, 30) for seed in range(3) for number in range(5, 11)]
    measures = {"In the sweeps of Figs. 5 to 10, with a store": figures}
    for n in (6, 20):
        measures[f"N = M = {n}"] = [f"antennas({n}, {i})" for i in range(20)]
    yield from _in_turns(other, _figure(8, 99, 1), measures)


def sca_against(other):
    """mean time of the paper's algorithm here and in the other clone, on default draws."""
    full_duplex = [f"literal({s!r}, {i})" for i in range(10) for s in ("proposed", "zf", "noncoop")]
    measures = {"FD schemes": full_duplex, "HD": [f"literal('hd', {i})" for i in range(3)]}
    yield from _in_turns(other, "build_subproblems()", measures)


def figures_against(other):
    """`ccrn reproduce --check` on two workers, here and in the other clone, three times each."""
    turns = [[time_reproduce("--check", clone=c) for c in (other, ROOT)] for _ in range(3)]
    theirs, ours = (statistics.median(times) for times in zip(*turns, strict=True))
    yield ["Other (s)", "Here (s)", "Ratio of the medians"]
    yield [f"{theirs:.1f}", f"{ours:.1f}", f"{theirs / ours:.2f}×"]


def _figure(number, seed, draws):
    """A call of workloads.py. It spells out the settings, since an older clone has no `paper`."""
    figure = paper.figure(number)
    return f"figure({figure.scenario.changes() | {'seed': seed}}, {figure.vary!a}, {draws})"


def _in_turns(other, warm_up, measures):
    yield ["Solve", "Other (ms)", "Here (ms)", "Ratio"]
    with _server(Path(other)) as there, _server(ROOT) as here:
        there(warm_up), here(warm_up)
        for name, calls in measures.items():
            turns = [(*there(call), *here(call)) for call in calls]
            theirs, _, ours, solves = map(sum, zip(*turns, strict=True))
            times = (f"{1e3 * seconds / solves:,.2f}" for seconds in (theirs, ours))
            yield [name, *times, f"{theirs / ours:.1f}×"]


@contextlib.contextmanager
def _server(clone):
    """`python -c` imports from the working folder first, so this runs the clone's own code."""
    command = [sys.executable, "-c", SERVER, ROOT / "benchmarks" / "workloads.py"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=clone, **pipes) as process:

        def ask(call):
            print(call, file=process.stdin, flush=True)
            return tuple(map(float, process.stdout.readline().split()))

        yield ask
