"""Pictures of fits. Each function draws on `ax`, or on a new figure, and returns its axes."""

from jaxgamlss.plots._autocorrelation import acf
from jaxgamlss.plots._caterpillar import caterpillar
from jaxgamlss.plots._centiles import centiles
from jaxgamlss.plots._diagnostics import diagnostics
from jaxgamlss.plots._effects import effect, effects
from jaxgamlss.plots._frequencies import rootogram, tail
from jaxgamlss.plots._profiles import response
from jaxgamlss.plots._residuals import qq, residuals, worm
from jaxgamlss.plots._violins import violins

# The public names. The rest of the package may also import those of `_internal`.
__all__ = [
    "acf",
    "caterpillar",
    "centiles",
    "diagnostics",
    "effect",
    "effects",
    "qq",
    "residuals",
    "response",
    "rootogram",
    "tail",
    "violins",
    "worm",
]
