"""The four schemes, each stated once as a restriction of (P1)."""

import dataclasses
import math
import re

import numpy as np

from ccrnlib.errors import unknown
from ccrnlib.model.display import LABELS
from ccrnlib.model.frozen import unchecked
from ccrnlib.model.network import Network
from ccrnlib.numerics import basis_along, power, remembered

SCHEMES = tuple(LABELS)


def scheme_name(text: object) -> str:
    """The scheme that `text` means: its name or the paper's label, in any case, "FD" optional."""
    if isinstance(text, str) and text in LABELS:
        return text

    def letters(spelling: object) -> str:
        return re.sub(r"[\W_]", "", str(spelling).lower()).removeprefix("fd")

    for name, label in LABELS.items():
        if letters(text) in (letters(name), letters(label)):
            return name
    raise unknown("scheme", text, SCHEMES)


@dataclasses.dataclass(frozen=True, eq=False)
class Restriction:
    """What a scheme may use of a network. The solvers work from this, and call it `rules`."""

    scheme: str
    network: Network  # as the scheme sees it
    basis: np.ndarray  # U, (ΣN_T, n) and orthonormal: X must have the form U X̃ Uᴴ. n may be 0.
    decoders: tuple[str, ...]  # whose first hop counts: "eap", "st"
    listening: slice  # the EAPs' receive antennas in use
    relays: tuple[int, ...]  # the EAPs that transmit in the second slot

    @property
    def sizes(self) -> tuple:
        """n_tx, n_rx and (M, N), as the scheme sees them."""
        return self.network.n_tx, self.network.n_rx, self.network.G_ss.shape

    def first_hop(self, decoder: str, rho: float) -> tuple[np.ndarray, np.ndarray]:
        """(a, F) such that the decoder's SINR is aᴴ(I + F X Fᴴ)⁻¹a. Eqs. (3) and (6).

        The noise is divided out. F has ΣN_T columns, and X is in watts.
        """
        h, H = self.hop_channels(decoder)
        signal, interference = self.hop_gains(decoder, rho)
        return math.sqrt(signal) * h, math.sqrt(interference) * H

    def hop_channels(self, decoder: str) -> tuple[np.ndarray, np.ndarray]:
        """The channels to the decoder from the PT, and from the EAPs' transmit antennas."""
        net = self.network
        if decoder == "st":
            return net.h_p_st, net.H_eap_st
        return net.h_p_eap[self.listening], net.H_li[self.listening]

    def hop_gains(self, decoder: str, rho: float) -> tuple[float, float]:
        """What multiplies the power through each of those two channels, over the noise."""
        net = self.network
        if decoder == "st":
            gain = (1 - rho) / ((1 - rho) * net.noise_antenna + net.noise_conversion)
            return net.P_p * gain, gain
        return net.P_p / net.noise_eap, net.theta2 / net.noise_eap


def restrict(network: Network, scheme: str, u2: np.ndarray | None = None) -> Restriction:
    """State `scheme` as limits on X, on who listens and on who relays.

    A fixed receiver `u2` may come from other channels than these. So it picks the EAP of
    "fd_noncoop", and "fd_zf" has no null to keep: the loop that u2 hears counts in its SINR.
    """
    scheme = scheme_name(scheme)
    if scheme == "hd":  # Section V-B: the EAPs only charge
        network = _with_all_antennas_charging(network)
        basis = np.eye(sum(network.n_tx), dtype=complex)
        return Restriction(scheme, network, basis, ("st",), slice(0), ())

    basis = np.eye(sum(network.n_tx), dtype=complex)
    listening, relays = slice(None), tuple(range(network.n_eaps))
    if scheme == "fd_zf" and u2 is None:
        basis = _null_space(network.h_p_eap, network.H_li)
    elif scheme == "fd_noncoop":  # Section V-A: only the EAP that hears the PT best
        signal = network.h_p_eap if u2 is None else u2
        heard = [power(signal[block]) for block in network.rx_blocks]
        k = heard.index(max(heard))
        basis, listening, relays = basis[:, network.tx_blocks[k]], network.rx_blocks[k], (k,)
    return Restriction(scheme, network, basis.copy(), ("eap", "st"), listening, relays)


@remembered
def _null_space(h_p_eap: np.ndarray, H_li: np.ndarray) -> np.ndarray:
    """Lemma IV.2: no energy towards H̃_TRᴴ h_p,EAP."""
    loop = H_li.conj().T @ h_p_eap
    return basis_along(loop)[:, 1:] if loop.any() else np.eye(len(loop), dtype=complex)


def _with_all_antennas_charging(network: Network) -> Network:
    """If the network has H_rx_st, the same network with every EAP antenna transmitting."""
    if network.H_rx_st is None:
        return network
    columns = [
        part
        for tx, rx in zip(network.tx_blocks, network.rx_blocks, strict=True)
        for part in (network.H_eap_st[:, tx], network.H_rx_st[:, rx])
    ]
    # No receive antennas are left, which the constructor would refuse.
    changes = {
        "n_tx": tuple(block.stop - block.start for block in network.relay_blocks),
        "n_rx": (0,) * network.n_eaps,
        "H_eap_st": np.hstack(columns),
        "h_p_eap": np.zeros(0, complex),
        "H_li": np.zeros((0, len(network.g_eap_p)), complex),
        "H_rx_st": None,
    }
    return unchecked(Network, **vars(network) | changes)
