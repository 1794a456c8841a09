"""A user's channels, draw by draw: from stacked arrays, from a file or from a function."""

import hashlib
import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ccrnlib.errors import InputError, count
from ccrnlib.model.scenario import Scenario
from ccrnlib.spelling import switch
from ccrnlib.tools.sweeps import channel_files
from ccrnlib.tools.sweeps.grid import name_of
from ccrnlib.tools.sweeps.stacks import SIZES, checked_axis, shape_of, stack_of
from ccrnlib.tools.sweeps.tasks import describe

Draw = dict[str, np.ndarray]


def channels_of(
    given: Any, points: list[Scenario], names: Any, axis: str | None, path_loss: Any
) -> "Channels | None":
    """From `sweep`'s `channels`, `channel_names`, `realization_axis` and `path_loss`."""
    if given is None:
        if names or axis is not None or path_loss is not None:
            raise InputError(
                "channel_names (--map), realization_axis and path_loss describe your own "
                "channels, but no channels are given."
            )
        return None
    names = channel_files.checked_names(names)
    axis = checked_axis(axis)
    path_loss = None if path_loss is None else switch("path_loss", path_loss)
    if callable(given):
        return Computed(given, names, path_loss)
    if isinstance(given, str | os.PathLike):
        source, found = os.fspath(given), channel_files.read_channels(given, names)
    elif isinstance(given, Mapping):
        source, found = "arrays", channel_files.pick_channels(given, names)
    else:
        raise InputError(
            f"channels is a {type(given).__name__}, but must be a mapping such as "
            "{'g_sp': array}, a .mat or .npz file, or a function (scenario, realization)."
        )
    for name in found.arrays:
        for field in [field for _, fields in SIZES[name] for field in fields]:
            varied = len({getattr(point, field) for point in points}) > 1
            if varied and len({shape_of(name, point) for point in points}) > 1:
                raise InputError(
                    f"{field} cannot be varied, since the given channels override it: the size of "
                    f"{name} fixes it. Give the channels by a function, which can follow it."
                )
    return Stacked(source, found, points[0], axis, path_loss)


class Channels:
    """Each draw is made once, in this process, and kept until all its solves are done.

    So every scheme meets the same channels, even from a function with a random state of its own.
    """

    def __init__(self, record: dict[str, Any], path_loss: bool | None) -> None:
        self.record = record | {"path_loss": bool(path_loss)}  # for the Dataset and the store
        self.path_loss = path_loss  # None: the user has not said
        self.kept: dict[int, dict[Scenario, Draw | str]] = {}

    def realizations(self, asked: Any) -> int:
        """How many draws to solve."""
        return 300 if asked is None else count("realizations", asked)

    def first(self, scenario: Scenario) -> Draw:
        """Realization 0. Whatever goes wrong here is raised, before any work."""
        kept = self.kept.setdefault(0, {})
        draw = kept.get(scenario)
        if not isinstance(draw, dict):
            draw = kept[scenario] = self.make(scenario, 0)
        return draw

    def at(self, scenario: Scenario, realization: int) -> Draw | str:
        """One draw, or what went wrong in making it."""
        kept = self.kept.setdefault(realization, {})
        if scenario not in kept:
            try:
                kept[scenario] = self.make(scenario, realization)
            except Exception as error:
                call = f"{self.record['source']} at (cc.{scenario!r}, {realization})"
                kept[scenario] = f"{describe(error)}. That was the channel {call}"
        return kept[scenario]

    def forget(self, realization: int) -> None:
        self.kept.pop(realization, None)

    def make(self, scenario: Scenario, realization: int) -> Draw:
        """One draw, anew."""
        raise NotImplementedError


class Computed(Channels):
    """From a function (scenario, realization) that returns a mapping."""

    def __init__(self, function: Callable, names: dict[str, str], path_loss: bool | None) -> None:
        super().__init__({"source": f"function {name_of(function)}"}, path_loss)
        self.function, self.names = function, names

    def make(self, scenario: Scenario, realization: int) -> Draw:
        given = self.function(scenario, realization)
        if not isinstance(given, Mapping):
            raise InputError(
                f"The channel {self.record['source']} returned a {type(given).__name__}, but must "
                "return a mapping such as {'g_sp': array}."
            )
        found = channel_files.pick_channels(given, self.names)
        shapes, draw = scenario.channel_shapes(), {}
        for name in [name for name in shapes if name in found.arrays]:
            stack = stack_of(
                name, found.variables[name], found.arrays[name], scenario, None, "last"
            )
            if len(stack) > 1:
                raise InputError(
                    f"The channel {self.record['source']} returned {len(stack)} realizations of "
                    f"{name}, but must return one, of shape {shapes[name]}."
                )
            draw[name] = stack[0]
        self.record.setdefault("variables", found.variables)
        return draw


class Stacked(Channels):
    """From arrays with the realizations along an axis. A channel given once serves them all."""

    def __init__(
        self,
        source: str,
        found: channel_files.Found,
        scenario: Scenario,
        axis: str | None,
        path_loss: bool | None,
    ) -> None:
        self.stacks = {
            name: stack_of(name, found.variables[name], array, scenario, axis, found.axis)
            for name, array in sorted(found.arrays.items())
        }
        self.scalars = found.scalars
        self.count = max(map(len, self.stacks.values()))
        if any(1 < len(stack) < self.count for stack in self.stacks.values()):
            counts = ", ".join(f"{found.variables[n]} has {len(s)}" for n, s in self.stacks.items())
            raise InputError(f"The channels differ in their numbers of realizations: {counts}.")
        digest = hashlib.sha256()
        for name, stack in self.stacks.items():
            digest.update(f"{name}{stack.shape}".encode())
            digest.update(stack.data)
        record = {"source": source, "variables": found.variables, "realizations": self.count}
        super().__init__(record | {"sha256": digest.hexdigest()}, path_loss)

    def realizations(self, asked: Any) -> int:
        if asked is None:
            return self.count
        # One fixed channel among drawn ones gives as many different networks as are asked for.
        some_are_drawn = not self.stacks.keys() >= SIZES.keys() - {"H_rx_st"}
        number = count("realizations", asked)
        if number > self.count and not (self.count == 1 and some_are_drawn):
            raise InputError(f"realizations is {number}, but the channels hold {self.count}.")
        return number

    def make(self, scenario: Scenario, realization: int) -> Draw:
        return {
            name: self.stacks[name][realization % len(self.stacks[name])]
            for name in scenario.channel_shapes()
            if name in self.stacks
        }
