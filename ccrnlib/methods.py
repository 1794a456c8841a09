"""`solve`: one entry to every method."""

import time
from collections.abc import Callable
from typing import Any

from ccrnlib.errors import InputError, SolveError, choice
from ccrnlib.model.frozen import unchecked
from ccrnlib.model.network import Network
from ccrnlib.model.scenario import Scenario
from ccrnlib.model.schemes import Restriction, restrict
from ccrnlib.model.solution import Settings, Solution
from ccrnlib.optimum import solve_global
from ccrnlib.optimum.branch_bounds import branch_bounds

METHODS = ("global", "sca", "sca_literal", "sca_single")
MAX_SIDE = 32  # of SCA's matrices; a conic solver's work grows as the sixth power of it


def solve(
    network: Network,
    scheme: str = "fd_proposed",
    method: str = "global",
    *,
    constraints: Callable[[Any], Any] | None = None,
    **settings: Any,
) -> Solution:
    """Maximize the weighted sum-rate (P1) of one network under one scheme.

    scheme    "fd_proposed", "fd_zf", "fd_noncoop" or "hd"
    method    "global": the optimum, with a proven upper bound
              "sca_literal": Algorithms 1 and 2, and Section V, as printed
              "sca": a pruned search on the same subproblems
              "sca_single": one SCA run at the optimum's ρ and decoder, as in Fig. 3
    settings  gap, max_nodes (global); solver, rho_step, tolerance, max_iterations, skip (SCA)
    """
    start = time.perf_counter()
    rules, method, chosen = _checked(network, scheme, method, constraints, settings)
    if constraints is not None or chosen.form == "plain":
        raise NotImplementedError("The plain form is not written yet.")
    solution = _run(rules, method, chosen)
    if not solution.evaluation.feasible:
        raise SolveError(f"{method} gave an infeasible design: {solution.evaluation.slacks}")
    return unchecked(Solution, **vars(solution) | {"seconds": time.perf_counter() - start})


def check_solvable(
    network: Network,
    scheme: str = "fd_proposed",
    method: str = "global",
    constraints: Callable[[Any], Any] | None = None,
    **settings: Any,
) -> None:
    """Raise the `InputError` that `solve` would raise for these arguments, without solving."""
    _checked(network, scheme, method, constraints, settings)


def _checked(
    network: Network, scheme: str, method: str, constraints: Any, settings: dict[str, Any]
) -> tuple[Restriction, str, Settings]:
    if not isinstance(network, Network):
        raise InputError(
            f"solve needs a Network, such as scenario.draw(0), not a {type(network).__name__}."
        )
    if method not in METHODS:
        method = choice("method", method, METHODS)
    rules, chosen = restrict(network, scheme), Settings.of(settings)
    if method == "global":
        if constraints is not None:
            raise InputError(
                'The method "global" cannot take constraints. '
                'Use method="sca", "sca_literal" or "sca_single".'
            )
        return rules, method, chosen
    net = rules.network
    if net.stricter_fields:
        raise InputError(
            f"The method {method} is the paper's, for (P1) as printed, so it cannot take "
            f'{" or ".join(net.stricter_fields)}. Use method="global".'
        )
    side = max(rules.basis.shape[1], len(net.h_p_eap[rules.listening]), len(net.h_p_st))
    if side > MAX_SIDE:
        raise InputError(
            f"SCA would need matrices of side {side}, past its size limit of {MAX_SIDE}. "
            'Use method="global".'
        )
    return rules, method, chosen


def compile_solver() -> None:
    """Fill numba's cache once, before several processes would each do it."""
    solve(Scenario().draw(0))


def _run(rules: Restriction, method: str, settings: Settings) -> Solution:
    if method == "global":
        return solve_global(rules, settings)
    from ccrnlib import sca  # cvxpy takes a second to import, and "global" does not need it

    if method == "sca_single":
        optimum = solve_global(rules, settings)
        return sca.solve_single(rules, settings, optimum.decoder, optimum.rho)
    if method == "sca":
        return sca.solve_pruned(rules, settings)
    return sca.solve_literal(rules, settings, branch_bounds if settings.skip else None)
