"""Families of extreme-value theory."""

from dataclasses import dataclass
from math import inf

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxgamlss.families._base import Family, Moments, Parameter, Params, Start, Support
from jaxgamlss.families._special import log1mexp, log1p_ratio


@dataclass(frozen=True)
class GeneralizedPareto(Family):
    """Survival function `(1 + gamma y / sigma)^(-1 / gamma)`."""

    name = "gpd"
    parameters = (Parameter("sigma"), Parameter("gamma", "identity", -inf))
    support = Support(0.0, includes_lower=True)

    def starts(self, y: Moments) -> list[Start]:
        return [{"sigma": jnp.exp(y.log_mean + 0.5), "gamma": 0.1}]

    def logpdf(self, y: Array, p: Params) -> Array:
        inside, hazard = _cumulative_hazard(y, p["sigma"], p["gamma"])
        return jnp.where(inside, -jnp.log(p["sigma"]) - (1 + p["gamma"]) * hazard, -inf)

    def logsf(self, y: Array, p: Params) -> Array:
        inside, hazard = _cumulative_hazard(y, p["sigma"], p["gamma"])
        return jnp.where(inside, -hazard, -inf)

    def logcdf(self, y: Array, p: Params) -> Array:
        return log1mexp(self.logsf(y, p))

    def log_interval(self, lower: Array, width: ArrayLike, p: Params) -> Array:
        # The excess over `lower` is generalized Pareto again, so nothing needs to cancel.
        scale = p["sigma"] + p["gamma"] * lower
        excess = {**p, "sigma": jnp.where(scale > 0, scale, 1.0)}
        return self.logsf(lower, p) + self.logcdf(jnp.asarray(width), excess)


def _cumulative_hazard(y: Array, sigma: Array, gamma: Array) -> tuple[Array, Array]:
    """Whether y lies below the upper endpoint and, where it does, -log P(Y > y)."""
    z = y / sigma
    inside = gamma * z > -1
    return inside, z * log1p_ratio(jnp.where(inside, gamma * z, 0.0))
