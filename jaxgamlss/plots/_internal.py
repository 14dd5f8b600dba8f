"""What this folder offers the rest of the package, beyond its public names."""

from jaxgamlss.plots._canvas import LITERAL, family_colour
from jaxgamlss.plots._violins import draw_violins

__all__ = ["LITERAL", "draw_violins", "family_colour"]
