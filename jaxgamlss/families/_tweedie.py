"""The Tweedie family: a Poisson number of gamma claims."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxgamlss.families._base import Family, Moments, Parameter, Params, Start, Support
from jaxgamlss.families._counts import draw_poisson
from jaxgamlss.families._evaluate import Floats, Rows
from jaxgamlss.families._incomplete import gamma_kernel, gamma_tails, hazard_tails
from jaxgamlss.families._links import _LINKS, Link, get_link
from jaxgamlss.families._positive import SMALLEST
from jaxgamlss.families._quadrature import Tails, from_one_tail

_MARGIN = 1e-10  # keeps 1 + a small share from rounding to 1
_LINKS.setdefault(
    "shifted_logit",
    Link(
        "shifted_logit",
        lambda x: get_link("logit").forward(x - 1),
        lambda eta: 1 + _MARGIN + (1 - 2 * _MARGIN) * get_link("logit").inverse(eta),
        lower=1.0,
        upper=2.0,
        unitless=True,
    ),
)


class _Claims(NamedTuple):
    log_rate: Array  # of the number of claims
    shape: Array  # of one claim
    log_needed: Array  # the number of average claims that make up y
    likeliest: Array  # the number of claims, given y
    spread: Array  # its standard deviation


class Tweedie(Family):
    """Mean `mu` and variance `phi mu^power`, with mass at zero."""

    name = "tweedie"
    parameters = (Parameter("mu"), Parameter("phi"), Parameter("power", "shifted_logit", 1.0, 2.0))
    support = Support(0.0, includes_lower=True)
    atoms = (0.0,)

    def starts(self, y: Moments) -> list[Start]:
        return [{"mu": y.mean, "phi": y.var / y.mean**1.5, "power": 1.5}]

    def logpdf(self, y: Array, p: Params) -> Array:
        positive = jnp.where(y > 0, y, p["mu"])
        claims = _claims(positive, p)
        count, log_weight = _window(claims, 32, 64, jnp.floor(claims.spread / 2))
        size = gamma_kernel(count * claims.shape, claims.log_needed - jnp.log(count))
        density = jax.nn.logsumexp(log_weight + size, axis=0) - jnp.log(positive)
        return jnp.where(y > 0, density, -jnp.exp(claims.log_rate))

    def tails(self, y: Array, p: Params) -> Tails:
        claims = _claims(jnp.where(y > 0, y, p["mu"]), p)
        some, none = hazard_tails(claims.log_rate)
        # Towards the outside the terms fall only as fast as the Poisson probabilities.
        stride = jnp.maximum(
            jnp.floor(claims.spread / 2), jnp.ceil(jnp.sqrt(claims.likeliest) / 10)
        )
        lower = (y < p["mu"]) & (claims.log_rate > 0)
        count, log_weight = _window(claims, jnp.where(lower, 80, 32), 112, stride)
        below, above = gamma_tails(count * claims.shape, claims.log_needed - jnp.log(count))
        tail = jax.nn.logsumexp(log_weight + jnp.where(lower, below, above), axis=0)
        tail = jnp.where(lower, jnp.logaddexp(none, tail), tail)
        return from_one_tail(lower, jnp.where(y > 0, tail, jnp.where(lower, none, some)))

    def sample(self, rng: np.random.Generator, size: int, p: Rows) -> Floats:
        mu, power = p["mu"], p["power"]
        rate, shape = mu ** (2 - power) / (p["phi"] * (2 - power)), (2 - power) / (power - 1)
        count = draw_poisson(rng, rate)
        total = rng.gamma(count * shape, mu / (rate * shape))
        return np.where(count > 0, np.maximum(total, SMALLEST), 0.0)

    def moments(self, p: Rows) -> tuple[Floats, Floats]:
        return p["mu"], p["phi"] * p["mu"] ** p["power"]


def _claims(y: Array, p: Params) -> _Claims:
    y, mu, phi, power = jnp.broadcast_arrays(y, p["mu"], p["phi"], p["power"])
    log_rate = (2 - power) * jnp.log(mu) - jnp.log(phi) - jnp.log(2 - power)
    log_ratio = jnp.log(y) - jnp.log(mu)
    likeliest = jnp.exp(log_rate + (2 - power) * log_ratio)
    spread = jnp.sqrt(likeliest * (power - 1))
    shape = (2 - power) / (power - 1)
    return _Claims(log_rate, shape, log_rate + log_ratio, *lax.stop_gradient((likeliest, spread)))


def _window(claims: _Claims, before: Array | int, size: int, stride: Array) -> tuple[Array, Array]:
    """Numbers of claims round the likeliest, and the log probability that each stands for.

    Where many terms matter they vary smoothly, and every `stride`-th gives the same sum.
    """
    stride = jnp.maximum(stride, 1.0)
    first = jnp.maximum(jnp.round(claims.likeliest) - before * stride, 1.0)
    count = first + stride * np.arange(size).reshape((-1,) + (1,) * stride.ndim)
    log_count = jnp.log(count)
    return count, gamma_kernel(count, claims.log_rate - log_count) - log_count + jnp.log(stride)
