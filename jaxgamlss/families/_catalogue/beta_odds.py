"""Families on the real line that are made from the odds of a beta variable."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgamlss.families._base import Family
from jaxgamlss.families._catalogue.normal import LOCATION_SCALE
from jaxgamlss.families._catalogue.positive import draw_log_gamma
from jaxgamlss.families._catalogue.symmetric import POWER_RANGE, rounded_at_mu
from jaxgamlss.families._declarations import declare
from jaxgamlss.families._numerics import (
    Floats,
    NumpyParams,
    Tails,
    beta_kernel,
    beta_tails,
    from_one_tail,
    log_complement,
    log_gamma,
    log_rising,
)
from jaxgamlss.families._parts import REAL, Moments, Parameter, Params, Start

_LOG_2 = math.log(2)
_LARGEST_RATIO = 1e12
_LARGEST_SHAPE = 1e18  # as good as infinite, and SciPy still takes it
# Towards 0 the peak becomes a corner. Towards infinity mu and sigma run off along a curve.
_SHAPE_RANGE = (0.02, 1e4)


class ExponentialBeta(Family):
    """`(y - mu) / sigma` is the logit of a beta variable with the shapes `nu` and `tau`."""

    name = "EGB2"
    parameters = (*LOCATION_SCALE, *(Parameter(x, regular=_SHAPE_RANGE) for x in ("nu", "tau")))
    support = REAL

    def starts(self, y: Moments) -> list[Start]:
        return [{"mu": y.mean, "sigma": jnp.sqrt(3 * y.var) / math.pi, "nu": 1.0, "tau": 1.0}]

    def logpdf(self, y: Array, p: Params) -> Array:
        return beta_kernel(p["nu"], p["tau"], (y - p["mu"]) / p["sigma"]) - jnp.log(p["sigma"])

    def tails(self, y: Array, p: Params) -> Tails:
        return beta_tails(p["nu"], p["tau"], (y - p["mu"]) / p["sigma"])

    def quantile(self, below: Floats, above: Floats, p: NumpyParams) -> Floats:
        return p["mu"] + p["sigma"] * _logit_quantile(p["nu"], p["tau"], below, above)

    def sample(self, rng: np.random.Generator, size: int, p: NumpyParams) -> Floats:
        return p["mu"] + p["sigma"] * _draw_logit(rng, p["nu"], p["tau"])

    def moments(self, p: NumpyParams) -> tuple[Floats, Floats]:
        from scipy.special import digamma, polygamma

        mean = p["mu"] + p["sigma"] * (digamma(p["nu"]) - digamma(p["tau"]))
        return mean, p["sigma"] ** 2 * (polygamma(1, p["nu"]) + polygamma(1, p["tau"]))


class GeneralizedT(Family):
    """`|(y - mu) / sigma|^tau / nu` is the odds of a beta variable with shapes `1 / tau` and `nu`.

    This is the family of McDonald and Newey (1988).
    """

    name = "GT"
    parameters = (*LOCATION_SCALE, Parameter("nu"), Parameter("tau", regular=POWER_RANGE))
    support = REAL

    def starts(self, y: Moments) -> list[Start]:
        return [{"mu": y.mean, "sigma": jnp.sqrt(y.var), "nu": 2.0, "tau": 2.0}]

    def logpdf(self, y: Array, p: Params) -> Array:
        z, logit, log_peak = self._parts(y, p)
        fall = (p["nu"] + 1 / p["tau"]) * jax.nn.softplus(logit)
        return log_peak - jnp.log(p["sigma"]) - jnp.where(z == 0, 0.0, fall)

    def _rounded_logpdf(self, y: Array, p: Params) -> Array:
        return rounded_at_mu(self, y, p)

    def tails(self, y: Array, p: Params) -> Tails:
        z, logit, log_peak = self._parts(y, p)
        tail = beta_tails(1 / p["tau"], p["nu"], logit)[1]
        central = jnp.log1p(-2 * jnp.exp(log_peak) * jnp.where(z == 0, z, 0.0))
        return from_one_tail(z < 0, jnp.where(z == 0, central, tail) - _LOG_2)

    def _parts(self, y: Array, p: Params) -> tuple[Array, Array, Array]:
        """z; the log odds, which are masked at the cusp z = 0; and the log density there."""
        z, shape = (y - p["mu"]) / p["sigma"], 1 / p["tau"]
        logit = p["tau"] * jnp.log(abs(jnp.where(z == 0, 1.0, z))) - jnp.log(p["nu"])
        return z, logit, log_rising(p["nu"], shape) - _LOG_2 - log_gamma(1 + shape)

    def quantile(self, below: Floats, above: Floats, p: NumpyParams) -> Floats:
        nu = np.minimum(p["nu"], _LARGEST_SHAPE)
        both = np.minimum(np.minimum(below, above) + _LOG_2, 0.0)
        logit = _logit_quantile(1 / p["tau"], nu, log_complement(both), both)
        distance = np.exp((logit + np.log(nu)) / p["tau"])
        return p["mu"] + p["sigma"] * np.copysign(distance, below - above)

    def sample(self, rng: np.random.Generator, size: int, p: NumpyParams) -> Floats:
        distance = np.exp((_draw_logit(rng, 1 / p["tau"], p["nu"]) + np.log(p["nu"])) / p["tau"])
        return p["mu"] + p["sigma"] * distance * rng.choice([-1.0, 1.0], size)

    def moments(self, p: NumpyParams) -> tuple[Floats, Floats]:
        from scipy.special import poch

        nu, shape = np.minimum(p["nu"], _LARGEST_SHAPE), 1 / p["tau"]
        square = poch(shape, 2 * shape) * (nu ** (2 * shape) / poch(nu - 2 * shape, 2 * shape))
        variance = np.where(nu > 2 * shape, p["sigma"] ** 2 * square, np.inf)
        return np.where(nu > shape, p["mu"], np.inf), variance

    def _heavy_tail(self, order: int) -> str:
        return f"nu * tau <= {order}"


def _logit_quantile(a: Floats, b: Floats, below: Floats, above: Floats) -> Floats:
    """The logit of the beta variable that has those log tails."""
    from scipy.special import betainc, betaincc, betainccinv, betaincinv, betaln

    # Of x and 1 - x, the smaller has all its digits, and so has the smaller tail.
    left = np.where(
        below < above, np.exp(below) <= betainc(a, b, 0.5), np.exp(above) > betaincc(a, b, 0.5)
    )
    a, b, below, above = np.where(left, [a, b, below, above], [b, a, above, below])
    # SciPy's inverses fail for a far larger b, where x is proportional to 1 / b.
    held = np.minimum(b, _LARGEST_RATIO * np.maximum(a, 1.0))
    x, lower = np.empty_like(below), below < above
    x[lower] = betaincinv(a[lower], held[lower], np.exp(below[lower]))
    x[~lower] = betainccinv(a[~lower], held[~lower], np.exp(above[~lower]))
    x *= held / b
    # The first term of DLMF 8.17.7 serves where x could underflow.
    leading = (below + np.log(a) + betaln(a, b)) / a
    logit = np.where(leading + np.log1p(b) < -40, leading, np.log(x) - np.log1p(-x))
    return np.where(left, logit, -logit)


def _draw_logit(rng: np.random.Generator, a: Floats, b: Floats) -> Floats:
    return draw_log_gamma(rng, a) - draw_log_gamma(rng, b)


declare(
    ExponentialBeta(),
    "Exponential generalized beta of the second kind",
    mean="μ + σ(ψ(ν) − ψ(τ))",
    variance="σ²(ψ′(ν) + ψ′(τ))",
    special_cases={"logistic": 0},
)
declare(
    GeneralizedT(),
    "Generalized t",
    mean="μ if ντ > 1",
    variance="σ²ν^(2/τ) B(3/τ, ν − 2/τ) / B(1/τ, ν) if ντ > 2",
    typical={"nu": (1.5, 10, 0.3), "tau": (1.2, 4, 0.15)},
    special_cases={"student_t": 0, "PE": 1, "PE2": 1, "normal": 1},
)
