"""The climb to a maximum, in the coefficients and in the smoothing parameters."""

from jaxgamlss._engine.solver.coefficients import Coefficients, Setup
from jaxgamlss._engine.solver.conclusion import conclude
from jaxgamlss._engine.solver.conditioning import block_diagonal, condition, screen
from jaxgamlss._engine.solver.criteria import assess
from jaxgamlss._engine.solver.smoothness import first_guess, restrict
from jaxgamlss._engine.solver.solve import Maximum, solve

__all__ = [
    "Coefficients",
    "Maximum",
    "Setup",
    "assess",
    "block_diagonal",
    "conclude",
    "condition",
    "first_guess",
    "restrict",
    "screen",
    "solve",
]
