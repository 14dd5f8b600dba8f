"""Symmetric families with other tails than the normal's."""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgamlss.families._base import Family
from jaxgamlss.families._catalogue.normal import LOCATION_SCALE
from jaxgamlss.families._catalogue.recast import Recast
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
_CUSP = 3e-3  # the width, in units of sigma, over which a fit rounds it off
# Towards 0 the peak grows without limit. Towards infinity the support closes on the data.
POWER_RANGE = (0.5, 50.0)


def rounded_at_mu(family: Family, y: Array, p: Params) -> Array:
    """The log density of a symmetric family, with the cusp at its centre rounded off."""
    distance = jnp.sqrt((y - p["mu"]) ** 2 + (_CUSP * p["sigma"]) ** 2)
    return family.logpdf(distance, {**p, "mu": jnp.zeros(())})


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

    name = "PE"
    parameters = (*LOCATION_SCALE, Parameter("nu", regular=POWER_RANGE))
    support = REAL

    def starts(self, y: Moments) -> list[Start]:
        return [{"mu": y.mean, "sigma": jnp.sqrt(y.var), "nu": 2.0}]

    def logpdf(self, y: Array, p: Params) -> Array:
        z, log_power, log_peak = self._parts(y, p)
        return log_peak - jnp.log(p["sigma"]) - jnp.where(z == 0, 0.0, jnp.exp(log_power))

    def _rounded_logpdf(self, y: Array, p: Params) -> Array:
        return rounded_at_mu(self, y, p)

    def tails(self, y: Array, p: Params) -> Tails:
        z, log_power, log_peak = self._parts(y, p)
        tail = gamma_tails(1 / p["nu"], log_power + jnp.log(p["nu"]))[1]
        central = jnp.log1p(-2 * jnp.exp(log_peak) * jnp.where(z == 0, z, 0.0))
        return from_one_tail(z < 0, jnp.where(z == 0, central, tail) - _LOG_2)

    def _parts(self, y: Array, p: Params) -> tuple[Array, Array, Array]:
        """z; log |z / c|^nu, which is masked at the cusp z = 0; and the log density there."""
        z, shape = (y - p["mu"]) / p["sigma"], 1 / p["nu"]
        log_c = self._log_c(log_gamma, shape)
        log_power = p["nu"] * (jnp.log(abs(jnp.where(z == 0, 1.0, z))) - log_c)
        return z, jnp.minimum(log_power, 300.0), -_LOG_2 - log_c - log_gamma(1 + shape)

    def _log_c(self, log_gamma: Callable[[Any], Any], shape: Any) -> Any:
        """By JAX's or SciPy's log Γ, at `shape = 1 / nu`."""
        return (log_gamma(shape) - log_gamma(3 * shape)) / 2

    def quantile(self, below: Floats, above: Floats, p: NumpyParams) -> Floats:
        from scipy.special import gammainccinv, gammaln

        shape, both = 1 / p["nu"], np.minimum(2 * np.exp(np.minimum(below, above)), 1.0)
        power = gammainccinv(shape, both)
        size = np.where(power < 1e-17, (1 - both) * np.exp(gammaln(1 + shape)), power**shape)
        c = np.exp(self._log_c(gammaln, shape))
        return p["mu"] + p["sigma"] * c * np.copysign(size, below - above)

    def sample(self, rng: np.random.Generator, size: int, p: NumpyParams) -> Floats:
        from scipy.special import gammaln

        # A mixture of uniforms (Walker and Gutiérrez-Peña 1999), which no large nu can underflow.
        shape = 1 / p["nu"]
        log_reach = self._log_c(gammaln, shape) + shape * np.log(rng.standard_gamma(1 + shape))
        return p["mu"] + p["sigma"] * np.exp(log_reach) * rng.uniform(-1, 1, size)

    def moments(self, p: NumpyParams) -> tuple[Floats, Floats]:
        return p["mu"], p["sigma"] ** 2


class PlainPowerExponential(PowerExponential):
    """Density proportional to `exp(-|z|^nu)`."""

    name = "PE2"

    def starts(self, y: Moments) -> list[Start]:
        return super().starts(y._replace(var=2 * y.var))

    def _log_c(self, log_gamma: Callable[[Any], Any], shape: Any) -> Any:
        return 0.0

    def moments(self, p: NumpyParams) -> tuple[Floats, Floats]:
        from scipy.special import poch

        return p["mu"], p["sigma"] ** 2 * poch(1 / p["nu"], 2 / p["nu"])


declare(Logistic(), "Logistic", r_names=["LO"], mean="μ", variance="π²σ² / 3")
declare(
    StudentT(),
    "Student's t",
    r_names=["TF", "scat", "t_family"],
    mean="μ if ν > 1",
    variance="σ²ν / (ν − 2) if ν > 2",
    typical={"nu": (2, 20, 0.3)},
    special_cases={"normal": 1},
)
declare(
    Recast(
        "TF2",
        (*LOCATION_SCALE, Parameter("nu", "logshiftto2", 2.0)),
        StudentT(),
        lambda xp, p: {**p, "sigma": p["sigma"] * xp.sqrt((p["nu"] - 2) / p["nu"])},
        lambda start: {**start, "sigma": start["sigma"] / math.sqrt(1 - 2 / start["nu"])},
    ),
    "Student's t, by its standard deviation",
    mean="μ",
    variance="σ²",
    typical={"nu": (2.5, 30, 0.3)},
    special_cases={"normal": 1},
)
declare(
    PowerExponential(),
    "Power exponential, by its standard deviation",
    mean="μ",
    variance="σ²",
    typical={"nu": (1, 5, 0.15)},
    special_cases={"normal": 0},
)
declare(
    PlainPowerExponential(),
    "Power exponential",
    mean="μ",
    variance="σ²Γ(3/ν) / Γ(1/ν)",
    typical={"nu": (1, 5, 0.15)},
    special_cases={"normal": 0},
)
