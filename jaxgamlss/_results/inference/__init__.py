"""Intervals, tests and resampling, as functions of a `Record`."""

from jaxgamlss._results.inference.basis_size import basis_size_notes
from jaxgamlss._results.inference.bootstrap import Bootstrap, bootstrap
from jaxgamlss._results.inference.comparability import difference
from jaxgamlss._results.inference.confidence import confidence
from jaxgamlss._results.inference.cross_validation import cross_validate
from jaxgamlss._results.inference.failures import warn_about_failures
from jaxgamlss._results.inference.likelihood_ratio import (
    LikelihoodRatio,
    likelihood_ratio,
)
from jaxgamlss._results.inference.marginal import on_one_scale
from jaxgamlss._results.inference.profile import profile
from jaxgamlss._results.inference.sandwich import sandwich
from jaxgamlss._results.inference.smooth_tests import COLUMNS, smooth_rows, smooth_table

__all__ = [
    "COLUMNS",
    "Bootstrap",
    "LikelihoodRatio",
    "basis_size_notes",
    "bootstrap",
    "confidence",
    "cross_validate",
    "difference",
    "likelihood_ratio",
    "on_one_scale",
    "profile",
    "sandwich",
    "smooth_rows",
    "smooth_table",
    "warn_about_failures",
]
