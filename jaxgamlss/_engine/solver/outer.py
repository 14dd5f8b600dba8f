"""The criterion as a function of the outer parameters, around the fit of the coefficients.

The outer parameters are the penalty's, and then the coefficients of dispersion and shape.
"""

from typing import NamedTuple

import numpy as np

from jaxgamlss._engine.likelihood import Quadratic
from jaxgamlss._engine.problem import AnyArray
from jaxgamlss._engine.solver import newton
from jaxgamlss._engine.solver.coefficients import Coefficients
from jaxgamlss._engine.solver.criteria import Assessment, assess
from jaxgamlss._engine.solver.newton import Ascent
from jaxgamlss._engine.solver.penalties import Penalty
from jaxgamlss._engine.solver.search import Search

_ANCHOR = 1e-7  # keeps an outer parameter finite where the criterion has stopped changing

# The log determinant holds about edf / nobs of the dispersion's information. Above this share,
# that part is measured by differences of the gradient, over a step of this many standard errors.
_SHARE_TO_MEASURE = 0.02
_DIFFERENCE = 0.01
_MOST_MEASURED = 64  # beyond this many coefficients, only the unpenalized ones are


class Trial(NamedTuple):
    """The coefficients at some outer parameters."""

    fit: Ascent
    assessment: Assessment
    adjustment: AnyArray  # the dispersion's information from the log determinant


class Selection(NamedTuple):
    """What a fit reports of its penalty's parameters."""

    smoothing: AnyArray
    criterion: AnyArray
    floor: AnyArray  # under the information of each penalized coefficient
    information: AnyArray  # with the dispersion profiled out; 0 for those not selected
    drift: AnyArray  # the change of the coefficients with each

    @classmethod
    def none(cls, llf: AnyArray, size: int, count: int = 0) -> "Selection":
        zeros = np.zeros
        return cls(zeros(count), llf, zeros(size), zeros((count, count)), zeros((count, size)))


class OuterProblem:
    def __init__(self, inner: Coefficients, penalty: Penalty) -> None:
        xp = inner.mode.xp
        self.inner, self.penalty, self.mode = inner, penalty, inner.mode
        self.count = len(penalty.is_fixed)
        self.positions = np.flatnonzero(inner.is_dispersion)
        self.targeted = ~xp.isnan(penalty.target_edf)
        self.selected = ~penalty.is_fixed & ~self.targeted
        self.free = xp.concatenate([self.selected, np.ones(len(self.positions), bool)])
        self.scale = xp.concatenate([np.ones(self.count), inner.bearings.scale[self.positions]])

    def joined(self, own: AnyArray, point: AnyArray) -> AnyArray:
        """The penalty's `own` parameters, and the dispersion of that point."""
        return self.mode.xp.concatenate([own[: self.count], point[self.positions]])

    def restrict(self, criterion: Quadratic, outer: AnyArray, guess: AnyArray) -> Quadratic:
        """The criterion in the free outer parameters, with the penalty's anchored to a `guess`."""
        xp, free, others = self.mode.xp, self.free, np.zeros(len(self.positions))
        anchor = xp.concatenate([_ANCHOR * self.selected, others])
        distance = xp.concatenate([outer[: self.count] - guess, others])
        return Quadratic(
            criterion.value - 0.5 * anchor @ distance**2,
            xp.where(free, criterion.gradient, 0.0) - anchor * distance,
            xp.where(free[:, None] & free[None], criterion.information, 0.0)
            + xp.diag(xp.where(free, anchor, 1.0)),
        )

    def foreseen(self, trial: Trial, move: AnyArray) -> AnyArray:
        """About where the coefficients lie after that move of the outer parameters."""
        xp, own = self.mode.xp, move[: self.count]
        # A coefficient that the penalty dominates moves as exp(-θ), not along a line.
        reach = xp.clip(own, -1, 0) - xp.expm1(-xp.maximum(own, 0))
        return trial.fit.x + xp.concatenate([reach, move[self.count :]]) @ trial.assessment.drift

    def evaluate(
        self, outer: AnyArray, warm: AnyArray, exploring: AnyArray, leash: AnyArray, floor: AnyArray
    ) -> Trial:
        """The trial at the dispersion of `warm` or, if `exploring`, of a leashed joint fit."""
        mode, xp, size = self.mode, self.mode.xp, len(self.positions)
        precision = self.penalty.at(outer[: self.count])

        def at(warm: AnyArray, exploring: AnyArray) -> Trial:
            fit = Search(self.inner, precision, "inner", leash * exploring).maximum(warm, exploring)
            assessment = assess(self.inner, precision, fit.x, fit.extra, floor)
            return Trial(fit, assessment, np.zeros((size, size)))

        if not size:
            return at(warm, exploring)
        wanted = (size <= _MOST_MEASURED) | (precision.diagonal()[self.positions] == 0)

        def measure(state: tuple[AnyArray, Trial, AnyArray]) -> tuple[AnyArray, Trial, AnyArray]:
            """The trial itself at -1, and then one column. So a program has the kernels once."""
            column, base, columns = state
            is_base, known = column < 0, base.assessment.criterion
            unit = np.arange(-self.count, size) == xp.maximum(column, 0)
            step = _DIFFERENCE / xp.sqrt(
                abs(unit @ known.information @ unit) + unit @ self.scale**2
            )
            near = base.fit.x + (step * unit) @ base.assessment.drift
            found = at(mode.select(is_base, warm, near), is_base & exploring)
            measured = (known.gradient - found.assessment.criterion.gradient) / step
            missing = measured - known.information @ unit
            usable = ~is_base & found.fit.converged & xp.isfinite(missing.sum())
            columns += xp.where(usable, missing[:, None] * unit[None], 0.0)
            fit = base.fit._replace(evaluations=base.fit.evaluations + found.fit.evaluations)
            base = mode.select(is_base, found, base._replace(fit=fit))
            matters = base.assessment.edf.sum() > _SHARE_TO_MEASURE * self.inner.setup.nobs
            later = wanted & (np.arange(size) > column) & matters & base.fit.converged
            return xp.where(later, np.arange(size), size).min().astype(np.int32), base, columns

        first = np.int32(-1), self.blank(warm), np.zeros((len(self.free), len(self.free)))
        _, trial, columns = mode.loop(lambda state: state[0] < size, measure, first)
        is_measured = 1.0 * (columns != 0).any(0)
        missing = (columns + columns.T) / xp.maximum(is_measured[:, None] + is_measured[None], 1)
        criterion = trial.assessment.criterion
        criterion = criterion._replace(information=criterion.information + missing)
        assessment = trial.assessment._replace(criterion=criterion)
        return Trial(trial.fit, assessment, missing[self.count :, self.count :])

    def report(self, outer: AnyArray, trial: Trial, floor: AnyArray) -> tuple[Ascent, Selection]:
        """The fit, with the dispersion's information from the criterion, and its selection."""
        xp, count, fit = self.mode.xp, self.count, trial.fit
        criterion, drift = trial.assessment[:2]
        information = criterion.information[:count, :count]
        if len(self.positions):
            spread = 1.0 * (self.positions[:, None] == np.arange(len(fit.x)))
            adjusted = fit.extra.information + spread.T @ trial.adjustment @ spread
            fit = fit._replace(extra=fit.extra._replace(information=adjusted))
            # An edge has no information, and follows nothing.
            cross, own = (
                criterion.information[:count, count:],
                criterion.information[count:, count:],
            )
            follows = -cross @ self.mode.invert(own + xp.diag(0.01 * self.scale[count:] ** 2))[0]
            follows = xp.where(xp.isfinite(follows), follows, 0.0)
            information = information + follows @ cross.T
            drift = drift[:count] + follows @ drift[count:]
        return fit, Selection(
            self.penalty.natural(outer[:count]),
            criterion.value,
            floor,
            xp.where(self.selected[:, None] & self.selected[None], information, 0.0),
            self.inner.likelihood.moves_in_coef(fit.x, drift),
        )

    def blank(self, warm: AnyArray) -> Trial:
        """A trial that foresees `warm`, whatever the move."""
        count, size, zeros = len(self.free), len(warm), np.zeros(self.count)
        assessment = Assessment(newton.nothing(count), np.zeros((count, size)), zeros, zeros)
        fit = newton.unevaluated(warm, newton.nothing(size))
        return Trial(fit, assessment, np.zeros((len(self.positions),) * 2))
