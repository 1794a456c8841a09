"""(P0): the most that the EAPs can be paid."""

import math
from collections.abc import Iterable

import numpy as np

from ccrnlib.model.network import Network
from ccrnlib.sdp import solve_sdp


def max_cost(network: Network) -> float:
    """C_max = c3 η Tr(H X* Hᴴ) + c4 P0 ‖g̃‖₁², at ρ = 1 and for all K EAPs, in watts."""
    amplitude = max_relay_amplitude(network, range(network.n_eaps))
    return network.c3 * network.eta * max_delivered_power(network) + network.c4 * amplitude**2


def max_relay_amplitude(network: Network, eaps: Iterable[int]) -> float:
    """The largest |g_EAP,pᴴ v_p| = √P0 Σ_k ‖g_k‖ from these EAPs, in √W. Eq. (15)."""
    channels = (network.g_eap_p[network.relay_blocks[k]] for k in eaps)
    return sum(math.sqrt(network.P_0 * np.vdot(g, g).real) for g in channels)


def max_delivered_power(network: Network) -> float:
    """max Tr(H X Hᴴ) subject to Tr(E_k X) ≤ P0, in watts."""
    gram = network.H_eap_st.conj().T @ network.H_eap_st
    scale, n = float(gram.trace().real), len(gram)
    if scale == 0:
        return 0.0
    identity = np.eye(n, dtype=complex)
    selectors = np.zeros((network.n_eaps, n, n), dtype=complex)
    for E_k, block in zip(selectors, network.tx_blocks, strict=True):
        E_k[block] = identity[block]
    _, value = solve_sdp(gram / scale, selectors, np.ones(network.n_eaps), identity / (n + 1))
    return network.P_0 * scale * value
