"""Spline bases and their penalties, for design matrices that are passed to `fit_arrays`."""

from jaxgamlss.smooths._smooth import Smooth
from jaxgamlss.smooths._terms import s, te, ti

__all__ = ["Smooth", "s", "te", "ti"]
