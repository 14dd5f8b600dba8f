"""The exponential family and gamlss's Pareto families, all cases of the generalized Pareto."""

from math import inf

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgamlss.families._base import Family
from jaxgamlss.families._catalogue.extremes import GeneralizedPareto
from jaxgamlss.families._catalogue.recast import Recast
from jaxgamlss.families._declarations import declare
from jaxgamlss.families._numerics import Floats, NumpyParams, Tails, log1mexp
from jaxgamlss.families._parts import POSITIVE, Moments, Parameter, Params, Start, Support

_MU_SIGMA = (Parameter("mu"), Parameter("sigma"))
_INDEX = (0.7, 20, 0.4)


class Pareto(Family):
    """Survival function `(y / mu)^-sigma`, from the threshold `mu` on."""

    name = "PARETO1o"
    parameters = (Parameter("mu", threshold=True), Parameter("sigma"))
    support = POSITIVE

    def starts(self, y: Moments) -> list[Start]:
        spread = jnp.sqrt(y.log_var)
        return [{"mu": jnp.exp(y.log_mean - spread), "sigma": 1 / spread}]

    def logpdf(self, y: Array, p: Params) -> Array:
        hazard = p["sigma"] * (jnp.log(y) - jnp.log(p["mu"]))
        return jnp.where(y >= p["mu"], jnp.log(p["sigma"]) - jnp.log(y) - hazard, -inf)

    def tails(self, y: Array, p: Params) -> Tails:
        inside = y > p["mu"]
        above = -p["sigma"] * jnp.log1p(jnp.where(inside, (y - p["mu"]) / p["mu"], 1.0))
        return jnp.where(inside, log1mexp(above), -inf), jnp.where(inside, above, 0.0)

    def quantile(self, below: Floats, above: Floats, p: NumpyParams) -> Floats:
        return p["mu"] * np.exp(-above / p["sigma"])

    def moments(self, p: NumpyParams) -> tuple[Floats, Floats]:
        index = p["sigma"]
        mean = np.where(index > 1, p["mu"] * index / (index - 1), inf)
        return mean, np.where(index > 2, mean**2 / (index * (index - 2)), inf)

    def _heavy_tail(self, order: int) -> str:
        return f"sigma <= {order}"


class ParetoFromOne(Recast):
    """Survival function `y^-mu`."""

    support = Support(1.0, includes_lower=True)

    def __init__(self) -> None:
        super().__init__(
            "PARETO",
            _MU_SIGMA[:1],
            Pareto(),
            lambda xp, p: {"mu": 1.0, "sigma": p["mu"]},
            lambda start: {"mu": start["sigma"]},
            heavy_tail="mu <= {order}",
        )


declare(
    Recast(
        "EXP",
        _MU_SIGMA[:1],
        GeneralizedPareto(),
        lambda xp, p: {"sigma": p["mu"], "gamma": 0.0},
        lambda start: {"mu": start["sigma"]},
    ),
    "Exponential",
    mean="μ",
    variance="μ²",
)
declare(
    ParetoFromOne(),
    "Pareto above 1",
    mean="m = μ / (μ − 1) if μ > 1",
    variance="m² / (μ(μ − 2)) if μ > 2",
    typical={"mu": _INDEX},
)
declare(
    Pareto(),
    "Pareto above μ",
    mean="m = μσ / (σ − 1) if σ > 1",
    variance="m² / (σ(σ − 2)) if σ > 2",
    typical={"sigma": _INDEX},
)
declare(
    Recast(
        "PARETO1",
        _MU_SIGMA[:1],
        GeneralizedPareto(),
        lambda xp, p: {"sigma": 1 / p["mu"], "gamma": 1 / p["mu"]},
        lambda start: {"mu": 1 / jnp.log1p(start["sigma"])},
        heavy_tail="mu <= {order}",
    ),
    "Lomax of scale 1",
    mean="m = 1 / (μ − 1) if μ > 1",
    variance="m²μ / (μ − 2) if μ > 2",
    typical={"mu": _INDEX},
)
declare(
    Recast(
        "PARETO2",
        _MU_SIGMA,
        GeneralizedPareto(),
        lambda xp, p: {"sigma": p["mu"] * p["sigma"], "gamma": p["sigma"]},
        lambda start: {"mu": 2 * start["sigma"], "sigma": 0.5},
        heavy_tail="{order} sigma >= 1",
    ),
    "Lomax of scale μ and tail index 1 / σ",
    mean="m = μσ / (1 − σ) if σ < 1",
    variance="m² / (1 − 2σ) if σ < ½",
    typical={"sigma": (0.05, 1.4, 0.4)},
    special_cases={"EXP": 1},
)
declare(
    Recast(
        "PARETO2o",
        _MU_SIGMA,
        GeneralizedPareto(),
        lambda xp, p: {"sigma": p["mu"] / p["sigma"], "gamma": 1 / p["sigma"]},
        lambda start: {"mu": 2 * start["sigma"], "sigma": 2.0},
        heavy_tail="sigma <= {order}",
    ),
    "Lomax of scale μ and tail index σ",
    r_names=["GP"],
    mean="m = μ / (σ − 1) if σ > 1",
    variance="m²σ / (σ − 2) if σ > 2",
    typical={"sigma": _INDEX},
    special_cases={"EXP": 1},
)
