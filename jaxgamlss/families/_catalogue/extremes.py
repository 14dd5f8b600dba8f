"""Families of extreme-value theory."""

from math import inf, pi
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxgamlss.families._base import Family
from jaxgamlss.families._catalogue.normal import LOCATION_SCALE
from jaxgamlss.families._catalogue.recast import Values
from jaxgamlss.families._declarations import declare
from jaxgamlss.families._numerics import (
    Floats,
    NumpyParams,
    Tails,
    hazard_tails,
    log1mexp,
    log1p_ratio,
)
from jaxgamlss.families._parts import REAL, Moments, Parameter, Params, Start, Support

_SCALE_SHAPE = (Parameter("sigma"), Parameter("gamma", "identity", -inf))
_WIDE = 20.0  # in standard deviations


class GeneralizedPareto(Family):
    """Survival function `(1 + gamma y / sigma)^(-1 / gamma)`."""

    name = "gpd"
    parameters = _SCALE_SHAPE
    support = Support(0.0, includes_lower=True)

    def starts(self, y: Moments) -> list[Start]:
        # The wide start holds every response even if the shape is fixed below 0.
        return [
            {"sigma": jnp.exp(y.log_mean + 0.5), "gamma": 0.1},
            {"sigma": y.mean + _WIDE * jnp.sqrt(y.var), "gamma": 0.0},
        ]

    def logpdf(self, y: Array, p: Params) -> Array:
        inside, hazard = _cumulative_hazard(y, p["sigma"], p["gamma"])
        return jnp.where(inside, -jnp.log(p["sigma"]) - (1 + p["gamma"]) * hazard, -inf)

    def logsf(self, y: Array, p: Params) -> Array:
        inside, hazard = _cumulative_hazard(y, p["sigma"], p["gamma"])
        return jnp.where(inside, -hazard, -inf)

    def logcdf(self, y: Array, p: Params) -> Array:
        return log1mexp(self.logsf(y, p))

    def log_interval(self, lower: Array, width: ArrayLike, p: Params) -> Array:
        return self.logsf(lower, p) + log1mexp(self.excess_logsf(lower, width, p))

    def excess_logsf(self, lower: Array, width: ArrayLike, p: Params) -> Array:
        """log P(Y > lower + width | Y > lower). The excess is generalized Pareto again."""
        scale = p["sigma"] + p["gamma"] * lower
        return self.logsf(jnp.asarray(width), {**p, "sigma": jnp.where(scale > 0, scale, 1.0)})

    def quantile(self, below: Floats, above: Floats, p: NumpyParams) -> Floats:
        return p["sigma"] * _from_hazard(abs(above), p["gamma"])

    def moments(self, p: NumpyParams) -> tuple[Floats, Floats]:
        gamma = p["gamma"]
        mean = np.where(gamma < 1, p["sigma"] / (1 - gamma), inf)
        return mean, np.where(gamma < 0.5, mean**2 / (1 - 2 * gamma), inf)

    def cautions(self, params: NumpyParams) -> list[str]:
        return _irregular(params["gamma"])

    def _heavy_tail(self, order: int) -> str:
        return f"gamma >= {1 / order:g}"


class GeneralizedExtremeValue(Family):
    """CDF `exp(-(1 + gamma (y - mu) / sigma)^(-1 / gamma))`."""

    name = "gev"
    parameters = (Parameter("mu", "identity", -inf), *_SCALE_SHAPE)
    support = REAL

    def starts(self, y: Moments) -> list[Start]:
        # Gumbel's, which allows any response; a heavy tail, which inflates the variance; and a
        # bounded one, which explains a low outlier and is wide enough for a fixed shape.
        sd = jnp.sqrt(y.var)
        return [
            {"mu": y.mean - 0.45 * sd, "sigma": 0.78 * sd, "gamma": 0.0},
            {"mu": y.mean - 0.3 * sd, "sigma": 0.5 * sd, "gamma": 0.3},
            {"mu": y.mean, "sigma": _WIDE * sd, "gamma": -0.3},
        ]

    def logpdf(self, y: Array, p: Params) -> Array:
        inside, gumbel = _cumulative_hazard(y - p["mu"], p["sigma"], p["gamma"])
        density = hazard_tails(-gumbel)[1] - (1 + p["gamma"]) * gumbel - jnp.log(p["sigma"])
        return jnp.where(inside, density, -inf)

    def tails(self, y: Array, p: Params) -> Tails:
        inside, gumbel = _cumulative_hazard(y - p["mu"], p["sigma"], p["gamma"])
        above, below = hazard_tails(-jnp.where(inside, gumbel, 0.0))
        past = y > p["mu"]
        return (
            jnp.where(inside, below, jnp.where(past, 0.0, -inf)),
            jnp.where(inside, above, jnp.where(past, -inf, 0.0)),
        )

    def quantile(self, below: Floats, above: Floats, p: NumpyParams) -> Floats:
        return p["mu"] + p["sigma"] * _from_hazard(-np.log(abs(below)), p["gamma"])

    def moments(self, p: NumpyParams) -> tuple[Floats, Floats]:
        from scipy.special import exprel, gammaln, zeta

        def curvature(x: Floats) -> Floats:
            """(log Γ(1 - x) - Euler's constant x) / x^2, by its series near 0."""
            powers = np.arange(10.0, 1.0, -1.0)
            direct = (gammaln(1 - x) - np.euler_gamma * x) / x**2
            return np.where(abs(x) < 0.02, np.polyval(zeta(powers) / powers, x), direct)

        gamma = p["gamma"]
        first = np.euler_gamma + gamma * curvature(gamma)
        second = 4 * curvature(2 * gamma) - 2 * curvature(gamma)
        mean = p["mu"] + p["sigma"] * first * exprel(gamma * first)
        variance = (p["sigma"] * np.exp(gamma * first)) ** 2 * second * exprel(gamma**2 * second)
        return np.where(gamma < 1, mean, inf), np.where(gamma < 0.5, variance, inf)

    def cautions(self, params: NumpyParams) -> list[str]:
        return _irregular(params["gamma"])

    def _heavy_tail(self, order: int) -> str:
        return f"gamma >= {1 / order:g}"


class Gumbel(Family):
    """CDF `exp(-exp(-(y - mu) / sigma))`, the law of maxima that gamlss calls reverse Gumbel."""

    name = "RG"
    parameters = LOCATION_SCALE
    support = REAL

    def starts(self, y: Moments) -> list[Start]:
        sd = jnp.sqrt(y.var)
        return [{"mu": y.mean - 0.45 * sd, "sigma": 0.78 * sd}]

    def logpdf(self, y: Array, p: Params) -> Array:
        z = (y - p["mu"]) / p["sigma"]
        return hazard_tails(-z)[1] - z - jnp.log(p["sigma"])

    def tails(self, y: Array, p: Params) -> Tails:
        return hazard_tails((p["mu"] - y) / p["sigma"])[::-1]

    def quantile(self, below: Floats, above: Floats, p: NumpyParams) -> Floats:
        return p["mu"] - p["sigma"] * np.log(abs(below))

    def moments(self, p: NumpyParams) -> tuple[Floats, Floats]:
        return p["mu"] + np.euler_gamma * p["sigma"], (pi * p["sigma"]) ** 2 / 6


class Minima(Family):
    """-Y follows the family `maxima`, at the parameters `mirrored(p)`."""

    maxima: Family
    support = REAL

    def mirrored(self, p: Values) -> dict[str, Any]:
        return {"mu": -p["mu"], "sigma": p["sigma"]}

    def logpdf(self, y: Array, p: Params) -> Array:
        return self.maxima.logpdf(-y, self.mirrored(p))

    def tails(self, y: Array, p: Params) -> Tails:
        return self.maxima.tails(-y, self.mirrored(p))[::-1]

    def quantile(self, below: Floats, above: Floats, p: NumpyParams) -> Floats:
        return -self.maxima.quantile(above, below, self.mirrored(p))

    def moments(self, p: NumpyParams) -> tuple[Floats, Floats]:
        mean, variance = self.maxima.moments(self.mirrored(p))
        return -mean, variance


class GumbelMinima(Minima):
    """Survival function `exp(-exp((y - mu) / sigma))`."""

    name = "GU"
    parameters = LOCATION_SCALE
    maxima = Gumbel()

    def starts(self, y: Moments) -> list[Start]:
        return list(map(self.mirrored, self.maxima.starts(y._replace(mean=-y.mean))))


class BoundedMinima(Minima):
    """Survival function `exp(-(1 + nu (y - mu) / sigma)^(1 / nu))`: a Weibull with a threshold."""

    name = "RGE"
    parameters = (*LOCATION_SCALE, Parameter("nu"))
    maxima = GeneralizedExtremeValue()

    def mirrored(self, p: Values) -> dict[str, Any]:
        return super().mirrored(p) | {"gamma": -p["nu"]}

    def starts(self, y: Moments) -> list[Start]:
        # The wide start puts the threshold below a low outlier, or below all at a fixed shape.
        sd = jnp.sqrt(y.var)
        return [
            {"mu": y.mean + 0.4 * sd, "sigma": 0.9 * sd, "nu": 0.1},
            {"mu": y.mean, "sigma": _WIDE * sd, "nu": 0.1},
        ]

    def cautions(self, params: NumpyParams) -> list[str]:
        if not np.any(np.asarray(params["nu"]) > 0.5):
            return []
        return [
            f"The shape nu rises to {np.nanmax(params['nu']):.3g}. Above 0.5 the likelihood is not "
            "regular, and Wald standard errors do not hold; above 1 it has no maximum."
        ]


def _irregular(gamma: Floats) -> list[str]:
    if not np.any(np.asarray(gamma) < -0.5):
        return []
    return [
        f"The shape gamma falls to {np.nanmin(gamma):.3g}. Below -0.5 the likelihood is not "
        "regular, and Wald standard errors do not hold; below -1 it has no maximum."
    ]


def _from_hazard(hazard: Floats, gamma: Floats) -> Floats:
    """The y / sigma at which `_cumulative_hazard` takes that value."""
    return np.where(abs(gamma) < 1e-200, hazard, np.expm1(gamma * hazard) / gamma)


def _cumulative_hazard(y: Array, sigma: Array, gamma: Array) -> tuple[Array, Array]:
    """Whether y lies within the endpoint and, where it does, the GPD's -log P(Y > y)."""
    z = y / sigma
    inside = gamma * z > -1
    return inside, z * log1p_ratio(jnp.where(inside, gamma * z, 0.0))


declare(
    GeneralizedPareto(),
    "Generalized Pareto",
    mean="m = σ / (1 − γ)",
    variance="m² / (1 − 2γ)",
    typical={"gamma": (-0.3, 0.7, 0.08)},
)
declare(
    GeneralizedExtremeValue(),
    "Generalized extreme value",
    r_names=["gevlss"],
    mean="μ + σ(Γ(1 − γ) − 1) / γ",
    variance="σ²(Γ(1 − 2γ) − Γ(1 − γ)²) / γ²",
    typical={"gamma": (-0.3, 0.5, 0.08)},
    special_cases={"RG": 0},
)
declare(Gumbel(), "Gumbel, for maxima", r_names=["gumbls"], mean="μ + 0.5772σ", variance="π²σ² / 6")
declare(GumbelMinima(), "Gumbel, for minima", mean="μ − 0.5772σ", variance="π²σ² / 6")
declare(
    BoundedMinima(),
    "Generalized extreme value, for minima with a lower end",
    mean="μ + σ(Γ(1 + ν) − 1) / ν",
    variance="σ²(Γ(1 + 2ν) − Γ(1 + ν)²) / ν²",
    typical={"nu": (0.05, 0.5, 0.15)},
    special_cases={"GU": 1},
)
