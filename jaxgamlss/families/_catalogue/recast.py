"""A family that is another in other parameters, or with some of them held."""

from collections.abc import Callable, Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxgamlss.families._base import Family
from jaxgamlss.families._declarations import declared
from jaxgamlss.families._numerics import Floats, NumpyParams, Tails
from jaxgamlss.families._parts import Moments, Parameter, Params, Start, Support

Values = Mapping[str, Any]


class Recast(Family):
    """`base` at the parameters `to_base(xp, p)`, where `xp` is NumPy or JAX's.

    `from_base` turns each of the base's starts into one of its own. It must be declared, since
    it is compared and pickled by its name.
    """

    name: str = ""
    parameters: tuple[Parameter, ...] = ()

    def __init__(
        self,
        name: str,
        parameters: tuple[Parameter, ...],
        base: Family,
        to_base: Callable[[Any, Values], Values],
        from_base: Callable[[Values], Start],
        heavy_tail: str = "its tail is too heavy",  # with {order}, as in `Family._heavy_tail`
    ) -> None:
        self.name, self.parameters, self.base = name, parameters, base
        self._to_base, self._from_base, self._heavy = to_base, from_base, heavy_tail

    @property
    def support(self) -> Support:
        return self.base.support

    @property
    def atoms(self) -> tuple[float, ...]:
        return self.base.atoms

    @property
    def has_closed_moments(self) -> bool:
        return self.base.has_closed_moments

    def starts(self, y: Moments) -> list[Start]:
        return list(map(self._from_base, self.base.starts(y)))

    def logpdf(self, y: Array, p: Params) -> Array:
        return self.base.logpdf(y, self._in_base(jnp, p))

    def _rounded_logpdf(self, y: Array, p: Params) -> Array:
        return self.base._rounded_logpdf(y, self._in_base(jnp, p))

    def tails(self, y: Array, p: Params) -> Tails:
        return self.base.tails(y, self._in_base(jnp, p))

    def log_interval(self, lower: Array, width: ArrayLike, p: Params) -> Array:
        return self.base.log_interval(lower, width, self._in_base(jnp, p))

    def log_positive(self, p: Params) -> Array:
        return self.base.log_positive(self._in_base(jnp, p))

    def quantile(self, below: Floats, above: Floats, p: NumpyParams) -> Floats:
        return self.base.quantile(below, above, self._in_base(np, p))

    def sample(self, rng: np.random.Generator, size: int, p: NumpyParams) -> Floats:
        return self.base.sample(rng, size, self._in_base(np, p))

    def moments(self, p: NumpyParams) -> tuple[Floats, Floats]:
        return self.base.moments(self._in_base(np, p))

    def _heavy_tail(self, order: int) -> str:
        return self._heavy.format(order=order)

    def _in_base(self, xp: Any, p: Values) -> Values:
        """A constant takes the shape of the first parameter."""
        zeros = xp.zeros_like(p[self.parameters[0].name], float)
        values = self._to_base(xp, p).items()
        return {name: zeros + x if isinstance(x, int | float) else x for name, x in values}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Recast) and other.name == self.name

    def __hash__(self) -> int:
        return hash(self.name)

    def __reduce__(self) -> tuple[Callable[[str], Family], tuple[str]]:
        return declared, (self.name,)
