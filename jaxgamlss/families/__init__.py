"""Response distributions: the catalogue, the combinators, and families of your own."""

from jaxgamlss.families._base import Family
from jaxgamlss.families._check import check
from jaxgamlss.families._custom import define
from jaxgamlss.families._distribution import Distribution, distribution
from jaxgamlss.families._numerics import log_incomplete_beta, log_incomplete_gamma
from jaxgamlss.families._parts import Moments, Parameter, Support
from jaxgamlss.families._registry import (
    discretized,
    extended,
    get,
    hurdle,
    one_inflated,
    truncated,
    zero_inflated,
)

poisson = get("poisson")
nb = get("nb")
pig = get("pig")
zip = get("zip")
zinb = get("zinb")
hurdle_poisson = get("hurdle_poisson")
hurdle_nb = get("hurdle_nb")
dgpd = get("dgpd")
degpd = get("degpd")
zidegpd = get("zidegpd")
binomial = get("binomial")
betabinomial = get("betabinomial")
normal = get("normal")
logistic = get("logistic")
student_t = get("student_t")
shash = get("shash")
jsu = get("jsu")
gev = get("gev")
lognormal = get("lognormal")
gamma = get("gamma")
weibull = get("weibull")
invgauss = get("invgauss")
bccg = get("bccg")
bcpe = get("bcpe")
bct = get("bct")
gpd = get("gpd")
egpd = get("egpd")
hurdle_gamma = get("hurdle_gamma")
tweedie = get("tweedie")
beta = get("beta")

# The public names. The rest of the package may also import those of `_internal`.
__all__ = [
    "Distribution",
    "Family",
    "Moments",
    "Parameter",
    "Support",
    "bccg",
    "bcpe",
    "bct",
    "beta",
    "betabinomial",
    "binomial",
    "check",
    "define",
    "degpd",
    "dgpd",
    "discretized",
    "distribution",
    "egpd",
    "extended",
    "gamma",
    "get",
    "gev",
    "gpd",
    "hurdle",
    "hurdle_gamma",
    "hurdle_nb",
    "hurdle_poisson",
    "invgauss",
    "jsu",
    "log_incomplete_beta",
    "log_incomplete_gamma",
    "logistic",
    "lognormal",
    "nb",
    "normal",
    "one_inflated",
    "pig",
    "poisson",
    "shash",
    "student_t",
    "truncated",
    "tweedie",
    "weibull",
    "zero_inflated",
    "zidegpd",
    "zinb",
    "zip",
]
