"""What a family is: parameters, support, starting points and a log density."""

import math
from collections.abc import Callable
from typing import Any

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
from jaxgamlss.families._parts import Moments, Parameter, Params, Ridge, Start, Support
from jaxgamlss.families._snapshots import same_attributes


class Family:
    """A parametric distribution. A fit takes a copy of it, as it is at that moment.

    A subclass states `name`, `parameters`, `support` and `logpdf`, and for a CDF either `tails`
    or `logcdf`. These are elementwise JAX functions of float64 arrays. `logpdf` may assume that
    `y` lies in `support`; where the support moves with the parameters it returns -inf outside.

    In every method `y` holds responses, and `p` the parameters by name, on their natural scale.
    `quantile`, `sample` and `moments` work on NumPy vectors of one length. They are derived
    from the CDF unless the subclass knows better.
    """

    @property
    def name(self) -> str:
        """What summaries and saved models call it."""
        raise NotImplementedError

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """In order. The main formula belongs to the first."""
        raise NotImplementedError

    @property
    def support(self) -> Support:
        """The values that a response may take at any parameters."""
        raise NotImplementedError

    @property
    def atoms(self) -> tuple[float, ...]:
        """The points at which an otherwise continuous family has mass."""
        return ()

    @property
    def has_cdf(self) -> bool:
        """Whether it can give quantiles and residuals, and take censored responses."""
        return self._overrides("tails") or self._overrides("logcdf")

    @property
    def has_closed_moments(self) -> bool:
        """Whether `moments` is a formula, which can then guide the search for a quantile."""
        return False

    def starts(self, y: Moments) -> list[Start]:
        """Starting points, the most promising first. The fit keeps the best maximum found."""
        return guess_starts(self, y)

    def _starting_from(self, fixed: Params) -> "Family":
        """The family whose `starts` suit those values, where they set the units of the others."""
        return self

    @property
    def stretching(self) -> tuple[str, ...]:
        """The parameters that can trade off against the first, a scale, along a ridge."""
        return ()

    def log_stretch(self, p: Params) -> Array:
        """Roughly the log of the factor by which those widen the distribution. It speeds fits."""
        raise NotImplementedError

    @property
    def _ridge(self) -> Ridge:
        return Ridge("log", self.stretching, lambda p, _: self.log_stretch(p))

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
        """The error for a use that needs a CDF."""
        return InputError(
            f"The family {self.name!r} has no CDF, which this operation needs. "
            "Give its definition a `cdf` or a `logcdf`."
        )

    @property
    def _locations(self) -> int:
        """How many of the first parameters act as a mean does, and so are no dispersion."""
        return 1

    @property
    def _has_trials(self) -> bool:
        return any(parameter.known for parameter in self.parameters)

    def _overrides(self, method: str) -> bool:
        return getattr(type(self), method) is not getattr(Family, method)

    def _own_method(self, name: str) -> Callable[..., Any] | None:
        """The method, unless it is the one that every family inherits."""
        return getattr(self, name) if self._overrides(name) or name in vars(self) else None

    def _rounded_logpdf(self, y: Array, p: Params) -> Array:
        """`logpdf` with any cusp rounded off, as Newton's method needs it."""
        return self.logpdf(y, p)

    def _heavy_tail(self, order: int) -> str:
        """Where the moment of that order is infinite, in words."""
        return "its tail is too heavy"

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and same_attributes(self, other)

    def __hash__(self) -> int:
        return hash(type(self))

    def __repr__(self) -> str:
        return f"<family {self.name}>"
