"""Ordered categories, as the intervals into which thresholds cut a latent variable."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgamlss.families._catalogue.categories import Categories
from jaxgamlss.families._catalogue.normal import LOCATION_SCALE
from jaxgamlss.families._declarations import declare
from jaxgamlss.families._numerics import (
    HALF_LOG_2PI,
    NumpyParams,
    Tails,
    hazard_tails,
    log1mexp,
    normal_tails,
)
from jaxgamlss.families._parts import Moments, Parameter, Params, Start

_NARROW = 0.03  # below it, the series for a normal interval is exact to 3e-15
_FAR_SCALE = 3.0  # in log(sigma)


def _logistic_tails(z: Array) -> Tails:
    return -jax.nn.softplus(-z), -jax.nn.softplus(z)


def _logistic_interval(a: Array, width: Array) -> Array:
    """F(b) - F(a) = F(b) (1 - F(a)) (1 - exp(a - b))."""
    return log1mexp(-width) - jax.nn.softplus(-a - width) - jax.nn.softplus(a)


def _extreme_interval(a: Array, width: Array) -> Array:
    """F(b) - F(a) = (1 - F(a)) (1 - exp(-h)), with the hazard h = exp(b) - exp(a)."""
    return hazard_tails(a)[1] + hazard_tails(a + width + log1mexp(-width))[0]


@jax.custom_jvp
def _normal_interval(a: Array, width: Array) -> Array:
    """From the lower tail, by symmetry. Where that would cancel, with the midpoint m,

    Φ(b) - Φ(a) = w φ(m) (1 + w² He₂(m) / 24 + w⁴ He₄(m) / 1920).
    """
    middle = a + width / 2
    is_narrow = width * (1 + abs(middle)) < _NARROW
    near, wide = jnp.where(middle < 0, a + width, -a), jnp.where(is_narrow, 1.0, width)
    whole, excess = normal_tails(near)[0], normal_tails(near - wide)[0]
    m2, w2 = middle**2, jnp.where(is_narrow, width, 0.0) ** 2
    series = jnp.log1p(w2 * ((m2 - 1) / 24 + w2 * (m2 * (m2 - 6) + 3) / 1920))
    narrow = jnp.log(width) - m2 / 2 - HALF_LOG_2PI + series
    return jnp.where(is_narrow, narrow, whole + log1mexp(excess - whole))


def _normal_density_over(log_chance: Array, z: Array) -> Array:
    return jnp.exp(-(z**2) / 2 - HALF_LOG_2PI - log_chance)


# With this rule the normal's many steps are not differentiated in every pair of gaps.
@_normal_interval.defjvp
def _normal_interval_slope(values: tuple[Array, Array], moves: tuple[Array, Array]) -> Tails:
    """In a, it is (φ(b) - φ(a)) / P, written from the greater density. In the width, φ(b) / P."""
    (a, width), chance = values, _normal_interval(*values)
    middle = a + width / 2
    side, near = jnp.where(middle < 0, -1.0, 1.0), jnp.where(middle < 0, a + width, a)
    in_a = side * _normal_density_over(chance, near) * jnp.expm1(-side * width * middle)
    return chance, in_a * moves[0] + _normal_density_over(chance, a + width) * moves[1]


class _Latent(NamedTuple):
    tails: Callable[[Array], Tails]
    interval: Callable[[Array, Array], Array]  # log P(a < Z <= a + width)
    mean: float
    sd: float


LATENTS = {
    "logit": _Latent(_logistic_tails, _logistic_interval, 0.0, math.pi / math.sqrt(3)),
    "probit": _Latent(normal_tails, _normal_interval, 0.0, 1.0),
    "cloglog": _Latent(hazard_tails, _extreme_interval, -np.euler_gamma, math.pi / math.sqrt(6)),
}


@dataclass(frozen=True, repr=False)
class Ordinal(Categories):
    """P(Y <= category k) = F((gap2 + ... + gapk - mu) / sigma), where F inverts the `link`.

    So `gapk` is the width of the k-th category, and the first threshold is in mu's intercept.
    """

    link: str = "logit"
    is_ordered = True

    @property
    def name(self) -> str:
        return "ordinal" if self.link == "logit" else f"ordinal_{self.link}"

    @property
    def gaps(self) -> list[str]:
        return [f"gap{k}" for k in range(2, len(self.labels))]

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (*LOCATION_SCALE, *map(Parameter, self.gaps))

    def may_have(self, parameter: str) -> bool:
        return bool(re.fullmatch(r"mu|sigma|gap\d+", parameter))

    def starts(self, y: Moments) -> list[Start]:
        """As if the codes were the latent variable, rounded."""
        latent = LATENTS[self.link]
        gap = latent.sd / jnp.sqrt(y.var + 0.25)
        mu = (y.mean - self.codes[0] - 0.5) * gap - latent.mean
        return [{"mu": mu, "sigma": 1.0, **dict.fromkeys(self.gaps, gap)}]

    def logpdf(self, y: Array, p: Params) -> Array:
        latent, width = LATENTS[self.link], jnp.ones_like(y)
        for code, gap in zip(self.codes[1:], self.gaps, strict=False):
            width = jnp.where(y == code, p[gap], width)
        lower = self._threshold(y - 1, p)  # for the first category, its upper threshold
        below, above = latent.tails(lower)
        inner = latent.interval(lower, width / p["sigma"])
        return jnp.where(y == self.codes[0], below, jnp.where(y == self.codes[-1], above, inner))

    def tails(self, y: Array, p: Params) -> Tails:
        return LATENTS[self.link].tails(self._threshold(y, p))

    def _threshold(self, y: Array, p: Params) -> Array:
        """The standardised one above the category `y`."""
        total = jnp.zeros_like(y)
        for code, gap in zip(self.codes[1:], self.gaps, strict=False):
            total += jnp.where(y >= code, p[gap], 0.0)
        return (total - p["mu"]) / p["sigma"]

    def cautions(self, params: NumpyParams) -> list[str]:
        if not (abs(np.log(params["sigma"])) > _FAR_SCALE).all():
            return []
        return [
            "sigma is far from 1 in every row. It is 1 where its covariates are 0, and that sets "
            "the unit of mu and the thresholds, which are then hard to estimate. Centre them."
        ]


for _link in LATENTS:
    declare(
        Ordinal((1, 2, 3, 4), link=_link),
        f"Ordered categories, by the cumulative {_link}",
        r_names=["ocat"] * (_link == "logit"),
        # A fit gives sigma no intercept.
        typical={"mu": (-1, 3, 1.5), "sigma": (1, 1, 0.5), "gap2": (0.1, 3, 0.4)},
    )
