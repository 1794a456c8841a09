"""What each field of a `Scenario` may hold, and the spellings that it accepts."""

import math
import re
from typing import Any

import numpy as np

from ccrnlib.errors import InputError, choice, count, number
from ccrnlib.model.network import MAX_EAP_ANTENNAS, MAX_EAPS, MAX_SECONDARY_ANTENNAS, RELAYING
from ccrnlib.spelling import values as listed

_CHOICES = {
    "eap_layout": ("disc", "ring"),
    "loop_channel": ("path_loss", "unit", "own_eap"),
    "hd_antennas": ("transmit", "all"),
    "relaying": RELAYING,
}
_COUNTS = {
    "n_eaps": (1, MAX_EAPS),
    "eap_antennas": (2, 2 * MAX_EAP_ANTENNAS),
    "st_antennas": (1, MAX_SECONDARY_ANTENNAS),
    "sr_antennas": (1, MAX_SECONDARY_ANTENNAS),
    "seed": (0, 2**53),
}
_OPTIONAL = ("n_eaps", "budget_uw", "eap_positions_m", "sensitivity_dbm", "saturation_dbm")


def checked(name: str, value: Any) -> Any:
    """The field's value in its one stored form."""
    if name in _OPTIONAL and str(value).lower() == "none":
        return None
    if name in _CHOICES:
        return choice(name, value, _CHOICES[name])
    if name in _COUNTS:
        return count(name, value, *_COUNTS[name])
    if name == "eap_positions_m":
        return _points(name, value)
    if name.endswith(("_db", "_dbm")):
        return number(name, value, -300, 100)
    if name.endswith("_deg"):
        return number(name, value)
    return number(name, value, 0, 1 if name == "eta" else math.inf, above=name == "min_distance_m")


def _points(name: str, points: Any) -> tuple[tuple[float, float], ...]:
    if isinstance(points, list) and points and all(isinstance(part, str) for part in points):
        # YAML has cut the text at its commas, or has given one pair on each line.
        whole_pairs = all(len(listed(name, part)) == 2 for part in points)
        points = ";".join(points) if whole_pairs else ",".join(points)
    if isinstance(points, str):  # "[10 0; 20 0]", "[[10, 0], [20, 0]]" or "(10, 0), (20, 0)"
        points = [listed(name, row) for row in re.split(r"[;\])]", points) if re.search(r"\w", row)]
    pairs = np.array(points, dtype=object, ndmin=2)
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not len(pairs):
        raise InputError(f"{name} is {points!r}, but must be a list of (x, y) pairs.")
    return tuple((number(name, x), number(name, y)) for x, y in pairs)
