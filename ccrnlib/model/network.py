"""One instance of (P1): channels, powers, prices and noise, in watts and linear units."""

import dataclasses
import itertools
import json
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ccrnlib.errors import InputError, count, number
from ccrnlib.model.display import Row, Tabular

MAX_EAPS = 48
MAX_EAP_ANTENNAS = 96  # transmit antennas over all EAPs; the same for receive antennas
MAX_SECONDARY_ANTENNAS = 48  # at the ST; the same at the SR


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Network(Tabular):
    """The data of (P1), named as in the paper.

    With K EAPs, N antennas at the ST and M at the SR:

    n_tx, n_rx  (K,)              N_T,k and N_R,k
    h_p_st      (N,)              PT to ST
    H_eap_st    (N, ΣN_T)         EAPs to ST
    h_p_eap     (ΣN_R,)           PT to EAPs
    H_li        (ΣN_R, ΣN_T)      loop channel H̃_TR, before the factor θ
    g_sp        (N,)              ST to PR; the PR receives gᴴ times the beam
    g_eap_p     (Σ(N_T + N_R),)   EAPs to PR, EAP by EAP
    G_ss        (M, N)            ST to SR
    H_rx_st     (N, ΣN_R)         optional: if given, HD charges with these antennas too

    P_p, P_0, C and the noise powers are in watts.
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

    def __post_init__(self) -> None:
        values = vars(self)
        for name in ("n_tx", "n_rx"):
            values[name] = tuple(count(name, n) for n in values[name])
        if not self.n_tx:
            raise InputError("n_tx is empty, but a network needs at least one EAP.")
        for name in ("h_p_st", "H_eap_st", "h_p_eap", "H_li", "g_sp", "g_eap_p", "G_ss"):
            values[name] = np.array(values[name], dtype=complex, order="C")
        for name in ("P_p", "P_0", "theta2", "c1", "c2", "c3", "c4", "C", "noise_antenna"):
            values[name] = number(name, values[name], 0)
        for name in ("noise_conversion", "noise_eap", "noise_pr", "noise_sr"):
            values[name] = number(name, values[name], 0, above=True)
        values["eta"] = number("eta", self.eta, 0, 1)

    @classmethod
    def load(cls, path: str | Path) -> "Network":
        """Read a network from a JSON file."""
        data = json.loads(Path(path).read_text())
        return cls(
            **{
                key: np.array(v["re"]) + 1j * np.array(v["im"]) if isinstance(v, dict) else v
                for key, v in data.items()
            }
        )

    def replace(self, **changes: Any) -> "Network":
        """A copy with some fields changed."""
        return dataclasses.replace(self, **changes)

    @property
    def n_eaps(self) -> int:
        return len(self.n_tx)

    @cached_property
    def tx_blocks(self) -> list[slice]:
        """Each EAP's transmit antennas: the rows of X that E_k selects."""
        return _blocks(self.n_tx)

    @cached_property
    def rx_blocks(self) -> list[slice]:
        """Each EAP's entries of h_p_eap."""
        return _blocks(self.n_rx)

    @cached_property
    def relay_blocks(self) -> list[slice]:
        """Each EAP's entries of g_eap_p and v_p."""
        return _blocks(tuple(t + r for t, r in zip(self.n_tx, self.n_rx, strict=True)))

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
        ]


def _blocks(sizes: tuple[int, ...]) -> list[slice]:
    edges = [0, *itertools.accumulate(sizes)]
    return [slice(start, stop) for start, stop in itertools.pairwise(edges)]
