"""A table as Markdown and as LaTeX. A user's text stays text in both."""

import html
import re

import pytest
from markdown_it import MarkdownIt

from ccrnlib.model.display import Table

RISKY = ["a|b", "*x* _y_ `z`", "<b>&amp;", "[a](b) ![c](d)", "# 1", "> q", "- i", "~~s~~ \\", "---"]


def rendered(text):
    return MarkdownIt("commonmark").enable(["table", "strikethrough"]).render(text)


@pytest.mark.parametrize("text", RISKY)
def test_markdown_shows_a_users_text_as_it_was_typed(text):
    page = rendered(Table(text, [[text, "n"]], [[text, "-1.5"]], 1).to_markdown())
    shown = [html.unescape(cell) for _, cell in re.findall(r"<(p|th|td)\b[^>]*>(.*?)</\1>", page)]
    assert shown == [text, text, "n", text, "-1.5"]
    assert set(re.findall(r"<(\w+)", page)) == {"p", "table", "thead", "tbody", "tr", "th", "td"}


def test_markdown_keeps_every_heading_and_line():
    table = Table("", [["", "K = 3"], ["Claim", "HD"]], [["yes\nin 3 draws", "1"]], 1)
    assert table.to_markdown(bold=["yes"]).splitlines() == [
        "| Claim | K = 3<br>HD |",
        "| --- | --: |",
        "| **yes**<br>in 3 draws | 1 |",
    ]
