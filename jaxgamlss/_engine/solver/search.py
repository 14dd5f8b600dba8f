"""The search for the coefficients that maximise the penalized likelihood, in several attempts."""

from typing import Literal, NamedTuple

import numpy as np

from jaxgamlss._engine.likelihood import Latent
from jaxgamlss._engine.problem import AnyArray
from jaxgamlss._engine.solver import bfgs, newton
from jaxgamlss._engine.solver.coefficients import Coefficients, evidence
from jaxgamlss._engine.solver.cones import Cone
from jaxgamlss._engine.solver.newton import Ascent, Climb, Newton, Tolerance
from jaxgamlss._engine.solver.penalties import Precision
from jaxgamlss._engine.solver.starts import STAGES, attempts_for

# Newton jams against a bound that it meets, so a fading barrier leads the way. The last stage has
# the weight 2e-8, from which the plain likelihood's maximum is a step or two away.
_BARRIER_STAGES = 5
_BARRIER_FADE = 0.03

# A stage only prepares the next: it ends within a standard error of its maximum.
_STAGE_DECREMENT, _STAGE_STEPS = 1.0, 30
# A climb that needs more than this share of `max_iter` after a step of the outer parameters has
# lost its maximum, and a shorter step is cheaper.
_WARM_SHARE = 2

# Likelihoods within this margin tie, as two limits do that give a level only zeros. A converged
# climb then wins, or else the earlier one, which moved the location first: the simpler limit.
_TIE = 1e-4
# A likelihood can grow without limit as a spike closes on one row. The estimate is then the highest
# regular maximum. A climb is on a spike if its information is this many times that maximum's.
_SPIKE = 1e4
# Extra attempts take ten to fifty times as long, so a larger fit makes them only on request.
_MOST_ROWS, _MOST_COEFFICIENTS = 50_000, 300

Accuracy = Literal["final", "inner", "rough"]
"""For the result; for a step of the outer parameters; or within a few standard errors."""


class Progress(NamedTuple):
    climb: Climb
    attempt: AnyArray  # -1 for the warm start
    stage: AnyArray  # those that free the coefficients, and then those of the barrier
    best: Ascent  # its `extra` is the expansion of the unpenalized log-likelihood
    exploring: AnyArray  # whether other maxima are sought, and the dispersion moves too
    running: AnyArray


class Search:
    def __init__(
        self,
        problem: Coefficients,
        precision: Precision,
        accuracy: Accuracy,
        leash: AnyArray = 0.0,
        held: AnyArray | None = None,
    ) -> None:
        """`leash` is the information of a prior that holds the dispersion near its first start.

        The `held` coefficients, by default the outer ones, move only while it is exploring.
        """
        self.leash, self.held = leash, problem.is_outer if held is None else held
        self.problem, self.precision, self.accuracy = problem, precision, accuracy
        self.mode, self.spec, self.bearings = problem.mode, problem.spec, problem.bearings
        self.attempts = attempts_for(problem.likelihood, self.bearings.starts, self.spec.thorough)
        self.last_stage = np.int32(STAGES + _BARRIER_STAGES * self.spec.can_leave_range)

    def maximum(self, warm: AnyArray, exploring: AnyArray, near: Latent | None = None) -> Ascent:
        """The whole of a search."""
        first = self.begin(warm, exploring, near)
        return self.mode.loop(lambda x: x.running, self.step, first).best

    def begin(self, warm: AnyArray, exploring: AnyArray, near: Latent | None = None) -> Progress:
        """A search from `warm`, unless that is NaN, and then from the family's starts.

        Unless it is `exploring`, it climbs only from `warm`, and the held coefficients stay.
        Random effects start from `near`, and keep its spread.
        """
        select, first = self.mode.select, self.bearings.starts[0]
        is_cold, blank = self.mode.xp.isnan(warm[0]), newton.nothing(len(first), near)
        x = select(is_cold, first, warm)
        return Progress(
            newton.begin(x, blank),
            select(is_cold, np.int32(0), np.int32(-1)),
            select(is_cold, np.int32(self.attempts.first_stage[0]), self.last_stage),
            newton.unevaluated(x, blank),
            exploring,
            np.True_,
        )

    def step(self, progress: Progress) -> Progress:
        """One evaluation of the likelihood."""
        mode, xp, problem, climb = self.mode, self.mode.xp, self.problem, progress.climb
        mode.checkpoint()
        is_last, free, barrier = progress.stage == self.last_stage, self._free(progress), None
        if self.spec.can_leave_range:
            faded = _BARRIER_FADE ** xp.maximum(progress.stage + np.float64(1 - STAGES), 1)
            barrier = mode.select(is_last, np.float64(0), faded)
        elif self.spec.method == "bfgs" and problem.mixed is None and problem.cone is None:
            climb = climb._replace(best=climb.best._replace(x=self._approach(progress, free)))
        cone = problem.cone and problem.cone.among(free)
        if cone is not None:
            climb = climb._replace(
                step=climb.step + cone.correction(climb.trial, self._stiff_scale)
            )

        at = problem.likelihood.near(climb.best.extra.latent).expand(climb.trial, barrier)
        objective = problem.penalize(at, climb.trial, self.precision, self.leash)
        best = progress.best
        rival = mode.select(best.converged & is_last, best.at.value, np.float64(-np.inf))
        climb = self._method(progress, cone).advance(climb, objective, at, rival, free)
        progress = progress._replace(climb=climb)
        return mode.branch(climb.running, lambda: progress, lambda: self._after_climb(progress))

    def _after_climb(self, progress: Progress) -> Progress:
        found, best = progress.climb.best, progress.best
        best = best._replace(evaluations=best.evaluations + found.evaluations)
        progress = progress._replace(best=best)
        onward = progress._replace(climb=self._climb_from(found.x, found), stage=progress.stage + 1)
        goes_on = (progress.stage < self.last_stage) & (found.at.value > -np.inf)
        return self.mode.either(goes_on, lambda: onward, lambda: self._next_attempt(progress))

    def _next_attempt(self, progress: Progress) -> Progress:
        mode, xp, attempts = self.mode, self.mode.xp, self.attempts
        best = self._winner(progress.climb.best, progress.best, progress.attempt)
        numbers = np.arange(len(attempts.source), dtype=np.int32)
        later = self._wanted(best, progress.exploring) & (numbers > progress.attempt)
        attempt = -xp.where(later, -numbers, -numbers[-1]).max()

        reset = mode.take(attempts.reset, attempt) | ~best.converged
        source = mode.take(self.bearings.starts, mode.take(attempts.source, attempt))
        x = xp.where(reset, source, best.x)
        lift = mode.take(attempts.lift, attempt) * self.problem.setup.ones
        x += (mode.take(attempts.tilt, attempt) + lift) / self.bearings.scale
        if attempts.steepness.any():
            about, steepness = (mode.take(a, attempt) for a in (attempts.about, attempts.steepness))
            length = xp.sqrt((about * (x * self.bearings.scale) ** 2).sum()) + 1e-9
            x = xp.where(about & (steepness > 0), x * steepness / length, x)
        stage = mode.take(attempts.first_stage, attempt)
        climb = self._climb_from(x, best)
        return Progress(climb, attempt, stage, best, progress.exploring, later.any())

    def _winner(self, found: Ascent, best: Ascent, attempt: AnyArray) -> Ascent:
        select = self.mode.select
        margin = select(found.converged & ~best.converged, np.float64(-_TIE), np.float64(_TIE))
        is_higher = found.at.value > best.at.value + margin
        plainly = (is_higher | self._is_spike(best, found)) & ~self._is_spike(found, best)
        # An extra attempt starts far out. It must find a maximum to replace one, and that must be
        # higher: a lower one is only a foothill of a spike.
        is_extra = self.mode.take(self.attempts.is_extra, self.mode.xp.maximum(attempt, 0))
        wins = select(is_extra, is_higher & (found.converged | ~best.converged), plainly)
        winner: Ascent = select(wins, found, best)
        return winner._replace(evaluations=best.evaluations)

    def _is_spike(self, climb: Ascent, regular: Ascent) -> AnyArray:
        usual = self._information(regular) + self.problem.setup.nobs
        is_sharp = (self._information(climb) > _SPIKE * usual).any()
        return regular.converged & ~climb.converged & is_sharp

    def _wanted(self, best: Ascent, exploring: AnyArray) -> AnyArray:
        """Which attempts are worth making."""
        attempts, setup = self.attempts, self.problem.setup
        is_plain = ~setup.aliased & (self.precision.diagonal() == 0)
        is_weak = self._information(best)[None] < attempts.doubt[:, None] * evidence(setup.nobs)
        in_doubt = (attempts.about & is_plain[None] & is_weak).any(1)
        # Where a tail weight is held off 0, the other maxima are spikes on single rows.
        in_doubt &= all(self.spec.family.parameters[k].lower < 0 for k in self.spec.restrained)
        is_possible = ~((attempts.tilt != 0) & ~is_plain[None]).any(1)
        # With penalties, stiffer ones are the better cure for a failure.
        extra = self.mode.xp.where(best.converged, in_doubt, self.accuracy == "final")
        extra &= (setup.nobs <= _MOST_ROWS) & (len(is_plain) <= _MOST_COEFFICIENTS)
        extra |= self.spec.thorough | (attempts.doubt == np.inf)
        return exploring & (~attempts.is_extra | (is_possible & extra))

    def _information(self, climb: Ascent) -> AnyArray:
        """Each coefficient's own, for a moderate change."""
        return abs(climb.extra.information.ravel()[:: len(climb.x) + 1]) / self.bearings.scale**2

    def _free(self, progress: Progress) -> AnyArray | None:
        mode, xp, free = self.mode, self.mode.xp, None
        if not self.attempts.free.all():
            attempt, stage = xp.maximum(progress.attempt, 0), xp.minimum(progress.stage, STAGES)
            free = mode.take(self.attempts.free, attempt * (STAGES + 1) + stage)
        if self.problem.is_outer.any():
            moving = progress.exploring | ~self.held
            return moving if free is None else free & moving
        return free

    def _climb_from(self, x: AnyArray, last: Ascent) -> Climb:
        return newton.begin(x, newton.nothing(len(x), last.extra.latent))

    def _method(self, progress: Progress, cone: Cone | None) -> Newton:
        """A decrement of 1e-7 leaves a coefficient 0.0003 standard errors from its maximum.

        The terms in `nobs` are the rounding error of a sum over so many rows.
        """
        xp, nobs, is_early = self.mode.xp, self.problem.setup.nobs, progress.stage < STAGES
        # One separated row among many moves the objective little, so more rows need more digits.
        decrement = evidence(nobs) * xp.minimum(1e-7, 1e-4 / nobs) + 1e-17 * nobs
        exact = {"final": 1e-7 * decrement, "inner": 0.1 * decrement, "rough": 10.0}[self.accuracy]
        # A level of only zeros must reach a mean of 0 before a shape can explain those zeros.
        is_whole = self.spec.family.support.discrete & (progress.attempt == 0)
        tolerance = Tolerance(
            decrement=decrement,
            exact=exact,
            negligible=1e-5 * evidence(nobs) + 1e-13 * nobs,
            resolution=0.0,
            noise=1e-14 * nobs,
            curvature=nobs,
            enough=(is_early & ~is_whole) * _STAGE_DECREMENT * evidence(nobs),
        )
        most = np.int32(self.spec.max_iter)
        steps = self.mode.select(progress.exploring, most, most // _WARM_SHARE + 1)
        steps = self.mode.select(is_early, min(np.int32(_STAGE_STEPS), most), steps)
        return Newton(self.mode, self.bearings.scale, tolerance, steps, cone)

    @property
    def _stiff_scale(self) -> AnyArray:
        """The scale of each coefficient, with its penalty."""
        stiffness = self.precision.diagonal() / self.problem.setup.nobs
        return self.mode.xp.sqrt(self.bearings.scale**2 + stiffness)

    def _approach(self, progress: Progress, free: AnyArray | None) -> AnyArray:
        """BFGS does the climbing. Newton then confirms the maximum, and finishes on an edge."""
        problem, nobs, best = self.problem, self.problem.setup.nobs, progress.climb.best

        def per_row(point: AnyArray) -> tuple[AnyArray, AnyArray]:
            value, gradient, _ = problem.likelihood.scores(point)
            loss, pull, _ = problem.penalty(point, self.precision, self.leash)
            return (value + loss) / nobs, (gradient + pull) * (1 if free is None else free) / nobs

        scale, wanted = self._stiff_scale, best.evaluations == 0
        return bfgs.approach(self.mode, per_row, best.x, scale, self.spec.max_iter, wanted)
