"""The search for the outer parameters, in rounds. Each is one Newton climb of the criterion.

The first starts from a guess that the information of a fitted model corrects. Another follows
while a term misses its target edf; where the coefficients can have several maxima, as the best one
can change with the smoothness; from plain shapes; where a probe finds another hill; and from a
mixed model's `restarts`. The highest round wins.

With few rows, a maximum of the coefficients can vanish as a smooth grows rough. Its information
turns singular there, and Laplace's approximation diverges. So a round that fails is repeated from
stiffer penalties, and then with a floor under the information. One that ends near such a point
goes straight to the floor. A level's random effects can lose their mode likewise, and the floor
then holds for their pivots too.
"""

from typing import NamedTuple

import numpy as np

from jaxgamlss._engine.likelihood import Latent, Quadratic
from jaxgamlss._engine.problem import AnyArray
from jaxgamlss._engine.solver import newton
from jaxgamlss._engine.solver.criteria import is_fragile
from jaxgamlss._engine.solver.guesses import Guesses
from jaxgamlss._engine.solver.newton import Ascent, Climb, Newton, Tolerance
from jaxgamlss._engine.solver.outer import OuterProblem, Trial
from jaxgamlss._engine.solver.probes import another_hill
from jaxgamlss._engine.solver.restarts import restarts
from jaxgamlss._engine.solver.selected import Selection, report
from jaxgamlss._engine.solver.spreads import in_units, is_spurious
from jaxgamlss._engine.status import Status

# The criterion is a log-likelihood, in which a gain of 0.001 changes no conclusion. Nor does a
# change of 0.5% in a smoothing parameter. On that scale a density with a cusp makes it rough, and
# it has a cliff where a curve rises to meet a run of zeros.
_TOLERANCE = Tolerance(
    decrement=1e-3, exact=1e-5, negligible=0.02, resolution=5e-3, noise=1e-4, curvature=1e6
)
# Precise groups fix a correlation or a coefficient far more finely than that.
_MIXED_TOLERANCE = _TOLERANCE._replace(resolution=1e-5)
_EDF_TOLERANCE = 1e-4
_MOST_ROUNDS = 40
_CLEAR_GAIN = 1e-3  # by which a later round must win
_LONGEST_MOVE = 3.0  # towards a target edf, and to a stiffer start: a factor of 20
_FEW_ROWS_EACH = 30  # rows for each coefficient
# A joint maximum gives the dispersion its start. It overfits, and is often on an edge, from which
# the climb would find no slope to come back by. So a prior holds it near the family's first start:
# with a standard deviation of 1 in the first search, and of 10 in the second.
SHORT_LEASH, LONG_LEASH = np.float64(1), np.float64(0.01)
_FAILED = np.float64(-1e300)  # the criterion where the coefficients found no maximum
_FLOOR_SHARES = np.array([0.0, 0.0, 0.01, 0.1, 1.0])  # by the number of rounds that failed
_SPREAD_FACTORS = np.array([1.0, 2.0, 1.0, 0.5, 0.25])  # likewise, of the first start
_FIRST_FLOORED = 2
_LONGEST_STREAK = 4  # a climb may start at a fragile maximum, and leave it


class Rounds(NamedTuple):
    climb: Climb  # its `extra` is a `Trial`, as is that of `best`
    best: Ascent
    typical: AnyArray  # a diagonal of the information
    probed: AnyArray  # the terms from whose other hill a round has started
    is_corrected: AnyArray  # whether `typical` comes from a fitted model
    exploring: AnyArray  # whether the next evaluation searches all coefficients from all starts
    searches: AnyArray  # sound rounds that began so
    streak: AnyArray  # evaluations in a row that left this round at a fragile maximum
    done: AnyArray
    failures: AnyArray
    floor_share: AnyArray  # of `typical`
    evaluations: AnyArray  # of the likelihood
    running: AnyArray
    origin: Latent | None  # the random effects' first start
    restarts: AnyArray  # how many of their other starts have had their turn


class OuterSearch:
    def __init__(self, problem: OuterProblem) -> None:
        self.problem, self.inner, self.mode = problem, problem.inner, problem.mode
        self.guesses = Guesses(problem.inner, problem.penalty)

    def begin(self, warm: AnyArray, latent: Latent | None = None) -> Rounds:
        typical, zero = self.inner.bearings.typical, np.int32(0)
        climb = self.problem.climb_from(self.guesses.first(typical), warm, latent)
        best = newton.unevaluated(climb.best.x, climb.best.extra)
        return Rounds(
            climb,
            best,
            typical,
            probed=np.zeros(self.problem.count, bool),
            is_corrected=np.False_,
            exploring=np.True_,
            searches=zero,
            streak=zero,
            done=zero,
            failures=zero,
            floor_share=np.float64(0),
            evaluations=zero,
            running=np.True_,
            origin=latent,
            restarts=zero,
        )

    def step(self, rounds: Rounds) -> Rounds:
        """One evaluation of the criterion."""
        mode, problem, climb = self.mode, self.problem, rounds.climb
        leash = mode.select(rounds.searches == 0, SHORT_LEASH, LONG_LEASH)
        trial = problem.evaluate(climb, rounds.exploring, leash, self._floor(rounds))
        # A climb's first point takes its dispersion from the fit.
        latent = trial.fit.extra.latent
        first = problem.joined(climb.best.x, trial.fit.x, latent)
        x = mode.select(climb.best.evaluations == 0, first, climb.best.x)
        climb = climb._replace(best=climb.best._replace(x=x))

        is_fitted = ~rounds.is_corrected & trial.fit.converged
        fitted = self.guesses.typical_at(trial.fit.extra.information)
        typical = mode.select(is_fitted, fitted, rounds.typical)
        guess = self.guesses.balanced(typical)
        criterion = problem.restrict(trial.assessment.criterion, climb.trial, guess)
        climb, streak = self._advance(rounds._replace(climb=climb), criterion, trial)

        near = self.guesses.first(typical)
        begins_again = is_fitted & (rounds.failures == 0) & (near != x[: problem.count]).any()
        rounds = rounds._replace(
            climb=mode.select(
                begins_again, self.problem.climb_from(near, trial.fit.x, latent), climb
            ),
            streak=streak,
            typical=typical,
            is_corrected=rounds.is_corrected | is_fitted,
            exploring=np.False_,
            searches=rounds.searches + rounds.exploring,
            evaluations=rounds.evaluations + trial.fit.evaluations,
        )
        if self.inner.mixed is not None:
            rounds = self._in_fitting_units(rounds)
        return mode.branch(rounds.climb.running, lambda: rounds, lambda: self._next_round(rounds))

    def result(self, rounds: Rounds) -> tuple[Ascent, Selection]:
        """The fit at the selected outer parameters, and those."""
        best = rounds.best
        settled = is_sound(best) & self._is_on_target(best)
        if self.inner.spec.is_gcv:
            best = self.problem.with_unbiased_scale(best)
        fit, selection = report(self.problem, best.x, best.extra, self._floor(rounds))
        unsettled = np.int32(Status.SMOOTHNESS_UNSETTLED)
        status = self.mode.select(fit.converged & ~settled, unsettled, fit.status)
        return fit._replace(status=status, evaluations=rounds.evaluations), selection

    def _advance(
        self, rounds: Rounds, criterion: Quadratic, trial: Trial
    ) -> tuple[Climb, AnyArray]:
        """The climb after that trial, and its streak. One that stays fragile is given up."""
        mode, problem, tried = self.mode, self.problem, rounds.climb.trial
        precision, fit = problem.penalty.at(tried[: problem.count]), trial.fit
        fragile = is_fragile(self.inner, precision, fit.x, fit.extra)
        fragile &= problem.selected.any() & fit.converged
        # The last round keeps clear of fragile maxima, and may end against them.
        is_last = rounds.failures + 1 == len(_FLOOR_SHARES)
        usable = fit.converged & mode.xp.isfinite(criterion.value) & ~(fragile & is_last)
        # A failed fit is no candidate, but as the first it is kept so as to report its status.
        failed = newton.nothing(len(tried))._replace(value=_FAILED)
        most = min(self.inner.spec.max_iter, 60 + 3 * min(len(tried), 20))
        is_smooth = self.inner.cone is None  # the criterion has a kink where a wall lets go
        tolerance = _MIXED_TOLERANCE if self.inner.mixed and is_smooth else _TOLERANCE
        method = Newton(mode, problem.scale, tolerance, most, problem.cone)
        climb = method.advance(rounds.climb, mode.select(usable, criterion, failed), trial)

        fragile = mode.select((climb.best.x == tried).all(), fragile, rounds.streak > 0)
        streak = mode.select(fragile, rounds.streak + 1, np.int32(0))
        is_lost = (streak >= _LONGEST_STREAK) | (fragile & ~climb.running)
        if (latent := climb.best.extra.fit.extra.latent) is not None:
            is_false = is_spurious(mode, latent, climb, problem.scale, is_smooth)
            is_lost |= climb.best.extra.fit.converged & is_false
        is_blocked = is_last & problem.selected.any() & (climb.radius < _TOLERANCE.resolution)
        status = mode.select(is_blocked, np.int32(Status.CONVERGED), climb.best.status)
        status = mode.select(is_lost, np.int32(Status.STALLED), status)
        return climb._replace(best=climb.best._replace(status=status)), streak

    def _in_fitting_units(self, rounds: Rounds) -> Rounds:
        """The climb begins again where it is, if the effects' units have turned out wrong."""
        best, mixed = rounds.climb.best, self.inner.mixed
        assert mixed is not None
        fit, assessment = best.extra.fit, best.extra.assessment
        latent, is_due = in_units(mixed, fit.extra.latent, assessment.units)
        is_due &= fit.converged & (best.at.value > _FAILED) & (rounds.done < _MOST_ROUNDS // 2)
        climb = self.mode.select(
            is_due, self.problem.climb_from(best.x, fit.x, latent), rounds.climb
        )
        return rounds._replace(climb=climb, done=rounds.done + is_due)

    def _next_round(self, rounds: Rounds) -> Rounds:
        mode, last, old = self.mode, rounds.climb.best, rounds.best
        is_better = (last.at.value > old.at.value + _CLEAR_GAIN) | ~self._is_on_target(old)
        wins = ~is_sound(old) | (is_sound(last) & is_better)
        rounds = rounds._replace(best=mode.select(wins, last, old), done=rounds.done + 1)
        goes_on = (wins | self._is_on_target(old)) & (rounds.done < _MOST_ROUNDS)
        onward: Rounds = mode.branch(
            is_sound(rounds.best),
            lambda: mode.branch(
                goes_on, lambda: self._onward(rounds), lambda: rounds._replace(running=np.False_)
            ),
            lambda: self._retry(rounds),
        )
        return onward._replace(streak=np.int32(0))

    def _onward(self, rounds: Rounds) -> Rounds:
        """After a sound round: towards the targets, from all starts, or up another hill."""
        mode, xp, problem, best = self.mode, self.mode.xp, self.problem, rounds.best
        trial: Trial = best.extra
        own, guess = best.x[: problem.count], self.guesses.balanced(rounds.typical)
        slope = xp.minimum(trial.assessment.edf_slope, -1e-9)
        towards_target = own + xp.clip(-self._miss(best) / slope, -_LONGEST_MOVE, _LONGEST_MOVE)
        has_target, inner, spec = problem.targeted.any(), self.inner, self.inner.spec
        has_shapes = len(inner.likelihood.slices) > 2 or len(inner.bearings.starts) > 1
        exploring = (rounds.searches < 2) & ((has_shapes and not spec.random) or spec.thorough)

        # With few rows, plain shapes can hold a maximum that no path from wavy ones leads to.
        has_later = (problem.selected & self.guesses.is_later(rounds.typical)).any()
        has_few = inner.setup.nobs < _FEW_ROWS_EACH * inner.likelihood.size
        plainly = (rounds.searches == 2) & has_later & (has_few | spec.thorough) & ~has_target
        plain = self.guesses.plain(own, rounds.typical)

        floor, unprobed = self._floor(rounds), ~rounds.probed
        start = mode.branch(
            exploring | has_target | plainly,
            lambda: mode.select(plainly, plain, towards_target),
            lambda: another_hill(problem, best.x, trial, guess, floor, unprobed),
        )
        latent = trial.fit.extra.latent
        warm = problem.foreseen(trial, problem.joined(start, trial.fit.x, latent) - best.x)
        is_due = mode.select(has_target, ~self._is_on_target(best), (start != own).any())
        onward = rounds._replace(
            climb=self.problem.climb_from(start, mode.select(plainly, np.nan * warm, warm), latent),
            probed=rounds.probed | ((start != own) & ~plainly),
            exploring=exploring | plainly,
            running=exploring | plainly | is_due,
        )
        if rounds.origin is None:
            return onward
        return mode.select(onward.running, onward, self._restarted(rounds, rounds.origin))

    def _restarted(self, rounds: Rounds, origin: Latent) -> Rounds:
        """From the next of a mixed model's other starts that is wanted, if any is."""
        mode, best = self.mode, rounds.best
        is_wanted, points, spreads = restarts(self.problem, origin, best)
        numbers = np.arange(len(points), dtype=np.int32)
        is_wanted &= numbers >= rounds.restarts
        chosen = -mode.xp.where(is_wanted, -numbers, -numbers[-1]).max()
        floor = best.extra.fit.extra.latent.floor
        latent = origin._replace(spread=mode.take(spreads, chosen), floor=floor)
        climb = self.problem.climb_from(best.x, mode.take(points, chosen), latent)
        return rounds._replace(climb=climb, restarts=chosen + 1, running=is_wanted.any())

    def _retry(self, rounds: Rounds) -> Rounds:
        xp, penalty, fragile = self.mode.xp, self.problem.penalty, rounds.streak > 0
        running = rounds.failures + 1 < len(_FLOOR_SHARES)
        failures = xp.maximum(rounds.failures + running, fragile * np.int32(_FIRST_FLOORED))
        # A high floor would flatten every term. Fragile maxima are better just avoided.
        is_last = failures + 1 == len(_FLOOR_SHARES)
        level = self.mode.select(fragile & is_last, np.int32(_FIRST_FLOORED), failures)
        stiffening = xp.where(penalty.is_fixed, 0.0, penalty.stiffening)
        stiffer = self.guesses.first(rounds.typical) + _LONGEST_MOVE * failures * stiffening
        own, fit = rounds.best.x[: self.problem.count], rounds.best.extra.fit
        warm, latent, exploring = self.inner.bearings.warm, None, ~fragile
        if (
            origin := rounds.origin
        ) is not None:  # a joint fit with the effects is slow and overfits
            warm, exploring = self.inner.likelihood.to_point(origin.point), np.False_
            spread = origin.spread * self.mode.take(_SPREAD_FACTORS, failures)
            spread = xp.where(self.problem.free[self.problem.own.stop :], spread, origin.spread)
            latent = self.mode.select(fragile, fit.extra.latent, origin._replace(spread=spread))
            latent = latent._replace(floor=(failures >= _FIRST_FLOORED) * np.float64(1))
        afresh = self.problem.climb_from(stiffer, warm, latent)
        again = self.problem.climb_from(own + stiffening * (failures - 1), fit.x, latent)
        return rounds._replace(
            climb=self.mode.select(fragile, again, afresh),
            exploring=exploring,
            searches=(~exploring).astype(np.int32),
            done=np.int32(0),
            failures=failures,
            floor_share=self.mode.take(_FLOOR_SHARES, level),
            running=running,
        )

    def _floor(self, rounds: Rounds) -> AnyArray:
        return rounds.floor_share * rounds.typical

    def _miss(self, outer: Ascent) -> AnyArray:
        miss = outer.extra.assessment.edf - self.problem.penalty.target_edf
        return self.mode.xp.where(self.problem.targeted, miss, 0.0)

    def _is_on_target(self, outer: Ascent) -> AnyArray:
        return (abs(self._miss(outer)) <= _EDF_TOLERANCE).all()


def is_sound(outer: Ascent) -> AnyArray:
    return outer.converged & (outer.at.value > _FAILED)
