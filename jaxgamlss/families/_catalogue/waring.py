"""Counts whose tail falls as a power: the beta negative binomial and its special cases."""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgamlss.families._base import Family
from jaxgamlss.families._catalogue.counts import draw_poisson, overdispersion
from jaxgamlss.families._catalogue.recast import Recast, Values
from jaxgamlss.families._declarations import declare
from jaxgamlss.families._numerics import (
    HALF_LOG_2PI,
    Floats,
    NumpyParams,
    Tails,
    count_tails,
    log1mexp,
)
from jaxgamlss.families._numerics.special import _STIRLING, stirling_error
from jaxgamlss.families._parts import COUNTS, TINY, Moments, Parameter, Params, Start

_MU_SIGMA = (Parameter("mu"), Parameter("sigma", closed=True))
_SHIFT = 8  # of an argument of Γ, to where Stirling's series holds


class BetaNegativeBinomial(Family):
    """Poisson at the rate G(n) G(k) / G(m), of gamma variables with those shapes (Irwin 1968).

    Here n = mu nu / sigma, k = 1 / nu and m = 1 + 1 / sigma, the power at which the tail falls.
    """

    name = "BNB"
    parameters: tuple[Parameter, ...] = (*_MU_SIGMA, Parameter("nu"))
    support = COUNTS

    def starts(self, y: Moments) -> list[Start]:
        # Exchanging n and k leaves the distribution alone, so there is a maximum on each side.
        sigma, nu = 0.2, overdispersion(y) / 2
        return [{"mu": y.mean, "sigma": sigma, "nu": own} for own in (nu, sigma / (nu * y.mean))]

    def logpdf(self, y: Array, p: Params) -> Array:
        return _log_mass(y, *self._shapes(p))

    def tails(self, y: Array, p: Params) -> Tails:
        m, n, k = self._shapes(p)
        return count_tails(_log_mass, y, (y + 1) * m < n * k, m, n, k)

    def log_positive(self, p: Params) -> Array:
        return log1mexp(_log_cross_ratio(*self._shapes(p)))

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
        return _log_cross_ratio(n, y, m) - jnp.log1p((n + y) / m)

    def tails(self, y: Array, p: Params) -> Tails:
        m, n, _ = self._shapes(p)
        above = _log_cross_ratio(n, y + 1, m)
        return log1mexp(above), above

    def log_positive(self, p: Params) -> Array:
        m, n, _ = self._shapes(p)
        return -jnp.log1p(m / n)

    def _shapes(self, p: Values) -> tuple[Any, Any, Any]:
        return super()._shapes({**p, "nu": 1.0})


@jax.jit
def _log_mass(y: Array, m: Array, n: Array, k: Array) -> Array:
    """log P(Y = y), in the saddle-point form of Loader (2000), which no large argument upsets.

    The probability is a ratio of gamma functions of the margins, cells and total of a 2 × 2 table.
    """
    j = y + 1
    total = j + m + n + k
    gap = n / total * k - m / total * j  # the diagonal's expectations exceed its cells by this

    def cell(seen: Array, row: Array, column: Array, excess: Array) -> Array:
        """seen log(expected / seen), with the rest of Γ(row) / Γ(seen)."""
        sign = jnp.where(excess > 0, 1.0, -1.0)
        lesser = jnp.where(excess > 0, seen, row / total * column)
        rest = stirling_error(row) - stirling_error(seen) - 0.5 * jnp.log(row / seen)
        return sign * seen * jnp.log1p(sign * excess / lesser) + rest

    cells = (
        cell(j, j + n, j + k, gap)
        + cell(n, n + m, n + j, -gap)
        + cell(m, m + k, m + n, gap)
        + cell(k, k + j, k + m, -gap)
    )
    factor = (y + m + n + k) / (y + n) / (y + k) * jnp.sqrt(total)
    return cells + jnp.log(factor) - stirling_error(total) - HALF_LOG_2PI


@jax.jit
def _log_cross_ratio(x: Array, a: Array, b: Array) -> Array:
    """log(Γ(x + a) Γ(x + b) / (Γ(x) Γ(x + a + b))), with all its digits however small a or b is."""

    def cross(x: Array) -> Array:
        return a / (x + a + b) * b / x

    steps = sum(jnp.log1p(cross(x + i)) for i in range(_SHIFT))
    x = x + _SHIFT
    leading = (
        (x - 0.5) * jnp.log1p(cross(x)) - a * jnp.log1p(b / (x + a)) - b * jnp.log1p(a / (x + b))
    )
    # Each power p in Stirling's series has a second difference that is a sum of positive terms,
    # in the shortfalls 1 - r^p of three ratios r.
    shortfalls = [a / (x + a), b / (x + b), a / (x + a) * b / (x + b)]
    of_squares = [own * (2 - own) for own in shortfalls]
    near, far, series = 1 / x, 1 / (x + a + b), 0.0
    for i, coefficient in enumerate(_STIRLING):
        of_a, of_b, of_both = shortfalls
        series += coefficient * (near ** (2 * i + 1) * of_a * of_b + far ** (2 * i + 1) * of_both)
        shortfalls = [s + (1 - s) * t for s, t in zip(shortfalls, of_squares, strict=True)]
    return leading - series - steps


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
