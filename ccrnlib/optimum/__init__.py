"""The global optimum of (P1), with a proof. docs/proof.md derives what is computed here.

`solve_global` searches all of it. `branch_bounds` searches one decoder at one ρ, which lets the
paper's search skip runs. Read the parts in this order:

branches        section 1   the cases into which the designs are divided; section 7 adds more
beams           section 2   the SDP that trades delivered power against interference, and ρ
market          section 3   what the ST can harvest and buy, and its best use for a primary SINR t
waterfilling    section 3   the SR's rate under one weighted power constraint
sinr_search     section 4   branch and bound over t, for one energy beam
beam_search     section 5   branch and bound over beams and branches
recovery        section 6   from the best beam to a feasible design
"""

import math
from collections.abc import Iterator

from ccrnlib.errors import OutageError, SolveError
from ccrnlib.model import FEASIBILITY_TOLERANCE, Restriction, Settings, Solution, Status
from ccrnlib.optimum.beam_search import OUT_OF_REACH, BeamSearch
from ccrnlib.optimum.beams import Link
from ccrnlib.optimum.branches import Branch, branches_of, channels_of
from ccrnlib.optimum.market import market_of
from ccrnlib.optimum.recovery import best_plan, recover
from ccrnlib.optimum.sinr_search import MISSED

GAPS = (1.0, 1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 3e-7)  # bit/s/Hz
MAX_NODES = 1000  # past this, a bound costs more than the run that it might save


def solve_global(rules: Restriction, settings: Settings) -> Solution:
    """The best design under a scheme's rules, and an upper bound on every feasible design.

    Raises:
        OutageError: It is proven that no design meets the floor.
        SolveError: Neither such a design nor such a proof was found.
    """
    floor = rules.network.min_r_pr
    search = BeamSearch(branches_of(rules), settings.max_nodes, settings.gap)
    # A tenth of the gap is kept for the step from the relaxation to a design.
    closed = search.close_gap(0.9 * settings.gap)
    out_of_nodes = not closed and search.nodes >= settings.max_nodes
    if search.upper_bound <= OUT_OF_REACH:
        search.release()
        raise OutageError(
            f"It is proven that no design of {rules.scheme} reaches min_r_pr = {floor}."
        )
    search.polish()
    plan = best_plan(search)
    search.release()
    design, evaluation = recover(plan)
    if floor and (plan.value <= MISSED or not evaluation.feasible):
        cause = "Raise max_nodes." if out_of_nodes else "The floor is too near the edge to decide."
        raise SolveError(
            f"The search found no design of {rules.scheme} that reaches min_r_pr = {floor}, and "
            f"no proof that there is none. {cause}"
        )
    bound = search.upper_bound
    if evaluation.r_pr < floor:  # it is feasible by the tolerance alone, so the bound may omit it
        bound = max(bound, evaluation.weighted_sum_rate)
    if bound - evaluation.weighted_sum_rate <= settings.gap:
        status = Status.OPTIMAL
    elif out_of_nodes:
        status = Status.NODE_LIMIT
    elif closed and bound - plan.value > settings.gap:
        status = Status.RANK_GAP
    else:
        status = Status.PRECISION_LIMIT
    return Solution(
        design=design,
        evaluation=evaluation,
        method="global",
        status=status,
        solver="ccrnlib",
        subproblems=search.nodes,
        upper_bound=bound,
    )


def branch_bounds(rules: Restriction, decoder: str, rho: float) -> Iterator[tuple[float, float]]:
    """Ever narrower (low, high), in bit/s/Hz, each computed only when it is asked for.

    No design with this ρ exceeds `high` if this decoder's SINR is its first hop. No later `high`
    will be under `low`. Under a floor, only designs that `evaluate` accepts count: `low` is -∞
    until one is found, and `high` is -∞ if there is none.

    With ρ fixed, the power split is a constant factor: the ST harvests η ρ of what it receives. So
    the search over beams can bound this branch without any change.
    """
    market = market_of(rules, 2 * FEASIBILITY_TOLERANCE)._replace(eta=rules.network.eta * rho)
    branch = Branch(Link(rules, decoder, rho), market, channels_of(rules))
    search = BeamSearch([branch], MAX_NODES, GAPS[-1])
    for gap in (None, *GAPS):
        closed = gap is None or search.close_gap(gap)
        low, high = (
            x if x > MISSED / 2 else -math.inf for x in (search.best.value, search.upper_bound)
        )
        yield low, high
        if not closed or high == -math.inf:
            return
