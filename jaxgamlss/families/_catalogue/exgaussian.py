"""The sum of a normal and an exponential variable."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxgamlss.families._base import Family
from jaxgamlss.families._catalogue.normal import LOCATION_SCALE
from jaxgamlss.families._declarations import declare
from jaxgamlss.families._numerics import (
    HALF_LOG_2PI,
    Floats,
    NumpyParams,
    Tails,
    from_one_tail,
    log1mexp,
    polynomial,
)
from jaxgamlss.families._parts import REAL, Moments, Parameter, Params, Start

_FAR = 14.0
_SERIES = [(-1.0) ** n * math.prod(range(1, 2 * n, 2)) for n in range(12)]  # DLMF 7.12.1
_NARROW = 0.01
_FARTHEST = 1e100  # short of overflow in its square
_GAUSS_NODES = (0.5 - 12**-0.5, 0.5 + 12**-0.5)


class ExGaussian(Family):
    """A normal with mean `mu` and standard deviation `sigma`, plus an exponential with mean `nu`.

    With z = (y - mu) / sigma, k = sigma / nu and Mills's ratio R, the density is φ(z) R(k - z) / nu
    and the CDF is φ(z) (R(-z) - R(k - z)).
    """

    name = "exGAUS"
    parameters = (*LOCATION_SCALE, Parameter("nu"))
    support = REAL

    def starts(self, y: Moments) -> list[Start]:
        part = jnp.sqrt(y.var / 2)
        return [{"mu": y.mean - part, "sigma": part, "nu": part}]

    def logpdf(self, y: Array, p: Params) -> Array:
        return _log_tilted((y - p["mu"]) / p["sigma"], p["sigma"] / p["nu"]) - jnp.log(p["nu"])

    def tails(self, y: Array, p: Params) -> Tails:
        z = jnp.clip((y - p["mu"]) / p["sigma"], -_FARTHEST, _FARTHEST)
        z, k = jnp.broadcast_arrays(z, p["sigma"] / p["nu"])
        normal_below, normal_above, carried = _log_tilted(
            jnp.stack([z, -z, z]), jnp.stack([0 * k, 0 * k, k])
        )
        below = normal_below + log1mexp(_log_mills_change(-z, k))
        above = jnp.logaddexp(normal_above, carried)
        return from_one_tail(below < above, jnp.where(below < above, below, above))

    def sample(self, rng: np.random.Generator, size: int, p: NumpyParams) -> Floats:
        return rng.normal(p["mu"], p["sigma"]) + rng.exponential(p["nu"])

    def moments(self, p: NumpyParams) -> tuple[Floats, Floats]:
        return p["mu"] + p["nu"], p["sigma"] ** 2 + p["nu"] ** 2


def _log_tilted(z: Array | float, k: Array) -> Array:
    """log(φ(z) R(k - z)), which is log Φ(z) at k = 0. No large terms cancel as k grows."""
    is_far = k - z > _FAR
    near, far = jnp.where(is_far, 0.0, k - z), jnp.where(is_far, k - z, _FAR)
    direct = k * (k / 2 - z) + jnp.log(0.5 * lax.erfc(near * math.sqrt(0.5)))
    asymptotic = jnp.log(polynomial(_SERIES, (1 / far) ** 2)) - jnp.log(far) - z**2 / 2
    return jnp.where(is_far, asymptotic - HALF_LOG_2PI, direct)


def _log_mills_change(t: Array, step: Array) -> Array:
    """log(R(t + step) / R(t)). Over a short step it is the integral of the slope."""
    points = jnp.stack([t + share * step for share in (0.0, 1.0, *_GAUSS_NODES)])
    values, slopes = jax.jvp(lambda t: _log_tilted(0.0, t), (points,), (jnp.ones_like(points),))
    narrow = step < _NARROW * jnp.maximum(abs(t), 1.0)
    return jnp.where(narrow, step * (slopes[2] + slopes[3]) / 2, values[1] - values[0])


declare(
    ExGaussian(),
    "Normal plus exponential",
    mean="μ + ν",
    variance="σ² + ν²",
    typical={"nu": (0.5, 6, 0.4)},
    special_cases={"normal": 1},
)
