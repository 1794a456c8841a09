"""A user's schemes: functions from a Network to a Design, their labels, and their transport."""

import contextlib
import functools
import pickle
import site
import sys
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from ccrnlib.errors import InputError
from ccrnlib.model.schemes import LABELS
from ccrnlib.tools.sweeps.grid import check_label, schemes_of


def labelled(given: Any) -> dict[str, str | Callable]:
    """Spell out `sweep`'s `schemes`: for each label, one of the four names or a function."""
    schemes: dict[str, str | Callable] = {}
    for label, scheme in _entries(given):
        check_label("A scheme's label", label)
        if scheme != label and label in (*LABELS, *LABELS.values()):
            raise InputError(f"The label {label!r} belongs to one of the paper's schemes. {_HOW}")
        if schemes.setdefault(label, scheme) != scheme:
            raise InputError(f"Two schemes are labelled {label!r}. {_HOW}")
    if not schemes:
        raise InputError("schemes is empty, but must name at least one scheme.")
    return schemes


def name_of(function: Callable) -> str:
    while isinstance(function, functools.partial):
        function = function.func
    return str(getattr(function, "__name__", type(function).__name__))


def pickled(label: str, function: Callable) -> bytes:
    """The function with the user's own modules inside, which a worker may lack or have stale."""
    with contextlib.suppress(Exception), _sent_whole(_own_modules()):
        return cloudpickle.dumps(function)
    try:
        return cloudpickle.dumps(function)  # by name, if it comes from a module
    except Exception as error:
        raise pickle.PicklingError(
            f"The scheme {label!r} cannot be sent to workers ({error})"
        ) from None


_HOW = 'Give a function its own label, as in schemes=["all", ("Mine", function)].'


def _entries(given: Any) -> Iterator[tuple[str, str | Callable]]:
    if callable(given):
        yield name_of(given), given
    elif isinstance(given, Mapping):
        for label, scheme in given.items():
            yield label, scheme if callable(scheme) else _one_name(label, scheme)
    elif isinstance(given, tuple) and _is_pair(given) and not _names_schemes(given[0]):
        yield given
    elif isinstance(given, list | tuple) and not all(isinstance(entry, str) for entry in given):
        for entry in given:
            yield from [tuple(entry)] if _is_pair(entry) else _entries(entry)
    else:
        yield from ((name, name) for name in schemes_of(given))


def _is_pair(entry: Any) -> bool:
    if not isinstance(entry, list | tuple) or len(entry) != 2:
        return False
    return isinstance(entry[0], str) and callable(entry[1])


def _names_schemes(text: str) -> bool:
    try:
        return bool(schemes_of(text))
    except InputError:
        return False


def _one_name(label: str, scheme: Any) -> str:
    if not isinstance(scheme, str) or len(schemes_of(scheme)) != 1:
        raise InputError(
            f"The scheme labelled {label!r} must be a function from a Network to a Design, or "
            f"one of {', '.join(LABELS)}."
        )
    return schemes_of(scheme)[0]


def _own_modules() -> list[ModuleType]:
    """The loaded modules that are neither ours, nor Python's, nor installed."""
    installed = [
        str(Path(site.__file__).parent),
        site.getusersitepackages(),
        *site.getsitepackages(),
    ]
    own = []
    for name, module in list(sys.modules.items()):
        file = getattr(module, "__dict__", {}).get("__file__") or ""
        if "." in name or name in ("ccrnlib", "__main__") or not file.endswith(".py"):
            continue
        if module.__name__ == name and not any(Path(file).is_relative_to(f) for f in installed):
            own.append(module)
    return own


@contextlib.contextmanager
def _sent_whole(modules: list[ModuleType]) -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        for module in modules:
            if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        yield
