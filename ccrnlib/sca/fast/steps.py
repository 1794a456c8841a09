"""The twin of ../steps.py, which solves the compiled subproblems."""

from typing import Any

import numpy as np

from ccrnlib.errors import InputError
from ccrnlib.model.network import Network
from ccrnlib.model.schemes import Restriction
from ccrnlib.sca.fast.compiled import Values, solve_with
from ccrnlib.sca.fast.scaling import Scaling
from ccrnlib.sca.fast.subproblems import twin
from ccrnlib.sca.points import Point, point_at
from ccrnlib.sca.solvers import ATTEMPTS
from ccrnlib.sca.steps import Subproblems, beam_of


class CompiledSubproblems(Subproblems):
    """The same subproblems, built once for each size and refilled with numbers at each step.

    Args:
        network: The data of (P1).
        scheme: "fd_proposed", "fd_zf", "fd_noncoop" or "hd".
        **settings: As for `solve`.
    """

    form, attempts = "compiled", ATTEMPTS

    def __init__(self, network: Network, scheme: str = "fd_proposed", **settings: Any) -> None:
        super().__init__(network, scheme, None, **settings)
        if self.constraints:
            raise InputError('The compiled form cannot take min_r_pr. Use form="plain".')
        if self.edited:
            raise InputError(
                f"You have edited {self.edited}, and the compiled form would ignore that. "
                'Use form="plain", or the class Subproblems.'
            )
        if not can_compile(self.rules):
            raise InputError(
                'The compiled form cannot hold so large a network in 1 GB. Use form="plain".'
            )

    def find_X(self, at: Point) -> np.ndarray | None:
        """The twin of `Subproblems.find_X`, expanded at `at`."""
        scaling = Scaling(at, ordered=True)
        answer = self._answer("find_X", scaling)
        return None if answer is None else scaling.X(answer)

    def find_t_y(self, at: Point) -> Point | None:
        """The twin of `Subproblems.find_t_y`, expanded at `at`."""
        # Not narrow: which point a feasibility problem returns depends on its variables.
        return self._point("find_t_y", at, Scaling(at, ordered=True))

    def step(self, at: Point, ordered: bool = True) -> Point | None:
        """The twin of `Subproblems.step`, with the same `at` and `ordered`."""
        return self._point("main", at, Scaling(at, ordered, narrow=True))

    def hd_step(self, at: Point, t: float) -> Point | None:
        """The twin of `Subproblems.hd_step`, with the same `at` and `t`."""
        scaling = Scaling(at, ordered=False, narrow=True, fixed_t=t)
        answer = self._answer("hd_sdr", scaling)
        if answer is None:
            return None
        w = beam_of(answer["W"], scaling.values["g_sp"].conj(), t)
        return point_at(at.rules, "st", scaling.design(answer, w), t)

    def _point(self, name: str, at: Point, scaling: Scaling) -> Point | None:
        answer = self._answer(name, scaling)
        if answer is None:
            return None
        t, y = scaling.t_bar * float(answer["t"]), scaling.y_bar * float(answer["y"])
        # With t at 0, nothing holds y down.
        return point_at(at.rules, at.decoder, scaling.design(answer, answer["w"]), t, y if t else 0)

    def _answer(self, name: str, scaling: Scaling) -> Values | None:
        self.solved += 1
        return solve_with(twin(name, scaling.shape), scaling.values, self.solver)


def can_compile(rules: Restriction) -> bool:
    """Whether cvxpy can compile this size in well under 1 GB.

    For each constraint it keeps a table of the variables times the parameters. The count below
    follows those tables. At K = 8 with the default antennas it is 13 million, and takes 0.3 GB.
    """
    net = rules.network
    n, heard, N = rules.basis.shape[1], len(net.h_p_eap[rules.listening]), len(net.h_p_st)
    K = sum(rules.basis[k].any() for k in net.tx_blocks)
    variables = n**2 + 4 * N**2
    parameters = (K + 3) * n**2 + heard**2 + 3 * N**2
    return (K + 8) * variables * parameters <= 15e6
