"""A family that is cut off below at a limit of each row's own: a deductible, or a time of entry."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgamlss.families._combinators.composed import Composed
from jaxgamlss.families._numerics import (
    Floats,
    NumpyParams,
    Tails,
    log1mexp,
    log_complement,
    take,
)
from jaxgamlss.families._parts import Moments, Parameter, Params, Start, Support

T = TypeVar("T")

ENTRY = "(entry)"  # no family can have a parameter of this name
NO_ENTRY = -1e200  # stands for -inf, as a known parameter is finite


@dataclass(frozen=True, repr=False)
class Entered(Composed):
    """The base, given that Y exceeds the known parameter `ENTRY`. Users see only the base."""

    combinator = "entered"

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (*self.base.parameters, Parameter(ENTRY, "identity", -math.inf, known=True))

    @property
    def support(self) -> Support:
        return self.base.support

    @property
    def atoms(self) -> tuple[float, ...]:
        return self.base.atoms

    def starts(self, y: Moments) -> list[Start]:
        # Truncation hides some of the spread, and a narrow start may find no mass above a limit.
        wider = y._replace(var=4 * y.var, log_var=4 * y.log_var)
        return self.base.starts(y) + self.base.starts(wider)[:1]

    def logpdf(self, y: Array, p: Params) -> Array:
        return self._given_entry(self.base.logpdf(y, _of_base(p)), y, p)

    def _rounded_logpdf(self, y: Array, p: Params) -> Array:
        return self._given_entry(self.base._rounded_logpdf(y, _of_base(p)), y, p)

    def tails(self, y: Array, p: Params) -> Tails:
        below, above = self.base.tails(y, _of_base(p))
        above = jnp.where(y > p[ENTRY], self._given_entry(above, y, p), 0.0)
        is_sure = above >= 0
        rest = jnp.where(is_sure, -math.inf, log1mexp(jnp.where(is_sure, -1.0, above)))
        # Where nothing is cut off, the base's lower tail reaches further than a complement.
        is_whole = (self._at_entry(p)[0] == -math.inf) & (y > p[ENTRY])
        return jnp.where(is_whole, below, rest), jnp.where(is_sure, 0.0, above)

    def _at_entry(self, p: Params) -> Tails:
        entry = jnp.where(p[ENTRY] > NO_ENTRY, p[ENTRY], -math.inf)
        return self.base.tails_anywhere(entry, _of_base(p))

    def _given_entry(self, log_p: Array, y: Array, p: Params) -> Array:
        mass = self._at_entry(p)[1]
        return jnp.where((y <= p[ENTRY]) | (mass == -math.inf), -math.inf, log_p - mass)

    def quantile(self, below: Floats, above: Floats, p: NumpyParams) -> Floats:
        entry, own = np.where(p[ENTRY] > NO_ENTRY, p[ENTRY], -math.inf), _of_base(p)
        before, mass = self.base.log_tails(entry, own)
        below, above = np.logaddexp(before, mass + below), mass + above
        below, above = np.where(
            below < above, [below, log_complement(below)], [log_complement(above), above]
        )
        least = np.floor(entry) + 1 if self.support.discrete else np.nextafter(entry, math.inf)
        found = np.maximum(self.base.quantile(below, above, own), least)
        return np.where(mass == -math.inf, math.nan, found)

    def sample(self, rng: np.random.Generator, size: int, p: NumpyParams) -> Floats:
        draws = np.array(self.base.sample(rng, size, _of_base(p)), float)
        if (early := np.flatnonzero(draws <= p[ENTRY])).size:
            draws[early] = super().sample(rng, early.size, take(p, early))
        return draws


def _of_base(p: Mapping[str, T]) -> dict[str, T]:
    return {name: values for name, values in p.items() if name != ENTRY}
