"""The model of Box and Cox (1964) in its first form, with its moments on the transformed scale."""

from copy import copy
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgamlss.families._base import Family
from jaxgamlss.families._catalogue.normal import LOCATION_SCALE, SKEW_TAIL, Normal
from jaxgamlss.families._catalogue.recast import Values
from jaxgamlss.families._declarations import declare
from jaxgamlss.families._numerics import (
    HALF_LOG_2PI,
    Floats,
    NumpyParams,
    Tails,
    expm1_ratio,
    from_one_tail,
    normal_quantile,
    normal_tails,
)
from jaxgamlss.families._parts import POSITIVE, Moments, Params, Ridge, Start

_FLAT = 1e-30  # below this |sigma nu|, nothing is cut off


class OriginalBoxCox(Family):
    """`(y^nu - 1) / nu` is normal with mean `mu` and deviation `sigma`, cut off where y ends.

    gamlss leaves out the normaliser for the cut, so that its density has a mass below 1.
    """

    name = "LNO"
    parameters = (*LOCATION_SCALE, SKEW_TAIL[0])
    support = POSITIVE
    _first_power: Any = 0.0

    def starts(self, y: Moments) -> list[Start]:
        return [_start_at(y, self._first_power)]

    def _starting_from(self, fixed: Params) -> Family:
        family = copy(self)
        family._first_power = fixed.get("nu", 0.0)
        return family

    @property
    def _ridge(self) -> Ridge:
        return Ridge("identity", ("nu",), lambda p, y: -jnp.asarray(_start_at(y, p["nu"])["mu"]))

    def logpdf(self, y: Array, p: Params) -> Array:
        log_slope = (p["nu"] - 1) * jnp.log(y) - jnp.log(p["sigma"])
        log_kept = normal_tails(_cut(jnp, p)[0])[0]
        return -0.5 * _score(y, p) ** 2 - HALF_LOG_2PI + log_slope - log_kept

    def tails(self, y: Array, p: Params) -> Tails:
        # Mirrored so that the cut is at the right-hand end.
        mirrored, (end, slope) = p["nu"] > 0, _cut(jnp, p)
        z = jnp.where(mirrored, -1.0, 1.0) * _score(y, p)
        inner, kept = (normal_tails(x)[0] for x in (z, end))
        left = inner < kept + np.log(0.5)
        gap = jnp.where(left, 1.0, jnp.exp(_log_power(y, p)) / slope)
        standard = {"mu": jnp.zeros(()), "sigma": jnp.ones(())}
        outer = Normal().log_interval(jnp.where(left, 0.0, z), gap, standard)
        return from_one_tail(left != mirrored, jnp.where(left, inner, outer) - kept)

    def quantile(self, below: Floats, above: Floats, p: NumpyParams) -> Floats:
        from scipy.special import log_ndtr

        mirrored, (end, slope) = p["nu"] > 0, _cut(np, p)
        inner, outer = log_ndtr(end) + np.where(mirrored, [above, below], [below, above])
        z = normal_quantile(inner, np.logaddexp(log_ndtr(-end), outer))
        nu = np.where(mirrored, slope, -slope) / p["sigma"]
        # Next to the cut 1 + nu mu - slope z cancels, and the gap comes from the density instead.
        log_gap = outer + HALF_LOG_2PI + end**2 / 2
        is_near = log_gap + np.log1p(abs(end)) < -11
        near = log_gap - end * np.exp(log_gap) / 2 + np.log(slope)
        log_power = np.where(is_near, near, np.log1p(nu * p["mu"] - slope * z))
        return np.exp(log_power / nu)

    def moments(self, p: NumpyParams) -> tuple[Floats, Floats]:
        # With nu < 0 the upper tail falls as y^nu, however little mass it holds.
        mean, variance = super().moments(p)
        index = np.where(p["nu"] < 0, -p["nu"], np.inf)
        return np.where(index > 1, mean, np.inf), np.where(index > 2, variance, np.inf)

    def _heavy_tail(self, order: int) -> str:
        return f"-{order} <= nu < 0, however little mass the upper tail holds"


def _start_at(y: Moments, nu: Any) -> Start:
    """The transform of the geometric mean, and its deviation by the delta method."""
    power = nu * y.log_mean
    sigma = jnp.exp(power) * jnp.sqrt(y.log_var)
    return {"mu": y.log_mean * expm1_ratio(power), "sigma": sigma, "nu": nu}


def _log_power(y: Array, p: Params) -> Array:
    """log y^nu, short of overflow."""
    power = p["nu"] * jnp.log(y)
    return jnp.where(power > 300, 300.0, power)


def _score(y: Array, p: Params) -> Array:
    return (jnp.log(y) * expm1_ratio(_log_power(y, p)) - p["mu"]) / p["sigma"]


def _cut(xp: Any, p: Values) -> tuple[Any, Any]:
    """The mirrored score at which y ends, and |sigma nu|."""
    slope = abs(p["sigma"] * p["nu"])
    slope = xp.where(slope < _FLAT, _FLAT, slope)
    return (1 + p["nu"] * p["mu"]) / slope, slope


declare(
    OriginalBoxCox(),
    "Box-Cox normal, with μ and σ on the transformed scale",
    typical={"mu": (1, 3, 0.4), "sigma": (0.05, 0.6, 0.3), "nu": (-0.2, 1.2, 0.1)},
    special_cases={"lognormal": 0},
)
