"""The families that are not made from another."""

from jaxgamlss.families._catalogue.binomial import BetaBinomial, Binomial
from jaxgamlss.families._catalogue.counts import NegativeBinomial, Poisson
from jaxgamlss.families._catalogue.extremes import GeneralizedPareto
from jaxgamlss.families._catalogue.pig import PoissonInverseGaussian
from jaxgamlss.families._catalogue.positive import Gamma, InverseGaussian
from jaxgamlss.families._catalogue.recast import Recast
from jaxgamlss.families._catalogue.symmetric import Logistic

__all__ = [
    "BetaBinomial",
    "Binomial",
    "Gamma",
    "GeneralizedPareto",
    "InverseGaussian",
    "Logistic",
    "NegativeBinomial",
    "Poisson",
    "PoissonInverseGaussian",
    "Recast",
]
