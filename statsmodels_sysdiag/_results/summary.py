"""One printer for text, HTML and LaTeX. Every cell is text, and is escaped as such."""

import csv
import html
import io
import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd

from .._util import Record, Stored, show_label, storable

WIDTH = 100
_SYMBOLS = zip("\\~^<>|", ["backslash", "asciitilde", "asciicircum", "less", "greater", "bar"])
_LATEX = str.maketrans(
    {char: "\\" + char for char in "&%$#_{}"}
    | {char: "\\text" + name + "{}" for char, name in _SYMBOLS}
    | {"[": "{[}", "*": "{*}"}  # After a line break, these would be read as its options.
)


def format_pvalue(value: float | None) -> str:
    if value is None or np.isnan(value):
        return "-"
    return f"{value:.4f}" if value >= 1e-4 else f"{value:.0e}" if value >= 1e-99 else "<1e-99"


def format_number(value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    if np.isnan(value):
        return "-"
    return f"{value:.3f}" if value == 0 or 0.01 <= abs(value) < 1e6 else f"{value:.3g}"


def _plain(text: str) -> str:
    return "".join(char if char.isprintable() else " " for char in text)


@storable("grid")
@dataclass(frozen=True)
class Grid(Record):
    """A table of text. Columns in `left` are words, and HTML highlights `marked` lines."""

    header: Sequence[str] | None
    body: Sequence[Sequence[str]]
    left: Sequence[int] = (0,)
    marked: Sequence[int] = ()

    @classmethod
    def from_frame(cls, frame: pd.DataFrame) -> "Grid":
        formats = [format_pvalue if "pvalue" in name else format_number for name in frame.columns]
        levels, body = frame.index.nlevels, []
        for label, *values in frame.itertuples():
            labels = map(show_label, label if levels > 1 else [label])
            body.append([*labels, *(show(value) for show, value in zip(formats, values))])
        header = [*(name or "" for name in frame.index.names), *frame.columns]
        return cls(header, body, range(levels))

    @property
    def lines(self) -> list[list[str]]:
        every = [*([self.header] if self.header else []), *self.body]
        return [[_plain(cell) for cell in row] for row in every]

    def text(self) -> list[str]:
        lines = self.lines
        widths = [max(map(len, column)) for column in zip(*lines)]
        # Words give way, by wrapping, until the table fits.
        while sum(widths) + 2 * (len(widths) - 1) > WIDTH:
            widest = max(self.left, key=widths.__getitem__)
            if widths[widest] <= 8:
                break
            widths[widest] -= 1
        sides = ["<" if j in self.left else ">" for j in range(len(widths))]
        out = []
        for number, line in enumerate(lines):
            cells = [textwrap.wrap(cell, max(size, 1)) or [""] for cell, size in zip(line, widths)]
            for pieces in zip_longest(*cells, fillvalue=""):
                aligned = (f"{x:{side}{width}}" for x, side, width in zip(pieces, sides, widths))
                out.append("  ".join(aligned).rstrip())
            if number == 0 and self.header:
                out.append("-" * (sum(widths) + 2 * (len(widths) - 1)))
        return out

    def html(self) -> str:
        body = []
        for number, line in enumerate(self.lines):
            tag = "th" if number == 0 and self.header else "td"
            rule = ";border-bottom:1px solid #888" if tag == "th" else ""
            cells = (
                f'<{tag} style="text-align:{"left" if j in self.left else "right"};'
                f'padding:0.2em 0.6em{rule}">{_html(cell)}</{tag}>'
                for j, cell in enumerate(line)
            )
            marked = number - bool(self.header) in self.marked
            style = ' style="font-weight:bold;background:rgba(220,80,20,0.16)"' if marked else ""
            body.append(f"<tr{style}>{''.join(cells)}</tr>")
        style = "border-collapse:collapse;margin:0.6em 0;font-variant-numeric:tabular-nums"
        return f'<table style="{style}">\n' + "\n".join(body) + "\n</table>"

    def latex(self) -> str:
        lines = [" & ".join(c.translate(_LATEX) for c in line) + r" \\" for line in self.lines]
        if self.header:
            lines.insert(1, r"\hline")
        columns = "".join("l" if j in self.left else "r" for j in range(len(self.body[0])))
        body = "\n".join([r"\hline", *lines, r"\hline"])
        opening = r"{\footnotesize\setlength{\tabcolsep}{4pt}\noindent\begin{tabular}"
        return "\n".join([f"{opening}{{{columns}}}", body, r"\end{tabular}}"])


def _html(text: str) -> str:
    # A span for each dollar sign keeps a notebook from reading two of them as mathematics.
    return html.escape(_plain(text)).replace("$", "<span>$</span>")


def _paragraph(text: str) -> str:
    indent = 1.5 if text.startswith(" ") else 0
    return f'<p style="margin:0.3em 0 0.3em {indent}em">{_html(text)}</p>'


def csv_text(cell: str) -> str:
    """Keeps a spreadsheet from running a name as a formula."""
    return f"'{cell}" if re.match(r"[=+@]|-(?![\d.]*(e[-+]?\d+)?$)", cell) else cell


class Summary(Stored):
    """A printable summary, with the conversions of statsmodels' summaries."""

    def __init__(self, title: str, blocks: Sequence[Grid | str]) -> None:
        self._title = title
        self._blocks = tuple(blocks)

    @property
    def _filled(self) -> list[Grid | str]:
        """Without the blank lines that only plain text needs."""
        return [block for block in self._blocks if block]

    @property
    def tables(self) -> list[pd.DataFrame]:
        """The tables, as frames of text."""
        grids = [block for block in self._blocks if isinstance(block, Grid)]
        return [pd.DataFrame(list(grid.body), columns=grid.header) for grid in grids]

    def as_text(self) -> str:
        """Plain text, at most 100 columns wide."""
        title = textwrap.wrap(_plain(self._title), WIDTH)
        lines = [*title, "=" * max(map(len, title))]
        for before, block in zip([None, *self._blocks], self._blocks):
            if before is not None and (isinstance(block, Grid) or isinstance(before, Grid)):
                lines.append("")
            if isinstance(block, Grid):
                lines += block.text()
            else:
                numbered = re.match(r"\d\. ", block)
                indent = " " * (4 if block.startswith(" ") else 3 if numbered else 2)
                wrapper = textwrap.TextWrapper(WIDTH, "", indent, break_on_hyphens=False)
                lines += wrapper.wrap(_plain(block)) or [""]
        return "\n".join(lines)

    def as_html(self) -> str:
        """An HTML fragment."""
        blocks = [b.html() if isinstance(b, Grid) else _paragraph(b) for b in self._filled]
        title = f"<p><strong>{_html(self._title)}</strong></p>"
        opening = '<div class="tex2jax_ignore mathjax_ignore" style="max-width:62em">'
        return "\n".join([opening, title, *blocks, "</div>"])

    def as_latex(self) -> str:
        """A LaTeX fragment that needs no package."""
        blocks = [
            b.latex() if isinstance(b, Grid) else r"\noindent " + _plain(b).translate(_LATEX)
            for b in self._filled
        ]
        title = rf"\noindent\textbf{{{_plain(self._title).translate(_LATEX)}}}"
        return "\n\n\\smallskip\n".join([title, *blocks]) + "\n"

    def as_csv(self) -> str:
        """Comma-separated values, with a line for each row of a table and for each paragraph."""
        out = io.StringIO()
        for block in (self._title, *self._filled):
            lines = block.lines if isinstance(block, Grid) else [[_plain(block).strip()]]
            csv.writer(out, lineterminator="\n").writerows([map(csv_text, line) for line in lines])
        return out.getvalue()

    __str__ = __repr__ = as_text
    _repr_html_ = as_html
