"""From estimates to answers: inference, prediction, reports and storage."""

from jaxgamlss._results.batch import BatchFit
from jaxgamlss._results.comparison import compare
from jaxgamlss._results.fit import Fit
from jaxgamlss._results.loading import load

__all__ = ["BatchFit", "Fit", "compare", "load"]
