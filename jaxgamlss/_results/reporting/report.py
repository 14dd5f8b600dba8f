"""Lines and tables, shown as text, HTML or LaTeX. Whatever they hold stays text."""

import html
import math
import textwrap
from collections.abc import Sequence
from typing import NamedTuple

_WIDTH = 88
_LATEX = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {character: "{" + character + "}" for character in "[]*"}  # else arguments of a line break
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
    }
)
STARS = "Stars: *** p < 0.001, ** p < 0.01, * p < 0.05."


class ReportTable(NamedTuple):
    """Groups of rows, with a rule between them. The first `labels` columns align left."""

    header: Sequence[str]
    groups: Sequence[Sequence[Sequence[str]]]
    labels: int = 1


Block = ReportTable | Sequence[str]


class Report(str):
    """The plain text of a report, which Jupyter shows as HTML."""

    _blocks: list[Block]

    def __new__(cls, blocks: Sequence[Block]) -> "Report":
        blocks = [block for block in blocks if block]
        report = super().__new__(cls, "\n\n".join(map(_text, blocks)))
        report._blocks = blocks
        return report

    def as_text(self) -> str:
        return str(self)

    def as_html(self) -> str:
        body = "\n".join(map(_html, self._blocks))
        return f'<div class="jaxgamlss tex2jax_ignore mathjax_ignore">\n{body}\n</div>'

    def as_latex(self) -> str:
        """Paragraphs and `tabular` environments. They need no package."""
        return "\n\n\\medskip\n".join(map(_latex, self._blocks))

    def __getnewargs__(self) -> tuple[list[Block]]:  # type: ignore[override]
        return (self._blocks,)

    __repr__ = as_text
    _repr_html_ = as_html


def number(value: float, digits: int = 4) -> str:
    """So many decimals, or as many as show two digits of a small value. NaN is blank."""
    if math.isnan(value):
        return ""
    if value and not 1e-4 <= abs(value) < 1e7:
        return f"{value:.{digits - 1}e}"
    return f"{value:.{max(digits, 1 - math.floor(math.log10(abs(value) or 1)))}f}"


def pvalue(value: float) -> str:
    if math.isnan(value):
        return ""
    return "<1e-16" if value < 1e-16 else f"{value:.1e}" if value < 1e-4 else f"{value:.4f}"


def stars(value: float) -> str:
    return "*" * sum(bool(value < level) for level in (0.05, 0.01, 0.001))


def _printable(text: str) -> str:
    """Line breaks and terminal controls are spelled out."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def _text(block: Block) -> str:
    if not isinstance(block, ReportTable):
        wrapper = textwrap.TextWrapper(
            _WIDTH, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
        )
        return "\n".join(wrapper.fill(_printable(line)) for line in block)
    groups = [[list(map(_printable, row)) for row in g] for g in [[block.header], *block.groups]]
    widths = [max(len(row[i]) for g in groups for row in g) for i in range(len(block.header))]

    def line(row: list[str]) -> str:
        aligns = "<" * block.labels + ">" * len(row)
        return "  ".join(map("{:{}{}}".format, row, aligns, widths)).rstrip()

    rule = "\n" + "-" * (sum(widths) + 2 * len(widths) - 2) + "\n"
    return rule.join("\n".join(map(line, group)) for group in groups)


def _html(block: Block) -> str:
    if not isinstance(block, ReportTable):
        return f"<p>{'<br>'.join(html.escape(_printable(line)) for line in block)}</p>"

    def row(cells: Sequence[str], tag: str, style: str = "") -> str:
        parts = (
            f'<{tag} style="text-align: {"left" if i < block.labels else "right"}">'
            f"{html.escape(_printable(cell))}</{tag}>"
            for i, cell in enumerate(cells)
        )
        return f"<tr{style}>{''.join(parts)}</tr>"

    rule = ' style="border-top: 1px solid"'
    body = (row(cells, "td", "" if i else rule) for g in block.groups for i, cells in enumerate(g))
    head = f"<table>\n<thead>{row(block.header, 'th')}</thead>\n<tbody>"
    return "\n".join([head, *body, "</tbody>\n</table>"])


def _latex(block: Block) -> str:
    def escape(text: str) -> str:
        return _printable(text).translate(_LATEX).replace("--", "-{}-")

    if not isinstance(block, ReportTable):
        return "\\noindent " + " \\\\\n".join(map(escape, block))
    lines = [
        f"\\noindent\\begin{{tabular}}{{{('l' * block.labels).ljust(len(block.header), 'r')}}}"
    ]
    for group in [[block.header], *block.groups]:
        lines += ["\\hline", *(" & ".join(map(escape, row)) + " \\\\" for row in group)]
    return "\n".join([*lines, "\\hline", "\\end{tabular}"])
