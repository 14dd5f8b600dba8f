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


Section = ReportTable | Sequence[str]


class Report(str):
    """The plain text of a report, which Jupyter shows as HTML."""

    _sections: list[Section]

    def __new__(cls, sections: Sequence[Section]) -> "Report":
        sections = [section for section in sections if section]
        report = super().__new__(cls, "\n\n".join(map(_text, sections)))
        report._sections = sections
        return report

    def as_text(self) -> str:
        return str(self)

    def as_html(self) -> str:
        body = "\n".join(map(_html, self._sections))
        return f'<div class="jaxgamlss tex2jax_ignore mathjax_ignore">\n{body}\n</div>'

    def as_latex(self) -> str:
        """Paragraphs and `tabular` environments. They need no package."""
        return "\n\n\\medskip\n".join(map(_latex, self._sections))

    def __getnewargs__(self) -> tuple[list[Section]]:  # type: ignore[override]
        return (self._sections,)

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


def _text(section: Section) -> str:
    if not isinstance(section, ReportTable):
        wrapper = textwrap.TextWrapper(
            _WIDTH, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
        )
        return "\n".join(wrapper.fill(_printable(line)) for line in section)
    groups = [
        [list(map(_printable, row)) for row in g] for g in [[section.header], *section.groups]
    ]
    widths = [max(len(row[i]) for g in groups for row in g) for i in range(len(section.header))]

    def line(row: list[str]) -> str:
        aligns = "<" * section.labels + ">" * len(row)
        return "  ".join(map("{:{}{}}".format, row, aligns, widths)).rstrip()

    rule = "\n" + "-" * (sum(widths) + 2 * len(widths) - 2) + "\n"
    return rule.join("\n".join(map(line, group)) for group in groups)


def _html(section: Section) -> str:
    if not isinstance(section, ReportTable):
        return f"<p>{'<br>'.join(html.escape(_printable(line)) for line in section)}</p>"

    def row(cells: Sequence[str], tag: str, style: str = "") -> str:
        parts = (
            f'<{tag} style="text-align: {"left" if i < section.labels else "right"}">'
            f"{html.escape(_printable(cell))}</{tag}>"
            for i, cell in enumerate(cells)
        )
        return f"<tr{style}>{''.join(parts)}</tr>"

    rule = ' style="border-top: 1px solid"'
    body = (
        row(cells, "td", "" if i else rule) for g in section.groups for i, cells in enumerate(g)
    )
    head = f"<table>\n<thead>{row(section.header, 'th')}</thead>\n<tbody>"
    return "\n".join([head, *body, "</tbody>\n</table>"])


def _latex(section: Section) -> str:
    def escape(text: str) -> str:
        return _printable(text).translate(_LATEX).replace("--", "-{}-")

    if not isinstance(section, ReportTable):
        return "\\noindent " + " \\\\\n".join(map(escape, section))
    lines = [
        f"\\noindent\\begin{{tabular}}{{{('l' * section.labels).ljust(len(section.header), 'r')}}}"
    ]
    for group in [[section.header], *section.groups]:
        lines += ["\\hline", *(" & ".join(map(escape, row)) + " \\\\" for row in group)]
    return "\n".join([*lines, "\\hline", "\\end{tabular}"])
