"""Every public name is in the reference with a usable docstring, and the examples run."""

import doctest
import enum
import importlib
import inspect
import re

import pytest
from cases import ROOT

import ccrnlib as cc
from ccrnlib.figures import curves, table
from ccrnlib.paper import figure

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


def public_callables():
    """Each public function and class, and each class's own public methods and properties."""
    for module in map(importlib.import_module, PUBLIC):
        for name in module.__all__:
            thing = getattr(module, name)
            if callable(thing):
                yield pytest.param(thing, None, id=name)
            for key in vars(thing) if inspect.isclass(thing) else ():
                member = getattr(thing, key, None)
                if key[0] != "_" and (inspect.isroutine(member) or isinstance(member, property)):
                    yield pytest.param(member, thing, id=f"{name}.{key}")


def has_word(text, word):
    return re.search(rf"(?<!\w){word}(?!\w)", text)


@pytest.mark.parametrize(("thing", "owner"), list(public_callables()))
def test_a_docstring_names_every_argument_and_the_result(thing, owner):
    text = (thing.__doc__ or "").partition(">>>")[0]
    if isinstance(thing, property):
        assert text or f"{thing.fget.__name__}:" in owner.__doc__
        return
    assert len(text.split()) >= 5
    assert not text.startswith(f"{thing.__name__}("), "this is the one that dataclass makes up"
    if inspect.isclass(thing) and issubclass(thing, Exception | enum.Enum):
        return
    signature = inspect.signature(thing.__init__ if inspect.isclass(thing) else thing)
    names = [name for name in signature.parameters if name != "self" and name[0] != "_"]
    assert [name for name in names if not has_word(text, name)] == []
    if "Args:" in text and not inspect.isclass(thing) and signature.return_annotation is not None:
        assert "Returns:" in text or "Yields:" in text


@pytest.mark.parametrize(
    "thing",
    [cc.Scenario, cc.Network, cc.Design, cc.solve, cc.evaluate, cc.sweep, curves, table, figure],
    ids=lambda thing: thing.__name__,
)
def test_the_main_names_have_an_example(thing):
    assert ">>> " in thing.__doc__
    assert thing.__module__ in WITH_EXAMPLES
