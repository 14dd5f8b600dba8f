"""The log-likelihood of one data set in its coefficients, assembled from per-row derivatives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import accumulate
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgamlss._engine.likelihood import rows
from jaxgamlss._engine.likelihood.kernels import LARGEST_ARRAY, stored
from jaxgamlss._engine.problem import AnyArray, Spec

_FEW_COLUMNS = 8


class Rows(NamedTuple):
    """Rows along the last axis. The tuples have an entry for each parameter of the family."""

    y: AnyArray
    upper: AnyArray | None
    weights: AnyArray
    designs: tuple[AnyArray | None, ...]  # (columns, rows), or None for one constant
    offsets: tuple[AnyArray | None, ...]

    @property
    def slices(self) -> list[slice]:
        """Where each parameter's coefficients lie."""
        ends = list(accumulate(1 if x is None else x.shape[-2] for x in self.designs))
        return [slice(start, end) for start, end in zip([0, *ends], ends, strict=False)]

    @property
    def size(self) -> int:
        return self.slices[-1].stop


class Quadratic(NamedTuple):
    """A function's second-order expansion at a point."""

    value: Array
    gradient: Array
    information: Array  # minus the Hessian


@dataclass(frozen=True)
class Likelihood:
    """A data set is the blocks `span[0]:span[1]` of `data` or, without a span, all of `data`.

    Blocks keep the working set in the cache, and let data sets of any size share one program.
    """

    spec: Spec
    data: Rows
    span: Array | None = None
    barrier: Array | None = None

    @cached_property
    def slices(self) -> dict[int, slice]:
        """The coefficients of each estimated parameter, by its position in the family."""
        return {k: s for k, s in enumerate(self.data.slices) if s.stop > s.start}

    @property
    def has_walls(self) -> bool:
        """Whether an estimated parameter can step out of its range."""
        estimated = {self.spec.family.parameters[k].name for k in self.slices}
        return any(name in estimated for name, _, _ in self.spec.walls)

    def to_point(self, coef: Array) -> Array:
        """The coordinates in which the solver works. Here they are the coefficients themselves."""
        return coef

    def to_coef(self, point: Array) -> Array:
        return point

    def information_in_coef(self, point: Array, information: Array) -> Array:
        return information

    def limits(self) -> Array | None:
        """The size near which each coordinate is held in a penalized fit, if any is."""
        return None

    def expand(self, coef: Array) -> Quadratic:
        """The log-likelihood with its gradient and exact Hessian."""
        size = self.data.size
        groups, position = self._layout

        def of_block(block: Rows) -> Array:
            found = rows.derivatives(*self._at(block, coef), block.y.shape)
            terms = {(-1, -1): found.value, **found.second}
            terms |= {(i, -1): score for i, score in found.first.items()}
            designs = {i: block.designs[k] for i, k in enumerate(self.slices)} | {-1: None}
            sums = []
            for right, pairs in groups.items():
                left = jnp.concatenate(
                    [
                        _scaled(designs[i], _weighted(block, terms[max(i, j), min(i, j)]))
                        for i, j in pairs
                    ]
                )
                sums.append(_cross(left, designs[right]).ravel())
            return jnp.concatenate(sums)

        bordered = self._sum(of_block, int(position.max()) + 1)[position]
        return Quadratic(bordered[size, size], bordered[size, :size], -bordered[:size, :size])

    def value_and_gradient(self, coef: Array) -> tuple[Array, Array]:
        def of_block(block: Rows) -> Array:
            scores, value = self._scores(block, coef)
            return jnp.append(self._project(block, scores), _weighted(block, value).sum())

        total = self._sum(of_block, self.data.size + 1)
        return total[-1], total[:-1]

    def score_squares(self, coef: Array) -> Array:
        """The sum of squared scores in each estimated predictor: a rough information."""

        def of_block(block: Rows) -> Array:
            scores, _ = self._scores(block, coef)
            return _weighted(block, jnp.stack(scores) ** 2).sum(1)

        return self._sum(of_block, len(self.slices))

    def information_slope(self, coef: Array, at: Quadratic, matrix: Array) -> Array:
        """The gradient of `trace(matrix @ information)` at a maximum, for a symmetric matrix."""
        parts = list(self.slices.items())

        def of_block(block: Rows) -> Array:
            function, etas = self._at(block, coef)
            second, pullback = jax.vjp(
                lambda e: rows.derivatives(function, e, block.y.shape).second,
                rows.per_row(etas, block.y.shape),
            )
            leverage = {}
            for i, j in second:
                (k, own), (other_k, other) = parts[i], parts[j]
                x, z = block.designs[k], block.designs[other_k]
                part = matrix[own, other] * (-1.0 if i == j else -2.0)
                product = part if z is None else part @ z
                product = product if x is None else product * x
                leverage[i, j] = jnp.broadcast_to(product.sum(0), block.y.shape)
            return self._project(block, pullback(leverage)[0])

        return self._sum(of_block, self.data.size)

    @cached_property
    def _layout(self) -> tuple[dict[int, list[tuple[int, int]]], np.ndarray]:
        """How few products give every sum, and where each sum goes in a bordered Hessian.

        A pair (i, j) stands for design i, times a derivative, times design j; index -1 is the
        border, which holds the gradient and the value. Pairs are grouped by their right factor,
        with all constant ones under -1, so that a group is a single matrix product.
        """
        size = self.data.size
        spans = {i: np.arange(s.start, s.stop) for i, s in enumerate(self.slices.values())}
        spans[-1] = np.array([size])
        varying = [i for i, k in enumerate(self.slices) if self.data.designs[k] is not None]
        varying.sort(key=lambda i: -len(spans[i]))
        order = varying + [i for i in spans if i not in varying]
        groups: dict[int, list[tuple[int, int]]] = {}
        position, taken = np.zeros((size + 1, size + 1), np.int32), 0
        for rank, j in enumerate(order):
            for i in order[rank:]:
                groups.setdefault(j if j in varying else -1, []).append((i, j))
                cells = np.arange(len(spans[i]) * len(spans[j])).reshape(len(spans[i]), -1) + taken
                position[np.ix_(spans[j], spans[i])] = cells.T
                position[np.ix_(spans[i], spans[j])] = cells
                taken += cells.size
        return groups, position

    def _at(self, block: Rows, coef: Array) -> tuple[rows.RowFunction, list[Array]]:
        """A block's log-likelihood as a function of the estimated predictors, and their values."""
        etas = []
        for design, offset, own in zip(block.designs, block.offsets, block.slices, strict=True):
            eta = coef[own.start] if design is None else coef[own] @ design
            etas.append(eta if offset is None else eta + offset)

        def function(estimated: Sequence[Array]) -> Array:
            given = dict(zip(self.slices, estimated, strict=True))
            every = [given.get(k, eta) for k, eta in enumerate(etas)]
            return rows.log_likelihood(self.spec, block.y, block.upper, every, self.barrier)

        return function, [etas[k] for k in self.slices]

    def _scores(self, block: Rows, coef: Array) -> tuple[list[Array], Array]:
        function, etas = self._at(block, coef)
        return rows.first_derivatives(function, rows.per_row(etas, block.y.shape))

    def _project(self, block: Rows, per_row: Sequence[Array]) -> Array:
        """From derivatives in the predictors to derivatives in the coefficients."""
        parts = []
        for k, values in zip(self.slices, per_row, strict=True):
            design, weighted = block.designs[k], _weighted(block, values)
            parts.append(weighted.sum(keepdims=True) if design is None else design @ weighted)
        return jnp.concatenate(parts)

    def _sum(self, of_block: Callable[[Rows], Array], length: int) -> Array:
        if self.span is None:
            return of_block(self.data)

        def add(index: Array, total: Array) -> Array:
            return total + of_block(jax.tree.map(partial(take, index), self.data))

        return jax.lax.fori_loop(self.span[0], self.span[1], add, jnp.zeros(length))


def take(index: Array, stack: Array) -> Array:
    return jax.lax.dynamic_index_in_dim(stack, index, keepdims=False, allow_negative_indices=False)


def _weighted(block: Rows, values: Array) -> Array:
    """A row of weight 0 is no row, even where its likelihood is undefined."""
    weights = jnp.broadcast_to(block.weights, values.shape)
    return jax.lax.select(weights > 0, weights * values, jnp.zeros_like(values))


def _cross(left: Array, right: Array | None) -> Array:
    """`left @ right.T`. A small product costs less than the call to a library."""
    if right is None:
        return left @ stored(jnp.ones(left.shape[1]))
    if len(right) <= _FEW_COLUMNS and left.size <= LARGEST_ARRAY:
        return jnp.stack([left @ column for column in right], axis=1)
    return left @ right.T


def _scaled(design: Array | None, values: Array) -> Array:
    values = stored(values)[None]
    return values if design is None else stored(design * values)
