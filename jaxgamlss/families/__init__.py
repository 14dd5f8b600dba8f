"""Response distributions: the catalogue, the combinators, and families of your own."""

from typing import TYPE_CHECKING as _TYPE_CHECKING

from jaxgamlss.families._base import Family
from jaxgamlss.families._catalogue import quantile
from jaxgamlss.families._check import check
from jaxgamlss.families._custom import define
from jaxgamlss.families._declarations import FAMILIES as _FAMILIES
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

# The public names. The rest of the package may also import those of `_internal`.
__all__ = [
    "Distribution",
    "Family",
    "Moments",
    "Parameter",
    "Support",
    "check",
    "define",
    "discretized",
    "distribution",
    "extended",
    "get",
    "hurdle",
    "log_incomplete_beta",
    "log_incomplete_gamma",
    "one_inflated",
    "quantile",
    "truncated",
    "zero_inflated",
]

# So is each declared family, by its name.
globals().update(_FAMILIES)
__all__[:0] = _FAMILIES
__all__.sort()

if _TYPE_CHECKING:

    def __getattr__(name: str) -> Family:
        return _FAMILIES[name]
