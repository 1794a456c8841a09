"""Which scenarios and schemes a sweep covers."""

import functools
import itertools
import json
import math
import numbers
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ccrnlib import spelling
from ccrnlib.errors import InputError
from ccrnlib.model import LABELS, SCHEMES, Scenario, scheme_name
from ccrnlib.model.scenario_checks import checked

MAX_POINTS = 100_000
FIELDS = Scenario.__dataclass_fields__
_UNWRITABLE = re.compile("[\\0\\ud800-\\udfff]")
_HOW = 'Give a function its own label, as in schemes=["all", ("Mine", function)].'

# For each dimension, for each label along it, what the label sets: fields of the Scenario, or
# arguments of the user's functions.
Axes = dict[str, dict[Any, dict[str, Any]]]


class Point(NamedTuple):
    scenario: Scenario
    arguments: dict[str, Any]  # for the user's functions


def axes_of(vary: Mapping[str, Any] | None) -> Axes:
    """Spell out `sweep`'s `vary` argument. `sweep` checks that something takes each name."""
    if not isinstance(vary, Mapping | None):
        raise InputError(f"vary is {vary!r}, but must be like {{'p0_dbm': [10, 20]}}.")
    axes: Axes = {}
    for key, given in (vary or {}).items():
        name, cases = (key, given) if isinstance(given, Mapping) else _values(key, given)
        axis = _cases(name, cases)
        if (twice := fields_of(axis).intersection(varied(axes))) or name in axes:
            raise InputError(f"{min(twice, default=name)} is varied twice; vary it once.")
        axes[name] = axis
    if {"budget_ratio", "budget_uw"} <= axes.keys():
        raise InputError("Both budget_ratio and budget_uw are varied; vary only one.")
    if (size := math.prod(map(len, axes.values()))) > MAX_POINTS:
        raise InputError(f"The grid has {size:,} points, past the size limit of {MAX_POINTS:,}.")
    return axes


def fields_of(axis: dict[Any, dict[str, Any]], in_all: bool = False) -> set[str]:
    """The names that any label of one axis sets, or that all of them set."""
    return (set.intersection if in_all else set.union)(*map(set, axis.values()))


def varied(axes: Axes) -> list[str]:
    """The names that any label of any axis sets."""
    return [name for axis in axes.values() for name in sorted(fields_of(axis))]


def grid_of(scenario: Scenario, axes: Axes) -> list[Point]:
    """Every combination of the axes' labels, the last axis moving fastest."""
    points = []
    for labels in itertools.product(*(axis.values() for axis in axes.values())):
        values = {name: value for changes in labels for name, value in changes.items()}
        fields = {name: values.pop(name) for name in list(values) if name in FIELDS}
        points.append(Point(scenario.replace(**fields), values))
    return points


def points_of(scenario: Scenario, axes: Axes) -> list[Scenario]:
    """The scenario of each point of the grid."""
    return [point.scenario for point in grid_of(scenario, axes)]


def recorded_scenario(data: Any) -> Scenario:
    """The scenario that a sweep was given."""
    return Scenario(**json.loads(data.attrs["scenario"]))


def recorded_axes(data: Any) -> Axes:
    """What a sweep varied."""
    return {name: dict(axis) for name, axis in json.loads(data.attrs["vary"]).items()}


def as_json(value: Any) -> str:
    """Also of arrays and complex numbers."""
    return json.dumps(value, default=lambda x: str(x) if type(x) is complex else x.tolist())


def overridden(scenario: Scenario, axes: Axes) -> dict[str, Any]:
    """The scenario's own values, other than defaults, that the axes replace.

    A value that some of the named cases keep is not replaced: it is their base.
    """
    points, replaced = points_of(scenario, axes), {}
    for field, value in scenario.changes().items():
        used = {getattr(point, field) for point in points}
        if value not in used or (field in axes and len(used) > 1):
            replaced[field] = value
    return replaced


def schemes_of(given: Any) -> tuple[str, ...]:
    """From "all", "hd", "FD ZF, HD", "fd_zf hd" or a list."""
    if given is None or str(given).strip().lower() == "all":
        return SCHEMES
    listed = [given] if isinstance(given, str) else spelling.values("schemes", given)
    # The paper's labels have spaces.
    text = re.sub(r"(?i)\b(fd|non)[\s,]+", r"\1_", ",".join(map(str, listed)))
    return tuple(dict.fromkeys(scheme_name(word) for word in spelling.values("schemes", text)))


def labelled(given: Any) -> dict[str, str | Callable]:
    """Spell out `sweep`'s `schemes`: for each label, one of the four names or a function."""
    schemes: dict[str, str | Callable] = {}
    for label, scheme in _entries(given):
        _check_label("A scheme's label", label)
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


def _check_label(what: str, label: object) -> None:
    """Refuse before the work a text that no plot or file could take after it."""
    if not isinstance(label, str) or not label.strip() or _UNWRITABLE.search(label):
        raise InputError(f"{what} is {label!r}, but must be text that is not empty.")


def _values(key: str, given: Any) -> tuple[str, dict[Any, dict[str, Any]]]:
    """Fields joined by commas take each value together. The first names the dimension."""
    fields = [field.strip() for field in str(key).split(",")]
    if fields[0] in FIELDS:
        labels = [checked(fields[0], value) for value in spelling.values(key, given)]
    elif isinstance(given, list | tuple) and given:  # the user's own words are not split
        labels = [v.item() if isinstance(v, np.generic) else v for v in given]
    else:
        labels = spelling.values(key, given)
    axis: dict[Any, dict[str, Any]] = {}
    for label in labels:
        if not isinstance(label, int | float | str) or label != label:
            cases = {"case": {"first": {fields[0]: label}}}
            raise InputError(
                f"{key} = {label} cannot label an axis; use named cases instead, as in {cases}."
            )
        if label in axis:
            raise InputError(f"{key} has the value {label} twice; give it once.")
        axis[label] = dict.fromkeys(fields, label)
    return fields[0], axis


def _cases(name: str, given: Mapping[Any, Any]) -> dict[Any, dict[str, Any]]:
    _check_label("The name of a set of cases", name)
    if not given or not all(isinstance(changes, Mapping) for changes in given.values()):
        raise InputError(f"The cases of {name} must be like {{'near': {{'d_ss_m': 5}}}}.")
    if all(isinstance(label, str) for label in given):
        for label in filter(str.strip, given):
            _check_label(f"A label of {name}", label)
    elif not all(isinstance(label, numbers.Real) for label in given):
        raise InputError(f"The labels of {name} must be all text or all numbers.")
    for changes in given.values():
        for argument in changes.keys() - FIELDS.keys():
            try:
                as_json(changes[argument])
            except (AttributeError, TypeError):
                raise InputError(
                    f"{argument} is {changes[argument]!r}, which a sweep cannot record. Vary "
                    "numbers, words, lists or arrays, and let your function look up anything else."
                ) from None
    return {label: dict(changes) for label, changes in given.items()}


def _entries(given: Any, in_list: bool = False) -> Iterator[tuple[str, str | Callable]]:
    match given:
        case Mapping():
            for label, scheme in given.items():
                yield label, scheme if callable(scheme) else _one_name(label, scheme)
        # Alone, ("hd", function) is two schemes. Within a list, it is a label and its function.
        case [str(label), function] if callable(function) and (
            in_list or (isinstance(given, tuple) and not _names_schemes(label))
        ):
            yield label, function
        case [*entries] if not all(isinstance(entry, str) for entry in entries):
            for entry in entries:
                yield from _entries(entry, in_list=True)
        case _ if callable(given):
            yield name_of(given), given
        case _:
            yield from ((name, name) for name in schemes_of(given))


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
