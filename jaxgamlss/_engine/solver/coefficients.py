"""The coefficients that maximise the penalized likelihood, from several starts."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgamlss._engine.likelihood import Likelihood, Quadratic, ridges
from jaxgamlss._engine.problem import AnyArray
from jaxgamlss._engine.solver import lbfgs
from jaxgamlss._engine.solver.newton import Ascent, Tolerance, maximize, select, unevaluated
from jaxgamlss._engine.status import Status
from jaxgamlss.families import Moments

_BARRIERS = 5  # stages, each with 0.03 of the last one's weight


class Setup(NamedTuple):
    """What conditioning tells the solver about one data set."""

    nobs: AnyArray
    moments: Moments
    ones: AnyArray  # the coefficients that best give each predictor the value 1
    mean_offsets: AnyArray  # for each coefficient, that of its parameter
    sizes: AnyArray  # each column's root mean square
    aliased: AnyArray
    start: AnyArray  # coefficients to try before the family's starts, or NaN


def evidence(nobs: AnyArray) -> AnyArray:
    """1 for ordinary data. Thresholds shrink with it when the weights sum to very little."""
    return nobs.clip(max=100.0) / 100


@dataclass(frozen=True)
class Coefficients:
    """The inner problem of one data set.

    A very weak ridge ties the coefficients to the first start. It costs about 1e-8 of
    log-likelihood, and in return a maximum on an edge lies at a finite point, from which the
    ascent can come back when other coefficients or the smoothing parameters change.
    """

    likelihood: Likelihood
    setup: Setup
    starts: Array  # (starts, coefficients)
    scale: Array  # a change of 1 in `coef * scale` is a moderate change of the predictor
    typical: Array  # a rough diagonal of the information
    limits: Array | None  # sizes beyond which a steep penalty holds a coefficient back

    @classmethod
    def of(cls, likelihood: Likelihood, setup: Setup, penalized: bool) -> "Coefficients":
        spec, slices = likelihood.spec, likelihood.slices
        owner = np.repeat(np.arange(len(slices)), [s.stop - s.start for s in slices.values()])
        points = spec.family.starts(setup.moments)
        names = [parameter.name for parameter in spec.family.parameters]
        by_parameter = [
            spec.links[k].forward(jnp.array([point[names[k]] for point in points], float))
            for k in slices
        ]
        levels = jnp.stack(by_parameter, axis=1)
        # A start outside a user's link, such as a negative mean under the log, falls back to 0.
        levels = jnp.where(jnp.isfinite(levels), levels, 0.0)
        starts = (levels[:, owner] - setup.mean_offsets[None]) * setup.ones[None]

        unitless = np.array([spec.links[k].unitless for k in slices])[owner]
        per_row = jnp.ones(len(owner))
        if penalized or not unitless.all():
            measured = likelihood.score_squares(starts[0])[owner] / setup.nobs
            per_row = jnp.where((measured > 0) & (measured < jnp.inf), measured, 1.0)
        scale = setup.sizes * jnp.where(unitless, 1.0, jnp.sqrt(per_row))
        typical = setup.nobs * per_row * setup.sizes**2

        likelihood = ridges.straightened(likelihood, setup.ones, setup.mean_offsets)
        starts = jax.vmap(likelihood.to_point)(starts)
        setup = setup._replace(start=likelihood.to_point(setup.start))
        limits = likelihood.limits() if penalized else None
        return cls(likelihood, setup, starts, scale, typical, limits)

    def penalize(self, at: Quadratic, coef: Array, penalty: Array) -> Quadratic:
        """From the log-likelihood to the objective."""
        value, gradient, curvature = self._penalty(coef, penalty)
        return Quadratic(
            at.value + value, at.gradient + gradient, at.information + jnp.diag(curvature)
        )

    def _penalty(self, coef: Array, penalty: Array) -> tuple[Array, Array, Array]:
        nobs = self.setup.nobs
        strength = 1e-10 * evidence(nobs) + 1e-15 * nobs
        ridge = jnp.where(self.setup.aliased, nobs, strength) * self.scale**2
        distance = coef - self.starts[0]
        value = -0.5 * (penalty * coef**2 + ridge * distance**2).sum()
        gradient, curvature = -penalty * coef - ridge * distance, penalty + ridge
        if self.limits is None:
            return value, gradient, curvature
        excess = coef - jnp.clip(coef, -self.limits, self.limits)
        return value - (excess**4).sum(), gradient - 4 * excess**3, curvature + 12 * excess**2

    def maximize(self, penalty: Array, warm: Array, search: AnyArray, exact: bool) -> Ascent:
        """The best maximum from `warm`, unless NaN, and with `search` from the family's starts.

        Its `extra` is the expansion of the unpenalized log-likelihood.
        """
        spec, nobs = self.likelihood.spec, self.setup.nobs
        # One separated row among many moves the objective little, so more rows need more digits.
        decrement = evidence(nobs) * jnp.minimum(1e-7, 1e-4 / nobs) + 1e-17 * nobs
        tolerance = Tolerance(
            decrement=decrement,
            exact=decrement * (1e-7 if exact else 0.1),
            negligible=1e-5 * evidence(nobs) + 1e-13 * nobs,
            noise=1e-14 * nobs,
            curvature=nobs,
        )
        candidates = jnp.concatenate([warm[None], self.starts])
        count = len(candidates)

        def climb(likelihood: Likelihood, start: Array, rival: AnyArray = -jnp.inf) -> Ascent:
            def objective(coef: Array, _: Ascent) -> tuple[Quadratic, Quadratic]:
                at = likelihood.expand(coef)
                return self.penalize(at, coef, penalty), at

            return maximize(objective, fresh(start), self.scale, tolerance, spec.max_iter, rival)

        def behind_barrier(stage: Array, start: Array) -> Array:
            """Newton jams against a wall that it meets, so a fading barrier leads the way."""
            barrier = 0.03 ** (stage + 1.0)
            return climb(replace(self.likelihood, barrier=barrier), start).x

        def fresh(coef: Array) -> Ascent:
            return unevaluated(coef, unevaluated(coef, None).at)

        def try_next(carry: tuple[Array, Ascent]) -> tuple[Array, Ascent]:
            index, best = carry
            start = candidates[index]
            if self.likelihood.has_walls:
                start = jax.lax.fori_loop(0, _BARRIERS * (index > 0), behind_barrier, start)
            elif spec.method == "bfgs":
                start = self._approach(start, penalty)
            settled = best.status == Status.CONVERGED
            rival = jnp.where(settled, best.at.value, -jnp.inf)
            found = climb(self.likelihood, start, rival)
            # A later start must win clearly, so that rounding never chooses between twins.
            margin = jnp.where(settled, 1e-7, -1e-4)
            margin = jnp.where(found.status == Status.CONVERGED, margin, 1e-4)
            winner = select(found.at.value > best.at.value + margin, found, best)
            return index + 1, winner._replace(evaluations=best.evaluations + found.evaluations)

        def more(carry: tuple[Array, Ascent]) -> Array:
            index, best = carry
            wanted = (search & (count > 2)) | (best.status != Status.CONVERGED)
            return (index < count) & wanted

        first = jnp.isnan(warm[0]).astype(jnp.int32)
        return jax.lax.while_loop(more, try_next, (first, fresh(self.starts[0])))[1]

    def _approach(self, start: Array, penalty: Array) -> Array:
        """L-BFGS does the climbing. Newton then confirms the maximum, and finishes on an edge."""
        nobs = self.setup.nobs

        def per_row(coef: Array) -> tuple[Array, Array]:
            value, gradient = self.likelihood.value_and_gradient(coef)
            loss, pull, _ = self._penalty(coef, penalty)
            return (value + loss) / nobs, (gradient + pull) / nobs

        scale = jnp.sqrt(self.scale**2 + penalty / nobs)
        return lbfgs.approach(per_row, start, scale, self.likelihood.spec.max_iter)
