"""Summaries and comparisons, as text, HTML and LaTeX."""

import re
from html.parser import HTMLParser

import numpy as np
import pytest

import jaxgamlss as jg
from jaxgamlss._results.reporting.report import Report, ReportTable, number
from tests.results.tables import ARTICLES, additive, articles, chemists, lines

HOSTILE = "<b>a_%</b>"


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += data


def test_names_stay_text():
    table = lines().rename(columns={"x": HOSTILE, "y": "<i>$y$"})
    fit = jg.fit(f"`<i>$y$` ~ `{HOSTILE}`", table)
    for report in (fit.summary(), jg.compare({"<u>&#": fit}, coefficients=True)):
        assert HOSTILE in report
        page = Page(report._repr_html_())
        assert HOSTILE in page.text
        assert not page.tags & {"b", "i", "u"}
        latex = report.as_latex()
        assert r"\textless{}b\textgreater{}a\_\%\textless{}/b\textgreater{}" in latex
        assert not re.search(r"(?<!\\)[%_$#<>~^]", latex)


def test_commands_and_control_characters_are_spelled_out():
    report = Report([ReportTable(["a", "b"], [[["[x]\\input{y}&", "\x1b[31m\n"]]])])
    assert "\x1b" not in report + report.as_html()
    assert len(report.splitlines()) == 3
    assert r"{[}x{]}\textbackslash{}input\{y\}\& & " in report.as_latex()


def test_the_summary_fits_a_terminal_and_lists_smooths_as_terms():
    summary = additive().summary()
    assert repr(summary) == str(summary) == summary.as_text()
    assert max(map(len, (summary + "\n" + articles("zinb").summary()).splitlines())) <= 88
    edf, _, _, _, statistic, pvalue = additive().smooths.iloc[-1]
    row = rf"s\(g\) +{edf:.2f} +12 +11.00 +{statistic:.2f} +{pvalue:.4f} +\*\*\n"
    assert re.search(row, summary)
    assert "s(x).1" not in summary


@pytest.mark.parametrize("value", [3.21e-9, 0.000321, -0.0321, 32.1, 3.21e12])
def test_numbers_keep_two_digits(value):
    assert float(number(value, 3)) == pytest.approx(value, rel=0.01, abs=0)


def test_compare_ranks_the_fits():
    table = jg.compare([articles(family) for family in ("poisson", "zinb", "nb")])
    assert list(table.index) == ["nb", "zinb", "poisson"]
    np.testing.assert_allclose(table.delta[:2], [0, 2], atol=1e-5)
    np.testing.assert_allclose(table.weight, np.array([np.e, 1, 0]) / (np.e + 1), atol=1e-5)
    assert table.boundary["zinb"] == ("omega",)
    by_bic = jg.compare({"a": articles("zinb"), "b": articles("nb")}, by="BIC")
    assert by_bic.delta["a"] == pytest.approx(np.log(915), abs=1e-5)
    assert list(jg.compare([articles("nb")] * 2).index) == ["nb (1)", "nb (2)"]


def test_compare_sets_coefficients_side_by_side():
    fits = [articles(family) for family in ("poisson", "zinb")]
    report = jg.compare(fits, coefficients=True)
    kids = [f"{fit.params['mu', 'kid5']:.3f}" for fit in fits]
    assert re.search(rf"kid5 +{kids[0]}\*\*\* +{kids[1]}\*\*\n", report)
    assert re.search(rf"AIC +{fits[0].aic:.2f} +{fits[1].aic:.2f}\n", report)
    assert "(edge)" in report
    rows = [row for row in report.as_latex().splitlines() if " & " in row]
    assert {row.count(" & ") for row in rows} == {3}
    assert len(rows) == report.as_html().count("<tr")


def test_compare_warns_of_different_rows():
    with pytest.warns(jg.ModelWarning, match="915 and 914"):
        jg.compare([articles("nb"), jg.fit(ARTICLES, chemists()[1:], "nb")])


@pytest.mark.parametrize("fits", [[], 3, "nb", [3], {"a": None}])
def test_compare_needs_fits(fits):
    with pytest.raises(jg.InputError, match="compare"):
        jg.compare(fits)
