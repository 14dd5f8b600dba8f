"""The Poisson-inverse Gaussian family."""

import math
from functools import cache

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial import Polynomial

from jaxgamlss.families._base import Family
from jaxgamlss.families._catalogue.counts import draw_poisson, overdispersion
from jaxgamlss.families._catalogue.positive import draw_inverse_gaussian
from jaxgamlss.families._catalogue.recast import Recast
from jaxgamlss.families._declarations import declare
from jaxgamlss.families._numerics import (
    Floats,
    NumpyParams,
    Tails,
    concave_tails,
    log1mexp,
    log_gamma,
)
from jaxgamlss.families._parts import COUNTS, TINY, Moments, Parameter, Params, Start

_DEBYE_ORDER = 9
_TERMS = 3 * _DEBYE_ORDER + 1  # counts up to this have an exact sum of as many terms


class PoissonInverseGaussian(Family):
    """Mean `mu` and variance `mu + sigma mu^2`, with a longer tail than the negative binomial."""

    name = "pig"
    parameters = (Parameter("mu"), Parameter("sigma", closed=True))
    support = COUNTS
    has_closed_moments = True

    def starts(self, y: Moments) -> list[Start]:
        return [{"mu": y.mean, "sigma": overdispersion(y)}]

    def logpdf(self, y: Array, p: Params) -> Array:
        kernel = _log_kernel(jnp.log(p["mu"]), p["sigma"] + TINY, y, _coefficients(y))
        return kernel - log_gamma(y + 1)

    def tails(self, y: Array, p: Params) -> Tails:
        # In any Poisson mixture, P(Y > y) grows with log(mu) at the rate (y + 1) P(Y = y + 1).
        def log_rate(log_mu: Array, sigma: Array, *given: Array) -> Array:
            count, coefficients, constant = given
            return _log_kernel(log_mu, sigma, count, coefficients) - constant

        y, mu = jnp.broadcast_arrays(y, p["mu"])
        given = y + 1, _coefficients(y + 1), log_gamma(y + 1)
        return concave_tails(log_rate, jnp.log(mu), p["sigma"] + TINY, given=given)[::-1]

    def log_positive(self, p: Params) -> Array:
        return log1mexp(-2 * p["mu"] / (1 + jnp.sqrt(1 + 2 * p["sigma"] * p["mu"])))

    def sample(self, rng: np.random.Generator, size: int, p: NumpyParams) -> Floats:
        return draw_poisson(rng, p["mu"] * draw_inverse_gaussian(rng, p["sigma"]))

    def moments(self, p: NumpyParams) -> tuple[Floats, Floats]:
        return p["mu"], p["mu"] + p["sigma"] * p["mu"] ** 2


def _log_kernel(log_mu: Array, sigma: Array, y: Array, coefficients: Array) -> Array:
    """log(y! P(Y = y)), which holds the Bessel function K of order y - 1/2 at z.

    K, over its limit for large z, is a polynomial in 1 / z for small counts and Debye's
    expansion for the rest.
    """
    mu = jnp.exp(log_mu)
    log_root = 0.5 * jnp.log1p(2 * sigma * mu)
    log_z = log_root - jnp.log(sigma)
    large, order = y > _TERMS, jnp.maximum(y - 0.5, 0.5)
    ratio = order * jnp.exp(-log_z)
    log_hypot = 0.5 * jnp.log1p(ratio**2)
    debye = order * (jnp.arcsinh(ratio) - ratio / (1 + jnp.exp(log_hypot))) - log_hypot / 2
    # The highest power is taken out of the polynomial if it could overflow.
    highest = jnp.where(~large & (log_z < 0), jnp.maximum(y - 1, 0), 0.0)
    log_x = jnp.where(large, jnp.log(order) - log_z - log_hypot, -log_z)
    exponents = jnp.where(coefficients == 0, 0.0, np.arange(_TERMS) - highest[..., None])
    series = (coefficients * jnp.exp(exponents * log_x[..., None])).sum(-1)
    log_bessel = jnp.log(series) + jnp.where(large, debye, highest * log_x)
    return y * (log_mu - log_root) - 2 * mu / (1 + jnp.exp(log_root)) + log_bessel


def _coefficients(y: Array) -> Array:
    exact, debye = _tables()
    y = jnp.asarray(y)
    expansion = (-1 / (y[..., None] - 0.5)) ** np.arange(_DEBYE_ORDER + 1) @ debye
    listed = jnp.asarray(exact)[jnp.clip(y, 0, _TERMS).astype(int)]
    return jnp.where(y[..., None] > _TERMS, expansion, listed)


@cache
def _tables() -> tuple[np.ndarray, np.ndarray]:
    """Coefficients of the Bessel polynomials and of Debye's (DLMF 10.49.12 and 10.41.9)."""
    exact = np.zeros((_TERMS + 1, _TERMS))
    for y in range(_TERMS + 1):
        n = max(y - 1, 0)
        exact[y, : n + 1] = [math.comb(n, k) * math.perm(n + k, k) / 2**k for k in range(n + 1)]
    debye = np.zeros((_DEBYE_ORDER + 1, _TERMS))
    x, u = Polynomial([0.0, 1.0]), Polynomial([1.0])
    for row in debye:
        row[: u.coef.size] = u.coef
        u = x**2 * (1 - x**2) * u.deriv() / 2 + ((1 - 5 * x**2) * u).integ() / 8
    return exact, debye


declare(
    PoissonInverseGaussian(),
    "Poisson-inverse Gaussian",
    r_names=["PIG"],
    mean="μ",
    variance="μ + σμ²",
    typical={"sigma": (0.1, 3, 0.4)},
    special_cases={"poisson": 1},
)
declare(
    Recast(
        "PIG2",
        (Parameter("mu"), Parameter("sigma")),  # sigma is the Bessel function's argument
        PoissonInverseGaussian(),
        lambda xp, p: {
            "mu": p["mu"],
            "sigma": (p["mu"] + xp.sqrt(p["mu"] ** 2 + p["sigma"] ** 2)) / p["sigma"] / p["sigma"],
        },
        lambda start: {
            "mu": start["mu"],
            "sigma": jnp.sqrt(1 + 2 * start["sigma"] * start["mu"]) / start["sigma"],
        },
    ),
    "Poisson-inverse Gaussian with orthogonal parameters",
    mean="μ",
    variance="μ + μ²(μ + √(μ² + σ²)) / σ²",
    typical={"mu": (0.5, 100, 1.0), "sigma": (2, 30, 0.4)},
    special_cases={"poisson": 1},
)
