"""Rewriting programs into forms that XLA's CPU backend compiles and runs quickly."""

from jaxgamlss._engine.runtime.tuning.cpu import CpuMode, RowLoopKernels, compiler_options, is_tried
from jaxgamlss._engine.runtime.tuning.row_loops import in_row_loops
from jaxgamlss._engine.runtime.tuning.small_calls import in_small_calls

__all__ = [
    "CpuMode",
    "RowLoopKernels",
    "compiler_options",
    "in_row_loops",
    "in_small_calls",
    "is_tried",
]
