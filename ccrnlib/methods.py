"""`solve`: one entry to every method."""

import dataclasses
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from ccrnlib.errors import InputError, OutageError, SolveError, choice
from ccrnlib.model.evaluation import Design, evaluate
from ccrnlib.model.network import Network
from ccrnlib.model.scenario import Scenario
from ccrnlib.model.schemes import restrict
from ccrnlib.model.solution import Settings, Solution, Status
from ccrnlib.optimum import solve_global
from ccrnlib.optimum.branch_bounds import branch_bounds

# `ccrnlib.sca` is imported where it is used: cvxpy takes a second to load, and "global" needs none.
if TYPE_CHECKING:
    from ccrnlib.sca.steps import Subproblems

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
            bit/s/Hz.
        **settings: `gap` and `max_nodes` for "global". `solver`, `form`, `tolerance` and
            `max_iterations` for SCA, and `rho_step`, `skip` and `start` for "sca_literal".
            docs/methods.md explains each.

    Returns:
        A feasible design, with its rates in bit/s/Hz and the reason that the method stopped.

    Raises:
        InputError: An argument is wrong, or the method cannot take this network.
        OutageError: SCA found no design that meets your constraints.
        SolveError: The solver failed, and left no feasible design.

    Example:
        >>> import ccrnlib as cc
        >>> network = cc.Scenario().draw(0)
        >>> best = cc.solve(network)
        >>> print(f"{best.weighted_sum_rate:.2f} bit/s/Hz, of which {best.r_sr:.2f} is secondary")
        5.00 bit/s/Hz, of which 0.15 is secondary
        >>> fair = cc.solve(network, method="sca", constraints=lambda v: [v.r_sr >= 0.152])
        >>> print(f"{fair.r_sr:.3f} bit/s/Hz")
        0.152 bit/s/Hz
    """
    start = time.perf_counter()
    method = _checked(network, method, constraints)
    if method == "global":
        solution = solve_global(restrict(network, scheme), Settings.of(settings))
    else:
        problems = _subproblems(network, scheme, method, constraints, settings)
        solution = _solve_by_sca(problems, method)
    if not solution.evaluation.feasible:
        raise SolveError(f"{method} gave an infeasible design: {solution.evaluation.slacks}")
    return dataclasses.replace(solution, seconds=time.perf_counter() - start)


def check_solvable(
    network: Network,
    scheme: str = "fd_proposed",
    method: str = "global",
    constraints: ConstraintFunction | None = None,
    **settings: Any,
) -> None:
    """Raise the `InputError` that `solve` would raise for these arguments, without solving."""
    method = _checked(network, method, constraints)
    if method == "global":
        restrict(network, scheme)
        Settings.of(settings)
    else:
        _subproblems(network, scheme, method, constraints, settings)


def meets(network: Network, design: Design, constraints: ConstraintFunction) -> bool:
    """Whether `design` meets your constraints, by the check that `solve` makes of its own."""
    from ccrnlib.sca.constraints import Constraints

    yours = Constraints(constraints, restrict(network, design.scheme))
    return not yours.final_miss(design, evaluate(network, design))


def compile_solver() -> None:
    """Fill numba's cache once, before several processes would each do it."""
    solve(Scenario().draw(0))


def _checked(network: Network, method: str, constraints: ConstraintFunction | None) -> str:
    """The method's name."""
    if not isinstance(network, Network):
        raise InputError(
            f"solve needs a Network, such as scenario.draw(0), not a {type(network).__name__}."
        )
    if method not in METHODS:
        method = choice("method", method, METHODS)
    if method == "global" and constraints is not None:
        raise InputError(
            'The method "global" cannot take constraints. '
            'Use method="sca", "sca_literal" or "sca_single".'
        )
    return method


def _subproblems(
    network: Network, scheme: str, method: str, constraints: Any, settings: dict[str, Any]
) -> "Subproblems":
    """In the form that the settings ask for. By default it is compiled wherever it can be."""
    from ccrnlib.sca.fast.steps import CompiledSubproblems, can_compile
    from ccrnlib.sca.steps import Subproblems

    rules, form = restrict(network, scheme), Settings.of(settings).form
    if form == "compiled" and constraints is not None:
        raise InputError('The compiled form cannot take constraints. Use form="plain".')
    if form == "compiled" or (form is None and constraints is None and can_compile(rules)):
        return CompiledSubproblems(network, scheme, **settings)
    problems = Subproblems(network, scheme, constraints, **settings)
    if problems.constraints and (method, rules.scheme) == ("sca_literal", "hd"):
        problems.constraints.refuse_w_p()
    return problems


def _solve_by_sca(problems: "Subproblems", method: str) -> Solution:
    from ccrnlib.sca import algorithms
    from ccrnlib.sca.fast.pruned import pruned_search
    from ccrnlib.sca.fast.skipping import search_with_skipping

    rules, settings = problems.rules, problems.settings
    if method == "sca":
        run = pruned_search(problems)
    elif method == "sca_single":
        optimum = solve_global(rules, settings)
        run = algorithms.single_run(problems, optimum.decoder, optimum.rho)
    elif settings.skip:
        run = search_with_skipping(problems, branch_bounds)
    else:
        run = algorithms.ALGORITHMS[rules.scheme](problems)

    if run.miss and run.status == Status.SOLVER_STALLED:
        raise SolveError(f"{problems.solver} failed before a design met your constraints.")
    if run.miss:
        raise OutageError(
            f"The method {method} found no design that meets your constraints. "
            "SCA searches locally, so one may still exist."
        )
    return Solution(
        design=run.point.design,
        evaluation=run.point.evaluation,
        method=method,
        status=run.status,
        solver=str(problems.solver),
        subproblems=problems.solved,
        history=run.history,
    )
