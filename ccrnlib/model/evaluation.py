"""Score a design by the paper's own formulas. Nothing here knows how the design was found."""

import dataclasses
import math
from pathlib import Path

import numpy as np

from ccrnlib.errors import InputError, choice, number, single
from ccrnlib.model.frozen import normalize
from ccrnlib.model.network import Network
from ccrnlib.model.receivers import log_det, power_along, power_through, receive
from ccrnlib.model.receivers import mmse_receiver as mmse_receiver
from ccrnlib.model.receivers import zf_receiver as zf_receiver
from ccrnlib.model.schemes import Restriction, restrict, scheme_name
from ccrnlib.model.shapes import complex_array, vector
from ccrnlib.numerics.linalg import power, row_powers, square_root

FEASIBILITY_TOLERANCE = 1e-7  # relative


@dataclasses.dataclass(frozen=True, eq=False)
class Design:
    """The variables of (P1), full size for every scheme. Covariances are in W, beams in √W."""

    X: np.ndarray  # (ΣN_T, ΣN_T): the EAPs' energy covariance
    Q_s: np.ndarray  # (N, N): the ST's covariance for its own message
    w_p: np.ndarray  # (N,): the ST's beam for the primary message
    v_p: np.ndarray  # (Σ(N_T + N_R),): the EAPs' beam for the primary message
    rho: float  # the share of the ST's received power that it harvests
    scheme: str = "fd_proposed"
    receiver: str | None = None  # the EAPs': "mmse" or "zf"; by default the scheme's own

    def __post_init__(self) -> None:
        if self.receiver is not None:
            normalize(self, receiver=choice("receiver", single(self.receiver), ("mmse", "zf")))
        normalize(
            self,
            scheme=scheme_name(single(self.scheme)),
            rho=number("rho", self.rho, 0, 1),
            X=np.atleast_2d(complex_array("X", self.X)),
            Q_s=np.atleast_2d(complex_array("Q_s", self.Q_s)),
            w_p=vector("w_p", complex_array("w_p", self.w_p)),
            v_p=vector("v_p", complex_array("v_p", self.v_p)),
        )

    @classmethod
    def load(cls, path: str | Path) -> "Design":
        """Read a design from .mat, .npz or .json, as `Solution.save` writes it."""
        from ccrnlib.tools.files.arrays import read_arrays
        from ccrnlib.tools.files.reading import reading

        with reading(path) as file:
            return cls(
                **read_arrays(file, ("X", "Q_s", "w_p", "v_p", "rho"), ("scheme", "receiver"))
            )


@dataclasses.dataclass(frozen=True, eq=False)
class Evaluation:
    """What a design achieves. Rates are in bit/s/Hz, and powers and costs in watts."""

    weighted_sum_rate: float
    r_pr: float
    r_sr: float
    sinr_st: float
    sinr_eap: float  # 0 under HD
    sinr_pr: float
    u1: np.ndarray  # (N,): the ST's receive beamformer, unit norm
    u2: np.ndarray  # (ΣN_R,): the EAPs', zero at antennas that the scheme does not use
    harvested_power: float
    cost_wpt: float
    cost_wit: float
    slacks: dict[str, float]  # each constraint's relative slack; negative if violated
    weakest_relay: str | None = None  # under relaying="decoders": "st" or "eap"

    @property
    def cost(self) -> float:
        return self.cost_wpt + self.cost_wit

    @property
    def decoder(self) -> str:
        """Whose first hop sets the rate in Eq. (12): "st" or "eap"."""
        if self.weakest_relay:
            return self.weakest_relay
        return "eap" if self.sinr_eap > self.sinr_st else "st"

    @property
    def feasible(self) -> bool:
        return min(self.slacks.values()) >= -FEASIBILITY_TOLERANCE


def evaluate(network: Network, design: Design) -> Evaluation:
    """The SINRs, rates, cost and constraint slacks of `design`, under its scheme's rules."""
    rules = restrict(network, design.scheme)
    _check_shapes(rules.network, design)
    return score(rules, design)


def score(rules: Restriction, design: Design) -> Evaluation:
    """`evaluate`, for a design of the right shapes whose scheme's rules are at hand."""
    net, rho = rules.network, design.rho
    X_root, X_error = square_root(design.X)
    Q_root, Q_error = square_root(design.Q_s)

    # First slot: Eqs. (2) and (6).
    u1, sinr_st = listen(rules, "st", rho, X_root)
    u2, sinr_eap = np.zeros(len(net.h_p_eap), complex), 0.0
    if "eap" in rules.decoders:
        u2[rules.listening], sinr_eap = listen(rules, "eap", rho, X_root, design.receiver)

    # Second slot: Eqs. (11), (12) and (14).
    relayed = complex(np.vdot(net.g_eap_p, design.v_p))
    signal = abs(complex(np.vdot(net.g_sp, design.w_p)) + relayed) ** 2
    sinr_pr = signal / (power_along(net.g_sp[:, None], Q_root) + net.noise_pr)
    first_hop, weakest = max(sinr_st, sinr_eap), None
    if net.relaying == "decoders":
        first_hop, weakest = _weakest_relay(design, sinr_st, sinr_eap)
    r_pr = math.log1p(min(first_hop, sinr_pr)) / math.log(4)
    r_sr = log_det(net.G_ss, Q_root, net.noise_sr) / math.log(4)

    # Eq. (8), and the constraints (16).
    delivered = power_through(net.H_eap_st, X_root)
    harvested = harvest(net, rho * (delivered + net.P_p * power(net.h_p_st)))
    cost_wpt, cost_wit = net.c3 * net.eta * rho * delivered, net.c4 * abs(relayed) ** 2
    charging = _eap_powers(X_root, net.tx_blocks)
    relaying = _eap_powers(design.v_p[:, None], net.relay_blocks)
    slacks = {
        "wit_power": _slack(max(relaying), net.P_0),
        "wpt_power": _slack(max(charging), net.P_0),
        "st_power": _slack(power(Q_root) + power(design.w_p), harvested),
        "budget": _slack(cost_wpt + cost_wit, net.C),
        "X_psd": -X_error,
        "Q_s_psd": -Q_error,
        # Minus the share of X, or of v_p, that the scheme forbids.
        "scheme": min(
            _slack(sum(charging), power_along(rules.basis, X_root)),
            _slack(sum(relaying), sum([relaying[k] for k in rules.relays])),
        ),
    }
    rates = net.c1 * r_pr + net.c2 * r_sr, r_pr, r_sr
    sinrs = sinr_st, sinr_eap, sinr_pr
    return Evaluation(*rates, *sinrs, u1, u2, harvested, cost_wpt, cost_wit, slacks, weakest)


def listen(
    rules: Restriction, decoder: str, rho: float, V: np.ndarray, receiver: str | None = None
) -> tuple[np.ndarray, float]:
    """The decoder's receive beamformer and its SINR, under X = V Vᴴ."""
    if receiver is None:
        receiver = "zf" if decoder == "eap" and rules.scheme == "fd_zf" else "mmse"
    mmse = receiver == "mmse"
    return receive(*rules.hop_channels(decoder), *rules.hop_gains(decoder, rho), V, mmse)


def harvest(network: Network, received: float) -> float:
    """What the ST may transmit when its harvester receives ρ P_in, in watts:

        max(0, η max(0, min(ρ P_in, P_sat) - P_sens) - P_c),

    which is the paper's η ρ P_in at the defaults.
    """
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


def _check_shapes(network: Network, design: Design) -> None:
    n, N = sum(network.n_tx), len(network.h_p_st)
    expected = {"X": (n, n), "Q_s": (N, N), "w_p": (N,), "v_p": network.g_eap_p.shape}
    for name, shape in expected.items():
        if (found := getattr(design, name).shape) != shape:
            raise InputError(f"{name} has shape {found}, but this network needs {shape}.")
