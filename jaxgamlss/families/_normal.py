"""The normal family."""

from dataclasses import dataclass
from math import inf

import jax.numpy as jnp
from jax import Array

from jaxgamlss.families._base import REAL, Family, Moments, Parameter, Params, Start
from jaxgamlss.families._special import HALF_LOG_2PI


@dataclass(frozen=True)
class Normal(Family):
    name = "normal"
    parameters = (Parameter("mu", "identity", -inf), Parameter("sigma"))
    support = REAL

    def starts(self, y: Moments) -> list[Start]:
        return [{"mu": y.mean, "sigma": jnp.sqrt(y.var)}]

    def logpdf(self, y: Array, p: Params) -> Array:
        z = (y - p["mu"]) / p["sigma"]
        return -0.5 * z**2 - jnp.log(p["sigma"]) - HALF_LOG_2PI
