"""A safeguarded Newton ascent. It serves the coefficients and the smoothing parameters alike."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.lax import linalg

from jaxgamlss._engine.likelihood import Quadratic
from jaxgamlss._engine.problem import AnyArray
from jaxgamlss._engine.status import Status

_RUNNING = -1
_FIRST_RADIUS = 2.0
_SMALLEST_RADIUS = 1e-11
_LONGEST_STRETCH = 4.0
_PATIENCE = 25  # evaluations in a row that promise next to nothing
_STIFFEST = 1e4  # curvature, as a multiple of the ordinary, beyond which a coordinate is rescaled


class Tolerance(NamedTuple):
    """Thresholds in units of the objective. A decrement is twice the gain that Newton expects."""

    decrement: AnyArray  # converged when below this twice in a row, ...
    exact: AnyArray  # ... or below this once, ...
    negligible: AnyArray  # ... or below this for a long time, as when rounding hides the rest
    noise: AnyArray  # a step may lose this much and still count as an ascent
    curvature: AnyArray  # the ordinary curvature of a coordinate of size 1


class Ascent(NamedTuple):
    x: Array
    at: Quadratic
    extra: Any  # whatever else the objective returned at x
    status: Array
    evaluations: Array


class _State(NamedTuple):
    best: Ascent
    step: Array  # the step to try next, and ...
    expected: Array  # ... the gain that it should bring
    newton: Array  # that step before stretching
    stretch: Array
    radius: Array
    was_close: Array
    quiet: Array


Objective = Callable[[Array, Ascent], tuple[Quadratic, Any]]
"""The expansion at a trial point. It may start its own work from the best point so far."""


def unevaluated(x: Array, extra: Any) -> Ascent:
    """A starting point that any finite value improves on."""
    nothing = Quadratic(jnp.array(-jnp.inf, x.dtype), jnp.zeros_like(x), jnp.eye(len(x)))
    return Ascent(x, nothing, extra, jnp.int32(Status.NO_FINITE_START), jnp.int32(0))


def step_scale(diagonal: AnyArray, scale: AnyArray, curvature: AnyArray) -> AnyArray:
    """`scale`, raised for stiff coordinates, which would drown the small eigenvalues."""
    xp = diagonal.__array_namespace__()
    return xp.maximum(scale, xp.sqrt(abs(diagonal) / (_STIFFEST * curvature)))


def maximize(
    objective: Objective,
    start: Ascent,
    scale: Array,
    tolerance: Tolerance,
    max_iter: int,
    rival: AnyArray = -jnp.inf,
) -> Ascent:
    """Climb from `start.x`, evaluating the objective once for each step tried.

    A change of 1 in `x * scale` should be a moderate one. The ascent is given up once it is
    clearly heading for a maximum no higher than `rival`.
    """

    def iterate(state: _State) -> _State:
        old = state.best
        x = old.x + state.step
        at, extra = objective(x, old)
        gain = at.value - old.at.value
        finite = jnp.isfinite(at.value + (at.information + at.gradient[None]).sum())
        noise = tolerance.noise + 2e-15 * abs(at.value)
        accepted = finite & (gain >= 1e-4 * state.expected - noise)
        x, at, extra = select(accepted, (x, at, extra), (old.x, old.at, old.extra))

        metric = step_scale(jnp.diagonal(at.information), scale, tolerance.curvature)
        length = jnp.linalg.norm(state.step * metric)
        trusted = jnp.maximum(state.radius, jnp.where(gain > 0.5 * state.expected, 2, 0) * length)
        failed = jnp.minimum(state.radius, length / state.stretch)
        radius = jnp.where(accepted, trusted, jnp.where(state.stretch > 1, failed, failed / 4))
        newton, decrement, concave = _direction(at, metric, radius)

        # Towards an edge the objective flattens exponentially, and Newton repeats one step.
        change = jnp.linalg.norm((newton - state.newton) * metric)
        creeping = accepted & concave & (decrement < 0.1) & (change < 0.2 * length / state.stretch)
        stretch = jnp.where(creeping, jnp.minimum(2 * state.stretch, _LONGEST_STRETCH), 1.0)

        close = concave & (decrement < tolerance.decrement)
        quiet = jnp.where(decrement < tolerance.negligible, state.quiet + 1, 0)
        beaten = concave & (decrement < 0.01) & (at.value + 0.5 * decrement < rival + 1e-4)
        beaten &= (decrement < 1e-3) | (at.value + 100 * decrement < rival)
        converged = (close & (state.was_close | (decrement < tolerance.exact))) | (
            quiet >= _PATIENCE
        )
        status = jnp.int32(_RUNNING)
        for ended, cause in (
            (old.evaluations + 1 >= max_iter, Status.ITERATION_LIMIT),
            ((radius < _SMALLEST_RADIUS) & (quiet == 0), Status.STALLED),
            (beaten, Status.ITERATION_LIMIT),
            (converged, Status.CONVERGED),
            (at.value == -jnp.inf, Status.NO_FINITE_START),
        ):
            status = jnp.where(ended, jnp.int32(cause), status)
        expected = at.gradient @ newton - 0.5 * newton @ at.information @ newton
        best = Ascent(x, at, extra, status, old.evaluations + 1)
        return _State(best, stretch * newton, expected, newton, stretch, radius, close, quiet)

    zero, number = jnp.zeros_like(start.x), lambda value: jnp.array(value, start.x.dtype)
    first = _State(
        best=start._replace(status=jnp.int32(_RUNNING)),
        step=zero,
        expected=number(0),
        newton=zero,
        stretch=number(1),
        radius=number(_FIRST_RADIUS),
        was_close=jnp.array(False),
        quiet=jnp.int32(0),
    )
    return jax.lax.while_loop(lambda state: state.best.status == _RUNNING, iterate, first).best


def _direction(at: Quadratic, metric: Array, radius: Array) -> tuple[Array, Array, Array]:
    """An uphill step within the radius, the Newton decrement, and whether the point is concave."""
    gradient = at.gradient / metric
    information = at.information / jnp.outer(metric, metric)
    full = solve_positive(information, gradient[:, None])[:, 0]  # NaN unless concave
    decrement = gradient @ full

    def by_eigenvectors() -> tuple[Array, Array]:
        # Each direction is limited on its own, so that a flat one does not hold back the rest.
        vectors, curvatures = linalg.eigh(information, symmetrize_input=False)
        slopes = gradient @ vectors
        lengths = abs(slopes) / (abs(curvatures) + 1e-300)
        convex = curvatures < -1e-13 * abs(curvatures).max()
        lengths = jnp.where(convex, jnp.maximum(lengths, 0.25), lengths)  # leave saddles
        step = vectors @ jnp.copysign(jnp.minimum(lengths, radius), slopes)
        return step, abs(curvatures) @ lengths**2

    concave = decrement >= 0
    step, decrement = jax.lax.cond(
        concave & (full @ full <= radius**2), lambda: (full, decrement), by_eigenvectors
    )
    return step / metric, decrement, concave


def solve_positive(matrix: Array, right: Array) -> Array:
    """Solve with a symmetric matrix. The result is NaN unless that is positive definite."""
    root = linalg.cholesky(matrix, symmetrize_input=False)
    half = linalg.triangular_solve(root, right, left_side=True, lower=True)
    return linalg.triangular_solve(root, half, left_side=True, lower=True, transpose_a=True)


def select(condition: Array, chosen: Any, otherwise: Any) -> Any:
    """`where` over two trees of arrays."""
    return jax.tree.map(lambda a, b: jax.lax.select(condition, a, b), chosen, otherwise)
