"""The symmetric families at location 0 and scale 1, with what it takes to skew them."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgamlss.families._base import Family
from jaxgamlss.families._catalogue.normal import LOCATION_SCALE, Normal
from jaxgamlss.families._catalogue.recast import Recast, Values
from jaxgamlss.families._catalogue.symmetric import PowerExponential, StudentT
from jaxgamlss.families._numerics import (
    HALF_LOG_2PI,
    Floats,
    NumpyParams,
    Tails,
    by_partials,
    log_complement,
    log_gamma,
    log_rising,
)
from jaxgamlss.families._parts import REAL, Moments, Parameter, Params, Start

_CUSP = 3e-3  # the width over which a fit rounds it off
_LOG_LARGEST_ROOT = 150.0  # short of overflow in its square


class Bell:
    """A symmetric density of Z, with one shape. `xp` is NumPy or JAX's."""

    family: Family
    shape_start: float
    regular: tuple[float, float] | None = None

    def logpdf(self, z: Array, shape: Array, rounding: float = 0.0) -> Array:
        return self.family.logpdf(z, self._standard(jnp, shape))

    def tails(self, z: Array, shape: Array) -> Tails:
        return self.family.tails(z, self._standard(jnp, shape))

    def logcdf(self, z: Array, shape: Array) -> Array:
        """As a factor of a density, it needs quadrature only for its derivatives in the shape."""
        return self._logcdf((), z, shape)

    def distance(self, log_tail: Floats, shape: Floats) -> Floats:
        """The z >= 0 that has this log probability beyond it."""
        return abs(
            self.family.quantile(log_complement(log_tail), log_tail, self._standard(np, shape))
        )

    def draw_distance(self, rng: np.random.Generator, shape: Floats) -> Floats:
        return abs(self.family.sample(rng, shape.size, self._standard(np, shape)))

    def log_peak(self, xp: Any, shape: Any) -> Any:
        """The log density at 0."""
        raise NotImplementedError

    def absolute_moments(self, xp: Any, shape: Any) -> tuple[Any, Any]:
        """E|Z| and E Z²."""
        raise NotImplementedError

    def shoulder(self, shape: Array) -> Array | float:
        """Roughly the range of log z over which the density turns from its top to its tail."""
        return 0.5

    def is_nearly_normal(self, shape: Floats) -> Any:
        return True

    def _standard(self, xp: Any, shape: Any) -> dict[str, Any]:
        return {"mu": 0.0, "sigma": 1.0, "nu": shape}

    @cached_property
    def _logcdf(self) -> Callable[..., Array]:
        return by_partials(
            lambda _, z, shape: self.tails(z, shape)[0],
            lambda _, z, shape: jnp.exp(self.logpdf(z, shape) - self.logcdf(z, shape)),
        )


class _Normal(Bell):
    """It ignores its shape."""

    family, shape_start = Normal(), 2.0

    def logcdf(self, z: Array, shape: Array) -> Array:
        return self.tails(z, shape)[0]

    def log_peak(self, xp: Any, shape: Any) -> Any:
        return -HALF_LOG_2PI

    def absolute_moments(self, xp: Any, shape: Any) -> tuple[Any, Any]:
        return math.sqrt(2 / math.pi), 1.0


class _Student(Bell):
    family, shape_start = StudentT(), 5.0

    def log_peak(self, xp: Any, shape: Any) -> Any:
        if xp is not np:
            return log_rising(shape / 2, jnp.asarray(0.5)) - HALF_LOG_2PI
        from scipy.special import poch

        return np.log(poch(shape / 2, 0.5) / np.sqrt(math.pi * shape))

    def absolute_moments(self, xp: Any, shape: Any) -> tuple[Any, Any]:
        first = 2 * xp.exp(self.log_peak(xp, shape)) * (1 + 1 / (shape - 1))
        return xp.where(shape > 1, first, np.inf), xp.where(shape > 2, 1 + 2 / (shape - 2), np.inf)

    def is_nearly_normal(self, shape: Floats) -> Any:
        return shape > 30


class _Power(Bell):
    """Density proportional to `exp(-|z|^shape)`."""

    family, shape_start = PowerExponential(), 2.0
    regular = family.parameters[2].regular

    def logpdf(self, z: Array, shape: Array, rounding: float = 0.0) -> Array:
        # Unlike the family's own rounding this keeps the peak's height, so two halves still meet.
        return self.log_peak(jnp, shape) - signed_root(z, shape, rounding) ** 2

    def log_peak(self, xp: Any, shape: Any) -> Any:
        return -math.log(2) - _log_gamma(xp, 1 + 1 / shape)

    def absolute_moments(self, xp: Any, shape: Any) -> tuple[Any, Any]:
        return xp.exp(self._log_moment(xp, 1, shape)), xp.exp(self._log_moment(xp, 2, shape))

    def shoulder(self, shape: Array) -> Array:
        return 1 / shape

    def is_nearly_normal(self, shape: Floats) -> Any:
        return abs(shape - 2) < 0.3

    def _standard(self, xp: Any, shape: Any) -> dict[str, Any]:
        return {"mu": 0.0, "sigma": xp.exp(self._log_moment(xp, 2, shape) / 2), "nu": shape}

    def _log_moment(self, xp: Any, order: int, shape: Any) -> Any:
        return _log_gamma(xp, (order + 1) / shape) - _log_gamma(xp, 1 / shape)


NORMAL, STUDENT, POWER = _Normal(), _Student(), _Power()


class SkewedBell(Family):
    """A `bell` at `mu` and `sigma`, skewed by `nu`. `tau` is the bell's shape, if it has one."""

    bell: Bell
    support = REAL

    @property
    def skew(self) -> Parameter:
        raise NotImplementedError

    @property
    def skew_starts(self) -> tuple[float, ...]:
        raise NotImplementedError

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        tail = () if self.bell is NORMAL else (Parameter("tau", regular=self.bell.regular),)
        return *LOCATION_SCALE, self.skew, *tail

    def starts(self, y: Moments) -> list[Start]:
        def start(nu: float) -> Start:
            shapes = {"nu": nu} | ({} if self.bell is NORMAL else {"tau": self.bell.shape_start})
            mean, variance = self.standard_moments(np, shapes)
            sigma = jnp.sqrt(y.var / variance)
            return {"mu": y.mean - sigma * mean, "sigma": sigma, **shapes}

        return list(map(start, self.skew_starts))

    def logpdf(self, y: Array, p: Params, rounding: float = 0.0) -> Array:
        raise NotImplementedError

    def _rounded_logpdf(self, y: Array, p: Params) -> Array:
        return self.logpdf(y, p, _CUSP)

    def standard_moments(self, xp: Any, p: Values) -> tuple[Any, Any]:
        """The mean and variance of (Y - mu) / sigma."""
        raise NotImplementedError

    def moments(self, p: NumpyParams) -> tuple[Floats, Floats]:
        mean, variance = self.standard_moments(np, p)
        return (
            np.where(np.isfinite(mean), p["mu"] + p["sigma"] * mean, np.inf),
            np.where(np.isfinite(variance), p["sigma"] ** 2 * variance, np.inf),
        )

    def _heavy_tail(self, order: int) -> str:
        return f"tau <= {order}"

    def _shape(self, p: Values) -> Any:
        return p.get("tau", self.bell.shape_start)


class ByMoments(Recast):
    """`base` with the mean `mu` and the standard deviation `sigma`."""

    def __init__(self, name: str, parameters: tuple[Parameter, ...], base: SkewedBell) -> None:
        def to_base(xp: Any, p: Values) -> Values:
            mean, variance = base.standard_moments(xp, p)
            scale = p["sigma"] / xp.sqrt(variance)
            return {**p, "mu": p["mu"] - scale * mean, "sigma": scale}

        def from_base(start: Values) -> dict[str, Any]:
            mean, variance = base.standard_moments(np, start)
            scale = start["sigma"]
            return {**start, "mu": start["mu"] + scale * mean, "sigma": scale * variance**0.5}

        super().__init__(name, parameters, base, to_base, from_base)

    def moments(self, p: NumpyParams) -> tuple[Floats, Floats]:
        return p["mu"], p["sigma"] ** 2

    def cautions(self, params: NumpyParams) -> list[str]:
        return self.base.cautions(params)


def signed_root(z: Array, power: Array, rounding: float) -> Array:
    """sign(z) |z|^(power / 2), with a finite slope within `rounding` of 0."""
    size = jnp.sqrt(z**2 + rounding**2) if rounding else abs(jnp.where(z == 0, 1.0, z))
    log_root = power / 2 * jnp.log(size)
    root = jnp.exp(jnp.where(log_root < _LOG_LARGEST_ROOT, log_root, _LOG_LARGEST_ROOT))
    return (z / size if rounding else jnp.sign(z)) * root


def _log_gamma(xp: Any, x: Any) -> Any:
    if xp is not np:
        return log_gamma(x)
    from scipy.special import gammaln

    return gammaln(x)
