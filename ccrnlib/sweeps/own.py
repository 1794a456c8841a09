"""The user's own functions: which swept values each takes."""

import inspect
import warnings
from collections.abc import Callable

from ccrnlib.errors import InputError, check_names
from ccrnlib.sweeps.grid import FIELDS, Axes, fields_of, name_of, varied
from ccrnlib.sweeps.tasks import Own

OF_THE_DRAW = ("scenario", "realization")


def own(function: Callable, usual: int) -> Own:
    """`function`, with the names of what it takes after its `usual` number of arguments.

    An argument with a default, as in `lambda network, scenario=scenario`, holds a value of the
    user's. So it gets `scenario` and `realization` only if it has none.
    """
    if not callable(function):
        raise InputError(
            f"constraints is a {type(function).__name__}, but must be a function, such as "
            "lambda v: [v.r_pr >= 2]."
        )
    try:
        signature = inspect.signature(function)
        taken = signature.bind_partial(*range(usual)).arguments
    except (TypeError, ValueError):  # it has no signature, or a wrong one that its call will report
        return Own(function, {})
    needed = {
        name: argument.default is argument.empty
        for name, argument in signature.parameters.items()
        if name not in taken
        and argument.kind in (argument.POSITIONAL_OR_KEYWORD, argument.KEYWORD_ONLY)
    }
    return Own(function, {n: needed[n] for n in needed if needed[n] or n not in OF_THE_DRAW})


def check_arguments(functions: list[Own], axes: Axes) -> None:
    """Each varied name must be taken, and each argument without a default must get a value."""
    taken = [name for each in functions for name in each.takes if name not in OF_THE_DRAW]
    kind = "scenario field, or argument of your functions," if functions else "scenario field"
    check_names(kind, varied(axes), dict.fromkeys([*taken, *FIELDS]))
    always = {n for axis in axes.values() for n in fields_of(axis, in_all=True)} - FIELDS.keys()
    for function, takes in functions:
        for name, is_needed in takes.items():
            what = f"Your function {name_of(function)} has the argument {name}"
            if name in FIELDS and (is_needed or name in varied(axes)):
                message = (
                    f"{what}, but the scenario's fields are never passed by name. Take `scenario` "
                    f"and read scenario.{name}, or give the argument another name."
                )
                if is_needed:
                    raise InputError(message)
                warnings.warn(message, stacklevel=3)
            elif is_needed and name not in (*always, *OF_THE_DRAW):
                raise InputError(f"{what}. Give it a default, or a value at every point of vary.")
