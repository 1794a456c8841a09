"""One instance of (P1): channels, powers, prices and noise, in watts and linear units."""

import dataclasses
import functools
import itertools
import operator
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ccrnlib.disk import reading
from ccrnlib.errors import InputError, check_names, choice, count, number, single
from ccrnlib.model.display import Row, Tabular
from ccrnlib.model.frozen import normalize, oldest_format, stored_fields
from ccrnlib.model.shapes import complex_array, joined, rows_of, shaped, vector, warn_of_gains
from ccrnlib.version import FLOOR_VERSION, STRICTER_VERSION

MAX_EAPS = 48
MAX_EAP_ANTENNAS = 96  # transmit antennas over all EAPs; the same for receive antennas
MAX_SECONDARY_ANTENNAS = 48  # at the ST; the same at the SR
RELAYING = ("all", "decoders")
STRICTER_FIELDS = ("relaying", "sensitivity", "saturation", "circuit_power")
# The file format that first holds each field, where that is not the first format.
LATER_FIELDS = dict.fromkeys(STRICTER_FIELDS, STRICTER_VERSION) | {"min_r_pr": FLOOR_VERSION}
# Whose antennas each axis of each channel counts: the ST's, the SR's, or the EAPs' transmit
# antennas ("tx"), receive antennas ("rx") or both ("eap").
CHANNEL_AXES = {
    "h_p_st": ("st",),
    "H_eap_st": ("st", "tx"),
    "h_p_eap": ("rx",),
    "H_li": ("rx", "tx"),
    "g_sp": ("st",),
    "g_eap_p": ("eap",),
    "G_ss": ("sr", "st"),
    "H_rx_st": ("st", "rx"),
}


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Network(Tabular):
    """The data of one problem (P1), named as in the paper, in watts and linear units.

    You get one from `Scenario.draw` or `Network.load`, or by giving every field as a keyword. It
    cannot be changed, but `replace` makes a changed copy. Below, there are K EAPs with T transmit
    and R receive antennas in all, the ST has N antennas, and the SR has M. The channels are
    complex amplitudes that include the path loss, and list the EAPs one after another.

    Attributes:
        n_tx: Each EAP's number of transmit antennas, (K,).
        n_rx: Each EAP's number of receive antennas, (K,).
        h_p_st: From the PT to the ST, (N,).
        H_eap_st: From the EAPs to the ST, (N, T).
        h_p_eap: From the PT to the EAPs, (R,).
        H_li: The loop from the EAPs to themselves, before the factor θ, (R, T).
        g_sp: From the ST to the PR, (N,). The PR receives gᴴ times the beam.
        g_eap_p: From all the EAPs' antennas to the PR, (T + R,). It is conjugated as `g_sp` is.
        G_ss: From the ST to the SR, (M, N).
        P_p: The PT's power.
        P_0: Each EAP's power limit.
        theta2: θ², the loop's power gain after cancellation.
        eta: η, the harvester's efficiency, from 0 to 1.
        c1: The weight of the primary rate.
        c2: The weight of the secondary rate.
        c3: The price of a watt that the ST harvests from the EAPs.
        c4: The price of a watt that the EAPs deliver to the PR.
        C: The budget.
        noise_antenna: The ST's noise power before it splits the signal.
        noise_conversion: The ST's noise power after the split.
        noise_eap: The noise power at each receive antenna of an EAP.
        noise_pr: The PR's noise power.
        noise_sr: The noise power at each antenna of the SR.
        H_rx_st: From the EAPs' receive antennas to the ST, (N, R). It is optional. If it is given,
            the scheme "hd" charges with those antennas too.
        relaying: "all" as in the paper, or "decoders": only a node that decodes may relay.
        sensitivity: The harvester gives nothing below this input. None, as in the paper, means 0.
        saturation: It gives no more above this input. None, as in the paper, means no limit.
        circuit_power: What the ST's circuits draw while it transmits. The paper has 0.
        min_r_pr: A floor on the primary rate, in bit/s/Hz. The paper has 0.

    Raises:
        InputError: If a field is unknown, is out of range or has the wrong shape.

    Example:
        >>> import ccrnlib as cc
        >>> network = cc.Scenario().draw(0)
        >>> network.n_tx, network.H_eap_st.shape
        ((2, 2, 2), (2, 6))
        >>> network.replace(P_0=0.5).P_0
        0.5
    """

    n_tx: tuple[int, ...]
    n_rx: tuple[int, ...]
    h_p_st: np.ndarray
    H_eap_st: np.ndarray
    h_p_eap: np.ndarray
    H_li: np.ndarray
    g_sp: np.ndarray
    g_eap_p: np.ndarray
    G_ss: np.ndarray
    P_p: float
    P_0: float
    theta2: float
    eta: float
    c1: float
    c2: float
    c3: float
    c4: float
    C: float
    noise_antenna: float
    noise_conversion: float
    noise_eap: float
    noise_pr: float
    noise_sr: float
    H_rx_st: np.ndarray | None = None
    relaying: str = "all"
    sensitivity: float | None = None
    saturation: float | None = None
    circuit_power: float = 0.0
    min_r_pr: float = 0.0

    def __new__(cls, **fields: Any) -> "Network":
        check_names("network field", fields, cls.__dataclass_fields__)  # suggests the right name
        return super().__new__(cls)

    def __post_init__(self) -> None:
        n_tx, n_rx = _antenna_counts(self.n_tx, self.n_rx)
        normalize(self, n_tx=n_tx, n_rx=n_rx)
        normalize(self, **self._checked_channels(), **self._checked_numbers())
        normalize(self, relaying=choice("relaying", single(self.relaying), RELAYING))
        if self.saturation is not None and self.saturation < (self.sensitivity or 0.0):
            raise InputError(
                f"saturation is {self.saturation:g} W, which is below sensitivity, "
                f"{self.sensitivity:g} W."
            )

    @classmethod
    def load(cls, path: str | Path) -> "Network":
        """Read a network from `path`: a .mat, .npz or .json file with a variable for each field.

        docs/files.md describes the layouts that are accepted.

        Raises:
            InputError: If the file cannot be read, or a variable is missing or wrong.
        """
        from ccrnlib.files.arrays import read_arrays

        with reading(path) as file:
            network = cls(**read_arrays(file, _REQUIRED, _OPTIONAL))
        channels = {name: getattr(network, name) for name in CHANNEL_AXES}
        warn_of_gains({name: array[None] for name, array in channels.items() if array is not None})
        return network

    def save(self, path: str | Path) -> None:
        """Write the network to `path`, in the format that its ending names: .mat, .npz or .json."""
        from ccrnlib.files.arrays import write_arrays

        fields = stored_fields(self, LATER_FIELDS)
        write_arrays(path, {"format_version": self.format_version} | fields)

    @property
    def stricter_fields(self) -> list[str]:
        """The fields by which this network's physics is stricter than the paper's."""
        return [name for name in STRICTER_FIELDS if getattr(self, name) != getattr(Network, name)]

    @property
    def format_version(self) -> int:
        """The oldest file format that can hold this network."""
        return oldest_format(self, LATER_FIELDS)

    def replace(self, **changes: Any) -> "Network":
        """A copy with some fields changed, as in `network.replace(c4=10)`.

        The budget `C` stays as it is unless you change it, even if C_max changes.
        """
        return dataclasses.replace(self, **changes)

    @property
    def n_eaps(self) -> int:
        """K, the number of EAPs."""
        return len(self.n_tx)

    @property
    def tx_blocks(self) -> list[slice]:
        """Each EAP's transmit antennas: the rows of X that E_k selects."""
        return list(blocks_of(self.n_tx))

    @property
    def rx_blocks(self) -> list[slice]:
        """Each EAP's entries of `h_p_eap`."""
        return list(blocks_of(self.n_rx))

    @property
    def relay_blocks(self) -> list[slice]:
        """Each EAP's entries of `g_eap_p` and `v_p`."""
        return list(blocks_of(self.n_tx, self.n_rx))

    def _checked_numbers(self) -> dict[str, float]:
        names = ["P_p", "P_0", "theta2", "c1", "c2", "c3", "c4", "C", "noise_antenna"]
        names += ["circuit_power", "min_r_pr"]
        names += [name for name in ("sensitivity", "saturation") if getattr(self, name) is not None]
        values = {name: number(name, getattr(self, name), 0) for name in names}
        for name in ("noise_conversion", "noise_eap", "noise_pr", "noise_sr"):
            values[name] = number(name, getattr(self, name), 0, above=True)
        return values | {"eta": number("eta", self.eta, 0, 1)}

    def _checked_channels(self) -> dict[str, np.ndarray]:
        """n_tx, n_rx and h_p_st set every size but M, which G_ss sets."""
        h = vector("h_p_st", complex_array("h_p_st", self.h_p_st))
        N, tx, rx = len(h), self.n_tx, self.n_rx
        M = rows_of("G_ss", complex_array("G_ss", self.G_ss), N)
        _check_limit("antennas at the ST, by the length of h_p_st", N, MAX_SECONDARY_ANTENNAS)
        _check_limit("antennas at the SR, by the size of G_ss", M, MAX_SECONDARY_ANTENNAS)
        # Each kind of axis: the length of each EAP's block along it, and its name in a message.
        axes: dict[str, tuple[Sequence[int], str]] = {
            "st": ([N], "len(h_p_st)"),
            "sr": ([M], "M"),
            "tx": (tx, "sum(n_tx)"),
            "rx": (rx, "sum(n_rx)"),
            "eap": (list(map(operator.add, tx, rx)), "sum(n_tx + n_rx)"),
        }
        channels = {}
        for name, kinds in CHANNEL_AXES.items():
            if name == "H_rx_st" and self.H_rx_st is None:
                continue
            blocks, meanings = zip(*(axes[kind] for kind in kinds), strict=True)
            heights, widths = blocks if len(blocks) == 2 else (blocks[0], [1])
            array = joined(name, getattr(self, name), heights, widths)
            channels[name] = shaped(name, array, tuple(map(sum, blocks)), " × ".join(meanings))
        return channels

    def _rows(self) -> list[Row]:
        return [
            ("EAPs, K", self.n_eaps, ""),
            ("transmit antennas, N_T", list(self.n_tx), ""),
            ("receive antennas, N_R", list(self.n_rx), ""),
            ("ST and SR antennas, N and M", f"{self.G_ss.shape[1]}, {self.G_ss.shape[0]}", ""),
            ("PT power, P_p", self.P_p, "W"),
            ("EAP power, P_0", self.P_0, "W"),
            ("loop gain, θ²", self.theta2, ""),
            ("efficiency, η", self.eta, ""),
            ("weights, c1 and c2", f"{self.c1:g}, {self.c2:g}", ""),
            ("prices, c3 and c4", f"{self.c3:g}, {self.c4:g}", ""),
            ("budget, C", self.C * 1e6, "µW"),
            *([("floor, min_r_pr", self.min_r_pr, "bit/s/Hz")] if self.min_r_pr else []),
            *(
                (name, getattr(self, name), "" if name == "relaying" else "W")
                for name in self.stricter_fields
            ),
        ]


_OPTIONAL = ("H_rx_st", *LATER_FIELDS)
_REQUIRED = [name for name in Network.__dataclass_fields__ if name not in _OPTIONAL]


def _antenna_counts(n_tx: Any, n_rx: Any) -> tuple[tuple[int, ...], tuple[int, ...]]:
    tx, rx = _counts("n_tx", n_tx), _counts("n_rx", n_rx)
    if not tx or len(tx) != len(rx):
        raise InputError(
            f"n_tx has {len(tx)} entries and n_rx has {len(rx)}, but both must have one for each "
            "EAP, and there must be at least one EAP."
        )
    _check_limit("EAPs", len(tx), MAX_EAPS)
    _check_limit(
        "transmit or receive antennas at the EAPs", max(sum(tx), sum(rx)), MAX_EAP_ANTENNAS
    )
    return tx, rx


def _counts(name: str, given: Any) -> tuple[int, ...]:
    array = complex_array(name, given)
    if not array.size:
        return ()
    return tuple(count(name, n) for n in vector(name, array).tolist())


def _check_limit(what: str, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(f"The network has {size} {what}, past the size limit of {limit}.")


@functools.lru_cache(maxsize=256)
def blocks_of(*counts: tuple[int, ...]) -> tuple[slice, ...]:
    """Each EAP's entries of a vector that holds these antennas, EAP by EAP."""
    edges = [0, *itertools.accumulate(map(sum, zip(*counts, strict=True)))]
    return tuple(slice(start, stop) for start, stop in itertools.pairwise(edges))
