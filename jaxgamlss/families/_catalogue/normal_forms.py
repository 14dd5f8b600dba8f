"""gamlss's other ways to state a normal variance, and Johnson's SU as he wrote it."""

from math import inf
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgamlss._wording import by_name
from jaxgamlss.families._catalogue.normal import (
    LOCATION_SCALE,
    SKEW_TAIL,
    Normal,
    Transformed,
    sinh_moments,
)
from jaxgamlss.families._catalogue.recast import Recast, Values
from jaxgamlss.families._declarations import declare
from jaxgamlss.families._numerics import Floats, NumpyParams
from jaxgamlss.families._parts import REAL, TINY, Moments, Parameter, Params, Start


class PowerVariance(Recast):
    """A normal whose variance is `sigma^2 |mu|^nu`."""

    def __init__(self) -> None:
        def to_normal(xp: Any, p: Values) -> Values:
            log_size = xp.log(p["mu"] ** 2 + TINY) / 2
            return {"mu": p["mu"], "sigma": p["sigma"] * xp.exp(p["nu"] / 2 * log_size)}

        # Where the mean hardly varies, nu and sigma trade off until sigma overflows.
        parameters = (*LOCATION_SCALE, Parameter("nu", "identity", -inf, regular=(-10.0, 10.0)))
        super().__init__("NOF", parameters, Normal(), to_normal, lambda start: {**start, "nu": 0.0})

    def cautions(self, params: NumpyParams) -> list[str]:
        if not np.nanmin(params["mu"]) < 0 < np.nanmax(params["mu"]):
            return []
        return [
            "The mean mu changes sign, and at 0 the variance sigma² |mu|^nu is 0 or infinite. "
            "The likelihood then has many maxima, and this may not be the highest. Use 'normal' "
            f"with a formula for sigma, or {by_name('links', 'mu', 'log')}."
        ]


def _linear_quadratic_start(normal: Values) -> Start:
    mu = jnp.maximum(normal["mu"], 0.1 * normal["sigma"])
    variance = normal["sigma"] ** 2
    return {"mu": mu, "sigma": jnp.maximum(variance - mu, 0.1 * variance) / mu**2}


class OriginalJohnsonSU(Transformed):
    """`nu + tau asinh((y - mu) / sigma)` is standard normal (Johnson 1949)."""

    name = "JSUo"
    parameters = (*LOCATION_SCALE, *SKEW_TAIL)
    support = REAL

    def starts(self, y: Moments) -> list[Start]:
        return [{"mu": y.mean, "sigma": jnp.sqrt(y.var), "nu": 0.0, "tau": 1.35}]

    def score(self, y: Array, p: Params) -> tuple[Array, Array]:
        x = (y - p["mu"]) / p["sigma"]
        log_slope = jnp.log(p["tau"]) - jnp.log(p["sigma"]) - 0.5 * jnp.log1p(x**2)
        return p["nu"] + p["tau"] * jnp.arcsinh(x), log_slope

    def response(self, z: Floats, p: NumpyParams) -> Floats:
        return p["mu"] + p["sigma"] * np.sinh((z - p["nu"]) / p["tau"])

    def moments(self, p: NumpyParams) -> tuple[Floats, Floats]:
        mean, sd = sinh_moments(np, -p["nu"], p["tau"])
        return p["mu"] + p["sigma"] * mean, (p["sigma"] * sd) ** 2


declare(
    Recast(
        "NO2",
        LOCATION_SCALE,
        Normal(),
        lambda xp, p: {"mu": p["mu"], "sigma": xp.sqrt(p["sigma"])},
        lambda start: {"mu": start["mu"], "sigma": start["sigma"] ** 2},
    ),
    "Normal, by its variance",
    mean="μ",
    variance="σ",
    typical={"sigma": (0.1, 10, 0.8)},
    special_cases={"normal": 0},
)
declare(
    PowerVariance(),
    "Normal, with a power of the mean in its variance",
    mean="μ",
    variance="σ² abs(μ)^ν",
    typical={"mu": (30, 100, 15.0), "sigma": (0.05, 1, 0.3), "nu": (-0.5, 2, 0.1)},
    special_cases={"normal": 0, "NO2": 0},
)
declare(
    Recast(
        "LQNO",
        (Parameter("mu"), Parameter("sigma", closed=True)),
        Normal(),
        lambda xp, p: {"mu": p["mu"], "sigma": xp.sqrt(p["mu"] * (1 + p["sigma"] * p["mu"]))},
        _linear_quadratic_start,
    ),
    "Normal, with the negative binomial's variance",
    mean="μ",
    variance="μ + σμ²",
    typical={"mu": (1, 200, 1.2), "sigma": (0.02, 2, 0.4)},
)
declare(
    OriginalJohnsonSU(),
    "Johnson's SU",
    mean="μ − σ√w sinh(ν/τ), with w = exp(1/τ²)",
    variance="σ²(w − 1)(w cosh(2ν/τ) + 1) / 2",
    typical={"nu": (-1.5, 1.5, 0.3), "tau": (0.7, 3, 0.15)},
    special_cases={"normal": 1},
)
