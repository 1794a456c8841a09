"""The live view of notebooks/explore.ipynb: sliders over a `Scenario`, and one draw's results."""

import html
import itertools
import math
from collections.abc import Mapping
from typing import Any

import ipywidgets as widgets
import numpy as np
from matplotlib.axes import Axes

from ccrnlib import paper
from ccrnlib.errors import InputError, SolveError
from ccrnlib.figures.diagram import ENERGY, PRIMARY, SECONDARY, draw_nodes
from ccrnlib.figures.labels import setting
from ccrnlib.figures.style import canvas, house_style, png_of
from ccrnlib.methods import solve
from ccrnlib.model import LABELS, SCHEMES, Scenario, Solution, Table

# field: (label, slider, lowest, highest, step). A logarithmic slider's are powers of ten.
_LINEAR, _LOG, _WHOLE = widgets.FloatSlider, widgets.FloatLogSlider, widgets.IntSlider
SLIDERS = {
    "pp_dbm": ("PT power (dBm)", _LINEAR, -10, 40, 1),
    "p0_dbm": ("EAP power (dBm)", _LINEAR, -10, 40, 1),
    "theta2_db": ("Loop gain θ² (dB)", _LINEAR, -100, 0, 5),
    "budget_ratio": ("Budget C/Cmax", _LOG, -4, 0, 0.1),
    "budget_uw": ("Budget C (µW)", _LOG, -2, 4, 0.1),
    "c1": ("Primary weight c1", _LINEAR, 0, 10, 0.1),
    "c2": ("Secondary weight c2", _LINEAR, 0, 10, 0.1),
    "c3": ("Energy price c3", _LOG, -2, 3, 0.1),
    "c4": ("Relaying price c4", _LOG, -2, 3, 0.1),
    "d_p_st_m": ("PT to ST (m)", _LINEAR, 1, 50, 1),
    "d_sp_m": ("ST to PR (m)", _LINEAR, 1, 50, 1),
    "d_ss_m": ("ST to SR (m)", _LINEAR, 1, 50, 1),
    "eap_radius_m": ("EAP radius (m)", _LINEAR, 1, 30, 1),
    "n_eaps": ("EAPs K", _WHOLE, 1, 16, 1),
    "eap_antennas": ("EAP antennas L", _WHOLE, 2, 16, 1),
    "st_antennas": ("ST antennas N", _WHOLE, 1, 12, 1),
    "sr_antennas": ("SR antennas M", _WHOLE, 1, 12, 1),
    "realization": ("Draw number", _WHOLE, 0, 299, 1),
}
# Stricter physics than the paper's.
STRICTER_SLIDERS = {
    "sensitivity_dbm": ("Sensitivity (dBm)", _LINEAR, -40, 10, 1),
    "saturation_dbm": ("Saturation (dBm)", _LINEAR, -40, 10, 1),
    "circuit_power_uw": ("ST's circuits (µW)", _LINEAR, 0, 50, 0.5),
}
SWITCHES = {  # for the fields that can be None: (label, where its slider starts)
    "sensitivity_dbm": ("Harvester threshold", -22),
    "saturation_dbm": ("Harvester saturation", -8),
}
_COMPACT = "<style>.ccrn-rates tr > * {padding: 0 3px; font-size: 12px; line-height: 20px}</style>"
_CODE = r"""import ccrnlib as cc
network = cc.{scenario!r}.draw({realization})
solutions = [cc.solve(network, scheme) for scheme in cc.SCHEMES]
print(*solutions, sep="\n\n")"""


class Explorer(widgets.VBox):
    """Sliders for a notebook. Every change draws one network, and solves all four schemes on it.

    Args:
        presets: The scenarios on offer, by name. A preset also sets the fields that have no slider.
            By default they are the paper's defaults and the settings of its figures.
    """

    def __init__(self, presets: Mapping[str, Scenario] | None = None) -> None:
        presets = _papers_presets() if presets is None else presets
        look = {"style": {"description_width": "142px"}, "layout": {"width": "320px"}}
        self.preset = widgets.Dropdown(options=dict(presets), description="Preset", **look)
        self.in_microwatts = widgets.Checkbox(description="Budget in µW", **look)
        self.only_decoders = widgets.Checkbox(description="Only decoders relay", **look)
        self.sliders, self.switches = {}, {}
        for name, (label, kind, low, high, step) in (SLIDERS | STRICTER_SLIDERS).items():
            scale = {"min": low, "max": high, "step": step}
            self.sliders[name] = kind(description=label, continuous_update=False, **scale, **look)
        for name, (label, start) in SWITCHES.items():
            self.switches[name] = widgets.Checkbox(description=label, **look)
            self.sliders[name].value = start
        self.message, self.table, self.code = widgets.HTML(), widgets.HTML(), widgets.HTML()
        self.table.add_class("ccrn-rates")
        self.picture = widgets.Image(format="png", layout={"max_width": "600px", "width": "98%"})
        self.results = widgets.VBox([self.picture, self.table, self.code])
        papers = [self.in_microwatts, *(self.sliders[name] for name in SLIDERS)]
        stricter = [self.only_decoders, *self.switches.values()]
        stricter += [self.sliders[name] for name in STRICTER_SLIDERS]
        heading = widgets.HTML("<b>Stricter physics</b> (the paper has none of these)")
        # The controls scroll by themselves, so that the results stay in view on a laptop.
        column = widgets.VBox([self.preset, *papers, heading, *stricter], layout={"flex": "none"})
        controls = widgets.VBox([column], layout={"height": "530px", "flex": "0 0 340px"})
        view = widgets.VBox([self.message, self.results], layout={"flex": "1 1 0"})
        super().__init__([widgets.HBox([controls, view])])

        self.preset.observe(self._load_preset, "value")
        for control in papers + stricter:
            control.observe(self._redraw, "value")
        self._load_preset()

    def scenario(self) -> Scenario:
        """The last preset, with each control that has been moved since."""
        moved = {name: v for name, v in self._controls().items() if v != self._unmoved.get(name)}
        return self._base.replace(**moved)

    def _controls(self) -> dict[str, Any]:
        values: dict[str, Any] = {name: float(f"{s.value:.4g}") for name, s in self.sliders.items()}
        del values["realization"], values[self._unused_budget]
        values |= {name: None for name, switch in self.switches.items() if not switch.value}
        return values | {"relaying": "decoders" if self.only_decoders.value else "all"}

    @property
    def _unused_budget(self) -> str:
        return "budget_ratio" if self.in_microwatts.value else "budget_uw"

    def _load_preset(self, change: Any = None) -> None:
        if (preset := self.preset.value) is None:
            return
        self._loading, self._base = True, preset
        self.in_microwatts.value = preset.budget_uw is not None
        self.only_decoders.value = preset.relaying == "decoders"
        for name, switch in self.switches.items():
            switch.value = getattr(preset, name) is not None
        for name, slider in self.sliders.items():
            if (value := getattr(preset, name, None)) is not None:
                _reach(slider, value)
        self._loading, self._unmoved = False, self._controls()
        self._redraw()

    def _redraw(self, change: Any = None) -> None:
        if self._loading:
            return
        if self._controls() != self._unmoved:
            self.preset.index = None  # its name is no longer true, and it can be chosen again
        if change and change["owner"] in self.sliders.values():
            change["owner"].readout = True
        for name in ("budget_ratio", "budget_uw"):
            self.sliders[name].layout.display = "none" if name == self._unused_budget else None
        self.sliders["eap_radius_m"].disabled = bool(self._base.eap_positions_m)
        for name, switch in self.switches.items():
            self.sliders[name].disabled = not switch.value
        try:
            scenario, realization = self.scenario(), self.sliders["realization"].value
            network = scenario.draw(realization)
            solutions = [solve(network, scheme) for scheme in SCHEMES]
        except (InputError, SolveError) as error:
            self.message.value = f'<b style="color:#B00020">{html.escape(str(error))}</b>'
            self.results.layout.display = "none"  # they belong to another setting
            return
        self.message.value, self.results.layout.display = "", None
        self.table.value = f"{_COMPACT}{_table(solutions)._repr_html_()}"
        code = html.escape(_CODE.format(scenario=scenario, realization=realization))
        self.code.value = f'<pre style="white-space:pre-wrap;line-height:1.3">{code}</pre>'
        self.picture.value = _picture(scenario, realization, network.C, solutions)


def _reach(slider: Any, value: float) -> None:
    """Move a slider to `value`, and widen its range if it must."""
    place = math.log10(value or 10.0**slider.min) if isinstance(slider, _LOG) else value
    slider.min, slider.max = min(slider.min, math.floor(place)), max(slider.max, math.ceil(place))
    slider.value = value
    slider.readout = math.isclose(slider.value, value)  # a logarithmic one cannot show 0


def _papers_presets() -> dict[str, Scenario]:
    """One for each case that a figure compares. Its horizontal axis is left to the sliders."""
    presets = {"Defaults": Scenario()}
    for figure in paper.figures("all"):
        dims = list(figure.vary) if figure.number == 4 else list(figure.vary)[:-1]
        for labels in itertools.product(*(figure.vary[dim] for dim in dims)):
            name = ", ".join([f"Fig. {figure.number}", *map(setting, dims, labels)])
            presets[name] = figure.at(**dict(zip(dims, labels, strict=True)))
    return presets


@house_style()
def _picture(scenario: Scenario, draw: int, C: float, solutions: list[Solution]) -> bytes:
    """The map, the rates, and where the budget C (W) and the ST's power go, as PNG."""
    figure, (nodes, rates, budget, power) = canvas(4, size=(6, 3.2))
    # Fixed places, since an automatic layout would double the time to redraw.
    figure.set_layout_engine("none")
    nodes.set_position((0.075, 0.12, 0.34, 0.8))
    for ax, bottom in ((rates, 0.72), (budget, 0.39), (power, 0.06)):
        ax.set_position((0.635, bottom, 0.345, 0.18))
    draw_nodes(nodes, scenario, draw)

    pairs = [(s.r_pr, s.r_sr) for s in solutions]
    _bars(rates, "Rate (bit/s/Hz)", pairs, {"primary": PRIMARY, "secondary": SECONDARY})

    costs = np.array([(s.evaluation.cost_wit, s.evaluation.cost_wpt) for s in solutions])
    title, percent = f"Budget (% of {1e6 * C:.3g} µW)", 100 * costs / (C or 1)
    _bars(budget, title, percent, {"relaying": PRIMARY, "energy": ENERGY})
    budget.set_xlim(0, 100)

    designs = [s.design for s in solutions]
    parts = 1e6 * np.real([(np.vdot(d.w_p, d.w_p), d.Q_s.trace()) for d in designs])
    _bars(power, "The ST's power (µW)", parts, {"relaying": PRIMARY, "own message": SECONDARY})
    return png_of(figure, dpi=130)


def _table(solutions: list[Solution]) -> Table:
    head = ["Scheme", "Status", "Decoder", "Weighted sum-rate", "Primary", "Secondary", "Gap", "ρ"]
    body = []
    for s in solutions:
        rates = [f"{rate:.4f}" for rate in (s.weighted_sum_rate, s.r_pr, s.r_sr)]
        numbers = [*rates, f"{s.gap:.4f}", f"{s.rho:.3f}"]
        body.append([LABELS[s.scheme], s.status, s.decoder.upper(), *numbers])
    return Table("Rates, and the gap to the proven upper bound, in bit/s/Hz", [head], body, words=3)


def _bars(ax: Axes, label: str, pairs: Any, colours: dict[str, str]) -> None:
    """A bar for each scheme, which stacks its pair of lengths. `colours` names the two parts."""
    left = np.zeros(len(pairs))
    for name, lengths, hatch in zip(colours, np.transpose(pairs), ("", "//"), strict=True):
        look: Any = {"fc": colours[name], "ec": "w", "hatch": hatch, "label": name}
        ax.barh(list(LABELS.values()), lengths, 0.6, left, **look)
        left = left + lengths
    longest = left.max() if left.any() else 1.0
    ax.set(ylim=(len(left) - 0.5, -0.5), xlim=(0, 1.05 * longest))
    ax.set_title(label, loc="left", x=-0.55, weight="bold")
    spacing = {"columnspacing": 0.6, "handlelength": 1, "handletextpad": 0.3, "borderaxespad": 0}
    ax.legend(ncols=2, loc="lower right", bbox_to_anchor=(1.04, 1), **spacing)
