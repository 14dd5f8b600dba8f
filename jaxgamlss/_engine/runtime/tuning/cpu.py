"""The traced solver's mode, kernels and compiler options on a CPU."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxgamlss._engine.likelihood import Kernels
from jaxgamlss._engine.modes import Traced
from jaxgamlss._engine.problem import AnyArray, RowModel
from jaxgamlss._engine.runtime.tuning.row_loops import in_row_loops
from jaxgamlss._engine.runtime.tuning.small_calls import LARGEST_ARRAY

_FIRST_UNTRIED_JAX = (0, 13)
_FEW_COLUMNS = 8
_MOST_WITHOUT_LAPACK = 16


def is_tried() -> bool:
    """Whether to tune. The rewrites rest on how XLA behaves, which is no stable interface."""
    return jax.__version_info__ < _FIRST_UNTRIED_JAX


def compiler_options() -> dict[str, Any]:
    """The level and the older emitter shorten compilation, and leave the loops as fast."""
    if not is_tried():
        return {}
    options = {"xla_backend_optimization_level": 1, "xla_cpu_prefer_vector_width": 512}
    return options | (
        {"xla_cpu_use_fusion_emitters": False} if jax.__version_info__ < (0, 11) else {}
    )


class CpuMode(Traced):
    """For `in_small_calls`, where a small product costs less than the call to a library."""

    def factor(self, matrix: AnyArray) -> AnyArray:
        """For a small matrix, the inverse of the factor: elimination applied to the identity."""
        size = len(matrix)
        if size > _MOST_WITHOUT_LAPACK:
            return super().factor(matrix)
        positions = np.arange(size, dtype=np.int32)

        def eliminate(state: tuple[AnyArray, AnyArray]) -> tuple[AnyArray, AnyArray]:
            done, both = state
            row = self.take(both, done)
            row *= jax.lax.rsqrt(self.take(row, done))
            rest = both - jnp.where(positions > done, row[:size], 0.0)[:, None] * row[None]
            return done + 1, jnp.where((positions == done)[:, None], row[None], rest)

        first = np.int32(0), jnp.concatenate([matrix, np.eye(size)], axis=1)
        return self.loop(lambda state: state[0] < size, eliminate, first)[1][:, size:]

    def solve(self, factor: AnyArray, vector: AnyArray) -> AnyArray:
        if len(factor) > _MOST_WITHOUT_LAPACK:
            return super().solve(factor, vector)
        return (factor @ vector) @ factor

    def log_pivots(self, factor: AnyArray) -> AnyArray:
        return super().log_pivots(factor) * (1 if len(factor) > _MOST_WITHOUT_LAPACK else -1)

    def inner_products(self, left: AnyArray, right: AnyArray | None) -> AnyArray:
        if right is None:
            return left @ self.stored(jnp.ones(left.shape[1]))
        if len(right) <= _FEW_COLUMNS and left.size <= LARGEST_ARRAY:
            return jnp.stack([left @ column for column in right], axis=1)
        return left @ right.T

    def stored(self, value: AnyArray) -> AnyArray:
        return jax.lax.optimization_barrier(value)


class RowLoopKernels(Kernels):
    def __init__(self, model: RowModel, in_solver: bool = False) -> None:
        super().__init__(model)
        self._in_solver = in_solver

    def _by_rows(self, kernel: Callable[..., Any], *args: Any) -> Any:
        return in_row_loops(kernel, self._in_solver)(*args)
