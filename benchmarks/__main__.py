"""Measure speed and memory, and print Markdown tables."""

import argparse
import os

# Before numpy loads: one thread each, as in a sweep's workers.
os.environ |= {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "TQDM_DISABLE": "1"}

from benchmarks import commands, solvers, sweeps
from ccrnlib.errors import check_names
from ccrnlib.methods import compile_solver

PARTS = {
    "methods": solvers.methods,
    "sizes": solvers.sizes,
    "start": commands.first_solve,
    "workers": sweeps.workers,
    "draws": sweeps.draws,
    "quick": commands.quick,
    "figures": commands.figures,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    chosen = parser.parse_args().parts or list(PARTS)
    check_names("part", chosen, PARTS)
    compile_solver()
    for name in chosen:
        head, *rows = PARTS[name]()
        print(f"\n{name}: {PARTS[name].__doc__}\n")
        for row in (head, ["---"] * len(head), *rows):
            print(f"| {' | '.join(row)} |", flush=True)
