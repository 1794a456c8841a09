"""What every method takes and returns."""

import dataclasses
import enum
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ccrnlib.errors import InputError, check_names, choice, count, number
from ccrnlib.model.design import Design, Evaluation
from ccrnlib.model.display import Row, Tabular
from ccrnlib.model.evaluation import score
from ccrnlib.model.frozen import normalize
from ccrnlib.model.network import Network
from ccrnlib.model.schemes import restrict
from ccrnlib.model.shrinking import shrunk
from ccrnlib.spelling import switch
from ccrnlib.version import FLOOR_VERSION

Yours = Callable[[Any], Any] | None  # your function from the variables `v` to cvxpy constraints


@dataclasses.dataclass(frozen=True, kw_only=True)
class Settings:
    """The keyword settings of `solve` and `sweep`."""

    gap: float = 1e-3  # global: stop when the bound is this near the design, in bit/s/Hz
    max_nodes: int = 5000  # global: the most SDPs in one search
    solver: str | None = None  # SCA: a cvxpy solver; by default MOSEK if licensed, else Clarabel
    rho_step: float = 0.05  # literal SCA: the grid over ρ
    tolerance: float = 1e-4  # SCA: stop at this relative change of the objective
    max_iterations: int = 50  # SCA: in one run
    skip: bool = True  # literal SCA: skip the runs that provably cannot win, for the same answer
    start: str = "solver"  # literal SCA: where a run starts, "solver" or "simple"
    form: str | None = None  # SCA: the subproblems' form, "plain" or "compiled"

    def __post_init__(self) -> None:
        normalize(
            self,
            gap=number("gap", self.gap, 1e-6),
            max_nodes=count("max_nodes", self.max_nodes),
            solver=None if self.solver is None else str(self.solver).upper(),
            rho_step=number("rho_step", self.rho_step, 1e-4, 1),
            tolerance=number("tolerance", self.tolerance, 0, 1),
            max_iterations=count("max_iterations", self.max_iterations),
            skip=switch("skip", self.skip),
            start=choice("start", self.start, ("solver", "simple")),
            form=None if self.form is None else choice("form", self.form, ("plain", "compiled")),
        )

    @classmethod
    def of(cls, settings: dict) -> "Settings":
        """From keyword arguments, with a suggestion for a misspelt one."""
        check_names("setting", settings, cls.__dataclass_fields__)
        return cls(**settings) if settings else _DEFAULTS


_DEFAULTS = Settings()  # checking them again would add a twentieth to a solve


class Status(enum.StrEnum):
    """Why a solve stopped. Every status but OUTAGE and FAILED comes with a feasible design."""

    OPTIMAL = "optimal"  #: Global: proven within `gap` of the optimum
    RANK_GAP = "rank_gap"  #: Global: the bound holds, but no design found reaches the relaxation
    NODE_LIMIT = "node_limit"  #: Global: the bound holds; raise `max_nodes` to tighten it
    PRECISION_LIMIT = "precision_limit"  #: Global: the bound holds; rounding keeps the gap open
    CONVERGED = "converged"  #: SCA: the objective settled within `tolerance`
    ITERATION_LIMIT = "iteration_limit"  #: SCA: still climbing; raise `max_iterations`
    SOLVER_STALLED = "solver_stalled"  #: SCA: a subproblem failed; this is the last good iterate
    STEP_REJECTED = "step_rejected"  #: SCA: a step lowered the objective; this is the one before
    OUTAGE = "outage"  #: Sweep: no design was found that meets the constraints; its rates are 0
    FAILED = "failed"  #: Sweep: the solve raised, and its rates are NaN


FEASIBLE = "feasible"  # in a sweep, the status of a user's scheme that gave a design


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Solution(Tabular):
    """What `solve` returns: a feasible design, its rates, and how it was found.

    Rates are in bit/s/Hz. They come from `evaluate`, and not from the solver's objective.

    Attributes:
        design: The variables of (P1), as a `Design`.
        evaluation: Its SINRs, cost and constraints, as an `Evaluation`.
        weighted_sum_rate: c1 r_pr + c2 r_sr, the objective of (P1).
        r_pr: The primary rate.
        r_sr: The secondary rate.
        rho: ρ, the share of its received power that the ST harvests.
        decoder: Whose first hop sets the primary rate: "st" or "eap".
        scheme: The scheme that was solved.
        method: The method that solved it.
        status: Why it stopped, as a `Status`.
        solver: The cvxpy solver that ran, or "ccrnlib" for the global method.
        subproblems: The number of convex problems that the whole search solved.
        upper_bound: No design of this scheme has a higher rate. SCA proves none, and gives None.
        history: The objective at each iteration of the best SCA run.
        seconds: How long the solve took.

    Example:
        >>> import ccrnlib as cc
        >>> solution = cc.solve(cc.Scenario().draw(0), "hd")
        >>> solution.decoder, solution.design.Q_s.shape, solution.gap < 0.001
        ('st', (2, 2), True)
    """

    design: Design = dataclasses.field(repr=False)
    evaluation: Evaluation = dataclasses.field(repr=False)
    method: str
    status: Status
    solver: str
    subproblems: int
    upper_bound: float | None = None
    history: tuple[float, ...] = ()
    seconds: float = 0.0

    @property
    def scheme(self) -> str:
        return self.design.scheme

    @property
    def weighted_sum_rate(self) -> float:
        return self.evaluation.weighted_sum_rate

    @property
    def r_pr(self) -> float:
        return self.evaluation.r_pr

    @property
    def r_sr(self) -> float:
        return self.evaluation.r_sr

    @property
    def rho(self) -> float:
        return self.design.rho

    @property
    def decoder(self) -> str:
        return self.evaluation.decoder

    @property
    def gap(self) -> float | None:
        """How far the optimum can lie above this design, in bit/s/Hz. None from SCA."""
        return None if self.upper_bound is None else self.upper_bound - self.weighted_sum_rate

    def design_for(self, true_network: Network, *, measure_interference: bool = False) -> Design:
        """What becomes of this design on the true channels, if it was solved on an estimate.

        The beams, ρ and the receivers stay as they were designed. X and v_p are scaled down until
        the budget holds, and then Q_s and w_p until the harvest does. ZF's null, or the choice of
        EAP, may now be wrong: that lowers the rate, and breaks no constraint.

        The scores still assume perfect dirty-paper coding, and code rates that match the true
        SINRs. docs/extending.md says more.

        Args:
            true_network: The true channels, with the same numbers of antennas.
            measure_interference: If true, the ST and the EAPs measure the PT's signal and the
                interference as they truly arrive, and use the MMSE receiver, also under "fd_zf".

        Returns:
            A design with fixed `u1` and `u2` ("hd" has no `u2`), for `evaluate(true_network, ...)`.
            It meets every constraint, except that it may miss a floor `min_r_pr`.

        Raises:
            InputError: If `true_network` has other sizes than the network that was solved.

        Example:
            >>> import ccrnlib as cc
            >>> true = cc.Scenario(theta2_db=-40, c2=3).draw(0)
            >>> solution = cc.solve(true.replace(H_li=true.H_li + 0.1), "fd_zf")
            >>> result = cc.evaluate(true, solution.design_for(true))
            >>> result.feasible, result.r_pr < solution.r_pr
            (True, True)
        """
        if not isinstance(true_network, Network):
            raise InputError(f"design_for needs a Network, not a {type(true_network).__name__}.")
        design = _with_receivers(self.design, self.evaluation)
        rules = restrict(true_network, self.scheme, design.u2)
        if rules.sizes != self.evaluation._sizes:
            raise InputError(
                f"The true network's sizes n_tx, n_rx and (M, N) are {rules.sizes}, but this "
                f"solution's are {self.evaluation._sizes}."
                + " Both networks, or neither, must have H_rx_st."
                * (self.scheme == "hd")
            )
        design, _ = shrunk(rules, design)
        if switch("measure_interference", measure_interference):
            measuring = dataclasses.replace(design, u1=None, u2=None, receiver="mmse")
            return _with_receivers(design, score(rules, measuring))
        return design

    def save(self, path: str | Path) -> None:
        """Write the design, its receivers and its rates to `path`: a .mat, .npz or .json file."""
        from ccrnlib.files.arrays import write_arrays

        write_arrays(path, self._variables())

    def _variables(self) -> dict[str, Any]:
        names = ("weighted_sum_rate", "r_pr", "r_sr", "upper_bound", "decoder", "method", "solver")
        values = {name: getattr(self, name) for name in names} | {"status": str(self.status)}
        if self.design.u1 is None and self.design.u2 is None:  # then they are only a record
            return vars(self.design) | {"u1": self.evaluation.u1, "u2": self.evaluation.u2} | values
        return vars(self.design) | values | {"format_version": FLOOR_VERSION}

    def _rows(self) -> list[Row]:
        bound: list[Row] = [("upper bound", self.upper_bound, "bit/s/Hz")]
        return [
            ("scheme", self.scheme, ""),
            ("method", f"{self.method} ({self.solver})", ""),
            ("status", self.status, ""),
            ("weighted sum-rate", self.weighted_sum_rate, "bit/s/Hz"),
            *(bound if self.upper_bound is not None else []),
            ("primary rate", self.r_pr, "bit/s/Hz"),
            ("secondary rate", self.r_sr, "bit/s/Hz"),
            ("power split, ρ", self.rho, ""),
            ("decoder", self.decoder, ""),
            ("cost", self.evaluation.cost * 1e6, "µW"),
        ]


def _with_receivers(design: Design, result: Evaluation) -> Design:
    """`design`, with the receivers of `result` fixed."""

    def usable(u: np.ndarray, earlier: np.ndarray | None) -> np.ndarray:
        if u.any():
            return u
        return np.eye(len(u))[0] if earlier is None else earlier  # no signal, so any will do

    u2 = None if design.scheme == "hd" else usable(result.u2, design.u2)
    return dataclasses.replace(design, receiver=None, u1=usable(result.u1, design.u1), u2=u2)
