"""Feasible points of (P1.1-1) and (P1.2-1): where SCA starts, and where each step lands.

What a point achieves, and what it may use, comes from model/evaluation.py.
"""

import dataclasses
import math

import numpy as np

from ccrnlib.model import Design, Evaluation, Network, Restriction, unchecked
from ccrnlib.model import evaluation as model
from ccrnlib.model.shrinking import shrunk
from ccrnlib.numerics import square_root, unit

SMALLEST_T = 1e-6  # an SINR under this counts as none: (26) does not exist at t̄ = 0


@dataclasses.dataclass(frozen=True, eq=False)
class Point:
    """A feasible design, and the t̄ and ȳ at which the next subproblem is expanded."""

    rules: Restriction
    decoder: str
    design: Design
    evaluation: Evaluation
    t: float
    y: float  # in units of σ²_PR
    objective: float  # ½ c1 log2(1 + t) + c2 r_SR: the sequence of Proposition IV.1


def point_at(
    rules: Restriction, decoder: str, design: Design, t: float = math.inf, y: float = 0.0
) -> Point:
    """Make `design` feasible, then hold t and y to what it really achieves."""
    net, U = rules.network, rules.basis
    X, Q_s = U @ _psd(U.conj().T @ design.X @ U) @ U.conj().T, _psd(design.Q_s)
    design, result = shrunk(rules, design_of(rules, X, Q_s, design.w_p, design.v_p, design.rho))
    first_hop = result.sinr_st if decoder == "st" else result.sinr_eap
    t = max(0.0, min(t, model.primary_sinr(net, first_hop, result.sinr_pr)))
    y = max(y, model.interference_at_pr(net, square_root(design.Q_s)[0]) / net.noise_pr)
    objective = model.weighted_sum(net, model.primary_rate(net, t), result.r_sr)
    return Point(rules, decoder, design, result, float(t), float(y), objective)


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
    net, idle = rules.network, _charging(rules, X, rho)
    v_p = np.zeros_like(net.g_eap_p)
    for k in rules.relays:
        v_p[net.relay_blocks[k]] = unit(net.g_eap_p[net.relay_blocks[k]]) * math.sqrt(net.P_0)
    most = model.score(rules, design_of(rules, X, idle.Q_s, idle.w_p, v_p, rho))
    v_p *= math.sqrt(_fit(most.cost_wit, max(0.0, net.C - most.cost_wpt)))
    w_p = unit(net.g_sp) * math.sqrt(most.harvested_power)
    return point_at(rules, decoder, design_of(rules, X, idle.Q_s, w_p, v_p, rho))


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


def largest_t(rules: Restriction, rho: float) -> float:
    """HD's t at its most: the ST hears no energy beam, yet relays with all that it can harvest."""
    net, zero = rules.network, from_zero(rules, "st", rho).design
    w_p = unit(net.g_sp) * math.sqrt(most_harvest(net, net.H_eap_st, rho))
    best = model.score(rules, design_of(rules, zero.X, zero.Q_s, w_p, zero.v_p, rho))
    return model.primary_sinr(net, best.sinr_st, best.sinr_pr)


def most_harvest(net: Network, H: np.ndarray, rho: float) -> float:
    """An upper bound on the ST's power, if the EAPs charge it through the channel H. In watts."""
    delivered = net.P_0 * sum(np.linalg.norm(H[:, k], 2) for k in net.tx_blocks) ** 2
    delivered *= _fit(model.energy_cost(net, rho, delivered), net.C)
    return model.harvested_power(net, rho, delivered)


def _affordable(rules: Restriction, V: np.ndarray, rho: float) -> np.ndarray:
    """V Vᴴ, as large as P0 and half of the budget allow."""
    net, X = rules.network, V @ V.conj().T
    X *= net.P_0 / (max(X[k, k].trace().real for k in net.tx_blocks) or 1.0)
    return X * _fit(model.score(rules, _charging(rules, X, rho)).cost_wpt, net.C / 2)


def _charging(rules: Restriction, X: np.ndarray, rho: float) -> Design:
    """The design in which the EAPs send X, and nothing else is sent."""
    w_p, v_p = np.zeros_like(rules.network.g_sp), np.zeros_like(rules.network.g_eap_p)
    return design_of(rules, X, np.outer(w_p, w_p), w_p, v_p, rho)


def _psd(S: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh((S + S.conj().T) / 2)
    return (vectors * np.maximum(values, 0)) @ vectors.conj().T


def _fit(use: float, limit: float) -> float:
    return limit / use if use > limit else 1.0
