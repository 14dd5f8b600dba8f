"""The families that are not made from another."""

from jaxgamlss.families._catalogue.binomial import BetaBinomial, Binomial
from jaxgamlss.families._catalogue.categories import MOST_CATEGORIES, Categories, listed
from jaxgamlss.families._catalogue.check_loss import (
    Quantile,
    SmoothCheckLoss,
    quantile,
    require_density,
)
from jaxgamlss.families._catalogue.counts import NegativeBinomial, Poisson
from jaxgamlss.families._catalogue.extremes import GeneralizedPareto
from jaxgamlss.families._catalogue.multinomial import Multinomial
from jaxgamlss.families._catalogue.ordinal import LATENTS, Ordinal
from jaxgamlss.families._catalogue.pig import PoissonInverseGaussian
from jaxgamlss.families._catalogue.positive import BETAR, Beta, Gamma, InverseGaussian
from jaxgamlss.families._catalogue.recast import Recast
from jaxgamlss.families._catalogue.symmetric import Logistic

__all__ = [
    "BETAR",
    "LATENTS",
    "MOST_CATEGORIES",
    "Beta",
    "BetaBinomial",
    "Binomial",
    "Categories",
    "Gamma",
    "GeneralizedPareto",
    "InverseGaussian",
    "Logistic",
    "Multinomial",
    "NegativeBinomial",
    "Ordinal",
    "Poisson",
    "PoissonInverseGaussian",
    "Quantile",
    "Recast",
    "SmoothCheckLoss",
    "listed",
    "quantile",
    "require_density",
]
