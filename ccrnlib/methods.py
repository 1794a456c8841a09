"""`solve`: one entry to every method."""

import dataclasses
import functools
import time
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

from ccrnlib import edits
from ccrnlib.errors import InputError, SolveError, choice
from ccrnlib.model import evaluation, receivers, schemes
from ccrnlib.model.design import Design
from ccrnlib.model.network import Network
from ccrnlib.model.scenario import Scenario
from ccrnlib.model.solution import Settings, Solution, Status
from ccrnlib.optimum import solve_global
from ccrnlib.optimum.branch_bounds import branch_bounds

# `ccrnlib.sca` is imported where it is used: cvxpy takes a second to load, and "global" needs none.
edits.watch("model", evaluation, receivers, schemes)

METHODS = ("global", "sca", "sca_literal", "sca_single")
ConstraintFunction = Callable[[Any], Any]  # from the variables `v` to a list of cvxpy constraints


def solve(
    network: Network,
    scheme: str = "fd_proposed",
    method: str = "global",
    *,
    constraints: ConstraintFunction | None = None,
    **settings: Any,
) -> Solution:
    """Maximize the weighted sum-rate (P1) of one network under one scheme.

    Args:
        network: The data of (P1), such as `Scenario().draw(0)`.
        scheme: "fd_proposed", "fd_zf", "fd_noncoop" or "hd".
        method: "global" finds the optimum, and proves an upper bound. "sca_literal" runs the
            paper's algorithms as printed. "sca" is a shorter search on the same subproblems.
            "sca_single" is one SCA run at the optimum's ρ and decoder.
        constraints: Your own constraints, for the three SCA methods: a function that takes `v`
            and returns a list of convex cvxpy constraints. `v` has `network`, `rho`, and the
            expressions `X`, `Q_s`, `w_p`, `v_p`, `t`, `y`, `r_pr` and `r_sr`, in watts and
            bit/s/Hz. It may make cvxpy variables of its own.
        **settings: `gap` and `max_nodes` for "global". `solver`, `form`, `tolerance` and
            `max_iterations` for SCA, and `rho_step`, `skip` and `start` for "sca_literal".
            docs/methods.md explains each.

    Returns:
        A feasible design, with its rates in bit/s/Hz and the reason that the method stopped.

    Raises:
        InputError: An argument is wrong, or the method cannot take this network. After an edit to
            the model, "global" and "sca_single" take none (docs/extending.md).
        OutageError: No design was found that meets `min_r_pr` and your constraints. From
            "global", it is proven that none exists.
        SolveError: The solver left no feasible design, or `min_r_pr` is too near its highest
            possible value to decide.

    Example:
        >>> import ccrnlib as cc
        >>> network = cc.Scenario().draw(0)
        >>> best = cc.solve(network)
        >>> print(f"{best.weighted_sum_rate:.2f} bit/s/Hz, of which {best.r_sr:.2f} is secondary")
        5.00 bit/s/Hz, of which 0.15 is secondary
        >>> fair = cc.solve(network, "zf", "sca_single", constraints=lambda v: [v.r_sr >= 0.152])
        >>> print(f"{fair.r_sr:.3f} bit/s/Hz")
        0.152 bit/s/Hz
    """
    method = check_solvable(network, scheme, method, constraints, **settings).method
    solution = solve_unchecked(network, scheme, method, constraints, settings)
    if solution.status == Status.SOLVER_STALLED:
        warnings.warn(
            f"{solution.solver} failed on a subproblem, so this run stopped early. The design is "
            "feasible, but may be far from the best. Another method or solver may do better.",
            stacklevel=2,
        )
    elif solution.status == Status.STEP_REJECTED and edits.edited("model", "subproblems"):
        warnings.warn(
            "This run stopped because the model gave a subproblem's solution a lower rate than "
            "its start. Do model/evaluation.py and sca/subproblems.py state the same problem?",
            stacklevel=2,
        )
    return solution


class Needs(NamedTuple):
    method: str  # its proper name
    memory: float  # bytes in one process


def check_solvable(
    network: Network,
    scheme: str = "fd_proposed",
    method: str = "global",
    constraints: ConstraintFunction | None = None,
    **settings: Any,
) -> Needs:
    """Raise the `InputError` and give the warnings that these arguments call for. Solve nothing."""
    if not isinstance(network, Network):
        raise InputError(
            f"solve needs a Network, such as scenario.draw(0), not a {type(network).__name__}."
        )
    method = method if method in METHODS else choice("method", method, METHODS)
    chosen, scheme = Settings.of(settings), schemes.scheme_name(scheme)
    if stale := edits.stale():
        warnings.warn(
            f"You edited {stale} after Python had imported it, so the old code is still running. "
            "Restart Python, or the notebook's kernel.",
            stacklevel=3,
        )
    if method in ("global", "sca_single") and not has_proof():
        raise InputError(
            f"You have edited {edits.edited('model')}, and the proof of the global method is for "
            "(P1) as printed. So that method cannot run, nor sca_single, which starts from it. "
            'Use method="sca_literal", or the quicker "sca".'
        )
    if method == "global":
        if constraints is not None:
            raise InputError(
                'The method "global" cannot take constraints. '
                'Use method="sca", "sca_literal" or "sca_single".'
            )
        return Needs(method, 0.0)

    from ccrnlib.sca import searches, steps

    rules = schemes.restrict(network, scheme)
    searches.subproblems_for(rules, chosen, method, constraints)
    if edited := edits.edited("model", "subproblems"):
        hint = "" if edits.edited("subproblems") else " Make your change in sca/subproblems.py too."
        _say_once(
            f"You have edited {edited}, so SCA uses the plain form and makes every run. A solve by "
            "sca_literal now takes 10 to 2,000 times as long: half a minute, or many minutes under "
            f"HD. The method sca, or a larger rho_step, is quicker.{hint}"
        )
    elif method == "sca_literal" and chosen.skip and (edited := edits.edited("search")):
        _say_once(
            f"You have edited {edited}, so SCA makes every run. A solve now takes seconds, which "
            "is 10 to 100 times as long."
        )
    if (memory := steps.memory_needed(rules)) > 1e9:
        _say_once(f"At this size SCA needs about {memory / 1e9:.1f} GB of memory in each process.")
    return Needs(method, memory)


def solve_unchecked(
    network: Network,
    scheme: str,
    method: str,
    constraints: ConstraintFunction | None,
    settings: dict[str, Any],
) -> Solution:
    """`solve`, after `check_solvable`. It gives no warning: a sweep counts its stalls instead."""
    start = time.perf_counter()
    rules, chosen = schemes.restrict(network, scheme), Settings.of(settings)
    if method == "global":
        solution = solve_global(rules, chosen)
    else:
        from ccrnlib.sca import solve_literal, solve_pruned, solve_single

        if method == "sca_literal":
            bounds = branch_bounds if chosen.skip else None
            solution = solve_literal(rules, chosen, bounds, yours=constraints)
        elif method == "sca":
            solution = solve_pruned(rules, chosen, yours=constraints)
        else:
            best = solve_global(rules, chosen)
            solution = solve_single(rules, chosen, best.decoder, best.rho, yours=constraints)
    if not solution.evaluation.feasible:
        raise SolveError(f"{method} gave an infeasible design: {solution.evaluation.slacks}")
    return dataclasses.replace(solution, seconds=time.perf_counter() - start)


def has_proof() -> bool:
    """Whether the model is still (P1) as printed, for which alone the global method holds."""
    return not edits.edited("model")


def meets(network: Network, design: Design, constraints: ConstraintFunction) -> bool:
    """Whether `design` meets your constraints, by the check that `solve` makes of its own."""
    from ccrnlib.sca.constraints import Constraints

    no_floor = network.replace(min_r_pr=0)  # `evaluate` checks that
    yours = Constraints(constraints, schemes.restrict(no_floor, design.scheme))
    return not yours.final_miss(design, evaluation.evaluate(network, design))


def compile_solver() -> None:
    """Fill numba's cache once, before several processes would each do it."""
    if has_proof():
        solve_unchecked(Scenario().draw(0), "fd_proposed", "global", None, {})


@functools.cache
def _say_once(message: str) -> None:
    warnings.warn(message, stacklevel=4)
