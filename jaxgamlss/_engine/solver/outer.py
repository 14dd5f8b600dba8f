"""The outer parameters that maximise a criterion, around the fit of the coefficients.

Each round is one Newton climb of the criterion. Another follows while a term misses its target
edf, and for a family with several starts, whose best maximum can change with the smoothness.

With few rows, a maximum of the coefficients can vanish as a smooth grows rough. Its information
turns singular there, and Laplace's approximation diverges. So a round that fails is repeated from
stiffer penalties, and then with a floor under the information.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxgamlss._engine.likelihood import Approximation, Quadratic
from jaxgamlss._engine.problem import AnyArray
from jaxgamlss._engine.solver import newton
from jaxgamlss._engine.solver.coefficients import Coefficients
from jaxgamlss._engine.solver.criteria import Assessment, assess
from jaxgamlss._engine.solver.newton import Ascent, Climb, Newton, Tolerance
from jaxgamlss._engine.solver.penalties import Penalty
from jaxgamlss._engine.status import Status

# The criterion is a log-likelihood, in which a gain of 0.001 changes no conclusion. Nor does a
# change of 0.2% in a smoothing parameter, on which scale a density with a cusp makes it rough.
_TOLERANCE = Tolerance(
    decrement=1e-3, exact=1e-5, negligible=0.02, resolution=2e-3, noise=1e-4, curvature=1e6
)
_ANCHOR = 1e-7  # keeps an outer parameter finite where the criterion has stopped changing
_EDF_TOLERANCE = 1e-4
_MOST_ROUNDS = 40
_LONGEST_MOVE = 3.0  # towards a target edf, and to a stiffer start: a factor of 20
# A true curve's best smoothing parameter hardly grows with the rows, so neither does the guess.
_ROWS_FOR_GUESS = 5000
# A concave quadratic takes a few steps. One that takes more is not concave, and is of no use.
_REHEARSAL_STEPS = 40
_FAILED = np.float64(-1e300)  # the criterion where the coefficients found no maximum
_FLOOR_SHARES = np.array([0.0, 0.0, 0.01, 0.1, 1.0])  # by the number of rounds that failed


class _Trial(NamedTuple):
    """The coefficients at some outer parameters."""

    fit: Ascent
    assessment: Assessment


class Rounds(NamedTuple):
    climb: Climb  # its `extra` is a `_Trial`
    done: AnyArray
    failures: AnyArray
    evaluations: AnyArray  # of the likelihood
    running: AnyArray


class OuterProblem:
    def __init__(self, inner: Coefficients, penalty: Penalty) -> None:
        xp = inner.mode.xp
        self.inner, self.penalty, self.mode = inner, penalty, inner.mode
        self.targeted = ~xp.isnan(penalty.target_edf)
        self.free = ~penalty.is_fixed & ~self.targeted
        share = xp.minimum(1.0, _ROWS_FOR_GUESS / inner.setup.nobs)
        self.guess = penalty.first_guess(inner.bearings.typical * share)

    def begin(self, outer: AnyArray, warm: AnyArray) -> Rounds:
        zero = np.int32(0)
        return Rounds(newton.begin(outer, self._blank(warm)), zero, zero, zero, np.True_)

    def begin_near_maximum(self, pilot: Coefficients) -> Rounds:
        """Where each pass over the rows is dear: start from searches that need few.

        `pilot` is the same problem on a subsample, and gives the coefficients at the first guess.
        The outer parameters are then selected on the likelihood's expansion there, which is nearly
        the likelihood itself when the rows are many.
        """
        inner, select, precision = self.inner, self.mode.select, self.penalty.at(self.guess)
        rough = pilot.maximize(precision, inner.bearings.warm, np.True_, "rough")
        warm = select(rough.converged, rough.x, inner.bearings.warm)
        fit = inner.maximize(precision, warm, np.False_, "rough")
        rehearsal = replace(
            inner,
            spec=replace(inner.spec, method="newton", max_iter=_REHEARSAL_STEPS),
            likelihood=Approximation(inner.likelihood, fit.x, fit.extra),
            bearings=inner.bearings._replace(warm=fit.x),
        )
        problem = OuterProblem(rehearsal, self.penalty)
        rounds = self.mode.loop(
            lambda x: x.running & (x.failures == 0) & (x.evaluations < 5 * _REHEARSAL_STEPS),
            problem.step,
            problem.begin(self.guess, fit.x),
        )
        found, outer = problem.result(rounds)
        useful = fit.converged & found.converged & ~rounds.running & (rounds.failures == 0)
        start = select(useful, (outer, found.x), (self.guess, inner.bearings.warm))
        return self.begin(*start)._replace(
            done=useful.astype(np.int32), evaluations=fit.evaluations
        )

    def step(self, rounds: Rounds) -> Rounds:
        """One evaluation of the criterion."""
        climb, count = rounds.climb, len(self.guess)
        floor_share = self.mode.take(_FLOOR_SHARES, rounds.failures)
        criterion, trial = self._evaluate(climb.trial, climb.best, floor_share)
        most = min(self.inner.spec.max_iter, 40 + 3 * count)
        climb = Newton(self.mode, np.ones(count), _TOLERANCE, most).advance(climb, criterion, trial)
        rounds = rounds._replace(
            climb=climb, evaluations=rounds.evaluations + trial.fit.evaluations
        )
        return self.mode.either(climb.running, lambda: rounds, lambda: self._next_round(rounds))

    def result(self, rounds: Rounds) -> tuple[Ascent, AnyArray]:
        """The fit at the selected outer parameters, and those."""
        last = rounds.climb.best
        fit: Ascent = last.extra.fit
        settled = _is_sound(last) & (abs(self._miss(last)) <= _EDF_TOLERANCE).all()
        unsettled = np.int32(Status.SMOOTHNESS_UNSETTLED)
        status = self.mode.select(fit.converged & ~settled, unsettled, fit.status)
        return fit._replace(status=status, evaluations=rounds.evaluations), last.x

    def restrict(self, criterion: Quadratic, outer: AnyArray) -> Quadratic:
        """The criterion in the free outer parameters, anchored to their first guess."""
        xp, free, distance = self.mode.xp, self.free, outer - self.guess
        pull = xp.where(free, _ANCHOR * distance, 0.0)
        return Quadratic(
            criterion.value - 0.5 * pull @ distance,
            xp.where(free, criterion.gradient, 0.0) - pull,
            xp.where(free[:, None] & free[None], criterion.information, 0.0)
            + xp.diag(xp.where(free, _ANCHOR, 1.0)),
        )

    def _evaluate(
        self, outer: AnyArray, best: Ascent, floor_share: AnyArray
    ) -> tuple[Quadratic, _Trial]:
        xp, precision, move = self.mode.xp, self.penalty.at(outer), outer - best.x
        last: _Trial = best.extra
        # A coefficient that the penalty dominates moves as exp(-θ), not along a line.
        reach = xp.clip(move, -1, 0) - xp.expm1(-xp.maximum(move, 0))
        warm = last.fit.x + reach @ last.assessment.drift
        fit = self.inner.maximize(precision, warm, best.evaluations == 0, "inner")
        assessment = assess(self.inner, precision, fit.x, fit.extra, floor_share)
        criterion = self.restrict(assessment.criterion, outer)
        # A failed fit is no candidate, but as the first it is kept so as to report its status.
        failed = newton.nothing(len(outer))._replace(value=_FAILED)
        usable = fit.converged & xp.isfinite(criterion.value)
        return self.mode.select(usable, criterion, failed), _Trial(fit, assessment)

    def _next_round(self, rounds: Rounds) -> Rounds:
        xp, select, last = self.mode.xp, self.mode.select, rounds.climb.best
        sound, miss, done = _is_sound(last), self._miss(last), rounds.done + 1
        least = np.int32(min(len(self.inner.bearings.starts), 2))
        needed = select((abs(miss) > _EDF_TOLERANCE).any(), np.int32(_MOST_ROUNDS), least)
        running = select(sound, done < needed, rounds.failures + 1 < len(_FLOOR_SHARES))

        failures = rounds.failures + (running & ~sound).astype(np.int32)
        slope = xp.minimum(last.extra.assessment.edf_slope, -1e-9)
        towards_target = last.x + xp.clip(-miss / slope, -_LONGEST_MOVE, _LONGEST_MOVE)
        stiffening = xp.where(self.penalty.is_fixed, 0.0, self.penalty.stiffening)
        stiffer = self.guess + _LONGEST_MOVE * failures * stiffening
        afresh = stiffer, self._blank(self.inner.bearings.warm)
        climb = newton.begin(*select(sound, (towards_target, last.extra), afresh))
        climb = select(running, climb, rounds.climb)
        return Rounds(climb, done, failures, rounds.evaluations, running)

    def _miss(self, outer: Ascent) -> AnyArray:
        miss = outer.extra.assessment.edf - self.penalty.target_edf
        return self.mode.xp.where(self.targeted, miss, 0.0)

    def _blank(self, warm: AnyArray) -> _Trial:
        count, size = len(self.guess), len(warm)
        zeros = np.zeros(count)
        assessment = Assessment(newton.nothing(count), np.zeros((count, size)), zeros, zeros)
        return _Trial(newton.unevaluated(warm, newton.nothing(size)), assessment)


def _is_sound(outer: Ascent) -> AnyArray:
    return outer.converged & (outer.at.value > _FAILED)
