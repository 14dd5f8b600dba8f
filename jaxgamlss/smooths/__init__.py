"""Spline bases and their penalties, for design matrices that are passed to `fit_arrays`."""

from jaxgamlss.smooths._smooth import Smooth
from jaxgamlss.smooths._terms import s, te, ti

# The public names. The rest of the package may also import those of `_internal`.
__all__ = ["Smooth", "s", "te", "ti"]
