"""The climb to a maximum, in the coefficients and in the outer parameters."""

from jaxgamlss._engine.solver.block_conditioning import (
    block_axes,
    preconditioned,
    without_cancellation,
)
from jaxgamlss._engine.solver.coefficients import Coefficients, Setup, take_bearings
from jaxgamlss._engine.solver.conclusion import conclude
from jaxgamlss._engine.solver.conditioning import (
    Axes,
    block_diagonal,
    condition,
    screen,
    set_up,
)
from jaxgamlss._engine.solver.criteria import assess
from jaxgamlss._engine.solver.outer import OuterProblem
from jaxgamlss._engine.solver.penalties import DiagonalPenalty
from jaxgamlss._engine.solver.selected import Selection, Variances
from jaxgamlss._engine.solver.solve import Maximum, Solver, SolverState

__all__ = [
    "Axes",
    "Coefficients",
    "DiagonalPenalty",
    "Maximum",
    "OuterProblem",
    "Selection",
    "Setup",
    "Solver",
    "SolverState",
    "Variances",
    "assess",
    "block_axes",
    "block_diagonal",
    "conclude",
    "condition",
    "preconditioned",
    "screen",
    "set_up",
    "take_bearings",
    "without_cancellation",
]
