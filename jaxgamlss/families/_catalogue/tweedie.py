"""The Tweedie family: a Poisson number of gamma claims."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxgamlss.families._base import Family
from jaxgamlss.families._catalogue.counts import draw_poisson
from jaxgamlss.families._catalogue.positive import SMALLEST
from jaxgamlss.families._declarations import declare
from jaxgamlss.families._numerics import (
    Floats,
    NumpyParams,
    Tails,
    from_one_tail,
    gamma_kernel,
    gamma_tails,
    hazard_tails,
    take,
)
from jaxgamlss.families._parts import Moments, Parameter, Params, Start, Support

_UNDERFLOW = 1e-250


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
    has_closed_moments = True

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

    def log_tails(self, y: Floats | float, p: NumpyParams) -> Floats:
        # `tails` must take a fixed number of terms. Taking only those that matter is far quicker.
        y = np.broadcast_to(y, p["mu"].shape)
        lower, tail = _lesser_tail(np.clip(y, 0.0, 1e300), p)
        both = np.stack([np.log(tail), np.log1p(-tail)])
        both = np.where(y < 0, [[-np.inf], [0.0]], np.where(lower, both, both[::-1]))
        both[:, np.isposinf(y)] = [[0.0], [-np.inf]]
        if (far := ~(tail > _UNDERFLOW) & (y >= 0) & (y < np.inf)).any():
            both[:, far] = super().log_tails(y[far], take(p, far))
        return both

    def sample(self, rng: np.random.Generator, size: int, p: NumpyParams) -> Floats:
        rate, shape = _rate_and_shape(p)
        count = draw_poisson(rng, rate)
        total = rng.gamma(count * shape, p["mu"] / (rate * shape))
        return np.where(count > 0, np.maximum(total, SMALLEST), 0.0)

    def moments(self, p: NumpyParams) -> tuple[Floats, Floats]:
        return p["mu"], p["phi"] * p["mu"] ** p["power"]


def _rate_and_shape(p: NumpyParams) -> tuple[Floats, Floats]:
    rest = 2 - p["power"]
    return p["mu"] ** rest / (p["phi"] * rest), rest / (p["power"] - 1)


def _lesser_tail(y: Floats, p: NumpyParams) -> tuple[np.ndarray, Floats]:
    """Whether that is the lower tail, and its probability, summed outwards over the claims."""
    from scipy.special import gammainc, gammaincc, gammaln

    rate, shape = _rate_and_shape(p)
    x, lower = y / p["mu"] * rate * shape, (y < p["mu"]) & (rate > 1)
    likeliest = np.maximum(np.round(rate * (y / p["mu"]) ** (2 - p["power"])), 1.0)
    smooth = np.floor(np.sqrt(likeliest * (p["power"] - 1)) / 4)
    stride = np.maximum(smooth, np.ceil(np.sqrt(likeliest) / 100))
    total = np.where(lower, np.exp(-rate), np.where(y > 0, 0.0, -np.expm1(-rate)))
    for count, step in ((likeliest.copy(), stride), (likeliest - stride, -stride)):
        rows = np.flatnonzero(y > 0)
        while (rows := rows[count[rows] >= 1]).size:
            n, left = count[rows], lower[rows]
            term = stride[rows] * np.exp(n * np.log(rate[rows]) - rate[rows] - gammaln(n + 1))
            for side, tail in ((left, gammainc), (~left, gammaincc)):
                term[side] *= tail(n[side] * shape[rows[side]], x[rows[side]])
            total[rows] += term
            count[rows] += step[rows]
            rows = rows[term > 1e-17 * total[rows]]
    return lower, np.minimum(total, 1.0)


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


declare(
    Tweedie(),
    "Compound Poisson-gamma",
    r_names=["tw", "twlss"],
    mean="μ",
    variance="φμ^power",
    typical={"mu": (0.5, 20, 1.0), "power": (1.15, 1.85, 0.3)},
    special_cases={"gamma": 1},
)
