"""Skewed families that join two halves of a symmetric density at their mode."""

import math
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgamlss.families._catalogue.bells import NORMAL, POWER, STUDENT, ByMoments, SkewedBell
from jaxgamlss.families._catalogue.normal import LOCATION_SCALE
from jaxgamlss.families._catalogue.recast import Values
from jaxgamlss.families._declarations import declare
from jaxgamlss.families._numerics import Floats, NumpyParams, Tails, from_one_tail
from jaxgamlss.families._parts import Parameter, Params

_LOG_2 = math.log(2)


class Half(NamedTuple):
    log_scale: Any  # in units of sigma
    shape: Any
    log_share: Any  # of the mass


class Spliced(SkewedBell):
    """Half a `bell` on each side of `mu`, with the masses that make the density continuous."""

    def halves(self, xp: Any, p: Values) -> tuple[Half, Half]:
        """The left and the right one, by NumPy or by JAX."""
        raise NotImplementedError

    def logpdf(self, y: Array, p: Params, rounding: float = 0.0) -> Array:
        z, half = self._standardized(y, p)
        log_factor = _LOG_2 + half.log_share - half.log_scale - jnp.log(p["sigma"])
        return self.bell.logpdf(z, half.shape, rounding) + log_factor

    def tails(self, y: Array, p: Params) -> Tails:
        (z, half), is_left = self._standardized(y, p), y < p["mu"]
        outer = jnp.where(is_left, *self.bell.tails(z, half.shape))
        return from_one_tail(is_left, _LOG_2 + half.log_share + outer)

    def quantile(self, below: Floats, above: Floats, p: NumpyParams) -> Floats:
        left, right = self.halves(np, p)
        is_left = below - left.log_share < above - right.log_share
        half = _either(np, is_left, left, right)
        outer = np.where(is_left, below, above) - half.log_share - _LOG_2
        return _placed(is_left, half, self.bell.distance(outer, half.shape), p)

    def sample(self, rng: np.random.Generator, size: int, p: NumpyParams) -> Floats:
        left, right = self.halves(np, p)
        is_left = rng.random(size) < np.exp(left.log_share)
        half = _either(np, is_left, left, right)
        distance = self.bell.draw_distance(rng, np.broadcast_to(half.shape, size))
        return _placed(is_left, half, distance, p)

    def standard_moments(self, xp: Any, p: Values) -> tuple[Any, Any]:
        mean = square = 0.0
        for sign, half in zip((-1, 1), self.halves(xp, p), strict=True):
            first, second = self.bell.absolute_moments(xp, half.shape)
            mean += sign * xp.exp(half.log_share + half.log_scale) * first
            square += xp.exp(half.log_share + 2 * half.log_scale) * second
        return mean, square - mean**2

    def _standardized(self, y: Array, p: Params) -> tuple[Array, Half]:
        half = _either(jnp, y < p["mu"], *self.halves(jnp, p))
        return (y - p["mu"]) / p["sigma"] * jnp.exp(-half.log_scale), half


class TwoScales(Spliced):
    """The scales are `sigma / nu` and `sigma nu`, as in Fernández and Steel (1998)."""

    # Beyond this one half vanishes, and mu closes on the least or the greatest response.
    skew = Parameter("nu", regular=(0.05, 20.0))
    skew_starts = (1.0,)

    def halves(self, xp: Any, p: Values) -> tuple[Half, Half]:
        shape, log_nu = self._shape(p), xp.log(p["nu"])
        log_unit = _LOG_2 / shape if self.bell is POWER else 0.0  # for exp(-|z|^tau / 2)
        return (
            Half(log_unit - log_nu, shape, -xp.log1p(p["nu"] ** 2)),
            Half(log_unit + log_nu, shape, -xp.log1p(p["nu"] ** -2)),
        )


class TwoShapes(Spliced):
    """The bell's shape is `nu` on the left and `tau` on the right."""

    @property
    def skew(self) -> Parameter:
        return Parameter("nu", regular=self.bell.regular)

    @property
    def skew_starts(self) -> tuple[float, ...]:
        return (self.bell.shape_start,)

    def halves(self, xp: Any, p: Values) -> tuple[Half, Half]:
        odds = xp.exp(self.bell.log_peak(xp, p["nu"]) - self.bell.log_peak(xp, p["tau"]))
        return Half(0.0, p["nu"], -xp.log1p(odds)), Half(0.0, p["tau"], -xp.log1p(1 / odds))

    def _heavy_tail(self, order: int) -> str:
        return f"nu <= {order} or tau <= {order}"


class TwoPieceNormal(TwoScales):
    name, bell = "SN2", NORMAL


class TwoPiecePower(TwoScales):
    name, bell = "SEP3", POWER


class TwoPieceT(TwoScales):
    name, bell = "ST3", STUDENT


class TwoPowers(TwoShapes):
    name, bell = "SEP4", POWER


class TwoDegrees(TwoShapes):
    name, bell = "ST4", STUDENT


def _either(xp: Any, is_left: Any, left: Half, right: Half) -> Half:
    """What both share is left as it is: a shape may be one number for all rows."""
    pairs = zip(left, right, strict=True)
    return Half(*(a if a is b else xp.where(is_left, a, b) for a, b in pairs))


def _placed(is_left: np.ndarray, half: Half, distance: Floats, p: NumpyParams) -> Floats:
    return p["mu"] + p["sigma"] * np.exp(half.log_scale) * np.where(is_left, -distance, distance)


_POWERS, _DEGREES = (1, 5, 0.15), (2, 20, 0.3)

declare(
    TwoPieceNormal(),
    "Two-piece normal",
    mean="μ + σm, with m = √(2/π) (ν − 1/ν)",
    variance="σ²(ν² + 1/ν² − 1 − m²)",
    special_cases={"normal": 0},
)
declare(
    TwoPiecePower(),
    "Two-piece power exponential",
    mean="μ + σm, with m = 2^(1/τ) (ν − 1/ν) Γ(2/τ) / Γ(1/τ)",
    variance="σ²(4^(1/τ) (ν² + 1/ν² − 1) Γ(3/τ) / Γ(1/τ) − m²)",
    typical={"tau": _POWERS},
    special_cases={"normal": 0, "SN2": 0},
)
declare(
    TwoPieceT(),
    "Two-piece t",
    r_names=["ST3C"],
    mean="μ + σm, with m = 2√τ (ν − 1/ν) / ((τ − 1) B(½, τ/2)), if τ > 1",
    variance="σ²((ν² + 1/ν² − 1) τ / (τ − 2) − m²) if τ > 2",
    typical={"tau": _DEGREES},
    special_cases={"normal": 1, "SN2": 1, "student_t": 0},
)
declare(
    ByMoments(
        "SST",
        (*LOCATION_SCALE, TwoScales.skew, Parameter("tau", "logshiftto2", 2.0)),
        TwoPieceT(),
    ),
    "Two-piece t, by its moments",
    mean="μ",
    variance="σ²",
    typical={"tau": (2.5, 30, 0.3)},
    special_cases={"normal": 1},
)
declare(
    TwoPowers(),
    "Power exponential with a power for each side",
    mean="μ + σm, with m = c(Γ(2/τ)/τ − Γ(2/ν)/ν) and 1/c = Γ(1 + 1/ν) + Γ(1 + 1/τ)",
    variance="σ²(c(Γ(3/τ)/τ + Γ(3/ν)/ν) − m²)",
    typical={"nu": _POWERS, "tau": _POWERS},
    special_cases={"normal": 0},
)
declare(
    TwoDegrees(),
    "Student's t with degrees of freedom for each side",
    mean="μ + σm, with m = c(1/(τ − 1) − 1/(ν − 1)), 2/c = b(ν) + b(τ) and b(ν) = √ν B(½, ν/2), "
    "if ν, τ > 1",
    variance="σ²(c(b(ν) ν/(ν − 2) + b(τ) τ/(τ − 2)) / 2 − m²) if ν, τ > 2",
    typical={"nu": _DEGREES, "tau": _DEGREES},
    special_cases={"normal": 2, "student_t": 0},
)
