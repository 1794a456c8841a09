"""The paper's convex subproblems as printed, in its symbols and in watts.

This plain form is the definition, and you may edit it (docs/extending.md). Until you do, `solve`
runs its compiled twin, fast/subproblems.py, which has the same optimal values. To add a
constraint, you need no edit: pass `constraints=`.

Each function takes `v`, the `Variables` at the point X̄, t̄, ȳ where the problem is expanded.

- `v.decoder` is "st" in (P1.1) and "eap" in (P1.2). The two problems differ only in which
  first-hop SINR is replaced by its tangent.
- Under zero forcing (ZF), `v.X` is Ũ X̃ Ũᴴ, as in (35). That gives the ZF forms, (36) and (38).
- X, Q_s and W_p are positive semidefinite, and t and y are not negative, by their declaration.
  Those are the constraints (17e), (28b), (33b), (36g) and (47).
- Tr(E_k X) is written `trace(X[k, k])`, where k is the slice of one EAP's antennas.
"""

import math
from typing import Any

import cvxpy as cp
import numpy as np

from ccrnlib.sca.units import Variables

# The problems


def main_problem(v: Variables, ordered: bool = True) -> cp.Problem:
    """(P1.1-1′) or (P1.2-1′). Under ZF, (P1.1-1′-ZF) or (P1.2-1′-ZF)."""
    return cp.Problem(cp.Maximize(objective(v)), main_constraints(v, ordered))


def objective(v: Variables) -> cp.Expression:
    """½ c1 log2(1 + t) + c2 r_SR(Q_s), in bit/s/Hz."""
    return v.network.c1 * r_pr(v) + v.network.c2 * r_sr(v)


def main_constraints(v: Variables, ordered: bool = True) -> list[cp.Constraint]:
    """The constraints (28). Our own searches leave out (20) and (29), by `ordered=False`."""
    net, rho = v.network, v.rho
    X, Q_s, w_p, v_p, t, y = v.X, v.Q_s, v.w_p, v.v_p, v.t, v.y
    g_sp, g_eap_p, sinr = net.g_sp, net.g_eap_p, decoder_tangent(v)
    return [
        *[cp.sum_squares(v_p[k]) <= net.P_0 for k in net.relay_blocks],  # (16a)
        *[trace(X[k, k]) <= net.P_0 for k in net.tx_blocks],  # (16b). ZF: (36b)
        sinr >= (other_sinr(v) if ordered else 0),  # (20) or (29). ZF: (36c) or (38b)
        sinr >= t,  # (22) or (30). ZF: (36d) or (38c)
        interference(v) <= y,  # (24)
        cp.real(g_sp.conj() @ w_p + g_eap_p.conj() @ v_p) >= root_tangent(v),  # (27)
        trace(Q_s) + cp.sum_squares(w_p) <= net.eta * rho * P_EH(v),  # (19d). ZF: (36e)
        wpt_cost(v) + net.c4 * cp.abs(g_eap_p.conj() @ v_p) ** 2 <= net.C,  # (19e). ZF: (36f)
    ]


def feasibility_of_X(v: Variables) -> cp.Problem:
    """(P1.1-0) or (P1.2-0): find a feasible X. It also asks for a v_p, and 0 always serves."""
    net = v.network
    constraints = [
        *[trace(v.X[k, k]) <= net.P_0 for k in net.tx_blocks],  # (16b)
        decoder_tangent(v) >= other_sinr(v),  # (20) or (29)
        wpt_cost(v) <= net.C,  # (19e)
    ]
    return cp.Problem(cp.Minimize(0), constraints)


def feasibility_of_t_y(v: Variables) -> cp.Problem:
    """(P1.1-0′) or (P1.2-0′): find a feasible t and y."""
    return cp.Problem(cp.Minimize(0), main_constraints(v))


def hd_sdr(v: Variables) -> cp.Problem:
    """(P1-HD-SDR), in which t is fixed at t̄, and W_p stands for w_p w_pᴴ."""
    net, rho = v.network, v.rho
    X, Q_s, W_p, t_bar, g_sp = v.X, v.Q_s, v.W_p, v.t_bar, net.g_sp
    G_sp = np.outer(g_sp, g_sp.conj())
    constraints = [
        *[trace(X[k, k]) <= net.P_0 for k in net.tx_blocks],  # (16b)
        decoder_tangent(v) >= t_bar,  # (22)
        trace(G_sp @ W_p) >= t_bar * interference(v),  # (44)
        trace(Q_s + W_p) <= net.eta * rho * P_EH(v),  # (45)
        wpt_cost(v) <= net.C,  # (46)
    ]
    return cp.Problem(cp.Maximize(objective(v)), constraints)


# The rates and the powers


def r_pr(v: Variables) -> cp.Expression:
    """½ log2(1 + t): the primary rate that the SINR t guarantees."""
    return cp.log(1 + v.t) / math.log(4)


def r_sr(v: Variables) -> cp.Expression:
    """Eq. (14): ½ log2 det(I + G_ss Q_s G_ssᴴ / σ²_SR)."""
    G = np.linalg.qr(v.network.G_ss).R  # the same determinant, with at most N rows
    return cp.log_det(np.eye(len(G)) + G @ v.Q_s @ G.conj().T / v.network.noise_sr) / math.log(4)


def interference(v: Variables) -> cp.Expression:
    """The denominator of Eq. (11): the interference and the noise at the PR."""
    g_sp = v.network.g_sp
    return cp.real(g_sp.conj() @ v.Q_s @ g_sp) + v.network.noise_pr


def P_EH(v: Variables) -> cp.Expression:
    """Eq. (8): the power that the ST receives from the EAPs and from the PT."""
    net, H = v.network, v.network.H_eap_st
    return trace(H @ v.X @ H.conj().T) + net.P_p * np.linalg.norm(net.h_p_st) ** 2


def wpt_cost(v: Variables) -> cp.Expression:
    """c3 η ρ Tr(H X Hᴴ): what the EAPs charge for the energy that the ST harvests."""
    net, H = v.network, v.network.H_eap_st
    return net.c3 * net.eta * v.rho * trace(H @ v.X @ H.conj().T)


# The first hop's SINRs, and the tangents


def decoder_tangent(v: Variables) -> cp.Expression:
    """The left side of (20), (22), (29) and (30): the decoder's SINR, expanded at X̄."""
    if v.t_bar == 0:
        return cp.Constant(1.0)  # t is 0, and needs no first hop (docs/methods.md)
    return st_tangent(v) if v.decoder == "st" else eap_tangent(v)


def other_sinr(v: Variables) -> cp.Expression:
    """The right side of (20) and (29): the SINR of the party that does not decode."""
    return eap_sinr(v) if v.decoder == "st" else st_sinr(v)


def st_sinr(v: Variables) -> cp.Expression:
    """Eq. (3): (1 - ρ) P_p g1(X), where g1(X) = hᴴ A⁻¹ h."""
    return (1 - v.rho) * v.network.P_p * cp.matrix_frac(v.network.h_p_st, A(v, v.X))


def st_tangent(v: Variables) -> cp.Expression:
    """The tangent of `st_sinr` at X̄. It lies below, because g1 is convex."""
    h, H = v.rules.hop_channels("st")
    u = np.linalg.solve(A(v, v.X_bar), h)
    gradient = -(1 - v.rho) * np.outer(H.conj().T @ u, u.conj() @ H)  # (21). ZF: (37)
    return (1 - v.rho) * v.network.P_p * (np.vdot(h, u).real + trace(gradient @ (v.X - v.X_bar)))


def eap_sinr(v: Variables) -> cp.Expression:
    """Eq. (6): P_p g2(X), where g2(X) = hᴴ B⁻¹ h. Under ZF it does not depend on X."""
    net, (h, _) = v.network, v.rules.hop_channels("eap")
    if v.rules.scheme == "fd_zf":
        return cp.Constant(net.P_p * np.linalg.norm(h) ** 2 / net.noise_eap)
    return net.P_p * cp.matrix_frac(h, B(v, v.X))


def eap_tangent(v: Variables) -> cp.Expression:
    """The tangent of `eap_sinr` at X̄. It lies below, because g2 is convex."""
    if v.rules.scheme == "fd_zf":
        return eap_sinr(v)
    h, H = v.rules.hop_channels("eap")
    u = np.linalg.solve(B(v, v.X_bar), h)
    gradient = -v.network.theta2 * np.outer(H.conj().T @ u, u.conj() @ H)  # (31)
    return v.network.P_p * (np.vdot(h, u).real + trace(gradient @ (v.X - v.X_bar)))


def A(v: Variables, X: Any) -> Any:
    """A(ρ, X): the covariance of the interference and the noise at the ST's decoder."""
    net, (_, H) = v.network, v.rules.hop_channels("st")
    noise = (1 - v.rho) * net.noise_antenna + net.noise_conversion
    return (1 - v.rho) * (H @ X @ H.conj().T) + noise * np.eye(len(H))


def B(v: Variables, X: Any) -> Any:
    """B(X): the covariance of the loop interference and the noise at the EAPs that listen."""
    _, H = v.rules.hop_channels("eap")
    return v.network.theta2 * (H @ X @ H.conj().T) + v.network.noise_eap * np.eye(len(H))


def root_tangent(v: Variables) -> cp.Expression:
    """Eq. (26): the tangent of √(t y) at t̄ and ȳ. It lies above, because the root is concave."""
    t, y, t_bar, y_bar = v.t, v.y, v.t_bar, v.y_bar
    if t_bar == 0:
        return cp.Constant(0.0)  # t is 0
    return (
        math.sqrt(t_bar * y_bar)
        + math.sqrt(y_bar / t_bar) * (t - t_bar) / 2
        + math.sqrt(t_bar / y_bar) * (y - y_bar) / 2
    )


def trace(S: cp.Expression) -> cp.Expression:
    """Re Tr(S). cvxpy must be told that the trace of a Hermitian matrix is real."""
    return cp.real(cp.trace(S))
