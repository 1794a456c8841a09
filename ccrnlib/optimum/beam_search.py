"""Branch and bound over energy beams and decoders (docs/proof.md, section 5).

Beams are ordered by y = asinh √ω, along which both W and the lost rate change about evenly.
"""

import dataclasses
import math

import numpy as np

from ccrnlib.model.schemes import Restriction
from ccrnlib.optimum.beams import Link, power_ceiling, strongest_beam
from ccrnlib.optimum.first_hop import Hop
from ccrnlib.optimum.second_slot import second_slot_of
from ccrnlib.optimum.sinr_search import search_sinr

PRECISION = 1e-8  # of one beam's value, in bit/s/Hz
POLISH = 1e-7  # polishing stops when it expects to gain less
ROUNDING = 1e-7, 1e-9  # absolute and relative allowance for floating point in the bound


@dataclasses.dataclass(eq=False, slots=True)
class Beam:
    """The SDP at one ω, and the slice of designs between it and the next beam."""

    link: Link
    y: float
    W_bound: float  # no beam with a smaller ω delivers more
    before: "Beam | None" = None
    after: "Beam | None" = None
    bound: float = -math.inf  # on every design in the slice
    # Set once the SDP is solved:
    X: np.ndarray | None = None  # X̃, in the link's frame
    W: float = 0.0
    hop: Hop | None = None
    t: float = 0.0
    value: float = -math.inf  # in the relaxation; a design reaches it if X has rank one


class BeamSearch:
    """Each decoder starts as one slice, from the null-space beam to the strongest one."""

    def __init__(self, rules: Restriction, max_nodes: int) -> None:
        self.rules, self.max_nodes, self.nodes = rules, max_nodes, 0
        self.market, self.channels = second_slot_of(rules)
        self.slices: list[Beam] = []
        self.leaders: dict[Link, Beam] = {}  # each decoder's best beam
        self.tolerance = PRECISION  # of a slice's bound
        ceiling = power_ceiling(rules)
        for decoder in rules.decoders:
            link = Link(rules, decoder)
            first = self.leaders[link] = Beam(link, 0.0, 0.0, bound=math.inf)
            first.after = Beam(link, math.inf, ceiling, before=first)
            self.slices.append(first)
        self.best = self.slices[0]
        self._solve(self.best)
        for first in self.slices:
            self._bound(first)

    @property
    def upper_bound(self) -> float:
        """No feasible design has a higher weighted sum-rate. It holds at any stage."""
        return max(beam.bound for beam in self.slices) * (1 + ROUNDING[1]) + ROUNDING[0]

    def close_gap(self, gap: float) -> bool:
        """Split the slice with the highest bound until it is within `gap`. False at the limit."""
        self.tolerance = gap / 20
        while self.upper_bound > self.best.value + gap:
            if not self._refine(max(self.slices, key=lambda beam: beam.bound)):
                return False
        return True

    def polish(self) -> None:
        """Split next to each decoder's best beam while that promises a gain."""
        self.tolerance = PRECISION
        for _ in range(100):
            nearby = [s for beam in self.leaders.values() for s in (beam.before, beam) if s]
            chosen = max(nearby, key=_promise)
            if _promise(chosen) <= self.best.value + POLISH or not self._refine(chosen):
                return

    def objective(self, hop: Hop, W: float) -> tuple[float, float]:
        """The best weighted sum-rate under this hop and W, and its t."""
        value, _, t = search_sinr(self.market, self.channels, hop, W, -math.inf, PRECISION)
        return value, t

    def _refine(self, left: Beam) -> bool:
        """Solve one more SDP for this slice: at an end that lacks one, or else in the middle."""
        right = left.after
        if right is None or self.nodes >= self.max_nodes or right.y - left.y < 1e-13:
            return False
        if left.X is None:
            self._solve(left)
            return True
        if right.X is None:
            self._solve(right)
        else:
            middle = Beam(left.link, (left.y + right.y) / 2, right.W_bound, left, right, left.bound)
            left.after = right.before = middle
            self.slices.append(middle)
            self._solve(middle)
            self._bound(middle)
        self._bound(left)
        return True

    def _solve(self, beam: Beam) -> None:
        self.nodes += 1
        link = beam.link
        beam.X, bound, beam.W, leak, spill = strongest_beam(link.frame[1], math.sinh(beam.y) ** 2)
        beam.W_bound = min(bound, beam.W_bound) if beam.before else bound
        if beam.y == math.inf:
            beam.y = math.asinh(math.sqrt(leak / (1 + spill)))
        beam.hop = link.hop(leak, spill)
        beam.value, beam.t = self.objective(beam.hop, beam.W)
        if beam.value > self.leaders[link].value:
            self.leaders[link] = beam
        # A tie goes to the earlier beam, so that rounding does not pick the decoder.
        if beam.value > self.best.value + PRECISION:
            self.best = beam

    def _bound(self, left: Beam) -> None:
        """Give the slice the power of its right end and the first hop of its left end."""
        assert left.after is not None
        hop = left.link.hop_beyond(math.sinh(left.y) ** 2, left.W_bound)
        W, floor = left.after.W_bound, self.best.value
        _, bound, _ = search_sinr(self.market, self.channels, hop, W, floor, self.tolerance)
        left.bound = min(left.bound, bound)


def _promise(left: Beam) -> float:
    """The most that a slice holds if the value is concave in y. It steers polishing only."""
    right = left.after
    if right is None or right.y - left.y < 1e-10:
        return -math.inf
    promise = left.bound
    for far, near, other in ((left.before, left, right), (right.after, right, left)):
        if far is not None:
            rise = (near.value - far.value) * (other.y - near.y) / (near.y - far.y)
            if near.value + rise >= other.value - POLISH:  # or else it is not concave here
                promise = min(promise, near.value + max(rise, 0.0))
    return promise
