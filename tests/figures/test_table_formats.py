"""A table as Markdown and as LaTeX. A user's text stays text in both."""

import html
import re

import pandas as pd
import pytest
from markdown_it import MarkdownIt

from ccrnlib.figures import table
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
    claims = Table("", [["", "K = 3"], ["Claim", "HD"]], [["yes\nin 3 draws", "1"]], 1)
    assert claims.to_markdown(bold=["yes"]).splitlines() == [
        "| Claim | K = 3<br>HD |",
        "| --- | --: |",
        "| **yes**<br>in 3 draws | 1 |",
    ]


@pytest.mark.parametrize(
    ("text", "typeset"),
    [
        (r"\input{x}", r"\textbackslash{}input\{x\}"),
        ("5% & $a_b$ #1", r"5\% \& \$a\_b\$ \#1"),
        ("[a] ~^<|", r"{[}a] \textasciitilde{}\textasciicircum{}$<$$|$"),
        ("ρ θ² P₀", r"$\rho$ $\theta$\textsuperscript{2} P\textsubscript{0}"),
        ("µ ± − -3 a--b", r"$\mu$ $\pm$ $-$ $-$3 a-{}-b"),
    ],
)
def test_latex_escapes_text_and_typesets_our_symbols(text, typeset):
    source = table(pd.DataFrame({"Name": [text], "Rate": [1.0]}), text).to_latex()
    assert rf"\caption{{{typeset}}}" in source
    assert f"\n{typeset} & 1.000 \\\\\n" in source


def test_a_wide_table_takes_both_columns_and_a_long_one_is_split():
    assert table(pd.DataFrame([[0.5] * 5])).to_latex().startswith(r"\begin{table}")
    source = table(pd.DataFrame([[0.5] * 12] * 70)).to_latex()
    assert (source.count(r"\begin{table*}"), source.count("0.500")) == (2, 12 * 70)
