"""The cases into which the search divides the designs (docs/proof.md, sections 1 and 7)."""

import dataclasses
import math
from typing import Any

import numpy as np

from ccrnlib.model import Restriction
from ccrnlib.numerics import power, remembered, trace, unit
from ccrnlib.optimum.beams import BeamSDP, Hop, Link, Strongest, solve_form, standard_form
from ccrnlib.optimum.market import Market, market_of
from ccrnlib.optimum.sinr_search import search_sinr
from ccrnlib.optimum.waterfilling import Channels, reduce_channels


@dataclasses.dataclass(frozen=True)
class Strip:
    """The beams whose y = asinh √ω at the EAPs lies between `low` and `high`.

    When the ST and the EAPs both relay, both must decode, and the search follows the ST's link.
    The lower edge limits the EAPs' SINR, and the upper edge is one more constraint of the SDP.
    """

    link: Link
    low: float = 0.0
    high: float = math.inf

    def interference(self, U: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """z and S such that the beam P0 U X Uᴴ has s = zᴴX z and T = Tr(S X) at the EAPs."""
        gain = self.link.rules.network.P_0 * self.link.gain
        return _leak_and_spill(U, self.link.H, self.link.h, gain)


@dataclasses.dataclass(eq=False, slots=True)
class Branch:
    """Who decodes, what the second slot may use, and whether the EAPs must decode as well."""

    link: Link
    market: Market
    channels: Channels
    strip: Strip | None = None
    terms: tuple = dataclasses.field(init=False)  # the second slot, as `search_sinr` takes it

    def __post_init__(self) -> None:
        self.terms = tuple(self.market), tuple(self.channels)

    def search(
        self, hop: Hop, W: float, rival: float, tolerance: float, refine: bool
    ) -> tuple[float, float, float]:
        """`search_sinr` on this branch's second slot."""
        return search_sinr(self.terms, tuple(hop), W, rival, tolerance, refine)

    def strongest_beam(self, U: np.ndarray, sdp: BeamSDP, omega: float) -> Strongest:
        """The SDP's solution at this ω, with the EAPs' y inside the strip's upper edge."""
        free, strip = sdp.strongest_beam(omega), self.strip
        if strip is None or strip.high == math.inf:
            return free
        if strip.link.y_at(self.limit(U, free[0])) <= strip.high:
            return free
        data = sdp.gram, sdp.limits, sdp.spill, sdp.leak
        other = (*strip.interference(U), math.sinh(strip.high) ** 2)
        X, bound, W, s, T = sdp.strongest_beam(omega, lambda w, n: _solve(*other, *data, w, n))
        return X, min(bound, free[1]), W, s, T

    def limit(self, U: np.ndarray, X: np.ndarray) -> float:
        """The SINR that the beam P0 U X Uᴴ leaves to the EAPs, if they must decode as well.

        It is ‖a‖²/(1 + ω), which is exact if X has rank one, and else a bound.
        """
        if self.strip is None:
            return math.inf
        z, spill = self.strip.interference(U)
        omega = max(np.vdot(z, X @ z).real, 0) / (1 + max(trace(spill, X), 0))
        return self.strip.link.snr / (1 + omega)

    @property
    def best_limit(self) -> float:
        """The most that any of this branch's beams leaves them."""
        return self.strip.link.snr / math.cosh(self.strip.low) ** 2 if self.strip else math.inf


def branches_of(rules: Restriction) -> list[Branch]:
    """Every feasible design lies in one of these. (P1) as printed has one for each decoder."""
    market, channels = market_of(rules), channels_of(rules)
    links = [Link(rules, decoder) for decoder in rules.decoders]
    if rules.network.relaying == "all" or not rules.relays:
        branches = [Branch(link, market, channels) for link in links]
    else:
        eap, st = links
        branches = [
            Branch(eap, market._replace(gain=0.0), channels),  # only the EAPs relay
            Branch(st, market._replace(A_max=0.0), channels),  # only the ST relays
            Branch(st, market, channels, Strip(eap)),  # both do
        ]
        links = [eap]
    if market.overhead > 0:  # then it may pay, or be necessary, for the ST to stay silent
        silent = market._replace(eta=0.0, overhead=0.0, cap=math.inf)
        branches = [Branch(link, silent, channels) for link in links] + branches
    return branches


def channels_of(rules: Restriction) -> Channels:
    net = rules.network
    return _channels(net.G_ss, net.noise_sr, net.g_sp, net.noise_pr)


@remembered
def _channels(G: np.ndarray, noise_sr: float, g: np.ndarray, noise_pr: float) -> Channels:
    return reduce_channels(G / math.sqrt(noise_sr), g / math.sqrt(noise_pr))


@remembered
def _leak_and_spill(U: np.ndarray, H: np.ndarray, h: np.ndarray, gain: float) -> tuple:
    u, F = unit(h), math.sqrt(gain) * (H @ U)
    along = u.conj() @ F
    across = F - u[:, None] * along
    return along.conj(), across.conj().T @ across


@remembered
def _solve(z: np.ndarray, other_spill: np.ndarray, other_omega: float, *beam: Any) -> Strongest:
    """`solve_beam(*beam)` with the further constraint zᴴX z ≤ ω′ (1 + Tr(other_spill X))."""
    gram, _, spill, leak, omega, _ = beam
    C, A, b, start, scale = standard_form(*beam)
    first = len(gram) - len(C)
    z, other_spill = z[first:], other_spill[first:, first:]
    weight = 1 / (8 * (1 + other_spill.trace().real))
    row = weight * (np.outer(z, z.conj()) / other_omega - other_spill)
    A, b = np.concatenate([A, row[None]]), np.append(b, weight)

    # A strictly feasible start: mostly a beam that leaks to neither decoder.
    quiet = start.copy()
    if 0 < omega < math.inf:
        quiet[0, 0] = 0
    seen = quiet @ z
    if power(seen) > 0:
        quiet -= np.outer(seen, seen.conj()) / np.vdot(z, seen).real
    room, use = b[-1] - trace(row, quiet / 2), trace(row, start)
    share = min(0.5, room / (2 * use)) if use > 0 else 0.5
    return solve_form(gram, spill, leak, (C, A, b, quiet / 2 + share * start, scale))
