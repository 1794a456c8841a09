"""A user's channels, draw by draw, and whether a sweep over them means what the user expects."""

import contextlib
import hashlib
import os
import re
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ccrnlib.errors import InputError, check_names, warn
from ccrnlib.model import CHANNEL_AXES, GEOMETRY, Scenario
from ccrnlib.model.shapes import Checked, complex_array, warn_of_gains
from ccrnlib.spelling import switch
from ccrnlib.sweeps.grid import Point, as_json, name_of
from ccrnlib.sweeps.own import own
from ccrnlib.sweeps.stacks import Found, fields_of, read_channels, shape_of, stack_of, stacks_of
from ccrnlib.sweeps.tasks import describe, with_path_loss

PROBES = 20  # realizations looked at; a field such as min_distance_m matters only in some
Draw = dict[str, np.ndarray]


def channels_of(
    given: Any, points: list[Point], names: Any, axis: str | None, path_loss: Any
) -> "Channels | None":
    """From `sweep`'s `channels`, `channel_names`, `realization_axis` and `path_loss`."""
    if given is None:
        if names or axis is not None or path_loss is not None:
            raise InputError(
                "channel_names (--map), realization_axis and path_loss describe your own "
                "channels, but no channels are given."
            )
        return None
    names = checked_names(names)
    path_loss = None if path_loss is None else switch("path_loss", path_loss)
    if callable(given):
        if axis is not None:
            warn("realization_axis has no effect: a function gives one realization at a time.")
        return Channels(f"function {name_of(given)}", path_loss, own(given, 2), names)
    if not isinstance(given, str | os.PathLike | Mapping):
        raise InputError(
            f"channels is a {type(given).__name__}, but must be a mapping such as "
            "{'g_sp': array}, a file, or a function (scenario, realization)."
        )
    found = read_channels(given, names)
    for name in found.arrays:
        for field in [field for kind in CHANNEL_AXES[name] for field in fields_of(kind)]:
            varied = len({getattr(point.scenario, field) for point in points}) > 1
            if varied and len({shape_of(name, point.scenario) for point in points}) > 1:
                raise InputError(
                    f"{field} cannot be varied, since the given channels override it: the size of "
                    f"{name} fixes it. Give the channels by a function, which can follow it."
                )
    source = "arrays" if isinstance(given, Mapping) else os.fspath(given)
    return Stacked(source, found, points[0].scenario, axis, path_loss)


def checked_names(names: Any) -> dict[str, str]:
    """`channel_names`: for some of the channels, the variable that holds it."""
    if names is None:
        return {}
    if not isinstance(names, Mapping) or not all(isinstance(v, str) for v in names.values()):
        raise InputError(f"channel_names is {names!r}, but must be like {{'g_sp': 'h1'}}.")
    for channel, variable in names.items():
        if channel not in CHANNEL_AXES and variable in CHANNEL_AXES:
            raise InputError(f"The channel's name comes first: {variable}={channel}.")
        if not re.fullmatch(r"[^[{:]+(\[[^][]*\] *)*", variable):
            raise InputError(
                f"{variable!r} must be a variable's name. Leave out a cell's braces. The name may "
                "end in an index such as [:, :, 0], in square brackets and counted from 0."
            )
    check_names("channel", names, CHANNEL_AXES)
    return dict(names)


class Channels:
    """From a function (scenario, realization) that returns a mapping. `Stacked` has arrays instead.

    Each draw is made once, in this process, and kept until all its solves are done. So every
    scheme meets the same channels, even from a function with a random state of its own.
    """

    def __init__(self, source: str, path_loss: Any, own: Any = None, names: Any = None) -> None:
        self.own, self.names = own, names  # the function, and its `channel_names`
        self.record: dict[str, Any] = {"source": source, "path_loss": bool(path_loss)}
        self.path_loss = path_loss  # None: the user has not said
        self.kept: dict[int, dict[tuple[Scenario, str], Draw | str]] = {}

    def key(self) -> dict[str, Any]:
        """What the store tells these channels from others by, besides their function."""
        return {n: self.record[n] for n in ("variables" if self.own else "sha256", "path_loss")}

    def with_loss(self, point: Point, realization: int) -> Draw:
        """The first draw, under the path loss of this realization if the user asked for it."""
        draw: Any = self.at(point, 0)
        return with_path_loss(draw, point.scenario, realization) if self.path_loss else draw

    def at(self, point: Point, realization: int) -> Draw | str:
        """One draw, or what went wrong. At realization 0 that is raised, before any work."""
        scenario, arguments = point.scenario, self.own.share(point.arguments) if self.own else {}
        kept, key = self.kept.setdefault(realization, {}), (scenario, as_json(arguments))
        if key not in kept:
            try:
                kept[key] = self.make(scenario, realization, arguments)
            except Exception as error:
                if realization == 0:
                    raise
                call = f"{self.record['source']} at (cc.{scenario!r}, {realization})"
                kept[key] = f"{describe(error, arguments)}. That was the channel {call}"
        return kept[key]

    def check_repeatable(self, point: Point) -> None:
        """Stored rows are of use only if the function gives the same draws again."""
        draw: Any = self.at(point, 0)
        again = self.make(point.scenario, 0, point.arguments)
        if not all(np.array_equal(draw[name], again.get(name, ())) for name in draw):
            raise InputError(
                f"A sweep with the {self.record['source']} cannot be resumed: it gives other "
                "channels when it is called again. Seed its random numbers from `realization`."
            )

    def forget(self, realization: int) -> None:
        self.kept.pop(realization, None)

    def make(self, scenario: Scenario, realization: int, arguments: Any = ()) -> Draw:
        """One draw, anew."""
        given = self.own.function(scenario, realization, **self.own.share(arguments))
        if not isinstance(given, Mapping):
            raise InputError(
                f"The channel {self.record['source']} returned a {type(given).__name__}, but must "
                "return a mapping such as {'g_sp': array}."
            )
        # Slips are pointed out at the first realization, and not again at each.
        with warnings.catch_warnings(action="ignore" if realization else None):
            found, draw = read_channels(given, self.names), Checked()
            for name in [name for name in scenario.channel_shapes() if name in found.arrays]:
                stack, _ = stack_of(name, found, scenario, ())
                draw[name] = complex_array(name, stack[0])
                warn_of_gains({name: draw[name][None]})
        self.record.setdefault("variables", found.variables)
        return draw


class Stacked(Channels):
    """From arrays with the realizations along an axis. A channel given once serves them all."""

    def __init__(
        self, source: str, found: Found, scenario: Scenario, axis: Any, path_loss: bool | None
    ) -> None:
        super().__init__(source, path_loss)
        stacks, axes = stacks_of(found, scenario, axis)
        self.stacks = {name: np.array(stack, complex, order="C") for name, stack in stacks.items()}
        self.scalars = found.scalars
        self.count = max(map(len, stacks.values()))
        if any(1 < len(stack) < self.count for stack in stacks.values()):
            counts = ", ".join(f"{found.variables[n]} has {len(s)}" for n, s in stacks.items())
            raise InputError(f"The channels differ in their numbers of realizations: {counts}.")
        digest = hashlib.sha256()
        for name, stack in self.stacks.items():
            digest.update(f"{name}{stack.shape}".encode())
            digest.update(stack.data)
            finite = np.isfinite(stack).reshape(len(stack), -1).all(axis=1)
            if not finite.all():
                raise InputError(
                    f"{found.variables[name]} holds NaN or infinity, first in realization "
                    f"{finite.argmin()} (counted from 0), but must be finite."
                )
        warn_of_gains(self.stacks)
        self.record |= {"variables": found.variables, "realizations": self.count, "axes": axes}
        self.record["sha256"] = digest.hexdigest()

    def realizations(self, asked: int | None) -> int:
        """How many draws to solve."""
        # One fixed channel among drawn ones gives as many different networks as are asked for.
        some_are_drawn = not self.stacks.keys() >= CHANNEL_AXES.keys() - {"H_rx_st"}
        if asked and asked > self.count and not (self.count == 1 and some_are_drawn):
            raise InputError(f"realizations is {asked}, but the channels hold {self.count}.")
        return asked or self.count

    def make(self, scenario: Scenario, realization: int, arguments: Any = ()) -> Draw:
        names = [name for name in scenario.channel_shapes() if name in self.stacks]
        return Checked({n: self.stacks[n][realization % len(self.stacks[n])] for n in names})


def check_channels(channels: Channels, points: list[Point]) -> None:
    """Refuse a varied field that the channels override, and warn of likely slips."""
    for point in points:
        channels.at(point, 0)
    for field in GEOMETRY:
        # One point for each value, and so the one that otherwise differs least from the first.
        by_value = {getattr(point.scenario, field): point for point in reversed(points)}
        if len(by_value) > 1:
            _check_varied(field, list(by_value.values()), channels)
    check_path_loss(channels, *points[0])
    if isinstance(channels, Stacked):
        if "H_rx_st" in channels.stacks and all(p.scenario.hd_antennas != "all" for p in points):
            warn('H_rx_st is not used. HD charges with those antennas if hd_antennas is "all".')
        _check_scalars(channels, points)


def check_path_loss(channels: Channels, scenario: Scenario, arguments: Any = ()) -> None:
    """Compare the channels' mean power with the scenario's, on entries that lose 20 dB or more."""
    number = min(channels.count, PROBES) if isinstance(channels, Stacked) else 1
    draws: list[Any] = [channels.at(Point(scenario, dict(arguments)), r) for r in range(number)]
    losses = [scenario.path_loss(realization) for realization in range(number)]
    unit, weak = [], []
    for name in draws[0]:
        gain = np.array([loss[name] for loss in losses]) ** 2
        power = np.abs([draw[name] for draw in draws])[gain < 0.01] ** 2
        if power.size and max(0.02, 30 * gain[gain < 0.01].mean()) < power.mean() < 20:
            unit.append(name)
        elif power.size and 0 < power.mean() < 1e-3:
            weak.append(name)
    if unit and channels.path_loss is None:
        warn(
            f"The given {', '.join(unit)} look like unit-variance fading, with no path loss, and "
            "are used as they are. path_loss=True (--path-loss) applies the scenario's; "
            "path_loss=False (--no-path-loss) says that none is wanted."
        )
    if weak and channels.path_loss:
        warn(f"The given {', '.join(weak)} seem to hold a path loss already, and get a second.")


def _check_varied(field: str, points: list[Point], channels: Channels) -> None:
    """The field is overridden if each channel that it would move is given, and does not move."""
    variants = [points[-1].scenario]  # which differ in this field alone
    for other in (points[0], points[len(points) // 2]):
        with contextlib.suppress(InputError):  # a value that needs its case's other fields
            variants.append(variants[0].replace(**{field: getattr(other.scenario, field)}))
    variants = [variant.replace(budget_uw=0) for variant in variants]  # spares solving (P0)
    moved = _differing(lambda variant, realization: vars(variant.draw(realization)), variants)
    moving = _differing(channels.with_loss, points)
    held = [name for name in moved if name in channels.at(points[0], 0) and name not in moving]
    if held and held == moved:
        remedy = "" if channels.path_loss else ", or give unit-variance fading and path_loss=True"
        raise InputError(
            f"{field} cannot be varied, since the given channels override it: it acts only "
            f"through {', '.join(held)}. Vary another field{remedy}."
        )
    if held and field != "seed":
        free = [name for name in moved if name not in held]
        warn(f"Varying {field} changes {', '.join(free)}, but not the given {', '.join(held)}.")


def _differing(draw: Callable[[Any, int], Draw], points: list[Any]) -> list[str]:
    """The channels that differ between the points, in one of the first realizations."""

    def alike(a: Any, b: Any) -> bool:
        return np.shape(a) == np.shape(b) and (a is None or np.allclose(a, b, 1e-9, 0))

    draws = [[draw(point, realization) for point in points] for realization in range(PROBES)]
    pairs = [(first, other) for first, *others in draws for other in others]
    return [n for n in CHANNEL_AXES if not all(alike(a.get(n), b.get(n)) for a, b in pairs)]


def _check_scalars(channels: Stacked, points: list[Point]) -> None:
    """A file of whole networks has powers and prices too, which the sweep does not read."""
    numeric = {k: v for k, v in channels.scalars.items() if np.asarray(v).dtype.kind in "iuf"}
    unused = {name: np.ravel(value)[0] for name, value in numeric.items() if np.size(value)}
    for point in points:
        if not unused:
            return
        network = point.scenario.draw(0, channels.with_loss(point, 0))
        for name, value in list(unused.items()):
            ours = np.ravel(getattr(network, name))[0]
            if isinstance(ours, np.number) and np.isclose(value, ours, 1e-6, 0):
                del unused[name]
    if unused:
        warn(
            f"The channels came with other values of {', '.join(unused)}. They are not used: "
            "all but the channels follows from the scenario."
        )
