"""A safeguarded Newton ascent. It serves the coefficients and the outer parameters alike.

The caller evaluates the objective at `climb.trial` and hands the result to `advance`. So a climb
can be stopped after any step and taken up again, and several climbs can share one loop.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from jaxgamlss._engine.likelihood import Latent, Quadratic
from jaxgamlss._engine.modes import Mode
from jaxgamlss._engine.problem import AnyArray
from jaxgamlss._engine.solver.cones import Cone
from jaxgamlss._engine.solver.steps import uphill_step
from jaxgamlss._engine.status import Status

_RUNNING = np.int32(-1)

# The trust region follows the usual rules: accept a step that brings this share of its expected
# gain (Armijo's constant), double the radius after one that brings half, halve it after one that
# brings under a quarter, and quarter it after a failure.
_ARMIJO = 1e-4
_FIRST_RADIUS = 2.0  # on the log scale a factor of 7: far, yet safe from overflow
_SMALLEST_RADIUS = 1e-11  # below it, rounding in the objective hides any gain
_ROUNDING = 2e-15  # about ten units in the last place of the objective

# Towards an edge the objective is c - exp(-x), on which Newton repeats a step of 1. A step that
# differs from the last by under a fifth is such a repeat, and is stretched. The limit keeps it from
# passing the anchored maximum by more than the next step can undo.
_CREEPING_DECREMENT = 0.1
_CREEPING_CHANGE = 0.2
_LONGEST_STRETCH = 4.0

_PATIENCE = 25  # evaluations in a row that promise next to nothing
_FAIR_RADIUS = 0.1
_STIFFEST = 1e4  # curvature, as a multiple of the ordinary, beyond which a coordinate is rescaled


class Tolerance(NamedTuple):
    """Thresholds in units of the objective. A decrement is twice the gain that Newton expects."""

    decrement: AnyArray  # converged when below this twice in a row, ...
    exact: AnyArray  # ... or below this once, ...
    negligible: AnyArray  # ... or below this for a long time, as when rounding hides the rest, ...
    resolution: AnyArray  # ... or over a step this long, if failures allow no longer one
    noise: AnyArray  # a step may lose this much and still count as an ascent
    curvature: AnyArray  # the ordinary curvature of a coordinate of size 1
    enough: AnyArray = 0.0  # a climb that only prepares another ends below this, even if convex


class Ascent(NamedTuple):
    """The best point so far."""

    x: AnyArray
    at: Quadratic
    extra: Any  # whatever else the objective returned at x
    status: AnyArray
    evaluations: AnyArray

    @property
    def converged(self) -> AnyArray:
        return self.status == np.int32(Status.CONVERGED)


class Climb(NamedTuple):
    best: Ascent
    step: AnyArray  # the step to try next, and ...
    expected: AnyArray  # ... the gain that it should bring
    newton: AnyArray  # that step before stretching
    stretch: AnyArray
    radius: AnyArray
    was_close: AnyArray
    quiet: AnyArray  # evaluations in a row with a negligible decrement

    @property
    def trial(self) -> AnyArray:
        return self.best.x + self.step

    @property
    def running(self) -> AnyArray:
        return self.best.status == _RUNNING


def nothing(size: int, latent: Latent | None = None) -> Quadratic:
    """An expansion that any finite value improves on."""
    return Quadratic(np.float64(-np.inf), np.zeros(size), np.eye(size), latent)


def unevaluated(x: AnyArray, extra: Any) -> Ascent:
    return Ascent(x, nothing(len(x)), extra, np.int32(Status.NO_FINITE_START), np.int32(0))


def begin(x: AnyArray, extra: Any) -> Climb:
    """A climb whose first trial is `x`."""
    zeros, number = np.zeros(len(x)), np.float64
    best = unevaluated(x, extra)._replace(status=_RUNNING)
    radius = number(_FIRST_RADIUS)
    return Climb(best, zeros, number(0), zeros, number(1), radius, np.False_, np.int32(0))


def step_scale(diagonal: AnyArray, scale: AnyArray, curvature: AnyArray) -> AnyArray:
    """`scale`, raised for stiff coordinates, which would drown the small curvatures."""
    xp = diagonal.__array_namespace__()
    return xp.maximum(scale, xp.sqrt(abs(diagonal) / (_STIFFEST * curvature)))


@dataclass(frozen=True)
class Newton:
    mode: Mode
    scale: AnyArray  # a change of 1 in `x * scale` is a moderate one
    tolerance: Tolerance
    max_iter: AnyArray
    cone: Cone | None = None  # of the free coordinates. The first trial must lie in it

    def advance(
        self,
        climb: Climb,
        at: Quadratic,
        extra: Any,
        rival: AnyArray = -np.inf,
        free: AnyArray | None = None,
    ) -> Climb:
        """Accept or reject the trial, whose expansion is `at`, and choose the next.

        The climb is given up once it is clearly heading for a maximum no higher than `rival`.
        Only the `free` coordinates move.
        """
        mode, xp, tolerance, old = self.mode, self.mode.xp, self.tolerance, climb.best
        gain = at.value - old.at.value
        finite = xp.isfinite(at.value + (at.information.sum(1) + at.gradient).sum())
        noise = tolerance.noise + _ROUNDING * abs(at.value)
        accepted = finite & (gain >= _ARMIJO * climb.expected - noise)
        x, at, extra = mode.select(accepted, (climb.trial, at, extra), (old.x, old.at, old.extra))

        diagonal = at.information.ravel()[:: len(x) + 1]  # JAX's own is a branch on the platform
        metric = step_scale(diagonal, self.scale, tolerance.curvature)
        length = _length(climb.step * metric)
        radius = self._radius(climb, accepted, gain, length)
        information, confined = at.information, None
        if (cone := self.cone) is not None:
            information = information + cone.walls(x, at.gradient).information
            confined = partial(replace(cone, rows=cone.rows / metric[None]).move, x * metric)
        scaled = information / (metric[:, None] * metric[None])
        gradient = at.gradient / metric
        if free is not None:
            scaled = xp.where(free[:, None] & free[None], scaled, np.eye(len(x)))
            gradient = xp.where(free, gradient, 0.0)
        move, decrement, concave = uphill_step(mode, gradient, scaled, radius, confined)
        newton = move / metric if free is None else xp.where(free, move / metric, 0.0)

        change = _length((newton - climb.newton) * metric)
        creeping = accepted & concave & (decrement < _CREEPING_DECREMENT)
        creeping &= change < _CREEPING_CHANGE * length / climb.stretch
        longer = xp.minimum(2 * climb.stretch, _LONGEST_STRETCH)
        stretch = mode.select(creeping, longer, np.float64(1))

        close = concave & (decrement < tolerance.decrement)
        expected = newton @ (at.gradient - 0.5 * (at.information @ newton))
        # Along a curved ridge to an edge the decrement swings, while no fair step gains anything.
        promise = xp.minimum(decrement, expected * xp.maximum(_FAIR_RADIUS / radius, 1))
        quiet = mode.select(promise < tolerance.negligible, climb.quiet + 1, np.int32(0))
        is_gentle = expected * tolerance.resolution < radius * tolerance.negligible / 2
        is_cornered = (radius < tolerance.resolution) & is_gentle
        status = _RUNNING
        for ended, cause in (
            (old.evaluations + 1 >= self.max_iter, Status.ITERATION_LIMIT),
            ((radius < _SMALLEST_RADIUS) & (quiet == 0), Status.STALLED),
            (concave & _is_beaten(at.value, decrement, rival), Status.ITERATION_LIMIT),
            (close & (climb.was_close | (decrement < tolerance.exact)), Status.CONVERGED),
            (quiet >= _PATIENCE, Status.CONVERGED),
            (
                is_cornered | (decrement < tolerance.enough) & (tolerance.enough > 0),
                Status.CONVERGED,
            ),
            (at.value == -np.inf, Status.NO_FINITE_START),
        ):
            status = mode.select(ended, np.int32(cause), status)
        best = Ascent(x, at, extra, status, old.evaluations + 1)
        step = stretch * newton
        if cone is not None:
            step = step + cone.correction(x + step, metric)
        return Climb(best, step, expected, newton, stretch, radius, close, quiet)

    def _radius(
        self, climb: Climb, accepted: AnyArray, gain: AnyArray, length: AnyArray
    ) -> AnyArray:
        """A stretched step that fails says nothing against the plain one."""
        select, xp = self.mode.select, self.mode.xp
        good = gain > 0.5 * climb.expected
        poor = (gain < 0.25 * climb.expected) & (climb.expected > 4 * self.tolerance.noise)
        tried = xp.minimum(climb.radius, length / climb.stretch)
        kept = select(poor, tried / 2, climb.radius)
        trusted = select(good, xp.maximum(climb.radius, 2 * length), kept)
        return select(accepted, trusted, select(climb.stretch > 1, tried, tried / 4))


def _length(vector: AnyArray) -> AnyArray:
    return vector.__array_namespace__().sqrt(vector @ vector)


def _is_beaten(value: AnyArray, decrement: AnyArray, rival: AnyArray) -> AnyArray:
    """Whether the gain still to come, about half the decrement, cannot pass the rival by 1e-4.

    The estimate is trusted below a decrement of 0.001, and below 0.01 with a margin of 200 times.
    """
    hopeless = (decrement < 0.01) & (value + 100 * decrement < rival)
    return hopeless | ((decrement < 1e-3) & (value + 0.5 * decrement < rival + 1e-4))
