"""Random effects after the fit: their variances, and their part in any rows."""

from jaxgamlss._results.mixed.effects import FittedEffects, Reach
from jaxgamlss._results.mixed.tables import (
    TableRows,
    correlation_rows,
    covariance_tables,
    deviation_rows,
    effect_tables,
)
from jaxgamlss._results.mixed.variances import Component, components_of, loading_cov, random_smooths

__all__ = [
    "Component",
    "FittedEffects",
    "Reach",
    "TableRows",
    "components_of",
    "correlation_rows",
    "covariance_tables",
    "deviation_rows",
    "effect_tables",
    "loading_cov",
    "random_smooths",
]
