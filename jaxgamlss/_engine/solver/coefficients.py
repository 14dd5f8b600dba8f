"""The coefficients that maximise the penalized likelihood l(β) - βᵀSβ / 2, from several starts."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from jaxgamlss._engine.likelihood import Likelihood, Quadratic, straightened
from jaxgamlss._engine.modes import Mode
from jaxgamlss._engine.problem import AnyArray, Spec
from jaxgamlss._engine.solver import bfgs, newton
from jaxgamlss._engine.solver.newton import Ascent, Climb, Newton, Tolerance
from jaxgamlss._engine.solver.penalties import Precision
from jaxgamlss.families import Moments

# Newton jams against a bound that it meets, so a fading barrier leads the way. The last stage has
# the weight 2e-8, from which the plain likelihood's maximum is a step or two away.
_BARRIER_STAGES = 5
_BARRIER_FADE = 0.03

# A later start must win clearly, so that rounding never chooses between twins, and a climb that
# did not converge counts for less than one that did.
_TWIN_MARGIN = 1e-7
_UNCONVERGED_MARGIN = 1e-4


Accuracy = Literal["final", "inner", "rough"]
"""For the result; for a step of the outer parameters; or within a few standard errors."""


class Setup(NamedTuple):
    """What conditioning tells the solver about one data set."""

    nobs: AnyArray
    moments: Moments
    ones: AnyArray  # the coefficients that best give each predictor the value 1
    mean_offsets: AnyArray  # for each coefficient, that of its parameter
    sizes: AnyArray  # each column's root mean square
    aliased: AnyArray
    start: AnyArray  # coefficients to try before the family's starts, or NaN


class Bearings(NamedTuple):
    """What the solver learns of a data set before it climbs. Points are in its coordinates."""

    warm: AnyArray  # `Setup.start`
    starts: AnyArray  # (starts, coefficients)
    scale: AnyArray  # a change of 1 in `coef * scale` is a moderate change of the predictor
    typical: AnyArray  # a rough diagonal of the information


class Search(NamedTuple):
    """Climbs from one start after another. Start 0 is the warm one."""

    climb: Climb
    start: AnyArray
    stage: AnyArray  # of the barrier
    best: Ascent  # its `extra` is the expansion of the unpenalized log-likelihood
    running: AnyArray


def evidence(nobs: AnyArray) -> AnyArray:
    """1 for ordinary data. Thresholds shrink with it when the weights sum to very little."""
    return nobs.clip(max=100.0) / 100


def take_bearings(likelihood: Likelihood, setup: Setup, penalized: bool) -> Bearings:
    xp, links = likelihood.mode.xp, likelihood.kernels.model.links
    widths = [own.stop - own.start for own in likelihood.all_slices]
    owner = np.repeat(np.arange(len(widths)), widths)
    levels = likelihood.kernels.starts(setup.moments)
    starts = (levels[:, owner] - setup.mean_offsets[None]) * setup.ones[None]

    unitless = np.array([link.unitless for link in links])[owner]
    per_row = np.ones(len(owner))
    if penalized or not unitless.all():
        measured = likelihood.scores(starts[0])[2] / setup.nobs
        per_row = xp.where((measured > 0) & (measured < np.inf), measured, 1.0)
    scale = setup.sizes * xp.where(unitless, 1.0, xp.sqrt(per_row))

    to_point = straightened(likelihood, setup.ones, setup.mean_offsets).to_point
    points = xp.stack([to_point(start) for start in starts])
    return Bearings(to_point(setup.start), points, scale, setup.nobs * per_row * setup.sizes**2)


@dataclass(frozen=True)
class Coefficients:
    """The inner problem of one data set.

    A very weak quadratic penalty, the anchor, ties the coefficients to the first start. It costs
    about 1e-8 of log-likelihood, and in return a maximum on an edge lies at a finite point, from
    which the ascent can come back when other coefficients or the outer parameters change.
    """

    spec: Spec
    likelihood: Likelihood  # in the solver's coordinates
    setup: Setup
    bearings: Bearings
    limits: AnyArray | None  # sizes beyond which a steep penalty holds a coefficient back

    @classmethod
    def of(
        cls, spec: Spec, likelihood: Likelihood, setup: Setup, bearings: Bearings, penalized: bool
    ) -> "Coefficients":
        likelihood = straightened(likelihood, setup.ones, setup.mean_offsets)
        return cls(spec, likelihood, setup, bearings, likelihood.limits() if penalized else None)

    @property
    def mode(self) -> Mode:
        return self.likelihood.mode

    def penalize(self, at: Quadratic, point: AnyArray, precision: Precision) -> Quadratic:
        """From the log-likelihood to the objective."""
        value, gradient, curvature = self._penalty(point, precision)
        information = precision.added_to(at.information, curvature)
        return Quadratic(at.value + value, at.gradient + gradient, information)

    def maximize(
        self, precision: Precision, warm: AnyArray, thorough: AnyArray, accuracy: Accuracy
    ) -> Ascent:
        """The whole of a search."""

        def step(search: Search) -> Search:
            return self.step(search, precision, thorough, accuracy)

        return self.mode.loop(lambda search: search.running, step, self.begin(warm)).best

    def begin(self, warm: AnyArray) -> Search:
        """A search from `warm`, unless that is NaN, and then from the family's starts."""
        first, is_cold = self.bearings.starts[0], self.mode.xp.isnan(warm[0])
        blank = newton.nothing(len(first))
        return Search(
            newton.begin(self.mode.select(is_cold, first, warm), blank),
            is_cold.astype(np.int32),
            self.mode.select(is_cold, np.int32(0), np.int32(_BARRIER_STAGES)),
            newton.unevaluated(first, blank),
            np.True_,
        )

    def step(
        self, search: Search, precision: Precision, thorough: AnyArray, accuracy: Accuracy
    ) -> Search:
        """One evaluation of the likelihood. Unless `thorough`, any maximum ends the search."""
        select, climb, best = self.mode.select, search.climb, search.best
        self.mode.checkpoint()
        barrier, is_led = None, np.False_
        if self.spec.can_leave_range:
            is_led = search.stage < _BARRIER_STAGES
            barrier = select(is_led, _BARRIER_FADE ** (search.stage + np.float64(1)), np.float64(0))
        elif self.spec.method == "bfgs":
            near = self._approach(climb.best.x, precision, climb.best.evaluations == 0)
            climb = climb._replace(best=climb.best._replace(x=near))

        at = self.likelihood.expand(climb.trial, barrier)
        rival = select(best.converged & ~is_led, best.at.value, np.float64(-np.inf))
        method = Newton(
            self.mode, self.bearings.scale, self._tolerance(accuracy), self.spec.max_iter
        )
        climb = method.advance(climb, self.penalize(at, climb.trial, precision), at, rival)
        search = search._replace(climb=climb)
        return self.mode.either(
            climb.running, lambda: search, lambda: self._next_climb(search, is_led, thorough)
        )

    def _next_climb(self, search: Search, is_led: AnyArray, thorough: AnyArray) -> Search:
        select, starts = self.mode.select, self.bearings.starts
        found, best, number = search.climb.best, search.best, np.float64
        margin = select(best.converged, number(_TWIN_MARGIN), number(-_UNCONVERGED_MARGIN))
        margin = select(found.converged, margin, number(_UNCONVERGED_MARGIN))
        winner = select(~is_led & (found.at.value > best.at.value + margin), found, best)
        winner = winner._replace(evaluations=best.evaluations + found.evaluations)

        wanted = (thorough & (len(starts) > 1)) | ~winner.converged
        following = self.mode.take(starts, self.mode.xp.minimum(search.start, len(starts) - 1))
        return Search(
            newton.begin(select(is_led, found.x, following), newton.nothing(len(following))),
            select(is_led, search.start, search.start + 1),
            select(is_led, search.stage + 1, np.int32(0)),
            winner,
            is_led | (wanted & (search.start < len(starts))),
        )

    def _tolerance(self, accuracy: Accuracy) -> Tolerance:
        """A decrement of 1e-7 leaves a coefficient 0.0003 standard errors from its maximum.

        The terms in `nobs` are the rounding error of a sum over so many rows.
        """
        nobs = self.setup.nobs
        # One separated row among many moves the objective little, so more rows need more digits.
        decrement = evidence(nobs) * self.mode.xp.minimum(1e-7, 1e-4 / nobs) + 1e-17 * nobs
        return Tolerance(
            decrement=decrement,
            exact={"final": 1e-7 * decrement, "inner": 0.1 * decrement, "rough": 10.0}[accuracy],
            negligible=1e-5 * evidence(nobs) + 1e-13 * nobs,
            resolution=0.0,
            noise=1e-14 * nobs,
            curvature=nobs,
        )

    def _penalty(self, point: AnyArray, precision: Precision) -> tuple[AnyArray, ...]:
        """The value and gradient of all penalties, and the curvatures beside those of S."""
        xp, nobs, bearings = self.mode.xp, self.setup.nobs, self.bearings
        strength = 1e-10 * evidence(nobs) + 1e-15 * nobs  # above the rounding of the information
        anchor = xp.where(self.setup.aliased, nobs, strength) * bearings.scale**2
        distance, pull = point - bearings.starts[0], precision.times(point)
        value = -0.5 * (pull * point + anchor * distance**2).sum()
        gradient = -pull - anchor * distance
        if self.limits is None:
            return value, gradient, anchor
        excess = point - xp.clip(point, -self.limits, self.limits)
        return value - (excess**4).sum(), gradient - 4 * excess**3, anchor + 12 * excess**2

    def _approach(self, start: AnyArray, precision: Precision, wanted: AnyArray) -> AnyArray:
        """BFGS does the climbing. Newton then confirms the maximum, and finishes on an edge."""
        nobs = self.setup.nobs

        def per_row(point: AnyArray) -> tuple[AnyArray, AnyArray]:
            value, gradient, _ = self.likelihood.scores(point)
            loss, pull, _ = self._penalty(point, precision)
            return (value + loss) / nobs, (gradient + pull) / nobs

        scale = self.mode.xp.sqrt(self.bearings.scale**2 + precision.diagonal() / nobs)
        return bfgs.approach(self.mode, per_row, start, scale, self.spec.max_iter, wanted)
