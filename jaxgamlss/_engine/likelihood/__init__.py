"""Each row's derivatives, and their sums: the likelihood's expansion in the coefficients."""

from jaxgamlss._engine.likelihood import ridges
from jaxgamlss._engine.likelihood.kernels import in_kernels
from jaxgamlss._engine.likelihood.likelihood import Likelihood, Quadratic, Rows, take
from jaxgamlss._engine.likelihood.rows import censoring, row_scores

__all__ = [
    "Likelihood",
    "Quadratic",
    "Rows",
    "censoring",
    "in_kernels",
    "ridges",
    "row_scores",
    "take",
]
