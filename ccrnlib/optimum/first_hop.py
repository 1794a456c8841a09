"""The first hop under one energy beam (docs/proof.md, section 2).

With v = 1/σ² in units of the noise at ρ = 0, the decoder's SINR is

    clean v + jammed v/(1 + interference v).

At the ST, v falls from 1 to 0 as ρ rises from 0 to 1. At the EAPs, v = 1.
"""

import math
from typing import NamedTuple

from ccrnlib.numerics.jit import jit


class Hop(NamedTuple):
    clean: float  # the SNR of the part of the PT's signal that the beam misses
    jammed: float  # the SNR of the part that it hits
    interference: float  # its power over the noise
    conversion: float  # σ²_nc/(σ²_na + σ²_nc) at the ST; 0 at the EAPs, where ρ costs nothing
    limit: float = math.inf  # the SINR of another party that must decode too


@jit
def max_sinr(hop: Hop) -> float:
    """The largest t that can be decoded, which takes ρ = 0."""
    return min(hop.clean + hop.jammed / (1 + hop.interference), hop.limit)


@jit
def max_split(hop: Hop, t: float) -> tuple[float, float]:
    """The largest ρ that leaves an SINR of t ≤ max_sinr, and dρ/dt. It is concave in t."""
    clean, jammed, interference, conversion, _ = hop
    if conversion == 0 or clean + jammed == 0:
        return 1.0, 0.0
    # The positive root of clean interference v² + linear v - t, in the form that does not cancel.
    linear = clean + jammed - t * interference
    root = math.sqrt(linear * linear + 4 * clean * interference * t)
    if linear > 0:
        v = min(2 * t / (linear + root), 1.0)
    else:
        v = min((root - linear) / (2 * clean * interference), 1.0) if clean > 0 else 1.0
    scale, jamming = 1 - v + conversion * v, 1 + interference * v
    dt_dv = clean + jammed / (jamming * jamming)
    return (1 - v) / scale, -conversion / (scale * scale * dt_dv)
