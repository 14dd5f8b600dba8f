"""What a family is: parameters, support, starting points and a log density."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxgamlss._errors import InputError
from jaxgamlss.families._special import log1mexp

Params = Mapping[str, Array]
"""Parameters by name, on their natural scale. They broadcast against each other and `y`."""

Start = dict[str, ArrayLike]
"""One starting point: a value for each estimated parameter, on its natural scale."""


@dataclass(frozen=True)
class Parameter:
    """A parameter, its default link and the range in which the density is defined.

    A `known` parameter (binomial trials) comes from the data and is never estimated.
    """

    name: str
    link: str = "log"
    lower: float = 0.0
    upper: float = math.inf
    known: bool = False


@dataclass(frozen=True)
class Support:
    """The values that a response may take. A discrete support includes its finite ends."""

    lower: float = -math.inf
    upper: float = math.inf
    discrete: bool = False
    includes_lower: bool = False
    includes_upper: bool = False

    def contains(self, y: Array) -> Array:
        """Elementwise, for NumPy and JAX arrays alike."""
        above = y >= self.lower if self.discrete or self.includes_lower else y > self.lower
        below = y <= self.upper if self.discrete or self.includes_upper else y < self.upper
        inside = above & below & (abs(y) < math.inf)
        return inside & (y == y.round()) if self.discrete else inside


REAL = Support()
POSITIVE = Support(0.0)
COUNTS = Support(0.0, discrete=True)


class Moments(NamedTuple):
    """Weighted summaries of one data set's response, from which a family picks its starts."""

    mean: Array
    var: Array
    zeros: Array  # the share of responses equal to 0
    log_mean: Array  # of log y, over the positive responses
    log_var: Array


@dataclass(frozen=True)
class Family:
    """A parametric distribution. Families are values: equal ones share compiled code.

    Methods are elementwise JAX functions of float64 arrays. `logpdf` may assume that `y` lies in
    `support`; where the support moves with the parameters it returns -inf outside.
    """

    @property
    def name(self) -> str:
        raise NotImplementedError

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        raise NotImplementedError

    @property
    def support(self) -> Support:
        raise NotImplementedError

    def starts(self, y: Moments) -> list[Start]:
        """Starting points, the most promising first. The fit keeps the best maximum found."""
        raise NotImplementedError

    def logpdf(self, y: Array, p: Params) -> Array:
        """The log density or, at a point that has mass, the log probability."""
        raise NotImplementedError

    def logcdf(self, y: Array, p: Params) -> Array:
        """log P(Y <= y)."""
        raise InputError(f"The family {self.name!r} has no CDF, which this operation needs.")

    def logsf(self, y: Array, p: Params) -> Array:
        """log P(Y > y)."""
        return log1mexp(self.logcdf(y, p))

    def log_interval(self, lower: Array, width: ArrayLike, p: Params) -> Array:
        """log P(lower < Y <= lower + width), from whichever tail does not cancel."""
        upper = lower + width
        below, above = self.logcdf(upper, p), self.logsf(lower, p)
        left = below < above
        whole = jnp.where(left, below, above)
        excess = jnp.where(left, self.logcdf(lower, p), self.logsf(upper, p))
        return whole + log1mexp(excess - whole)
