"""The variables of (P1), and the record of what they achieve."""

import dataclasses
from pathlib import Path

import numpy as np

from ccrnlib.disk import MAX_BYTES, check_size, reading
from ccrnlib.errors import InputError, choice, count, number, single, warn
from ccrnlib.model.frozen import normalize
from ccrnlib.model.schemes import scheme_name
from ccrnlib.model.shapes import complex_array, vector
from ccrnlib.version import FLOOR_VERSION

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
        u1: The ST's receive beamformer, (N,), at any scale. By default `evaluate` builds it from
            the network's channels.
        u2: The same for the EAPs, (R,), in place of `receiver`. It also replaces the two rules
            that depend on the PT's channel: "fd_zf" then needs no null, and under "fd_noncoop"
            the one EAP that may work is the one with which u2 listens.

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
    u1: np.ndarray | None = None
    u2: np.ndarray | None = None

    def __post_init__(self) -> None:
        if self.receiver is not None:
            normalize(self, receiver=choice("receiver", single(self.receiver), ("mmse", "zf")))
            if self.u2 is not None:
                raise InputError("Both receiver and u2 are given; give only one.")
        normalize(
            self,
            scheme=scheme_name(single(self.scheme)),
            rho=number("rho", self.rho, 0, 1),
            X=np.atleast_2d(complex_array("X", self.X)),
            Q_s=np.atleast_2d(complex_array("Q_s", self.Q_s)),
            w_p=vector("w_p", complex_array("w_p", self.w_p)),
            v_p=vector("v_p", complex_array("v_p", self.v_p)),
            u1=_beamformer("u1", self.u1),
            u2=_beamformer("u2", self.u2),
        )

    @classmethod
    def load(cls, path: str | Path) -> "Design":
        """Read a design from `path`: a .mat, .npz or .json file, such as `Solution.save` writes.

        The file needs X, Q_s, w_p, v_p and rho. It may also have scheme and receiver. Its u1 and
        u2 become fixed receivers only if its format_version is 3: in older files they are a record.

        Raises:
            InputError: If the file cannot be read, or a variable is missing or wrong.
        """
        from ccrnlib.files.arrays import read_arrays

        with reading(path) as file:
            optional = ("scheme", "receiver", *_fixed_receivers(file))
            return cls(**read_arrays(file, ("X", "Q_s", "w_p", "v_p", "rho"), optional))


def _beamformer(name: str, given: np.ndarray | None) -> np.ndarray | None:
    if given is None:
        return None
    u = vector(name, complex_array(name, given))
    if not u.any():
        raise InputError(
            f"{name} is all zeros, so it hears nothing. Give another, or leave it out."
        )
    return u


def _fixed_receivers(file: Path) -> list[str]:
    """The names of the receivers that this file fixes."""
    from ccrnlib.files.arrays import opened
    from ccrnlib.files.variables import ending_in

    with opened(file, MAX_BYTES) as variables:
        held = [name for name in ("u1", "u2") if ending_in(name, variables)]
        for place in ending_in("format_version", variables):
            version = variables[place].read(lambda size: check_size("format_version", size))
            return held if count("format_version", version.flat[0]) >= FLOOR_VERSION else []
    if held:  # the user wrote this file, and may mean either
        warn(
            f"{file} holds {' and '.join(held)}, which the design does not use. To fix the "
            f"receivers, add the variable format_version = {FLOOR_VERSION}."
        )
    return []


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
            (16d), "X_psd" and "Q_s_psd" (16f), and "scheme", for the scheme's own rules. A
            network with a floor adds "min_r_pr".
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
    _sizes: tuple = dataclasses.field(default=(), repr=False)  # of the network, for `design_for`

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
