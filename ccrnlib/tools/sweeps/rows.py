"""One solve's results, in a form that is cheap to send between processes and to store."""

import math
import struct
from collections.abc import Iterable
from typing import Any

import numpy as np

from ccrnlib.model.evaluation import Design, Evaluation
from ccrnlib.model.network import Network

# "numbers" as `pack` gives them, any of WORDS, and perhaps "history" and "libraries".
Row = dict[str, Any]
FEASIBLE = "feasible"  # the status of a user's scheme that did not fail

NUMBERS = {
    "weighted_sum_rate": ("c1 r_PR + c2 r_SR", "bit/s/Hz"),
    "r_pr": ("primary rate", "bit/s/Hz"),
    "r_sr": ("secondary rate", "bit/s/Hz"),
    "upper_bound": ("proven bound on the weighted sum-rate; NaN without a proof", "bit/s/Hz"),
    "rho": ("share of the ST's received power that it harvests", "1"),
    "cost": ("paid to the EAPs", "W"),
    "cost_wpt": ("paid to the EAPs for energy", "W"),
    "cost_wit": ("paid to the EAPs for relaying", "W"),
    "budget": ("the most that may be paid, C", "W"),
    "harvested_power": ("the power that the ST may transmit", "W"),
    "sinr_st": ("first-hop SINR at the ST", "1"),
    "sinr_eap": ("first-hop SINR at the EAPs", "1"),
    "st_relay_power": ("the ST's power for the primary message", "W"),
    "eap_relay_power": ("the EAPs' power for the primary message", "W"),
    "seconds": ("time of the solve", "s"),
}
WORDS = {
    "status": "why the solve stopped",
    "decoder": "whose first hop sets the primary rate",
    "solver": "the conic solver that ran",
    "error": "what a failed solve raised, and how to repeat it",
}
_DOUBLES = struct.Struct(f"<{len(NUMBERS)}d")
_MISSING = _DOUBLES.pack(*[math.nan] * len(NUMBERS)).hex()
_OUTAGE = [0 if name in ("weighted_sum_rate", "r_pr", "r_sr") else math.nan for name in NUMBERS]
OUTAGE: Row = {"status": "outage", "numbers": _DOUBLES.pack(*_OUTAGE).hex()}


def pack(
    network: Network, design: Design, result: Evaluation, bound: float | None, seconds: float
) -> str:
    """NUMBERS, in order, as hexadecimal doubles: decimals would cost a tenth of a solve."""
    return _DOUBLES.pack(
        result.weighted_sum_rate,
        result.r_pr,
        result.r_sr,
        math.nan if bound is None else bound,
        design.rho,
        result.cost,
        result.cost_wpt,
        result.cost_wit,
        network.C,
        result.harvested_power,
        result.sinr_st,
        result.sinr_eap,
        np.vdot(design.w_p, design.w_p).real,
        np.vdot(design.v_p, design.v_p).real,
        seconds,
    ).hex()


def unpack(rows: Iterable[Row]) -> np.ndarray:
    """The rows' numbers, (len(NUMBERS), rows). A failed solve's are NaN."""
    data = bytes.fromhex("".join([row.get("numbers", _MISSING) for row in rows]))
    return np.frombuffer(data, "<f8").reshape(-1, len(NUMBERS)).T
