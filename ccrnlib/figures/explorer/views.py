"""What the explorer shows of one draw: a picture, a table, and the Python that repeats it."""

import numpy as np
from matplotlib.axes import Axes

from ccrnlib.figures.diagram import ENERGY, PRIMARY, SECONDARY, draw_nodes
from ccrnlib.figures.style import canvas, house_style, png_of
from ccrnlib.model.network import Network
from ccrnlib.model.scenario import Scenario
from ccrnlib.model.schemes import LABELS
from ccrnlib.model.solution import Solution


@house_style()
def picture(
    scenario: Scenario, realization: int, network: Network, solutions: list[Solution]
) -> bytes:
    """The map, the rates, and where the budget and the ST's power go, as PNG."""
    figure, (nodes, rates, budget, power) = canvas(4, size=(11, 3))
    # Fixed places, since an automatic layout would double the time to redraw.
    figure.set_layout_engine("none")
    for ax, left in zip((nodes, rates, budget, power), (0.05, 0.38, 0.59, 0.80), strict=True):
        ax.set_position((left, 0.16, 0.19, 0.72))
    draw_nodes(nodes, scenario, realization)

    _bars(
        rates,
        "Rate (bit/s/Hz)",
        ("primary", PRIMARY, [s.r_pr for s in solutions]),
        ("secondary", SECONDARY, [s.r_sr for s in solutions]),
    )
    rates.set_yticks(range(len(solutions)), [LABELS[s.scheme] for s in solutions])
    percent = 100 / network.C if network.C else 0.0
    _bars(
        budget,
        f"Budget spent (% of {1e6 * network.C:.3g} µW)",
        ("relaying", PRIMARY, [percent * s.evaluation.cost_wit for s in solutions]),
        ("energy", ENERGY, [percent * s.evaluation.cost_wpt for s in solutions]),
    )
    budget.set_xlim(0, 100)
    _bars(
        power,
        "The ST's power (µW)",
        ("relaying", PRIMARY, [1e6 * np.vdot(s.design.w_p, s.design.w_p).real for s in solutions]),
        ("own message", SECONDARY, [1e6 * s.design.Q_s.trace().real for s in solutions]),
    )
    return png_of(figure, dpi=100)


def table(solutions: list[Solution]) -> str:
    head = (
        "Scheme",
        "Weighted sum-rate",
        "Primary",
        "Secondary",
        "Proven gap",
        "ρ",
        "Decoder",
        "Status",
    )
    rows = [
        (
            LABELS[s.scheme],
            *(f"{rate:.4f}" for rate in (s.weighted_sum_rate, s.r_pr, s.r_sr)),
            f"{s.gap:.1e}",
            f"{s.rho:.3f}",
            s.decoder.upper(),
            s.status,
        )
        for s in solutions
    ]
    body = _row("th", head) + "".join(_row("td", row) for row in rows)
    return f'<table class="ccrn-rates"><caption>Rates and gaps in bit/s/Hz</caption>{body}</table>'


def code(scenario: Scenario, realization: int) -> str:
    return (
        f"import ccrnlib as cc\n\nnetwork = cc.{scenario!r}.draw({realization})\n"
        "solutions = [cc.solve(network, scheme) for scheme in cc.SCHEMES]"
    )


def _row(tag: str, cells: tuple[str, ...]) -> str:
    look = "padding:0 12px;text-align:left"
    return "<tr>" + "".join(f'<{tag} style="{look}">{cell}</{tag}>' for cell in cells) + "</tr>"


def _bars(ax: Axes, label: str, *parts: tuple[str, str, list[float]]) -> None:
    """A stacked bar for each scheme, from (name, colour, lengths)."""
    left = np.zeros(len(parts[0][2]))
    for (name, colour, lengths), hatch in zip(parts, ("", "//"), strict=True):
        ax.barh(range(len(left)), lengths, 0.6, left, fc=colour, ec="w", hatch=hatch, label=name)
        left = left + lengths
    longest = left.max() if left.any() else 1.0
    ax.set(xlabel=label, yticks=[], ylim=(len(left) - 0.5, -0.5), xlim=(0, 1.05 * longest))
    ax.legend(ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False, columnspacing=1)
