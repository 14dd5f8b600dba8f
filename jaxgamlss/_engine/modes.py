"""The ways to run the solver, which is written once over an array namespace, `loop` and `branch`.

On the host it runs step by step in NumPy, and nothing of it is compiled. Traced, it becomes one
JAX program. The modes differ in control flow and in library calls, never in the algorithm.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from types import ModuleType
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.lax import linalg

from jaxgamlss._engine.problem import AnyArray

T = TypeVar("T")

_IN_RANGE: dict[str, Any] = {"mode": "promise_in_bounds", "wrap_negative_indices": False}


class Mode(ABC):
    xp: ModuleType

    @abstractmethod
    def loop(self, running: Callable[[T], Any], step: Callable[[T], T], state: T) -> T:
        """`state`, after steps for as long as it is `running`."""

    @abstractmethod
    def branch(self, condition: AnyArray, chosen: Callable[[], T], otherwise: Callable[[], T]) -> T:
        """The result of one of two functions."""

    @abstractmethod
    def either(self, condition: AnyArray, chosen: Callable[[], T], otherwise: Callable[[], T]) -> T:
        """`branch` for two functions so cheap that a program may as well run both."""

    @abstractmethod
    def select(self, condition: AnyArray, chosen: Any, otherwise: Any) -> Any:
        """One of two values, which may be trees of arrays."""

    @abstractmethod
    def take(self, stack: AnyArray, index: AnyArray) -> AnyArray:
        """`stack[index]`, for an index that is not negative."""

    @abstractmethod
    def gather(self, values: AnyArray, codes: AnyArray) -> AnyArray:
        """`values[..., codes]`, for codes in range."""

    @abstractmethod
    def sums(self, values: AnyArray, codes: AnyArray, count: int) -> AnyArray:
        """Along the last axis, the sum of the values that have each code."""

    def subtract_at(self, totals: AnyArray, codes: AnyArray, values: AnyArray) -> AnyArray:
        """`totals` less those sums. It is spent: the host writes into it."""
        return totals - self.sums(values, codes, totals.shape[-1]) if len(codes) else totals

    @abstractmethod
    def factor(self, matrix: AnyArray) -> AnyArray:
        """A Cholesky factor for `solve`. Its last entry is finite if the matrix is definite."""

    @abstractmethod
    def solve(self, factor: AnyArray, vector: AnyArray) -> AnyArray:
        """The inverse of the factored matrix, times a vector."""

    @abstractmethod
    def solve_each(self, factor: AnyArray, vectors: AnyArray) -> AnyArray:
        """`solve` for each row of a matrix."""

    def lower_inverse(self, factor: AnyArray) -> AnyArray:
        """The inverse of the factored matrix, of which only the lower triangle is sure."""
        return self.solve_each(factor, np.eye(len(factor)))

    def log_pivots(self, factor: AnyArray) -> AnyArray:
        """The logarithms of D, where the factored matrix is LDLᵀ."""
        return 2 * self.xp.log(factor.diagonal())

    def log_determinant(self, factor: AnyArray) -> AnyArray:
        """That of the factored matrix."""
        return self.log_pivots(factor).sum()

    @abstractmethod
    def invert(self, matrix: AnyArray) -> tuple[AnyArray, AnyArray]:
        """The inverse and the log determinant, or NaN unless the matrix is positive definite."""

    def checkpoint(self) -> None:  # noqa: B027
        """Marks a step of the solver. On the host, a fit can be watched and stopped here."""

    def inner_products(self, left: AnyArray, right: AnyArray | None) -> AnyArray:
        """`left @ right.T`, where None stands for one row of ones."""
        return left.sum(1) if right is None else left @ right.T

    def stored(self, value: AnyArray) -> AnyArray:
        """`value`, with a hint that it is better computed once than for each of its users."""
        return value


class Host(Mode):
    xp = np

    def __init__(self, on_step: Callable[[], None] = lambda: None) -> None:
        self._on_step = on_step

    def checkpoint(self) -> None:
        self._on_step()

    def loop(self, running: Callable[[T], Any], step: Callable[[T], T], state: T) -> T:
        while running(state):
            state = step(state)
        return state

    def branch(self, condition: AnyArray, chosen: Callable[[], T], otherwise: Callable[[], T]) -> T:
        return chosen() if condition else otherwise()

    either = branch

    def select(self, condition: AnyArray, chosen: Any, otherwise: Any) -> Any:
        return chosen if condition else otherwise

    def take(self, stack: AnyArray, index: AnyArray) -> AnyArray:
        return stack[index]

    def gather(self, values: AnyArray, codes: AnyArray) -> AnyArray:
        return values.take(codes, axis=-1, mode="clip")  # which is quicker than checking

    def sums(self, values: AnyArray, codes: AnyArray, count: int) -> AnyArray:
        if values.ndim == 1:
            return np.bincount(codes, values, count)
        return np.array([np.bincount(codes, row, count) for row in values]).reshape(-1, count)

    def subtract_at(self, totals: AnyArray, codes: AnyArray, values: AnyArray) -> AnyArray:
        if totals.ndim > 1:
            return super().subtract_at(totals, codes, values)
        np.subtract.at(totals, codes, values)  # fresh memory for a large core would take longer
        return totals

    def factor(self, matrix: AnyArray) -> AnyArray:
        from scipy.linalg.lapack import dpotrf

        upper, failed = dpotrf(matrix.T)  # LAPACK's order is the transpose, and needs no reordering
        return np.full_like(matrix, np.nan) if failed else upper.T

    def solve(self, factor: AnyArray, vector: AnyArray) -> AnyArray:
        from scipy.linalg.lapack import dpotrs

        return dpotrs(factor.T, vector)[0]

    def solve_each(self, factor: AnyArray, vectors: AnyArray) -> AnyArray:
        return self.solve(factor, vectors.T).T

    def lower_inverse(self, factor: AnyArray) -> AnyArray:
        from scipy.linalg.lapack import dpotri

        return dpotri(factor.T)[0].T

    def invert(self, matrix: AnyArray) -> tuple[AnyArray, AnyArray]:
        from scipy.linalg.lapack import dtrtri

        root = self.factor(matrix)
        inverse = dtrtri(root.T)[0]
        return inverse @ inverse.T, 2 * np.log(root.diagonal()).sum()


class Traced(Mode):
    xp = jnp

    def loop(self, running: Callable[[T], Any], step: Callable[[T], T], state: T) -> T:
        return jax.lax.while_loop(running, step, state)

    def branch(self, condition: AnyArray, chosen: Callable[[], T], otherwise: Callable[[], T]) -> T:
        return jax.lax.cond(condition, chosen, otherwise)

    def either(self, condition: AnyArray, chosen: Callable[[], T], otherwise: Callable[[], T]) -> T:
        return self.select(condition, chosen(), otherwise())

    def select(self, condition: AnyArray, chosen: Any, otherwise: Any) -> Any:
        def one(a: AnyArray, b: AnyArray) -> AnyArray:
            return a if a is b else jax.lax.select(condition, a, b)

        return jax.tree.map(one, chosen, otherwise)

    def take(self, stack: AnyArray, index: AnyArray) -> AnyArray:
        return jax.lax.dynamic_index_in_dim(stack, index, 0, False, allow_negative_indices=False)

    def gather(self, values: AnyArray, codes: AnyArray) -> AnyArray:
        return jnp.asarray(values).at[..., codes].get(**_IN_RANGE)

    def sums(self, values: AnyArray, codes: AnyArray, count: int) -> AnyArray:
        return jnp.zeros((*values.shape[:-1], count)).at[..., codes].add(values, **_IN_RANGE)

    def factor(self, matrix: AnyArray) -> AnyArray:
        return linalg.cholesky(matrix, symmetrize_input=False)

    def solve(self, factor: AnyArray, vector: AnyArray) -> AnyArray:
        half = linalg.triangular_solve(factor, vector[:, None], left_side=True, lower=True)
        whole = linalg.triangular_solve(factor, half, left_side=True, lower=True, transpose_a=True)
        return whole[:, 0]

    def solve_each(self, factor: AnyArray, vectors: AnyArray) -> AnyArray:
        return jax.vmap(self.solve, (None, 0))(factor, vectors)

    def invert(self, matrix: AnyArray) -> tuple[AnyArray, AnyArray]:
        root = linalg.cholesky(matrix, symmetrize_input=False)
        inverse = linalg.triangular_solve(root, jnp.eye(len(root)), left_side=True, lower=True)
        return inverse.T @ inverse, 2 * jnp.log(root.diagonal()).sum()
