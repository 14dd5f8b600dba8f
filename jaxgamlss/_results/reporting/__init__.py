"""Summaries and warnings, in text, HTML and LaTeX."""

from jaxgamlss._results.reporting.cautions import warn_about, warn_about_batch
from jaxgamlss._results.reporting.report import STARS, Report, ReportTable, number, stars
from jaxgamlss._results.reporting.summary import (
    correlation_table,
    deviation_table,
    once_each,
    summarize,
    summarize_batch,
    term_table,
)

__all__ = [
    "STARS",
    "Report",
    "ReportTable",
    "correlation_table",
    "deviation_table",
    "number",
    "once_each",
    "stars",
    "summarize",
    "summarize_batch",
    "term_table",
    "warn_about",
    "warn_about_batch",
]
