"""Families that are cut off below, above or both."""

import math
from dataclasses import dataclass, replace

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgamlss._errors import InputError
from jaxgamlss.families._combinators.composed import Composed
from jaxgamlss.families._numerics import (
    Floats,
    NumpyParams,
    Tails,
    evaluate,
    from_one_tail,
    log_complement,
    take,
)
from jaxgamlss.families._parts import Moments, Params, Start, Support

_REJECTION_ROUNDS = 20


@dataclass(frozen=True, repr=False)
class Truncated(Composed):
    """The base, given that `lower < Y <= upper`."""

    lower: float = -math.inf
    upper: float = math.inf
    combinator = "truncated"

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.lower < self.upper:
            raise InputError(f"truncated() needs lower < upper, not {self.lower}, {self.upper}.")
        if not self.support.lower < self.support.upper:
            raise self.unsuitable(
                f"at most one of its values lies in ({self.lower:g}, {self.upper:g}]"
            )
        if not (self.base.has_cdf or self.removes_only_zero):
            raise self.unsuitable("it has no CDF")

    @property
    def options(self) -> dict[str, object]:
        limits = {"lower": self.lower, "upper": self.upper}
        return {key: limit for key, limit in limits.items() if math.isfinite(limit)}

    @property
    def support(self) -> Support:
        support = self.base.support
        if self.lower >= support.lower > -math.inf or self.lower > support.lower:
            # A density is defined at the threshold itself, where rounded data often lie.
            first = math.floor(self.lower) + 1.0 if support.discrete else self.lower
            closed = bool(support.contains(np.float64(first))) and first not in self.base.atoms
            support = replace(support, lower=first, includes_lower=closed)
        if self.upper < support.upper:
            last = float(math.floor(self.upper)) if support.discrete else self.upper
            support = replace(support, upper=last, includes_upper=True)
        return support

    @property
    def atoms(self) -> tuple[float, ...]:
        return tuple(atom for atom in self.base.atoms if self.lower < atom <= self.upper)

    @property
    def removes_only_zero(self) -> bool:
        counts = self.base.support.discrete and self.base.support.lower == 0
        return counts and 0 <= self.lower < 1 and self.upper == math.inf

    @property
    def has_closed_moments(self) -> bool:
        return self.lower == 0 and self.removes_only_zero and self.base.has_closed_moments

    def starts(self, y: Moments) -> list[Start]:
        # Truncation hides some of the spread, and a narrow start may find no mass in the range.
        wider = y._replace(var=4 * y.var, log_var=4 * y.log_var)
        return self.base.starts(y) + ([] if self.removes_only_zero else self.base.starts(wider)[:1])

    def log_mass(self, _: Array, p: Params) -> Array:
        """The base's log probability of the range."""
        if self.removes_only_zero:
            return self.base.log_positive(p)
        if math.isinf(self.upper):
            return self.base.tails_anywhere(jnp.asarray(self.lower), p)[1]
        if math.isinf(self.lower):
            return self.base.tails_anywhere(jnp.asarray(self.upper), p)[0]
        return self._between(jnp.asarray(self.lower), jnp.asarray(self.upper), p)

    def _between(self, lower: Array, upper: Array, p: Params) -> Array:
        lower = jnp.maximum(
            lower, self.base.support.lower - (self.base.support.discrete or bool(self.base.atoms))
        )
        return self.base.log_interval(lower, upper - lower, p)

    def logpdf(self, y: Array, p: Params) -> Array:
        mass = self.log_mass(y, p)
        return jnp.where(mass == -math.inf, -math.inf, self.base.logpdf(y, p) - mass)

    def tails(self, y: Array, p: Params) -> Tails:
        below, above = self.base.tails(y, p)
        if math.isfinite(self.lower):
            below = self._between(jnp.asarray(self.lower), y, p)
        if math.isfinite(self.upper):
            above = self._between(y, jnp.asarray(self.upper), p)
        lower = below < above
        return from_one_tail(lower, jnp.where(lower, below, above) - self.log_mass(y, p))

    def quantile(self, below: Floats, above: Floats, p: NumpyParams) -> Floats:
        if self.support.discrete:
            return super().quantile(below, above, p)
        mass = evaluate(self, "log_mass", 0.0, p)
        before, after = (
            self.base.log_tails(self.lower, p)[0],
            self.base.log_tails(self.upper, p)[1],
        )
        below, above = np.logaddexp(before, mass + below), np.logaddexp(after, mass + above)
        left = below < above
        below, above = np.where(
            left, [below, log_complement(below)], [log_complement(above), above]
        )
        return np.clip(self.base.quantile(below, above, p), self.lower, self.upper)

    def sample(self, rng: np.random.Generator, size: int, p: NumpyParams) -> Floats:
        draws, missing = np.empty(size), np.arange(size)
        for _ in range(_REJECTION_ROUNDS):
            trial = draws[missing] = self.base.sample(rng, missing.size, take(p, missing))
            missing = missing[(trial <= self.lower) | (trial > self.upper)]
            if not missing.size:
                return draws
        draws[missing] = super().sample(rng, missing.size, take(p, missing))
        return draws

    def moments(self, p: NumpyParams) -> tuple[Floats, Floats]:
        if self.lower != 0 or self.upper < math.inf or self.base.support.lower < 0:
            return super().moments(p)
        # Zeros add nothing to either raw moment.
        mean, variance = self.base.moments(p)
        log_mass = evaluate(self, "log_mass", 0.0, p)
        mean, variance = mean / np.exp(log_mass), variance / np.exp(log_mass)
        spread = np.maximum(variance + np.expm1(log_mass) * mean**2, 0.0)
        return mean, np.where(np.isinf(variance), math.inf, spread)
