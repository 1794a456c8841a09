"""Sliders over a `Scenario`. Every change solves all four schemes again."""

import html
from collections.abc import Mapping
from typing import Any

import ipywidgets as widgets

from ccrnlib.errors import InputError, SolveError
from ccrnlib.figures.explorer import views
from ccrnlib.methods import solve
from ccrnlib.model.scenario import Scenario
from ccrnlib.model.schemes import SCHEMES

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
    "realization": ("Realization", _WHOLE, 0, 299, 1),
}
# Stricter physics than the paper's. The harvester's two limits each have a switch.
STRICTER_SLIDERS = {
    "sensitivity_dbm": ("Sensitivity (dBm)", _LINEAR, -40, 10, 1),
    "saturation_dbm": ("Saturation (dBm)", _LINEAR, -40, 10, 1),
    "circuit_power_uw": ("ST's circuits (µW)", _LINEAR, 0, 50, 0.5),
}
SWITCHES = {  # field: (label, where its slider starts)
    "sensitivity_dbm": ("Harvester threshold", -22),
    "saturation_dbm": ("Harvester saturation", -8),
}


class Explorer(widgets.VBox):
    """`presets` names the scenarios on offer. A preset also sets the fields with no slider."""

    def __init__(self, presets: Mapping[str, Scenario]) -> None:
        look = {"style": {"description_width": "145px"}, "layout": {"width": "335px"}}
        self.preset = widgets.Dropdown(options=dict(presets), description="Preset", **look)
        self.in_microwatts = widgets.Checkbox(description="Budget in µW", **look)
        self.sliders = {
            name: kind(
                description=label, min=low, max=high, step=step, continuous_update=False, **look
            )
            for name, (label, kind, low, high, step) in (SLIDERS | STRICTER_SLIDERS).items()
        }
        self.only_decoders = widgets.Checkbox(description="Only decoders relay", **look)
        self.switches = {}
        for name, (label, start) in SWITCHES.items():
            self.switches[name] = widgets.Checkbox(description=label, **look)
            self.sliders[name].value = start
        self.message, self.table, self.code = widgets.HTML(), widgets.HTML(), widgets.HTML()
        self.picture = widgets.Image(format="png", layout={"max_width": "980px", "width": "100%"})
        self.results = widgets.VBox([self.picture, self.table, self.code])
        papers = [self.in_microwatts, *(self.sliders[name] for name in SLIDERS)]
        switches = [*self.switches.values(), self.only_decoders]
        stricter = [self.sliders[name] for name in STRICTER_SLIDERS]
        heading = widgets.HTML("<b>Stricter physics</b> (the paper has none of these)")
        panels = [_wrapped([self.preset, *papers]), heading, _wrapped(switches), _wrapped(stricter)]
        super().__init__([*panels, self.message, self.results])

        self._loading = False
        self.preset.observe(self._load_preset, "value")
        for control in papers + switches + stricter:
            control.observe(self._redraw, "value")
        self._load_preset()

    def scenario(self) -> Scenario:
        """What the controls now say."""
        values: dict[str, Any] = {
            name: float(f"{slider.value:.4g}") for name, slider in self.sliders.items()
        }
        del values["realization"], values[self._unused_budget]
        values |= {name: None for name, switch in self.switches.items() if not switch.value}
        values["relaying"] = "decoders" if self.only_decoders.value else "all"
        return self.preset.value.replace(**values)

    @property
    def _unused_budget(self) -> str:
        return "budget_ratio" if self.in_microwatts.value else "budget_uw"

    def _load_preset(self, change: Any = None) -> None:
        self._loading, preset = True, self.preset.value
        self.in_microwatts.value = preset.budget_uw is not None
        self.only_decoders.value = preset.relaying == "decoders"
        for name, switch in self.switches.items():
            switch.value = getattr(preset, name) is not None
        for name, slider in self.sliders.items():
            value = getattr(preset, name, None)
            if value is not None:
                slider.value = value
        self._loading = False
        self._redraw()

    def _redraw(self, change: Any = None) -> None:
        if self._loading:
            return
        for name in ("budget_ratio", "budget_uw"):
            self.sliders[name].layout.display = "none" if name == self._unused_budget else None
        self.sliders["eap_radius_m"].disabled = bool(self.preset.value.eap_positions_m)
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
        self.table.value = views.table(solutions)
        self.code.value = f"<pre>{html.escape(views.code(scenario, realization))}</pre>"
        self.picture.value = views.picture(scenario, realization, network, solutions)


def _wrapped(controls: list[widgets.Widget]) -> widgets.HBox:
    return widgets.HBox(controls, layout={"flex_flow": "row wrap"})
