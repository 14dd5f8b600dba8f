"""Thin plate splines in one variable, where no matrix of rows by knots is needed.

The kernel `|x - knot|**power` is a polynomial on either side of a knot. So sums over the knots are
running sums, and the splines are piecewise polynomials.
"""

from dataclasses import replace
from math import comb

import numpy as np

from jaxgamlss.smooths._functions import Piecewise

_TOLERANCE = 1e-6  # of a coarser spline, beside the root mean square of any function in the span


class Line:
    def __init__(self, knots: np.ndarray, power: int) -> None:
        # Around the median, a dense cluster beside far outliers keeps its digits.
        self.origin, self.unit = float(np.median(knots)), float(knots[-1] - knots[0])
        self.knots, self.power = (knots - self.origin) / self.unit, power
        self._monomials = np.vander(self.knots, power + 1, increasing=True).T.copy()

    def apply(self, weights: np.ndarray, derivative: int = 0) -> np.ndarray:
        """The weighted sum of the kernels, or one of its Taylor coefficients, after each knot."""
        degree, total = self.power - derivative, np.zeros(weights.T.shape)
        for own in range(degree + 1):
            running = np.cumsum(weights.T * self._monomials[own], axis=-1)
            signed = 2 * running - running[..., -1:]
            total += (-1) ** own * comb(degree, own) * self._monomials[degree - own] * signed
        return comb(self.power, derivative) * total.T

    def splines(self, coef: np.ndarray, centre: float) -> Piecewise:
        """The functions with these coefficients of the kernels, then of powers of x - centre."""
        kernels, polynomial = np.split(coef, [len(self.knots)])
        pieces = np.stack([self.apply(kernels, j) for j in range(self.power + 1)], axis=1)
        shifted = self.knots - (centre - self.origin) / self.unit
        for degree, row in enumerate(polynomial):
            for j in range(degree + 1):
                pieces[:, j] += np.outer(comb(degree, j) * shifted ** (degree - j), row)
        splines = _coarsened(self.knots, pieces[:-1])
        if self.power == 1:  # a penalty on the slope leaves none beyond the knots
            splines.coef[[0, -1], 1] = 0
        return replace(splines, origin=self.origin, unit=self.unit)


def _coarsened(knots: np.ndarray, pieces: np.ndarray) -> Piecewise:
    """The splines on a grid that is halved until they agree, if that takes fewer pieces.

    Such a grid is quicker to search and smaller to save, and it holds no value of the data.
    """
    from scipy.interpolate import CubicHermiteSpline, PPoly

    exact = PPoly(pieces.transpose(1, 0, 2)[::-1], knots)
    _, lengths, axes = np.linalg.svd(exact(knots) / np.sqrt(len(knots)), full_matrices=False)
    whitening = axes.T / lengths.clip(1e-100)
    breaks = np.linspace(knots[0], knots[-1], 8 * pieces.shape[2] + 1)
    while len(breaks) < len(knots):
        coarse = CubicHermiteSpline(breaks, exact(breaks), exact(breaks, 1))
        probes = breaks[:-1, None] + np.outer(np.diff(breaks), [0.25, 0.5, 0.75])
        errors = np.linalg.norm((coarse(probes) - exact(probes)) @ whitening, axis=-1)
        rough = errors.max(1) > _TOLERANCE
        if not rough.any():
            return Piecewise.of_spline(coarse, breaks, 3)
        finer = np.union1d(breaks, probes[rough, 1])
        if len(finer) == len(breaks):
            break
        breaks = finer
    return Piecewise.of_pieces(knots, pieces)
