"""A table for a paper in IEEEtran, under pdflatex."""

import itertools
import re
import textwrap
import unicodedata

from IPython.core.latex_symbols import reverse_latex_symbol

from ccrnlib.model import display

ROWS = 50  # fit on a page
LETTER, PADDING, COLUMN = 4, 12, 252  # pt: a mean letter, the room between columns, and a column
_SIGNS = {sign: f"\\{sign}" for sign in "#$%&_{}"} | {sign: f"{{{sign}}}" for sign in "[*`"}
_SIGNS |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_MATH = {"<": "<", ">": ">", "|": "|", "−": "-", "±": r"\pm", "×": r"\times", "°": r"^\circ"}
_MATH |= {"≤": r"\le", "≥": r"\ge", "≈": r"\approx", "∞": r"\infty", "µ": r"\mu", "∈": r"\in"}
_MATH |= {sign: reverse_latex_symbol[sign] for sign in "αβγδεϵζηθικλμνξπρςστυφϕχψωΓΔΘΛΞΠΣΦΨΩ"}
_FLOAT = r"""\begin{%(kind)s}[!t]
\caption{%(caption)s}
\centering\footnotesize\renewcommand{\arraystretch}{1.2}
\providecommand{\resizebox}[3]{#3}
\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{\begin{tabular}{%(columns)s}
\hline
%(head)s
\hline
%(body)s
\hline
\end{tabular}}
\end{%(kind)s}
"""


class Table(display.Table):
    """What `table` returns. It shows itself in a notebook and with `print`."""

    def to_latex(self) -> str:
        """The table for one column of an IEEE paper, or for both if it needs them.

        All text is escaped, and a long table is split. It needs no package, but if you load
        graphicx, a table that is too wide even for the page is scaled down to fit.
        """
        sides = "l" * self.words + "r" * (len(self.head[-1]) - self.words)
        names = [_lines(text, 12) for text in self.head[-1]]
        rows = [names, *([_lines(text, 32) for text in row] for row in self.body)]
        letters = [max(map(len, itertools.chain(*column))) for column in zip(*rows, strict=True)]
        kind = "table" if sum(LETTER * n + PADDING for n in letters) <= COLUMN else "table*"
        head, *body = (" & ".join(map(_stacked, row, sides)) + r" \\" for row in rows)
        for row in reversed(self.head[:-1]):
            spans = [(len(list(same)), _escaped(text)) for text, same in itertools.groupby(row)]
            cells = " & ".join(rf"\multicolumn{{{n}}}{{c}}{{{text}}}" for n, text in spans)
            head = f"{cells} \\\\\n{head}"
        parts = {"kind": kind, "caption": _escaped(self.caption), "columns": sides, "head": head}
        pages = ["\n".join(body[start : start + ROWS]) for start in range(0, len(body) or 1, ROWS)]
        return "".join(_FLOAT % (parts | {"body": page}) for page in pages)


def _lines(text: str, letters: int) -> list[str]:
    wrapper = textwrap.TextWrapper(letters, break_long_words=False, break_on_hyphens=False)
    return [line for part in text.split("\n") for line in wrapper.wrap(part)] or [""]


def _stacked(lines: list[str], side: str) -> str:
    text = r" \\ ".join(map(_escaped, lines))
    return rf"\begin{{tabular}}{{@{{}}{side}@{{}}}}{text}\end{{tabular}}" if lines[1:] else text


def _escaped(text: str) -> str:
    signed = re.sub(r"(?<![\w-])-(?=\d)", "−", " ".join(text.split()))
    return re.sub("-(?=-)", "-{}", "".join(map(_sign, signed)))  # LaTeX would make -- a dash


def _sign(sign: str) -> str:
    """ρ, θ² and P₀ become mathematics. LaTeX itself reads accented letters."""
    kind = unicodedata.decomposition(sign).partition(" ")[0]
    if kind in ("<sub>", "<super>"):
        return rf"\text{kind[1:-1]}script{{{_escaped(unicodedata.normalize('NFKC', sign))}}}"
    return f"${_MATH[sign]}$" if sign in _MATH else _SIGNS.get(sign, sign)
