"""Extended families, whose CDF is a carrier applied to another family's CDF."""

from dataclasses import dataclass, replace

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxgamlss.families._base import Family, Moments, Parameter, Params, Start, Support
from jaxgamlss.families._special import log1mexp

# Below this log probability u, 1 - (1 - u)^alpha equals alpha u to all digits.
_LINEAR_BELOW = -150.0


@dataclass(frozen=True)
class Extended(Family):
    """CDF `H(y)^alpha`, where H is the base's CDF."""

    base: Family

    @property
    def name(self) -> str:
        return f"extended({self.base.name})"

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        inherited = (replace(p, link="log") if p.name == "gamma" else p for p in self.base.parameters)
        return (*inherited, Parameter("alpha"))

    @property
    def support(self) -> Support:
        return replace(self.base.support, includes_lower=False)

    def starts(self, y: Moments) -> list[Start]:
        # The likelihood can have a maximum inside, one with a light tail and one on the
        # Fréchet ridge, where alpha grows as sigma vanishes.
        return [
            {"sigma": y.mean * jnp.exp(shift), "gamma": jnp.exp(gamma), "alpha": jnp.exp(alpha)}
            for shift, gamma, alpha in ((0.0, 0.0, 0.0), (2.0, -3.0, -2.0), (-4.0, 0.0, 3.0))
        ]

    def logpdf(self, y: Array, p: Params) -> Array:
        alpha = p["alpha"]
        return jnp.log(alpha) + (alpha - 1) * self.base.logcdf(y, p) + self.base.logpdf(y, p)

    def logcdf(self, y: Array, p: Params) -> Array:
        return p["alpha"] * self.base.logcdf(y, p)

    def logsf(self, y: Array, p: Params) -> Array:
        return _log_power_complement(self.base.logsf(y, p), p["alpha"])

    def log_interval(self, lower: Array, width: ArrayLike, p: Params) -> Array:
        # H(b)^alpha - H(a)^alpha = H(b)^alpha (1 - (1 - u)^alpha), with u = 1 - H(a) / H(b).
        log_top = self.base.logcdf(lower + width, p)
        at_bottom = lower <= self.support.lower
        log_u = jnp.where(at_bottom, -1.0, self.base.log_interval(lower, width, p) - log_top)
        rest = jnp.where(at_bottom, 0.0, _log_power_complement(log_u, p["alpha"]))
        return p["alpha"] * log_top + rest


def _log_power_complement(log_u: Array, alpha: Array) -> Array:
    """log(1 - (1 - u)^alpha), also where u underflows."""
    linear = log_u < _LINEAR_BELOW
    clipped = jnp.where(linear, _LINEAR_BELOW, log_u)
    return log1mexp(alpha * log1mexp(clipped)) + jnp.where(linear, log_u - _LINEAR_BELOW, 0.0)
