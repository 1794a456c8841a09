"""The schemes' labels, and tables that show well in a terminal and in a notebook."""

import dataclasses
import html
import itertools
import re
from collections.abc import Container
from typing import Any

from ccrnlib.console import printable

# Each scheme's name, and its label in the paper.
LABELS = {
    "fd_proposed": "FD Proposed",
    "fd_zf": "FD ZF",
    "fd_noncoop": "FD Non-cooperative",
    "hd": "HD",
}
Row = tuple[str, object, str]  # quantity, value, unit


@dataclasses.dataclass(frozen=True, repr=False)
class Table:
    """Cells of plain text, which show as a table in a notebook, a terminal or a report."""

    caption: str
    head: list[list[str]]  # equal neighbours in any row but the last share a cell
    body: list[list[str]]
    words: int  # so many columns from the left hold words; the rest hold numbers

    def __repr__(self) -> str:
        rows = [[cell.replace("\n", " ") for cell in row] for row in self.head + self.body]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        return "\n".join([self.caption, *lines]).strip()

    def to_markdown(self, bold: Container[str] = ()) -> str:
        """The caption and a table. Any line of a cell that is one of `bold` is set in bold."""

        def cell(text: str) -> str:
            lines = filter(None, text.split("\n"))
            return "<br>".join(f"**{markdown(s)}**" if s in bold else markdown(s) for s in lines)

        head = [cell("\n".join(column)) for column in zip(*self.head, strict=True)]
        rule = ["---" if column < self.words else "--:" for column in range(len(head))]
        body = [list(map(cell, row)) for row in self.body]
        rows = [f"| {' | '.join(row)} |" for row in [head, rule, *body]]
        return "\n".join([markdown(self.caption), "", *rows]).strip()

    def _repr_html_(self) -> str:
        head = ""
        for row in self.head[:-1]:
            spans = [(text, len(list(same))) for text, same in itertools.groupby(row)]
            cells = [_cell("th", text, "center", span) for text, span in spans]
            head += f"<tr>{''.join(cells)}</tr>"
        head += self._row("th", self.head[-1])
        body = "\n".join(self._row("td", row) for row in self.body)
        # The classes keep MathJax from reading a label's dollar signs.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><p>{html.escape(self.caption)}</p>\n'
            f'<table style="margin-left:0;table-layout:auto"><thead>{head}</thead>\n'
            f"<tbody>{body}</tbody></table></div>"
        )

    def _row(self, tag: str, row: list[str]) -> str:
        cells = [_cell(tag, text, "left") for text in row[: self.words]]
        cells += [_cell(tag, text, "right") for text in row[self.words :]]
        return f"<tr>{''.join(cells)}</tr>"


def markdown(value: object) -> str:
    """`value` on one line, with whatever would start Markdown or HTML escaped."""
    line = " ".join(str(value).split()).replace("&", "&amp;").replace("<", "&lt;")
    inline = r"[\\`*|$~]|(?<![^\W_])_|_(?![^\W_])|(?<=\])[(\[:]"
    return re.sub(rf"{inline}|^[#>]|^[-+](?=[ -])", r"\\\g<0>", line)


def _cell(tag: str, text: str, align: str, span: int = 1) -> str:
    wide = f' colspan="{span}"' if span > 1 else ""
    lines = html.escape(text).replace("\n", "<br>").replace(" %", "&nbsp;%")
    is_label = tag == "td" and align == "left" and len(text) <= 20
    style = f"text-align:{align};white-space:nowrap" if is_label else f"text-align:{align}"
    return f'<{tag}{wide} style="{style}">{lines}</{tag}>'


class Tabular:
    """An object that shows its `_rows()` as a table of quantities, values and units."""

    def _rows(self) -> list[Row]:
        raise NotImplementedError

    def _cells(self) -> list[list[str]]:
        return [
            [name, f"{value:.6g}" if isinstance(value, float) else str(value), unit]
            for name, value, unit in self._rows()
        ]

    def __str__(self) -> str:
        cells = [tuple(map(printable, row)) for row in self._cells()]
        width = max(len(name) for name, _, _ in cells)
        return "\n".join(f"{name:{width}}  {value} {unit}".rstrip() for name, value, unit in cells)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def _repr_html_(self) -> str:
        head = [type(self).__name__, "Value", "Unit"]
        return Table("", [head], self._cells(), words=3)._repr_html_()
