"""The explorer, and a copy of a notebook, in a real browser on a laptop's screen.

CHROMIUM names the browser if it is not on the PATH, and SCREENSHOT a picture to save.
"""

import json
import os
import secrets
import shutil
import sys
import urllib.request

import pytest
from cases import ROOT
from processes import free_port, started, wait_for

import ccrnlib as cc

pytestmark = pytest.mark.browser
OFFLINE = [
    "--LabApp.news_url=None",
    "--LabApp.extension_manager=readonly",
    "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
]
QUIET = ["background-networking", "component-update", "sync", "quic"]


def rates(scenario):
    return [f"{cc.solve(scenario.draw(0), s).weighted_sum_rate:.4f}" for s in cc.SCHEMES]


@pytest.fixture
def expect():
    from playwright.sync_api import expect  # `make test` does not install it

    expect.set_options(timeout=90_000)
    return expect


@pytest.fixture
def lab(tmp_path, expect):
    """A function that opens one of our notebooks in a JupyterLab of its own."""
    from playwright.sync_api import sync_playwright

    chromium = (
        os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    )
    assert chromium, "Install Chromium, or set CHROMIUM to its path."
    port, token = free_port(), secrets.token_hex()
    folders = {
        f"JUPYTER_{kind}_DIR": str(tmp_path / f".{kind}") for kind in ("CONFIG", "DATA", "RUNTIME")
    }
    command = [sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root", *OFFLINE]
    command += ["--ip=127.0.0.1", f"--port={port}"]
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def answers():
        try:
            return direct.open(f"http://127.0.0.1:{port}/api").status == 200
        except OSError:
            return False

    def opened(name):
        shutil.copy(ROOT / "notebooks" / name, tmp_path)
        page = browser.new_page(viewport={"width": 1366, "height": 768})
        page.set_default_timeout(90_000)
        page.goto(f"http://127.0.0.1:{port}/lab/tree/{name}?token={token}")
        page.add_style_tag(content=".Toastify { display: none }")
        expect(page.locator(".jp-StatusBar-Widget")).to_contain_text("Idle")
        return page

    environment = os.environ | folders | {"JUPYTER_TOKEN": token}
    with started(command, tmp_path / "log", cwd=tmp_path, env=environment):
        wait_for(answers)
        with sync_playwright() as playwright:
            quiet = [f"--disable-{feature}" for feature in QUIET]
            browser = playwright.chromium.launch(
                executable_path=chromium, args=quiet, ignore_default_args=["--hide-scrollbars"]
            )
            yield opened


def test_the_results_follow_a_slider_and_stay_in_view(lab, expect):
    page = lab("explore.ipynb")
    page.locator(".jp-CodeCell .cm-content").first.click()
    page.keyboard.press("Control+Enter")
    shown, preset = page.locator(".widget-html td:nth-child(4)"), page.locator(".widget-dropdown")
    expect(shown).to_have_text(rates(cc.Scenario()))

    def slider(label):
        return page.locator(".widget-slider", has_text=label)

    picture, output = page.locator("img.widget-image"), page.locator(".jp-OutputArea-output").first
    expect(picture).not_to_have_js_property("naturalWidth", 0)
    output.evaluate("element => element.scrollIntoView()")
    if path := os.environ.get("SCREENSHOT"):
        output.screenshot(path=path)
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
    expect(preset.locator("select")).to_have_value("")
    for label in ("PT power", "ST's circuits"):  # the first and the last
        slider(label).locator(".noUi-handle").hover()
        for result in (picture, page.locator(".widget-html td").last):
            expect(result).to_be_in_viewport(ratio=0.99, timeout=5000)

    preset.locator("select").select_option("Fig. 4, Example 1")
    expect(slider("EAPs K").locator(".widget-readout")).to_have_text("2")
    slider("EAPs K").locator(".noUi-handle").press("ArrowRight")
    expect(page.get_by_text("n_eaps is 3, but eap_positions_m has 2")).to_be_visible()
    preset.locator("select").select_option("Defaults")
    expect(shown).to_have_text(rates(cc.Scenario()))
    expect(shown.first).to_be_visible()


def test_a_duplicate_writes_its_own_files_and_a_cell_replaces_its_record(lab, expect, tmp_path):
    page, out = lab("own_figure.ipynb"), tmp_path / "output"
    notebook = page.locator(".jp-NotebookPanel").last

    def run(name, parameters=None, menu="Run All Cells"):
        if parameters:
            notebook.locator(".jp-CodeCell .cm-content").first.click()
            page.keyboard.press("Control+End")
            page.keyboard.insert_text(f"\n{parameters}")
        page.locator(".lm-MenuBar-item", has_text="Run").click()
        page.locator(".lm-Menu-itemLabel").get_by_text(menu, exact=True).click()
        wait_for((out / f"{name}.json").exists)
        return json.loads((out / f"{name}.json").read_text(encoding="utf-8"))

    run("own_figure", "realizations = 3")
    originals = {path: path.read_bytes() for path in out.iterdir()}
    page.locator(".jp-DirListing-item", has_text="own_figure.ipynb").click(button="right")
    page.locator(".lm-Menu-itemLabel").get_by_text("Duplicate", exact=True).click()
    page.locator(".jp-DirListing-item", has_text="own_figure-Copy1").dblclick()
    expect(page.locator(".jp-StatusBar-Widget")).to_contain_text("own_figure-Copy1")
    expect(page.locator(".jp-StatusBar-Widget")).to_contain_text("Idle")
    record = run("own_figure-Copy1", 'field, grid, realizations = "p0_dbm", "10, 20", 2')

    assert {path: path.read_bytes() for path in originals} == originals
    copies = {path.suffix for path in out.glob("own_figure-Copy1.*")}
    assert copies == {path.suffix for path in originals} >= {".pdf", ".csv", ".mat"}
    assert record["shows"].startswith("Power of each EAP, P₀ (dBm)")
    expect(notebook).to_contain_text(f"files are {out / 'own_figure-Copy1'}.*")

    (out / "own_figure-Copy1.json").unlink()
    notebook.locator(".jp-CodeCell .cm-content", has_text="run.sweep").click()
    page.keyboard.press("Control+a")
    page.keyboard.insert_text("data = run.sweep(cc.Scenario(c2=3), {field: [0, 5, 10]})")
    record = run("own_figure-Copy1", menu="Run Selected Cell and All Below")
    assert [counts["solves"] for counts in record["sweeps"]] == [3 * 4 * 2]
