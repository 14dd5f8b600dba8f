"""Intervals, tests and resampling, as functions of a `Record`."""

from jaxgamlss._results.inference.basis_size import basis_size_notes
from jaxgamlss._results.inference.bootstrap import Bootstrap, bootstrap
from jaxgamlss._results.inference.comparability import difference, in_key_order
from jaxgamlss._results.inference.confidence import confidence, of_change
from jaxgamlss._results.inference.cross_validation import cross_validate
from jaxgamlss._results.inference.differences import Change, marginal_effects, slope_in
from jaxgamlss._results.inference.failures import warn_about_failures
from jaxgamlss._results.inference.hypotheses import (
    WaldTest,
    t_test,
    tidy,
    wald_test,
    wald_test_terms,
)
from jaxgamlss._results.inference.likelihood_ratio import (
    LikelihoodRatio,
    likelihood_ratio,
    likelihood_ratios,
)
from jaxgamlss._results.inference.marginal import on_one_scale
from jaxgamlss._results.inference.multiplicity import with_adjusted
from jaxgamlss._results.inference.performance import performance
from jaxgamlss._results.inference.posterior import log_posterior
from jaxgamlss._results.inference.profile import profile
from jaxgamlss._results.inference.quantities import Quantity
from jaxgamlss._results.inference.sandwich import sandwich
from jaxgamlss._results.inference.smooth_tests import COLUMNS, smooth_rows, smooth_table

__all__ = [
    "COLUMNS",
    "Bootstrap",
    "Change",
    "LikelihoodRatio",
    "Quantity",
    "WaldTest",
    "basis_size_notes",
    "bootstrap",
    "confidence",
    "cross_validate",
    "difference",
    "in_key_order",
    "likelihood_ratio",
    "likelihood_ratios",
    "log_posterior",
    "marginal_effects",
    "of_change",
    "on_one_scale",
    "performance",
    "profile",
    "sandwich",
    "slope_in",
    "smooth_rows",
    "smooth_table",
    "t_test",
    "tidy",
    "wald_test",
    "wald_test_terms",
    "warn_about_failures",
    "with_adjusted",
]
