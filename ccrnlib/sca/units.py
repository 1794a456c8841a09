"""The paper's variables, each a unit times a cvxpy variable of order one.

In watts the variables span fifteen orders of magnitude, and solvers fail on them. So each
gets a unit, which is chosen anew at each point:

    X = T X′ Tᴴ                  T = (I/P0 + c3 η ρ HᴴH/C + z zᴴ/s)^(-1/2), in the scheme's subspace
    Q_s = E Q′,  W_p = E W′      E is about the power that the ST can harvest
    w_p = √E w′,  v_p = √P0 v′
    t = t̄ t′,  y = ȳ y′

Here s is the decoder's SINR at X̄, and -z zᴴ its gradient. So along any direction, X′ = 1 is
about where the power limit, the budget or the interference begins to matter.
"""

import math
from collections.abc import Sequence
from typing import Any

import cvxpy as cp
import numpy as np

from ccrnlib.model import Restriction
from ccrnlib.model import evaluation as model
from ccrnlib.sca.flattening import Flattening
from ccrnlib.sca.points import SMALLEST_T, Point, design_of, expand_sinr, point_at
from ccrnlib.sca.sizes import Sizes, assign, divided, gaps, rows_of, scaled
from ccrnlib.sca.solvers import Solver

PENALTY = 1e3  # bit/s/Hz for each unit of weight, if a soft constraint is missed by 100%
MARGIN = 1e-7  # by which a soft one is eased, so that a solver has room inside it


class Variables:
    """The variables of the subproblem that is expanded at the point `at`.

    Write a cvxpy problem in them, in watts, and hand it to `solve`.

    Args:
        at: The point that gives X̄, t̄, ȳ, ρ and the decoder.
        fixed_t: For (P1-HD-SDR), the value of t.

    Attributes:
        X: The EAPs' energy covariance, (ΣN_T, ΣN_T), in W.
        Q_s: The ST's covariance for its own message, (N, N), in W.
        w_p: The ST's beam for the primary message, (N,), in √W.
        W_p: What stands for w_p w_pᴴ in (P1-HD-SDR), (N, N), in W.
        v_p: The EAPs' beam for the primary message, (Σ(N_T + N_R),), in √W.
        t: The primary message's SINR, over both hops.
        y: The PR's interference and noise, in W.
        X_bar: X̄, as an array. `t_bar` and `y_bar` are t̄ and ȳ, as numbers.
    """

    def __init__(self, at: Point, fixed_t: float | None = None, _units: Any = None) -> None:
        self.rules, self.network = at.rules, at.rules.network
        self.decoder, self.rho = at.decoder, at.design.rho
        self.X_bar, self.y_bar = at.design.X, at.y * self.network.noise_pr
        self.t_bar = expansion(at, fixed_t)[0]
        self.units = units = _units or units_at(at, fixed_t)

        self.typical: dict[cp.Variable, np.ndarray] = {}  # a value of order one for each
        self._random = np.random.default_rng(0)
        self.X = self._covariance(units["X"], near=self.X_bar)
        self.Q_s, self.W_p = self._covariance(units["Q_s"]), self._covariance(units["w_p"])
        self.w_p, self.v_p = self._beam(units["w_p"]), self._beam(units["v_p"])
        if fixed_t is None:
            self.t, self.y = self._scalar(self.t_bar), self._scalar(self.y_bar)
        else:  # (P1-HD-SDR) has neither variable
            from ccrnlib.sca.subproblems import interference  # that file imports this one

            self.t, self.y = cp.Constant(self.t_bar), interference(self)

    def solve(
        self,
        problem: cp.Problem,
        solver: Solver | str = "CLARABEL",
        soft: Sequence[cp.Constraint] = (),
        _sizes: Sizes | None = None,
    ) -> bool:
        """Rescale `problem` and solve it. The variables then hold its solution.

        Args:
            problem: A convex problem in these variables, and in any of your own, in watts.
            solver: The conic solver, or its name.
            soft: More inequalities. They may be missed at a high price, so they never make the
                problem infeasible.

        Returns:
            False if the problem is infeasible or the solver failed.
        """
        hard = rows_of(problem.constraints, self.typical)
        soft = soft if _sizes else rows_of(soft, self.typical)
        own: dict[cp.Variable, np.ndarray] = {}
        groups = []
        for rows, known in ((hard, None), (soft, _sizes)):
            sizes = known or Sizes(rows, self.typical)
            own |= sizes.own
            pairs = zip(rows, sizes.size, strict=True)
            groups.append([(row, size) for row, size in pairs if np.isfinite(size).any()])
        if any(gaps(row, size).max() > 1e-9 for row, size in groups[0] if not row.variables()):
            return False
        assign(self.typical | own)
        sign = 1 if isinstance(problem.objective, cp.Maximize) else -1
        goal = sign * divided(problem.objective.expr, self.network.c1 + self.network.c2 or 1.0)
        firm, elastic = (
            [(isinstance(row, cp.PSD), scaled(row, size)) for row, size in group if row.variables()]
            for group in groups
        )

        assign(self.typical, 0.0)  # for the variables that this problem does not have
        parts = [goal, *(part for _, part in firm + elastic)]
        if not (used := list(dict.fromkeys(x for part in parts for x in part.variables()))):
            return True
        flat = Flattening(used, own)
        firm += [(False, -x) for x in used if x.ndim == 0 and x not in own]
        goal, constraints = flat(goal), _flattened(flat, firm)
        if elastic:
            slack = cp.Variable(nonneg=True)
            constraints += _flattened(flat, elastic, slack + MARGIN)
            goal -= PENALTY * slack
        solver = solver if isinstance(solver, Solver) else Solver(solver.upper())
        if not solver.solve(cp.Problem(cp.Maximize(goal), constraints + flat.finish())):
            return False
        flat.copy_back()
        return True

    def point(self, w_p: np.ndarray | None = None) -> Point:
        """The solution, made exactly feasible: the point at which to expand next.

        After (P1-HD-SDR), give the beam `w_p` that you took from W_p.
        """
        w_p = self.w_p.value if w_p is None else w_p
        values: list[Any] = [self.X.value, self.Q_s.value, w_p, self.v_p.value]
        X, Q_s, w_p, v_p = (np.array(value, complex) for value in values)
        design = design_of(self.rules, X, Q_s, w_p, v_p, self.rho)
        t, y = (np.asarray(scalar.value).real.item() for scalar in (self.t, self.y))
        return point_at(
            self.rules, self.decoder, design, t, y / self.network.noise_pr if t else 0.0
        )

    def sizes(self, constraints: Sequence[cp.Constraint]) -> list[tuple[np.ndarray, np.ndarray]]:
        """Check the inequalities `constraints`, and give each one's constant term and size."""
        sizes = Sizes(rows_of(constraints, self.typical), self.typical)
        return list(zip(sizes.constant, sizes.size, strict=True))

    def _covariance(self, unit: np.ndarray, near: np.ndarray | None = None) -> cp.Expression:
        if not unit.any():
            return cp.hermitian_wrap(np.zeros((len(unit), len(unit)), complex))
        n = unit.shape[1]
        variable, root = cp.Variable((n, n), hermitian=True), self._gaussian(n, n)
        typical = (np.eye(n) + root @ root.conj().T / n) / 2
        if near is not None:
            inverse = np.linalg.pinv(unit)
            typical = inverse @ near @ inverse.conj().T + 0.01 * typical
        self.typical[variable] = (typical + typical.conj().T) / 2
        return cp.hermitian_wrap(unit @ variable @ unit.conj().T)

    def _beam(self, unit: np.ndarray) -> cp.Expression:
        if not unit.any():
            return cp.Constant(np.zeros(len(unit), complex))
        variable = cp.Variable(unit.shape[1], complex=True)
        self.typical[variable] = self._gaussian(unit.shape[1])
        return unit @ variable

    def _scalar(self, unit: float) -> cp.Expression:
        if not unit:
            return cp.Constant(0.0)
        variable = cp.Variable(nonneg=True)
        self.typical[variable] = np.array(1.0)
        return unit * variable

    def _gaussian(self, *shape: int) -> np.ndarray:
        """Random, so that no expression of a user's vanishes at the typical values by design."""
        return self._random.normal(size=(*shape, 2)) @ [1, 1j] / math.sqrt(2)


def _flattened(flat: Flattening, rows: list, margin: Any = 0) -> list[cp.Constraint]:
    """Each row is (True, S) for S ⪰ 0, or (False, e) for e ≤ 0. `margin` eases them all."""
    scalar = [part for is_matrix, part in rows if not is_matrix]
    linear = [cp.vec(part, order="C") for part in scalar if part.is_affine()]
    parts = [cp.hstack(linear)] if linear else []  # as one, they are quicker to flatten
    parts += [part for part in scalar if not part.is_affine()]
    cones = [cone for is_matrix, S in rows if is_matrix for cone in flat.semidefinite(S, margin)]
    return [flat(part) <= margin for part in parts] + cones


def units_at(at: Point, fixed_t: float | None = None) -> dict[str, np.ndarray]:
    """The units of X, Q_s, w_p and v_p: matrices with orthogonal columns, in √W."""
    net, rho = at.rules.network, at.design.rho
    T = unit_of_X(at.rules, rho, expansion(at, fixed_t)[2])
    E = model.harvested_power(net, rho, float(np.linalg.norm(net.H_eap_st @ T, 2)) ** 2)
    ours = math.sqrt(E) * np.eye(len(net.h_p_st))
    return {"X": T, "Q_s": ours, "w_p": ours, "v_p": _unit_of_v(at.rules)}


def expansion(at: Point, fixed_t: float | None = None) -> tuple[float, float, np.ndarray]:
    """t̄, the decoder's SINR s at X̄, and z/√s. Where t can only be 0, they are 0, 1 and 0."""
    s, z = expand_sinr(*at.rules.first_hop(at.decoder, at.design.rho), at.design.X)
    t_bar = max(at.t, SMALLEST_T) if fixed_t is None else fixed_t
    if s <= SMALLEST_T or t_bar == 0:
        return 0.0, 1.0, 0 * z
    return t_bar, s, z / math.sqrt(s)


def unit_of_X(rules: Restriction, rho: float, z: np.ndarray) -> np.ndarray:
    """T, for the z of `expansion`. It is one column of zeros if X can only be 0."""
    net, U = rules.network, rules.basis
    price = net.c3 * net.eta * rho
    if not U.size or (price > 0 and net.C == 0):
        return np.zeros((len(U), 1), complex)
    rows = np.vstack([math.sqrt(price / (net.C or 1.0)) * net.H_eap_st, z.conj()]) @ U
    values, vectors = np.linalg.eigh(net.P_0 * rows.conj().T @ rows)
    return U @ vectors * np.sqrt(net.P_0 / (1 + np.maximum(values, 0)))


def _unit_of_v(rules: Restriction) -> np.ndarray:
    """√P0 at each antenna that relays. None does if relaying has a price and the budget is 0."""
    net = rules.network
    relays = np.zeros(len(net.g_eap_p), bool)
    for k in rules.relays:
        relays[net.relay_blocks[k]] = net.C > 0 or net.c4 == 0
    return math.sqrt(net.P_0) * np.eye(len(relays))[:, relays]
