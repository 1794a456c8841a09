"""Branch and bound over energy beams and branches (docs/proof.md, section 5).

Beams are ordered by y = asinh √ω, along which both W and the lost rate change about evenly.
"""

import dataclasses
import math
from operator import attrgetter

import numpy as np

from ccrnlib.optimum.beams import Hop, Link, power_ceiling
from ccrnlib.optimum.branches import Branch
from ccrnlib.optimum.sinr_search import MISSED

PRECISION = 1e-8  # of a slice's bound while polishing, in bit/s/Hz
POLISH = 1e-7  # polishing stops when it expects to gain less
ABSOLUTE_ROUNDING, RELATIVE_ROUNDING = 1e-7, 1e-9  # the bound's allowance for floating point
OUT_OF_REACH = MISSED - 1e-6  # so far under the floor that `evaluate`'s tolerance cannot bridge it
_BOUND = attrgetter("bound")


@dataclasses.dataclass(eq=False, slots=True)
class Beam:
    """The SDP at one ω, and the slice of designs that deliver more, up to the next beam."""

    branch: Branch
    y: float
    W_bound: float  # the branch's designs that deliver more than this...
    omega: float  # ...have at least this ω
    before: "Beam | None" = None
    after: "Beam | None" = None
    bound: float = -math.inf  # on every design in the slice
    stale: bool = False  # the bound is that of a wider slice, until a tighter one is needed
    # Set once the SDP is solved:
    X: np.ndarray | None = None  # X̃, in the link's frame
    W: float = 0.0
    leak: float = 0.0
    spill: float = 0.0
    hop: Hop | None = None
    t: float = 0.0
    value: float = -math.inf  # in the relaxation; a design reaches it if X has rank one


class BeamSearch:
    """Each branch starts as one slice, from the null-space beam to the strongest one."""

    def __init__(self, branches: list[Branch], max_nodes: int, gap: float) -> None:
        self.max_nodes, self.nodes = max_nodes, 0
        self.gap, self.tolerance = gap, gap / 20  # of a slice's bound
        self.ceiling = power_ceiling(branches[0].link.rules)
        self.slices: list[Beam] = []
        self.leaders: dict[Branch, Beam] = {}  # each branch's best beam
        starts = [self._open(branch, math.inf) for branch in branches]
        self.best = starts[0]
        self._solve(self.best)
        for first in starts:
            self._bound(first)

    @property
    def upper_bound(self) -> float:
        """No feasible design has a higher weighted sum-rate. It holds at any stage."""
        return _with_rounding(max(map(_BOUND, self.slices)))

    def close_gap(self, gap: float) -> bool:
        """Split the slice with the highest bound until it is within `gap`. False if it cannot.

        While no beam is near the floor, it goes on until one is, or every slice is out of reach.
        """
        self.tolerance = gap / 20
        while True:
            top = max(self.slices, key=_BOUND)
            enough = OUT_OF_REACH if self.best.value < OUT_OF_REACH else self.best.value + gap
            if _with_rounding(top.bound) <= enough:
                return True
            if top.stale:
                self._bound(top)
            elif self.nodes >= self.max_nodes or not (self._split_strip(top) or self._refine(top)):
                return False

    def polish(self) -> None:
        """Split next to each branch's best beam while that promises a gain."""
        self.tolerance = PRECISION
        for beam in self.slices:  # a tighter bound is cheaper than an SDP
            beam.stale = True
        for _ in range(200):
            chosen, most = None, self.best.value + POLISH
            for beam in self.leaders.values():
                for left in (beam.before, beam):
                    if (
                        left is not None
                        and left.bound > most
                        and (promise := _promise(left)) > most
                    ):
                        chosen, most = left, promise
            if chosen is None or self.nodes >= self.max_nodes:
                return
            if chosen.stale:
                self._bound(chosen)
                continue
            if not self._refine(chosen, _top_between(chosen)):
                return
            if chosen.branch.strip and self.best.branch is not chosen.branch:
                del self.leaders[chosen.branch]  # its promise may only be the strip's width

    def release(self) -> None:
        """Undo the beams' cycles of references, whose collection would add 5% to a solve."""
        for beam in self.slices:
            beam.after = None

    def objective(
        self, branch: Branch, hop: Hop, W: float, rival: float = -math.inf
    ) -> tuple[float, float]:
        """The best weighted sum-rate under this hop and W, and its t. Far from `rival`, a peak."""
        value, _, t = branch.search(hop, W, rival, self.gap / 3, True)
        return value, t

    def _open(self, branch: Branch, bound: float) -> Beam:
        first = self.leaders[branch] = Beam(branch, 0.0, 0.0, 0.0, bound=bound)
        first.after = Beam(branch, math.inf, self.ceiling, math.inf, before=first)
        self.slices.append(first)
        return first

    def _refine(self, left: Beam, share: float = 0.5) -> bool:
        """Find one more beam for this slice: at an end that lacks one, or else `share` along."""
        right = left.after
        assert right is not None
        if left.X is None:
            self._solve(left)
            return True
        if right.X is None:
            self._solve(right)
            left.stale = True
            return True
        y = _cut(left.branch.link, left.branch.market.floor, left.y, right.y, share)
        middle = Beam(left.branch, y, right.W_bound, math.sinh(y) ** 2, left, right, left.bound)
        if _only_power_differs(left, right, self.gap / 20):
            if right.W_bound - left.W_bound <= 1e-12 * right.W_bound:
                return False
            self._weaken(right, middle, left)
        elif right.y - left.y > 1e-13:
            self._solve(middle)
        else:
            return False
        left.after = right.before = middle
        self.slices.append(middle)
        left.stale = middle.stale = True
        return True

    def _split_strip(self, left: Beam) -> bool:
        """Halve the strip of the EAPs' ω, if its width explains most of this slice's excess."""
        branch, right = left.branch, left.after
        if branch.strip is None or right is None or left.hop is None or right.hop is None:
            return False
        strip, reached = branch.strip, min(left.hop.limit, right.hop.limit)
        _, narrow, _ = self._relax(left, reached)
        if left.bound - narrow < (left.bound - self.best.value) / 2:
            return False
        _, _, t = self._relax(left, branch.best_limit)
        low, high = max(strip.low, strip.link.y_at(t)), min(strip.high, strip.link.y_at(reached))
        if high - low < 1e-9:
            return False
        self.nodes += 1
        self.slices = [beam for beam in self.slices if beam.branch is not branch]
        del self.leaders[branch]
        y = _cut(strip.link, branch.market.floor, low, high)
        for half in (dataclasses.replace(strip, high=y), dataclasses.replace(strip, low=y)):
            self._bound(self._open(dataclasses.replace(branch, strip=half), left.bound))
        return True

    def _solve(self, beam: Beam) -> None:
        found = beam.branch.strongest_beam(*beam.branch.link.frame, beam.omega)
        beam.X, bound, beam.W, beam.leak, beam.spill = found
        beam.W_bound = min(bound, beam.W_bound) if beam.before else bound
        if beam.y == math.inf:
            beam.y = math.asinh(math.sqrt(beam.leak / (1 + beam.spill)))
        self._score(beam)

    def _weaken(self, strong: Beam, beam: Beam, weak: Beam) -> None:
        """Cut the slice by power alone, and try the strong beam scaled down to that power."""
        assert strong.X is not None
        beam.omega = weak.omega
        beam.W_bound = math.sqrt(max(weak.W_bound, 1e-4 * strong.W_bound) * strong.W_bound)
        share = beam.W_bound / strong.W_bound
        beam.X, beam.W = share * strong.X, share * strong.W
        beam.leak, beam.spill = share * strong.leak, share * strong.spill
        self._score(beam)

    def _score(self, beam: Beam) -> None:
        assert beam.X is not None
        self.nodes += 1
        branch = beam.branch
        limit = branch.limit(branch.link.frame[0], beam.X)
        beam.hop = branch.link.hop(beam.leak, beam.spill, limit)
        beam.value, beam.t = self.objective(branch, beam.hop, beam.W, self.best.value)
        if beam.value > self.leaders[branch].value:
            self.leaders[branch] = beam
        # A tie goes to the earlier beam, so that rounding does not pick the decoder.
        if beam.value > self.best.value + PRECISION:
            self.best = beam

    def _bound(self, left: Beam) -> None:
        left.bound = min(left.bound, self._relax(left, left.branch.best_limit)[1])
        left.stale = False

    def _relax(self, left: Beam, limit: float) -> tuple[float, float, float]:
        """Give the slice the power of its right end and the first hop of its left end."""
        assert left.after is not None
        branch, W = left.branch, left.after.W_bound
        hop = branch.link.hop_beyond(left.omega, left.W_bound, limit)
        return branch.search(hop, W, self.best.value, self.tolerance, False)


def _with_rounding(bound: float) -> float:
    return bound * (1 + RELATIVE_ROUNDING) + ABSOLUTE_ROUNDING


def _cut(link: Link, floor: float, low: float, high: float, share: float = 0.5) -> float:
    """The y at which to cut: `share` along, unless the floor's edge lies between.

    A decoder that has no ρ to give way meets the floor up to one y, where the best beam often is.
    """
    if floor and not link.conversion:
        for sinr in (floor * (1 + 2e-7), floor * (1 - 1e-7)):  # just inside, and just outside
            if low < (y := link.y_at(sinr)) < high:
                return y
    return (1 - share) * low + share * high


def _only_power_differs(left: Beam, right: Beam, resolution: float) -> bool:
    """Whether ω has stopped ordering the beams, as it does when they all point one way."""
    if left.omega == right.omega or (left.before and left.before.omega == left.omega):
        return True  # it was cut by power before
    market, width = left.branch.market, right.y - left.y
    # A floor gives the SINR a price that c1 does not show, and that has no limit near the edge.
    narrow = 2 * market.c1 * width < resolution and width < (1e-7 if market.floor else 1e-3)
    return narrow and right.W_bound > 1.01 * left.W_bound


def _top_between(left: Beam) -> float:
    """Where in a slice a parabola through three neighbouring beams peaks. It steers polishing."""
    right = left.after
    assert right is not None
    far = left.before if left.value > right.value else right.after
    if far is None or min(left.value, right.value, far.value) == -math.inf:
        return 0.5
    x = (far.y - left.y) / (right.y - left.y)
    rise = right.value - left.value
    bend = (far.value - left.value - rise * x) / (x * (x - 1)) if x not in (0, 1) else 0.0
    return min(max(0.5 - rise / (2 * bend), 0.05), 0.95) if bend < 0 else 0.5


def _promise(left: Beam) -> float:
    """The most that a slice holds if the value is concave in y. It steers polishing only."""
    right = left.after
    if right is None or right.y - left.y < 1e-10:
        return -math.inf
    promise = left.bound
    for far, near, other in ((left.before, left, right), (right.after, right, left)):
        if far is not None and far.y != near.y:
            rise = (near.value - far.value) * (other.y - near.y) / (near.y - far.y)
            if near.value + rise >= other.value - POLISH:  # or else it is not concave here
                promise = min(promise, near.value + max(rise, 0.0))
    return promise
