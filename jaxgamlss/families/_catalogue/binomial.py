"""Families for successes out of a known number of trials."""

from math import inf

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxgamlss.families._base import Family
from jaxgamlss.families._declarations import declare
from jaxgamlss.families._numerics import (
    Floats,
    NumpyParams,
    Tails,
    beta_tails,
    by_partials,
    from_one_tail,
    log1mexp,
    log_gamma,
    log_rising,
)
from jaxgamlss.families._parts import COUNTS, TINY, Moments, Parameter, Params, Start

_CHANCE = Parameter("mu", "logit", 0.0, 1.0)
_TRIALS = Parameter("trials", "identity", known=True, closed=True)


class Binomial(Family):
    """`mu` is the probability of a success."""

    name = "binomial"
    parameters: tuple[Parameter, ...] = (_CHANCE, _TRIALS)
    support = COUNTS
    has_closed_moments = True

    def starts(self, y: Moments) -> list[Start]:
        return [{"mu": 0.5}]

    def logpdf(self, y: Array, p: Params) -> Array:
        mu, n = p["mu"], p["trials"]
        failures = jnp.maximum(n - y, 0)
        ways = log_gamma(n + 1) - log_gamma(y + 1) - log_gamma(failures + 1)
        return jnp.where(y <= n, ways + y * jnp.log(mu) + failures * jnp.log1p(-mu), -inf)

    def tails(self, y: Array, p: Params) -> Tails:
        full = y >= p["trials"]
        below, above = self._tails(jnp.where(full, 0.0, y), jnp.where(full, 1.0, p["trials"]), p)
        return jnp.where(full, 0.0, below), jnp.where(full, -inf, above)

    def _tails(self, y: Array, trials: Array, p: Params) -> Tails:
        return beta_tails(trials - y, y + 1, jnp.log1p(-p["mu"]) - jnp.log(p["mu"]))

    def log_positive(self, p: Params) -> Array:
        return log1mexp(p["trials"] * jnp.log1p(-p["mu"]))

    def quantile(self, below: Floats, above: Floats, p: NumpyParams) -> Floats:
        return np.minimum(super().quantile(below, above, p), p["trials"])

    def sample(self, rng: np.random.Generator, size: int, p: NumpyParams) -> Floats:
        return rng.binomial(p["trials"].astype(np.int64), p["mu"]).astype(float)

    def moments(self, p: NumpyParams) -> tuple[Floats, Floats]:
        mean = p["trials"] * p["mu"]
        return mean, mean * (1 - p["mu"])


class BetaBinomial(Binomial):
    """A binomial whose probability is beta, with shapes `mu / sigma` and `(1 - mu) / sigma`."""

    name = "betabinomial"
    parameters = (_CHANCE, Parameter("sigma", closed=True), _TRIALS)

    def starts(self, y: Moments) -> list[Start]:
        return [{"mu": 0.5, "sigma": 0.3}]

    def logpdf(self, y: Array, p: Params) -> Array:
        mu, n, size = p["mu"], p["trials"], 1 / (p["sigma"] + TINY)
        successes = log_rising(size * mu, y)
        failures = log_rising(size * (1 - mu), jnp.maximum(n - y, 0))
        return super().logpdf(y, p) + successes + failures - log_rising(size, n)

    def _tails(self, y: Array, trials: Array, p: Params) -> Tails:
        y, trials, mu, sigma = jnp.broadcast_arrays(y, trials, p["mu"], p["sigma"])
        lower = y < trials * mu
        first, last = jnp.where(lower, 0.0, y + 1), jnp.where(lower, y, trials)
        return from_one_tail(lower, by_partials(_log_sum)((first, last, trials), mu, sigma))

    def log_positive(self, p: Params) -> Array:
        return Family.log_positive(self, p)

    def sample(self, rng: np.random.Generator, size: int, p: NumpyParams) -> Floats:
        sigma = p["sigma"] + TINY
        return super().sample(
            rng, size, {**p, "mu": rng.beta(p["mu"] / sigma, (1 - p["mu"]) / sigma)}
        )

    def moments(self, p: NumpyParams) -> tuple[Floats, Floats]:
        mean, variance = super().moments(p)
        return mean, variance * (1 + p["trials"] * p["sigma"]) / (1 + p["sigma"])


def _log_sum(counts: tuple[Array, Array, Array], mu: Array, sigma: Array) -> Array:
    """The beta-binomial log probability of a run of counts, each from the one before."""
    first, last, n = counts
    start = BetaBinomial().logpdf(first, {"mu": mu, "sigma": sigma, "trials": n})

    def add(i: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        k = jnp.minimum(first + i, n - 1)
        odds = (n - k) * (mu + k * sigma) / ((k + 1) * (1 - mu + (n - k - 1) * sigma))
        term = state[0] + jnp.log(odds)
        return term, jnp.where(first + i < last, jnp.logaddexp(state[1], term), state[1])

    return lax.fori_loop(0, jnp.max(last - first).astype(int), add, (start, start))[1]


declare(Binomial(), "Binomial", r_names=["BI"], mean="nμ", variance="nμ(1 − μ)")
declare(
    BetaBinomial(),
    "Beta-binomial",
    r_names=["BB"],
    mean="nμ",
    variance="nμ(1 − μ)(1 + nσ) / (1 + σ)",
    typical={"sigma": (0.03, 1, 0.4)},
    special_cases={"binomial": 1},
)
