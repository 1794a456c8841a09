"""Send a user's function to workers, so that it does there what it would do in this process.

A worker that imported the user's modules would get what their files hold. That need not be what
this process holds. So those modules travel with the function, as they are in memory now.
"""

import contextlib
import dis
import functools
import io
import pickle
import random
import sys
import sysconfig
import warnings
from collections.abc import Callable
from types import CodeType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from ccrnlib.errors import InputError
from ccrnlib.sweeps.tasks import Own, Recipe

GENERATORS = (np.random.Generator, np.random.RandomState, np.random.BitGenerator, random.Random)
_CACHED = type(functools.cache(abs))


def for_workers(recipe: Recipe, on_cluster: bool) -> Recipe:
    """The recipe with the user's functions pickled."""

    def sent(what: str, own: Own) -> Own:
        try:
            return Own(_pickled(own.function), own.takes)
        except Exception as error:
            cause = f"{what} cannot be sent to workers as it is ({error})."
        if not on_cluster:
            raise InputError(cause)
        try:
            by_name = cloudpickle.dumps(own.function)
        except Exception:
            raise InputError(f"{cause} Run it without a cluster.") from None
        risk = "Workers use their own copies, so results may differ from a local sweep's."
        warnings.warn(f"{cause} {risk}", stacklevel=5)
        return Own(by_name, own.takes)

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
    """Bytes that `pickle.loads` turns into a faithful copy. It raises if there can be none."""
    own = own_modules()
    with contextlib.ExitStack() as stack:
        for name in own.keys() - cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(own[name])
            stack.callback(cloudpickle.unregister_pickle_by_value, own[name])
        imported: dict[str, ModuleType] = {}
        while True:  # until it holds every module that its code imports as it runs
            pickler = _Pickler(file := io.BytesIO(), own)
            pickler.dump(_Parcel(function, imported))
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
        if isinstance(value, GENERATORS):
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


class _Parcel:
    """Unpickles as the function alone, and puts the modules where its imports will find them."""

    def __init__(self, function: Callable, modules: dict[str, ModuleType]) -> None:
        self.content = function, modules

    def __reduce__(self) -> tuple:
        return _unwrap, self.content


def _unwrap(function: Callable, modules: dict[str, ModuleType]) -> Callable:
    sys.modules.update(modules)
    return function


def _cached(function: Callable, parameters: dict[str, Any]) -> Callable:
    return functools.lru_cache(**parameters)(function)


def own_modules() -> dict[str, ModuleType]:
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
