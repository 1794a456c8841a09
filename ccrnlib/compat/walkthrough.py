"""The paper's Algorithm 1, one line at a time, for notebooks/start_here.ipynb.

`solve(network, method="sca_literal")` takes the same steps, for both decoders and every ρ.
"""

import inspect
import textwrap

import cvxpy as cp
from IPython.display import Code

from ccrnlib.errors import InputError, SolveError, choice, number
from ccrnlib.model.network import Network
from ccrnlib.model.schemes import restrict
from ccrnlib.model.solution import Settings
from ccrnlib.sca.iteration import Sca
from ccrnlib.sca.points import Point
from ccrnlib.sca.subproblems import Subproblems

__all__ = ["Algorithm1", "subproblem_source"]


class Algorithm1:
    """SCA for the proposed scheme at one ρ: (P1.1-1) if `decoder` is "st", (P1.2-1) if "eap".

    Its points have an `objective` in bit/s/Hz, the `t` and `y` of the paper (y in units of the
    PR's noise), a feasible `design`, and that design's `evaluation`.
    """

    def __init__(
        self, network: Network, decoder: str, rho: float, solver: str | None = None
    ) -> None:
        if network.stricter_fields:
            raise InputError("Algorithm 1 solves (P1) as printed, without the stricter physics.")
        self.decoder, self.rho = choice("decoder", decoder, ("st", "eap")), number("rho", rho, 0, 1)
        self._sca = Sca(restrict(network, "fd_proposed"), Settings(solver=solver))

    def start(self) -> Point | None:
        """Lines 1 to 6: the point that (P1.1-0) and (P1.1-0′) find. None if there is none."""
        return self._sca.start(self.decoder, self.rho, self._sca.find_X(self.decoder, self.rho))

    def step(self, point: Point) -> Point:
        """Lines 8 and 9: solve the convex subproblem at `point`, and move to its solution."""
        following = self._sca.printed_step(point)
        if following is None:
            raise SolveError("The solver failed on this subproblem.")
        return following

    def run(self) -> Point | None:
        """Lines 1 to 12: from the start until the objective settles. None if there is no start."""
        start = self.start()
        return None if start is None else self._sca.run(start, self._sca.printed_step).point

    def subproblem(self, point: Point) -> cp.Problem:
        """What `step` solves at `point`, in the scaled variables of sca/scaling.py.

        Problems of one size share their parameters, so the next call overwrites this one's data.
        """
        solved = self._sca.solve("main", point, with_rival=True)
        if solved is None:
            raise SolveError("The solver failed on this subproblem.")
        return solved.problems.main


def subproblem_source() -> Code:
    """The lines that state the subproblems to cvxpy, as they stand in sca/subproblems.py."""
    body = inspect.getsource(Subproblems.__init__).partition("\n")[2]
    full_duplex = body.partition("# (P1-HD-SDR)")[0]
    return Code(textwrap.dedent(full_duplex).strip(), language="python")
