"""The paper's algorithms (Sections IV and V), by successive convex approximation (SCA).

Read these two beside the paper::

    algorithms    Algorithms 1 and 2, and the two benchmarks
    subproblems   the convex problems that they solve, in cvxpy

These make them run::

    searches      what `solve` calls; it chooses the form, and whether runs are skipped
    steps         solves one subproblem, and returns the next point
    points        where a run starts, and how a solver's answer is made feasible
    units         the paper's variables, each a unit times a cvxpy variable of order one
    sizes         brings a problem in watts to numbers that a solver can handle
    flattening    makes it quick for cvxpy to read
    solvers       MOSEK if it is licensed, else Clarabel

Your own constraints pass through `constraints` and `narrowing`.

`fast/` gives the same answers sooner, and `pruned` is a shorter search of our own. You need
neither to understand the paper.
"""

from ccrnlib.sca.algorithms import (
    algorithm_1,
    algorithm_2,
    find_start,
    half_duplex,
    iterate,
    non_cooperative,
)
from ccrnlib.sca.fast.steps import CompiledSubproblems
from ccrnlib.sca.searches import solve_literal, solve_pruned, solve_single
from ccrnlib.sca.steps import Subproblems
from ccrnlib.sca.units import Variables

__all__ = [
    "CompiledSubproblems",
    "Subproblems",
    "Variables",
    "algorithm_1",
    "algorithm_2",
    "find_start",
    "half_duplex",
    "iterate",
    "non_cooperative",
    "solve_literal",
    "solve_pruned",
    "solve_single",
]
