"""Coordinates in which a family's ridge is straight, so that Newton can stride along it.

Where other parameters stretch the distribution as its scale does, the likelihood has a curved
ridge. The first predictor's level is then replaced by the log of the stretched scale. That moves
no maximum, touches no penalized coefficient and has determinant 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgamlss._engine.likelihood import rows
from jaxgamlss._engine.likelihood.likelihood import Likelihood, Quadratic

# Far along the ridge, a smooth in one of those parameters moves the scale at almost no penalty,
# so the climb would never end. It is held near this level, where the limit is all but reached.
_FARTHEST = 40.0


def straightened(likelihood: Likelihood, ones: Array, mean_offsets: Array) -> Likelihood:
    """The likelihood in the coordinates that suit its model."""
    spec = likelihood.spec
    names = [spec.family.parameters[k].name for k in likelihood.slices]
    has_ridge = spec.family.stretching and {*spec.family.stretching} <= {*names}
    if not (has_ridge and 0 in likelihood.slices and spec.links[0].name == "log"):
        return likelihood
    return Sheared(spec, likelihood.data, likelihood.span, ones=ones, mean_offsets=mean_offsets)


@dataclass(frozen=True, kw_only=True)
class Sheared(Likelihood):
    ones: Array
    mean_offsets: Array

    def to_point(self, coef: Array) -> Array:
        return coef + self._level(0) * self._log_stretch(self._means(coef))

    def to_coef(self, point: Array) -> Array:
        return point - self._level(0) * self._log_stretch(self._means(point))

    def information_in_coef(self, point: Array, information: Array) -> Array:
        slope = jax.grad(lambda x: self._log_stretch(self._means(x)))(point)
        return self._sheared(information, -slope)

    def limits(self) -> Array | None:
        if all(self.data.designs[k] is None for k in self._stretching):
            return None
        return _FARTHEST / abs(self._level(max(self._stretching)))

    def expand(self, point: Array) -> Quadratic:
        return self._in_point(point, super().expand(self.to_coef(point)))

    def value_and_gradient(self, point: Array) -> tuple[Array, Array]:
        coef, pullback = jax.vjp(self.to_coef, point)
        value, gradient = super().value_and_gradient(coef)
        return value, pullback(gradient)[0]

    def information_slope(self, point: Array, at: Quadratic, matrix: Array) -> Array:
        coef, to_point_slope = jax.vjp(self.to_coef, point)
        # The score of the first level is 0 at a maximum and stays so, which spares its terms.
        plain = at._replace(information=self.information_in_coef(point, at.information))
        trace = lambda *inputs: (matrix * self._in_point(*inputs).information).sum()  # noqa: E731
        direct, weights = jax.grad(trace, (0, 1))(point, plain)
        symmetric = (weights.information + weights.information.T) / 2
        return direct + to_point_slope(super().information_slope(coef, plain, symmetric))[0]

    @cached_property
    def _stretching(self) -> dict[int, str]:
        family = self.spec.family
        return {k: p.name for k, p in enumerate(family.parameters) if p.name in family.stretching}

    def _level(self, k: int) -> Array:
        """The change of coefficients that adds 1 to a predictor."""
        own = np.zeros(len(self.ones))
        own[self.slices[k]] = 1
        return self.ones * own

    def _means(self, coef: Array) -> list[Array]:
        offsets = self.mean_offsets
        return [self._level(k) @ coef + offsets[self.slices[k].start] for k in self._stretching]

    def _log_stretch(self, means: Sequence[Array]) -> Array:
        pairs = zip(self._stretching.items(), means, strict=True)
        links = self.spec.links
        return self.spec.family.log_stretch({name: links[k].inverse(x) for (k, name), x in pairs})

    def _in_point(self, point: Array, at: Quadratic) -> Quadratic:
        """From an expansion in the coefficients to that in these coordinates."""
        stretch = rows.derivatives(self._log_stretch, self._means(point), ())
        levels = jnp.stack([self._level(k) for k in self._stretching])
        order = range(len(levels))
        slope = jnp.array([stretch.first[i] for i in order]) @ levels
        bend = jnp.array([[stretch.second[max(i, j), min(i, j)] for i in order] for j in order])
        pull = at.gradient @ self._level(0)
        curved = (levels[:, :, None] * (bend[:, :, None] * levels[None]).sum(1)[:, None]).sum(0)
        information = self._sheared(at.information, slope) + pull * curved
        return Quadratic(at.value, at.gradient - pull * slope, information)

    def _sheared(self, information: Array, slope: Array) -> Array:
        """`J.T @ information @ J`, where J takes `slope @ x` from the first level of x."""
        coupling = information @ self._level(0)
        half = jnp.outer(slope, 0.5 * (coupling @ self._level(0)) * slope - coupling)
        return information + half + half.T
