"""Counts whose tail falls as a power: the beta negative binomial and its special cases."""

import math
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxgamlss.families._base import Family
from jaxgamlss.families._catalogue.counts import draw_poisson, overdispersion
from jaxgamlss.families._catalogue.recast import Recast, Values
from jaxgamlss.families._declarations import declare
from jaxgamlss.families._numerics import (
    Floats,
    NumpyParams,
    Tails,
    from_one_tail,
    log1mexp,
    log_beta_nb_mass,
    log_gamma_cross_ratio,
    log_sum,
    summation_rule,
)
from jaxgamlss.families._parts import COUNTS, TINY, Moments, Parameter, Params, Start

_MU_SIGMA = (Parameter("mu"), Parameter("sigma", closed=True))


class BetaNegativeBinomial(Family):
    """Poisson at the rate G(n) G(k) / G(m), of gamma variables with those shapes (Irwin 1968).

    Here n = mu nu / sigma, k = 1 / nu and m = 1 + 1 / sigma, the power at which the tail falls.
    """

    name = "BNB"
    parameters: tuple[Parameter, ...] = (*_MU_SIGMA, Parameter("nu"))
    support = COUNTS

    def starts(self, y: Moments) -> list[Start]:
        # Exchanging n and k leaves the distribution alone, so there is a maximum on each side.
        nu = overdispersion(y) / 2
        pairs = (0.2, nu), (0.2, 0.2 / (nu * y.mean)), (0.7, 0.5)
        return [{"mu": y.mean, "sigma": sigma, "nu": own} for sigma, own in pairs]

    def logpdf(self, y: Array, p: Params) -> Array:
        return log_beta_nb_mass(y, *self._shapes(p))

    def tails(self, y: Array, p: Params) -> Tails:
        y, *shapes = jnp.broadcast_arrays(y, *self._shapes(p))
        y, m, n, k = lax.stop_gradient((y, *shapes))
        is_lower = (y + 1) * m < n * k
        nearest = jnp.where(is_lower, y, y + 1)
        run = jnp.where(is_lower, 0.0, nearest), jnp.where(is_lower, nearest, math.inf)
        counts, weights = summation_rule(
            lambda count: log_beta_nb_mass(count, m, n, k), nearest, run, (0.0, math.inf)
        )
        return from_one_tail(is_lower, log_sum(weights, log_beta_nb_mass(counts, *shapes)))

    def log_positive(self, p: Params) -> Array:
        return log1mexp(log_gamma_cross_ratio(*self._shapes(p)))

    def sample(self, rng: np.random.Generator, size: int, p: NumpyParams) -> Floats:
        m, n, k = (rng.standard_gamma(shape, size) for shape in self._shapes(p))
        return draw_poisson(rng, n / m * k)

    def moments(self, p: NumpyParams) -> tuple[Floats, Floats]:
        m, n, k = self._shapes(p)
        variance = p["mu"] * (1 + n / (m - 1)) * (1 + k / (m - 1)) / (1 - p["sigma"])
        return p["mu"], np.where(p["sigma"] < 1, variance, math.inf)

    def _heavy_tail(self, order: int) -> str:
        return "sigma is at least 1"

    def _shapes(self, p: Values) -> tuple[Any, Any, Any]:
        size = 1 / (p["sigma"] + TINY)
        return 1 + size, p["mu"] * p["nu"] * size, 1 / p["nu"]


class Waring(BetaNegativeBinomial):
    """The case nu = 1, a beta mixture of geometric counts. Its tails have a closed form."""

    name = "WARING"
    parameters = _MU_SIGMA

    def starts(self, y: Moments) -> list[Start]:
        return [{"mu": y.mean, "sigma": 0.3}]

    def logpdf(self, y: Array, p: Params) -> Array:
        m, n, _ = self._shapes(p)
        return log_gamma_cross_ratio(n, y, m) - jnp.log1p((n + y) / m)

    def tails(self, y: Array, p: Params) -> Tails:
        m, n, _ = self._shapes(p)
        above = log_gamma_cross_ratio(n, y + 1, m)
        return log1mexp(above), above

    def log_positive(self, p: Params) -> Array:
        m, n, _ = self._shapes(p)
        return -jnp.log1p(m / n)

    def _shapes(self, p: Values) -> tuple[Any, Any, Any]:
        return super()._shapes({**p, "nu": 1.0})


declare(
    BetaNegativeBinomial(),
    "Beta negative binomial",
    mean="μ",
    variance="μ(1 + μν)(1 + σ/ν) / (1 − σ) if σ < 1",
    typical={"sigma": (0.05, 1.5, 0.4), "nu": (0.1, 3, 0.4)},
    special_cases={"nb": 1, "WARING": 0},
)
declare(
    Waring(),
    "Waring",
    mean="μ",
    variance="μ(1 + μ)(1 + σ) / (1 − σ) if σ < 1",
    typical={"sigma": (0.05, 1.5, 0.4)},
    special_cases={"GEOM": 1, "YULE": 0},
)
declare(
    Recast(
        "YULE",
        (Parameter("mu"),),
        Waring(),
        lambda _, p: {"mu": p["mu"], "sigma": p["mu"]},
        lambda start: {"mu": jnp.minimum(start["mu"], 2.0)},
        "mu is at least 1",
    ),
    "Yule",
    mean="μ",
    variance="μ(1 + μ)² / (1 − μ) if μ < 1",
    typical={"mu": (0.1, 3, 0.8)},
)
