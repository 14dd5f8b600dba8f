"""The functions of Gaussian processes and of splines on the sphere."""

from dataclasses import dataclass
from math import factorial, pi
from typing import ClassVar

import numpy as np

from jaxgamlss._errors import InputError
from jaxgamlss.smooths._functions import KernelSums, radial_kernel

# Matérn's correlations of smoothness 1.5, 2.5 and 3.5 are exp(-u) times these polynomials in u
# (Rasmussen and Williams 2006, equation 4.16).
_MATERN = {3: (1, 1), 4: (1 / 3, 1, 1), 5: (1 / 15, 2 / 5, 1, 1)}


@dataclass(frozen=True, eq=False)
class Correlated(KernelSums):
    """Kriging predictors, whose kernel is a correlation that falls with the distance."""

    MODELS: ClassVar = range(1, 6)  # spherical, power exponential, and three of Matérn's

    origin: np.ndarray
    model: int
    reach: float  # the range, in which distances are measured
    power: float

    def place(self, x: np.ndarray) -> np.ndarray:
        return x - self.origin

    def kernel(self, places: np.ndarray) -> np.ndarray:
        return correlation(places, self.knots, self.model, self.reach, self.power)


def correlation(
    x: np.ndarray, knots: np.ndarray, model: int, reach: float, power: float
) -> np.ndarray:
    u = radial_kernel(x / reach, knots / reach, 1)
    if model == 1:
        np.minimum(u, 1, out=u)
        return 1 - u * (1.5 - 0.5 * u * u)
    if model == 2:
        return np.exp(-(u**power))
    np.minimum(u, 700, out=u)  # far away, 0 must not be multiplied by infinity
    first, *middle, last = _MATERN[model]
    values = first * u
    for coefficient in middle:
        values += coefficient
        values *= u
    values += last
    values *= np.exp(np.negative(u, out=u), out=u)
    return values


@dataclass(frozen=True, eq=False)
class Spherical(KernelSums):
    """Functions of latitude and longitude in degrees. The knots lie on the unit sphere."""

    ORDERS: ClassVar = range(-2, 5)

    order: int

    @property
    def arity(self) -> int:
        return 2

    def place(self, x: np.ndarray) -> np.ndarray:
        if (beyond := abs(x[:, 0]) > 90).any():
            raise InputError(
                f"bs='sos' takes a latitude from -90 to 90 first, not {x[beyond, 0][0]:.15g}."
            )
        return on_sphere(x)

    def kernel(self, places: np.ndarray) -> np.ndarray:
        return spherical_kernel(places, self.knots, self.order)


def on_sphere(degrees: np.ndarray) -> np.ndarray:
    latitude, longitude = np.radians(degrees).T
    radius = np.cos(latitude)
    return np.c_[radius * np.sin(longitude), radius * np.cos(longitude), np.sin(latitude)]


def spherical_kernel(x: np.ndarray, knots: np.ndarray, order: int) -> np.ndarray:
    """Chords keep the digits of small angles, which cosines lose."""
    from scipy.spatial.distance import cdist
    from scipy.special import spence

    if order == -2:  # this and the next are Duchon's splines in the space around the sphere
        return -radial_kernel(x, knots, 1)
    if order == -1:
        return radial_kernel(x, knots, 2) / (16 * pi)
    w = cdist(x / 2, knots / 2, "sqeuclidean")  # (1 - cos(angle)) / 2
    if order == 0:
        # Wendelberger (1981): the sum over l > 0 of (2l + 1) / (l (l + 1))² P_l(cos(angle)) / 4π.
        return (spence(w) + (1 - pi**2 / 6)) / (4 * pi)
    return (_wahba_integral(w, order) - 1 / (order + 1)) / (2 * pi * factorial(order))


def _wahba_integral(w: np.ndarray, order: int) -> np.ndarray:
    """Wahba's (1981) q_m, the integral of t^m / sqrt(t² - 4wt + 4w) from 0 to 1, by parts."""
    root = np.sqrt(w)
    before = np.log1p(1 / (root + 1e-300))
    q = 1 - 2 * root + 2 * w * before
    for m in range(2, order + 1):
        before, q = q, (1 + w * ((4 * m - 2) * q - (4 * m - 4) * before)) / m
    return q
