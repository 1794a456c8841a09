"""The paper's Algorithm 1, one line at a time, for the start_here notebook of release 1.1.0.

`solve(network, method="sca_literal")` takes the same steps, for both decoders and every ρ.
"""

import inspect
import textwrap

import cvxpy as cp
from IPython.display import Code

from ccrnlib.errors import SolveError, choice, number
from ccrnlib.model import Network
from ccrnlib.sca.algorithms import find_start, iterate
from ccrnlib.sca.fast.steps import CompiledSubproblems, Scaling
from ccrnlib.sca.fast.subproblems import Twins
from ccrnlib.sca.points import Point

__all__ = ["Algorithm1", "subproblem_source"]


class Algorithm1:
    """SCA for the proposed scheme at one ρ: (P1.1-1) if `decoder` is "st", (P1.2-1) if "eap".

    Its points have an `objective` in bit/s/Hz, the `t` and `y` of the paper (y in units of the
    PR's noise), a feasible `design`, and that design's `evaluation`.
    """

    def __init__(
        self, network: Network, decoder: str, rho: float, solver: str | None = None
    ) -> None:
        self.decoder, self.rho = choice("decoder", decoder, ("st", "eap")), number("rho", rho, 0, 1)
        self._problems = CompiledSubproblems(network, "fd_proposed", solver=solver)

    def start(self) -> Point | None:
        """Lines 1 to 6: the point that (P1.1-0) and (P1.1-0′) find. None if there is none."""
        return find_start(self._problems, self.decoder, self.rho)

    def step(self, point: Point) -> Point:
        """Lines 8 and 9: solve the convex subproblem at `point`, and move to its solution."""
        following = self._problems.step(point)
        if following is None:
            raise SolveError("The solver failed on this subproblem.")
        return following

    def run(self) -> Point | None:
        """Lines 1 to 12: from the start until the objective settles. None if there is no start."""
        start = self.start()
        return None if start is None else iterate(self._problems, start, self._problems.step).point

    def subproblem(self, point: Point) -> cp.Problem:
        """What `step` solves at `point`, solved, in the variables of sca/fast/steps.py."""
        scaling = Scaling(point, ordered=True, narrow=True)
        problem = Twins(scaling.shape).main
        for parameter in problem.parameters():
            parameter.value = scaling.values[parameter.name()]
        if not self._problems.solver.solve(problem):
            raise SolveError("The solver failed on this subproblem.")
        return problem


def subproblem_source() -> Code:
    """The lines that state the subproblems to cvxpy, as they stand in sca/fast/subproblems.py."""
    body = inspect.getsource(Twins.__init__).partition("\n")[2]
    full_duplex = body.partition("# (P1-HD-SDR)")[0]
    return Code(textwrap.dedent(full_duplex).strip(), language="python")
