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
from jaxgamlss.families._catalogue.generalized_poisson import LinearGeneralizedPoisson
from jaxgamlss.families._catalogue.long_counts import Logarithmic, Zipf
from jaxgamlss.families._catalogue.multinomial import Multinomial
from jaxgamlss.families._catalogue.ordinal import LATENTS, Ordinal
from jaxgamlss.families._catalogue.pig import PoissonInverseGaussian
from jaxgamlss.families._catalogue.positive import BETAR, Beta, Gamma, InverseGaussian
from jaxgamlss.families._catalogue.recast import Recast
from jaxgamlss.families._catalogue.symmetric import Logistic
from jaxgamlss.families._catalogue.tilted import ConwayMaxwellPoisson

__all__ = [
    "BETAR",
    "LATENTS",
    "MOST_CATEGORIES",
    "Beta",
    "BetaBinomial",
    "Binomial",
    "Categories",
    "ConwayMaxwellPoisson",
    "Gamma",
    "GeneralizedPareto",
    "InverseGaussian",
    "LinearGeneralizedPoisson",
    "Logarithmic",
    "Logistic",
    "Multinomial",
    "NegativeBinomial",
    "Ordinal",
    "Poisson",
    "PoissonInverseGaussian",
    "Quantile",
    "Recast",
    "SmoothCheckLoss",
    "Zipf",
    "listed",
    "quantile",
    "require_density",
]
