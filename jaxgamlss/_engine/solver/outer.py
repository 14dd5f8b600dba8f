"""The criterion as a function of the outer parameters, around the fit of the coefficients.

The outer parameters are the penalty's, the coefficients outside the integral, and then the spread
of the random effects.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxgamlss._engine.likelihood import Latent, Quadratic
from jaxgamlss._engine.problem import AnyArray
from jaxgamlss._engine.solver import newton
from jaxgamlss._engine.solver.coefficients import Coefficients
from jaxgamlss._engine.solver.criteria import Assessment, assess
from jaxgamlss._engine.solver.newton import Ascent, Climb
from jaxgamlss._engine.solver.penalties import Penalty, Precision
from jaxgamlss._engine.solver.search import Search
from jaxgamlss._engine.solver.spreads import at_spread

_ANCHOR = 1e-7  # keeps an outer parameter finite where the criterion has stopped changing

# The log determinant holds about edf / nobs of the dispersion's information. Above this share,
# that part is measured by differences of the gradient, over a step of this many standard errors.
_SHARE_TO_MEASURE = 0.02
_DIFFERENCE = 0.01
_MOST_MEASURED = 64  # beyond this many coefficients, only the unpenalized ones are
# All of the spread's information is measured, over this step. A measurement serves until the outer
# parameters have moved this far. Where nothing depends on one, as on ρ at a variance of 0, a least
# information keeps Newton's step defined.
_SPREAD_DIFFERENCE, _STALE, _LEAST_OF_SPREAD = 1e-3, 0.02, 1e-3
_SHARP = 4.0  # beyond this root of the last information, that step is a share of a standard error
# The first parameter's coefficients hardly change the determinant, so theirs waits for the end.
_NEAR_DECREMENT, _STALE_LOCATION = 0.1, 0.3
_FAIR_RADIUS = 0.2
_SURELY_LOWER = 0.01  # a trial that loses so much is rejected, and needs no information


class Trial(NamedTuple):
    """The coefficients at some outer parameters."""

    fit: Ascent
    assessment: Assessment
    measured: AnyArray  # columns of the information that `assess` leaves out, or 0
    ages: AnyArray  # how far the outer parameters have moved since each was measured


class OuterProblem:
    def __init__(self, inner: Coefficients, penalty: Penalty) -> None:
        xp = inner.mode.xp
        self.inner, self.penalty, self.mode = inner, penalty, inner.mode
        self.count = len(penalty.is_fixed)
        self.positions = np.flatnonzero(inner.is_outer)
        is_held = np.zeros(0, bool) if inner.mixed is None else inner.mixed.covariances.is_held
        spreads = len(is_held)
        self.own = slice(self.count, self.count + len(self.positions))  # those coefficients
        self.is_spread = np.arange(self.own.stop + spreads) >= self.own.stop
        self.is_location = np.pad(~inner.is_dispersion[self.positions], (self.count, spreads))
        self.lifetimes = np.where(self.is_location, _STALE_LOCATION, _STALE)
        self.targeted = ~xp.isnan(penalty.target_edf)
        self.selected = ~penalty.is_fixed & ~self.targeted
        self.free = xp.concatenate([self.selected, np.ones(len(self.positions), bool), ~is_held])
        scales = np.ones(self.count), inner.bearings.scale[self.positions], np.ones(spreads)
        self.scale = xp.concatenate(scales)
        self.cone = None
        if inner.cone is not None and len(self.positions):
            own = inner.cone.among(inner.is_outer)
            rows = xp.pad(own.rows[:, self.positions], [(0, 0), (self.count, spreads)])
            self.cone = replace(own, rows=rows)

    def joined(self, own: AnyArray, point: AnyArray, latent: Latent | None) -> AnyArray:
        """The penalty's `own` parameters, the outer coefficients of that point, and the spread."""
        spread = np.zeros(0) if latent is None else latent.spread
        return self.mode.xp.concatenate([own[: self.count], point[self.positions], spread])

    def restrict(self, criterion: Quadratic, outer: AnyArray, guess: AnyArray) -> Quadratic:
        """The criterion in the free outer parameters, with the penalty's anchored to a `guess`."""
        xp, free, others = self.mode.xp, self.free, np.zeros(len(self.free) - self.count)
        anchor = xp.concatenate([_ANCHOR * self.selected, others])
        distance = xp.concatenate([outer[: self.count] - guess, others])
        return Quadratic(
            criterion.value - 0.5 * anchor @ distance**2,
            xp.where(free, criterion.gradient, 0.0) - anchor * distance,
            xp.where(free[:, None] & free[None], criterion.information, 0.0)
            + xp.diag(xp.where(free, anchor + _LEAST_OF_SPREAD * self.is_spread, 1.0)),
        )

    def foreseen(self, trial: Trial, move: AnyArray) -> AnyArray:
        """About where the coefficients lie after that move of the outer parameters."""
        xp, own = self.mode.xp, move[: self.count]
        # A coefficient that the penalty dominates moves as exp(-θ), not along a line.
        reach = xp.clip(own, -1, 0) - xp.expm1(-xp.maximum(own, 0))
        return trial.fit.x + xp.concatenate([reach, move[self.count :]]) @ trial.assessment.drift

    def evaluate(
        self, climb: Climb, exploring: AnyArray, leash: AnyArray, floor: AnyArray
    ) -> Trial:
        """The climb's trial. If `exploring`, its coefficients are those of a leashed joint fit."""
        mode, xp, mixed, last = self.mode, self.mode.xp, self.inner.mixed, climb.best.extra
        outer, size = climb.trial, len(self.free)
        precision = self.penalty.at(outer[: self.count])

        def at(origin: Trial, move: AnyArray, spread: AnyArray, exploring: AnyArray) -> Trial:
            # Under ML, a climb starts the location at its joint mode. From afar the way is curved.
            held = self.inner.is_outer
            if self.is_location.any():
                held = xp.where(origin.fit.evaluations == 0, self.inner.is_dispersion, held)
            near = origin.fit.extra.latent
            if mixed is not None:
                near = at_spread(mixed, near, spread[self.own.stop :])
            search = Search(self.inner, precision, "inner", leash * exploring, held)
            fit = search.maximum(self.foreseen(origin, move), exploring, near)
            assessment = assess(self.inner, precision, fit.x, fit.extra, floor)
            return origin._replace(fit=fit, assessment=assessment)

        if size == self.count:
            return at(last, climb.step, outer, exploring)

        def measure(state: tuple[AnyArray, Trial]) -> tuple[AnyArray, Trial]:
            """The trial itself at -1, and then one column. So a program has the kernels once."""
            column, base = state
            is_base, known = column < 0, base.assessment.criterion
            unit = np.arange(size) == xp.maximum(column, self.count)
            step = _DIFFERENCE / xp.sqrt(
                abs(unit @ known.information @ unit) + unit @ self.scale**2
            )
            sharpness = xp.sqrt(abs(unit @ last.assessment.criterion.information @ unit))
            fine = _SPREAD_DIFFERENCE / xp.maximum(sharpness / _SHARP, 1.0)
            step = xp.where((unit & self.is_spread).any(), fine, step)
            move, spread = mode.select(
                is_base, (climb.step, outer), (step * unit, outer + step * unit)
            )
            found = at(base, move, spread, is_base & exploring)
            measured = (known.gradient - found.assessment.criterion.gradient) / step
            missing = measured - known.information @ unit
            is_new = unit & found.fit.converged & xp.isfinite(missing.sum())
            extended = base._replace(
                fit=base.fit._replace(evaluations=base.fit.evaluations + found.fit.evaluations),
                measured=xp.where(is_new[None], missing[:, None], base.measured),
                ages=xp.where(is_new, 0.0, base.ages),
            )
            base = mode.select(is_base, found, extended)
            is_candidate = base.assessment.criterion.value > climb.best.at.value - _SURELY_LOWER
            later = self._wanted(base, precision) & (np.arange(size) > column) & is_candidate
            return xp.where(later, np.arange(size), size).min().astype(np.int32), base

        # Where the trust region has had to shrink, the curvature changes over a shorter way.
        moved = abs(climb.step * self.scale).max() / xp.minimum(climb.radius / _FAIR_RADIUS, 1.0)
        ages = last.ages + (np.inf if mixed is None else moved)
        kept = last._replace(measured=last.measured * (ages < self.lifetimes)[None], ages=ages)
        trial = mode.loop(lambda state: state[0] < size, measure, (np.int32(-1), kept))[1]
        criterion = trial.assessment.criterion
        criterion = criterion._replace(information=criterion.information + self.missing(trial))
        return trial._replace(assessment=trial.assessment._replace(criterion=criterion))

    def with_unbiased_scale(self, best: Ascent) -> Ascent:
        """GCV's maximum has σ² = deviance / n. The same curves, with n - edf in place of n."""
        xp, setup, trial = self.mode.xp, self.inner.setup, best.extra
        edf = (~self.inner.is_outer & ~setup.aliased).sum() - trial.assessment.spared
        change = -xp.log1p(-edf / setup.nobs) / 2
        step = change * xp.concatenate([-2.0 * ~self.penalty.is_fixed, np.ones(1)])
        climb = newton.begin(best.x, trial)._replace(best=best, step=step)
        return best._replace(x=climb.trial, extra=self.evaluate(climb, np.False_, 0.0, 0.0))

    def climb_from(self, own: AnyArray, warm: AnyArray, latent: Latent | None) -> Climb:
        """A climb from the penalty's `own` parameters. Its first trial foresees `warm`."""
        count, size, zeros = len(self.free), len(warm), np.zeros(self.count)
        units = None if latent is None else latent.units
        still, bends = np.zeros((count, size)), np.zeros(size, bool)
        assessment = Assessment(
            newton.nothing(count), still, zeros, zeros, units, bends, np.float64(0)
        )
        fit = newton.unevaluated(warm, newton.nothing(size, latent))
        blank = Trial(fit, assessment, np.zeros((count, count)), np.full(count, np.inf))
        return newton.begin(self.joined(own, warm, latent), blank)

    def _wanted(self, trial: Trial, precision: Precision) -> AnyArray:
        """The columns of the information that are worth measuring."""
        xp, inner, own = self.mode.xp, self.inner, self.positions
        _, gradient, information, _ = trial.assessment.criterion
        is_location = self.is_location[self.own]
        is_far = gradient[self.own] ** 2 > _NEAR_DECREMENT * information.diagonal()[self.own]
        wanted = (inner.is_dispersion.sum() <= _MOST_MEASURED) | (precision.diagonal()[own] == 0)
        wanted &= ~is_location | (trial.assessment.bends[own] & ~(is_location & is_far).any())
        if inner.mixed is None and inner.spec.is_marginal:
            wanted &= trial.assessment.edf.sum() > _SHARE_TO_MEASURE * inner.setup.nobs
        wanted = xp.pad(wanted, (self.count, self.is_spread.sum())) | (self.is_spread & self.free)
        return wanted & (trial.ages >= self.lifetimes) & trial.fit.converged

    def missing(self, trial: Trial) -> AnyArray:
        """The measured columns made symmetric. A location's may be old, so others go first."""
        counts = (trial.ages < self.lifetimes)[None] & (
            self.is_location[:, None] | ~self.is_location
        )
        columns = trial.measured * counts
        return (columns + columns.T) / self.mode.xp.maximum(1.0 * counts + counts.T, 1)
