"""The families that are not made from another."""

from jaxgamlss.families._catalogue.counts import NegativeBinomial, Poisson
from jaxgamlss.families._catalogue.extremes import GeneralizedPareto
from jaxgamlss.families._catalogue.positive import Gamma
from jaxgamlss.families._catalogue.symmetric import Logistic

__all__ = ["Gamma", "GeneralizedPareto", "Logistic", "NegativeBinomial", "Poisson"]
