"""Symmetric families with other tails than the normal's."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgamlss.families._base import Family
from jaxgamlss.families._catalogue.normal import LOCATION_SCALE
from jaxgamlss.families._declarations import declare
from jaxgamlss.families._numerics import (
    HALF_LOG_2PI,
    Floats,
    NumpyParams,
    Tails,
    from_one_tail,
    gamma_tails,
    log_gamma,
    log_rising,
    student_tails,
)
from jaxgamlss.families._parts import REAL, Moments, Parameter, Params, Start

_LOG_2 = math.log(2)
_CUSP = 3e-3  # the width, in standard deviations, over which a fit rounds it off


class Logistic(Family):
    name = "logistic"
    parameters = LOCATION_SCALE
    support = REAL

    def starts(self, y: Moments) -> list[Start]:
        return [{"mu": y.mean, "sigma": jnp.sqrt(3 * y.var) / math.pi}]

    def logpdf(self, y: Array, p: Params) -> Array:
        below, above = self.tails(y, p)
        return below + above - jnp.log(p["sigma"])

    def tails(self, y: Array, p: Params) -> Tails:
        z = (y - p["mu"]) / p["sigma"]
        return -jax.nn.softplus(-z), -jax.nn.softplus(z)

    def quantile(self, below: Floats, above: Floats, p: NumpyParams) -> Floats:
        return p["mu"] + p["sigma"] * (below - above)

    def moments(self, p: NumpyParams) -> tuple[Floats, Floats]:
        return p["mu"], (math.pi * p["sigma"]) ** 2 / 3


class StudentT(Family):
    """`(y - mu) / sigma` has Student's t distribution, with `nu` degrees of freedom."""

    name = "student_t"
    parameters = (*LOCATION_SCALE, Parameter("nu"))
    support = REAL

    def starts(self, y: Moments) -> list[Start]:
        return [{"mu": y.mean, "sigma": 0.7 * jnp.sqrt(y.var), "nu": 4.0}]

    def logpdf(self, y: Array, p: Params) -> Array:
        z, nu = (y - p["mu"]) / p["sigma"], p["nu"]
        constant = log_rising(nu / 2, jnp.asarray(0.5)) - HALF_LOG_2PI - jnp.log(p["sigma"])
        return constant - (nu + 1) / 2 * jnp.log1p(z**2 / nu)

    def tails(self, y: Array, p: Params) -> Tails:
        return student_tails((y - p["mu"]) / p["sigma"], p["nu"])

    def quantile(self, below: Floats, above: Floats, p: NumpyParams) -> Floats:
        from scipy.special import betainccinv, betaincinv, betaln

        # x = nu / (nu + z^2) is beta. Of x and 1 - x, the smaller has all its digits.
        nu, log_both = np.minimum(p["nu"], 1e18), np.minimum(below, above) + _LOG_2
        both = np.minimum(np.exp(log_both), 1.0)
        rest = betainccinv(0.5, nu / 2, both)
        log_odds, far = np.log(rest) - np.log1p(-rest), rest > 0.5
        half = nu[far] / 2
        leading = (log_both[far] + np.log(half) + betaln(half, 0.5)) / half
        x = betaincinv(half, 0.5, both[far])
        log_odds[far] = np.where(leading < -40, -leading, np.log1p(-x) - np.log(x))
        return p["mu"] + p["sigma"] * np.copysign(np.sqrt(nu) * np.exp(log_odds / 2), below - above)

    def sample(self, rng: np.random.Generator, size: int, p: NumpyParams) -> Floats:
        return p["mu"] + p["sigma"] * rng.standard_t(p["nu"])

    def moments(self, p: NumpyParams) -> tuple[Floats, Floats]:
        nu = p["nu"]
        variance = np.where(nu > 2, p["sigma"] ** 2 * nu / (nu - 2), np.inf)
        return np.where(nu > 1, p["mu"], np.inf), variance

    def _heavy_tail(self, order: int) -> str:
        return f"nu <= {order}"


class PowerExponential(Family):
    """Density proportional to `exp(-|z / c|^nu)`, where c gives `z` variance 1."""

    name = "power_exponential"
    # Towards 0 the peak grows without limit. Towards infinity the support closes on the data.
    parameters = (*LOCATION_SCALE, Parameter("nu", regular=(0.5, 50.0)))
    support = REAL

    def logpdf(self, y: Array, p: Params) -> Array:
        z, log_power, log_peak = self._parts(y, p)
        return log_peak - jnp.log(p["sigma"]) - jnp.where(z == 0, 0.0, jnp.exp(log_power))

    def _rounded_logpdf(self, y: Array, p: Params) -> Array:
        distance = jnp.sqrt((y - p["mu"]) ** 2 + (_CUSP * p["sigma"]) ** 2)
        return self.logpdf(distance, {**p, "mu": jnp.zeros(())})

    def tails(self, y: Array, p: Params) -> Tails:
        z, log_power, log_peak = self._parts(y, p)
        tail = gamma_tails(1 / p["nu"], log_power + jnp.log(p["nu"]))[1]
        central = jnp.log1p(-2 * jnp.exp(log_peak) * jnp.where(z == 0, z, 0.0))
        return from_one_tail(z < 0, jnp.where(z == 0, central, tail) - _LOG_2)

    def _parts(self, y: Array, p: Params) -> tuple[Array, Array, Array]:
        """z; log |z / c|^nu, which is masked at the cusp z = 0; and the log density there."""
        z, shape = (y - p["mu"]) / p["sigma"], 1 / p["nu"]
        log_c = (log_gamma(shape) - log_gamma(3 * shape)) / 2
        log_power = p["nu"] * (jnp.log(abs(jnp.where(z == 0, 1.0, z))) - log_c)
        return z, jnp.minimum(log_power, 300.0), -_LOG_2 - log_c - log_gamma(1 + shape)

    def quantile(self, below: Floats, above: Floats, p: NumpyParams) -> Floats:
        from scipy.special import gammainccinv, gammaln

        shape, both = 1 / p["nu"], np.minimum(2 * np.exp(np.minimum(below, above)), 1.0)
        power = gammainccinv(shape, both)
        size = np.where(power < 1e-17, (1 - both) * np.exp(gammaln(1 + shape)), power**shape)
        c = np.exp((gammaln(shape) - gammaln(3 * shape)) / 2)
        return p["mu"] + p["sigma"] * c * np.copysign(size, below - above)


declare(Logistic(), "Logistic", r_names=["LO"], mean="μ", variance="π²σ² / 3")
declare(
    StudentT(),
    "Student's t",
    r_names=["TF"],
    mean="μ if ν > 1",
    variance="σ²ν / (ν − 2) if ν > 2",
    typical={"nu": (2, 20, 0.3)},
    special_cases={"normal": 1},
)
