"""The explorer's widgets without a browser, and then in a real one."""

import html
import os
import re
import secrets
import shutil
import sys
import urllib.request

import pytest
from cases import ROOT
from processes import free_port, started, wait_for

import ccrnlib as cc
from ccrnlib import paper
from ccrnlib.figures.explorer import Explorer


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


def test_the_python_shown_repeats_the_view():
    explorer = Explorer()
    explorer.preset.label = "Fig. 4, Example 1"
    explorer.sliders["realization"].value, explorer.in_microwatts.value = 5, True
    exec(html.unescape(re.sub("</?pre>", "", explorer.code.value)), names := {})
    assert pytest.approx(1e-6 * explorer.sliders["budget_uw"].value) == names["network"].C
    assert all(f"{s.weighted_sum_rate:.4f}" in explorer.table.value for s in names["solutions"])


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


@pytest.fixture
def lab(tmp_path):
    """The address of explore.ipynb in a JupyterLab of its own."""
    shutil.copy(ROOT / "notebooks" / "explore.ipynb", tmp_path)
    port, token = free_port(), secrets.token_hex()
    folders = {
        f"JUPYTER_{kind}_DIR": str(tmp_path / f".{kind}") for kind in ("CONFIG", "DATA", "RUNTIME")
    }
    command = [
        sys.executable,
        "-m",
        "jupyterlab",
        "--no-browser",
        "--allow-root",
        "--ip=127.0.0.1",
        f"--port={port}",
    ]
    offline = [
        "--LabApp.news_url=None",
        "--LabApp.extension_manager=readonly",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def answers():
        try:
            return direct.open(f"http://127.0.0.1:{port}/api").status == 200
        except OSError:
            return False

    with started(
        command + offline,
        tmp_path / "log",
        cwd=tmp_path,
        env=os.environ | folders | {"JUPYTER_TOKEN": token},
    ):
        wait_for(answers)
        yield f"http://127.0.0.1:{port}/lab/tree/explore.ipynb?token={token}"


@pytest.mark.browser
def test_moving_a_slider_in_a_browser_changes_the_numbers(lab):
    """CHROMIUM names the browser if it is not on the PATH, and SCREENSHOT a picture to save."""
    from playwright.sync_api import expect, sync_playwright  # `make test` does not install it

    chromium = (
        os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    )
    assert chromium, "Install Chromium, or set CHROMIUM to its path."
    quiet = [
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--disable-quic",
    ]
    expect.set_options(timeout=90_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=quiet)
        page = browser.new_page(viewport={"width": 1500, "height": 1700})
        page.goto(lab)
        expect(page.locator(".jp-StatusBar-Widget")).to_contain_text("Idle")
        page.locator(".jp-CodeCell .cm-content").first.click()
        page.keyboard.press("Control+Enter")
        shown = page.locator(".widget-html td:nth-child(4)")
        expect(shown).to_have_text(rates(cc.Scenario()))

        def slider(label):
            return page.locator(".widget-slider", has_text=label)

        picture = page.locator("img.widget-image")
        expect(picture).not_to_have_js_property("naturalWidth", 0)
        before = picture.get_attribute("src")
        handle = slider("EAP power").locator(".noUi-handle")
        handle.hover()
        page.mouse.down()
        page.mouse.move(handle.bounding_box()["x"] + 30, handle.bounding_box()["y"] + 5, steps=5)
        page.mouse.up()
        power = float(slider("EAP power").locator(".widget-readout").inner_text())
        assert power > 20
        expect(shown).to_have_text(rates(cc.Scenario(p0_dbm=power)))
        expect(picture).not_to_have_attribute("src", before)  # it follows the table
        if path := os.environ.get("SCREENSHOT"):
            no_news = ".Toastify { display: none }"
            page.locator(".jp-OutputArea-output").first.screenshot(path=path, style=no_news)

        page.locator(".widget-dropdown select").select_option("Fig. 4, Example 1")
        expect(slider("EAPs K").locator(".widget-readout")).to_have_text("2")
        slider("EAPs K").locator(".noUi-handle").press("ArrowRight")
        expect(page.get_by_text("n_eaps is 3, but eap_positions_m has 2")).to_be_visible()
        page.locator(".widget-dropdown select").select_option("Defaults")
        expect(shown).to_have_text(rates(cc.Scenario()))
        expect(shown.first).to_be_visible()
