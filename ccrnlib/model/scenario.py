"""The settings of Section VI, in dBm and metres, and the networks drawn from them."""

import dataclasses
import re
from typing import Any

import numpy as np

from ccrnlib.errors import InputError, check_names, choice, count, number
from ccrnlib.files.reading import PathLike, reading
from ccrnlib.files.settings import read_settings, write_settings
from ccrnlib.files.spelling import values as listed
from ccrnlib.model import fading
from ccrnlib.model.budget import max_cost
from ccrnlib.model.display import Row, Tabular
from ccrnlib.model.network import MAX_EAP_ANTENNAS, MAX_EAPS, MAX_SECONDARY_ANTENNAS, Network

_UNITS = {"dbm": "dBm", "db": "dB", "m": "m", "uw": "µW", "deg": "°"}
_CHOICES = {
    "eap_layout": ("disc", "ring"),
    "loop_channel": ("path_loss", "unit", "own_eap"),
    "hd_antennas": ("transmit", "all"),
}
_UNSET: Any = None


@dataclasses.dataclass(frozen=True, kw_only=True, repr=False)
class Scenario(Tabular):
    """A family of random networks. The defaults are those of Section VI.

    The ST is at the origin and the PT on the negative x axis. docs/model.md describes each field.
    """

    n_eaps: int = _UNSET  # K: 3, or the number of `eap_positions_m`
    eap_antennas: int = 4  # L: half transmit and half receive; an odd one transmits
    st_antennas: int = 2  # N
    sr_antennas: int = 2  # M
    pp_dbm: float = 10.0
    p0_dbm: float = 20.0
    theta2_db: float = -60.0
    eta: float = 0.5
    c1: float = 1.0
    c2: float = 1.0
    c3: float = 1.0
    c4: float = 1.0
    budget_ratio: float = 0.1  # C/C_max, unless `budget_uw` is given
    budget_uw: float | None = None
    d_p_st_m: float = 10.0
    d_sp_m: float = 10.0
    d_ss_m: float = 10.0
    pr_bearing_deg: float = 45.0
    sr_bearing_deg: float = -45.0
    eap_layout: str = "disc"
    eap_radius_m: float = 10.0
    eap_positions_m: tuple[tuple[float, float], ...] | None = None  # overrides the layout
    reference_gain_db: float = -30.0  # A0, at 1 m
    path_loss_exponent: float = 2.5
    min_distance_m: float = 1.0
    loop_channel: str = "path_loss"  # between EAPs: path loss, unit variance, or nothing
    hd_antennas: str = "transmit"
    noise_antenna_dbm: float = -110.0
    noise_conversion_dbm: float = -70.0
    seed: int = 0

    def __new__(cls, **fields: Any) -> "Scenario":
        check_names("scenario field", fields, cls.__dataclass_fields__)
        return super().__new__(cls)

    def __post_init__(self) -> None:
        values = vars(self)
        values["eap_positions_m"] = points = _points(self.eap_positions_m)
        if self.n_eaps is None:
            values["n_eaps"] = len(points) if points else 3
        for name, value in values.items():
            values[name] = _checked(name, value)
        if points and self.n_eaps > len(points):
            raise InputError(f"n_eaps is {self.n_eaps}, but eap_positions_m has {len(points)}.")
        if self.budget_uw is not None and self.budget_ratio != Scenario.budget_ratio:
            raise InputError("Both budget_ratio and budget_uw are given; give only one.")
        if self.n_eaps * self._antennas[0] > MAX_EAP_ANTENNAS:
            raise InputError(
                f"n_eaps = {self.n_eaps} with eap_antennas = {self.eap_antennas} is past the size "
                f"limit of {MAX_EAP_ANTENNAS} transmit antennas over all EAPs."
            )

    def __repr__(self) -> str:
        return f"Scenario({', '.join(f'{k}={v!r}' for k, v in self.changes().items())})"

    @classmethod
    def load(cls, path: PathLike) -> "Scenario":
        """Read "field: value" lines from a YAML file. Other fields keep their defaults."""
        with reading(path) as file:
            return cls(**read_settings(file))

    def save(self, path: PathLike) -> None:
        """Write every field to a YAML file."""
        write_settings(path, vars(self))

    def replace(self, **changes: Any) -> "Scenario":
        """A copy with some fields changed. A new budget or layout displaces the old one."""
        implied: dict[str, Any] = {}
        if "budget_ratio" in changes:
            implied["budget_uw"] = None
        if changes.get("budget_uw") is not None:
            implied["budget_ratio"] = Scenario.budget_ratio
        if "eap_layout" in changes:
            implied["eap_positions_m"] = None
        if changes.get("eap_positions_m") is not None:
            implied["n_eaps"] = None
        return Scenario(**vars(self) | implied | changes)

    def changes(self) -> dict[str, Any]:
        """The fields that differ from the defaults: `Scenario(**s.changes()) == s`."""
        default = vars(Scenario(eap_positions_m=self.eap_positions_m)) | {"eap_positions_m": None}
        return {name: value for name, value in vars(self).items() if value != default[name]}

    def positions(self, realization: int = 0) -> dict[str, np.ndarray]:
        """Where the nodes "PT", "ST", "PR", "SR" and "EAP" (K of them) are: x + iy in metres."""
        realization, K = count("realization", realization, 0), self.n_eaps
        if self.eap_positions_m:
            eaps = np.array([complex(*point) for point in self.eap_positions_m[:K]])
        elif self.eap_layout == "ring":
            eaps = self.eap_radius_m * np.exp(2j * np.pi * np.arange(K) / K)
        else:
            eaps = self.eap_radius_m * fading.unit_disc(self.seed, realization, K)
        return {
            "PT": np.array(-self.d_p_st_m + 0j),
            "ST": np.array(0j),
            "PR": self.d_sp_m * np.exp(1j * np.radians(self.pr_bearing_deg)),
            "SR": self.d_ss_m * np.exp(1j * np.radians(self.sr_bearing_deg)),
            "EAP": eaps,
        }

    def path_gain(self, distance_m: Any) -> np.ndarray:
        """A0 (d/d0)^-α with d0 = 1 m, held constant below `min_distance_m`. A power ratio."""
        distance = np.maximum(distance_m, self.min_distance_m)
        return 10 ** (self.reference_gain_db / 10) * distance**-self.path_loss_exponent

    def draw(self, realization: int = 0) -> Network:
        """The network of one realization. Its randomness depends only on `seed` and this index."""
        n_tx, n_rx = self._antennas
        noise_antenna, noise_conversion = map(
            _watts, (self.noise_antenna_dbm, self.noise_conversion_dbm)
        )
        noise = noise_antenna + noise_conversion
        network = Network(
            n_tx=(n_tx,) * self.n_eaps,
            n_rx=(n_rx,) * self.n_eaps,
            **self._channels(count("realization", realization, 0)),
            P_p=_watts(self.pp_dbm),
            P_0=_watts(self.p0_dbm),
            theta2=10 ** (self.theta2_db / 10),
            eta=self.eta,
            c1=self.c1,
            c2=self.c2,
            c3=self.c3,
            c4=self.c4,
            C=1e-6 * (self.budget_uw or 0.0),
            noise_antenna=noise_antenna,
            noise_conversion=noise_conversion,
            noise_eap=noise,
            noise_pr=noise,
            noise_sr=noise,
        )
        if self.budget_uw is None:
            return network.replace(C=self.budget_ratio * max_cost(network))
        return network

    @property
    def _antennas(self) -> tuple[int, int]:
        return self.eap_antennas - self.eap_antennas // 2, self.eap_antennas // 2

    def _channels(self, realization: int) -> dict[str, Any]:
        """Each channel is its Rayleigh fading times the square root of its path gain."""
        K, N, (n_tx, n_rx) = self.n_eaps, self.st_antennas, self._antennas
        unit = fading.rayleigh(self.seed, realization, K, n_tx, n_rx, N, self.sr_antennas)
        at = self.positions(realization)
        eaps = at["EAP"][:, None]

        def amplitude(offset: np.ndarray) -> np.ndarray:
            return np.sqrt(self.path_gain(np.abs(offset)))

        between: dict[str, Any] = {
            "path_loss": amplitude(eaps - eaps.T),
            "unit": 1.0,
            "own_eap": 0.0,
        }
        loop = np.where(np.eye(K, dtype=bool), 1.0, between[self.loop_channel])
        to_st = unit.H_eap_st * amplitude(eaps)
        return {
            "h_p_st": unit.h_p_st * amplitude(at["PT"]),
            "H_eap_st": to_st[..., :n_tx].reshape(N, -1),
            "h_p_eap": (unit.h_p_eap * amplitude(eaps - at["PT"])).ravel(),
            "H_li": (unit.H_li * loop[:, None, :, None]).reshape(K * n_rx, K * n_tx),
            "g_sp": unit.g_sp * amplitude(at["PR"]),
            "g_eap_p": (unit.g_eap_p * amplitude(eaps - at["PR"])).ravel(),
            "G_ss": unit.G_ss * amplitude(at["SR"]),
            "H_rx_st": to_st[..., n_tx:].reshape(N, -1) if self.hd_antennas == "all" else None,
        }

    def _rows(self) -> list[Row]:
        """The paper's main settings, and any other that is not at its default."""
        names = list(vars(self))
        shown = [*names[: names.index("d_ss_m") + 1], *self.changes()]
        unused = "budget_uw" if self.budget_uw is None else "budget_ratio"
        return [
            (name, getattr(self, name), unit_of(name))
            for name in self.__dataclass_fields__
            if name in shown and name != unused
        ]


def unit_of(field: str) -> str:
    """The unit that a field's name carries, or ""."""
    return _UNITS.get(field.rpartition("_")[2], "")


def _watts(dbm: float) -> float:
    return 10 ** (dbm / 10 - 3)


def _checked(name: str, value: Any) -> Any:
    if name in _CHOICES:
        return choice(name, value, _CHOICES[name])
    if name == "eap_positions_m" or (name == "budget_uw" and value is None):
        return value
    counts = {
        "n_eaps": (1, MAX_EAPS),
        "eap_antennas": (2, 2 * MAX_EAP_ANTENNAS),
        "st_antennas": (1, MAX_SECONDARY_ANTENNAS),
        "sr_antennas": (1, MAX_SECONDARY_ANTENNAS),
        "seed": (0, 2**53),
    }
    if name in counts:
        return count(name, value, *counts[name])
    if name.endswith(("_db", "_dbm")):
        return number(name, value, -300, 100)
    if name.endswith("_deg"):
        return number(name, value)
    return number(name, value, 0, 1 if name == "eta" else np.inf, above=name == "min_distance_m")


def _points(points: Any) -> tuple[tuple[float, float], ...] | None:
    if points is None:
        return None
    name = "eap_positions_m"
    if isinstance(points, list) and points and all(isinstance(part, str) for part in points):
        # YAML has cut the text at its commas, or has given one pair on each line.
        points = (";" if all(len(listed(name, part)) == 2 for part in points) else ",").join(points)
    if isinstance(points, str):  # "[10 0; 20 0]", "[[10, 0], [20, 0]]" or "(10, 0), (20, 0)"
        points = [listed(name, row) for row in re.split(r"[;\])]", points) if re.search(r"\d", row)]
    pairs = np.array(points, dtype=object, ndmin=2)
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not len(pairs):
        raise InputError(f"{name} is {points!r}, but must be a list of (x, y) pairs.")
    return tuple((number(name, x), number(name, y)) for x, y in pairs)
