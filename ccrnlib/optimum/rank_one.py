"""From a beam of the relaxation to one whose first hop is exact (docs/proof.md, section 6)."""

import dataclasses
import math
from collections.abc import Iterator
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from ccrnlib.model.evaluation import listen
from ccrnlib.model.receivers import receive
from ccrnlib.numerics.jit import jit
from ccrnlib.numerics.linalg import adjoint, outer, power, product, square_root, unit
from ccrnlib.numerics.sdp import trace
from ccrnlib.optimum.beam_search import Beam, BeamSearch
from ccrnlib.optimum.branches import Branch
from ccrnlib.optimum.first_hop import Hop, max_split
from ccrnlib.optimum.sinr_search import MISSED


class Plan(NamedTuple):
    """A first slot with its true hop, and the best t for it."""

    value: float
    t: float
    branch: Branch
    V: np.ndarray  # (ΣN_T, rank): X = V Vᴴ, in watts
    W: float
    hop: Hop


def best_plan(search: BeamSearch) -> Plan:
    """The best beam's rank-one part; or, if that falls short, a local search around it."""
    plan = _rank_one_plan(search, search.best)
    if plan.value >= search.best.value - 1e-6:  # nearly always
        return plan
    for leader in dict.fromkeys([search.best, *search.leaders.values()]):
        if leader.value > plan.value + 1e-6:
            simple = max(_simple_plans(search, leader), key=attrgetter("value"))
            if simple.value < leader.value - 1e-6:
                simple = _local_search(search, simple)
            plan = max(plan, simple, key=attrgetter("value"))
    return plan


def _rank_one_plan(search: BeamSearch, beam: Beam) -> Plan:
    """The part x xᴴ ⪯ X that delivers most."""
    assert beam.X is not None and beam.hop is not None
    U, sdp = beam.branch.link.frame
    V, W, leak, spill = _main_part(U, beam.X, sdp.gram, sdp.spill, sdp.P_0)
    leak, spill = sdp.gain * sdp.leak * leak, sdp.gain * spill
    hop = beam.branch.link.hop(leak, spill, _limit(beam.branch, V))
    if hop == beam.hop and (1 - 1e-8) * beam.W <= W and beam.branch.market.overhead == 0:
        return Plan(beam.value, beam.t, beam.branch, V, W, hop)  # nothing of use was dropped
    return Plan(*search.objective(beam.branch, hop, W), beam.branch, V, W, hop)


@jit
def _main_part(
    U: np.ndarray, X: np.ndarray, gram: np.ndarray, spill: np.ndarray, P_0: float
) -> tuple[np.ndarray, float, float, float]:
    """The beam √P0 U x, its W, |x₀|² and xᴴ spill x. Any x = X v/√(vᴴX v) has x xᴴ ⪯ X."""
    v, start, largest = np.zeros((len(X), 1), X.dtype), product(gram, X, 1.0), 0.0
    for k in range(len(X)):
        if start[k, k].real > largest:
            v, largest = start[:, k : k + 1].copy(), start[k, k].real
    x = v
    for _ in range(3):  # the power method, which is exact at once if X has rank one
        size = product(adjoint(v), product(X, v, 1.0), 1.0)[0, 0].real
        x = product(X, v, 1 / math.sqrt(size) if size > 0 else 0.0)
        v = product(gram, x, 1.0)
    part = outer(x, 1.0)
    W, across = P_0 * max(trace(gram, part), 0.0), max(trace(spill, part), 0.0)
    return product(U, x, math.sqrt(P_0)), W, part[0, 0].real if len(X) else 0.0, across


def _simple_plans(search: BeamSearch, leader: Beam) -> Iterator[Plan]:
    """Every beam of the leader's branch: at the least rank that serves as well, and whole."""
    beam = leader
    while beam.before:
        beam = beam.before
    branch, (U, sdp) = leader.branch, leader.branch.link.frame
    while True:
        if beam.X is not None and beam.X.any():
            for V in (_lower_rank(branch, beam.X), square_root(beam.X)[0]):
                plan = _rank_one_plan(search, dataclasses.replace(beam, X=V @ V.conj().T))
                yield plan
                V = math.sqrt(sdp.P_0) * U @ V
                for _ in range(2):  # the receiver and ρ depend on each other
                    plan = _plan_with_receiver(search, branch, V, _receiver(plan._replace(V=V)))
                    yield plan
        if beam.after is None:
            break
        beam = beam.after
    yield _rank_one_plan(search, leader)


def _lower_rank(branch: Branch, X: np.ndarray) -> np.ndarray:
    """V of as low a rank as keeps all that the SDP sees of X = V Vᴴ.

    A change V Δ Vᴴ that no constraint sees can be followed until it removes a rank. One exists
    while rank² exceeds the number of constraints, and at rank two for real channels.
    """
    U, sdp = branch.link.frame
    leak = np.zeros_like(X)
    leak[0, 0] = sdp.leak
    seen = [*sdp.limits, sdp.gram, leak, sdp.spill]
    if branch.strip:
        z, spill = branch.strip.interference(U)
        seen += [np.outer(z, z.conj()), spill]
    values, vectors = np.linalg.eigh(X)
    kept = values >= 1e-6 * values[-1]
    V = vectors[:, kept] * np.sqrt(values[kept])
    while V.shape[1] > 1:
        # Hermitian matrices, as real ones: the symmetric part is real and the other imaginary.
        rows = [V.conj().T @ A @ V for A in seen]
        table = np.array([unit((row.real + row.imag).ravel()) for row in rows])
        D = np.linalg.svd(table)[2][-1].reshape(V.shape[1], -1)
        values, vectors = np.linalg.eigh((D + D.T) + 1j * (D - D.T))
        steps = 1 - values / values[np.abs(values).argmax()]
        V = (V @ vectors * np.sqrt(np.maximum(steps, 0)))[:, np.argsort(steps)[1:]]
    powers = [np.vdot(V, limit @ V).real for limit in sdp.limits]
    return V / math.sqrt(max(1.0, *powers))


def _local_search(search: BeamSearch, best: Plan) -> Plan:
    """Fix the receiver u, which makes the SINR constraint linear and exact, and search over u."""
    from scipy.optimize import minimize  # slow to import, and this path is rare

    branch, u = best.branch, _receiver(best)
    _, F = branch.link.rules.first_hop(branch.link.decoder, 0.0)
    leak = np.linalg.norm(u.conj() @ F @ best.V)

    def loss(point: np.ndarray) -> float:
        nonlocal best
        u = unit(np.array(point[:-1]).view(complex))
        U, sdp = branch.link.frame_along(u)
        exact = sdp.without_spill()
        X = branch.strongest_beam(U, exact, math.sinh(min(abs(point[-1]), 50)) ** 2)[0]
        plan = _plan_with_receiver(search, branch, math.sqrt(sdp.P_0) * U @ square_root(X)[0], u)
        best = max(best, plan, key=attrgetter("value"))
        return -max(plan.value, MISSED - 1 if branch.market.floor else 0.0)

    if best.V.any():
        start = np.append(u.view(float), math.asinh(leak))
        minimize(loss, start, method="BFGS", options={"eps": 1e-5, "gtol": 1e-4, "maxiter": 30})
    return best


def _receiver(plan: Plan) -> np.ndarray:
    link = plan.branch.link
    a, F = link.rules.first_hop(link.decoder, min(max_split(plan.hop, plan.t)[0], 1 - 1e-15))
    return receive(a, F @ plan.V, 1.0, 1.0, np.eye(plan.V.shape[1], dtype=complex), True)[0]


def _plan_with_receiver(search: BeamSearch, branch: Branch, V: np.ndarray, u: np.ndarray) -> Plan:
    link = branch.link
    a, F = link.rules.first_hop(link.decoder, 0.0)
    signal, interference = abs(np.vdot(u, a)) ** 2, power(u.conj() @ F @ V)
    hop = Hop(0.0, float(signal), interference, link.conversion, _limit(branch, V))
    W = power(link.rules.network.H_eap_st @ V)
    return Plan(*search.objective(branch, hop, W), branch, V, W, hop)


def _limit(branch: Branch, V: np.ndarray) -> float:
    """The EAPs' true SINR, if they must decode as well."""
    if branch.strip is None:
        return math.inf
    return listen(branch.link.rules, "eap", 1.0, V)[1]
