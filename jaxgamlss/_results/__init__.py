"""From estimates to answers: `Fit`, `BatchFit`, prediction, inference and reports."""

from jaxgamlss._results.batch import BatchFit
from jaxgamlss._results.categories import labelled, warn_about_empty
from jaxgamlss._results.comparison import compare
from jaxgamlss._results.fit import Fit
from jaxgamlss._results.loading import load
from jaxgamlss._results.options import critical_value, group_codes
from jaxgamlss._results.prediction import Prediction, choose_terms
from jaxgamlss._results.record import Record, Term
from jaxgamlss._results.reporting import warn_about, warn_about_batch
from jaxgamlss._results.scores import normal_scores
from jaxgamlss._results.simulation import read_coefficients

__all__ = [
    "BatchFit",
    "Fit",
    "Prediction",
    "Record",
    "Term",
    "choose_terms",
    "compare",
    "critical_value",
    "group_codes",
    "labelled",
    "load",
    "normal_scores",
    "read_coefficients",
    "warn_about",
    "warn_about_batch",
    "warn_about_empty",
]
