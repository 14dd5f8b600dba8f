"""What this folder offers the rest of the package, beyond its public names."""

from jaxgamlss.plots._canvas import COLOURS, LITERAL
from jaxgamlss.plots._violins import draw_violins

__all__ = ["COLOURS", "LITERAL", "draw_violins"]
