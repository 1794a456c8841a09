"""The explorer's widgets, without a browser."""

import html
import re

import pytest

import ccrnlib as cc
from ccrnlib import edits, paper
from ccrnlib.figures.explorer import Explorer, _picture


@pytest.fixture(autouse=True)
def no_picture(monkeypatch):
    """Drawing takes twenty times as long as solving."""
    monkeypatch.setattr("ccrnlib.figures.explorer._picture", lambda *_: b"")


def rates(scenario, realization=0):
    return [f"{cc.solve(scenario.draw(realization), s).weighted_sum_rate:.4f}" for s in cc.SCHEMES]


def test_each_preset_is_shown_as_it_is():
    explorer = Explorer()
    presets = explorer.preset.options
    assert presets["Fig. 8, L = 6"] == paper.figure(8).at(eap_antennas=6)
    assert {label.split(",")[0] for label in presets} == {
        "Defaults",
        *(f"Fig. {n}" for n in range(3, 11)),
    }
    for label, scenario in presets.items():
        explorer.preset.label = label
        assert explorer.scenario() == scenario
        assert all(rate in explorer.table.value for rate in rates(scenario))


def test_the_python_shown_repeats_the_view(monkeypatch, capsys):
    explorer = Explorer()
    explorer.preset.label = "Fig. 4, Example 1"
    explorer.sliders["realization"].value = 5
    monkeypatch.setattr("ccrnlib.figures.explorer._picture", _picture)
    explorer.in_microwatts.value = True
    assert bytes(explorer.picture.value).startswith(b"\x89PNG")
    exec(html.unescape(re.sub("</?pre.*?>", "", explorer.code.value)), names := {})
    assert pytest.approx(1e-6 * explorer.sliders["budget_uw"].value) == names["network"].C
    assert all(f"{s.weighted_sum_rate:.4f}" in explorer.table.value for s in names["solutions"])
    printed = capsys.readouterr().out
    assert all(str(solution) in printed for solution in names["solutions"])


def test_an_impossible_setting_gives_a_message_and_the_controls_keep_working():
    explorer = Explorer()
    explorer.sliders["n_eaps"].value = explorer.sliders["eap_antennas"].value = 16
    assert "size limit" in explorer.message.value
    explorer.sliders["n_eaps"].value = 1
    assert not explorer.message.value
    assert rates(cc.Scenario(n_eaps=1, eap_antennas=16))[0] in explorer.table.value


def test_the_stricter_physics_is_off_until_it_is_switched_on():
    strict = cc.Scenario(
        relaying="decoders", sensitivity_dbm=-22, saturation_dbm=-8, circuit_power_uw=2
    )
    explorer = Explorer({"Defaults": cc.Scenario(), "Strict": strict.replace(saturation_dbm=-15)})
    assert explorer.scenario() == cc.Scenario()
    for switch in (explorer.only_decoders, *explorer.switches.values()):
        switch.value = True
    explorer.sliders["circuit_power_uw"].value = 2
    assert explorer.scenario() == strict
    assert all(rate in explorer.table.value for rate in rates(strict))
    assert rates(strict) != rates(cc.Scenario())

    explorer.sliders["saturation_dbm"].value = -30
    assert "saturation_dbm is -30, which is below sensitivity_dbm, -22" in explorer.message.value
    for label in ("Strict", "Defaults"):
        explorer.preset.label = label
        assert explorer.scenario() == explorer.preset.value
        assert not explorer.message.value


def test_a_preset_outside_the_sliders_is_kept_and_loses_its_name_when_one_moves():
    mine = cc.Scenario(p0_dbm=46.54321, theta2_db=-133, d_sp_m=0.5, c3=0, c4=5e4, budget_uw=1e-3)
    explorer = Explorer({"Mine": mine})
    assert (explorer.preset.label, explorer.scenario()) == ("Mine", mine)
    assert all(rate in explorer.table.value for rate in rates(mine))
    for name, slider in explorer.sliders.items():
        if name in mine.changes() and slider.readout:
            assert slider.value == pytest.approx(getattr(mine, name))
    assert [name for name, slider in explorer.sliders.items() if not slider.readout] == ["c3"]
    explorer.sliders["realization"].value = 1
    assert explorer.preset.label == "Mine"
    explorer.sliders["c1"].value, explorer.in_microwatts.value = 2, False
    assert explorer.preset.label is None
    assert explorer.scenario() == mine.replace(c1=2, budget_ratio=0.1)
    explorer.preset.label = "Mine"
    assert explorer.scenario() == mine


def test_after_an_edit_to_the_model_it_shows_no_result(monkeypatch):
    monkeypatch.setitem(edits.SHIPPED, "model/evaluation.py", "another text")
    explorer = Explorer()
    assert "sca_literal" in explorer.message.value
    assert not explorer.table.value
