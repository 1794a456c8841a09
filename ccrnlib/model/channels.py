"""The random channels of Section VI: Rayleigh fading, times the square root of the path gain.

The random numbers depend only on the seed, the realization and the entry that they fill. So a
larger network contains a smaller one: a further EAP or antenna changes no fading that was there.
"""

import enum
import functools
from typing import Any, NamedTuple

import numpy as np

from ccrnlib.errors import InputError
from ccrnlib.model.network import CHANNEL_AXES


class Geometry(NamedTuple):
    """The fields of a `Scenario` that decide its channels. The ST is at the origin."""

    n_eaps: int
    eap_antennas: int
    st_antennas: int
    sr_antennas: int
    d_p_st_m: float
    d_sp_m: float
    d_ss_m: float
    pr_bearing_deg: float
    sr_bearing_deg: float
    eap_layout: str
    eap_radius_m: float
    eap_positions_m: tuple[tuple[float, float], ...] | None
    reference_gain_db: float
    path_loss_exponent: float
    min_distance_m: float
    loop_channel: str
    hd_antennas: str
    seed: int

    @property
    def n_tx(self) -> int:
        """N_T of each EAP. An odd antenna transmits."""
        return self.eap_antennas - self.n_rx

    @property
    def n_rx(self) -> int:
        return self.eap_antennas // 2

    def positions(self, realization: int) -> dict[str, np.ndarray]:
        """The nodes "PT", "ST", "PR", "SR" and "EAP" (K of them), as x + iy in metres."""
        K = self.n_eaps
        if self.eap_positions_m:
            eaps = np.array([complex(*point) for point in self.eap_positions_m[:K]])
        elif self.eap_layout == "ring":
            eaps = self.eap_radius_m * np.exp(2j * np.pi * np.arange(K) / K)
        else:
            eaps = self.eap_radius_m * _unit_disc(self.seed, realization, K)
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


def draw_channels(geometry: Geometry, realization: int) -> dict[str, np.ndarray]:
    """One realization's channels, which the caller may change."""
    return {name: channel.copy() for name, channel in _channels(geometry, realization).items()}


@functools.lru_cache(maxsize=8)  # most sweeps ask for the same channels at every grid point
def _channels(geometry: Geometry, realization: int) -> dict[str, np.ndarray]:
    K, N, M = geometry.n_eaps, geometry.st_antennas, geometry.sr_antennas
    fading = _rayleigh(geometry.seed, realization, K, geometry.n_tx, geometry.n_rx, N, M)
    loss = amplitudes(geometry, realization)
    if not all(np.isfinite(amplitude).all() for amplitude in loss.values()):
        raise InputError("A path gain overflows. Raise min_distance_m or lower path_loss_exponent.")
    return {name: fading[name] * loss[name] for name in channel_shapes(geometry)}


def channel_shapes(geometry: Geometry) -> dict[str, tuple[int, ...]]:
    """The shape of each channel that this geometry draws."""
    tx, rx = geometry.n_eaps * geometry.n_tx, geometry.n_eaps * geometry.n_rx
    sizes = {"st": geometry.st_antennas, "sr": geometry.sr_antennas}
    sizes |= {"tx": tx, "rx": rx, "eap": tx + rx}
    return {
        name: tuple([sizes[axis] for axis in axes])
        for name, axes in CHANNEL_AXES.items()
        if name != "H_rx_st" or geometry.hd_antennas == "all"
    }


def amplitudes(geometry: Geometry, realization: int) -> dict[str, np.ndarray]:
    """The square root of each channel's path gain, in a shape that broadcasts to the channel's."""
    at, n_tx, n_rx = geometry.positions(realization), geometry.n_tx, geometry.n_rx
    eaps = at["EAP"]

    def amplitude(offset: np.ndarray) -> np.ndarray:
        return np.sqrt(geometry.path_gain(np.abs(offset)))

    if geometry.loop_channel == "path_loss":
        loop = amplitude(eaps[:, None] - eaps)
    elif geometry.loop_channel == "unit":
        loop = np.ones((len(eaps), len(eaps)))
    else:
        loop = np.zeros((len(eaps), len(eaps)))
    np.fill_diagonal(loop, 1.0)
    to_st = amplitude(eaps)
    return {
        "h_p_st": amplitude(at["PT"]),
        "H_eap_st": to_st.repeat(n_tx),
        "h_p_eap": amplitude(eaps - at["PT"]).repeat(n_rx),
        "H_li": loop.repeat(n_rx, axis=0).repeat(n_tx, axis=1),
        "g_sp": amplitude(at["PR"]),
        "g_eap_p": amplitude(eaps - at["PR"]).repeat(n_tx + n_rx),
        "G_ss": amplitude(at["SR"]),
        "H_rx_st": to_st.repeat(n_rx),
    }


class Stream(enum.IntEnum):
    """Each link has its own stream of random numbers. To renumber one would change every result."""

    EAP_POSITIONS = 0
    PT_TO_ST = 1
    ST_TO_PR = 2
    ST_TO_SR = 3
    PT_TO_EAP = 4
    EAP_TX_TO_PR = 5
    EAP_RX_TO_PR = 6
    EAP_TX_TO_ST = 7
    EAP_RX_TO_ST = 8
    LOOP = 9


@functools.lru_cache(maxsize=16)  # a sweep over distances keeps its fading
def _rayleigh(
    seed: int, realization: int, K: int, n_tx: int, n_rx: int, N: int, M: int
) -> dict[str, np.ndarray]:
    """Each channel's fading, of unit variance. An EAP's antennas lie side by side."""

    def normals(rows: int, columns: int, stream: Stream, *antennas: int) -> np.ndarray:
        side = max(rows, columns, 8)  # so that most sizes are cut from one cached square
        return _normal_square(side, seed, realization, stream, *antennas)[:rows, :columns]

    def to_st(stream: Stream, antennas: int) -> np.ndarray:
        by_antenna = [normals(N, K, stream, antenna) for antenna in range(antennas)]
        return np.stack(by_antenna, axis=-1).reshape(N, K * antennas)

    to_pr = normals(K, n_tx, Stream.EAP_TX_TO_PR), normals(K, n_rx, Stream.EAP_RX_TO_PR)
    # loop[i, j, k, l] is from transmit antenna j of EAP l to receive antenna i of EAP k.
    loop = np.array([[normals(K, K, Stream.LOOP, i, j) for j in range(n_tx)] for i in range(n_rx)])
    return {
        "h_p_st": normals(N, 1, Stream.PT_TO_ST).ravel(),
        "H_eap_st": to_st(Stream.EAP_TX_TO_ST, n_tx),
        "h_p_eap": normals(K, n_rx, Stream.PT_TO_EAP).ravel(),
        "H_li": loop.transpose(2, 0, 3, 1).reshape(K * n_rx, K * n_tx),
        "g_sp": normals(N, 1, Stream.ST_TO_PR).ravel(),
        "g_eap_p": np.hstack(to_pr).ravel(),
        "G_ss": normals(M, N, Stream.ST_TO_SR),
        "H_rx_st": to_st(Stream.EAP_RX_TO_ST, n_rx),
    }


@functools.lru_cache(maxsize=128)  # a sweep over K or L cuts its channels from the same squares
def _normal_square(side: int, seed: int, *key: int) -> np.ndarray:
    """Complex normals of unit variance. A larger square has a smaller one in its top left corner.

    The stream's numbers go to these places:   0 1 4
                                               2 3 5
                                               6 7 8
    """
    normals = _generator(seed, *key).standard_normal(2 * side**2).view(complex)
    return normals[_places(side)] / np.sqrt(2)


@functools.cache
def _places(side: int) -> np.ndarray:
    i, j = np.arange(side)[:, None], np.arange(side)
    return np.where(i < j, j * j + i, i * i + i + j)


@functools.lru_cache(maxsize=16)
def _unit_disc(seed: int, realization: int, K: int) -> np.ndarray:
    """K points x + iy, uniform in radius (not in area) and in bearing."""
    radius, turn = _generator(seed, realization, Stream.EAP_POSITIONS).random((K, 2)).T
    return radius * np.exp(2j * np.pi * turn)


def _generator(seed: int, *key: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))
