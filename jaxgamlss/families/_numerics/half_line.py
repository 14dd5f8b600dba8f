"""The tail of any density on the half-line that is flat near 0 and then falls."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from jaxgamlss.families._numerics.quadrature import _gauss_rule, by_partials

_NODES = 96
_CUTOFF = -40.0  # the log of the share of its height at which the integrand is dropped
_BEFORE_KNEE = 45.0  # in log x, where the integral starts at the earliest
_LOG_LARGEST = 340.0  # short of overflow in a square
_LOG_SHORTEST, _LOG_LONGEST, _BISECTIONS = -40.0, 2.0, 12


def log_tail_integral(
    log_density: Callable[..., Array], x: Array, *args: Array, knee: tuple[Any, Any]
) -> Array:
    """log of the integral of exp(log_density(t, *args)) over t > x >= 0. All have one shape.

    `knee` is roughly the log t at which the density turns, and the range of log t that this takes.
    A Gauss rule in v, where log t = centre + width sinh(v), then copes with a cusp at 0, a sharp
    shoulder and a power tail alike.
    """
    lowest, frozen, (centre, width) = lax.stop_gradient((x, args, knee))

    def point(v: Array) -> tuple[Array, Array]:
        """t, and the log of its slope in v."""
        log_t = jnp.minimum(centre + width * jnp.sinh(v), _LOG_LARGEST)
        return jnp.exp(log_t), log_t + jnp.log(width * jnp.cosh(v))

    def height(v: Array) -> Array:
        t, log_slope = point(v)
        return log_density(t, *frozen) + log_slope

    first = jnp.arcsinh(jnp.maximum(jnp.log(lowest) - centre, -_BEFORE_KNEE) / width)
    crest = jnp.maximum(first, 0.0)
    top = height(crest)

    def bisect(_: Array, ends: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (ends[0] + ends[1]) / 2
        short = height(crest + jnp.exp(middle)) - top > _CUTOFF
        return jnp.where(short, middle, ends[0]), jnp.where(short, ends[1], middle)

    ends = jnp.full_like(top, _LOG_SHORTEST), jnp.full_like(top, _LOG_LONGEST)
    length = crest - first + jnp.exp(lax.fori_loop(0, _BISECTIONS, bisect, ends)[1])
    nodes, weights = (rule.reshape((-1,) + (1,) * top.ndim) for rule in _gauss_rule(_NODES))

    def average(given: tuple[Array, ...], x: Array, *args: Array) -> Array:
        t, log_slope, top, _ = given
        return (weights * _bounded_exp(log_density(t, *args) + log_slope - top)).sum(0)

    def slope(given: tuple[Array, ...], x: Array, *args: Array) -> Array:
        *_, top, length = given
        return -jnp.exp(jnp.minimum(log_density(x, *args) - top, 300.0)) / length

    given = *point(first + length * nodes), top, length
    return top + jnp.log(length * by_partials(average, slope)(given, x, *args))


def _bounded_exp(exponent: Array) -> Array:
    """Only rounding, at absurd distances, takes a node that matters out of this range."""
    return jnp.exp(jnp.where(abs(exponent) < 100, exponent, -100.0))
