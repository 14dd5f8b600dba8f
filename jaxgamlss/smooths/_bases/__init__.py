"""The bases: each is a function from a `Request` to a `Basis`."""

from jaxgamlss.smooths._bases.pspline import gamlss_pspline
from jaxgamlss.smooths._bases.registry import BASES, CYCLIC

__all__ = ["BASES", "CYCLIC", "gamlss_pspline"]
