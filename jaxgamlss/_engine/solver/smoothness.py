"""The smoothing parameters that maximise a criterion, around the fit of the coefficients."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxgamlss._engine.likelihood import Quadratic
from jaxgamlss._engine.solver.coefficients import Coefficients
from jaxgamlss._engine.solver.criteria import Assessment, assess
from jaxgamlss._engine.solver.newton import Ascent, Tolerance, maximize, select, unevaluated
from jaxgamlss._engine.status import Status
from jaxgamlss.smooths._internal import Penalties

_TOLERANCE = Tolerance(decrement=1e-3, exact=1e-5, negligible=0.02, noise=1e-4, curvature=1e6)
_RIDGE = 1e-7  # keeps a smoothing parameter finite where the criterion has stopped changing
_EDF_TOLERANCE = 1e-4
_MAX_ROUNDS = 40
_ROWS_FOR_GUESS = 5000
_FAILED = -1e300  # the criterion where the coefficients found no maximum
_CAUTION = (0.0, 0.0, 0.01, 0.1, 1.0)  # by the number of rounds that failed


class _Trial(NamedTuple):
    """The coefficients at some smoothing parameters."""

    fit: Ascent
    assessment: Assessment


class _Rounds(NamedTuple):
    done: Array
    failures: Array
    last: Ascent


def first_guess(problem: Coefficients, penalties: Penalties) -> Array:
    """Log smoothing parameters that shrink about half of each penalty's columns."""
    touched = penalties.diagonals > 0
    # A true curve's best smoothing parameter hardly grows with the rows, so neither does the guess.
    typical = problem.typical * jnp.minimum(1.0, _ROWS_FOR_GUESS / problem.setup.nobs)
    balance = jnp.log(typical[None] / jnp.where(touched, penalties.diagonals, 1.0))
    guess = jnp.where(touched, balance, 0.0).sum(1) / jnp.maximum(touched.sum(1), 1)
    return jnp.where(jnp.isnan(penalties.smoothing), guess, jnp.log(penalties.smoothing))


def restrict(criterion: Quadratic, free: Array, distance: Array) -> Quadratic:
    """The criterion in the free log smoothing parameters, at `distance` from their first guess."""
    pull = jnp.where(free, _RIDGE * distance, 0.0)
    return Quadratic(
        criterion.value - 0.5 * pull @ distance,
        jnp.where(free, criterion.gradient, 0.0) - pull,
        jnp.where(jnp.outer(free, free), criterion.information, 0.0)
        + jnp.diag(jnp.where(free, _RIDGE, 1.0)),
    )


def select_smoothness(problem: Coefficients, penalties: Penalties) -> tuple[Ascent, Array]:
    """The fit at the selected smoothing parameters, and their logarithms.

    Each round maximises the criterion. Another follows while a term misses its target edf, and
    for a family with several starts, whose best maximum can change with the smoothness.

    With few rows, a maximum of the coefficients can vanish as a smooth grows rough. Its information
    turns singular there, and Laplace's approximation diverges. So a round that fails is repeated
    from stiffer smooths, and then with a floor under the information.
    """
    targeted = ~jnp.isnan(penalties.target_edf)
    free = jnp.isnan(penalties.smoothing) & ~targeted
    guess = first_guess(problem, penalties)
    spec, steps = problem.likelihood.spec, 40 + 3 * len(guess)

    def objective(caution: Array, rho: Array, best: Ascent) -> tuple[Quadratic, _Trial]:
        parts = jnp.exp(rho)[:, None] * penalties.diagonals
        last: _Trial = best.extra
        # A coefficient that the penalty dominates moves as exp(-rho), not along a line.
        warm = last.fit.x - jnp.expm1(-jnp.maximum(rho - best.x, 0)) @ last.assessment.drift
        warm += jnp.maximum(jnp.minimum(rho - best.x, 0), -1) @ last.assessment.drift
        fit = problem.maximize(parts.sum(0), warm, best.evaluations == 0, exact=False)
        assessment = assess(problem, parts, fit.x, fit.extra, caution)
        criterion = restrict(assessment.criterion, free, rho - guess)
        # A failed fit is no candidate, but as the first it is kept so as to report its status.
        failed = Quadratic(jnp.array(_FAILED), jnp.zeros_like(rho), jnp.eye(len(rho)))
        usable = (fit.status == Status.CONVERGED) & jnp.isfinite(criterion.value)
        fit = fit._replace(evaluations=fit.evaluations + last.fit.evaluations)
        return select(usable, criterion, failed), _Trial(fit, assessment)

    def miss(outer: Ascent) -> Array:
        return jnp.where(targeted, outer.extra.assessment.edf - penalties.target_edf, 0.0)

    def sound(outer: Ascent) -> Array:
        return (outer.status == Status.CONVERGED) & (outer.at.value > _FAILED)

    def next_round(carry: _Rounds) -> _Rounds:
        last = carry.last
        slope = jnp.minimum(last.extra.assessment.edf_slope, -1e-9)
        towards_target = jnp.where(carry.done > 0, jnp.clip(-miss(last) / slope, -3, 3), 0.0)
        failed = (carry.done > 0) & ~sound(last)
        failures = carry.failures + failed
        stiffer = guess + jnp.where(jnp.isnan(penalties.smoothing), 3.0 * failures, 0.0)
        rho = jnp.where(failed, stiffer, last.x + towards_target)
        spent = blank.fit._replace(evaluations=last.extra.fit.evaluations)
        start = unevaluated(rho, select(failed, blank._replace(fit=spent), last.extra))
        climb = partial(objective, jnp.asarray(_CAUTION)[failures])
        found = maximize(climb, start, jnp.ones_like(rho), _TOLERANCE, min(spec.max_iter, steps))
        return _Rounds(carry.done + 1, failures, found)

    def unfinished(carry: _Rounds) -> Array:
        off_target = (abs(miss(carry.last)) > _EDF_TOLERANCE).any()
        needed = jnp.where(off_target, _MAX_ROUNDS, min(len(problem.starts), 2))
        return jnp.where(sound(carry.last), carry.done < needed, carry.failures + 1 < len(_CAUTION))

    nothing, zeros = unevaluated(problem.setup.start, None), jnp.zeros_like(guess)
    blank = _Trial(
        nothing._replace(extra=nothing.at),
        Assessment(unevaluated(guess, None).at, jnp.zeros_like(penalties.diagonals), zeros, zeros),
    )
    first = _Rounds(jnp.int32(0), jnp.int32(0), unevaluated(guess, blank))
    outer = jax.lax.while_loop(unfinished, next_round, first).last
    fit: Ascent = outer.extra.fit
    settled = sound(outer) & (abs(miss(outer)) <= _EDF_TOLERANCE).all()
    unsettled = (fit.status == Status.CONVERGED) & ~settled
    status = jnp.where(unsettled, jnp.int32(Status.SMOOTHNESS_UNSETTLED), fit.status)
    return fit._replace(status=status), outer.x
