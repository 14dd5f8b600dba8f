"""Families for unbounded counts."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgamlss.families._base import Family
from jaxgamlss.families._catalogue.recast import Recast, Values
from jaxgamlss.families._declarations import declare
from jaxgamlss.families._numerics import (
    Floats,
    NumpyParams,
    Tails,
    beta_tails,
    gamma_tails,
    log1mexp,
    log_gamma,
    log_rising,
)
from jaxgamlss.families._parts import COUNTS, TINY, Moments, Parameter, Params, Start

_LARGEST_RATE = 1e15
_LOG_LARGEST_ALPHA = 200.0  # three derivatives are still finite


def draw_poisson(rng: np.random.Generator, rate: Floats) -> Floats:
    """Poisson draws, also at rates that NumPy refuses."""
    draws = rng.poisson(np.minimum(rate, _LARGEST_RATE)).astype(float)
    huge = rate > _LARGEST_RATE
    draws[huge] = np.round(rng.normal(rate[huge], np.sqrt(rate[huge])))
    return draws


def overdispersion(y: Moments) -> Array:
    """A moderate estimate of c, where the variance is `mean + c mean^2`."""
    return jnp.clip((y.var - y.mean) / y.mean**2, 0.05, 10.0)


class Poisson(Family):
    name = "poisson"
    parameters = (Parameter("mu"),)
    support = COUNTS
    has_closed_moments = True

    def starts(self, y: Moments) -> list[Start]:
        return [{"mu": y.mean}]

    def logpdf(self, y: Array, p: Params) -> Array:
        return y * jnp.log(p["mu"]) - p["mu"] - log_gamma(y + 1)

    def tails(self, y: Array, p: Params) -> Tails:
        return gamma_tails(y + 1, jnp.log(p["mu"] / (y + 1)))[::-1]

    def log_positive(self, p: Params) -> Array:
        return log1mexp(-p["mu"])

    def sample(self, rng: np.random.Generator, size: int, p: NumpyParams) -> Floats:
        return draw_poisson(rng, p["mu"])

    def moments(self, p: NumpyParams) -> tuple[Floats, Floats]:
        return p["mu"], p["mu"]


class NegativeBinomial(Family):
    """Mean `mu` and variance `mu + alpha mu^2`."""

    name = "nb"
    parameters = (Parameter("mu"), Parameter("alpha", closed=True))
    support = COUNTS
    has_closed_moments = True

    def starts(self, y: Moments) -> list[Start]:
        return [{"mu": y.mean, "alpha": overdispersion(y)}]

    def logpdf(self, y: Array, p: Params) -> Array:
        mu, alpha = p["mu"], p["alpha"] + TINY
        size = 1 / alpha
        return (
            log_rising(size, y)
            + y * jnp.log(mu)
            - (y + size) * jnp.log1p(alpha * mu)
            - log_gamma(y + 1)
        )

    def tails(self, y: Array, p: Params) -> Tails:
        alpha = p["alpha"] + TINY
        return beta_tails(1 / alpha, y + 1, -jnp.log(alpha * p["mu"]))

    def log_positive(self, p: Params) -> Array:
        alpha = p["alpha"] + TINY
        return log1mexp(-jnp.log1p(alpha * p["mu"]) / alpha)

    def sample(self, rng: np.random.Generator, size: int, p: NumpyParams) -> Floats:
        alpha = p["alpha"] + TINY
        return draw_poisson(rng, rng.standard_gamma(1 / alpha) * alpha * p["mu"])

    def moments(self, p: NumpyParams) -> tuple[Floats, Floats]:
        return p["mu"], p["mu"] + p["alpha"] * p["mu"] ** 2


def _of_variance_power(xp: Any, p: Values) -> Values:
    log_alpha = xp.log(p["sigma"]) + (p["nu"] - 2) * xp.log(p["mu"])
    return {"mu": p["mu"], "alpha": xp.exp(xp.minimum(log_alpha, _LOG_LARGEST_ALPHA))}


declare(Poisson(), "Poisson", r_names=["PO"], mean="μ", variance="μ")
declare(
    NegativeBinomial(),
    "Negative binomial",
    r_names=["NBI", "nbinom2"],
    mean="μ",
    variance="μ + αμ²",
    typical={"alpha": (0.1, 3, 0.4)},
    special_cases={"poisson": 1, "GEOM": 0},
)
declare(
    Recast(
        "nbinom1",
        NegativeBinomial.parameters,
        NegativeBinomial(),
        lambda _, p: {"mu": p["mu"], "alpha": p["alpha"] / p["mu"]},
        lambda start: {"mu": start["mu"], "alpha": start["alpha"] * start["mu"]},
    ),
    "Negative binomial with a variance in proportion to its mean",
    r_names=["NBII"],
    mean="μ",
    variance="μ(1 + α)",
    typical={"alpha": (0.2, 20, 0.4)},
    special_cases={"poisson": 1},
)
declare(
    Recast(
        "NBF",
        (Parameter("mu"), Parameter("sigma"), Parameter("nu")),
        NegativeBinomial(),
        _of_variance_power,
        lambda start: {"mu": start["mu"], "sigma": start["alpha"], "nu": 2.0},
    ),
    "Negative binomial with a power of the mean in its variance",
    mean="μ",
    variance="μ + σμ^ν",
    typical={"sigma": (0.1, 3, 0.4), "nu": (0.8, 2.4, 0.2)},
    special_cases={"nb": 0, "nbinom1": 0},
)
declare(
    Recast(
        "GEOM",
        (Parameter("mu"),),
        NegativeBinomial(),
        lambda _, p: {"mu": p["mu"], "alpha": 1.0},
        lambda start: {"mu": start["mu"]},
    ),
    "Geometric",
    mean="μ",
    variance="μ + μ²",
)
declare(
    Recast(
        "GEOMo",
        (Parameter("mu", "logit", 0.0, 1.0),),
        NegativeBinomial(),
        lambda _, p: {"mu": (1 - p["mu"]) / p["mu"], "alpha": 1.0},
        lambda start: {"mu": 1 / (1 + start["mu"])},
    ),
    "Geometric with P(Y = 0) = μ",
    mean="(1 − μ) / μ",
    variance="(1 − μ) / μ²",
    typical={"mu": (0.01, 0.8, 1.2)},
)
