"""The normal family, and those that a monotone transformation makes normal."""

from dataclasses import replace
from math import inf
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgamlss.families._base import Family
from jaxgamlss.families._declarations import declare
from jaxgamlss.families._numerics import (
    HALF_LOG_2PI,
    Floats,
    NumpyParams,
    Tails,
    normal_quantile,
    normal_tails,
)
from jaxgamlss.families._parts import POSITIVE, REAL, Moments, Parameter, Params, Start

LOCATION_SCALE = (Parameter("mu", "identity", -inf), Parameter("sigma"))
SKEW_TAIL = (Parameter("nu", "identity", -inf), Parameter("tau"))


class Transformed(Family):
    """A family whose `score` is standard normal."""

    def score(self, y: Array, p: Params) -> tuple[Array, Array]:
        """The normal score of `y`, and the log of its slope in `y`."""
        raise NotImplementedError

    def response(self, z: Floats, p: NumpyParams) -> Floats:
        """The `y` whose score is `z`."""
        raise NotImplementedError

    def logpdf(self, y: Array, p: Params) -> Array:
        z, log_slope = self.score(y, p)
        return -0.5 * z**2 + log_slope - HALF_LOG_2PI

    def tails(self, y: Array, p: Params) -> Tails:
        return normal_tails(self.score(y, p)[0])

    def quantile(self, below: Floats, above: Floats, p: NumpyParams) -> Floats:
        return self.response(normal_quantile(below, above), p)

    def sample(self, rng: np.random.Generator, size: int, p: NumpyParams) -> Floats:
        return self.response(rng.standard_normal(size), p)


class Normal(Transformed):
    name = "normal"
    parameters = LOCATION_SCALE
    support = REAL

    def starts(self, y: Moments) -> list[Start]:
        return [{"mu": y.mean, "sigma": jnp.sqrt(y.var)}]

    def score(self, y: Array, p: Params) -> tuple[Array, Array]:
        return (y - p["mu"]) / p["sigma"], -jnp.log(p["sigma"])

    def response(self, z: Floats, p: NumpyParams) -> Floats:
        return p["mu"] + p["sigma"] * z

    def moments(self, p: NumpyParams) -> tuple[Floats, Floats]:
        return p["mu"], p["sigma"] ** 2


class LogNormal(Transformed):
    """`mu` and `sigma` are the mean and standard deviation of log y."""

    name = "lognormal"
    parameters = LOCATION_SCALE
    support = POSITIVE

    def starts(self, y: Moments) -> list[Start]:
        return [{"mu": y.log_mean, "sigma": jnp.sqrt(y.log_var)}]

    def score(self, y: Array, p: Params) -> tuple[Array, Array]:
        return (jnp.log(y) - p["mu"]) / p["sigma"], -jnp.log(p["sigma"]) - jnp.log(y)

    def response(self, z: Floats, p: NumpyParams) -> Floats:
        return np.exp(p["mu"] + p["sigma"] * z)

    def moments(self, p: NumpyParams) -> tuple[Floats, Floats]:
        mean = np.exp(p["mu"] + p["sigma"] ** 2 / 2)
        return mean, mean**2 * np.expm1(p["sigma"] ** 2)


class SinhArcsinh(Transformed):
    """`sinh(tau asinh((y - mu) / (sigma tau)) - nu)` is standard normal."""

    name = "shash"
    # As nu grows and sigma shrinks, the family tends to a power of a normal variable.
    parameters = (*LOCATION_SCALE, replace(SKEW_TAIL[0], regular=(-10.0, 10.0)), SKEW_TAIL[1])
    support = REAL

    def starts(self, y: Moments) -> list[Start]:
        return [{"mu": y.mean, "sigma": 0.7 * jnp.sqrt(y.var), "nu": 0.0, "tau": 0.7}]

    def score(self, y: Array, p: Params) -> tuple[Array, Array]:
        x = (y - p["mu"]) / (p["sigma"] * p["tau"])
        angle = p["tau"] * jnp.arcsinh(x) - p["nu"]
        angle = jnp.where(abs(angle) < 200, angle, 200 * jnp.sign(angle))  # short of overflow
        z = jnp.sinh(angle)
        return z, jnp.log(jnp.cosh(angle)) - 0.5 * jnp.log1p(x**2) - jnp.log(p["sigma"])

    def response(self, z: Floats, p: NumpyParams) -> Floats:
        return p["mu"] + p["sigma"] * p["tau"] * np.sinh((np.arcsinh(z) + p["nu"]) / p["tau"])


class JohnsonSU(Transformed):
    """Johnson's SU with mean `mu`, standard deviation `sigma`, skewness `nu` and tail `tau`."""

    name = "jsu"
    # At a fixed sigma, the peak grows as exp(1 / tau²).
    parameters = (*LOCATION_SCALE, SKEW_TAIL[0], Parameter("tau", regular=(0.5, inf)))
    support = REAL

    def starts(self, y: Moments) -> list[Start]:
        return [{"mu": y.mean, "sigma": jnp.sqrt(y.var), "nu": 0.0, "tau": 1.5}]

    def score(self, y: Array, p: Params) -> tuple[Array, Array]:
        # Beyond this the family is lognormal to all digits, and its moments would overflow.
        nu = jnp.where(abs(p["nu"]) < 40 * p["tau"], p["nu"], 40 * p["tau"] * jnp.sign(p["nu"]))
        mean, sd = sinh_moments(jnp, nu, p["tau"])
        x = mean + sd * (y - p["mu"]) / p["sigma"]
        log_slope = jnp.log(p["tau"] * sd) - jnp.log(p["sigma"]) - 0.5 * jnp.log1p(x**2)
        return p["tau"] * jnp.arcsinh(x) - nu, log_slope

    def response(self, z: Floats, p: NumpyParams) -> Floats:
        mean, sd = sinh_moments(np, p["nu"], p["tau"])
        return p["mu"] + p["sigma"] * (np.sinh((z + p["nu"]) / p["tau"]) - mean) / sd

    def moments(self, p: NumpyParams) -> tuple[Floats, Floats]:
        return p["mu"], p["sigma"] ** 2


def sinh_moments(xp: Any, nu: Any, tau: Any) -> tuple[Any, Any]:
    """The mean and standard deviation of sinh((Z + nu) / tau), by NumPy or by JAX."""
    spread = 1 / tau
    variance = tau**2 * xp.expm1(spread**2) * (xp.exp(spread**2) * xp.cosh(2 * nu * spread) + 1) / 2
    return xp.exp(spread**2 / 2) * xp.sinh(nu * spread), spread * xp.sqrt(variance)


declare(Normal(), "Normal", r_names=["NO", "gaussian", "gaulss"], mean="μ", variance="σ²")
declare(
    LogNormal(),
    "Log-normal",
    r_names=["LOGNO"],
    mean="m = exp(μ + σ²/2)",
    variance="m²(exp(σ²) − 1)",
    typical={"sigma": (0.03, 1.5, 0.4)},
)
declare(
    SinhArcsinh(),
    "Sinh-arcsinh, with the scale στ",
    r_names=["SHASHo2"],
    typical={"tau": (0.5, 1.5, 0.15)},
    special_cases={"normal": 0},
)
declare(
    JohnsonSU(),
    "Johnson's SU, by its moments",
    r_names=["JSU"],
    mean="μ",
    variance="σ²",
    typical={"tau": (1, 3, 0.15)},
    special_cases={"normal": 1},
)
