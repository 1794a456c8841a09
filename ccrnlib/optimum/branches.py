"""The cases into which the search divides the designs (docs/proof.md, sections 1 and 7)."""

import dataclasses
import math

import numpy as np

from ccrnlib.model.schemes import Restriction
from ccrnlib.numerics.memo import remembered
from ccrnlib.optimum.beams import BeamSDP, Link, Strongest
from ccrnlib.optimum.first_hop import Hop
from ccrnlib.optimum.market import Market, market_of
from ccrnlib.optimum.second_decoder import Strip
from ccrnlib.optimum.sinr_search import search_sinr
from ccrnlib.optimum.waterfilling import Channels, reduce_channels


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
        """The SDP's solution at this ω, among this branch's beams."""
        if self.strip is None:
            return sdp.strongest_beam(omega)
        return self.strip.strongest_beam(U, sdp, omega)

    def limit(self, U: np.ndarray, X: np.ndarray) -> float:
        """The SINR that the beam P0 U X Uᴴ leaves to the EAPs, if they must decode as well."""
        return math.inf if self.strip is None else self.strip.sinr(U, X)

    @property
    def best_limit(self) -> float:
        """The most that any of this branch's beams leaves them."""
        return math.inf if self.strip is None else self.strip.best_sinr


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
