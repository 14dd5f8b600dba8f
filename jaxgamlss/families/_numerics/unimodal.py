"""Tails of densities that have one peak, but may fall very slowly or end in a far cliff.

The rule of `quadrature` spreads its nodes evenly, which serves only tails that fall briskly.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxgamlss.families._numerics.quadrature import Tails, _gauss_rule, by_partials, from_one_tail

_NODES = 64
_FALLS = (4.0, 42.0)  # of the log integrand, at the ends of its bulk and of all that counts
_LOG_SHORTEST, _LOG_LONGEST = -120.0, 15.0
_BISECTIONS = 16
_CLIFF = 4.0  # the length of a fall like that of exp(-exp(s))
_FLAT = 1e-4
_SUMMED, _BLENDED = 24, 8  # counts at an end of a sum, and on each side of its seam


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


def count_tails(log_mass: Callable[..., Array], y: Array, is_lower: Array, *args: Array) -> Tails:
    """The tails of a count whose `log_mass(y, *args)` is smooth between the integers too.

    The tail that `is_lower` names, which should be about the lesser, is summed at its ends and
    integrated between them, by the formula of Euler and Maclaurin.
    """
    y, is_lower, *_ = jnp.broadcast_arrays(y, is_lower, *args)
    frozen = lax.stop_gradient(args)
    outwards, first = jnp.where(is_lower, -1.0, 1.0), jnp.where(is_lower, y, y + 1)
    blend = _end_weights().reshape((-1,) + (1,) * y.ndim)
    steps = np.arange(blend.size).reshape(blend.shape)
    is_short = is_lower & (y < 2 * blend.size)
    near = jnp.where(is_short, steps <= y, blend)
    far = jnp.where(is_short, steps <= y - blend.size, blend * is_lower)

    seam = _SUMMED - 0.5
    start = jnp.where(is_short, seam, first + outwards * seam)
    at_first, at_start = log_mass(jnp.stack([first, start]), *frozen)
    s, weights = _outward_rule(
        lambda s: log_mass(start * jnp.exp(outwards * s), *frozen) + outwards * s - at_start,
        y.shape,
        jnp.where(is_lower, jnp.log(start / seam), math.inf),
    )
    between = start * jnp.exp(outwards * s)
    counts = jnp.concatenate([first + outwards * steps, steps + 0 * y, between])
    weights = jnp.concatenate([near, far, weights * between])

    @by_partials
    def total(constants: tuple[Array, ...], *args: Array) -> Array:
        counts, weights, height = constants
        return _weighted_sum(weights, log_mass(counts, *args) - height)

    constants = jnp.where(weights == 0, first, counts), weights, at_first
    return from_one_tail(is_lower, at_first + jnp.log(total(constants, *args)))


def _outward_rule(
    exponent: Callable[[Array], Array], shape: tuple[int, ...], limit: Array | float = math.inf
) -> tuple[Array, Array]:
    """Nodes and weights for exp(exponent(s)), which starts at 1, over 0 < s < limit."""
    column = (-1,) + (1,) * len(shape)

    def bisect(_: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        log_length, step = state
        is_past = ~(exponent(jnp.exp(log_length - step)) > -np.reshape(_FALLS, column))
        return jnp.where(is_past, log_length - step, log_length), step / 2

    longest = jnp.full((2, *shape), _LOG_LONGEST), jnp.asarray((_LOG_LONGEST - _LOG_SHORTEST) / 2)
    bulk, length = jnp.exp(lax.fori_loop(0, _BISECTIONS, bisect, longest)[0])
    bulk, length = jnp.minimum(bulk, 1.0), jnp.minimum(length, limit)
    # The nodes are even in log((s + bulk) / (length + cliff - s)), so they crowd at both ends.
    nodes, weights = (rule.reshape(column) for rule in _gauss_rule(_NODES))
    span = jnp.log1p(length / bulk) + jnp.log1p(length / _CLIFF)
    growth, whole = jnp.expm1(span * nodes), bulk + length + _CLIFF
    s = bulk * growth * (length + _CLIFF) / (whole + bulk * growth)
    return s, weights * span * (s + bulk) * (length + _CLIFF - s) / whole


def _weighted_sum(weights: Array, exponents: Array) -> Array:
    # Only rounding, at absurd distances, takes an exponent out of this range.
    return (weights * jnp.exp(jnp.where(abs(exponents) < 200, exponents, -200.0))).sum(0)


@cache
def _end_weights() -> np.ndarray:
    """The weights of a sum's first terms, if an integral takes over halfway between two of them.

    In central differences δ at that seam, the sum beyond it exceeds the integral by
    1 / (2 asinh(δ / 2)) - 1 / δ = δ / 24 - 17 δ³ / 5760 + ...
    """
    arcsinh = [math.comb(2 * k, k) / (-16) ** k / (2 * k + 1) for k in range(_BLENDED + 1)]
    weights, series = 1.0 * (np.arange(_SUMMED + _BLENDED) < _SUMMED), [1.0]
    for k in range(1, _BLENDED + 1):
        series.append(-np.dot(series, arcsinh[k:0:-1]))
        difference = [(-1) ** (i + 1) * math.comb(2 * k - 1, i) for i in range(2 * k)]
        weights[_SUMMED - k : _SUMMED + k] += series[k] * np.array(difference)
    return weights
