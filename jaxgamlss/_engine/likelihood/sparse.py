"""A sparse positive definite matrix A, factored as LDLᵀ in the stages of an `Elimination`."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jaxgamlss._engine.elimination import Elimination
from jaxgamlss._engine.modes import Mode
from jaxgamlss._engine.problem import AnyArray

_SATURATION = 8


class Factor(NamedTuple):
    pivots: tuple[AnyArray, ...]  # D, by stage
    ratios: tuple[AnyArray, ...]  # L below those pivots
    core: AnyArray | None  # as `Mode.factor` gives it
    log_determinant: AnyArray  # not finite unless A is positive definite
    kriging: tuple[AnyArray, ...] = ()  # W and G⁻¹W, of a `CentredAlgebra`


@dataclass(frozen=True)
class SparseAlgebra:
    mode: Mode
    plan: Elimination

    def factor(self, entries: AnyArray) -> Factor:
        mode, xp, size = self.mode, self.mode.xp, self.plan.core
        values, pivots, ratios = mode.sums(entries, self.plan.places, self.plan.length), [], []
        for stage in self.plan.stages:
            end = stage.size + len(stage.rows)
            own, below, values = values[: stage.size], values[stage.size : end], values[end:]
            pivots.append(own)
            ratios.append(ratio := below / mode.gather(own, stage.columns))
            values = mode.subtract_at(values, stage.diagonals, ratio * below)
            for first, second, targets in stage.updates:
                products = mode.gather(ratio, first) * mode.gather(below, second)
                values = mode.subtract_at(values, targets, products)
        core, log_determinant = None, sum(xp.log(own).sum() for own in pivots)
        if size:
            square = values.reshape(size, size)
            # LAPACK reads only the lower triangle, but a traced mode may read either.
            core = mode.factor(square if xp is np else square + xp.tril(square, -1).T)
            log_determinant += mode.log_determinant(core)
        return Factor(tuple(pivots), tuple(ratios), core, log_determinant)

    def solve(self, factor: Factor, vectors: AnyArray) -> AnyArray:
        """A⁻¹ times a vector, or times each row of a matrix."""
        mode = self.mode
        rest, heads = mode.gather(vectors, self.plan.order), []
        for stage, ratio, pivots in zip(
            self.plan.stages, factor.ratios, factor.pivots, strict=True
        ):
            head, rest = rest[..., : stage.size], rest[..., stage.size :]
            rest = mode.subtract_at(rest, stage.rows, ratio * mode.gather(head, stage.columns))
            heads.append(head / pivots)
        if factor.core is not None:
            rest = (mode.solve if rest.ndim == 1 else mode.solve_each)(factor.core, rest)
        return self._substituted(factor, heads, rest)

    def draw(self, factor: Factor, noise: np.ndarray) -> np.ndarray:
        """L⁻ᵀD^(-1/2) times standard normal `noise`, which has the covariance A⁻¹. Host only."""
        from scipy.linalg import solve_triangular

        *heads, rest = np.split(noise, np.cumsum([len(own) for own in factor.pivots], dtype=int))
        if factor.core is not None:
            rest = solve_triangular(factor.core.T, rest)
        scaled = [head / np.sqrt(own) for head, own in zip(heads, factor.pivots, strict=True)]
        return self._substituted(factor, scaled, rest)

    def selected_inverse(self, factor: Factor, floor: AnyArray = 0.0) -> AnyArray:
        """A⁻¹ at the given entries, by the recursion of Takahashi, Fagan and Chen (1973).

        With Z the inverse over the later unknowns, a pivot d with ratios l has the column -Z l and
        the diagonal 1 / d + lᵀZ l. That reads Z only where the factor has entries. It is also the
        derivative of the log determinant and, given a `floor`, of the `floored` one.
        """
        mode, xp = self.mode, self.mode.xp
        values = xp.zeros(0) if factor.core is None else mode.lower_inverse(factor.core).ravel()
        stages = zip(self.plan.stages, factor.pivots, factor.ratios, strict=True)
        for stage, pivots, ratio in reversed(list(stages)):
            below = -ratio * mode.gather(values, stage.diagonals)
            for first, second, targets in stage.updates:
                shared = mode.gather(values, targets)
                below = mode.subtract_at(below, first, shared * mode.gather(ratio, second))
                below = mode.subtract_at(below, second, shared * mode.gather(ratio, first))
            slopes = (pivots / xp.maximum(pivots, floor)) ** _SATURATION / pivots
            diagonal = mode.subtract_at(slopes, stage.columns, ratio * below)
            values = xp.concatenate([diagonal, below, values])
        return mode.gather(values, self.plan.places)

    def floored(self, factor: Factor, floor: AnyArray) -> AnyArray:
        """The log determinant, with log c + ((d / c)⁸ - 1) / 8 for a pivot d below the floor c.

        Those of the core are left as they are.
        """
        xp = self.mode.xp
        shares = (own / xp.maximum(own, floor) for own in factor.pivots)
        gains = ((own**_SATURATION - 1) / _SATURATION - xp.log(own) for own in shares)
        return factor.log_determinant + sum(own.sum() for own in gains)

    def least_pivot(self, factor: Factor) -> AnyArray:
        mode, xp = self.mode, self.mode.xp
        core = [] if factor.core is None else [xp.exp(mode.log_pivots(factor.core))]
        return -(-xp.concatenate([*factor.pivots, *core])).max()

    def admissible(self, effects: AnyArray) -> AnyArray:
        """The nearest effects that meet the constraints, of which there are none here."""
        return effects

    def _substituted(self, factor: Factor, heads: list[AnyArray], rest: AnyArray) -> AnyArray:
        """Back from the core's solution through the stages."""
        mode, stages = self.mode, zip(self.plan.stages, factor.ratios, heads, strict=True)
        for stage, ratio, head in reversed(list(stages)):
            head = mode.subtract_at(head, stage.columns, ratio * mode.gather(rest, stage.rows))
            rest = mode.xp.concatenate([head, rest], axis=-1)
        return mode.gather(rest, self.plan.ranks)
