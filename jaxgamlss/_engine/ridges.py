"""Coordinates in which a family's ridge is straight, so that Newton can stride along it.

Where the other parameters stretch the distribution as its scale does, the likelihood has a curved
ridge. The first predictor's level is then replaced by the log of the stretched scale. This is a
change of coordinates only: every maximum stays where it is.
"""

from collections.abc import Callable
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgamlss._engine import rows
from jaxgamlss._engine.likelihood import Likelihood, Quadratic


class Straight:
    """The coefficients themselves, for a family without a ridge."""

    def to_point(self, coef: Array) -> Array:
        return coef

    def to_coef(self, point: Array) -> Array:
        return point

    def expand(self, point: Array, at: Quadratic) -> Quadratic:
        """From an expansion in the coefficients to that in these coordinates."""
        return at


@dataclass(frozen=True)
class Sheared(Straight):
    log_stretch: Callable[..., Array]  # of the other parameters' mean predictors
    direction: Array  # the change of coefficients that adds 1 to the first predictor
    averages: list[tuple[Array, Array]]  # for each other parameter: `weights @ coef + offset`

    def to_point(self, coef: Array) -> Array:
        return coef + self.direction * self.log_stretch(self._means(coef))

    def to_coef(self, point: Array) -> Array:
        return point - self.direction * self.log_stretch(self._means(point))

    def expand(self, point: Array, at: Quadratic) -> Quadratic:
        stretch = rows.derivatives(self.log_stretch, self._means(point), ())
        weights = [weights for weights, _ in self.averages]
        slope = sum(weights[i] * first for i, first in stretch.first.items())
        pull, coupling = at.gradient @ self.direction, at.information @ self.direction
        half = jnp.outer(slope, 0.5 * (coupling @ self.direction) * slope - coupling)
        for (i, j), second in stretch.second.items():
            half += jnp.outer(weights[i] * (pull * second / (1 + (i == j))), weights[j])
        return Quadratic(at.value, at.gradient - pull * slope, at.information + half + half.T)

    def _means(self, coef: Array) -> list[Array]:
        return [weights @ coef + offset for weights, offset in self.averages]


def coordinates(likelihood: Likelihood, ones: Array, mean_offsets: Array) -> Straight:
    """The coordinates that suit this model."""
    spec, slices = likelihood.spec, likelihood.slices
    names = [parameter.name for parameter in spec.family.parameters]
    others = [k for k in slices if names[k] in spec.family.stretching]
    all_estimated = 0 in slices and len(others) == len(spec.family.stretching)
    if not (others and all_estimated and spec.links[0].name == "log"):
        return Straight()

    def log_stretch(means: list[Array]) -> Array:
        pairs = zip(others, means, strict=True)
        return spec.family.log_stretch({names[k]: spec.links[k].inverse(x) for k, x in pairs})

    def own(k: int) -> Array:
        position = np.arange(len(ones))
        return jax.lax.mul(
            ones, 1.0 * ((slices[k].start <= position) & (position < slices[k].stop))
        )

    return Sheared(log_stretch, own(0), [(own(k), mean_offsets[slices[k].start]) for k in others])
