"""Feasible points of (P1.1-1) and (P1.2-1): where SCA starts, and where each step lands."""

import dataclasses
import functools
import math

import numpy as np

from ccrnlib.model.budget import max_relay_amplitude
from ccrnlib.model.evaluation import Design, Evaluation, score
from ccrnlib.model.frozen import unchecked
from ccrnlib.model.network import Network
from ccrnlib.model.schemes import Restriction
from ccrnlib.numerics.linalg import power, unit

SMALLEST_T = 1e-6  # an SINR under this counts as none: (26) does not exist at t̄ = 0


@dataclasses.dataclass(frozen=True, eq=False)
class Point:
    """A feasible design, and the t̄ and ȳ at which the next subproblem is expanded."""

    rules: Restriction
    decoder: str
    design: Design
    t: float
    y: float  # in units of σ²_PR
    objective: float  # ½ c1 log2(1 + t) + c2 r_SR: the sequence of Proposition IV.1

    @functools.cached_property
    def evaluation(self) -> Evaluation:
        return score(self.rules, self.design)


def point_at(
    rules: Restriction, decoder: str, design: Design, t: float = math.inf, y: float = 0.0
) -> Point:
    """Make `design` feasible, then hold t and y to what it really achieves."""
    net, design = rules.network, _repair(rules, design)
    first_hop, _ = expand_sinr(*rules.first_hop(decoder, design.rho), design.X)
    # Eqs. (11) and (14). `evaluate` would give the same, but only a run's last point needs it all.
    interference = 1 + max(np.vdot(net.g_sp, design.Q_s @ net.g_sp).real, 0.0) / net.noise_pr
    signal = abs(np.vdot(net.g_sp, design.w_p) + np.vdot(net.g_eap_p, design.v_p)) ** 2
    snrs = np.linalg.eigvalsh(net.G_ss @ design.Q_s @ net.G_ss.conj().T) / net.noise_sr
    secondary = sum(math.log1p(snr) for snr in snrs.tolist() if snr > 0)
    t = float(max(0.0, min(t, first_hop, signal / (interference * net.noise_pr))))
    objective = (net.c1 * math.log1p(t) + net.c2 * secondary) / math.log(4)
    return Point(rules, decoder, design, t, float(max(y, interference)), objective)


def design_of(
    rules: Restriction, X: np.ndarray, Q_s: np.ndarray, w_p: np.ndarray, v_p: np.ndarray, rho: float
) -> Design:
    """A design from our own complex arrays, which need none of the checks on a user's."""
    return unchecked(Design, X=X, Q_s=Q_s, w_p=w_p, v_p=v_p, rho=float(rho), scheme=rules.scheme)


def other_decoder(decoder: str) -> str:
    """The party whose first hop must be the weaker one: "eap" if "st" decodes, and the reverse."""
    return "eap" if decoder == "st" else "st"


def expand_sinr(a: np.ndarray, F: np.ndarray, X: np.ndarray) -> tuple[float, np.ndarray]:
    """s = aᴴ(I + F X Fᴴ)⁻¹a, and the z for which its gradient in X is -z zᴴ. Eqs. (21), (31)."""
    u = np.linalg.solve(np.eye(len(a)) + F @ X @ F.conj().T, a)
    return float(np.vdot(a, u).real), F.conj().T @ u


def first_point(rules: Restriction, decoder: str, rho: float, X: np.ndarray) -> Point:
    """Section IV-B: ȳ = σ²_PR, and t̄ the lesser of the first hop's SINR and γ*²/ȳ.

    γ* has a closed form: all the harvested power along g_sp, and all the relaying that is
    affordable. The paper leaves the budget out of this problem; see docs/errata.md.
    """
    net, N = rules.network, len(rules.network.h_p_st)
    v_p = np.zeros_like(net.g_eap_p)
    for k in rules.relays:
        v_p[net.relay_blocks[k]] = _with_power(net.g_eap_p[net.relay_blocks[k]], net.P_0)
    most = max_relay_amplitude(net, rules.relays)
    if net.c4 > 0 and most > 0:
        left = max(0.0, net.C - net.c3 * net.eta * rho * _delivered(rules, X))
        v_p *= min(1.0, math.sqrt(left / net.c4) / most)
    w_p = _with_power(net.g_sp, _harvested(rules, X, rho))
    return point_at(rules, decoder, design_of(rules, X, np.zeros((N, N), complex), w_p, v_p, rho))


def from_zero(rules: Restriction, decoder: str, rho: float) -> Point:
    """The start with X̄ = 0, at which one of (P1.1-0) and (P1.2-0) is always feasible."""
    return first_point(rules, decoder, rho, np.zeros((len(rules.basis),) * 2, complex))


def from_identity(rules: Restriction, decoder: str, rho: float) -> Point:
    """The start with X̄ a scaled identity."""
    return first_point(rules, decoder, rho, _affordable(rules, rules.basis, rho))


def from_beam(rules: Restriction, decoder: str, rho: float) -> Point:
    """The start with X̄ one beam towards the ST."""
    U = rules.basis
    beam = U @ np.linalg.svd(rules.network.H_eap_st @ U)[2][:1].conj().T
    return first_point(rules, decoder, rho, _affordable(rules, beam, rho))


def most_power(net: Network, H: np.ndarray, rho: float) -> float:
    """An upper bound on what the ST can harvest from the EAPs through the channel H, in watts."""
    most = net.P_0 * sum(np.linalg.norm(H[:, k], 2) for k in net.tx_blocks) ** 2
    return min(net.eta * rho * most, net.C / net.c3 if net.c3 else math.inf)


def _affordable(rules: Restriction, V: np.ndarray, rho: float) -> np.ndarray:
    """V Vᴴ, as large as the power limits and half of the budget allow."""
    net, X = rules.network, V @ V.conj().T
    X *= net.P_0 / (max(X[k, k].trace().real for k in net.tx_blocks) or 1.0)
    return X * _fit(net.c3 * net.eta * rho * _delivered(rules, X), net.C / 2)


def _delivered(rules: Restriction, X: np.ndarray) -> float:
    """Tr(H X Hᴴ), in watts."""
    H = rules.network.H_eap_st
    return max(float(np.vdot(H, H @ X).real), 0.0)


def _repair(rules: Restriction, design: Design) -> Design:
    """Project onto the PSD cone, and shrink by what each constraint of (P1) is exceeded."""
    net, rho, U = rules.network, design.rho, rules.basis
    X, Q_s, v_p = U @ _psd(U.conj().T @ design.X @ U) @ U.conj().T, _psd(design.Q_s), design.v_p
    X *= _fit(max(X[k, k].trace().real for k in net.tx_blocks), net.P_0)
    v_p = v_p * math.sqrt(_fit(max(power(v_p[k]) for k in net.relay_blocks), net.P_0))
    cost = net.c3 * net.eta * rho * _delivered(rules, X)
    share = _fit(cost + net.c4 * abs(np.vdot(net.g_eap_p, v_p)) ** 2, net.C)
    X, v_p = share * X, math.sqrt(share) * v_p
    share = _fit(Q_s.trace().real + power(design.w_p), _harvested(rules, X, rho))
    return design_of(rules, X, share * Q_s, math.sqrt(share) * design.w_p, v_p, rho)


def _harvested(rules: Restriction, X: np.ndarray, rho: float) -> float:
    net = rules.network
    return net.eta * rho * (_delivered(rules, X) + net.P_p * power(net.h_p_st))


def _psd(S: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh((S + S.conj().T) / 2)
    return (vectors * np.maximum(values, 0)) @ vectors.conj().T


def _fit(use: float, limit: float) -> float:
    return limit / use if use > limit else 1.0


def _with_power(direction: np.ndarray, watts: float) -> np.ndarray:
    return unit(direction) * math.sqrt(watts)
