"""The site, built by `make docs` and opened from the disk in Chromium."""

import html
import os
import re
import shutil
import subprocess
import sys
from urllib.parse import unquote, urlsplit

import pytest
from cases import ROOT
from small_notebooks import shipped

pytestmark = pytest.mark.browser


@pytest.fixture(scope="module")
def site():
    folder = ROOT / "build" / "site"
    shutil.rmtree(folder, ignore_errors=True)  # an old page must not stand in for a missing one
    subprocess.run([sys.executable, ROOT / "make.py", "--no-setup", "docs"], check=True)
    return folder


@pytest.fixture
def page(site):
    """The front page, in a browser that has no network. The site must not ask for one."""
    from playwright.sync_api import expect, sync_playwright  # `make test` does not install it

    chromium = (
        os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    )
    assert chromium, "Install Chromium, or set CHROMIUM to its path."
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    expect.set_options(timeout=60_000)
    failed = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=quiet)
        page = browser.new_page(viewport={"width": 1400, "height": 900})
        page.route(re.compile("^http"), lambda route: route.abort())
        page.on("requestfailed", lambda request: failed.append(request.url))
        page.goto((site / "index.html").as_uri())
        yield page
    assert [address for address in failed if address.startswith("http")] == []


def test_the_sidebar_leads_to_a_notebook_with_its_figure(page):
    page.locator(".sidebar-tree a[href*=fig08]").click()
    page.wait_for_url(re.compile("fig08"))
    figure = page.locator(".cell_output img").first
    assert figure.is_visible()
    assert figure.evaluate("image => image.naturalWidth") > 400


@pytest.mark.parametrize(
    ("words", "found"),
    [("dirty paper coding", "docs/glossary"), ("max_cost", "docs/reference"), ("budget", "fig06")],
)
def test_the_search_finds_the_manual_the_reference_and_the_notebooks(page, words, found):
    page.locator(".sidebar-search").fill(words)
    page.keyboard.press("Enter")
    page.locator(f"#search-results a[href*='{found}']").first.click()
    page.wait_for_url(re.compile(found + r"\w*\.html"))
    assert words.split()[0] in page.locator("article").inner_text()


@pytest.mark.parametrize("name", ["docs/problem", "notebooks/start_here"])
def test_formulas_are_typeset(page, site, name):
    from playwright.sync_api import expect

    page.goto((site / f"{name}.html").as_uri())
    expect(page.locator("mjx-container").first).to_be_visible()
    expect(page.locator(".math:not(:has(mjx-container)), mjx-merror")).to_have_count(0)


def test_every_page_is_in_the_sidebar(site):
    front = (site / "index.html").read_text(encoding="utf-8")
    listed = re.findall(r'class="toctree-l1"><a [^>]*href="([^"]+)\.html"', front)
    reports = [*ROOT.glob("figures/**/REPORT.md"), *ROOT.glob("figures/**/APPENDIX.md")]
    reports = [path for path in reports if path.parent.name in ("figures", "extras")]
    for path in [
        *ROOT.glob("docs/*.md"),
        *shipped("*.ipynb"),
        *shipped("extras/*.ipynb"),
        *reports,
    ]:
        assert listed.count(path.relative_to(ROOT).with_suffix("").as_posix()) == 1, path
    titles = re.findall(r'class="toctree-l1"><a [^>]*>(.*?)</a>', front)
    assert len(set(titles)) == len(listed)


def test_a_table_of_verdicts_has_lines_between_its_rows(page, site):
    page.goto((site / "notebooks/fig08_transmit_power.html").as_uri())
    row = page.locator(".cell_output table").last.locator("tbody tr").first
    assert row.evaluate("row => getComputedStyle(row).borderBottomWidth") == "1px"


def test_every_link_and_picture_leads_somewhere(site):
    """Sphinx checks the links of the Markdown, but not those in raw HTML or in a cell's output."""
    pages = {path: path.read_text(encoding="utf-8") for path in site.rglob("*.html")}
    broken = set()
    for path, text in pages.items():
        for address in set(re.findall(r'<(?:a|img) [^>]*?(?:href|src)="([^"]*)"', text)):
            link = urlsplit(html.unescape(address))
            if link.scheme:
                continue
            target = (path.parent / unquote(link.path)).resolve() if link.path else path
            anchor = f'id="{unquote(link.fragment)}"' if link.fragment else ""
            if not target.exists() or anchor not in pages.get(target, ""):
                broken.add(f"{path.relative_to(site)}: {address}")
    assert len(pages) > 40
    assert broken == set()
