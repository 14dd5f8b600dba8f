"""Families for unbounded counts."""

from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from jaxgamlss.families._base import COUNTS, Family, Moments, Parameter, Params, Start
from jaxgamlss.families._special import log_gamma, log_rising


@dataclass(frozen=True)
class Poisson(Family):
    name = "poisson"
    parameters = (Parameter("mu"),)
    support = COUNTS

    def starts(self, y: Moments) -> list[Start]:
        return [{"mu": y.mean}]

    def logpdf(self, y: Array, p: Params) -> Array:
        return y * jnp.log(p["mu"]) - p["mu"] - log_gamma(y + 1)


@dataclass(frozen=True)
class NegativeBinomial(Family):
    """Mean `mu` and variance `mu + alpha mu^2`."""

    name = "nb"
    parameters = (Parameter("mu"), Parameter("alpha"))
    support = COUNTS

    def starts(self, y: Moments) -> list[Start]:
        return [{"mu": y.mean, "alpha": jnp.clip((y.var - y.mean) / y.mean**2, 0.05, 10.0)}]

    def logpdf(self, y: Array, p: Params) -> Array:
        mu, alpha = p["mu"], p["alpha"]
        size = 1 / alpha
        return (
            log_rising(size, y)
            + y * jnp.log(mu)
            - (y + size) * jnp.log1p(alpha * mu)
            - log_gamma(y + 1)
        )
