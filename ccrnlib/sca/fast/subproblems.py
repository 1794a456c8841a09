"""The compiled twin of ../subproblems.py. That file is the definition: read it first.

Here the same problems are built once for each size, and their data are cvxpy parameters. The
tests hold the two forms to the same optimal values. The variables are in the units of
steps.py, where t̄ = ȳ = P0 = C = 1. The "other" is the party that does not decode.

Each objective is the exponential of the printed one, which has the same maximizers. A weighted
sum of logarithms so becomes a geometric mean, which needs no exponential cone: Clarabel is
faster without them, and stalls less often.
"""

import functools
import threading
from fractions import Fraction
from types import SimpleNamespace
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

MAX_DENOMINATOR = 2**20  # of a weight, since cvxpy's geometric mean takes fractions


class Shape(NamedTuple):
    """All that decides a subproblem's structure."""

    data: tuple[tuple[str, tuple[int, ...], bool], ...]  # each parameter: name, shape, is complex
    weights: tuple[Fraction, Fraction]  # of ln(1 + t) and of ln det / streams; they sum to 1


class Twins:
    """The four problems of one size, which share their variables and the parameters `p`."""

    def __init__(self, shape: Shape) -> None:
        p = _parameters(shape)
        n, N, m = p.gram.shape[0], p.g_sp.size, p.floor.size  # m = min(M, N) streams
        X, Q, W = _hermitian("X", n), _hermitian("Q", N), _hermitian("W", N)
        w = cp.Variable(N, "w", complex=True)
        v = [cp.Variable(g_k.size, f"v_{k}", complex=True) for k, g_k in enumerate(p.g_eap)]
        t, y = cp.Variable(name="t", nonneg=True), cp.Variable(name="y", nonneg=True)
        relayed = cp.Variable(name="relayed", complex=True)

        delivered = _trace(p.gram, X)  # Tr(H X Hᴴ)
        harvested = p.from_pt + delivered  # η ρ P_EH(X)
        wpt_cost = _trace(p.wpt_price, X)
        tangent = p.tangent - _trace(p.gradient, X)  # the decoder's SINR, expanded at X̄
        interference = p.noise + _trace(p.g_outer, Q)
        primary = p.rate_offset + p.t_in_rate * t  # 1 + t, over 1 + t̄
        # det(I + G Q Gᴴ)^(1/m)
        secondary, determinant = _root_det(cp.diag(p.floor) + cp.multiply(p.gains, Q[:m, :m]))

        wpt_power = [X >> 0, *(_trace(E_k, X) <= 1 for E_k in p.E)]  # (16b)
        wit_power = [cp.norm(v_k) <= 1 for v_k in v]  # (16a)
        superior = [_exceeds_other(tangent, X, p)]  # (20) or (29)
        first_hop = tangent >= p.t_in_hop * t  # (22) or (30)
        constraints = [
            *wit_power,
            *wpt_power,
            *superior,
            first_hop,
            interference <= y,  # (24)
            relayed == sum(g_k @ v_k for g_k, v_k in zip(p.g_eap, v, strict=True)),
            cp.real(p.g_sp @ w + p.relay_unit * relayed) >= p.has_first_hop * (t + y) / 2,  # (27)
            cp.real(cp.trace(Q)) + cp.sum_squares(w) <= harvested,  # (19d)
            wpt_cost + cp.square(p.wit_price * cp.abs(relayed)) <= 1,  # (19e)
        ]

        # (P1.1-0) and (P1.2-0): find a feasible X. v_p = 0 always serves.
        self.find_X = cp.Problem(cp.Minimize(0), [*wpt_power, *superior, wpt_cost <= 1])
        # (P1.1-0′) and (P1.2-0′): find a feasible t and y.
        self.find_t_y = cp.Problem(cp.Minimize(0), [*constraints, Q >> 0])
        # (P1.1-1′), (P1.2-1′), (P1.1-1′-ZF) and (P1.2-1′-ZF).
        rate = cp.geo_mean(cp.hstack([primary, secondary]), shape.weights, MAX_DENOMINATOR)
        self.main = cp.Problem(cp.Maximize(rate), [*constraints, _psd(Q), *determinant])
        # (P1-HD-SDR): t is fixed at t̄, and W_p stands for w_p w_pᴴ.
        self.hd_sdr = cp.Problem(
            cp.Maximize(secondary),
            [
                *wpt_power,
                tangent >= p.t_in_hop,  # (22)
                _trace(p.g_signal, W) >= p.has_first_hop * y,  # (44), with (24)
                interference <= y,
                cp.real(cp.trace(Q + W)) <= harvested,  # (45)
                wpt_cost <= 1,  # (46)
                _psd(Q),
                _psd(W),
                *determinant,
            ],
        )


def twin(name: str, shape: Shape) -> cp.Problem:
    """One problem of `Twins`, cached. It holds state, so each thread has its own."""
    # Compiling is slow, so shapes share a problem if they differ only in what it does not use.
    if name != "main":
        shape = shape._replace(weights=(Fraction(1, 2), Fraction(1, 2)))
    return getattr(_cached(shape, threading.get_ident()), name)


@functools.lru_cache(maxsize=192)  # Fig. 10 goes round about 120 problems
def _cached(shape: Shape, thread: int) -> Twins:
    return Twins(shape)


def _exceeds_other(tangent: cp.Expression, X: cp.Variable, p: SimpleNamespace) -> cp.Constraint:
    """tangent ≥ aᴴ(I + F X Fᴴ)⁻¹a, as a Schur complement in a basis where F is diagonal."""
    if not hasattr(p, "other_a"):  # its SINR is a constant, or is left out
        return tangent >= p.other_sinr
    rank = p.other_gains.shape[0]
    pad = np.eye(p.other_a.size, rank)
    covariance = p.other_noise + pad @ cp.multiply(p.other_gains, X[:rank, :rank]) @ pad.T
    corner = cp.reshape(tangent, (1, 1), order="C")
    a = cp.reshape(p.other_a, (p.other_a.size, 1), order="C")
    return cp.bmat([[covariance, a], [a.H, corner]]) >> 0


def _root_det(S: cp.Expression) -> tuple[cp.Expression, list[cp.Constraint]]:
    """det(S)^(1/m) for a Hermitian (m, m) S, once it is maximized under these constraints."""
    m = S.shape[0]
    if m == 1:
        return cp.real(S[0, 0]), []
    d = cp.Variable(m, "d")
    if m == 2:  # root² + |S₀₁|² ≤ S₀₀ S₁₁
        root = cp.Variable(name="root")
        return root, [d == cp.real(cp.diag(S)), _under_product(d[0], d[1], S[0, 1], root)]
    # S ⪰ Zᴴ diag(d)⁻¹ Z for a triangular Z whose diagonal is d, so that det S ≥ ∏ d.
    Z = cp.diag(d) + cp.multiply(
        np.triu(np.ones((m, m)), 1), cp.Variable((m, m), "Z", complex=True)
    )
    return cp.geo_mean(d), [cp.bmat([[cp.diag(d), Z], [Z.H, S]]) >> 0]


def _psd(S: cp.Variable) -> cp.Constraint:
    """S ⪰ 0. For a side of 2 that is a second-order cone, which costs the solver less."""
    if S.shape[0] != 2:
        return S >> 0
    return _under_product(cp.real(S[0, 0]), cp.real(S[1, 1]), S[0, 1])


def _under_product(
    a: cp.Expression, b: cp.Expression, z: cp.Expression, *more: cp.Expression
) -> cp.Constraint:
    """|z|² + Σ more² ≤ a b, with a and b not negative."""
    return cp.SOC((a + b) / 2, cp.hstack([(a - b) / 2, cp.real(z), cp.imag(z), *more]))


def _parameters(shape: Shape) -> SimpleNamespace:
    """One for each of `Scaling.values`. Those of the EAPs, such as E_0 and E_1, form lists."""
    p: dict[str, Any] = {"E": [], "g_eap": []}
    for name, size, is_complex in shape.data:
        p[name] = cp.Parameter(size, name, complex=is_complex, nonneg=not size)
        if name[-1].isdigit():
            p[name.rpartition("_")[0]].append(p[name])
    return SimpleNamespace(**p)


def _hermitian(name: str, n: int) -> cp.Variable:
    return cp.Variable((n, n), name, hermitian=True)


def _trace(A: cp.Parameter, X: cp.Variable) -> cp.Expression:
    return cp.real(cp.sum(cp.multiply(A.T, X)))
