"""The three SCA methods of `solve`. Each takes only the shortcuts that are still valid."""

import dataclasses
import functools
from collections.abc import Callable

from ccrnlib import edits
from ccrnlib.errors import OutageError, SolveError
from ccrnlib.model import Network, Restriction, Settings, Solution, Status, Yours, score, unchecked
from ccrnlib.sca import algorithms, steps, subproblems
from ccrnlib.sca.fast.skipping import Bounds, runs_that_may_win
from ccrnlib.sca.fast.steps import CompiledSubproblems, can_compile
from ccrnlib.sca.pruned import pruned_search

edits.watch("subproblems", subproblems, steps)
edits.watch("search", algorithms)

Search = Callable[[steps.Subproblems], algorithms.Run]


def solve_literal(
    rules: Restriction, settings: Settings, bounds: Bounds | None = None, *, yours: Yours = None
) -> Solution:
    """The method "sca_literal", for the `rules` of one scheme and these `settings`.

    Given `bounds`, it skips the runs that cannot win. `yours` are your constraints. New code
    should call `cc.solve`, which calls this.
    """

    def search(problems: steps.Subproblems) -> algorithms.Run:
        if bounds and not edits.edited("model", "subproblems", "search"):
            problems.make = functools.partial(runs_that_may_win, problems.rules, bounds)
        return algorithms.literal_search(problems)

    return _solve(rules, settings, "sca_literal", yours, search)


def solve_pruned(rules: Restriction, settings: Settings, *, yours: Yours = None) -> Solution:
    """The method "sca". `rules`, `settings` and `yours` are as for `solve_literal`."""
    return _solve(rules, settings, "sca", yours, pruned_search)


def solve_single(
    rules: Restriction, settings: Settings, decoder: str, rho: float, *, yours: Yours = None
) -> Solution:
    """One run, at this `decoder` and `rho`. `rules`, `settings` and `yours` are as above."""

    def search(problems: steps.Subproblems) -> algorithms.Run:
        run = algorithms.single_run(problems, decoder, rho)
        # This decoder and ρ were chosen without your constraints, so a miss there proves little.
        return pruned_search(problems) if run.miss else run

    return _solve(rules, settings, "sca_single", yours, search)


def subproblems_for(
    rules: Restriction, settings: Settings, method: str, yours: Yours
) -> steps.Subproblems:
    """In the form that the settings ask for. By default it is compiled wherever it can be."""
    form = settings.form
    if form is None and yours is None and not rules.network.min_r_pr and can_compile(rules):
        form = "plain" if edits.edited("model", "subproblems") else "compiled"
    kind = CompiledSubproblems if form == "compiled" else steps.Subproblems
    problems = kind(rules.network, rules.scheme, constraints=yours, **vars(settings))
    if problems.constraints and (method, rules.scheme) == ("sca_literal", "hd"):
        problems.constraints.refuse_w_p()
    return problems


def _solve(
    rules: Restriction, settings: Settings, method: str, yours: Yours, search: Search
) -> Solution:
    """Search without your constraints first. That is quicker, and its design may meet them."""
    problems = free = subproblems_for(rules, settings, method, yours)
    if problems.constraints:
        no_floor = unchecked(Network, **vars(rules.network) | {"min_r_pr": 0.0})
        free = subproblems_for(dataclasses.replace(rules, network=no_floor), settings, method, None)
        free.solver.used = problems.solver.used
    run = search(free)
    if free is not problems:
        problems.solved = free.solved
        run = search(problems) if problems.final_miss(run.point) else run

    if run.miss and run.status == Status.SOLVER_STALLED:
        raise SolveError(f"{problems.solver} failed before a design met your constraints.")
    if run.miss:
        raise OutageError(
            f"The method {method} found no design that meets your constraints. "
            "SCA searches locally, so one may still exist."
        )
    return Solution(
        design=run.point.design,
        evaluation=score(rules, run.point.design),
        method=method,
        status=run.status,
        solver=str(problems.solver),
        subproblems=problems.solved,
        history=run.history,
    )
