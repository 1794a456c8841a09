"""The printed search, without the runs that cannot win. docs/methods.md gives the argument.

The printed search returns the best of one run for each decoder and ρ. A run whose proven bound is
under the best so far cannot change that, so it is skipped. A bound never starts or steers a run.
"""

import math
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from ccrnlib.model import Restriction
from ccrnlib.sca.algorithms import Run
from ccrnlib.sca.points import SMALLEST_T, other_decoder

Branch = tuple[str, float]  # a decoder and a ρ
# Ever narrower (low, high) around the most that a design achieves with this decoder and ρ.
Bounds = Callable[[Restriction, str, float], Iterator[tuple[float, float]]]

ORDER_SLACK = 1e-3  # the share by which an inaccurate solve may leave the other SINR ahead
NARROW = 1e-3  # bit/s/Hz: a bound this near its limit ranks its run well enough


def runs_that_may_win(
    rules: Restriction, bounds: Bounds, runs: Mapping[Branch, Callable[[], Run | None]]
) -> list[Run]:
    """In place of `Subproblems.make`. The best of them is the best of all, to the last bit."""
    contest, made, best = Contest(rules, list(runs), bounds), {}, -math.inf
    while (branch := contest.pop(best)) is not None:
        if run := runs[branch]():
            # After a run that misses a floor, -1 still rules out those that cannot meet it.
            made[branch], best = run, max(best, run.value, -1.0)
    return [made[branch] for branch in runs if branch in made]  # a tie goes to the first


class Ceiling:
    """One branch's bound, which is tightened on demand."""

    def __init__(self, steps: Iterator[tuple[float, float]]) -> None:
        self.steps, self.final = steps, False
        self.low, self.high = next(steps)

    def tighten(self) -> None:
        try:
            self.low, self.high = next(self.steps)
        except StopIteration:
            self.final = True

    def is_settled(self, best: float) -> bool:
        """Whether more work on this bound could neither skip its run nor rank it better."""
        return self.final or (self.low >= best and self.high - self.low <= NARROW)


class Contest:
    """The branches that are still to be run, in falling order of their bounds."""

    def __init__(self, rules: Restriction, branches: list[Branch], bounds: Bounds) -> None:
        both = {(decoder, rho) for _, rho in branches for decoder in rules.decoders}
        self.ceilings = {branch: Ceiling(bounds(rules, *branch)) for branch in both}
        self.waiting = {branch: _others_gain(rules, *branch) for branch in branches}

    def pop(self, best: float) -> Branch | None:
        """The most promising branch whose run may reach `best`. None if there is none."""
        while True:
            # A tie is kept, since it goes to the run that comes first in print.
            alive = [branch for branch in self.waiting if self._bound(branch) >= best]
            if not alive:
                return None
            branch = self._most_promising(alive, best)
            own, other = self.ceilings[branch], self._other(branch)
            if not own.is_settled(best):
                own.tighten()
            elif own.high < best and not other.is_settled(best):
                other.tighten()
            else:
                del self.waiting[branch]
                return branch

    def _most_promising(self, alive: list[Branch], best: float) -> Branch:
        """The highest bound; or, of those that it cannot be told from, the largest ρ.

        Where the budget binds, many ρ nearly tie. The largest needs the weakest beam, so its run
        is the shortest, and most often rules out the others.
        """
        highest = max(alive, key=lambda branch: self.ceilings[branch].high)
        top = self.ceilings[highest]
        if not top.is_settled(best):
            return highest
        tied = [branch for branch in alive if self.ceilings[branch].high >= top.low]
        return max(tied, key=lambda branch: branch[1], default=highest)

    def _bound(self, branch: Branch) -> float:
        """`evaluate` credits a design with the better first hop, which may be the other's."""
        own = self.ceilings[branch].high
        return max(own, min(self._other(branch).high, own + self.waiting[branch]))

    def _other(self, branch: Branch) -> Ceiling:
        """The other decoder's ceiling at this ρ. HD has no other, so there it is the same."""
        decoder, rho = branch
        return self.ceilings.get((other_decoder(decoder), rho), self.ceilings[branch])


def _others_gain(rules: Restriction, decoder: str, rho: float) -> float:
    """The most that the other decoder's first hop can add to this branch's run, in bit/s/Hz.

    (20) and (29) hold the other SINR under the decoder's. But where the decoder's vanishes, as
    the ST's does at ρ = 1, they hold it only under 1 (../subproblems.py).
    """
    net = rules.network
    a, F = rules.first_hop(decoder, rho)
    most_interference = net.n_eaps * net.P_0 * np.vdot(F, F).real
    may_vanish = np.vdot(a, a).real / (1 + most_interference) <= SMALLEST_T
    ratio = 2 + ORDER_SLACK if may_vanish else 1 + ORDER_SLACK
    return net.c1 * math.log(ratio, 4)
