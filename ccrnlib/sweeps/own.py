"""Look into a user's function: for what it takes, and for all that it holds or reads.

The second is needed to send it to workers, and to tell it from others. A worker that imported the
user's modules would get what their files hold. That need not be what this process holds. So those
modules travel with the function, as they are in memory now.
"""

import contextlib
import dis
import functools
import gc
import hashlib
import inspect
import io
import pickle
import random
import sys
import sysconfig
from collections.abc import Callable, Collection
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

import cloudpickle
import numpy as np

from ccrnlib.errors import InputError, check_names, warn
from ccrnlib.model import Network, Scenario
from ccrnlib.sweeps.grid import FIELDS, Axes, fields_of, name_of, varied
from ccrnlib.sweeps.tasks import Own, Pickled, Recipe

OF_THE_DRAW = ("scenario", "realization")
_GENERATORS = (np.random.Generator, np.random.RandomState, np.random.BitGenerator, random.Random)
_CACHED = type(functools.cache(abs))
_OUTAGE_WORDS = {"OutageError", "constraints", "min_r_pr"}


def own(function: Callable, usual: int) -> Own:
    """`function`, with the names of what it takes after its `usual` number of arguments.

    An argument with a default, as in `lambda network, scenario=scenario`, holds a value of the
    user's. So it gets `scenario` and `realization` only if it has none.
    """
    try:
        signature = inspect.signature(function)
        taken = signature.bind_partial(*range(usual)).arguments
    except (TypeError, ValueError):  # what is wrong with it is reported when it is called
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
                warn(message)
            elif is_needed and name not in (*always, *OF_THE_DRAW):
                raise InputError(f"{what}. Give it a default, or a value at every point of vary.")


def for_workers(recipe: Recipe, on_cluster: bool) -> Recipe:
    """The recipe with the user's functions pickled."""

    def sent(what: str, own: Own) -> Own:
        try:
            return Own(Pickled(_pickled(own.function)), own.takes)
        except Exception as error:
            cause = f"{what} cannot be sent to workers as it is ({error})."
        if not on_cluster:
            raise InputError(cause)
        try:
            by_name = cloudpickle.dumps((own.function, {}))
        except Exception:
            raise InputError(f"{cause} Run it without a cluster.") from None
        risk = "Workers use their own copies, so results may differ from a local sweep's."
        warn(f"{cause} {risk}")
        return Own(Pickled(by_name), own.takes)

    if on_cluster and recipe.has_users_code:
        print(
            "ccrnlib: on a cluster, your functions read each worker's own files, and what they "
            "import there stays loaded. Restart the workers after you edit such a module.",
            file=sys.stderr,
        )
    functions = {label: sent(f"The scheme {label!r}", f) for label, f in recipe.functions.items()}
    constraints = recipe.constraints and sent("The function of constraints", recipe.constraints)
    return recipe._replace(functions=functions, constraints=constraints)


def _pickled(function: Callable) -> bytes:
    """A faithful copy, with the modules that it imports. It raises if there can be none."""
    own = _own_modules()
    with contextlib.ExitStack() as stack:
        for name in own.keys() - cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(own[name])
            stack.callback(cloudpickle.unregister_pickle_by_value, own[name])
        imported: dict[str, ModuleType] = {}
        while True:  # until it holds every module that its code imports as it runs
            pickler = _Pickler(file := io.BytesIO(), own)
            pickler.dump((function, imported))
            packages = {n.partition(".")[0] for n in own if {n, n.split(".")[-1]} & pickler.names}
            needed = {name: own[name] for name in own if name.partition(".")[0] in packages}
            if needed.keys() <= imported.keys():
                return file.getvalue()
            imported |= needed


class _Pickler(cloudpickle.Pickler):
    def __init__(self, file: io.BytesIO, own: dict[str, ModuleType]) -> None:
        super().__init__(file)
        self.own = own
        self.names: set[str] = set()  # what the code may import, by a statement or by importlib

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, _GENERATORS):
            raise pickle.PicklingError("each copy of its random generator would repeat the numbers")
        if isinstance(value, CodeType):
            imports = [i.argval for i in dis.get_instructions(value) if "IMPORT" in i.opname]
            self.names |= {name for name in (*imports, *value.co_consts) if isinstance(name, str)}
        elif isinstance(value, _CACHED) and value.__module__ in (*self.own, "__main__"):
            return _cached, (value.__wrapped__, value.cache_parameters())  # else it goes by name
        elif isinstance(value, ModuleType) and self.own.get(value.__name__) is value:
            # Made empty and then filled, since a package and its modules refer to each other.
            content = {name: entry for name, entry in vars(value).items() if name != "__builtins__"}
            return ModuleType, (value.__name__,), content
        return super().reducer_override(value)


def _cached(function: Callable, parameters: dict[str, Any]) -> Callable:
    return functools.lru_cache(**parameters)(function)


def _own_modules() -> dict[str, ModuleType]:
    """The loaded modules that are neither ours, nor Python's, nor installed."""
    pythons, own = sysconfig.get_path("stdlib"), {}
    for name, module in list(sys.modules.items()):
        content = vars(module) if isinstance(module, ModuleType) else {}
        if content.get("__name__") != name or name.partition(".")[0] in ("ccrnlib", "__main__"):
            continue
        file = content.get("__file__")
        if file and not file.endswith(".py"):
            continue
        # A folder without __init__.py is a package that has no file.
        place = file or next(iter(content.get("__path__") or ()), pythons)
        if not (place.startswith(pythons) or "site-packages" in place or "dist-packages" in place):
            own[name] = module
    return own


def may_have_outages(schemes: Collection[Own]) -> bool:
    """Whether their code speaks of an outage, of constraints or of a floor.

    Other sweeps get no coordinate `outage`: xarray joins only sweeps that all have it or lack it.
    """
    reader = _Reader()
    with contextlib.suppress(Exception):
        reader.dump([scheme.function for scheme in schemes])
    return bool(reader.words & _OUTAGE_WORDS)


def identity(function: Callable) -> str:
    """A digest of its code and the values that it reads, which is the same after a restart.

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
        self.digest, self.modules = hashlib.sha256(), {*_own_modules(), "__main__", None}
        self.words: set[str] = set()
        self.seen: set[Any] = set()
        super().__init__(SimpleNamespace(write=self.digest.update), protocol=4)

    def persistent_id(self, value: Any) -> Any:
        """What stands for `value`, where its own pickle would be only a name, or would vary."""
        if isinstance(value, _GENERATORS):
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
