"""What a design achieves, by the paper's own formulas. Nothing here knows how it was found.

Each formula of the model stands here, and its convex form in sca/subproblems.py. To change the
model, edit those two files (docs/extending.md).
"""

import math

import numpy as np

from ccrnlib.errors import InputError
from ccrnlib.model.design import Design, Evaluation
from ccrnlib.model.network import Network
from ccrnlib.model.receivers import log_det, power_along, power_through, receive
from ccrnlib.model.schemes import Restriction, restrict
from ccrnlib.numerics.linalg import power, row_powers, square_root, unit


def evaluate(network: Network, design: Design) -> Evaluation:
    """Compute a design's SINRs, rates, cost and constraints by the paper's formulas.

    Every rate that the package reports comes from here, never from a solver's objective.

    Unless the design has `u1` and `u2`, its receivers are built from this network's channels, as
    if they knew them exactly. That overrates a design that was made on an estimate of the channels:
    score `solution.design_for(network)` instead.

    Args:
        network: The channels, powers and prices.
        design: Your own, or a solution's `design`. It is scored under the rules of its `scheme`.

    Returns:
        The evaluation. A design that breaks a constraint is scored too, so look at `feasible`.

    Raises:
        InputError: If the design's shapes do not fit the network.

    Example:
        The best design needs its budget: with a tenth of it, the design is not feasible.

        >>> import ccrnlib as cc
        >>> network = cc.Scenario().draw(0)
        >>> design = cc.solve(network).design
        >>> cc.evaluate(network, design).feasible
        True
        >>> poorer = cc.evaluate(network.replace(C=network.C / 10), design)
        >>> poorer.feasible, min(poorer.slacks, key=poorer.slacks.get)
        (False, 'budget')
    """
    _check_shapes(design, u1=network.h_p_st.shape, u2=network.h_p_eap.shape)
    rules = restrict(network, design.scheme, _direction(design.u2))
    n, N = len(rules.basis), len(network.h_p_st)
    _check_shapes(design, X=(n, n), Q_s=(N, N), w_p=(N,), v_p=network.g_eap_p.shape)
    return score(rules, design)


def score(rules: Restriction, design: Design) -> Evaluation:
    """`evaluate`, for a design of the right shapes whose scheme's rules are at hand."""
    net, rho = rules.network, design.rho
    # X = X_root X_rootᴴ. The error is how far X is from being positive semidefinite.
    X_root, X_error = square_root(design.X)
    Q_root, Q_error = square_root(design.Q_s)

    # First slot: Eqs. (2) and (6).
    u1, sinr_st = listen(rules, "st", rho, X_root, fixed=_direction(design.u1))
    u2, sinr_eap = np.zeros(len(net.h_p_eap), complex), 0.0
    fixed = _direction(design.u2)
    if "eap" in rules.decoders:
        used = None if fixed is None else unit(fixed[rules.listening])
        u2[rules.listening], sinr_eap = listen(rules, "eap", rho, X_root, design.receiver, used)

    # Second slot: Eqs. (11), (12) and (14).
    relayed = complex(np.vdot(net.g_eap_p, design.v_p))
    signal = abs(complex(np.vdot(net.g_sp, design.w_p)) + relayed) ** 2
    sinr_pr = signal / interference_at_pr(net, Q_root)
    first_hop, weakest = max(sinr_st, sinr_eap), None
    if net.relaying == "decoders":
        first_hop, weakest = _weakest_relay(design, sinr_st, sinr_eap)
    r_pr = primary_rate(net, primary_sinr(net, first_hop, sinr_pr))
    r_sr = log_det(net.G_ss, Q_root, net.noise_sr) / math.log(4)

    # Eq. (8), and the constraints (16).
    delivered = power_through(net.H_eap_st, X_root)  # Tr(H X Hᴴ)
    harvested = harvested_power(net, rho, delivered)
    cost_wpt, cost_wit = energy_cost(net, rho, delivered), net.c4 * abs(relayed) ** 2
    charging = _eap_powers(X_root, net.tx_blocks)
    relaying = _eap_powers(design.v_p[:, None], net.relay_blocks)
    slacks = {
        "wit_power": _slack(max(relaying), net.P_0),  # (16a)
        "wpt_power": _slack(max(charging), net.P_0),  # (16b)
        "st_power": _slack(power(Q_root) + power(design.w_p), harvested),  # (16c)
        "budget": _slack(cost_wpt + cost_wit, net.C),  # (16d)
        "X_psd": -X_error,  # (16f)
        "Q_s_psd": -Q_error,
        # Minus the share of X, of v_p or of a fixed u2 that the scheme forbids.
        "scheme": min(
            _slack(sum(charging), power_along(rules.basis, X_root)),
            _slack(sum(relaying), sum([relaying[k] for k in rules.relays])),
            1.0 if fixed is None else _slack(power(fixed), power(fixed[rules.listening])),
        ),
    }
    if net.min_r_pr:
        slacks["min_r_pr"] = _slack(net.min_r_pr, r_pr)
    rates = weighted_sum(net, r_pr, r_sr), r_pr, r_sr
    sinrs = sinr_st, sinr_eap, sinr_pr
    powers = harvested, cost_wpt, cost_wit
    return Evaluation(*rates, *sinrs, u1, u2, *powers, slacks, weakest, rules.sizes)


def listen(
    rules: Restriction,
    decoder: str,
    rho: float,
    V: np.ndarray,
    receiver: str | None = None,
    fixed: np.ndarray | None = None,
) -> tuple[np.ndarray, float]:
    """The decoder's receive beamformer and its SINR, under X = V Vᴴ. `fixed` has norm 1."""
    (h, H), gains = rules.hop_channels(decoder), rules.hop_gains(decoder, rho)
    if fixed is not None:  # behind it, the decoder has one antenna
        row = fixed.conj()[None]
        return fixed, receive(row @ h, row @ H, *gains, V, False)[1]
    if receiver is None:
        receiver = "zf" if decoder == "eap" and rules.scheme == "fd_zf" else "mmse"
    return receive(h, H, *gains, V, receiver == "mmse")


def interference_at_pr(network: Network, V: np.ndarray) -> float:
    """The denominator of Eq. (11), in watts: g_spᴴ Q_s g_sp + σ²_PR, with Q_s = V Vᴴ."""
    return power_along(network.g_sp[:, None], V) + network.noise_pr


def primary_sinr(network: Network, first_hop: float, sinr_pr: float) -> float:
    """The SINR in Eq. (12), which SCA calls t. The weaker of the two hops decides."""
    return min(first_hop, sinr_pr)


def primary_rate(network: Network, t: float) -> float:
    """Eq. (12): ½ log₂(1 + t), in bit/s/Hz."""
    return math.log1p(t) / math.log(4)


def weighted_sum(network: Network, r_pr: float, r_sr: float) -> float:
    """The objective of (P1), in bit/s/Hz."""
    return network.c1 * r_pr + network.c2 * r_sr


def energy_cost(network: Network, rho: float, delivered: float) -> float:
    """What the ST pays when the EAPs deliver Tr(H X Hᴴ) watts: the first term of (16d)."""
    return network.c3 * network.eta * rho * delivered


def harvested_power(network: Network, rho: float, delivered: float) -> float:
    """Eq. (8): what the ST may transmit when the EAPs deliver Tr(H X Hᴴ), in watts.

    It is η ρ P_in, where P_in = Tr(H X Hᴴ) + P_p ‖h_p,ST‖². Under the stricter physics it is

        max(0, η max(0, min(ρ P_in, P_sat) - P_sens) - P_c).
    """
    received = rho * (delivered + network.P_p * power(network.h_p_st))
    if network.saturation is not None:
        received = min(received, network.saturation)
    rectified = network.eta * max(0.0, received - (network.sensitivity or 0.0))
    return max(0.0, rectified - network.circuit_power)


def _weakest_relay(design: Design, sinr_st: float, sinr_eap: float) -> tuple[float, str | None]:
    """Under relaying="decoders", every party that relays must decode: the least SINR, and whose."""
    relays = []
    if design.w_p.any():
        relays.append((sinr_st, "st"))
    if design.v_p.any():
        relays.append((sinr_eap, "eap"))
    return min(relays, default=(0.0, None))


def _eap_powers(V: np.ndarray, blocks: list[slice]) -> list[float]:
    """Each EAP's share of Tr(V Vᴴ)."""
    rows = row_powers(V).tolist()
    return [sum(rows[block]) for block in blocks]


def _slack(use: float, limit: float) -> float:
    return (limit - use) / (max(limit, use) or 1.0)


def _direction(u: np.ndarray | None) -> np.ndarray | None:
    """A fixed receiver at norm 1, even if its squares would overflow or vanish."""
    return None if u is None else unit(u / np.abs(u).max())


def _check_shapes(design: Design, **shapes: tuple[int, ...]) -> None:
    for name, shape in shapes.items():
        if (array := getattr(design, name)) is not None and array.shape != shape:
            raise InputError(f"{name} has shape {array.shape}, but this network needs {shape}.")
