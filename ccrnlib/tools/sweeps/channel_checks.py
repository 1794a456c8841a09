"""Before a sweep over a user's channels: would it mean what the user takes it to mean?"""

import contextlib
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from ccrnlib.errors import InputError
from ccrnlib.model.channels import Geometry
from ccrnlib.model.network import Network
from ccrnlib.model.scenario import Scenario
from ccrnlib.tools.sweeps.channels import Channels, Draw, Stacked
from ccrnlib.tools.sweeps.stacks import SIZES
from ccrnlib.tools.sweeps.tasks import with_path_loss

PROBES = 20  # realizations looked at; a field such as min_distance_m matters only in some


def check_channels(channels: Channels, points: list[Scenario]) -> None:
    """Refuse a varied field that the channels override, and warn of likely slips."""
    for point in points:
        channels.first(point)
    for field in Geometry._fields:
        # One point for each value, and so the one that otherwise differs least from the first.
        by_value = {getattr(point, field): point for point in reversed(points)}
        if len(by_value) > 1:
            _check_varied(field, list(by_value.values()), channels)
    check_path_loss(channels, points[0])
    if isinstance(channels, Stacked):
        if "H_rx_st" in channels.stacks and all(p.hd_antennas != "all" for p in points):
            _warn('H_rx_st is not used. HD charges with those antennas if hd_antennas is "all".')
        _check_scalars(channels, points)


def check_path_loss(channels: Channels, scenario: Scenario) -> None:
    """Compare the channels' mean power with the scenario's, on entries that lose 20 dB or more."""
    number = min(channels.count, PROBES) if isinstance(channels, Stacked) else 1
    draws: list[Any] = [channels.at(scenario, realization) for realization in range(number)]
    losses = [scenario.path_loss(realization) for realization in range(number)]
    unit, weak = [], []
    for name in draws[0]:
        gain = np.array([loss[name] for loss in losses]) ** 2
        power = np.abs([draw[name] for draw in draws])[gain < 0.01] ** 2
        if power.size and max(0.02, 30 * gain[gain < 0.01].mean()) < power.mean() < 50:
            unit.append(name)
        elif power.size and 0 < power.mean() < 1e-3:
            weak.append(name)
    if unit and channels.path_loss is None:
        _warn(
            f"The given {', '.join(unit)} look like unit-variance fading, with no path loss, and "
            "are used as they are. path_loss=True (--path-loss) applies the scenario's; "
            "path_loss=False (--no-path-loss) says that none is wanted."
        )
    if weak and channels.path_loss:
        _warn(f"The given {', '.join(weak)} seem to hold a path loss already, and get a second.")


def _check_varied(field: str, points: list[Scenario], channels: Channels) -> None:
    """The field is overridden if each channel that it would move is given, and does not move."""
    draws = [channels.first(point) for point in points]
    moved = _moved_by(field, points)
    if channels.path_loss:  # which follows the geometry, though not the seed's fading
        moved_by_loss = _differing_in_loss(points, draws)
        held = [name for name in moved if name in draws[0] and name not in moved_by_loss]
    else:
        held = [name for name in moved if name in draws[0] and name not in _differing(draws)]
    if held and held == moved:
        remedy = "" if channels.path_loss else ", or give unit-variance fading and path_loss=True"
        raise InputError(
            f"{field} cannot be varied, since the given channels override it: it acts only "
            f"through {', '.join(held)}. Vary another field{remedy}."
        )
    if held and field != "seed":
        free = [name for name in moved if name not in held]
        _warn(f"Varying {field} changes {', '.join(free)}, but not the given {', '.join(held)}.")


def _moved_by(field: str, points: list[Scenario]) -> list[str]:
    """The channels of the scenario's own draws that this field alone changes."""
    variants = [points[-1]]
    for other in (points[0], points[len(points) // 2]):
        with contextlib.suppress(InputError):  # a value that needs its case's other fields
            variants.append(points[-1].replace(**{field: getattr(other, field)}))
    variants = [variant.replace(budget_uw=0) for variant in variants]  # spares solving (P0)
    moved: set[str] = set()
    for realization in range(PROBES):
        moved |= _differing([_channels(variant.draw(realization)) for variant in variants])
    return [name for name in SIZES if name in moved]


def _differing_in_loss(points: list[Scenario], draws: list[Draw]) -> set[str]:
    differing: set[str] = set()
    for realization in range(PROBES):
        pairs = zip(draws, points, strict=True)
        differing |= _differing([with_path_loss(d, point, realization) for d, point in pairs])
    return differing


def _channels(network: Network) -> Draw:
    return {name: getattr(network, name) for name in SIZES if getattr(network, name) is not None}


def _differing(draws: list[Draw]) -> set[str]:
    names = {name for draw in draws for name in draw}
    return {name for name in names if not _alike(draw.get(name, np.zeros(0)) for draw in draws)}


def _alike(arrays: Iterable[np.ndarray]) -> bool:
    first, *others = arrays
    return all(a.shape == first.shape and np.allclose(a, first, 1e-9, 0) for a in others)


def _check_scalars(channels: Stacked, points: list[Scenario]) -> None:
    """A file of whole networks has powers and prices too, which the sweep does not read."""
    numeric = {k: v for k, v in channels.scalars.items() if np.asarray(v).dtype.kind in "iuf"}
    unused = {name: np.ravel(value)[0] for name, value in numeric.items() if np.size(value)}
    for point in points:
        if not unused:
            return
        draw = channels.first(point)
        network = point.draw(0, with_path_loss(draw, point, 0) if channels.path_loss else draw)
        for name, value in list(unused.items()):
            ours = np.ravel(getattr(network, name))[0]
            if isinstance(ours, np.number) and np.isclose(value, ours, 1e-6, 0):
                del unused[name]
    if unused:
        _warn(
            f"The channels came with other values of {', '.join(unused)}. They are not used: "
            "all but the channels follows from the scenario."
        )


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=2)
