"""The change of variables that brings every quantity of a subproblem near 1.

In watts the data span fifteen orders of magnitude and nothing solves. So, anew at each point:

    X = T X′ Tᴴ     T = (I/P0 + c3 η ρ HᴴH/C + z zᴴ/s)^(-1/2), inside the scheme's subspace
    Q_s = E V Q′ Vᴴ,  w_p = √E V w′      E ≈ the harvested power;  V = G_ss's singular vectors
    v_p = √P0 v′,  t = t̄ t′,  y = ȳ y′

Here s is the decoder's SINR at X̄, and -z zᴴ its gradient, Eqs. (21) and (31).
"""

import math
from typing import Any

import numpy as np

from ccrnlib.model.budget import max_relay_amplitude
from ccrnlib.model.evaluation import Design
from ccrnlib.sca.points import Point, expand_sinr
from ccrnlib.sca.subproblems import Shape, Subproblems, matrix_of, subproblems

SMALLEST_T = 1e-6  # the expansion (26) of √(t y) does not exist at t̄ = 0


class Scaling:
    """One point's subproblems, with their parameters set, and the way back to a `Design`."""

    def __init__(self, at: Point, with_rival: bool, t_bar: float) -> None:
        rules = at.rules
        self.rules, self.rho, self.y_bar = rules, at.design.rho, at.y
        s, z = expand_sinr(*rules.first_hop(at.decoder, self.rho), at.design.X)
        # With no first hop, as at the ST when ρ = 1, t is 0 and its constraints drop out.
        self.t_bar = t_bar if s > SMALLEST_T else 0.0
        s, z = (s, z / math.sqrt(s)) if self.t_bar else (1.0, 0 * z)
        self.T = self._whitening(z)

        values: dict[str, Any] = {"rival_sinr": 0.0}
        if with_rival:
            values |= self._rival("eap" if at.decoder == "st" else "st", at.design.X, s)
        values |= self._first_slot(at.design.X, s, z) | self._second_slot()
        net = rules.network
        relays = tuple(net.n_tx[k] + net.n_rx[k] for k in rules.relays)
        sizes = self.T.shape[1], len(values["E"]), len(self.V), len(values["floor"])
        self.problems: Subproblems = subproblems(
            Shape(*sizes, relays, len(values.get("rival_a", ())))
        )
        for name, value in values.items():
            parameter = getattr(self.problems.p, name)
            pairs = zip(parameter, value, strict=True) if isinstance(value, list) else None
            for target, entry in pairs or [(parameter, value)]:
                target.value = entry

    def X(self) -> np.ndarray:
        """The solver's X, in watts."""
        return self.T @ matrix_of(self.problems.X) @ self.T.conj().T

    def design(self, w: np.ndarray) -> Design:
        """The solver's answer in watts, with w′ = `w`."""
        net, V = self.rules.network, self.V
        Q_s = self.E * V @ matrix_of(self.problems.Q) @ V.conj().T
        v_p = np.zeros_like(net.g_eap_p)
        for k, v_k in zip(self.rules.relays, self.problems.v, strict=True):
            v_p[net.relay_blocks[k]] = self.v_unit * np.asarray(v_k.value)
        return Design(self.X(), Q_s, math.sqrt(self.E) * V @ w, v_p, self.rho, self.rules.scheme)

    def _whitening(self, z: np.ndarray) -> np.ndarray:
        """T, or one zero column when X can only be 0."""
        net, U = self.rules.network, self.rules.basis
        price = net.c3 * net.eta * self.rho
        if not U.size or (price > 0 and net.C == 0):
            return np.zeros((len(U), 1), complex)
        rows = np.vstack([math.sqrt(price / (net.C or 1.0)) * net.H_eap_st, z.conj()]) @ U
        values, vectors = np.linalg.eigh(net.P_0 * rows.conj().T @ rows)
        return U @ vectors * np.sqrt(net.P_0 / (1 + np.maximum(values, 0)))

    def _rival(self, rival: str, X: np.ndarray, s: float) -> dict[str, Any]:
        """Whiten the rival's link near X̄, and turn T so that its F becomes diagonal."""
        a, F = self.rules.first_hop(rival, self.rho)
        if rival == "eap" and self.rules.scheme == "fd_zf":
            return {"rival_sinr": np.vdot(a, a).real / s}
        near = X + 0.01 * self.T @ self.T.conj().T
        values, vectors = np.linalg.eigh(F @ near @ F.conj().T)
        white = (vectors / np.sqrt(1 + np.maximum(values, 0))).conj().T
        left, gains, right = np.linalg.svd(white @ F @ self.T)
        self.T, white = self.T @ right.conj().T, left.conj().T @ white
        return {
            "rival_a": (white @ a)[:, None] / math.sqrt(s),
            "rival_noise": white @ white.conj().T,
            "rival_gains": np.outer(gains, gains),
        }

    def _first_slot(self, X: np.ndarray, s: float, z: np.ndarray) -> dict[str, Any]:
        net, T = self.rules.network, self.T
        H, leak = net.H_eap_st @ T, z.conj() @ T
        gram, from_pt = H.conj().T @ H, net.P_p * np.vdot(net.h_p_st, net.h_p_st).real
        received = from_pt + np.linalg.norm(H, 2) ** 2
        self.E = net.eta * self.rho * received
        charging = [k for k in net.tx_blocks if self.rules.basis[k].any()] or net.tx_blocks[:1]
        return {
            "E": [T[k].conj().T @ T[k] / (net.P_0 or 1.0) for k in charging],
            "gram": gram / (received or 1.0),
            "from_pt": from_pt / (received or 1.0),
            "wpt_price": gram * (net.c3 * net.eta * self.rho / (net.C or 1.0)),
            "tangent": 1 + max(np.vdot(z, X @ z).real, 0.0),
            "gradient": np.outer(leak.conj(), leak),
            "t_in_hop": self.t_bar / s,
        }

    def _second_slot(self) -> dict[str, Any]:
        net, relays, t_bar = self.rules.network, self.rules.relays, self.t_bar
        _, singular, Vh = np.linalg.svd(net.G_ss)
        self.V = Vh.conj().T
        snr = singular**2 * self.E / net.noise_sr
        gains = np.sqrt(snr / (1 + snr))

        # The PR's amplitudes are in units of √(t̄ ȳ), and `relayed` in the most that C can buy.
        g = Vh @ net.g_sp * math.sqrt(self.E / (self.y_bar * net.noise_pr))
        g_signal = g / math.sqrt(t_bar or 1.0)
        most = max_relay_amplitude(net, relays)
        amplitude = min(most, math.sqrt(net.C / net.c4)) if net.c4 else most
        self.v_unit = math.sqrt(net.P_0) if amplitude else 0.0
        g_eap = net.g_eap_p.conj() * self.v_unit / (amplitude or 1.0)
        return {
            "c1": net.c1 / (net.c1 + net.c2 or 1.0),
            "c2": net.c2 / (net.c1 + net.c2 or 1.0),
            "one": 1 / (1 + t_bar),
            "t_in_rate": t_bar / (1 + t_bar),
            "speaking": float(t_bar > 0),
            "floor": 1 / (1 + snr),
            "gains": np.outer(gains, gains),
            "noise": 1 / self.y_bar,
            "g_outer": np.outer(g, g.conj()),
            "g_sp": g_signal.conj(),
            "g_signal": np.outer(g_signal, g_signal.conj()),
            "g_eap": [g_eap[net.relay_blocks[k]] for k in relays],
            "relay_unit": amplitude / math.sqrt((t_bar or 1.0) * self.y_bar * net.noise_pr),
            "wit_price": amplitude * math.sqrt(net.c4 / (net.C or 1.0)),
        }
