"""Fitting one model in many families, and ranking them."""

from jaxgamlss._choosing.choice import FamilyChoice
from jaxgamlss._choosing.fitting import choose_family

__all__ = ["FamilyChoice", "choose_family"]
