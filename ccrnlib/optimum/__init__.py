"""The global optimum of (P1), with a proof. docs/proof.md derives what is computed here.

From the inside out:

waterfilling   the SR's rate under one weighted power constraint
second_slot    the best second slot for a primary SINR t, and its certificate
first_hop      the most that the ST can harvest while t is decoded
sinr_search    branch and bound over t, for one energy beam
beams          the SDP that trades delivered power against interference
beam_search    branch and bound over those beams
recovery       from the best beam to a feasible design
"""

from ccrnlib.model.evaluation import evaluate
from ccrnlib.model.schemes import Restriction
from ccrnlib.model.solution import Settings, Solution, Status
from ccrnlib.optimum.beam_search import BeamSearch
from ccrnlib.optimum.recovery import recover_design


def solve_global(rules: Restriction, settings: Settings) -> Solution:
    """The best design under a scheme's rules, and an upper bound on every feasible design."""
    search = BeamSearch(rules, settings.max_nodes)
    # A tenth of the gap is kept for the step from the relaxation to a design.
    closed = search.close_gap(0.9 * settings.gap)
    search.polish()
    design = recover_design(search)
    evaluation = evaluate(rules.network, design)
    bound = search.upper_bound
    if bound - evaluation.weighted_sum_rate <= settings.gap:
        status = Status.OPTIMAL
    else:
        status = Status.RANK_GAP if closed else Status.NODE_LIMIT
    return Solution(
        design=design,
        evaluation=evaluation,
        method="global",
        status=status,
        solver="ccrnlib",
        subproblems=search.nodes,
        upper_bound=bound,
    )
