"""Linear constraints Gx ≥ 0, which keep a smooth's shape.

A step maximises Newton's quadratic within the cone, as in sequential quadratic programming. At a
maximum, the gradient g is balanced by the walls: g + Gᵀμ = 0, with multipliers μ ≥ 0. The posterior
then falls off a wall exponentially, with the variance 1 / μ². So the walls add Gᵀ diag(μ²) G to the
information, which is continuous where a constraint lets go.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from jaxgamlss._engine.modes import Mode
from jaxgamlss._engine.problem import AnyArray

_MARGIN = 1e-8  # of a moderate change. It keeps rounding from denting a flat stretch
_RIDGE = 1e-12  # a stiff smooth is a line, whose constraints are all the same

Solve = Callable[[AnyArray], AnyArray]
"""An inverse information, times each row of a matrix."""


class Walls(NamedTuple):
    """The constraints that hold a point back."""

    rows: AnyArray  # G, with zeros for the others
    forces: AnyArray  # μ
    reading: AnyArray  # μ = -`reading` g

    @property
    def information(self) -> AnyArray:
        pushes = self.rows * self.forces[:, None]
        return pushes.T @ pushes

    def weakened(self, share: AnyArray) -> "Walls":
        """With that share of their information."""
        return Walls(self.rows, self.forces * share**0.5, self.reading * share**0.5)

    def trace_slope(self, matrix: AnyArray) -> AnyArray:
        """The derivative of tr(M `information`) in -g."""
        return 2 * (self.forces * ((self.rows @ matrix) * self.rows).sum(1)) @ self.reading

    def along(self, mode: Mode, solve: Solve) -> Solve:
        """`solve` for moves that stay on these walls."""
        pushes = solve(self.rows)
        back = _solver(mode, pushes @ self.rows.T)(pushes.T)

        def restricted(vectors: AnyArray) -> AnyArray:
            moves = solve(vectors)
            return moves - (moves @ self.rows.T) @ back.T

        return restricted


@dataclass(frozen=True)
class Cone:
    mode: Mode
    rows: AnyArray  # G. A row of zeros constrains nothing
    margins: AnyArray

    @classmethod
    def of(cls, mode: Mode, rows: AnyArray, scale: AnyArray) -> "Cone":
        """The rows of one smooth get one margin, so that a line can touch them all."""
        lengths = mode.xp.sqrt(((rows / scale[None]) ** 2).sum(1))
        shortest = mode.xp.where(abs(rows) @ abs(rows).T > 0, lengths[None], np.inf).min(1)
        return cls(mode, rows, _MARGIN * mode.xp.minimum(shortest, lengths))

    def among(self, free: AnyArray | None) -> "Cone":
        """Without the constraints on coordinates that are held."""
        if free is None:
            return self
        is_live = abs(self.rows) @ (1.0 - free) == 0
        return replace(self, rows=self.rows * is_live[:, None], margins=self.margins * is_live)

    def walls(self, x: AnyArray, gradient: AnyArray) -> Walls:
        rows = self.rows * (self.rows @ x < 2 * self.margins)[:, None]
        reading = _solver(self.mode, rows @ rows.T)(rows.T).T
        is_pressed = (reading @ gradient < 0)[:, None]
        return Walls(rows * is_pressed, -(reading * is_pressed) @ gradient, reading * is_pressed)

    def move(self, x: AnyArray, gradient: AnyArray, solve: Solve) -> tuple[AnyArray, AnyArray]:
        """The move to a quadratic's maximum in the cone, and the gain at first order."""
        free, pushes = solve(gradient[None])[0], solve(self.rows)
        room = self.mode.xp.maximum(self.rows @ x - self.margins, 0.0)
        forces = self._forces(pushes @ self.rows.T, room + self.rows @ free, room < self.margins)
        move = free + forces @ pushes
        return move, (gradient + forces @ self.rows) @ move + forces @ room

    def correction(self, x: AnyArray, metric: AnyArray) -> AnyArray:
        """The shortest move that brings x into the cone."""
        room = self.rows @ x - self.margins

        def project() -> AnyArray:
            pushes = self.rows / metric[None] ** 2
            return self._forces(pushes @ self.rows.T, room, room < 0) @ pushes

        return self.mode.branch((room < -self.margins / 2).any(), project, lambda: 0 * x)

    def _forces(self, yields: AnyArray, room: AnyArray, likely: AnyArray) -> AnyArray:
        """μ ≥ 0 with `room` + `yields` μ ≥ 0, by Lawson and Hanson's active set, from a guess."""
        mode, xp, numbers = self.mode, self.mode.xp, np.arange(len(room))

        def exchange(state: tuple[AnyArray, ...]) -> tuple[AnyArray, ...]:
            _, count, active, forces = state
            own = xp.where(active[:, None] & active[None], yields, 0.0)
            wanted = -_solver(mode, own)((room * active)[None])[0]
            is_pulling = active & (wanted < 0)
            shares = xp.where(is_pulling, forces / xp.where(is_pulling, forces - wanted, 1.0), 1.0)
            forces = forces + shares.min() * (wanted - forces)
            left = xp.where(active, 0.0, room + yields @ forces + self.margins / 4)
            enters = (numbers == left.argmin()) & (left < 0) & ~is_pulling.any()
            active = (active & ~(is_pulling & (shares == shares.min()))) | enters
            goes_on = (is_pulling | enters).any() & (count < 4 * len(room))
            return goes_on, count + 1, active, forces * active

        first = (room < 0).any(), np.int32(0), likely & (self.margins > 0), np.zeros(len(room))
        return mode.loop(lambda state: state[0], exchange, first)[3]


def _solver(mode: Mode, matrix: AnyArray) -> Solve:
    """For a semidefinite matrix of any scale. A row of zeros gives zeros."""
    xp, diagonal = mode.xp, matrix.diagonal()
    units = (diagonal > 0) / xp.sqrt(xp.where(diagonal > 0, diagonal, 1.0))
    scaled = (matrix + matrix.T) / 2 * units[:, None] * units[None]
    factor = mode.factor(scaled + xp.diag(_RIDGE + (units == 0)))
    return lambda vectors: mode.solve_each(factor, vectors * units[None]) * units[None]
