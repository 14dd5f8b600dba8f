"""Counts that may be under- or overdispersed, and whose normaliser is a sum.

Each is an exponential family. The log probability of the count `centre + step` is, but for the
normaliser, `base(step) + tilt step - power bend(step)`, with `base` and `bend` 0 at the centre.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxgamlss.families._base import Family
from jaxgamlss.families._catalogue.binomial import Binomial
from jaxgamlss.families._declarations import declare
from jaxgamlss.families._numerics import (
    Floats,
    NumpyParams,
    Tails,
    evaluate,
    from_one_tail,
    half_deviance,
    less_one,
    log_excess,
    log_saturated,
    log_sum,
    summation_rule,
)
from jaxgamlss.families._parts import COUNTS, Moments, Parameter, Params, Start

_NEWTON_STEPS = 40
_SETTLED = 1e-7  # the step that follows an imbalance this small leaves only rounding


class _Law(NamedTuple):
    """Only `tilt` and `power` carry derivatives."""

    centre: Array
    last: Array | float  # the greatest step
    shape: Callable[[Array], tuple[Array, Array]]  # the base and the bend
    tilt: Array
    power: Array

    def log_term(self, step: Array) -> Array:
        base, bend = self.shape(step)
        return base + self.tilt * step - self.power * bend

    def rule(self, peak: Array, first: Array, last: Array | float) -> tuple[Array, Array]:
        held = self._replace(tilt=lax.stop_gradient(self.tilt), power=lax.stop_gradient(self.power))
        return summation_rule(held.log_term, peak, (first, last), (-self.centre, self.last))

    def whole_rule(self) -> tuple[Array, Array]:
        return self.rule(jnp.zeros_like(self.centre), -self.centre, self.last)


class _Table(NamedTuple):
    """A law's terms at the points of a rule, on the first axis. It carries no derivatives."""

    terms: Array  # weighted, and divided by the largest
    steps: Array
    bends: Array
    log_largest: Array

    @classmethod
    def of(cls, law: _Law, steps: Array, weights: Array) -> "_Table":
        log_terms = lax.stop_gradient(law.log_term(steps))
        top = log_terms.max(0)
        return cls(weights * jnp.exp(log_terms - top), steps, law.shape(steps)[1], top)

    def log_total(self, tilt: Array, power: Array) -> Array:
        return self.log_largest + log_excess(_moment(0, 0)(self, tilt, power))

    def expectation(self, i: int, j: int, tilt: Array, power: Array) -> Array:
        """Of step^i bend^j."""
        return _moment(i, j)(self, tilt, power) / (1 + _moment(0, 0)(self, tilt, power))


@cache
def _moment(i: int, j: int) -> Callable[[_Table, Array, Array], Array]:
    """Σ term step^i bend^j, less 1 if i = j = 0, at the tilt and power of the table.

    Its derivatives are higher moments, so that each is summed once however often it is needed.
    """

    @jax.custom_jvp
    def moment(table: _Table, tilt: Array, power: Array) -> Array:
        terms = table.terms * table.steps**i * table.bends**j
        return terms.sum(0) if i or j else less_one(terms)

    @moment.defjvp
    def _(at: Any, changes: Any) -> tuple[Array, Array]:
        _, of_tilt, of_power = changes
        change = _moment(i + 1, j)(*at) * of_tilt - _moment(i, j + 1)(*at) * of_power
        return moment(*at), change

    return moment


class Tilted(Family):
    """What follows from a `_Law` and the table of all its terms."""

    support = COUNTS
    has_closed_moments = True

    def _law(self, p: Params) -> tuple[_Law, _Table]:
        raise NotImplementedError

    def logpdf(self, y: Array, p: Params) -> Array:
        law, table = self._law(p)
        step = y - law.centre
        log_term = law.log_term(jnp.minimum(step, law.last))
        return jnp.where(
            step > law.last, -math.inf, log_term - table.log_total(law.tilt, law.power)
        )

    def tails(self, y: Array, p: Params) -> Tails:
        law, table = self._law(p)
        step = y - law.centre
        lower, full = step < 0, step >= law.last
        nearest = jnp.where(lower, step, jnp.minimum(step + 1, law.last))
        run = jnp.where(lower, -law.centre, nearest), jnp.where(lower, nearest, law.last)
        steps, weights = law.rule(nearest, *run)
        tail = log_sum(weights, law.log_term(steps)) - table.log_total(law.tilt, law.power)
        below, above = from_one_tail(lower, tail)
        return jnp.where(full, 0.0, below), jnp.where(full, -math.inf, above)

    def moments(self, p: NumpyParams) -> tuple[Floats, Floats]:
        mean, variance = evaluate(self, "_moments", 0.0, p)
        return mean, variance

    def _moments(self, _: Array, p: Params) -> tuple[Array, Array]:
        law, table = self._law(p)
        first, second = (table.expectation(i, 0, law.tilt, law.power) for i in (1, 2))
        return law.centre + first, jnp.maximum(second - first**2, 0.0)


def _dispersion(y: Moments) -> Array:
    """Moderate, since covariates explain some of the variance and the likelihood flattens out."""
    return jnp.clip(y.var / y.mean, 0.05, 3.0)


class ConwayMaxwellPoisson(Tilted):
    """P(Y = y) is proportional to λ^y / y!^(1/phi), at the λ that gives the mean `mu` (Huang 2017).

    It tends to the geometric as `phi` grows, and to the two counts next to `mu` as it shrinks.
    """

    name = "compois"
    parameters = (Parameter("mu"), Parameter("phi"))

    def starts(self, y: Moments) -> list[Start]:
        return [{"mu": y.mean, "phi": _dispersion(y)}]

    def _law(self, p: Params) -> tuple[_Law, _Table]:
        mu, power = jnp.broadcast_arrays(p["mu"], 1 / p["phi"])
        mean, held = lax.stop_gradient((mu, power))
        centre = jnp.floor(mean)

        def shape(step: Array) -> tuple[Array, Array]:
            # log y!, less the line through its values at the centre and the next count.
            count, following = centre + step + 1, centre + 1
            saturated = log_saturated(following) - log_saturated(count)
            bend = half_deviance(count, following, step) + saturated - jnp.log(count / following)
            return jnp.zeros(()), jnp.where((step == 0) | (step == 1), 0.0, bend)

        # It is exact for the Poisson, and elsewhere makes the window no shorter than needed.
        rise = jnp.log1p((mean - centre - 0.5) / (centre + 1))
        guess = jnp.minimum(held, centre + 1) * rise - jnp.log1p(0.5 / mean)
        law = _Law(centre, math.inf, shape, guess, held)
        steps, weights = law.whole_rule()
        # Less than the mean's rounding, so that some variance is left where it is a whole number.
        mean_step = mean - centre + 1e-20 * (centre > 0)
        found = _solve_tilt(guess, steps, weights, held * shape(steps)[1], mean_step)
        table = _Table.of(law._replace(tilt=found), steps, weights)
        return law._replace(tilt=_tilt(found, table, mu, power), power=power), table

    def moments(self, p: NumpyParams) -> tuple[Floats, Floats]:
        return p["mu"], super().moments(p)[1]


def _solve_tilt(guess: Array, steps: Array, weights: Array, fall: Array, mean: Array) -> Array:
    """Newton's method on the log of the ratio of the first moments above and below the mean.

    Unlike the mean itself, that has a slope of at least 1 however narrow the distribution is.
    """

    def improve(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        tilt, active, done = state
        pulls = weights * (steps - mean) * jnp.exp(tilt * steps - fall)
        sides = jnp.where(steps > mean, pulls, 0.0), jnp.where(steps > mean, 0.0, -pulls)
        up, down = (side.sum(0) for side in sides)
        slope = (sides[0] * steps).sum(0) / up - (sides[1] * steps).sum(0) / down
        imbalance = jnp.where(active, jnp.log(up / down), 0.0)
        return tilt - imbalance / slope, abs(imbalance) > _SETTLED, done + 1

    start = guess, jnp.ones(guess.shape, bool), jnp.zeros((), int)
    tilt, active, _ = lax.while_loop(lambda s: s[1].any() & (s[2] < _NEWTON_STEPS), improve, start)
    return jnp.where(active, math.nan, tilt)


@jax.custom_jvp
def _tilt(found: Array, table: _Table, mu: Array, power: Array) -> Array:
    """The tilt that was found, as an implicit function of the mean and the power."""
    return found


@_tilt.defjvp
def _(at: Any, changes: Any) -> tuple[Array, Array]:
    tilt, (_, table, _, power) = _tilt(*at), at
    step, square, bend, product = (
        table.expectation(i, j, tilt, power) for i, j in ((1, 0), (2, 0), (0, 1), (1, 1))
    )
    return tilt, (changes[2] + (product - step * bend) * changes[3]) / (square - step**2)


def _double_law(
    mean: Array,
    largest: Array | float,
    parts: Callable[[Array, Array], tuple[Array, Array]],
    natural: Array,
    sigma: Array,
) -> tuple[_Law, _Table]:
    """Efron's (1986) double family: the saturated probability times exp(-deviance / (2 sigma)).

    `parts(count, count - mean)` are the log of that probability and half the deviance, which moves
    with the `natural` parameter at the rate -count.
    """
    below, above = jnp.floor(mean), jnp.ceil(mean)
    is_below = parts(below, below - mean)[1] < parts(above, above - mean)[1]
    centre, power = jnp.broadcast_arrays(jnp.where(is_below, below, above), 1 / sigma)
    at_centre = parts(centre, centre - mean)

    def shape(step: Array) -> tuple[Array, Array]:
        pairs = zip(parts(centre + step, centre - mean + step), at_centre, strict=True)
        base, bend = (jnp.where(step == 0, 0.0, own - central) for own, central in pairs)
        return base, bend

    tilt = power * (natural - lax.stop_gradient(natural))
    law = _Law(centre, largest - centre, shape, tilt, power)
    return law, _Table.of(law, *law.whole_rule())


class DoublePoisson(Tilted):
    """Its mean is about `mu` and its variance about `sigma mu`, unless `sigma` exceeds `mu`."""

    name = "DPO"
    parameters = (Parameter("mu"), Parameter("sigma"))

    def starts(self, y: Moments) -> list[Start]:
        return [{"mu": y.mean, "sigma": _dispersion(y)}]

    def _law(self, p: Params) -> tuple[_Law, _Table]:
        mean = lax.stop_gradient(p["mu"])

        def parts(count: Array, gap: Array) -> tuple[Array, Array]:
            return log_saturated(count), half_deviance(count, mean, gap)

        return _double_law(mean, math.inf, parts, jnp.log(p["mu"]), p["sigma"])


class DoubleBinomial(Tilted):
    """Its mean is about the binomial's, and its variance about `sigma` times the binomial's."""

    name = "DBI"
    parameters = (Binomial.parameters[0], Parameter("sigma"), Binomial.parameters[1])

    def starts(self, y: Moments) -> list[Start]:
        return [{"mu": 0.5, "sigma": 1.0}]

    def _law(self, p: Params) -> tuple[_Law, _Table]:
        chance, n = lax.stop_gradient((p["mu"], p["trials"]))

        def parts(count: Array, gap: Array) -> tuple[Array, Array]:
            return (
                log_saturated(count) + log_saturated(n - count),
                half_deviance(count, n * chance, gap)
                + half_deviance(n - count, n * (1 - chance), -gap),
            )

        logit = jnp.log(p["mu"]) - jnp.log1p(-p["mu"])
        return _double_law(n * chance, n, parts, logit, p["sigma"])

    def quantile(self, below: Floats, above: Floats, p: NumpyParams) -> Floats:
        return np.minimum(super().quantile(below, above, p), p["trials"])


declare(
    ConwayMaxwellPoisson(),
    "Conway-Maxwell-Poisson",
    mean="μ",
    variance="about φμ",
    typical={"phi": (0.1, 10, 0.4)},
    special_cases={"poisson": 0},
)
declare(
    DoublePoisson(),
    "Double Poisson",
    mean="about μ",
    variance="about σμ",
    typical={"sigma": (0.2, 8, 0.4)},
    special_cases={"poisson": 0},
)
declare(
    DoubleBinomial(),
    "Double binomial",
    mean="about nμ",
    variance="about σnμ(1 − μ)",
    typical={"sigma": (0.2, 5, 0.4)},
    special_cases={"binomial": 0},
)
