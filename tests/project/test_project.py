"""The docs' code runs, imports run one way."""

import ast
import re

import pytest
from cases import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
# A part may import only from the lines above its own.
LAYERS = [
    {"version", "errors", "console"},
    {"spelling", "fingerprint", "disk"},
    {"numerics", "files", "edits"},
    {"model"},
    {"sca", "optimum"},
    {"methods"},
    {"sweeps"},
    {"paper"},
    {"published"},
    {"figures"},
    {"commands"},
    {"compat"},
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


def test_the_docs_name_real_code():
    rows = re.findall(r"`([\w.]+)` \| \[(\S+)\]", text("docs/glossary.md"))
    assert len(rows) > 15
    for name, file in rows:
        assert re.search(rf"(def |class |^ +){name}\b", text(f"ccrnlib/{file}"), re.MULTILINE)
    for name in re.findall(r"`(test_\w+)`", text("docs/errata.md")):
        assert f"def {name}(" in text("tests/sca/test_paper.py")


def test_the_readme_repeats_the_reports_headline():
    headline = re.search(r"Of \d+ [^.]*claims[^.]*\.", " ".join(text("figures/REPORT.md").split()))
    assert headline[0] in " ".join(text("README.md").split())


def parts_imported_by(path):
    for node in ast.walk(ast.parse(text(path))):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, "write imports in full"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        yield from (name.split(".")[1] for name in names if name.startswith("ccrnlib."))


def test_imports_run_one_way():
    level = {part: number for number, layer in enumerate(LAYERS) for part in layer}
    for path in (ROOT / "ccrnlib").rglob("*.py"):
        own = path.relative_to(ROOT).with_suffix("").parts[1]
        for part in parts_imported_by(path):
            assert part == own or level[part] < level[own], f"{path} imports {part}"
