"""The settings of Section VI, in dBm and metres, and the networks drawn from them."""

import dataclasses
import functools
import operator
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ccrnlib.disk import reading
from ccrnlib.errors import InputError, check_names, count, number
from ccrnlib.model.budget import max_cost
from ccrnlib.model.channels import rayleigh, unit_disc
from ccrnlib.model.display import Row, Tabular
from ccrnlib.model.frozen import normalize, oldest_format, stored_fields, unchecked
from ccrnlib.model.network import CHANNEL_AXES, MAX_EAP_ANTENNAS, Network
from ccrnlib.model.scenario_checks import checked
from ccrnlib.model.shapes import given_channels
from ccrnlib.version import FLOOR_VERSION, STRICTER_VERSION

STRICTER_FIELDS = ("relaying", "sensitivity_dbm", "saturation_dbm", "circuit_power_uw")
# The file format that first holds each field, where that is not the first format.
LATER_FIELDS = dict.fromkeys(STRICTER_FIELDS, STRICTER_VERSION) | {"min_r_pr": FLOOR_VERSION}
_UNITS = {"dbm": "dBm", "db": "dB", "m": "m", "uw": "µW", "deg": "°", "pr": "bit/s/Hz"}
_AS_IN_NETWORK = ("eta", "c1", "c2", "c3", "c4", "relaying", "min_r_pr")
_UNSET: Any = None  # until `__post_init__` sets it
# These decide no channel. Every other field may, and so may one that you add.
_NO_GEOMETRY = {"pp_dbm", "p0_dbm", "theta2_db", "budget_ratio", "budget_uw", *_AS_IN_NETWORK}
_NO_GEOMETRY |= {"noise_antenna_dbm", "noise_conversion_dbm", *STRICTER_FIELDS}


@dataclasses.dataclass(frozen=True, kw_only=True, repr=False)
class Scenario(Tabular):
    """A family of random networks. The defaults are those of Section VI.

    Give any fields as keywords. A field's name ends in its unit: dBm, dB, metres, degrees, or µW
    ("uw"). The ST is at the origin, and the PT is on the negative x axis. A scenario cannot be
    changed, but `replace` makes a changed copy.

    Attributes:
        n_eaps: K, the number of EAPs. By default it is 3, or the number of `eap_positions_m`.
        eap_antennas: L, at each EAP. Half transmit and half receive; an odd one transmits.
        st_antennas: N, the ST's number of antennas.
        sr_antennas: M, the SR's number of antennas.
        pp_dbm: The PT's power.
        p0_dbm: Each EAP's power limit.
        theta2_db: θ², the loop's power gain after cancellation.
        eta: η, the harvester's efficiency, from 0 to 1.
        c1: The weight of the primary rate.
        c2: The weight of the secondary rate.
        c3: The price of energy.
        c4: The price of relaying.
        budget_ratio: The budget C, as a share of each draw's C_max.
        budget_uw: The budget C as a fixed amount, in place of `budget_ratio`.
        d_p_st_m: The distance from the ST to the PT.
        d_sp_m: The distance from the ST to the PR.
        d_ss_m: The distance from the ST to the SR.
        pr_bearing_deg: The direction of the PR from the ST, anticlockwise from the x axis.
        sr_bearing_deg: The direction of the SR.
        eap_layout: "disc" places the EAPs at random around the ST, and "ring" evenly on a circle.
        eap_radius_m: The radius of that disc or ring.
        eap_positions_m: An (x, y) pair for each EAP, in place of a layout.
        reference_gain_db: A0, the path gain at 1 m.
        path_loss_exponent: α, in the path gain A0 (d/1 m)^-α.
        min_distance_m: The path gain stops growing below this distance.
        loop_channel: The loop between different EAPs has "path_loss", has "unit" variance, or is
            absent ("own_eap").
        hd_antennas: The scheme "hd" charges with the "transmit" antennas, or with "all".
        noise_antenna_dbm: The ST's noise before it splits the signal.
        noise_conversion_dbm: The ST's noise after the split. Other nodes have the sum of the two.
        seed: The seed of all the draws.
        relaying: "all" as in the paper, or "decoders": only a node that decodes may relay.
        sensitivity_dbm: The harvester gives nothing below this input. The paper has None.
        saturation_dbm: It gives no more above this input. The paper has None.
        circuit_power_uw: What the ST's circuits draw while it transmits. The paper has 0.
        min_r_pr: A floor on the primary rate, in bit/s/Hz. The paper has 0.

    Raises:
        InputError: If a field is unknown or out of range, or two fields contradict each other.

    Example:
        >>> import ccrnlib as cc
        >>> scenario = cc.Scenario(n_eaps=4, p0_dbm=30)
        >>> scenario.draw(0).P_0  # in watts
        1.0
        >>> scenario.replace(n_eaps=2)
        Scenario(n_eaps=2, p0_dbm=30.0)
    """

    n_eaps: int = _UNSET
    eap_antennas: int = 4
    st_antennas: int = 2
    sr_antennas: int = 2
    pp_dbm: float = 10.0
    p0_dbm: float = 20.0
    theta2_db: float = -60.0
    eta: float = 0.5
    c1: float = 1.0
    c2: float = 1.0
    c3: float = 1.0
    c4: float = 1.0
    budget_ratio: float = 0.1
    budget_uw: float | None = None
    d_p_st_m: float = 10.0
    d_sp_m: float = 10.0
    d_ss_m: float = 10.0
    pr_bearing_deg: float = 45.0
    sr_bearing_deg: float = -45.0
    eap_layout: str = "disc"
    eap_radius_m: float = 10.0
    eap_positions_m: tuple[tuple[float, float], ...] | None = None
    reference_gain_db: float = -30.0
    path_loss_exponent: float = 2.5
    min_distance_m: float = 1.0
    loop_channel: str = "path_loss"
    hd_antennas: str = "transmit"
    noise_antenna_dbm: float = -110.0
    noise_conversion_dbm: float = -70.0
    seed: int = 0
    relaying: str = "all"
    sensitivity_dbm: float | None = None
    saturation_dbm: float | None = None
    circuit_power_uw: float = 0.0
    min_r_pr: float = 0.0

    def __new__(cls, **fields: Any) -> "Scenario":
        check_names("scenario field", fields, cls.__dataclass_fields__)  # suggests the right name
        return super().__new__(cls)

    def __post_init__(self) -> None:
        normalize(self, **{name: checked(name, value) for name, value in vars(self).items()})
        points = self.eap_positions_m
        if self.n_eaps is None:
            normalize(self, n_eaps=checked("n_eaps", len(points) if points else 3))
        if points and self.n_eaps > len(points):
            raise InputError(f"n_eaps is {self.n_eaps}, but eap_positions_m has {len(points)}.")
        if self.budget_uw is not None and self.budget_ratio != Scenario.budget_ratio:
            raise InputError("Both budget_ratio and budget_uw are given; give only one.")
        if self.n_eaps * self._halves[0] > MAX_EAP_ANTENNAS:
            raise InputError(
                f"n_eaps = {self.n_eaps} with eap_antennas = {self.eap_antennas} is past the size "
                f"limit of {MAX_EAP_ANTENNAS} transmit antennas over all EAPs."
            )
        low, high = self.sensitivity_dbm, self.saturation_dbm
        if low is not None and high is not None and high < low:
            raise InputError(
                f"saturation_dbm is {high:g}, which is below sensitivity_dbm, {low:g}."
            )

    def __repr__(self) -> str:
        return f"Scenario({', '.join(f'{k}={v!r}' for k, v in self.changes().items())})"

    @classmethod
    def load(cls, path: str | Path) -> "Scenario":
        """Read `path`: a YAML file of lines such as `p0_dbm: 23`. Other fields have defaults.

        Raises:
            InputError: If the file cannot be read, or a field is unknown or out of range.
        """
        from ccrnlib.files.settings import read_settings

        with reading(path) as file:
            return cls(**read_settings(file))

    def save(self, path: str | Path) -> None:
        """Write every field to `path`, as a YAML file that `Scenario.load` reads."""
        from ccrnlib.files.settings import write_settings

        write_settings(path, {"format_version": self.format_version} | self.fields())

    def fields(self) -> dict[str, Any]:
        """Each field's value by name. Those that `format_version` lacks are left out."""
        return stored_fields(self, LATER_FIELDS)

    @property
    def format_version(self) -> int:
        """The oldest file format that can hold this scenario."""
        return oldest_format(self, LATER_FIELDS)

    def replace(self, **changes: Any) -> "Scenario":
        """A copy with these changes to its fields, as in `scenario.replace(p0_dbm=30)`.

        A new `budget_ratio` cancels an old `budget_uw`, and the reverse. A new `eap_layout`
        cancels old `eap_positions_m`, and new positions set `n_eaps`.
        """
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
        """Where the nodes are in one realization.

        Returns:
            Complex numbers x + iy, in metres. "PT", "ST", "PR" and "SR" have one each, and "EAP"
            has K.
        """
        K, realization = self.n_eaps, count("realization", realization, 0)
        if self.eap_positions_m:
            eaps = np.array([complex(*point) for point in self.eap_positions_m[:K]])
        elif self.eap_layout == "ring":
            eaps = self.eap_radius_m * np.exp(2j * np.pi * np.arange(K) / K)
        else:
            eaps = self.eap_radius_m * unit_disc(self.seed, realization, K)
        return {
            "PT": np.array(-self.d_p_st_m + 0j),
            "ST": np.array(0j),
            "PR": self.d_sp_m * np.exp(1j * np.radians(self.pr_bearing_deg)),
            "SR": self.d_ss_m * np.exp(1j * np.radians(self.sr_bearing_deg)),
            "EAP": eaps,
        }

    def path_gain(self, distance_m: Any) -> np.ndarray:
        """The path gain A0 (d/1 m)^-α, as a power ratio. It is constant below `min_distance_m`.

        Args:
            distance_m: A distance d in metres, or an array of them.

        Returns:
            The gains, in the shape of `distance_m`.
        """
        distance = np.maximum(distance_m, self.min_distance_m)
        return 10 ** (self.reference_gain_db / 10) * distance**-self.path_loss_exponent

    def channel_shapes(self) -> dict[str, tuple[int, ...]]:
        """The name and shape of each channel of a drawn network."""
        tx, rx = (self.n_eaps * n for n in self._halves)
        sizes = {"st": self.st_antennas, "sr": self.sr_antennas, "tx": tx, "rx": rx, "eap": tx + rx}
        return {
            name: tuple([sizes[axis] for axis in axes])
            for name, axes in CHANNEL_AXES.items()
            if name != "H_rx_st" or self.hd_antennas == "all"
        }

    def path_loss(self, realization: int = 0) -> dict[str, np.ndarray]:
        """The square root of the path gain, for each entry of each channel of one realization.

        Multiply your own fading of unit variance by these, and pass the products to `draw`.

        Returns:
            A real array for each name of `channel_shapes`, of that shape.
        """
        at, (n_tx, n_rx) = self.positions(realization), self._halves
        eaps = at["EAP"]

        def amplitude(offset: np.ndarray) -> np.ndarray:
            return np.sqrt(self.path_gain(np.abs(offset)))

        if self.loop_channel == "path_loss":
            loop = amplitude(eaps[:, None] - eaps)
        else:
            loop = np.full((len(eaps), len(eaps)), 1.0 if self.loop_channel == "unit" else 0.0)
        np.fill_diagonal(loop, 1.0)
        to_st = amplitude(eaps)
        loss = {
            "h_p_st": amplitude(at["PT"]),
            "H_eap_st": to_st.repeat(n_tx),
            "h_p_eap": amplitude(eaps - at["PT"]).repeat(n_rx),
            "H_li": loop.repeat(n_rx, axis=0).repeat(n_tx, axis=1),
            "g_sp": amplitude(at["PR"]),
            "g_eap_p": amplitude(eaps - at["PR"]).repeat(n_tx + n_rx),
            "G_ss": amplitude(at["SR"]),
            "H_rx_st": to_st.repeat(n_rx),
        }
        return {name: np.full(shape, loss[name]) for name, shape in self.channel_shapes().items()}

    def draw(self, realization: int = 0, channels: Mapping[str, Any] | None = None) -> Network:
        """The network of one realization.

        Args:
            realization: Its number, from 0. The same number and `seed` always give the same fading.
            channels: Your own arrays, to use in place of the drawn channels of the same names.
                They must include the path loss. C_max is computed from them.

        Returns:
            The network, in watts.

        Raises:
            InputError: If one of `channels` has an unknown name or the wrong shape.

        Example:
            >>> import ccrnlib as cc
            >>> scenario = cc.Scenario()
            >>> no_fading = {"G_ss": scenario.path_loss(5)["G_ss"]}
            >>> scenario.draw(5, no_fading).G_ss.shape
            (2, 2)
        """
        kept = _channels(_GEOMETRY_OF(self), count("realization", realization, 0))
        drawn = {name: channel.copy() for name, channel in kept.items()}
        if channels:
            drawn |= given_channels(channels, drawn)
        noise = _watts(self.noise_antenna_dbm) + _watts(self.noise_conversion_dbm)
        network = unchecked(
            Network,
            n_tx=self._halves[:1] * self.n_eaps,
            n_rx=self._halves[1:] * self.n_eaps,
            **drawn,
            P_p=_watts(self.pp_dbm),
            P_0=_watts(self.p0_dbm),
            theta2=10 ** (self.theta2_db / 10),
            **{name: getattr(self, name) for name in _AS_IN_NETWORK},
            noise_antenna=_watts(self.noise_antenna_dbm),
            noise_conversion=_watts(self.noise_conversion_dbm),
            noise_eap=noise,
            noise_pr=noise,
            noise_sr=noise,
            sensitivity=None if self.sensitivity_dbm is None else _watts(self.sensitivity_dbm),
            saturation=None if self.saturation_dbm is None else _watts(self.saturation_dbm),
            circuit_power=1e-6 * self.circuit_power_uw,
        )
        if self.budget_uw is None:
            normalize(network, C=number("C", self.budget_ratio * max_cost(network), 0))
        else:
            normalize(network, C=1e-6 * self.budget_uw)
        return network

    @property
    def _halves(self) -> tuple[int, int]:
        """N_T and N_R of each EAP. An odd antenna transmits."""
        return self.eap_antennas - self.eap_antennas // 2, self.eap_antennas // 2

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


GEOMETRY = [name for name in Scenario.__dataclass_fields__ if name not in _NO_GEOMETRY]
_GEOMETRY_OF = operator.attrgetter(*GEOMETRY)


@functools.lru_cache(maxsize=8)  # most sweeps ask for the same channels at every grid point
def _channels(geometry: tuple, realization: int) -> dict[str, np.ndarray]:
    """Rayleigh fading, times the square root of the path gain."""
    s = unchecked(Scenario, **dict(zip(GEOMETRY, geometry, strict=True)))
    fading = rayleigh(s.seed, realization, s.n_eaps, *s._halves, s.st_antennas, s.sr_antennas)
    loss = s.path_loss(realization)
    if not all(np.isfinite(amplitude).all() for amplitude in loss.values()):
        raise InputError("A path gain overflows. Raise min_distance_m or lower path_loss_exponent.")
    return {name: fading[name] * loss[name] for name in loss}


def unit_of(field: str) -> str:
    """The unit that a field's name carries, or ""."""
    return _UNITS.get(field.rpartition("_")[2], "")


def _watts(dbm: float) -> float:
    return 10 ** (dbm / 10 - 3)
