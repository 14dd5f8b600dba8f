"""Design matrices that are never expanded. The design builds them, and the engine reads them."""

from jaxgamlss._blocks.kinds import Block, Dense, Indexed, Spline
from jaxgamlss._blocks.matrix import (
    BlockMatrix,
    Matrix,
    Part,
    dense_runs,
    is_large,
    quadratic_forms,
    widened,
)
from jaxgamlss._blocks.runs import Run

__all__ = [
    "Block",
    "BlockMatrix",
    "Dense",
    "Indexed",
    "Matrix",
    "Part",
    "Run",
    "Spline",
    "dense_runs",
    "is_large",
    "quadratic_forms",
    "widened",
]
