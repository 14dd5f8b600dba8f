"""The families that are not made from another."""

from jaxgamlss.families._catalogue.binomial import BetaBinomial, Binomial
from jaxgamlss.families._catalogue.boxcox import BoxCox
from jaxgamlss.families._catalogue.counts import NegativeBinomial, Poisson
from jaxgamlss.families._catalogue.extremes import GeneralizedExtremeValue, GeneralizedPareto
from jaxgamlss.families._catalogue.normal import JohnsonSU, LogNormal, Normal, SinhArcsinh
from jaxgamlss.families._catalogue.pig import PoissonInverseGaussian
from jaxgamlss.families._catalogue.positive import Beta, Gamma, InverseGaussian, Weibull
from jaxgamlss.families._catalogue.symmetric import Logistic, PowerExponential, StudentT
from jaxgamlss.families._catalogue.tweedie import Tweedie

__all__ = [
    "Beta",
    "BetaBinomial",
    "Binomial",
    "BoxCox",
    "Gamma",
    "GeneralizedExtremeValue",
    "GeneralizedPareto",
    "InverseGaussian",
    "JohnsonSU",
    "LogNormal",
    "Logistic",
    "NegativeBinomial",
    "Normal",
    "Poisson",
    "PoissonInverseGaussian",
    "PowerExponential",
    "SinhArcsinh",
    "StudentT",
    "Tweedie",
    "Weibull",
]
