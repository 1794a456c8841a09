"""The docs' code runs, their links lead somewhere, imports run one way."""

import ast
import re

import pytest
from cases import ROOT

import ccrnlib as cc
from ccrnlib.model.solution import Settings

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
# A part may import only from the lines above its own. docs/development.md has the same map.
LAYERS = [
    {"version", "errors", "console"},
    {"spelling"},
    {"numerics"},
    {"model"},
    {"sca", "optimum"},
    {"methods"},
    {"tools.files", "tools.fingerprint"},
    {"tools.sweeps"},
    {"paper"},
    {"published"},
    {"figures"},
    {"tools.cli", "compat"},
    {"__init__", "__main__"},
]


def text(path):
    return (ROOT / path).read_text(encoding="utf-8")


def blocks(page, language):
    found = re.findall(rf"```{language}\n(.*?)```", text(page), re.DOTALL)
    return [block for block in found if not block.startswith("# Untested")]


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_the_python_in_the_docs_runs(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks(page, "python")), {})
    assert capsys.readouterr().out or list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "page",
    [*PAGES, *ROOT.glob("notebooks/*.ipynb"), *ROOT.glob("notebooks/extras/*.ipynb")],
    ids=lambda page: page.name,
)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", text(page)):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", text(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_docs_name_real_code_and_every_option():
    rows = re.findall(r"`([\w.]+)` \| \[(\S+)\]", text("docs/equations.md"))
    assert len(rows) > 20
    for name, file in rows:
        assert re.search(rf"(def |class |^ +){name}\b", text(f"ccrnlib/{file}"), re.MULTILINE)
    for name in re.findall(r"`(test_\w+)`", text("docs/errata.md")):
        assert f"def {name}(" in text("tests/test_paper.py")
    for page, names in (
        ("model", cc.Scenario.__dataclass_fields__),
        ("files", cc.Network.__dataclass_fields__),
        ("methods", [*Settings.__dataclass_fields__, *cc.Status]),
    ):
        assert [name for name in names if f"`{name}`" not in text(f"docs/{page}.md")] == []


def test_the_readme_repeats_the_reports_headline():
    headline = re.search(r"Of \d+ [^.]*claims[^.]*\.", " ".join(text("figures/REPORT.md").split()))
    assert headline[0] in " ".join(text("README.md").split())


def test_the_map_in_the_manual_has_the_layers():
    rows = re.findall(r"^\| (.*?) \|", text("docs/development.md").partition("## A map")[2], re.M)
    parts = [set(re.findall(r"`([\w/]+?)(?:/|\.py)`", row)) for row in rows]
    mapped = [{name.replace("/", ".") for name in row} for row in parts if row]
    assert mapped == LAYERS[:-1]


def part_of(module):
    """For example, "ccrnlib.tools.files.matlab" is in "tools.files"."""
    names = module.split(".")[1:]
    return ".".join(names[:2] if names[0] == "tools" else names[:1])


def imports_in(node, function=None):
    """Each module of ours that is imported, with the function that holds the import, if any."""
    if isinstance(node, ast.ImportFrom):
        assert not node.level, "write imports in full"
        yield from ((f"{node.module}.{alias.name}", function) for alias in node.names)
    elif isinstance(node, ast.Import):
        yield from ((alias.name, function) for alias in node.names)
    for child in ast.iter_child_nodes(node):
        yield from imports_in(child, node.name if isinstance(node, ast.FunctionDef) else function)


def test_imports_run_one_way():
    level = {part: number for number, layer in enumerate(LAYERS) for part in layer}
    for path in (ROOT / "ccrnlib").rglob("*.py"):
        own = part_of(".".join(path.relative_to(ROOT).with_suffix("").parts))
        for module, function in imports_in(ast.parse(text(path))):
            if not module.startswith("ccrnlib."):
                continue
            part = part_of(module)
            # The one exception: a model class's load and save fetch the file code when called.
            if (own, part) == ("model", "tools.files") and function in ("load", "save"):
                continue
            assert part == own or level[part] < level[own], f"{path} imports {module}"
