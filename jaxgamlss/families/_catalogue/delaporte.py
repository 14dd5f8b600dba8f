"""The Delaporte family."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgamlss.families._base import Family
from jaxgamlss.families._catalogue.counts import Poisson, draw_poisson, overdispersion
from jaxgamlss.families._declarations import declare
from jaxgamlss.families._numerics import (
    Floats,
    NumpyParams,
    Tails,
    from_one_tail,
    log1mexp,
    log_gamma,
    log_gamma_moment,
    outer_tail,
)
from jaxgamlss.families._parts import COUNTS, Moments, Parameter, Params, Start


class Delaporte(Family):
    """A Poisson count of mean `mu nu`, plus a negative binomial one of dispersion `sigma`."""

    name = "DEL"
    parameters = (Parameter("mu"), Parameter("sigma"), Parameter("nu", "logit", 0.0, 1.0))
    support = COUNTS
    has_closed_moments = True

    def starts(self, y: Moments) -> list[Start]:
        return [{"mu": y.mean, "sigma": overdispersion(y) / 0.7**2, "nu": 0.3}]

    def logpdf(self, y: Array, p: Params) -> Array:
        return _log_kernel(*_parts(p), y) - log_gamma(y + 1)

    def tails(self, y: Array, p: Params) -> Tails:
        # As the gamma's log scale grows, P(Y > y) rises from that of the Poisson part. It does so
        # at the rate of the gamma's mean times P(Y = y) under a shape that is greater by 1.
        def log_rate(log_scale: Array, log_shape: Array, log_shift: Array, y: Array) -> Array:
            raised = jnp.log1p(jnp.exp(log_shape))
            return log_scale + log_shape + _log_kernel(log_scale, raised, log_shift, y)

        below, above = Poisson().tails(y, {"mu": p["mu"] * p["nu"]})
        is_passed, tail = outer_tail(log_rate, *_parts(p), given=(y,))
        passed, left = from_one_tail(is_passed, tail - log_gamma(y + 1) - below)
        below, above = below + left, jnp.logaddexp(above, below + passed)
        return from_one_tail(below < above, jnp.where(below < above, below, above))

    def log_positive(self, p: Params) -> Array:
        mu, sigma, nu = p["mu"], p["sigma"], p["nu"]
        return log1mexp(-mu * nu - jnp.log1p(sigma * mu * (1 - nu)) / sigma)

    def sample(self, rng: np.random.Generator, size: int, p: NumpyParams) -> Floats:
        gamma = rng.standard_gamma(1 / p["sigma"]) * p["sigma"]
        return draw_poisson(rng, p["mu"] * (p["nu"] + (1 - p["nu"]) * gamma))

    def moments(self, p: NumpyParams) -> tuple[Floats, Floats]:
        return p["mu"], p["mu"] + p["sigma"] * (p["mu"] * (1 - p["nu"])) ** 2


def _parts(p: Params) -> tuple[Array, Array, Array]:
    """The rate is a shifted gamma variable. These are the logs of its scale, shape and shift."""
    log_mu, log_sigma = jnp.log(p["mu"]), jnp.log(p["sigma"])
    return log_mu + jnp.log1p(-p["nu"]) + log_sigma, -log_sigma, log_mu + jnp.log(p["nu"])


def _log_kernel(log_scale: Array, log_shape: Array, log_shift: Array, y: Array) -> Array:
    """log(y! P(Y = y)) = log E[rate^y exp(-rate)]. The last factor only shrinks the scale."""
    is_large = log_scale > 0
    lesser = jnp.log1p(jnp.exp(jnp.where(is_large, -log_scale, log_scale)))
    log_shrunk = jnp.where(is_large, 0.0, log_scale) - lesser  # scale / (1 + scale)
    log_zero = -jnp.exp(log_shift) - jnp.exp(log_shape) * (
        jnp.where(is_large, log_scale, 0) + lesser
    )
    moment = log_gamma_moment(y, log_shape, log_shrunk + log_shape - log_shift)
    return log_zero + y * log_shift + moment


declare(
    Delaporte(),
    "Delaporte",
    mean="μ",
    variance="μ + σμ²(1 − ν)²",
    typical={"sigma": (0.3, 5, 0.4), "nu": (0.05, 0.7, 0.8)},
    special_cases={"nb": 1},
)
