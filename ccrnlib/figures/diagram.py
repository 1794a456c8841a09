"""A map of one draw's nodes, for Fig. 1 and the explorer."""

import numpy as np
from matplotlib.axes import Axes

from ccrnlib.figures.style import house_style
from ccrnlib.model import Scenario

PRIMARY = "#0072B2"  #: The colour of the primary nodes and their message.
SECONDARY = "#009E73"  #: The colour of the secondary nodes and their message.
ENERGY = "#D55E00"  #: The colour of the energy access points and their energy.
_NODES = {  # colour, marker, and the name in full
    "PT": (PRIMARY, "s", "Primary\ntransmitter\n(PT)"),
    "PR": (PRIMARY, "o", "Primary\nreceiver\n(PR)"),
    "ST": (SECONDARY, "s", "Secondary\ntransmitter\n(ST)"),
    "SR": (SECONDARY, "o", "Secondary\nreceiver\n(SR)"),
}


@house_style()
def draw_nodes(
    ax: Axes, scenario: Scenario, realization: int, *, full_names: bool = False
) -> dict[str, np.ndarray]:
    """Mark and name the nodes of one draw, to scale.

    Args:
        ax: The axes to draw into, such as those of `canvas`.
        scenario: The settings, which place the nodes.
        realization: The number of the draw. It matters if the EAPs are placed at random.
        full_names: Whether to spell out the abbreviations.

    Returns:
        The positions of "PT", "PR", "ST" and "SR", and an array for "EAP", as x + iy in metres.
    """
    at = scenario.positions(realization)
    marks = [(name, complex(at[name]), *style) for name, style in _NODES.items()]
    for k, z in enumerate(at["EAP"].tolist(), start=1):
        marks.append((f"EAP {k}", z, ENERGY, "^", "Energy access\npoints (EAPs)" if k == 1 else ""))
    for name, z, colour, marker, full_name in marks:
        ax.plot(z.real, z.imag, marker, color=colour, ms=8, mec="white", zorder=3)
        side = {"PT": 1j, "ST": -0.5 + 0.87j}.get(name) or np.exp(1j * np.angle(z))  # outwards
        if name in ("PR", "SR"):
            side = 1 if z.real >= 0 else -1
        ax.annotate(
            full_name if full_names else name,
            (z.real, z.imag),
            xytext=(10 * side.real, 6 * side.imag),
            textcoords="offset points",
            ha=("right", "center", "left")[1 + round(1.2 * side.real)],
            va=("top", "center", "bottom")[1 + round(side.imag)],
            multialignment="center",
            fontsize=7.5,
            bbox={"boxstyle": "round,pad=0.1", "fc": "white", "ec": "none", "alpha": 0.8},
        )
    reach = 1.35 * max(1.0, *(abs(z) for _, z, *_ in marks))
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), xlabel="x (m)", ylabel="y (m)", aspect=1)
    return at
