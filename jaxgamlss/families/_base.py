"""What a family is: parameters, support, starting points and a log density."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxgamlss._errors import InputError
from jaxgamlss.families._numerics import (
    Floats,
    NumpyParams,
    Tails,
    evaluate,
    guess_starts,
    log1mexp,
    log_complement,
    log_difference,
    log_narrow_integral,
    numerical_moments,
    search_quantile,
)

Params = Mapping[str, Array]
"""Parameters by name, on their natural scale. They broadcast against each other and `y`."""

Start = dict[str, ArrayLike]
"""One starting point: a value for each estimated parameter, on its natural scale."""


@dataclass(frozen=True)
class Parameter:
    """A parameter, its default link and the range in which the density is defined.

    A `known` parameter (binomial trials) comes from the data and is never estimated. The
    finite ends of a `closed` range are valid values too.
    """

    name: str
    link: str = "log"
    lower: float = 0.0
    upper: float = math.inf
    known: bool = False
    closed: bool = False


@dataclass(frozen=True)
class Support:
    """The values that a response may take. A discrete support includes its finite ends."""

    lower: float = -math.inf
    upper: float = math.inf
    discrete: bool = False
    includes_lower: bool = False
    includes_upper: bool = False

    def contains(self, y: Any) -> Any:
        """Elementwise, for NumPy and JAX arrays alike."""
        above = y >= self.lower if self.discrete or self.includes_lower else y > self.lower
        below = y <= self.upper if self.discrete or self.includes_upper else y < self.upper
        inside = above & below & (abs(y) < math.inf)
        return inside & (y == y.round()) if self.discrete else inside

    @property
    def interior(self) -> float:
        """A harmless value, to stand in for a masked one."""
        if self.discrete:
            return min(max(0.0, self.lower), self.upper)
        if math.isinf(self.upper):
            return 0.0 if math.isinf(self.lower) else self.lower + max(1.0, abs(self.lower))
        if math.isinf(self.lower):
            return self.upper - max(1.0, abs(self.upper))
        return (self.lower + self.upper) / 2


REAL = Support()
POSITIVE = Support(0.0)
UNIT = Support(0.0, 1.0)
COUNTS = Support(0.0, discrete=True)

# Added to a dispersion, so that the limit 0 can be evaluated. It changes no other value.
TINY = 1e-100


class Moments(NamedTuple):
    """Weighted summaries of one data set's response, from which a family picks its starts."""

    mean: Array
    var: Array
    zeros: Array  # the share of responses equal to 0
    log_mean: Array  # of log y, over the positive responses
    log_var: Array


class Family:
    """A parametric distribution. Families are values: equal ones share compiled code.

    A subclass states `name`, `parameters`, `support` and `logpdf`, and for a CDF either `tails`
    or `logcdf`. These are elementwise JAX functions of float64 arrays. `logpdf` may assume that
    `y` lies in `support`; where the support moves with the parameters it returns -inf outside.

    `quantile`, `sample` and `moments` work on NumPy vectors of one length. They are derived
    from the CDF unless the subclass knows better.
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

    @property
    def atoms(self) -> tuple[float, ...]:
        """The points at which an otherwise continuous family has mass."""
        return ()

    @property
    def has_cdf(self) -> bool:
        return self._overrides("tails") or self._overrides("logcdf")

    @property
    def has_closed_moments(self) -> bool:
        """Whether `moments` is a formula, which can then guide the search for a quantile."""
        return False

    def starts(self, y: Moments) -> list[Start]:
        """Starting points, the most promising first. The fit keeps the best maximum found."""
        return guess_starts(self, y)

    @property
    def stretching(self) -> tuple[str, ...]:
        """The parameters that can trade off against the first, a scale, along a ridge."""
        return ()

    def log_stretch(self, p: Params) -> Array:
        """Roughly the log of the factor by which those widen the distribution. It speeds fits."""
        raise NotImplementedError

    def logpdf(self, y: Array, p: Params) -> Array:
        """The log density or, at a point that has mass, the log probability."""
        raise NotImplementedError

    def tails(self, y: Array, p: Params) -> Tails:
        """log P(Y <= y) and log P(Y > y), for `y` in the support and below its upper end."""
        if not self._overrides("logcdf"):
            raise self.missing_cdf()
        below = self.logcdf(y, p)
        return below, self.logsf(y, p) if self._overrides("logsf") else log1mexp(below)

    def tails_anywhere(self, y: Array, p: Params) -> Tails:
        """`tails` at any `y`, with finite derivatives."""
        support = self.support
        y = jnp.floor(y) if support.discrete else y
        mass_at_lower = support.discrete or support.lower in self.atoms
        before = (y < support.lower if mass_at_lower else y <= support.lower) | (y == -math.inf)
        after = y >= support.upper
        below, above = self.tails(jnp.where(before | after, support.interior, y), p)
        return (
            jnp.where(before, -math.inf, jnp.where(after, 0.0, below)),
            jnp.where(after, -math.inf, jnp.where(before, 0.0, above)),
        )

    def logpdf_anywhere(self, y: Array, p: Params) -> Array:
        """`logpdf` at any `y`, with finite derivatives."""
        inside = self.support.contains(y)
        return jnp.where(
            inside, self.logpdf(jnp.where(inside, y, self.support.interior), p), -math.inf
        )

    def logcdf(self, y: Array, p: Params) -> Array:
        """log P(Y <= y)."""
        return self.tails_anywhere(y, p)[0]

    def logsf(self, y: Array, p: Params) -> Array:
        """log P(Y > y)."""
        return self.tails_anywhere(y, p)[1]

    def log_interval(self, lower: Array, width: ArrayLike, p: Params) -> Array:
        """log P(lower < Y <= lower + width), from whichever tail does not cancel."""
        lower, width, *_ = jnp.broadcast_arrays(lower, width, *p.values())
        below, above = self.tails_anywhere(jnp.stack([lower, lower + width]), p)
        left = below[1] < above[0]
        whole, excess = jnp.where(left, below[1], above[0]), jnp.where(left, below[0], above[1])
        if self.support.discrete or self.atoms:
            return log_difference(whole, excess)
        return log_narrow_integral(
            lambda y: self.logpdf_anywhere(y, p), lower, jnp.log(width), whole, excess
        )

    def log_positive(self, p: Params) -> Array:
        """log P(Y > 0) of a count, which hurdle models need even where there is no CDF."""
        return log1mexp(self.logpdf(jnp.zeros(()), p))

    def log_tails(self, y: Floats | float, p: NumpyParams) -> Floats:
        """`tails_anywhere` for NumPy vectors, stacked."""
        return evaluate(self, "tails_anywhere", y, p)

    def quantile(self, below: Floats, above: Floats, p: NumpyParams) -> Floats:
        """The least y with log P(Y <= y) >= `below`. `above` is the log of the complement."""
        return search_quantile(self, below, above, p)

    def sample(self, rng: np.random.Generator, size: int, p: NumpyParams) -> Floats:
        """One draw for each row."""
        above = -rng.standard_exponential(size)
        return self.quantile(log_complement(above), above, p)

    def moments(self, p: NumpyParams) -> tuple[Floats, Floats]:
        """The mean and the variance."""
        return numerical_moments(self, p)

    def cautions(self, params: NumpyParams) -> list[str]:
        """What a user should know about a fit that ended at these parameters."""
        return []

    def missing_cdf(self) -> InputError:
        return InputError(
            f"The family {self.name!r} has no CDF, which this operation needs. "
            "Give its definition a `cdf` or a `logcdf`."
        )

    def _overrides(self, method: str) -> bool:
        return getattr(type(self), method) is not getattr(Family, method)

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and vars(other) == vars(self)

    def __hash__(self) -> int:
        return hash(type(self))

    def __repr__(self) -> str:
        return f"<family {self.name}>"
