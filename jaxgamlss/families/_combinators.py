"""Families made from other families."""

from dataclasses import dataclass, replace

import jax.numpy as jnp
from jax import Array

from jaxgamlss.families._base import Family, Moments, Parameter, Params, Start, Support


@dataclass(frozen=True)
class Discretized(Family):
    """The floor of a continuous variable."""

    base: Family

    @property
    def name(self) -> str:
        return f"discretized({self.base.name})"

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return self.base.parameters

    @property
    def support(self) -> Support:
        return replace(self.base.support, discrete=True)

    def starts(self, y: Moments) -> list[Start]:
        return self.base.starts(y)

    def logpdf(self, y: Array, p: Params) -> Array:
        return self.base.log_interval(y, 1.0, p)

    def logcdf(self, y: Array, p: Params) -> Array:
        return self.base.logcdf(y + 1, p)

    def logsf(self, y: Array, p: Params) -> Array:
        return self.base.logsf(y + 1, p)


@dataclass(frozen=True)
class ZeroInflated(Family):
    """Zero with probability `omega`, otherwise a draw from the base."""

    base: Family

    @property
    def name(self) -> str:
        return f"zero_inflated({self.base.name})"

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (*self.base.parameters, Parameter("omega", "logit", 0.0, 1.0))

    @property
    def support(self) -> Support:
        return self.base.support

    def starts(self, y: Moments) -> list[Start]:
        # Zeros are explained by the inflation and by the base in turn.
        return [
            {**start, "omega": 0.05 if i % 2 else jnp.clip(0.7 * y.zeros, 0.02, 0.9)}
            for i, start in enumerate(self.base.starts(y))
        ]

    def logpdf(self, y: Array, p: Params) -> Array:
        from_base = jnp.log1p(-p["omega"]) + self.base.logpdf(y, p)
        at_zero = jnp.log(p["omega"] + jnp.exp(from_base))
        return jnp.where(y == 0, at_zero, from_base)
