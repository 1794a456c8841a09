"""`solve`: one entry to every method."""

import time
from typing import Any

from ccrnlib import edits
from ccrnlib.errors import InputError, SolveError, choice, warn, warn_once
from ccrnlib.model import Design, Network, Restriction, Scenario, evaluation, receivers, schemes
from ccrnlib.model.frozen import unchecked
from ccrnlib.model.solution import Settings, Solution, Status, Yours
from ccrnlib.optimum import branch_bounds, solve_global

# `ccrnlib.sca` is imported where it is used: cvxpy takes a second to load, and "global" needs none.
edits.watch("model", evaluation, receivers, schemes)

METHODS = ("global", "sca", "sca_literal", "sca_single")


def solve(
    network: Network,
    scheme: str = "fd_proposed",
    method: str = "global",
    *,
    constraints: Yours = None,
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
    if not isinstance(network, Network):
        raise InputError(
            f"solve needs a Network, such as scenario.draw(0), not a {type(network).__name__}."
        )
    method, chosen = choice("method", method, METHODS), Settings.of(settings)
    rules = schemes.restrict(network, scheme)
    check_solvable(rules, method, constraints, chosen)
    solution = solve_unchecked(rules, method, constraints, chosen)
    if solution.status == Status.SOLVER_STALLED:
        warn(
            f"{solution.solver} failed on a subproblem, so this run stopped early. The design is "
            "feasible, but may be far from the best. Another method or solver may do better."
        )
    elif solution.status == Status.STEP_REJECTED and edits.edited("model", "subproblems"):
        warn(
            "This run stopped because the model gave a subproblem's solution a lower rate than "
            "its start. Do model/evaluation.py and sca/subproblems.py state the same problem?"
        )
    return solution


def check_solvable(rules: Restriction, method: str, yours: Yours, chosen: Settings) -> float:
    """Raise the `InputError` and give the warnings that these arguments call for. Solve nothing.

    Returns the memory that a solve needs, in bytes.
    """
    if stale := edits.stale():
        warn(
            f"You edited {stale} after Python had imported it, so the old code is still running. "
            "Restart Python, or the notebook's kernel."
        )
    if method in ("global", "sca_single") and not has_proof():
        raise InputError(
            f"You have edited {edits.edited('model')}, and the proof of the global method is for "
            "(P1) as printed. So that method cannot run, nor sca_single, which starts from it. "
            'Use method="sca_literal", or the quicker "sca".'
        )
    if method == "global":
        if yours is not None:
            raise InputError(
                'The method "global" cannot take constraints. '
                'Use method="sca", "sca_literal" or "sca_single".'
            )
        return 0.0

    from ccrnlib.sca import searches, steps

    searches.subproblems_for(rules, chosen, method, yours)
    if edited := edits.edited("model", "subproblems"):
        hint = "" if edits.edited("subproblems") else " Make your change in sca/subproblems.py too."
        warn_once(
            f"You have edited {edited}, so SCA uses the plain form and makes every run. A solve by "
            "sca_literal now takes 10 to 2,000 times as long: half a minute, or many minutes under "
            f"HD. The method sca, or a larger rho_step, is quicker.{hint}"
        )
    elif method == "sca_literal" and chosen.skip and (edited := edits.edited("search")):
        warn_once(
            f"You have edited {edited}, so SCA makes every run. A solve now takes seconds, which "
            "is 10 to 100 times as long."
        )
    if (memory := steps.memory_needed(rules)) > 1e9:
        warn_once(f"At this size SCA needs about {memory / 1e9:.1f} GB of memory in each process.")
    return memory


def solve_unchecked(rules: Restriction, method: str, yours: Yours, chosen: Settings) -> Solution:
    """`solve`, after `check_solvable`. It gives no warning: a sweep counts its stalls instead."""
    start = time.perf_counter()
    if method == "global":
        solution = solve_global(rules, chosen)
    else:
        from ccrnlib.sca import solve_literal, solve_pruned, solve_single

        if method == "sca_literal":
            bounds = branch_bounds if chosen.skip else None
            solution = solve_literal(rules, chosen, bounds, yours=yours)
        elif method == "sca":
            solution = solve_pruned(rules, chosen, yours=yours)
        else:
            best = solve_global(rules, chosen)
            solution = solve_single(rules, chosen, best.decoder, best.rho, yours=yours)
    if not solution.evaluation.feasible:
        raise SolveError(f"{method} gave an infeasible design: {solution.evaluation.slacks}")
    return unchecked(Solution, **vars(solution) | {"seconds": time.perf_counter() - start})


def has_proof() -> bool:
    """Whether the model is still (P1) as printed, for which alone the global method holds."""
    return not edits.edited("model")


def meets(network: Network, design: Design, constraints: Yours) -> bool:
    """Whether `design` meets your constraints, by the check that `solve` makes of its own."""
    from ccrnlib.sca.constraints import Constraints

    yours = Constraints(constraints, schemes.restrict(network, design.scheme))
    return not yours.final_miss(design, evaluation.evaluate(network, design))


def compile_solver() -> None:
    """Fill numba's cache once, before several processes would each do it."""
    if has_proof():
        solve_global(schemes.restrict(Scenario().draw(0), "fd_proposed"), Settings())
