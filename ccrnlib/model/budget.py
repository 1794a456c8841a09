"""(P0): the most that the EAPs can be paid."""

import math
from collections.abc import Iterable

import numpy as np

from ccrnlib.model.network import Network, blocks_of
from ccrnlib.numerics import power, remembered, solve_sdp


def max_cost(network: Network) -> float:
    """C_max, the most that the EAPs can be paid. A larger budget changes nothing.

    This is the value of (P0) at ρ = 1, with all K EAPs at full power in both slots::

        C_max = c3 η max Tr(H X Hᴴ) + c4 P0 (Σ_k ‖g_k‖)²

    Args:
        network: Its budget `C` plays no part.

    Returns:
        C_max in watts, the unit of `network.C`.

    Example:
        >>> import ccrnlib as cc
        >>> network = cc.Scenario(budget_ratio=0.25).draw(0)
        >>> round(network.C / cc.max_cost(network), 6)
        0.25
    """
    amplitude = max_relay_amplitude(network, range(network.n_eaps))
    delivered = network.P_0 * _delivered_per_watt(network.H_eap_st, network.n_tx)
    return network.c3 * network.eta * delivered + network.c4 * amplitude**2


def max_relay_amplitude(network: Network, eaps: Iterable[int]) -> float:
    """The largest |g_EAP,pᴴ v_p| = √P0 Σ_k ‖g_k‖ from these EAPs, in √W. Eq. (15)."""
    norms = _relay_norms(network.g_eap_p, network.n_tx, network.n_rx)
    return math.sqrt(network.P_0) * sum([norms[k] for k in eaps])


@remembered
def _relay_norms(g: np.ndarray, n_tx: tuple[int, ...], n_rx: tuple[int, ...]) -> list[float]:
    return [math.sqrt(power(g[block])) for block in blocks_of(n_tx, n_rx)]


@remembered
def _delivered_per_watt(H: np.ndarray, n_tx: tuple[int, ...]) -> float:
    """max Tr(H X Hᴴ) subject to Tr(E_k X) ≤ 1: an SDP, whose objective we scale to a trace of 1."""
    gram = H.conj().T @ H
    scale, n = float(gram.trace().real), len(gram)
    if scale == 0:
        return 0.0
    identity = np.eye(n, dtype=complex)
    selectors = np.zeros((len(n_tx), n, n), dtype=complex)
    for E_k, block in zip(selectors, blocks_of(n_tx), strict=True):
        E_k[block] = identity[block]
    start = identity / (n + 1)  # strictly inside every limit
    _, value = solve_sdp(gram / scale, selectors, np.ones(len(n_tx)), start)
    return scale * value
