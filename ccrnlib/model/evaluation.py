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
    """One choice of the variables of (P1). `evaluate` gives its rates.

    The shapes are the same for every scheme: antennas that a scheme does not use have zeros. The
    EAPs have T transmit and R receive antennas in all, and the ST has N.

    Attributes:
        X: The covariance of the EAPs' energy signal, (T, T), in watts. For the scheme "hd" on a
            network with `H_rx_st`, it is (T + R, T + R).
        Q_s: The covariance of the ST's own signal, (N, N), in watts.
        w_p: The ST's beam for the primary message, (N,), in √W.
        v_p: The EAPs' beam for the primary message, (T + R,), in √W.
        rho: ρ, the share of its received power that the ST harvests, from 0 to 1.
        scheme: The scheme under whose rules the design is scored: one of `SCHEMES`.
        receiver: The EAPs' receiver, "mmse" or "zf". By default it is "zf" only under "fd_zf".

    Example:
        The EAPs stay silent, and the ST spends what it harvests from the PT on its own message.

        >>> import numpy as np
        >>> import ccrnlib as cc
        >>> network = cc.Scenario().draw(0)
        >>> power = network.eta * network.P_p * np.linalg.norm(network.h_p_st) ** 2
        >>> design = cc.Design(
        ...     X=np.zeros((6, 6)), Q_s=power / 2 * np.eye(2), w_p=[0, 0], v_p=np.zeros(12), rho=1
        ... )
        >>> result = cc.evaluate(network, design)
        >>> result.feasible, result.r_pr, result.r_sr > 0
        (True, 0.0, True)
    """

    X: np.ndarray
    Q_s: np.ndarray
    w_p: np.ndarray
    v_p: np.ndarray
    rho: float
    scheme: str = "fd_proposed"
    receiver: str | None = None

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
        """Read a design from `path`: a .mat, .npz or .json file, such as `Solution.save` writes.

        The file needs X, Q_s, w_p, v_p and rho. It may also have scheme and receiver.

        Raises:
            InputError: If the file cannot be read, or a variable is missing or wrong.
        """
        from ccrnlib.tools.files.arrays import read_arrays
        from ccrnlib.tools.files.reading import reading

        with reading(path) as file:
            return cls(
                **read_arrays(file, ("X", "Q_s", "w_p", "v_p", "rho"), ("scheme", "receiver"))
            )


@dataclasses.dataclass(frozen=True, eq=False)
class Evaluation:
    """What a design achieves, as `evaluate` returns it.

    Rates are in bit/s/Hz, powers and costs are in watts, and SINRs are ratios, not dB.

    Attributes:
        weighted_sum_rate: c1 r_pr + c2 r_sr, the objective of (P1).
        r_pr: The primary rate, Eq. (12).
        r_sr: The secondary rate, Eq. (14).
        sinr_st: The SINR of the PT's message at the ST, Eq. (3).
        sinr_eap: Its SINR at the EAPs, Eq. (6). It is 0 under "hd".
        sinr_pr: Its SINR at the PR, Eq. (11).
        u1: The ST's receive beamformer, of norm 1, with an entry for each of its antennas.
        u2: The EAPs' receive beamformer, with an entry for each of their receive antennas. It is 0
            at the antennas that the scheme does not use.
        harvested_power: The most that the ST may transmit, Eq. (8).
        cost_wpt: What the ST pays for energy.
        cost_wit: What the ST pays for relaying.
        slacks: The unused share of each constraint's limit; it is negative if the constraint is
            broken. The keys are "wit_power" (16a), "wpt_power" (16b), "st_power" (16c), "budget"
            (16d), "X_psd" and "Q_s_psd" (16f), and "scheme", for the scheme's own rules.
        weakest_relay: Under relaying="decoders", the relay with the lower SINR: "st" or "eap".
    """

    weighted_sum_rate: float
    r_pr: float
    r_sr: float
    sinr_st: float
    sinr_eap: float
    sinr_pr: float
    u1: np.ndarray
    u2: np.ndarray
    harvested_power: float
    cost_wpt: float
    cost_wit: float
    slacks: dict[str, float]
    weakest_relay: str | None = None

    @property
    def cost(self) -> float:
        """All that the ST pays, which must not exceed the budget C."""
        return self.cost_wpt + self.cost_wit

    @property
    def decoder(self) -> str:
        """Whose first hop sets the rate in Eq. (12): "st" or "eap"."""
        if self.weakest_relay:
            return self.weakest_relay
        return "eap" if self.sinr_eap > self.sinr_st else "st"

    @property
    def feasible(self) -> bool:
        """Whether every constraint holds, to within a relative error of 1e-7."""
        return min(self.slacks.values()) >= -FEASIBILITY_TOLERANCE


def evaluate(network: Network, design: Design) -> Evaluation:
    """Compute a design's SINRs, rates, cost and constraints by the paper's formulas.

    Every rate that the package reports comes from here, never from a solver's objective.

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
    rules = restrict(network, design.scheme)
    _check_shapes(rules.network, design)
    return score(rules, design)


def score(rules: Restriction, design: Design) -> Evaluation:
    """`evaluate`, for a design of the right shapes whose scheme's rules are at hand."""
    net, rho = rules.network, design.rho
    # X = X_root X_rootᴴ. The error is how far X is from being positive semidefinite.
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
    r_pr = math.log1p(min(first_hop, sinr_pr)) / math.log(4)  # ½ log₂(1 + SINR)
    r_sr = log_det(net.G_ss, Q_root, net.noise_sr) / math.log(4)

    # Eq. (8), and the constraints (16).
    delivered = power_through(net.H_eap_st, X_root)  # Tr(H X Hᴴ)
    harvested = harvest(net, rho * (delivered + net.P_p * power(net.h_p_st)))
    cost_wpt, cost_wit = net.c3 * net.eta * rho * delivered, net.c4 * abs(relayed) ** 2
    charging = _eap_powers(X_root, net.tx_blocks)
    relaying = _eap_powers(design.v_p[:, None], net.relay_blocks)
    slacks = {
        "wit_power": _slack(max(relaying), net.P_0),  # (16a)
        "wpt_power": _slack(max(charging), net.P_0),  # (16b)
        "st_power": _slack(power(Q_root) + power(design.w_p), harvested),  # (16c)
        "budget": _slack(cost_wpt + cost_wit, net.C),  # (16d)
        "X_psd": -X_error,  # (16f)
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
