"""(P0): the most that the EAPs can be paid."""

import math
from collections.abc import Iterable

import numpy as np

from ccrnlib.model.network import Network, blocks_of
from ccrnlib.numerics.linalg import power
from ccrnlib.numerics.memo import remembered
from ccrnlib.numerics.sdp import solve_sdp


def max_cost(network: Network) -> float:
    """C_max = c3 η Tr(H X* Hᴴ) + c4 P0 ‖g̃‖₁², at ρ = 1 and for all K EAPs, in watts."""
    amplitude = max_relay_amplitude(network, range(network.n_eaps))
    return network.c3 * network.eta * max_delivered_power(network) + network.c4 * amplitude**2


def max_relay_amplitude(network: Network, eaps: Iterable[int]) -> float:
    """The largest |g_EAP,pᴴ v_p| = √P0 Σ_k ‖g_k‖ from these EAPs, in √W. Eq. (15)."""
    gains = _relay_gains(network.g_eap_p, network.n_tx, network.n_rx)
    return math.sqrt(network.P_0) * sum([gains[k] for k in eaps])


def max_delivered_power(network: Network) -> float:
    """max Tr(H X Hᴴ) subject to Tr(E_k X) ≤ P0, in watts."""
    return network.P_0 * _delivered_per_watt(network.H_eap_st, network.n_tx)


@remembered
def _relay_gains(g: np.ndarray, n_tx: tuple[int, ...], n_rx: tuple[int, ...]) -> list[float]:
    """Each EAP's ‖g_k‖."""
    return [math.sqrt(power(g[block])) for block in blocks_of(n_tx, n_rx)]


@remembered
def _delivered_per_watt(H: np.ndarray, n_tx: tuple[int, ...]) -> float:
    gram = H.conj().T @ H
    scale, n = float(gram.trace().real), len(gram)
    if scale == 0:
        return 0.0
    identity = np.eye(n, dtype=complex)
    selectors = np.zeros((len(n_tx), n, n), dtype=complex)
    for E_k, block in zip(selectors, blocks_of(n_tx), strict=True):
        E_k[block] = identity[block]
    _, value = solve_sdp(gram / scale, selectors, np.ones(len(n_tx)), identity / (n + 1))
    return scale * value
