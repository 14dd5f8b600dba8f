"""The generalized Poisson: P(Y = y) = θ m^(y - 1) exp(-m) / y!, with m = θ + λy.

In terms of the mean and the ratio s of its standard deviation to a Poisson's, θ = mu / s and
λ = 1 - 1 / s.
"""

import math
from functools import partial

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxgamlss.families._base import Family
from jaxgamlss.families._catalogue.counts import draw_poisson
from jaxgamlss.families._declarations import declare
from jaxgamlss.families._numerics import (
    Floats,
    NumpyParams,
    Tails,
    evaluate,
    from_one_tail,
    half_deviance,
    log1mexp,
    log_saturated,
    log_sum,
    summation_rule,
    take,
)
from jaxgamlss.families._parts import COUNTS, Moments, Parameter, Params, Start

_IMPOSSIBLE = -1e100  # for a log of 0 that must have finite derivatives
_NOTABLE_BIAS = 0.01
_CORNER = 1e-3  # the half-width in m of its rounding


class GeneralizedPoisson(Family):
    """Mean `mu` and variance `mu (1 + sigma mu)^2`."""

    name = "GPO"
    parameters = (Parameter("mu"), Parameter("sigma", closed=True))
    support = COUNTS
    has_closed_moments = True

    def starts(self, y: Moments) -> list[Start]:
        return [{"mu": y.mean, "sigma": jnp.maximum(jnp.sqrt(y.var / y.mean) - 1, 0.1) / y.mean}]

    def logpdf(self, y: Array, p: Params) -> Array:
        return _log_term(p["mu"], p["sigma"] * p["mu"], y)

    def tails(self, y: Array, p: Params) -> Tails:
        return from_one_tail(*_one_tail(p["mu"], p["sigma"] * p["mu"], y, math.inf))

    def log_positive(self, p: Params) -> Array:
        return log1mexp(-p["mu"] / (1 + p["sigma"] * p["mu"]))

    def sample(self, rng: np.random.Generator, size: int, p: NumpyParams) -> Floats:
        return _total_progeny(rng, p["mu"], p["sigma"] * p["mu"])

    def moments(self, p: NumpyParams) -> tuple[Floats, Floats]:
        return p["mu"], p["mu"] * (1 + p["sigma"] * p["mu"]) ** 2


class LinearGeneralizedPoisson(Family):
    """Mean `mu` and variance `phi mu`.

    For `phi` < 1 the counts from 2 on end where m reaches 0, and the terms are divided by their
    sum. That differs from 1, and the moments from those above, only at a variance below about 1.
    """

    name = "genpois"
    parameters = (Parameter("mu"), Parameter("phi", regular=(1e-4, math.inf)))
    support = COUNTS
    has_closed_moments = True

    def starts(self, y: Moments) -> list[Start]:
        # Every count is possible there.
        return [{"mu": y.mean, "phi": jnp.maximum(y.var / y.mean, 1.1)}]

    def logpdf(self, y: Array, p: Params) -> Array:
        mu, excess, last = _shape(p)
        return jnp.where(y > last, -math.inf, _log_term(mu, excess, y) - _log_total(p))

    def _rounded_logpdf(self, y: Array, p: Params) -> Array:
        """The term of the count 2, θm exp(-m) / 2, enters the total at a corner, where m = 0."""
        mu, excess, last = _shape(p)
        theta, m = mu / (1 + excess), (mu + 2 * excess) / (1 + excess)
        rounding = theta * jnp.maximum(_CORNER - abs(m), 0.0) ** 2 / (8 * _CORNER)
        log_total = _log_total(p)
        log_total += jnp.log1p(jnp.where(excess < 0, rounding, 0.0) / jnp.exp(log_total))
        return jnp.where(y > last, -math.inf, _log_term(mu, excess, y) - log_total)

    def tails(self, y: Array, p: Params) -> Tails:
        mu, excess, last = _shape(p)
        lower, tail = _one_tail(mu, excess, jnp.minimum(y, last - 1), last)
        below, above = from_one_tail(lower, tail - _log_total(p))
        return jnp.where(y >= last, 0.0, below), jnp.where(y >= last, -math.inf, above)

    def quantile(self, below: Floats, above: Floats, p: NumpyParams) -> Floats:
        return np.minimum(super().quantile(below, above, p), evaluate(self, "_last", 0.0, p))

    def _last(self, _: Array, p: Params) -> Array:
        return _shape(p)[2]

    def sample(self, rng: np.random.Generator, size: int, p: NumpyParams) -> Floats:
        draws = _total_progeny(rng, p["mu"], np.maximum(np.sqrt(p["phi"]) - 1, 0.0))
        if (narrow := p["phi"] < 1).any():
            draws[narrow] = super().sample(rng, narrow.sum(), take(p, narrow))
        return draws

    def moments(self, p: NumpyParams) -> tuple[Floats, Floats]:
        found = np.stack([p["mu"], p["phi"] * p["mu"]])
        if (narrow := p["phi"] < 1).any():
            found[:, narrow] = evaluate(self, "_summed_moments", 0.0, take(p, narrow))
        return found[0], found[1]

    def _summed_moments(self, _: Array, p: Params) -> tuple[Array, Array]:
        counts, weights, log_terms = _narrow_terms(p)
        mass = weights * jnp.exp(log_terms - log_sum(weights, log_terms))
        mean = (mass * counts).sum(0)
        return mean, (mass * (counts - mean) ** 2).sum(0)

    def cautions(self, params: NumpyParams) -> list[str]:
        mu, phi = map(np.ravel, np.broadcast_arrays(params["mu"], params["phi"]))
        suspect = (phi < 1) & (mu * phi < 1)
        p = take({"mu": mu, "phi": phi}, suspect)
        if not (rows := (abs(self.moments(p)[0] / p["mu"] - 1) > _NOTABLE_BIAS).sum()):
            return []
        return [
            f"In {rows:,} rows, phi is so small for genpois that the mean is over "
            f"{_NOTABLE_BIAS:.0%} from mu. In compois, mu is the mean at any dispersion."
        ]


def _log_term(mu: Array, excess: Array, y: Array) -> Array:
    """At s = 1 + excess. It is θ / m times the Poisson probability of y at the mean m."""
    theta, gap = mu / (1 + excess), (y - mu) / (1 + excess)
    m = theta + y * (excess / (1 + excess))
    is_later = (y > 1) & (m > 0)
    mean, gap = jnp.where(is_later, m, 1.0), jnp.where(is_later, gap, 0.0)
    later = log_saturated(y) - half_deviance(y, mean, gap) - jnp.log(mean)
    rest = jnp.where(is_later, later, jnp.where(y > 1, _IMPOSSIBLE, -m))
    return jnp.where(y == 0, -theta, jnp.log(theta) + rest)


def _one_tail(mu: Array, excess: Array, y: Array, last: Array | float) -> tuple[Array, Array]:
    """Whether it is the lower tail that is summed, and the log of that sum."""
    lower = (y + 1 <= mu) & (mu > 1 + excess)
    nearest = lax.stop_gradient(jnp.where(lower, y, y + 1))
    held, last = lax.stop_gradient(((mu, excess), last))
    run = jnp.where(lower, 0.0, nearest), jnp.where(lower, nearest, last)
    counts, weights = summation_rule(partial(_log_term, *held), nearest, run, (0.0, last))
    return lower, log_sum(weights, _log_term(mu, excess, counts))


def _shape(p: Params) -> tuple[Array, Array, Array]:
    """`mu`, s - 1 and the last possible count."""
    mu, excess = jnp.broadcast_arrays(p["mu"], jnp.sqrt(p["phi"]) - 1)
    # Below this, s - 1 would round to -1.
    excess = jnp.maximum(excess, 1e-12 - 1)
    mean, short = lax.stop_gradient((mu, -excess))
    return mu, excess, jnp.where(short > 0, jnp.maximum(jnp.ceil(mean / short) - 1, 1.0), math.inf)


def _narrow_terms(p: Params) -> tuple[Array, Array, Array]:
    """The points, weights and log terms of the sum over all counts."""
    mu, excess, last = _shape(p)
    held = lax.stop_gradient((mu, excess))
    counts, weights = summation_rule(
        partial(_log_term, *held), jnp.floor(held[0]), (0.0, last), (0.0, last)
    )
    return counts, weights, _log_term(mu, excess, counts)


def _log_total(p: Params) -> Array:
    """The log of the sum of the terms, which is 0 for `phi` >= 1."""
    return jnp.where(p["phi"] < 1, log_sum(*_narrow_terms(p)[1:]), 0.0)


def _total_progeny(rng: np.random.Generator, mu: Floats, excess: Floats) -> Floats:
    """All members of a population with Poisson(θ) founders, in which each has Poisson(λ) young."""
    total = draw_poisson(rng, mu / (1 + excess))
    rows = np.flatnonzero(total)
    generation = total[rows]
    while rows.size:
        generation = draw_poisson(rng, generation * excess[rows] / (1 + excess[rows]))
        total[rows] += generation
        rows, generation = rows[generation > 0], generation[generation > 0]
    return total


declare(
    GeneralizedPoisson(),
    "Generalized Poisson",
    mean="μ",
    variance="μ(1 + σμ)²",
    typical={"mu": (0.5, 50, 1.0), "sigma": (0.02, 1, 0.4)},
    special_cases={"poisson": 1},
)
declare(
    LinearGeneralizedPoisson(),
    "Generalized Poisson with a linear variance",
    mean="μ",
    variance="φμ",
    typical={"phi": (0.4, 20, 0.4)},
    special_cases={"poisson": 0},
)
