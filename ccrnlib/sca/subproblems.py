"""The paper's convex subproblems, built once for each size and re-solved with new parameters.

One form serves (P1.1-1′) and (P1.2-1′): the "decoder" is the ST in the first and the EAPs in the
second, and the "rival" is the other. With X in the ZF subspace it is (P1.1-1′-ZF) and
(P1.2-1′-ZF). Variables are in the units of scaling.py, where t̄ = ȳ = P0 = C = 1.
"""

import functools
import threading
from types import SimpleNamespace
from typing import NamedTuple

import cvxpy as cp
import numpy as np


class Shape(NamedTuple):
    """All that decides a subproblem's structure."""

    n: int  # the side of X
    K: int
    N: int
    streams: int  # min(M, N)
    relays: tuple[int, ...]  # each relaying EAP's antenna count
    rival: int  # the rival's antenna count; 0 if its SINR is a constant or is left out


class Subproblems:
    """The variables, the parameters `p`, and the problems that share them."""

    def __init__(self, shape: Shape) -> None:
        self.p = p = _parameters(shape)
        self.X, self.Q = X, Q = _hermitian(shape.n), _hermitian(shape.N)
        self.W = W = _hermitian(shape.N)
        self.w = w = cp.Variable(shape.N, complex=True)
        self.v = [cp.Variable(size, complex=True) for size in shape.relays]
        self.t, self.y = t, y = cp.Variable(nonneg=True), cp.Variable(nonneg=True)
        r_pr, r_sr, relayed = cp.Variable(), cp.Variable(), cp.Variable(complex=True)

        delivered = _trace(p.gram, X)  # Tr(H X Hᴴ)
        harvested = p.from_pt + delivered  # η ρ P_EH(X)
        wpt_cost = _trace(p.wpt_price, X)
        tangent = p.tangent - _trace(p.gradient, X)  # the decoder's SINR, expanded at X̄
        interference = p.noise + _trace(p.g_outer, Q)
        streams = Q[: shape.streams, : shape.streams]
        secondary = r_sr <= cp.log_det(cp.diag(p.floor) + cp.multiply(p.gains, streams))

        wpt_power = [X >> 0, *(_trace(E_k, X) <= 1 for E_k in p.E)]  # (16b)
        wit_power = [cp.norm(v_k) <= 1 for v_k in self.v]  # (16a)
        superior = [_exceeds_rival(tangent, X, p, shape)]  # (20) or (29)
        first_hop = tangent >= p.t_in_hop * t  # (22) or (30)
        constraints = [
            *wit_power,
            *wpt_power,
            *superior,
            first_hop,
            interference <= y,  # (24)
            relayed == sum(g_k @ v_k for g_k, v_k in zip(p.g_eap, self.v, strict=True)),
            cp.real(p.g_sp @ w + p.relay_unit * relayed) >= p.speaking * (t + y) / 2,  # (27)
            cp.real(cp.trace(Q)) + cp.sum_squares(w) <= harvested,  # (19d)
            wpt_cost + cp.square(p.wit_price * cp.abs(relayed)) <= 1,  # (19e)
            Q >> 0,
        ]
        rates = [r_pr <= cp.log(p.one + p.t_in_rate * t), secondary]

        # (P1.1-0) and (P1.2-0): find a feasible X. v_p = 0 always serves.
        self.find_X = cp.Problem(cp.Minimize(0), [*wpt_power, *superior, wpt_cost <= 1])
        # (P1.1-0′) and (P1.2-0′): find a feasible t and y.
        self.find_t_y = cp.Problem(cp.Minimize(0), constraints)
        # (P1.1-1′), (P1.2-1′), (P1.1-1′-ZF) and (P1.2-1′-ZF).
        self.main = cp.Problem(cp.Maximize(p.c1 * r_pr + p.c2 * r_sr), constraints + rates)
        # (P1-HD-SDR): t is fixed at t̄, and W_p stands for w_p w_pᴴ.
        self.hd_sdr = cp.Problem(
            cp.Maximize(r_sr),
            [
                *wpt_power,
                tangent >= p.t_in_hop,  # (22)
                _trace(p.g_signal, W) >= p.speaking * y,  # (44), with (24)
                interference <= y,
                cp.real(cp.trace(Q + W)) <= harvested,  # (45)
                wpt_cost <= 1,  # (46)
                Q >> 0,
                W >> 0,
                secondary,
            ],
        )


def subproblems(shape: Shape) -> Subproblems:
    """The cached problems of this shape. They hold state, so each thread has its own."""
    return _cached(shape, threading.get_ident())


def matrix_of(variable: cp.Variable) -> np.ndarray:
    """A variable's value after a solve, with two axes."""
    return np.atleast_2d(np.asarray(variable.value))


@functools.lru_cache(maxsize=12)
def _cached(shape: Shape, thread: int) -> Subproblems:
    return Subproblems(shape)


def _exceeds_rival(
    tangent: cp.Expression, X: cp.Variable, p: SimpleNamespace, shape: Shape
) -> cp.Constraint:
    """tangent ≥ aᴴ(I + F X Fᴴ)⁻¹a, as a Schur complement in a basis where F is diagonal."""
    if not shape.rival:
        return tangent >= p.rival_sinr
    rank = min(shape.rival, shape.n)
    pad = np.eye(shape.rival, rank)
    covariance = p.rival_noise + pad @ cp.multiply(p.rival_gains, X[:rank, :rank]) @ pad.T
    corner = cp.reshape(tangent, (1, 1), order="C")
    return cp.bmat([[covariance, p.rival_a], [p.rival_a.H, corner]]) >> 0


def _parameters(shape: Shape) -> SimpleNamespace:
    n, N, streams, rival = shape.n, shape.N, shape.streams, max(shape.rival, 1)
    scalars = "c1 c2 one t_in_rate t_in_hop tangent noise speaking relay_unit wit_price from_pt"

    def matrix(*size: int) -> cp.Parameter:
        return cp.Parameter(size, complex=True)

    return SimpleNamespace(
        **{name: cp.Parameter(nonneg=True) for name in [*scalars.split(), "rival_sinr"]},
        **{name: matrix(n, n) for name in ("gram", "wpt_price", "gradient")},
        E=[matrix(n, n) for _ in range(shape.K)],
        g_sp=matrix(N),
        g_outer=matrix(N, N),
        g_signal=matrix(N, N),
        g_eap=[matrix(size) for size in shape.relays],
        floor=cp.Parameter(streams),
        gains=cp.Parameter((streams, streams)),
        rival_a=matrix(rival, 1),
        rival_noise=matrix(rival, rival),
        rival_gains=cp.Parameter((min(rival, n), min(rival, n))),
    )


def _hermitian(n: int) -> cp.Variable:
    return cp.Variable((n, n), hermitian=True)


def _trace(A: cp.Parameter, X: cp.Variable) -> cp.Expression:
    return cp.real(cp.sum(cp.multiply(A.T, X)))
