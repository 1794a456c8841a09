"""The user's own functions: which swept values each takes, and how to tell two apart."""

import contextlib
import dis
import gc
import hashlib
import inspect
import pickle
import warnings
from collections.abc import Callable, Collection
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

from ccrnlib.errors import InputError, check_names
from ccrnlib.model.network import Network
from ccrnlib.model.scenario import Scenario
from ccrnlib.sweeps.grid import FIELDS, Axes, fields_of, name_of
from ccrnlib.sweeps.shipping import GENERATORS, own_modules
from ccrnlib.sweeps.tasks import Own

OF_THE_DRAW = ("scenario", "realization")
_OUTAGE_WORDS = {"OutageError", "constraints", "min_r_pr"}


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
    varied = [name for axis in axes.values() for name in sorted(fields_of(axis))]
    taken = [name for each in functions for name in each.takes if name not in OF_THE_DRAW]
    kind = "scenario field, or argument of your functions," if functions else "scenario field"
    check_names(kind, varied, dict.fromkeys([*taken, *FIELDS]))
    always = {n for axis in axes.values() for n in fields_of(axis, in_all=True)} - FIELDS.keys()
    for function, takes in functions:
        for name, is_needed in takes.items():
            what = f"Your function {name_of(function)} has the argument {name}"
            if name in FIELDS and (is_needed or name in varied):
                message = (
                    f"{what}, but the scenario's fields are never passed by name. Take `scenario` "
                    f"and read scenario.{name}, or give the argument another name."
                )
                if is_needed:
                    raise InputError(message)
                warnings.warn(message, stacklevel=3)
            elif is_needed and name not in (*always, *OF_THE_DRAW):
                raise InputError(f"{what}. Give it a default, or a value at every point of vary.")


def may_have_outages(schemes: Collection[Own]) -> bool:
    """Whether their code speaks of an outage, of constraints or of a floor.

    Other sweeps get no coordinate `outage`: xarray joins only sweeps that all have it or lack it.
    """
    reader = _Reader()
    with contextlib.suppress(Exception):
        reader.dump([scheme.function for scheme in schemes])
    return bool(reader.words & _OUTAGE_WORDS)


def identity(function: Callable) -> str:
    """A digest of its code and the values that it reads, which is the same in the next session.

    It tells two functions apart. It cannot see a file or a library, so the user vouches for those.
    """
    reader = _Reader()
    try:
        reader.dump(function)
    except Exception as error:
        raise InputError(f"A sweep with {name_of(function)} cannot be resumed: {error}.") from None
    return reader.digest.hexdigest()


class _Reader(pickle.Pickler):
    """Goes through all that a function holds or reads, as far as it is the user's own."""

    def __init__(self) -> None:
        self.digest, self.modules = hashlib.sha256(), {*own_modules(), "__main__", None}
        self.words: set[str] = set()
        self.seen: set[Any] = set()
        super().__init__(SimpleNamespace(write=self.digest.update), protocol=4)

    def persistent_id(self, value: Any) -> Any:
        """What stands for `value`, where its own pickle would be only a name, or would vary."""
        if isinstance(value, GENERATORS):
            raise pickle.PicklingError("its random generator would give the first numbers again")
        if isinstance(value, str):
            self.words.add(value)
            return ascii(value).encode()  # pickle would record which equal texts are one object
        if isinstance(value, Scenario | Network):  # whose fields' names are not the user's words
            return [getattr(value, name) for name in value.__dataclass_fields__]
        if isinstance(value, set | frozenset):
            return sorted(value, key=repr)
        if isinstance(value, CodeType):
            return value.co_code, value.co_consts, value.co_names, value.co_varnames
        if not isinstance(value, FunctionType | type | ModuleType):
            return None
        module = value.__name__ if isinstance(value, ModuleType) else value.__module__
        if value in self.seen:
            return module, value.__name__
        self.seen.add(value)
        if isinstance(value, FunctionType):  # a library's wrapper, too, may hold the user's values
            held = [cell.cell_contents for cell in value.__closure__ or ()]
            if module not in self.modules:
                return module, value.__qualname__, held
            read = [value.__globals__.get(name) for name in _globals(value.__code__)]
            return value.__code__, value.__defaults__, value.__kwdefaults__, held, read
        if module not in self.modules:
            return module, value.__name__
        content = [v for name, v in vars(value).items() if name[:2] != "__" or callable(v)]
        return value.__name__, getattr(value, "__bases__", ()), content

    def reducer_override(self, value: Any) -> Any:
        if hasattr(value, "__wrapped__") and type(value).__module__ not in self.modules:
            return tuple, ([value.__wrapped__],)  # a cached or compiled function
        try:
            return value.__reduce_ex__(4)
        except Exception:  # it has no pickle, as a property or a lock has none
            return tuple, ([type(value), *gc.get_referents(value)],)


def _globals(code: CodeType) -> list[str]:
    """The global names that this code reads, and the functions inside it."""
    names = [step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL"]
    return names + [n for c in code.co_consts if isinstance(c, CodeType) for n in _globals(c)]
