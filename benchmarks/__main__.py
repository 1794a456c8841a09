"""Measure speed and memory, and print Markdown tables."""

import argparse
import os

# Before numpy loads: one thread each, as in a sweep's workers.
os.environ |= {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "TQDM_DISABLE": "1"}

from benchmarks import commands, compare, solvers, sweeps, wide
from ccrnlib.errors import check_names
from ccrnlib.methods import compile_solver

PARTS = {
    "methods": solvers.methods,
    "forms": solvers.forms,
    "constrained": solvers.constrained,
    "floor": solvers.floor,
    "sizes": solvers.sizes,
    "proof": wide.proof,
    "start": commands.first_solve,
    "workers": sweeps.workers,
    "draws": sweeps.draws,
    "quick": commands.quick,
    "figures": commands.figures,
    "extras": commands.extras,
}
COMPARISONS = {
    "against": compare.against,
    "sca-against": compare.sca_against,
    "figures-against": compare.figures_against,
}


def show(name, part, *arguments):
    head, *rows = part(*arguments)
    print(f"\n{name}: {part.__doc__}\n")
    for row in (head, ["---"] * len(head), *rows):
        print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    for name, part in COMPARISONS.items():
        parser.add_argument(f"--{name}", dest=name, metavar="CLONE", help=part.__doc__)
    options = vars(parser.parse_args())
    check_names("part", options["parts"], PARTS)
    compile_solver()
    compared = [name for name in COMPARISONS if options[name]]
    for name in compared:
        show(name, COMPARISONS[name], options[name])
    for name in options["parts"] or ([] if compared else PARTS):
        show(name, PARTS[name])
