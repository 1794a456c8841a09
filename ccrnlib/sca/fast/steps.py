"""The twin of ../steps.py: fill a compiled subproblem with one point's data, and solve it.

The units are those of ../units.py. Q_s, w_p and v_p are also turned, to make the data sparse:

    Q_s = E V Q′ Vᴴ,  w_p = √E V w′      V = G_ss's singular vectors
    v_k = √P0 B_k v′_k                   B_k = I, or the direction of g_k
"""

import functools
import math
from fractions import Fraction
from typing import Any

import numpy as np

from ccrnlib.errors import InputError
from ccrnlib.model import Design, Network, Restriction, max_relay_amplitude
from ccrnlib.sca.fast.compiled import Values, solve_with
from ccrnlib.sca.fast.subproblems import MAX_DENOMINATOR, Shape, twin
from ccrnlib.sca.points import Point, design_of, other_decoder, point_at
from ccrnlib.sca.steps import Subproblems, beam_of
from ccrnlib.sca.units import expansion, unit_of_X


class Scaling:
    """The data of one point's subproblems, and the way from their answer back to a `Design`."""

    def __init__(
        self, at: Point, ordered: bool, narrow: bool = False, fixed_t: float | None = None
    ) -> None:
        rules, net = at.rules, at.rules.network
        self.rules, self.rho, self.y_bar = rules, at.design.rho, at.y
        self.t_bar, s, z = expansion(at, fixed_t)
        self.T, self.slot = unit_of_X(rules, self.rho, z), _second_slot_of(rules, narrow)
        # The EAPs whose power limit X can reach. If there is none, the first stands in.
        self.charging = [k for k in net.tx_blocks if rules.basis[k].any()] or net.tx_blocks[:1]

        # The parameters of `Twins`, by name.
        self.values: dict[str, Any] = {"other_sinr": 0.0}
        if ordered:
            self.values |= self._other(other_decoder(at.decoder), at.design.X, s)
        self.values |= self._first_slot(at.design.X, s, z) | self._second_slot()
        data = [(name, np.shape(x), np.iscomplexobj(x)) for name, x in self.values.items()]
        self.shape = Shape(tuple(data), self.slot.weights)

    def X(self, answer: Values) -> np.ndarray:
        """The solver's X, in watts."""
        return self.T @ answer["X"] @ self.T.conj().T

    def design(self, answer: Values, w: np.ndarray) -> Design:
        """The solver's answer in watts, with w′ = `w`."""
        net, V = self.rules.network, self.slot.V
        Q_s = self.E * V @ answer["Q"] @ V.conj().T
        v_p = np.zeros_like(net.g_eap_p)
        for i, k in enumerate(self.rules.relays):
            v_p[net.relay_blocks[k]] = self.slot.v_unit * self.slot.B[i] @ answer[f"v_{i}"]
        return design_of(self.rules, self.X(answer), Q_s, math.sqrt(self.E) * V @ w, v_p, self.rho)

    def _other(self, other: str, X: np.ndarray, s: float) -> dict[str, Any]:
        """Whiten the other party's link near X̄, and turn T so that its F becomes diagonal."""
        a, F = self.rules.first_hop(other, self.rho)
        if other == "eap" and self.rules.scheme == "fd_zf":
            return {"other_sinr": np.vdot(a, a).real / s}
        near = X + 0.01 * self.T @ self.T.conj().T
        values, vectors = np.linalg.eigh(F @ near @ F.conj().T)
        white = (vectors / np.sqrt(1 + np.maximum(values, 0))).conj().T
        left, gains, right = np.linalg.svd(white @ F @ self.T)
        self.T, white = self.T @ right.conj().T, left.conj().T @ white
        return {
            "other_a": white @ a / math.sqrt(s),
            "other_noise": white @ white.conj().T,
            "other_gains": np.outer(gains, gains),
        }

    def _first_slot(self, X: np.ndarray, s: float, z: np.ndarray) -> dict[str, Any]:
        net, T = self.rules.network, self.T
        H, leak = net.H_eap_st @ T, z.conj() @ T
        gram, from_pt = H.conj().T @ H, net.P_p * np.vdot(net.h_p_st, net.h_p_st).real
        received = from_pt + np.linalg.svd(H, compute_uv=False)[0] ** 2
        self.E = net.eta * self.rho * received
        shares = [T[k].conj().T @ T[k] / (net.P_0 or 1.0) for k in self.charging]
        return {
            **{f"E_{i}": share for i, share in enumerate(shares)},
            "gram": gram / (received or 1.0),
            "from_pt": from_pt / (received or 1.0),
            "wpt_price": gram * (net.c3 * net.eta * self.rho / (net.C or 1.0)),
            "tangent": 1 + max(np.vdot(z, X @ z).real, 0.0),
            "gradient": np.outer(leak.conj(), leak),
            "t_in_hop": self.t_bar / s,
        }

    def _second_slot(self) -> dict[str, Any]:
        net, slot, t_bar = self.rules.network, self.slot, self.t_bar
        snr = slot.singular**2 * self.E / net.noise_sr
        gains = np.sqrt(snr / (1 + snr))

        # The PR's amplitudes are in units of √(t̄ ȳ), and `relayed` in the most that C can buy.
        g = slot.g_sp * math.sqrt(self.E / (self.y_bar * net.noise_pr))
        g_signal = g / math.sqrt(t_bar or 1.0)
        amplitude = slot.amplitude
        unit = slot.v_unit / (amplitude or 1.0)
        return {
            "rate_offset": 1 / (1 + t_bar),
            "t_in_rate": t_bar / (1 + t_bar),
            "has_first_hop": float(t_bar > 0),
            "floor": 1 / (1 + snr),
            "gains": np.outer(gains, gains),
            "noise": 1 / self.y_bar,
            "g_outer": np.outer(g, g.conj()),
            "g_sp": g_signal.conj(),
            "g_signal": np.outer(g_signal, g_signal.conj()),
            **{f"g_eap_{i}": unit * g_k for i, g_k in enumerate(slot.g_eap)},
            "relay_unit": amplitude / math.sqrt((t_bar or 1.0) * self.y_bar * net.noise_pr),
            "wit_price": amplitude * math.sqrt(net.c4 / (net.C or 1.0)),
        }


class SecondSlot:
    """What no point changes: the directions in which the ST and the EAPs may send.

    If `narrow`, the directions that reach neither receiver are left out: no optimum needs them.
    """

    def __init__(self, rules: Restriction, narrow: bool) -> None:
        net = rules.network
        _, self.singular, Vh = np.linalg.svd(net.G_ss)
        self.V, streams = Vh.conj().T, len(self.singular)
        if narrow and len(Vh) > streams + 1:
            towards_pr = self.V[:, streams:] @ _along(Vh[streams:] @ net.g_sp)
            self.V = np.hstack([self.V[:, :streams], towards_pr])
        self.g_sp = self.V.conj().T @ net.g_sp

        channels = [net.g_eap_p[net.relay_blocks[k]] for k in rules.relays]
        self.B = [_along(g) if narrow else np.eye(len(g)) for g in channels]
        self.g_eap = [g.conj() @ B for g, B in zip(channels, self.B, strict=True)]
        self.amplitude = max_relay_amplitude(net, rules.relays)  # and then, the most that C buys
        if net.c4:
            self.amplitude = min(self.amplitude, math.sqrt(net.C / net.c4))
        self.v_unit = math.sqrt(net.P_0) if self.amplitude else 0.0

        share = Fraction(net.c1 / (net.c1 + streams * net.c2 or 1.0))
        share = share.limit_denominator(MAX_DENOMINATOR)
        self.weights = share, 1 - share


_second_slot_of = functools.lru_cache(maxsize=4)(SecondSlot)


def _along(vector: np.ndarray) -> np.ndarray:
    """A unit column along `vector`, or any unit column if it is zero."""
    return np.linalg.svd(vector[:, None])[0][:, :1]


class CompiledSubproblems(Subproblems):
    """The same subproblems, built once for each size and refilled with numbers at each step.

    Args:
        network: The data of (P1).
        scheme: "fd_proposed", "fd_zf", "fd_noncoop" or "hd".
        **settings: As for `solve`.
    """

    form = "compiled"

    def __init__(self, network: Network, scheme: str = "fd_proposed", **settings: Any) -> None:
        super().__init__(network, scheme, **settings)
        if self.constraints:
            given = "min_r_pr" if network.min_r_pr else "constraints"
            raise InputError(f'The compiled form cannot take {given}. Use form="plain".')
        if self.edited:
            raise InputError(
                f"You have edited {self.edited}, and the compiled form would ignore that. "
                'Use form="plain", or the class Subproblems.'
            )
        if not can_compile(self.rules):
            raise InputError(
                'The compiled form cannot hold so large a network in 1 GB. Use form="plain".'
            )

    def find_X(self, at: Point) -> np.ndarray | None:
        """The twin of `Subproblems.find_X`, expanded at `at`."""
        scaling = Scaling(at, ordered=True)
        answer = self._answer("find_X", scaling)
        return None if answer is None else scaling.X(answer)

    def find_t_y(self, at: Point) -> Point | None:
        """The twin of `Subproblems.find_t_y`, expanded at `at`."""
        # Not narrow: which point a feasibility problem returns depends on its variables.
        return self._point("find_t_y", at, Scaling(at, ordered=True))

    def step(self, at: Point, ordered: bool = True) -> Point | None:
        """The twin of `Subproblems.step`, with the same `at` and `ordered`."""
        return self._point("main", at, Scaling(at, ordered, narrow=True))

    def hd_step(self, at: Point, t: float) -> Point | None:
        """The twin of `Subproblems.hd_step`, with the same `at` and `t`."""
        scaling = Scaling(at, ordered=False, narrow=True, fixed_t=t)
        answer = self._answer("hd_sdr", scaling)
        if answer is None:
            return None
        w = beam_of(answer["W"], scaling.values["g_sp"].conj(), t)
        return point_at(at.rules, "st", scaling.design(answer, w), t)

    def _point(self, name: str, at: Point, scaling: Scaling) -> Point | None:
        answer = self._answer(name, scaling)
        if answer is None:
            return None
        t, y = scaling.t_bar * float(answer["t"]), scaling.y_bar * float(answer["y"])
        # With t at 0, nothing holds y down.
        return point_at(at.rules, at.decoder, scaling.design(answer, answer["w"]), t, y if t else 0)

    def _answer(self, name: str, scaling: Scaling) -> Values | None:
        self.solved += 1
        return solve_with(twin(name, scaling.shape), scaling.values, self.solver)


def can_compile(rules: Restriction) -> bool:
    """Whether cvxpy can compile this size in well under 1 GB.

    For each constraint it keeps a table of the variables times the parameters. The count below
    follows those tables. At K = 8 with the default antennas it is 13 million, and takes 0.3 GB.
    """
    net = rules.network
    n, heard, N = rules.basis.shape[1], len(net.h_p_eap[rules.listening]), len(net.h_p_st)
    K = sum(rules.basis[k].any() for k in net.tx_blocks)
    variables = n**2 + 4 * N**2
    parameters = (K + 3) * n**2 + heard**2 + 3 * N**2
    return (K + 8) * variables * parameters <= 15e6
