"""The inner problem: the penalized likelihood l(β) - βᵀSβ / 2 of one data set."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jaxgamlss._engine.likelihood import (
    Likelihood,
    MixedLikelihood,
    Quadratic,
    owned_by,
    straightened,
)
from jaxgamlss._engine.modes import Mode
from jaxgamlss._engine.problem import AnyArray, Spec
from jaxgamlss._engine.solver.cones import Cone
from jaxgamlss._engine.solver.penalties import Precision
from jaxgamlss.families import Moments

_ANCHOR = 1e-10


class Setup(NamedTuple):
    """What conditioning tells the solver about one data set."""

    nobs: AnyArray
    moments: Moments
    levels: AnyArray  # each parameter's mean offset
    ones: AnyArray  # the coefficients that best give each predictor the value 1
    sizes: AnyArray  # each column's root mean square
    aliased: AnyArray
    start: AnyArray  # coefficients to try before the family's starts; NaN where not given
    log_scales: AnyArray  # the diagonal of the transform to the user's coefficients; 0 if aliased
    gaps: AnyArray | None = None  # for each random effect, as `gaps_of` gives them
    shapes: AnyArray | None = None  # (constraints, coefficients), as in `Penalties`

    def with_shapes(self, shapes: AnyArray | None, transform: AnyArray) -> "Setup":
        """From those of the user's coefficients. An aliased coefficient could undo any shape."""
        if shapes is None:
            return self
        is_void = (self.aliased @ abs(shapes).T > 0)[..., None]
        own = np.where(is_void, 0.0, shapes @ transform)
        return self._replace(shapes=own, ones=np.where(own.any(-2), 0.0, self.ones))


class Bearings(NamedTuple):
    """What the solver learns of a data set before it climbs. Points are in its coordinates."""

    warm: AnyArray  # `Setup.start`
    starts: AnyArray  # (starts, coefficients)
    scale: AnyArray  # a change of 1 in `coef * scale` is a moderate change of the predictor
    typical: AnyArray  # a rough diagonal of the information


def evidence(nobs: AnyArray) -> AnyArray:
    """1 for ordinary data. Thresholds shrink with it when the weights sum to very little."""
    return nobs.clip(max=100.0) / 100


def take_bearings(likelihood: Likelihood, setup: Setup, penalized: bool) -> Bearings:
    xp, links = likelihood.mode.xp, likelihood.kernels.model.links
    widths = [own.stop - own.start for own in likelihood.all_slices]
    owner = np.repeat(np.arange(len(widths)), widths)
    levels = likelihood.kernels.starts(setup.moments, setup.levels) - setup.levels[None]
    starts = levels[:, owner] * setup.ones[None]

    unitless = np.array([link.unitless for link in links])[owner]
    per_row = np.ones(len(owner))
    if penalized or not unitless.all():
        measured = _squared_scores(likelihood, starts[: 1 if unitless.all() else None]) / setup.nobs
        per_row = xp.where((measured > 0) & (measured < np.inf), measured, 1.0)
    scale = setup.sizes * xp.where(unitless, 1.0, xp.sqrt(per_row))

    to_point = straightened(likelihood, setup.ones, setup.levels, setup.moments).to_point
    points = xp.stack([to_point(start) for start in starts])
    is_given = ~xp.isnan(setup.start)
    warm = xp.where(is_given.any(), to_point(xp.where(is_given, setup.start, starts[0])), np.nan)
    return Bearings(warm, points, scale, setup.nobs * per_row * setup.sizes**2)


def _squared_scores(likelihood: Likelihood, starts: AnyArray) -> AnyArray:
    """At the likeliest start. At another, one outlier can have a score beyond all proportion."""
    mode = likelihood.mode

    def look(state: tuple[AnyArray, ...]) -> tuple[AnyArray, ...]:
        index, highest, squares = state
        value, _, own = likelihood.scores(mode.take(starts, index))
        return index + 1, *mode.select(value > highest, (value, own), (highest, squares))

    first = np.int32(0), np.float64(-np.inf), np.zeros(likelihood.size)
    return mode.loop(lambda state: state[0] < len(starts), look, first)[2]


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
    mixed: MixedLikelihood | None  # the likelihood in the coefficients, if it has random effects
    cone: Cone | None

    @classmethod
    def of(
        cls, spec: Spec, likelihood: Likelihood, setup: Setup, bearings: Bearings
    ) -> "Coefficients":
        mixed = likelihood if isinstance(likelihood, MixedLikelihood) else None
        likelihood = straightened(likelihood, setup.ones, setup.levels, setup.moments)
        mode, shapes = likelihood.mode, setup.shapes
        cone = None if shapes is None else Cone.of(mode, shapes, bearings.scale)
        return cls(spec, likelihood, setup, bearings, likelihood.limits(setup.sizes), mixed, cone)

    @property
    def mode(self) -> Mode:
        return self.likelihood.mode

    @cached_property
    def is_dispersion(self) -> np.ndarray:
        return owned_by(self.spec.dispersion, self.likelihood.all_slices)

    @cached_property
    def is_outer(self) -> np.ndarray:
        """Which coefficients are outer parameters."""
        return self.is_dispersion | np.isin(np.arange(self.likelihood.size), self.spec.outside)

    @property
    def _anchor(self) -> AnyArray:
        """The strength of the pull towards the start, on a coefficient of scale 1."""
        return _ANCHOR * evidence(self.setup.nobs)

    def is_held_back(self, point: AnyArray, at: Quadratic) -> AnyArray:
        """Whether the anchor, and not the likelihood `at` the point, has ended a location's climb.

        A location's anchor is in the units of the start, which the fit may have left far behind.
        """
        links, weight = self.likelihood.kernels.model.links, evidence(self.setup.nobs)
        if links[0].unitless:
            return np.False_
        distance = point - self.bearings.starts[0]
        pull = self._anchor * self.bearings.scale**2 * distance
        is_taut = abs(at.gradient - pull) < abs(pull) / 2
        is_costly = pull * distance > 0.1 * weight
        is_costly |= pull**2 > 1e-3 * weight * abs(at.information.ravel()[:: len(point) + 1])
        return (is_taut & is_costly & owned_by([0], self.likelihood.all_slices)).any()

    def penalize(
        self, at: Quadratic, point: AnyArray, precision: Precision, leash: AnyArray = 0.0
    ) -> Quadratic:
        """From the log-likelihood to the objective. `leash` strengthens the dispersion's anchor."""
        value, gradient, curvature = self.penalty(point, precision, leash)
        information = precision.added_to(at.information, curvature)
        return Quadratic(at.value + value, at.gradient + gradient, information)

    def penalty(
        self, point: AnyArray, precision: Precision, leash: AnyArray
    ) -> tuple[AnyArray, ...]:
        """The value and gradient of all penalties, and the curvatures beside those of S."""
        xp, nobs, bearings = self.mode.xp, self.setup.nobs, self.bearings
        # The term in `nobs` is above the rounding of the information.
        strength = self._anchor * (precision.diagonal() == 0) + 1e-15 * nobs
        if self.spec.dispersion:
            strength += leash * evidence(nobs) * self.is_dispersion
        anchor = xp.where(self.setup.aliased, nobs, strength) * bearings.scale**2
        distance, pull = point - bearings.starts[0], precision.times(point)
        value = -0.5 * (pull * point + anchor * distance**2).sum()
        gradient = -pull - anchor * distance
        if self.limits is None:
            return value, gradient, anchor
        excess = point - xp.clip(point, -self.limits, self.limits)
        return value - (excess**4).sum(), gradient - 4 * excess**3, anchor + 12 * excess**2
