"""Coordinates in which a family's ridge is straight, so that Newton can stride along it.

Where other parameters stretch the distribution as its scale does, the likelihood has a curved
ridge. The first predictor's level is then replaced by the log of the stretched scale, and likewise
where they shift a location. That moves no maximum, touches no penalized coefficient and has
determinant 1.
"""

from copy import copy

import numpy as np

from jaxgamlss._engine.likelihood.base import Latent, Likelihood, Quadratic, Slopes
from jaxgamlss._engine.problem import AnyArray
from jaxgamlss.families import Moments

# Far along the ridge, a term in one of those parameters bends the scale at almost no cost, so the
# climb would never end. The last is held near this level, where the limit is all but reached, and
# near this slope, which keeps the ends of a covariate short of overflow.
_FARTHEST, _STEEPEST = 40.0, 15.0


def straightened(
    likelihood: Likelihood, ones: AnyArray, levels: AnyArray, moments: Moments
) -> Likelihood:
    """The likelihood in the coordinates that suit its model. `levels` are the mean offsets."""
    model = likelihood.kernels.model
    link, names, _ = model.family._ridge
    stretching = [k for k, p in enumerate(model.family.parameters) if p.name in names]
    if stretching and {0, *stretching} <= {*likelihood.slices} and model.links[0].name == link:
        return Sheared(likelihood, stretching, ones, levels, moments)
    return likelihood


class Sheared(Likelihood):
    """The coefficients at the point x are β = x - e s(Ax + a).

    Here e adds 1 to the first predictor, Ax + a holds the means of the stretching predictors, and
    s is the ridge's shift. As Ae = 0, the Jacobian is J = I - e dᵀ, with the slope d = Aᵀs′.
    """

    def __init__(
        self,
        plain: Likelihood,
        stretching: list[int],
        ones: AnyArray,
        levels: AnyArray,
        moments: Moments,
    ) -> None:
        super().__init__(plain.mode, plain.kernels, plain.all_slices)
        owns = np.zeros((1 + len(stretching), self.size))
        for own, k in zip(owns, (0, *stretching), strict=True):
            own[self.slices[k]] = 1
        self.plain, self.is_flat = plain, owns[1:].sum() == len(stretching)
        self.last = owns[-1]
        self.unit, self.means = ones * owns[0], ones[None] * owns[1:]
        self.shifts, self.moments = self.mode.xp.stack([levels[k] for k in stretching]), moments

    def near(self, latent: Latent | None) -> Likelihood:
        sheared = copy(self)
        sheared.plain = self.plain.near(latent)
        return sheared

    def to_point(self, coef: AnyArray) -> AnyArray:
        return coef + self.unit * self._stretch(coef)[0]

    def to_coef(self, point: AnyArray) -> AnyArray:
        return point - self.unit * self._stretch(point)[0]

    def information_in_coef(self, point: AnyArray, information: AnyArray) -> AnyArray:
        return self._congruent(information, self.unit, -self._stretch(point)[1])

    def moves_in_coef(self, point: AnyArray, moves: AnyArray) -> AnyArray:
        return moves - (moves @ self._stretch(point)[1])[:, None] * self.unit[None]

    def limits(self, sizes: AnyArray) -> AnyArray | None:
        if self.is_flat:
            return None
        levels, slopes = abs(self.means[-1]) / _FARTHEST, self.last * sizes / _STEEPEST
        return 1 / self.mode.xp.where(levels > 1e-6, levels, slopes)

    def expand(self, point: AnyArray, barrier: AnyArray | None = None) -> Quadratic:
        """The gradient is Jᵀg, and the information JᵀHJ + (eᵀg) Aᵀs″A."""
        shift, slope, bend = self._stretch(point)
        at = self.plain.expand(point - self.unit * shift, barrier)
        pull = at.gradient @ self.unit
        information = self._congruent(at.information, self.unit, slope) + pull * bend
        return Quadratic(at.value, at.gradient - pull * slope, information, at.latent)

    def scores(self, point: AnyArray) -> tuple[AnyArray, AnyArray, AnyArray]:
        shift, slope, _ = self._stretch(point)
        value, gradient, squares = self.plain.scores(point - self.unit * shift)
        return value, gradient - (gradient @ self.unit) * slope, squares

    def information_slope(self, point: AnyArray, at: Quadratic, matrix: AnyArray) -> Slopes:
        """At a maximum eᵀg is 0 and stays so. That leaves the changes of H and of J."""
        shift, slope, bend = self._stretch(point)
        in_coef = self._congruent(matrix, slope, self.unit)  # J M Jᵀ
        through = self.plain.information_slope(point - self.unit * shift, at, in_coef)
        direct = -2 * bend @ (matrix @ (at.information @ self.unit))
        through = through._replace(coef=direct + through.coef - (through.coef @ self.unit) * slope)
        if (pulls := through.pulls) is None:
            return through
        return through._replace(pulls=pulls - (pulls @ self.unit)[:, None] * slope[None])

    def _stretch(self, point: AnyArray) -> tuple[AnyArray, AnyArray, AnyArray]:
        """s, with its gradient and Hessian in the point."""
        means = self.means
        value, gradient, hessian = self.kernels.ridge(means @ point + self.shifts, self.moments)
        half = (hessian[:, :, None] * means[None]).sum(1)
        return value, gradient @ means, (means[:, :, None] * half[:, None]).sum(0)

    def _congruent(self, matrix: AnyArray, u: AnyArray, v: AnyArray) -> AnyArray:
        """Kᵀ `matrix` K, for K = I - u vᵀ."""
        coupling = matrix @ u
        half = v[:, None] * (0.5 * (coupling @ u) * v - coupling)[None]
        return matrix + half + half.T
