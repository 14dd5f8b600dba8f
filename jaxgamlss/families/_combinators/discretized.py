"""The floor of a continuous family."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgamlss.families._combinators.composed import Composed
from jaxgamlss.families._combinators.extended import Extended
from jaxgamlss.families._numerics import Floats, NumpyParams, Tails, floor_moments
from jaxgamlss.families._parts import Moments, Params, Start, Support


@dataclass(frozen=True, repr=False)
class Discretized(Composed):
    """The floor of a continuous variable."""

    combinator = "discretized"

    def __post_init__(self) -> None:
        self.require_continuous()
        if self.support.lower == self.support.upper:
            raise self.unsuitable("all its values have the same floor")

    @property
    def support(self) -> Support:
        lower, upper = self.base.support.lower, self.base.support.upper
        return Support(float(np.floor(lower)), float(np.ceil(upper) - 1), discrete=True)

    def starts(self, y: Moments) -> list[Start]:
        if isinstance(self.base, Extended) and self.base.is_pareto:
            return self.base.starts(y)
        mean, var = y.mean + 0.5, y.var + 1 / 12
        log_var = jnp.log1p(var / mean**2)
        log_mean = jnp.log(abs(mean)) - log_var / 2
        return self.base.starts(y._replace(mean=mean, var=var, log_mean=log_mean, log_var=log_var))

    def logpdf(self, y: Array, p: Params) -> Array:
        return self.base.log_interval(y, 1.0, p)

    def tails(self, y: Array, p: Params) -> Tails:
        return self.base.tails(y + 1, p)

    def log_positive(self, p: Params) -> Array:
        return self.base.logsf(jnp.ones(()), p)

    def quantile(self, below: Floats, above: Floats, p: NumpyParams) -> Floats:
        return np.maximum(np.ceil(self.base.quantile(below, above, p)) - 1, self.support.lower)

    def sample(self, rng: np.random.Generator, size: int, p: NumpyParams) -> Floats:
        return np.floor(self.base.sample(rng, size, p))

    def moments(self, p: NumpyParams) -> tuple[Floats, Floats]:
        return floor_moments(self, self.base, p)
