"""Skewed families with the density 2 f(z) G(nu h(z)), where f and G are symmetric and h is odd.

This is the construction of Azzalini (1985).
"""

import math
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgamlss.families._catalogue.bells import (
    NORMAL,
    POWER,
    STUDENT,
    ByMoments,
    SkewedBell,
    signed_root,
)
from jaxgamlss.families._catalogue.recast import Values
from jaxgamlss.families._declarations import declare
from jaxgamlss.families._numerics import (
    Floats,
    NumpyParams,
    Tails,
    from_one_tail,
    log_tail_integral,
)
from jaxgamlss.families._parts import Parameter, Params

_LOG_2 = math.log(2)
_FARTHEST = 1e100  # short of overflow in its square


class Weighted(SkewedBell):
    """f is the `bell`. By default G is its CDF and h(z) = z."""

    # In a small sample the likelihood often rises all the way to the half-bell at nu = ±∞.
    skew = Parameter("nu", "identity", -math.inf, regular=(-100.0, 100.0))
    # Near the normal, nu = 0 is a stationary point whatever the data, and no climb crosses it.
    # A strong skew can also be a maximum apart from a weak one.
    skew_starts = (1.5, -1.5, 4.0, -4.0)

    def log_weight(self, z: Array, nu: Array, shape: Array, rounding: float = 0.0) -> Array:
        """log G(nu h(z))."""
        return self.bell.logcdf(nu * z, shape)

    def log_knee(self, nu: Array, shape: Array) -> Array:
        """Roughly the log of the |z| at which the short tail begins to fall."""
        return -jnp.log(jnp.maximum(nu, 1.0))

    def lean(self, xp: Any, nu: Any, shape: Any) -> Any:
        """E Z / E|Z|."""
        return nu / xp.sqrt(1 + nu**2)

    def logpdf(self, y: Array, p: Params, rounding: float = 0.0) -> Array:
        scale = p["sigma"] * self._unit(p)
        z = (y - p["mu"]) / scale
        return self._standard_logpdf(z, p["nu"], self._shape(p), rounding) - jnp.log(scale)

    def tails(self, y: Array, p: Params) -> Tails:
        """Only the short tail is integrated: beyond ±z, the two tails add up to the bell's."""
        z = jnp.clip((y - p["mu"]) / (p["sigma"] * self._unit(p)), -_FARTHEST, _FARTHEST)
        z, nu, shape = jnp.broadcast_arrays(z, p["nu"], self._shape(p))
        is_left, leans_left = z < 0, nu < 0
        distance, size = jnp.where(is_left, -z, z), jnp.where(leans_left, -nu, nu)
        knee = self.log_knee(size, shape), self.bell.shoulder(shape)
        short = log_tail_integral(self._standard_logpdf, distance, -size, shape, knee=knee)
        both = _LOG_2 + self.bell.logcdf(-distance, shape)
        # The short tail is at most half, but for rounding at absurd distances.
        long = both + jnp.log1p(-jnp.exp(jnp.where(short - both < -0.5, short - both, -_LOG_2)))
        return from_one_tail(is_left, jnp.where(is_left == leans_left, long, short))

    def quantile(self, below: Floats, above: Floats, p: NumpyParams) -> Floats:
        # The search is slow, and rows with the same shapes can share it.
        shapes = [parameter.name for parameter in self.parameters[2:]]
        columns = np.stack([below, above, *(p[name] for name in shapes)])
        (below, above, *values), position = np.unique(columns, axis=1, return_inverse=True)
        standard = {"mu": np.zeros_like(below), "sigma": np.ones_like(below)}
        z = super().quantile(below, above, standard | dict(zip(shapes, values, strict=True)))
        return p["mu"] + p["sigma"] * z[position.ravel()]

    def sample(self, rng: np.random.Generator, size: int, p: NumpyParams) -> Floats:
        """A draw from the bell is positive with the probability G(nu h(|z|))."""
        shape = np.broadcast_to(self._shape(p), size)
        distance = self.bell.draw_distance(rng, shape)
        is_positive = self.draw_skewer(rng, distance, shape) < p["nu"]
        return p["mu"] + p["sigma"] * self._unit(p) * np.where(is_positive, distance, -distance)

    def draw_skewer(self, rng: np.random.Generator, z: Floats, shape: Floats) -> Floats:
        """A draw from G, divided by h(z)."""
        return rng.choice([-1.0, 1.0], z.size) * self.bell.draw_distance(rng, shape) / z

    def standard_moments(self, xp: Any, p: Values) -> tuple[Any, Any]:
        """Skewing changes no moment of |Z|."""
        shape, unit = self._shape(p), self._unit(p)
        first, second = self.bell.absolute_moments(xp, shape)
        mean = first * self.lean(xp, p["nu"], shape)
        return unit * mean, unit**2 * (second - mean**2)

    def cautions(self, params: NumpyParams) -> list[str]:
        is_near = (np.abs(params["nu"]) < 1) & self.bell.is_nearly_normal(self._shape(params))
        if not np.all(is_near):
            return []
        return [
            "The fit is near the normal at nu = 0, where this family's information is singular, "
            "so Wald statistics overstate the evidence for skewness. Compare likelihoods, or use "
            "a two-piece family such as 'SN2'."
        ]

    def _standard_logpdf(self, z: Array, nu: Array, shape: Array, rounding: float = 0.0) -> Array:
        weight = self.log_weight(z, nu, shape, rounding)
        return _LOG_2 + self.bell.logpdf(z, shape, rounding) + weight

    def _unit(self, p: Values) -> Any:
        """The bell's scale in units of sigma. The power exponential is exp(-|z|^tau / tau)."""
        return p["tau"] ** (1 / p["tau"]) if self.bell is POWER else 1.0


class SkewNormal(Weighted):
    name, bell = "SN1", NORMAL


class SkewPower(Weighted):
    name, bell = "SEP1", POWER

    def lean(self, xp: Any, nu: Any, shape: Any) -> Any:
        return np.sign(nu) * _gamma_ratio_cdf(1 / shape, 2 / shape, shape * np.log(abs(nu)))


class NormalSkewedPower(Weighted):
    """G is normal, and h(z) is sign(z) √(2 |z|^tau / tau) (DiCiccio and Monti 2004)."""

    name, bell = "SEP2", POWER

    def log_weight(self, z: Array, nu: Array, shape: Array, rounding: float = 0.0) -> Array:
        return NORMAL.logcdf(nu * math.sqrt(2) * signed_root(z, shape, rounding), shape)

    def log_knee(self, nu: Array, shape: Array) -> Array:
        return -jnp.log1p(nu**2) / shape

    def lean(self, xp: Any, nu: Any, shape: Any) -> Any:
        return np.sign(nu) * _gamma_ratio_cdf(0.5, 2 / shape, 2 * np.log(abs(nu)))

    def draw_skewer(self, rng: np.random.Generator, z: Floats, shape: Floats) -> Floats:
        return rng.standard_normal(z.size) / np.sqrt(2 * z**shape)


class SkewT(Weighted):
    name, bell = "ST1", STUDENT

    def lean(self, xp: Any, nu: Any, shape: Any) -> Any:
        """sign(nu) E (1 + V² / (nu² tau))^((1 - tau) / 2) for a t variable V, summed over log V."""
        size, step, total = np.maximum(abs(nu), 1e-100), 0.15, 0.0
        for v in np.exp(np.arange(-36, 36, step)):
            v = v * np.minimum(size, 1.0)
            falls = (shape + 1) * np.log1p(v**2 / shape)
            falls += (shape - 1) * np.log1p((v / size) ** 2 / shape)
            total += v * np.exp(-falls / 2)
        return np.sign(nu) * 2 * step * np.exp(STUDENT.log_peak(np, shape)) * total


class ScaledSkewNormal(Weighted):
    """A skew normal divided by √(χ² / tau): the skew t of Azzalini and Capitanio (2003)."""

    name, bell = "ST2", STUDENT

    def log_weight(self, z: Array, nu: Array, shape: Array, rounding: float = 0.0) -> Array:
        return STUDENT.logcdf(nu * z * jnp.sqrt((1 + 1 / shape) / (1 + z**2 / shape)), shape + 1)

    def draw_skewer(self, rng: np.random.Generator, z: Floats, shape: Floats) -> Floats:
        return rng.standard_t(shape + 1) * np.sqrt((shape / z**2 + 1) / (shape + 1))


def _gamma_ratio_cdf(a: Any, b: Any, log_ratio: Any) -> Any:
    """P(A / B < exp(log_ratio)) for gamma variables with those shapes."""
    from scipy.special import betainc, betaln, expit

    # The first term of DLMF 8.17.7 serves where the lesser of x and 1 - x could underflow.
    is_low = log_ratio < 0
    own, log_lesser = np.where(is_low, a, b), -abs(log_ratio)
    leading = np.exp(own * log_lesser - betaln(a, b)) / own
    tail = np.where(log_lesser < -100, leading, betainc(own, a + b - own, expit(log_lesser)))
    return np.where(is_low, tail, 1 - tail)


_SLANTS, _POWERS, _DEGREES = (-5, 5, 0.5), (1, 5, 0.15), (2, 20, 0.3)
_POWER_VARIANCE = "σ²(τ^(2/τ) Γ(3/τ) / Γ(1/τ) − m²)"

declare(
    SkewNormal(),
    "Azzalini's skew normal",
    mean="μ + σm, with m = ν √(2 / (π(1 + ν²)))",
    variance="σ²(1 − m²)",
    typical={"nu": _SLANTS},
    special_cases={"normal": 0},
)
declare(
    ByMoments("skewnormal", SkewNormal().parameters, SkewNormal()),
    "Azzalini's skew normal, by its moments",
    mean="μ",
    variance="σ²",
    typical={"nu": _SLANTS},
    special_cases={"normal": 0},
)
declare(
    SkewPower(),
    "Power exponential, skewed by its own CDF",
    mean="μ + σm, with m = ±τ^(1/τ) I(1 / (1 + abs(ν)^−τ); 1/τ, 2/τ) Γ(2/τ) / Γ(1/τ)",
    variance=_POWER_VARIANCE,
    typical={"nu": _SLANTS, "tau": _POWERS},
    special_cases={"normal": 0, "SN1": 0},
)
declare(
    NormalSkewedPower(),
    "Power exponential, skewed by a normal CDF",
    r_names=["SEP"],
    mean="μ + σm, with m = ±τ^(1/τ) I(ν² / (1 + ν²); ½, 2/τ) Γ(2/τ) / Γ(1/τ)",
    variance=_POWER_VARIANCE,
    typical={"nu": _SLANTS, "tau": _POWERS},
    special_cases={"normal": 0, "SN1": 0},
)
declare(
    SkewT(),
    "Student's t, skewed by its own CDF",
    typical={"nu": _SLANTS, "tau": _DEGREES},
    special_cases={"normal": 1, "SN1": 1, "student_t": 0},
)
declare(
    ScaledSkewNormal(),
    "Azzalini and Capitanio's skew t",
    mean="μ + σm, with m = 2ν √(τ / (1 + ν²)) / ((τ − 1) B(½, τ/2)), if τ > 1",
    variance="σ²(τ / (τ − 2) − m²) if τ > 2",
    typical={"nu": _SLANTS, "tau": _DEGREES},
    special_cases={"normal": 1, "SN1": 1, "student_t": 0},
)
