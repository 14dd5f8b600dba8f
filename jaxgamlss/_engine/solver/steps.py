"""The step that Newton's method takes from one point, within a trust region.

It is s = (H + μI)⁻¹g, for the gradient g and the information H. The shift μ is 0 if H is positive
definite and that step is short enough. Finding it takes only Cholesky factorisations, at most 12,
which an accelerator does for thousands of matrices at once.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from jaxgamlss._engine.modes import Mode
from jaxgamlss._engine.problem import AnyArray
from jaxgamlss._engine.solver.cones import Solve

# A negative eigenvalue is sought between these shares of the matrix's size. Six bisections of its
# logarithm bracket it within a factor of 1.7, and the highest trial is sure to be definite.
_LEAST_SHIFT, _MOST_SHIFT = 1e-15, 2.0
_BISECTIONS = 6
# From the bracket's top, this gives about twice the eigenvalue, which turns it into its own size.
# Steps with less follow the convex direction too eagerly: DEGPD then misses 2% of its maxima.
_REFLECTION = 1.6
_SHORTENINGS = 4
_SLACK = 1.2  # by which a step may pass the radius before it is simply scaled back
_ROUNDING = 1e-13  # a curvature below this share of the matrix's size may have either sign
_OFF_SADDLE = 0.25  # the least step along a convex direction, where the slope may be exactly 0


class Step(NamedTuple):
    move: AnyArray
    decrement: AnyArray  # gᵀs before the radius limits s: twice the gain that Newton expects
    concave: AnyArray  # whether the information is positive definite


class _Shifted(NamedTuple):
    shift: AnyArray
    factor: AnyArray  # of H + shift I
    move: AnyArray
    decrement: AnyArray


def uphill_step(
    mode: Mode,
    gradient: AnyArray,
    information: AnyArray,
    radius: AnyArray,
    confined: Callable[[AnyArray, Solve], tuple[AnyArray, AnyArray]] | None = None,
) -> Step:
    """Levenberg's step, with the shift found as by Moré and Sorensen.

    `confined` is `Cone.move` from this point.
    """
    xp, identity = mode.xp, np.eye(len(gradient))

    def shifted(shift: AnyArray) -> _Shifted:
        factor = mode.factor(information + shift * identity)
        if confined is not None:
            return _Shifted(shift, factor, *confined(gradient, partial(mode.solve_each, factor)))
        move = mode.solve(factor, gradient)
        return _Shifted(shift, factor, move, gradient @ move)

    def where_convex() -> tuple[_Shifted, AnyArray, AnyArray]:
        shift, direction, curvature = _most_convex(mode, information, ~concave)
        reflected = shifted(_REFLECTION * shift)
        along = direction @ reflected.move
        push = xp.maximum(xp.minimum(_OFF_SADDLE, radius) - abs(along), 0.0) * (curvature < 0)
        decrement = reflected.decrement - curvature * _OFF_SADDLE**2
        return reflected, xp.where(along < 0, -push, push) * direction, decrement

    plain = shifted(np.float64(0))
    concave = _is_definite(mode, plain.factor)
    as_it_is = lambda: (plain, np.zeros(len(gradient)), plain.decrement)  # noqa: E731
    first, push, decrement = mode.branch(concave, as_it_is, where_convex)

    def shorten(state: tuple[AnyArray, _Shifted]) -> tuple[AnyArray, _Shifted]:
        """Newton's method on 1 / |s(μ)| = 1 / radius, which is nearly linear in μ."""
        done, (shift, factor, move, _) = state
        square = move @ move
        excess = xp.sqrt(square) / radius - 1
        return done + 1, shifted(shift + excess * square / (move @ mode.solve(factor, move)))

    def is_too_long(state: tuple[AnyArray, _Shifted]) -> AnyArray:
        return (state[0] < _SHORTENINGS) & (state[1].move @ state[1].move > (_SLACK * radius) ** 2)

    move = mode.loop(is_too_long, shorten, (np.int32(0), first))[1].move
    return Step(
        move * (radius / xp.maximum(xp.sqrt(move @ move), radius)) + push, decrement, concave
    )


def _most_convex(mode: Mode, information: AnyArray, wanted: AnyArray) -> tuple[AnyArray, ...]:
    """A shift just beyond the least eigenvalue, a direction near its vector, and the curvature.

    The direction comes from inverse iteration. The curvature is 0 unless it is clearly negative.
    """
    xp, identity = mode.xp, np.eye(len(information))
    size = abs(information).sum(1).max() + 1e-100  # bounds the eigenvalues

    def bisect(state: tuple[AnyArray, ...]) -> tuple[AnyArray, ...]:
        done, low, high, factor = state
        middle = xp.sqrt(low * high)
        trial = mode.factor(information + size * middle * identity)
        ends = mode.select(_is_definite(mode, trial), (low, middle, trial), (middle, high, factor))
        return done + 1, *ends

    first = np.int32(0), np.float64(_LEAST_SHIFT), np.float64(_MOST_SHIFT), identity
    _, _, high, factor = mode.loop(lambda x: wanted & (x[0] < _BISECTIONS), bisect, first)
    direction = np.cos(np.arange(len(information)) ** 2 + 0.5)  # unlikely to miss any direction
    for _ in range(3):
        direction = mode.solve(factor, direction)
        direction = direction / xp.sqrt(direction @ direction)
    curvature = direction @ (information @ direction)
    return size * high, direction, xp.where(curvature < -_ROUNDING * size, curvature, 0.0)


def _is_definite(mode: Mode, factor: AnyArray) -> AnyArray:
    return mode.xp.isfinite(factor[-1, -1])
