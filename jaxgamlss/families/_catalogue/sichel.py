"""The generalized inverse Gaussian family, and the Poisson counts whose rate follows it.

All rest on a variable T with the density exp(nu t - x cosh t) / 2K(x), where K is Bessel's function
of order nu (Jørgensen 1982). As x goes to 0, exp(T) is gamma for nu > 0 and inverse gamma below.
"""

import math
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgamlss.families._base import Family
from jaxgamlss.families._catalogue.counts import draw_poisson, overdispersion
from jaxgamlss.families._catalogue.positive import SMALLEST
from jaxgamlss.families._declarations import declare
from jaxgamlss.families._numerics import (
    Floats,
    NumpyParams,
    Tails,
    draw_log_gig,
    evaluate,
    from_one_tail,
    log_gamma,
    log_scaled_bessel_k,
    outer_tail,
)
from jaxgamlss.families._parts import COUNTS, POSITIVE, Moments, Parameter, Params, Start

_PARAMETERS = (Parameter("mu"), Parameter("sigma"), Parameter("nu", "identity", -math.inf))
_NARROW = 1e7  # T's precision, beyond which its inverse is a better variance than K's differences


class GeneralizedInverseGaussian(Family):
    """exp(T) at x = 1 / sigma^2, scaled to the mean `mu`."""

    name = "GIG"
    parameters = _PARAMETERS
    support = POSITIVE
    has_closed_moments = True

    def starts(self, y: Moments) -> list[Start]:
        return [{"mu": y.mean, "sigma": jnp.sqrt(y.log_var), "nu": -0.5}]

    def logpdf(self, y: Array, p: Params) -> Array:
        t, log_x, log_total = self._standardised(y, p)
        return _log_gig_kernel(t, p["nu"], log_x) - log_total - jnp.log(y)

    def tails(self, y: Array, p: Params) -> Tails:
        t, log_x, log_total = self._standardised(y, p)
        is_lower, tail = outer_tail(_log_gig_kernel, t, p["nu"], log_x)
        return from_one_tail(is_lower, tail - log_total)

    def _standardised(self, y: Array, p: Params) -> tuple[Array, Array, Array]:
        log_x = -2 * jnp.log(p["sigma"])
        log_k, log_mean = _log_k_and_mean(p["nu"], log_x)
        return jnp.log(y) - jnp.log(p["mu"]) + log_mean, log_x, log_k + math.log(2)

    def relative_moments(self, _: Array, p: Params) -> tuple[Array, Array]:
        """The log of the mean of exp(T), and its variance over its squared mean."""
        log_x = -2 * jnp.log(p["sigma"])
        k = log_scaled_bessel_k(jnp.stack([p["nu"] + i for i in range(3)]), log_x)
        precision = jnp.hypot(p["nu"] + 1, jnp.exp(log_x))
        variance = jnp.expm1(k[2] - 2 * k[1] + k[0])
        return k[1] - k[0], jnp.where(precision > _NARROW, 1 / precision, variance)

    def sample(self, rng: np.random.Generator, size: int, p: NumpyParams) -> Floats:
        log_mean = evaluate(self, "relative_moments", 0.0, p)[0]
        t = draw_log_gig(rng, p["nu"], p["sigma"] ** -2)
        return np.maximum(p["mu"] * np.exp(t - log_mean), SMALLEST)

    def moments(self, p: NumpyParams) -> tuple[Floats, Floats]:
        return p["mu"], p["mu"] ** 2 * evaluate(self, "relative_moments", 0.0, p)[1]


@dataclass(frozen=True, repr=False)
class Sichel(Family):
    """Poisson at the rate mu exp(T), with x = 1 / sigma, or at that rate scaled to mean `mu`."""

    mu_is_mean: bool
    # Towards the negative binomial, a slope in sigma could grow until it overflowed.
    parameters = (_PARAMETERS[0], Parameter("sigma", regular=(1e-12, 1e12)), _PARAMETERS[2])
    support = COUNTS
    has_closed_moments = True

    @property
    def name(self) -> str:
        return "SICHEL" if self.mu_is_mean else "SI"

    def starts(self, y: Moments) -> list[Start]:
        return [{"mu": y.mean, "sigma": overdispersion(y), "nu": -0.5}]

    def logpdf(self, y: Array, p: Params) -> Array:
        log_scale, log_sigma, log_k = self._standardised(p)
        return _log_sichel_kernel(log_scale, p["nu"], log_sigma, y) - log_k - log_gamma(y + 1)

    def tails(self, y: Array, p: Params) -> Tails:
        # In a Poisson mixture, P(Y > y) grows with the log scale at the rate (y + 1) P(Y = y + 1).
        log_scale, log_sigma, log_k = self._standardised(p)
        is_above, tail = outer_tail(
            _log_sichel_kernel, log_scale, p["nu"], log_sigma, given=(y + 1,)
        )
        return from_one_tail(~is_above, tail - log_k - log_gamma(y + 1))

    def _standardised(self, p: Params) -> tuple[Array, Array, Array]:
        log_mu, log_sigma = jnp.log(p["mu"]), jnp.log(p["sigma"])
        if not self.mu_is_mean:
            return log_mu, log_sigma, log_scaled_bessel_k(p["nu"], -log_sigma)
        log_k, log_mean = _log_k_and_mean(p["nu"], -log_sigma)
        return log_mu - log_mean, log_sigma, log_k

    def sample(self, rng: np.random.Generator, size: int, p: NumpyParams) -> Floats:
        return draw_poisson(rng, GeneralizedInverseGaussian().sample(rng, size, self._of_rate(p)))

    def moments(self, p: NumpyParams) -> tuple[Floats, Floats]:
        mean, variance = GeneralizedInverseGaussian().moments(self._of_rate(p))
        return mean, mean + variance

    def _of_rate(self, p: NumpyParams) -> NumpyParams:
        rate = {"mu": p["mu"], "sigma": np.sqrt(p["sigma"]), "nu": p["nu"]}
        if self.mu_is_mean:
            return rate
        log_mean = evaluate(GeneralizedInverseGaussian(), "relative_moments", 0.0, rate)[0]
        return {**rate, "mu": p["mu"] * np.exp(log_mean)}


def _log_k_and_mean(nu: Array, log_x: Array) -> tuple[Array, Array]:
    """The logs of exp(x) K(x) and of the mean of exp(T)."""
    log_k = log_scaled_bessel_k(nu, log_x)
    return log_k, log_scaled_bessel_k(nu + 1, log_x) - log_k


def _log_gig_kernel(t: Array, nu: Array, log_x: Array) -> Array:
    """nu t - x (cosh t - 1)."""
    return nu * t + jnp.exp(log_x) * jnp.expm1(t) * jnp.expm1(-t) / 2


def _log_sichel_kernel(log_scale: Array, nu: Array, log_sigma: Array, y: Array) -> Array:
    """log(y! P(Y = y) exp(x) K(x)), which holds K of order y + nu (Sichel 1971)."""
    scale = jnp.exp(log_scale)
    log_root = 0.5 * jnp.log1p(2 * jnp.exp(log_scale + log_sigma))
    log_k = log_scaled_bessel_k(y + nu, log_root - log_sigma)
    return y * log_scale - (y + nu) * log_root - 2 * scale / (1 + jnp.exp(log_root)) + log_k


_OF_COUNTS = {"sigma": (0.2, 10, 0.4), "nu": (-3, 2, 0.3)}

declare(
    GeneralizedInverseGaussian(),
    "Generalized inverse Gaussian",
    mean="μ",
    variance="μ²(K(ν + 2)K(ν) / K(ν + 1)² − 1), with Bessel's K at 1/σ²",
    typical={"sigma": (0.2, 3, 0.4), "nu": (-3, 3, 0.3)},
    special_cases={"gamma": 1},
)
declare(
    Sichel(mu_is_mean=True),
    "Sichel, or Poisson-generalized inverse Gaussian",
    mean="μ",
    variance="μ + μ²(K(ν + 2)K(ν) / K(ν + 1)² − 1), with Bessel's K at 1/σ",
    typical=_OF_COUNTS,
    special_cases={"pig": 0, "nb": 1},
)
declare(
    Sichel(mu_is_mean=False),
    "Sichel of scale μ",
    mean="m = μK(ν + 1) / K(ν), with Bessel's K at 1/σ",
    variance="m + μ²K(ν + 2) / K(ν) − m²",
    typical={"mu": (2, 100, 1.0), **_OF_COUNTS},
    special_cases={"pig": 0},
)
