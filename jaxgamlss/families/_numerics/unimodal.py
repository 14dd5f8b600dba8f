"""Tails of densities that have one peak, but may fall very slowly or end in a far cliff.

The rule of `quadrature` spreads its nodes evenly, which serves only tails that fall briskly.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxgamlss.families._numerics.quadrature import _gauss_rule, by_partials

_NODES = 64
_FALLS = (4.0, 42.0)  # of the log integrand, at the ends of its bulk and of all that counts
_LOG_SHORTEST, _LOG_LONGEST = -120.0, 15.0
_BISECTIONS = 16
_CLIFF = 4.0  # the length of a fall like that of exp(-exp(s))
_FLAT = 1e-4


def outer_tail(
    log_density: Callable[..., Array], t: Array, *args: Array, given: Any = ()
) -> tuple[Array, Array]:
    """Whether `t` is left of the peak, and the log integral from `t` away from the peak.

    `log_density(t, *args, *given)` need not be normalised, and is not differentiated in `given`.
    Where it is all but flat, its left tail must be the shorter.
    """
    t = jnp.broadcast_arrays(t, *args, *given)[0]
    frozen, at = lax.stop_gradient(((*args, *given), t))
    height, slope = jax.jvp(lambda t: log_density(t, *frozen), (at,), (jnp.ones_like(at),))
    is_lower = slope > -_FLAT
    outwards = jnp.where(is_lower, -1.0, 1.0)
    s, weights = _outward_rule(lambda s: log_density(at + outwards * s, *frozen) - height, t.shape)

    @by_partials
    def total(constants: tuple[Array, ...], t: Array, *args: Array) -> Array:
        steps, weights, height, *given = constants
        return _weighted_sum(weights, log_density(t + steps, *args, *given) - height)

    return is_lower, height + jnp.log(total((outwards * s, weights, height, *given), t, *args))


def _outward_rule(
    exponent: Callable[[Array], Array], shape: tuple[int, ...]
) -> tuple[Array, Array]:
    """Nodes and weights for exp(exponent(s)), which starts at 1, over s > 0."""
    column = (-1,) + (1,) * len(shape)

    def bisect(_: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        log_length, step = state
        is_past = ~(exponent(jnp.exp(log_length - step)) > -np.reshape(_FALLS, column))
        return jnp.where(is_past, log_length - step, log_length), step / 2

    longest = jnp.full((2, *shape), _LOG_LONGEST), jnp.asarray((_LOG_LONGEST - _LOG_SHORTEST) / 2)
    bulk, length = jnp.exp(lax.fori_loop(0, _BISECTIONS, bisect, longest)[0])
    bulk = jnp.minimum(bulk, 1.0)
    # The nodes are even in log((s + bulk) / (length + cliff - s)), so they crowd at both ends.
    nodes, weights = (rule.reshape(column) for rule in _gauss_rule(_NODES))
    span = jnp.log1p(length / bulk) + jnp.log1p(length / _CLIFF)
    growth, whole = jnp.expm1(span * nodes), bulk + length + _CLIFF
    s = bulk * growth * (length + _CLIFF) / (whole + bulk * growth)
    return s, weights * span * (s + bulk) * (length + _CLIFF - s) / whole


def _weighted_sum(weights: Array, exponents: Array) -> Array:
    # Only rounding, at absurd distances, takes an exponent out of this range.
    return (weights * jnp.exp(jnp.where(abs(exponents) < 200, exponents, -200.0))).sum(0)
