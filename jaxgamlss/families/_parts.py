"""The values by which a family describes itself: parameters, support and starting points."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from jax import Array
from jax.typing import ArrayLike

Params = Mapping[str, Array]
"""Parameters by name, on their natural scale. They broadcast against each other and `y`."""

Start = dict[str, ArrayLike]
"""One starting point: a value for each estimated parameter, on its natural scale."""


@dataclass(frozen=True)
class Parameter:
    """A parameter's `name`, its default `link`, and its range from `lower` to `upper`.

    A `known` parameter (binomial trials) comes from the data and is never estimated. The
    finite ends of a `closed` range are valid values too.

    A fit holds a parameter near its `regular` range, and reports an edge if that binds. It is for a
    shape that could otherwise raise the likelihood without end, as by a spike on one row.

    A `threshold` is where the density jumps from 0. The likelihood has no smooth maximum in it, so
    a fit needs it in `fixed=`.
    """

    name: str
    link: str = "log"
    lower: float = 0.0
    upper: float = math.inf
    known: bool = False
    closed: bool = False
    regular: tuple[float, float] | None = None
    threshold: bool = False


@dataclass(frozen=True)
class Support:
    """The values that a response may take, from `lower` to `upper`.

    A `discrete` support holds the whole numbers, with its finite ends. Another holds an end only
    with `includes_lower` or `includes_upper`.
    """

    lower: float = -math.inf
    upper: float = math.inf
    discrete: bool = False
    includes_lower: bool = False
    includes_upper: bool = False

    def contains(self, y: Any) -> Any:
        """Whether each `y` lies in it, for NumPy and JAX arrays alike."""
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
    """Weighted summaries of one data set's response, from which a family picks its starts.

    Attributes:
        mean, var: Its mean and variance.
        zeros: The share of responses equal to 0.
        log_mean, log_var: Those of log y, over the positive responses.
    """

    mean: Array
    var: Array
    zeros: Array
    log_mean: Array
    log_var: Array


class Ridge(NamedTuple):
    """The likelihood hardly changes while the first predictor plus `shift` stays the same."""

    link: str  # of that predictor
    parameters: tuple[str, ...]  # those that `shift` reads
    shift: Callable[[Params, Moments], Array]
