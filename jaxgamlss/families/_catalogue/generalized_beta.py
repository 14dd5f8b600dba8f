"""The generalized beta families of McDonald and Xu (1995)."""

from math import inf
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgamlss.families._base import Family
from jaxgamlss.families._catalogue.beta_odds import ExponentialBeta
from jaxgamlss.families._catalogue.positive import SMALLEST, Beta
from jaxgamlss.families._catalogue.recast import Values
from jaxgamlss.families._declarations import declare
from jaxgamlss.families._numerics import (
    Floats,
    NumpyParams,
    Tails,
    beta_kernel,
    beta_tails,
    evaluate,
    log1mexp,
    log_rising,
)
from jaxgamlss.families._parts import POSITIVE, UNIT, Moments, Parameter, Params, Start

_LOGIT_BETA = ExponentialBeta()


class TransformedBeta(Family):
    """A family whose `logit` is that of a beta variable."""

    def shapes(self, p: Values) -> tuple[Any, Any]:
        """Those of the beta variable, by NumPy or by JAX."""
        raise NotImplementedError

    def logit(self, y: Array, p: Params) -> tuple[Array, Array]:
        """The logit at `y`, and the log of its slope in `y`."""
        raise NotImplementedError

    def response(self, logit: Floats, p: NumpyParams) -> Floats:
        """The `y` that has that logit."""
        raise NotImplementedError

    def logpdf(self, y: Array, p: Params) -> Array:
        logit, log_slope = self.logit(y, p)
        return beta_kernel(*self.shapes(p), logit) + log_slope

    def tails(self, y: Array, p: Params) -> Tails:
        return beta_tails(*self.shapes(p), self.logit(y, p)[0])

    def quantile(self, below: Floats, above: Floats, p: NumpyParams) -> Floats:
        return self.response(_LOGIT_BETA.quantile(below, above, self._of_logit(p)), p)

    def sample(self, rng: np.random.Generator, size: int, p: NumpyParams) -> Floats:
        y = self.response(_LOGIT_BETA.sample(rng, size, self._of_logit(p)), p)
        return np.clip(y, SMALLEST, np.nextafter(self.support.upper, 0.0))

    def _of_logit(self, p: NumpyParams) -> NumpyParams:
        a, b = self.shapes(p)
        return {"mu": np.zeros_like(a), "sigma": np.ones_like(a), "nu": a, "tau": b}


class GeneralizedBeta2(TransformedBeta):
    """`(y / mu)^sigma` is the odds of a beta variable with the shapes `nu` and `tau`."""

    name = "GB2"
    parameters = (Parameter("mu"), *_LOGIT_BETA.parameters[1:])
    support = POSITIVE
    stretching = ("sigma", "nu", "tau")

    def starts(self, y: Moments) -> list[Start]:
        power = np.pi / jnp.sqrt(3 * y.log_var)
        return [{"mu": jnp.exp(y.log_mean), "sigma": power, "nu": 1.0, "tau": 1.0}]

    def log_stretch(self, p: Params) -> Array:
        return jnp.log(p["nu"] / p["tau"]) / p["sigma"]

    def shapes(self, p: Values) -> tuple[Any, Any]:
        return p["nu"], p["tau"]

    def logit(self, y: Array, p: Params) -> tuple[Array, Array]:
        return p["sigma"] * (jnp.log(y) - jnp.log(p["mu"])), jnp.log(p["sigma"]) - jnp.log(y)

    def response(self, logit: Floats, p: NumpyParams) -> Floats:
        return np.exp(np.log(p["mu"]) + logit / p["sigma"])

    def moments(self, p: NumpyParams) -> tuple[Floats, Floats]:
        first, second = evaluate(self, "_log_moment", np.array([[1.0], [2.0]]), p)
        mean = np.exp(np.log(p["mu"]) + first)
        return mean, np.where(second < inf, mean**2 * np.expm1(second - 2 * first), inf)

    def _log_moment(self, order: Array, p: Params) -> Array:
        """log E (Y / mu)^order = log(B(nu + k, tau - k) / B(nu, tau)), at k = order / sigma."""
        k, nu, tau = order / p["sigma"], p["nu"], p["tau"]
        value = log_rising(nu, k) + log_rising(tau, -k) + k * jnp.log(nu / tau)
        return jnp.where(tau > k, value, inf)

    def _heavy_tail(self, order: int) -> str:
        return f"sigma * tau <= {order}"


class GeneralizedBeta1(TransformedBeta):
    """`y^tau / (nu + (1 - nu) y^tau)` follows `beta` at `mu` and `sigma`."""

    name = "GB1"
    # As nu goes to 0 or infinity, mu and sigma follow it along a curve to a limit.
    parameters = (*Beta.parameters, Parameter("nu", regular=(1e-3, 1e3)), Parameter("tau"))
    support = UNIT

    def starts(self, y: Moments) -> list[Start]:
        return [{**start, "nu": 1.0, "tau": 1.0} for start in Beta().starts(y)]

    def shapes(self, p: Values) -> tuple[Any, Any]:
        return Beta().shapes(p)

    def logit(self, y: Array, p: Params) -> tuple[Array, Array]:
        log_power = p["tau"] * jnp.log(y)
        log_rest = log1mexp(log_power)
        return log_power - log_rest - jnp.log(p["nu"]), jnp.log(p["tau"]) - jnp.log(y) - log_rest

    def response(self, logit: Floats, p: NumpyParams) -> Floats:
        return np.exp(-np.logaddexp(0, -logit - np.log(p["nu"])) / p["tau"])


declare(
    GeneralizedBeta2(),
    "Generalized beta of the second kind",
    mean="m = μB(ν + 1/σ, τ − 1/σ) / B(ν, τ) if στ > 1",
    variance="μ²B(ν + 2/σ, τ − 2/σ) / B(ν, τ) − m² if στ > 2",
    typical={"sigma": (1, 10, 0.3), "nu": (0.3, 4, 0.3), "tau": (0.5, 4, 0.3)},
    special_cases={"PARETO2": 0, "PARETO2o": 0, "GG": 1, "gamma": 1, "weibull": 1, "lognormal": 2},
)
declare(
    GeneralizedBeta1(),
    "Generalized beta of the first kind",
    typical={"sigma": (0.1, 0.5, 0.4)},
    special_cases={"beta": 0, "betar": 0, "BEo": 0},
)
