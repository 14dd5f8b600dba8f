"""Families made from another: inflated, truncated, discretized and extended."""

from jaxgamlss.families._combinators.composed import Composed
from jaxgamlss.families._combinators.discretized import Discretized
from jaxgamlss.families._combinators.entered import ENTRY, NO_ENTRY, Entered
from jaxgamlss.families._combinators.extended import Extended
from jaxgamlss.families._combinators.inflated import OneInflated, ZeroInflated
from jaxgamlss.families._combinators.truncated import Truncated

__all__ = [
    "ENTRY",
    "NO_ENTRY",
    "Composed",
    "Discretized",
    "Entered",
    "Extended",
    "OneInflated",
    "Truncated",
    "ZeroInflated",
]
