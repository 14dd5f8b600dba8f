"""Links between a parameter and its additive predictor."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtr, ndtri

from jaxgamlss import _checks

# Inverse links saturate just short of the ends of their range, so that a predictor which runs
# off to infinity leaves the log density and its first three derivatives finite.
_LOG_LIMIT = 100.0


@dataclass(frozen=True)
class Link:
    """`forward` maps a parameter to its predictor; `inverse` maps back, into (lower, upper)."""

    name: str
    forward: Callable[[Array], Array]
    inverse: Callable[[Array], Array]
    lower: float = -math.inf
    upper: float = math.inf
    unitless: bool = False  # a change of 1 in the predictor is moderate, whatever the data's units

    def __reduce__(self) -> tuple[Callable[[str], "Link"], tuple[str]]:
        return get_link, (self.name,)


def _saturate(eta: Array, lower: float, upper: float) -> Array:
    """`clip` with slope 1, so that a predictor beyond a limit still feels which way to go."""
    fixed = jax.lax.stop_gradient(eta)
    return jax.lax.clamp(lower, fixed, upper) + (eta - fixed)


_LINKS = {
    link.name: link
    for link in (
        Link("identity", lambda x: x, lambda eta: eta),
        Link(
            "log",
            jnp.log,
            lambda eta: jnp.exp(_saturate(eta, -_LOG_LIMIT, _LOG_LIMIT)),
            lower=0.0,
            unitless=True,
        ),
        Link(
            "logit",
            lambda x: jnp.log(x) - jnp.log1p(-x),
            lambda eta: jax.lax.logistic(_saturate(eta, -_LOG_LIMIT, 36.0)),
            lower=0.0,
            upper=1.0,
            unitless=True,
        ),
        Link(
            "probit",
            ndtri,
            lambda eta: ndtr(_saturate(eta, -14.0, 8.0)),
            lower=0.0,
            upper=1.0,
            unitless=True,
        ),
        Link(
            "cloglog",
            lambda x: jnp.log(-jnp.log1p(-x)),
            lambda eta: -jnp.expm1(-jnp.exp(_saturate(eta, -_LOG_LIMIT, 3.58))),
            lower=0.0,
            upper=1.0,
            unitless=True,
        ),
        Link(
            "shifted_logit",
            lambda x: jnp.log(x - 1) - jnp.log(2 - x),
            lambda eta: 1 + jax.lax.logistic(_saturate(eta, -25.0, 25.0)),
            lower=1.0,
            upper=2.0,
            unitless=True,
        ),
        Link(
            "loglog",
            lambda x: -jnp.log(-jnp.log(x)),
            lambda eta: jnp.exp(-jnp.exp(-_saturate(eta, -math.log(_LOG_LIMIT), 36.0))),
            lower=0.0,
            upper=1.0,
            unitless=True,
        ),
        Link(
            "cauchit",
            lambda x: -1 / jnp.tan(math.pi * x),
            lambda eta: jnp.arctan2(1.0, -_saturate(eta, -1e15, 1e15)) / math.pi,
            lower=0.0,
            upper=1.0,
            unitless=True,
        ),
        Link(
            "logshiftto2",
            lambda x: jnp.log(x - 2),
            lambda eta: 2 + jnp.exp(_saturate(eta, -25.0, _LOG_LIMIT)),
            lower=2.0,
            unitless=True,
        ),
        Link("inverse", lambda x: 1 / x, lambda eta: 1 / eta),
        Link("sqrt", jnp.sqrt, jnp.square, lower=0.0),
        Link(
            "softplus",
            lambda x: x + jnp.log(-jnp.expm1(-x)),
            lambda eta: jax.nn.softplus(_saturate(eta, -_LOG_LIMIT, math.inf)),
            lower=0.0,
        ),
    )
}


def get_link(name: str) -> Link:
    """The link of that name."""
    return _LINKS[_checks.choice("link", name, _LINKS)]
