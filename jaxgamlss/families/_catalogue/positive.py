"""Families for positive responses and for proportions."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgamlss.families._base import Family
from jaxgamlss.families._catalogue.normal import LogNormal
from jaxgamlss.families._catalogue.recast import Recast, Values
from jaxgamlss.families._declarations import declare
from jaxgamlss.families._numerics import (
    HALF_LOG_2PI,
    Floats,
    NumpyParams,
    Tails,
    beta_kernel,
    beta_tails,
    concave_tails,
    gamma_kernel,
    gamma_tails,
    hazard_tails,
    log_gamma,
)
from jaxgamlss.families._parts import POSITIVE, UNIT, Moments, Parameter, Params, Start

_MU_SIGMA = (Parameter("mu"), Parameter("sigma"))
SMALLEST = 1e-300  # a positive draw is kept from underflowing out of the support


def draw_inverse_gaussian(rng: np.random.Generator, variance: Floats) -> Floats:
    """Draws of mean 1 (Michael, Schucany and Haas 1976), in a form that does not cancel."""
    half = variance * rng.standard_normal(variance.size) ** 2 / 2
    root = 1 + half + np.sqrt(half * (half + 2))
    return np.where(rng.random(variance.size) * (1 + root) < root, 1 / root, root)


def draw_log_gamma(rng: np.random.Generator, shape: Floats) -> Floats:
    """A draw of the next shape, times a power of a uniform one, cannot underflow."""
    return np.log(rng.standard_gamma(shape + 1)) - rng.exponential(1 / shape)


class Gamma(Family):
    """Mean `mu` and coefficient of variation `sigma`."""

    name = "gamma"
    parameters = _MU_SIGMA
    support = POSITIVE

    def starts(self, y: Moments) -> list[Start]:
        return [{"mu": y.mean, "sigma": jnp.minimum(jnp.sqrt(y.var) / y.mean, 3.0)}]

    def logpdf(self, y: Array, p: Params) -> Array:
        return gamma_kernel(p["sigma"] ** -2, jnp.log(y) - jnp.log(p["mu"])) - jnp.log(y)

    def tails(self, y: Array, p: Params) -> Tails:
        return gamma_tails(p["sigma"] ** -2, jnp.log(y) - jnp.log(p["mu"]))

    def quantile(self, below: Floats, above: Floats, p: NumpyParams) -> Floats:
        from scipy.special import gammainccinv, gammaincinv

        shape, left = p["sigma"] ** -2, below < above
        x = np.empty_like(shape)
        x[left] = gammaincinv(shape[left], np.exp(below[left]))
        x[~left] = gammainccinv(shape[~left], np.exp(above[~left]))
        return p["mu"] * x / shape

    def sample(self, rng: np.random.Generator, size: int, p: NumpyParams) -> Floats:
        return np.maximum(rng.gamma(p["sigma"] ** -2, p["mu"] * p["sigma"] ** 2), SMALLEST)

    def moments(self, p: NumpyParams) -> tuple[Floats, Floats]:
        return p["mu"], (p["mu"] * p["sigma"]) ** 2


class Weibull(Family):
    """Scale `mu` and shape `sigma`."""

    name = "weibull"
    parameters = _MU_SIGMA
    support = POSITIVE

    def starts(self, y: Moments) -> list[Start]:
        # No steeper than the plain moments allow: one large value would overflow the hazard.
        shape = jnp.minimum(1.28 / jnp.sqrt(y.log_var), 2 * y.mean / jnp.sqrt(y.var) + 0.5)
        return [{"mu": jnp.exp(y.log_mean + 0.58 / shape), "sigma": shape}]

    def logpdf(self, y: Array, p: Params) -> Array:
        log_hazard = p["sigma"] * (jnp.log(y) - jnp.log(p["mu"]))
        return jnp.log(p["sigma"]) - jnp.log(y) + log_hazard + hazard_tails(log_hazard)[1]

    def tails(self, y: Array, p: Params) -> Tails:
        return hazard_tails(p["sigma"] * (jnp.log(y) - jnp.log(p["mu"])))

    def quantile(self, below: Floats, above: Floats, p: NumpyParams) -> Floats:
        return p["mu"] * abs(above) ** (1 / p["sigma"])

    def moments(self, p: NumpyParams) -> tuple[Floats, Floats]:
        from scipy.special import gammaln

        first, second = gammaln(1 + 1 / p["sigma"]), gammaln(1 + 2 / p["sigma"])
        mean = p["mu"] * np.exp(first)
        return mean, mean**2 * np.expm1(second - 2 * first)


class InverseGaussian(Family):
    """Mean `mu` and variance `sigma^2 mu^3`."""

    name = "invgauss"
    parameters = _MU_SIGMA
    support = POSITIVE
    has_closed_moments = True

    def starts(self, y: Moments) -> list[Start]:
        return [{"mu": y.mean, "sigma": jnp.sqrt(y.var / y.mean) / y.mean}]

    def logpdf(self, y: Array, p: Params) -> Array:
        return self._of_log(jnp.log(y), jnp.log(p["mu"]), jnp.log(p["sigma"])) - jnp.log(y)

    def tails(self, y: Array, p: Params) -> Tails:
        # The closed form, in two normal CDFs, cancels in the upper tail.
        return concave_tails(self._of_log, jnp.log(y), jnp.log(p["mu"]), jnp.log(p["sigma"]))

    @staticmethod
    def _of_log(log_y: Array, log_mu: Array, log_sigma: Array) -> Array:
        """The log density of log y."""
        log_spread = log_sigma + log_y / 2
        z = jnp.expm1(log_y - log_mu) * jnp.exp(-log_spread)
        return -0.5 * z**2 - log_spread - HALF_LOG_2PI

    def sample(self, rng: np.random.Generator, size: int, p: NumpyParams) -> Floats:
        return p["mu"] * draw_inverse_gaussian(rng, p["sigma"] ** 2 * p["mu"])

    def moments(self, p: NumpyParams) -> tuple[Floats, Floats]:
        return p["mu"], p["sigma"] ** 2 * p["mu"] ** 3


class Beta(Family):
    """Mean `mu` and variance `sigma^2 mu (1 - mu)`."""

    name = "beta"
    parameters = (Parameter("mu", "logit", 0.0, 1.0), Parameter("sigma", "logit", 0.0, 1.0))
    support = UNIT
    has_closed_moments = True

    def starts(self, y: Moments) -> list[Start]:
        mean = jnp.clip(y.mean, 1e-12, 1 - 1e-12)
        return [{"mu": mean, "sigma": jnp.minimum(jnp.sqrt(y.var / (mean * (1 - mean))), 0.9)}]

    def logpdf(self, y: Array, p: Params) -> Array:
        log_y, log_rest = jnp.log(y), jnp.log1p(-y)
        return beta_kernel(*self.shapes(p), log_y - log_rest) - log_y - log_rest

    def tails(self, y: Array, p: Params) -> Tails:
        return beta_tails(*self.shapes(p), jnp.log(y) - jnp.log1p(-y))

    def sample(self, rng: np.random.Generator, size: int, p: NumpyParams) -> Floats:
        return np.clip(rng.beta(*self.shapes(p)), SMALLEST, np.nextafter(1.0, 0.0))

    def moments(self, p: NumpyParams) -> tuple[Floats, Floats]:
        return p["mu"], p["sigma"] ** 2 * p["mu"] * (1 - p["mu"])

    def shapes(self, p: Values) -> tuple[Any, Any]:
        """The two shapes of the beta function, by NumPy or by JAX."""
        total = (1 - p["sigma"]) * (1 + p["sigma"]) / p["sigma"] ** 2
        return total * p["mu"], total * (1 - p["mu"])


class BetaByShapes(Beta):
    """Density proportional to `y^(mu - 1) (1 - y)^(sigma - 1)`."""

    name = "BEo"
    parameters = _MU_SIGMA

    def starts(self, y: Moments) -> list[Start]:
        return [dict(zip(("mu", "sigma"), Beta().shapes(s), strict=True)) for s in Beta().starts(y)]

    def moments(self, p: NumpyParams) -> tuple[Floats, Floats]:
        total = p["mu"] + p["sigma"]
        return p["mu"] / total, p["mu"] * p["sigma"] / (total**2 * (total + 1))

    def shapes(self, p: Values) -> tuple[Any, Any]:
        return p["mu"], p["sigma"]


def _weibull_mean(xp: Any, shape: Any) -> Any:
    """At scale 1."""
    if xp is jnp:
        return jnp.exp(log_gamma(1 + 1 / shape))
    from scipy.special import gamma

    return gamma(1 + 1 / shape)


declare(
    Gamma(),
    "Gamma",
    r_names=["GA", "gammals"],
    mean="μ",
    variance="σ²μ²",
    typical={"sigma": (0.05, 1.5, 0.4)},
    special_cases={"EXP": 0},
)
declare(
    Weibull(),
    "Weibull of scale μ and shape σ",
    r_names=["WEI"],
    mean="m = μΓ(1 + 1/σ)",
    variance="μ²Γ(1 + 2/σ) − m²",
    typical={"sigma": (0.5, 15, 0.4)},
    special_cases={"EXP": 0},
)
declare(
    InverseGaussian(),
    "Inverse Gaussian",
    r_names=["IG"],
    mean="μ",
    variance="σ²μ³",
    typical={"sigma": (0.01, 0.3, 0.4)},
)
declare(Beta(), "Beta", r_names=["BE"], mean="μ", variance="σ²μ(1 − μ)")
declare(
    Recast(
        "GAF",
        (*_MU_SIGMA, Parameter("nu", "identity", -np.inf)),
        Gamma(),
        lambda xp, p: {"mu": p["mu"], "sigma": p["sigma"] * p["mu"] ** (p["nu"] / 2 - 1)},
        lambda start: {**start, "nu": 2.0},
    ),
    "Gamma whose variance is a power of its mean",
    mean="μ",
    variance="σ²μ^ν",
    typical={"mu": (2, 100, 1.0), "sigma": (0.1, 0.8, 0.3), "nu": (0.5, 2.5, 0.2)},
    special_cases={"gamma": 0},
)
declare(
    Recast(
        "WEI2",
        _MU_SIGMA,
        Weibull(),
        lambda xp, p: {"mu": p["mu"] ** (-1 / p["sigma"]), "sigma": p["sigma"]},
        lambda start: {"mu": start["mu"] ** -start["sigma"], "sigma": start["sigma"]},
    ),
    "Weibull with the cumulative hazard μy^σ",
    mean="m = μ^(−1/σ) Γ(1 + 1/σ)",
    variance="μ^(−2/σ) Γ(1 + 2/σ) − m²",
    typical={"mu": (1e-4, 10, 1.5), "sigma": (0.5, 8, 0.3)},
    special_cases={"EXP": 0},
)
declare(
    Recast(
        "WEI3",
        _MU_SIGMA,
        Weibull(),
        lambda xp, p: {"mu": p["mu"] / _weibull_mean(xp, p["sigma"]), "sigma": p["sigma"]},
        lambda start: {**start, "mu": start["mu"] * _weibull_mean(jnp, start["sigma"])},
    ),
    "Weibull, by its mean",
    mean="μ",
    variance="μ²(Γ(1 + 2/σ) / Γ(1 + 1/σ)² − 1)",
    typical={"sigma": (0.5, 15, 0.4)},
    special_cases={"EXP": 0},
)
declare(
    Recast(
        "LOGNO2",
        _MU_SIGMA,
        LogNormal(),
        lambda xp, p: {**p, "mu": xp.log(p["mu"])},
        lambda start: {**start, "mu": jnp.exp(start["mu"])},
    ),
    "Log-normal, by its median",
    mean="m = μ exp(σ²/2)",
    variance="m²(exp(σ²) − 1)",
    typical={"sigma": (0.03, 1.5, 0.4)},
)
declare(
    BetaByShapes(),
    "Beta, by its shapes",
    mean="m = μ / (μ + σ)",
    variance="m(1 − m) / (1 + μ + σ)",
    typical={"mu": (0.3, 50, 0.8), "sigma": (1, 50, 0.6)},
)
BETAR = declare(
    Recast(
        "betar",
        (Beta.parameters[0], Parameter("phi")),
        BetaByShapes(),
        lambda xp, p: {"mu": p["phi"] * p["mu"], "sigma": p["phi"] * (1 - p["mu"])},
        lambda s: {"mu": s["mu"] / (s["mu"] + s["sigma"]), "phi": s["mu"] + s["sigma"]},
    ),
    "Beta, by its mean and precision",
    r_names=["beta_family"],
    mean="μ",
    variance="μ(1 − μ) / (1 + φ)",
    typical={"phi": (2, 200, 0.6)},
)
