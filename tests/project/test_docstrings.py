"""Every public name is in the reference, and the examples run."""

import doctest
import importlib
import re

import pytest
from cases import ROOT

PUBLIC = ["ccrnlib", "ccrnlib.figures", "ccrnlib.paper", "ccrnlib.sca"]
WITH_EXAMPLES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted(ROOT.glob("ccrnlib/**/*.py"))
    if path.stem.isidentifier() and ">>> " in path.read_text(encoding="utf-8")
]


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    failed, attempted = doctest.testmod(importlib.import_module(name), optionflags=flags)
    assert attempted and not failed


@pytest.mark.parametrize("name", PUBLIC)
def test_every_public_name_is_in_the_reference(name):
    page = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    listed = re.findall(rf"^\.\. (?:auto|py:)\w+:: {re.escape(name)}\.(\w+)$", page, re.MULTILINE)
    assert sorted(listed) == sorted(importlib.import_module(name).__all__)
