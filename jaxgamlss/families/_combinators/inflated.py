"""Families with added mass at 0 or at 1."""

from dataclasses import dataclass, replace
from math import inf

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgamlss.families._combinators.composed import Composed
from jaxgamlss.families._combinators.truncated import Truncated
from jaxgamlss.families._declarations import SHORT_NAMES
from jaxgamlss.families._numerics import Floats, NumpyParams, Tails, from_one_tail, log_complement
from jaxgamlss.families._parts import Moments, Parameter, Params, Start, Support


@dataclass(frozen=True, repr=False)
class ZeroInflated(Composed):
    """Zero with probability `omega`, otherwise a draw from the base."""

    combinator = "zero_inflated"

    def __post_init__(self) -> None:
        if self.base.support.lower < 0:
            raise self.unsuitable("it takes negative values")
        super().__post_init__()

    @property
    def name(self) -> str:
        if isinstance(self.base, Truncated) and self.base.removes_only_zero:
            spelled = f"hurdle({self.base.base.name})"
            return SHORT_NAMES.get(spelled, spelled)
        return super().name

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (*self.base.parameters, Parameter("omega", "logit", 0.0, 1.0, closed=True))

    @property
    def support(self) -> Support:
        if self._base_has_zeros:
            return self.base.support
        return replace(self.base.support, lower=0.0, includes_lower=True)

    @property
    def atoms(self) -> tuple[float, ...]:
        return () if self.support.discrete else tuple(sorted({0.0, *self.base.atoms}))

    @property
    def _base_has_zeros(self) -> bool:
        support = self.base.support
        return support.lower == 0 if support.discrete else 0 in self.base.atoms

    def starts(self, y: Moments) -> list[Start]:
        if self._base_has_zeros:
            # The inflation explains most of the zeros, few of them, and nearly all, in turn.
            most, all_ = (jnp.clip(share * y.zeros, 0.02, 0.98) for share in (0.7, 0.97))
            rest = self.base.starts(y._replace(mean=y.mean / (1 - all_)))
            return [
                {**rest[i], "omega": all_}
                if i % 3 == 2
                else {**start, "omega": (most, 0.05)[i % 3]}
                for i, start in enumerate(self.base.starts(y))
            ]
        mean = y.mean / (1 - y.zeros)
        var = jnp.maximum((y.var + y.mean**2) / (1 - y.zeros) - mean**2, 1e-10 * mean**2)
        positive = y._replace(mean=mean, var=var, zeros=0 * y.zeros)
        omega = jnp.clip(y.zeros, 1e-3, 1 - 1e-3)
        return [{**start, "omega": omega} for start in self.base.starts(positive)]

    def logpdf(self, y: Array, p: Params) -> Array:
        omega = p["omega"]
        if not self._base_has_zeros:
            return jnp.where(
                y == 0, jnp.log(omega), jnp.log1p(-omega) + self.base.logpdf_anywhere(y, p)
            )
        from_base = jnp.log1p(-omega) + self.base.logpdf(y, p)
        at_zero = jnp.log(omega + jnp.exp(from_base))
        return jnp.where((y == 0) & (omega > 0), at_zero, from_base)

    def tails(self, y: Array, p: Params) -> Tails:
        return _with_mass_below(p["omega"], self.base.tails_anywhere(y, p))

    def quantile(self, below: Floats, above: Floats, p: NumpyParams) -> Floats:
        on_atom, below, above = _without_mass_below(p["omega"], below, above)
        return np.where(on_atom, 0.0, self.base.quantile(below, above, p))

    def sample(self, rng: np.random.Generator, size: int, p: NumpyParams) -> Floats:
        return np.where(rng.random(size) < p["omega"], 0.0, self.base.sample(rng, size, p))

    def moments(self, p: NumpyParams) -> tuple[Floats, Floats]:
        return _mixed_moments(0.0, p["omega"], *self.base.moments(p))


@dataclass(frozen=True, repr=False)
class OneInflated(Composed):
    """One with probability `kappa`, otherwise a proportion drawn from the base."""

    combinator = "one_inflated"

    def __post_init__(self) -> None:
        support = self.base.support
        if support.discrete or support.lower < 0 or support.upper != 1 or 1 in self.base.atoms:
            raise self.unsuitable(
                "a continuous family of proportions, without mass at 1, is needed"
            )
        super().__post_init__()

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (*self.base.parameters, Parameter("kappa", "logit", 0.0, 1.0, closed=True))

    @property
    def support(self) -> Support:
        return replace(self.base.support, includes_upper=True)

    @property
    def atoms(self) -> tuple[float, ...]:
        return (*self.base.atoms, 1.0)

    def starts(self, y: Moments) -> list[Start]:
        return [{**start, "kappa": 0.1} for start in self.base.starts(y)]

    def logpdf(self, y: Array, p: Params) -> Array:
        from_base = jnp.log1p(-p["kappa"]) + self.base.logpdf_anywhere(y, p)
        return jnp.where(y == 1, jnp.log(p["kappa"]), from_base)

    def tails(self, y: Array, p: Params) -> Tails:
        return _with_mass_below(p["kappa"], self.base.tails(y, p)[::-1])[::-1]

    def quantile(self, below: Floats, above: Floats, p: NumpyParams) -> Floats:
        on_atom, above, below = _without_mass_below(p["kappa"], above, below)
        return np.where(on_atom, 1.0, self.base.quantile(below, above, p))

    def sample(self, rng: np.random.Generator, size: int, p: NumpyParams) -> Floats:
        return np.where(rng.random(size) < p["kappa"], 1.0, self.base.sample(rng, size, p))

    def moments(self, p: NumpyParams) -> tuple[Floats, Floats]:
        return _mixed_moments(1.0, p["kappa"], *self.base.moments(p))


def _with_mass_below(mass: Array, tails: Tails) -> Tails:
    below, above = (jnp.log1p(-mass) + tail for tail in tails)
    below = jnp.where(mass > 0, jnp.log(mass + jnp.exp(below)), below)
    return from_one_tail(below < above, jnp.where(below < above, below, above))


def _without_mass_below(mass: Floats, below: Floats, above: Floats) -> tuple[np.ndarray, ...]:
    """Whether the probability falls on the added mass and, if not, the base's tails."""
    above = above - np.log1p(-mass)
    on_atom = (mass > 0) & ~((below > np.log(mass)) & (above < 0))
    below = below + np.where(mass > 0, log_complement(np.log(mass) - below), 0.0) - np.log1p(-mass)
    below = np.where(above < -1, log_complement(above), below)
    above = np.where(below < -1, log_complement(below), above)
    return on_atom, np.where(on_atom, -inf, below), np.where(on_atom, 0.0, above)


def _mixed_moments(point: float, mass: Floats, mean: Floats, var: Floats) -> tuple[Floats, Floats]:
    between = np.where(mass > 0, mass * (mean - point) ** 2, 0.0)
    return (
        np.where(mass < 1, mass * point + (1 - mass) * mean, point),
        np.where(mass < 1, (1 - mass) * (var + between), 0.0),
    )
