"""Bounds on one branch of the paper's search: one decoder, at one ρ (docs/methods.md).

With ρ fixed, the power split is a constant factor: the ST harvests η ρ of what it receives. So the
global method's search over beams can bound that branch without any change.
"""

import math
from collections.abc import Iterator

from ccrnlib.model.design import FEASIBILITY_TOLERANCE
from ccrnlib.model.schemes import Restriction
from ccrnlib.optimum.beam_search import BeamSearch
from ccrnlib.optimum.beams import Link
from ccrnlib.optimum.branches import Branch, channels_of
from ccrnlib.optimum.market import market_of
from ccrnlib.optimum.sinr_search import MISSED

GAPS = (1.0, 1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 3e-7)  # bit/s/Hz
MAX_NODES = 1000  # past this, a bound costs more than the run that it might save


def branch_bounds(rules: Restriction, decoder: str, rho: float) -> Iterator[tuple[float, float]]:
    """Ever narrower (low, high), in bit/s/Hz, each computed only when it is asked for.

    No design with this ρ exceeds `high` if this decoder's SINR is its first hop. No later `high`
    will be under `low`. Under a floor, only designs that `evaluate` accepts count: `low` is -∞
    until one is found, and `high` is -∞ if there is none.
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
