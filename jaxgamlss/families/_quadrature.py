"""Tail probabilities by fixed quadrature rules, in logs.

A rule of fixed size is as accurate in the integral's derivatives as in its value, and autodiff
goes through it to any order. A continued fraction would need more terms as its shapes grow.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxgamlss.families._special import log1mexp

Tails = tuple[Array, Array]
"""log P(Y <= y) and log P(Y > y)."""

_NODES = 56
_CUTOFF = -42.0  # the log of the share of its first value at which an integrand is dropped
_LOG_SHORTEST, _LOG_LONGEST = -700.0, 5.0
_BISECTIONS = 14
_NARROW = -1e-3


@cache
def _gauss_rule(size: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights on (0, 1)."""
    nodes, weights = np.polynomial.legendre.leggauss(size)
    return (nodes + 1) / 2, weights / 2


def log_integral(exponent: Callable[..., Array], *args: Any, log_limit: Any = None) -> Array:
    """log of the integral of exp(exponent(s, *args)) over 0 < s < limit.

    The exponent starts at 0, hardly rises, and falls at least as fast as -s/2 if there is no
    limit. Everything that is differentiated must be among `args`.
    """
    frozen = lax.stop_gradient(args)
    zero = jnp.zeros(jnp.broadcast_shapes(*map(jnp.shape, jax.tree.leaves((args, log_limit)))))
    top = zero + (_LOG_LONGEST if log_limit is None else lax.stop_gradient(log_limit))

    def bisect(_: Array, ends: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (ends[0] + ends[1]) / 2
        short = exponent(jnp.exp(middle), *frozen) > _CUTOFF
        return jnp.where(short, middle, ends[0]), jnp.where(short, ends[1], middle)

    log_length = lax.fori_loop(0, _BISECTIONS, bisect, (jnp.minimum(_LOG_SHORTEST, top), top))[1]
    if log_limit is not None:
        log_length = jnp.where(log_length < top, log_length, log_limit)
    length = jnp.exp(log_length)

    def add(total: Array, rule: tuple[Array, Array]) -> tuple[Array, None]:
        value = exponent(length * rule[0], *args)
        # Only rounding, at absurd distances, takes the exponent out of this range.
        return total + rule[1] * jnp.exp(jnp.where(abs(value) < 100, value, _CUTOFF)), None

    total = lax.scan(jax.checkpoint(add, prevent_cse=False), zero, _gauss_rule(_NODES))[0]
    return log_length + jnp.log(total)


def concave_tails(log_density: Callable[..., Array], t: Array, *args: Any) -> Tails:
    """The tails at `t` of a log-concave density `log_density(t, *args)` on the real line."""
    t = jnp.broadcast_arrays(t, *jax.tree.leaves(args))[0]
    frozen, at = lax.stop_gradient((args, t))
    rising = jax.jvp(lambda t: log_density(t, *frozen), (at,), (jnp.ones_like(at),))[1] > 0
    outwards, height = jnp.where(rising, -1.0, 1.0), log_density(t, *args)

    def exponent(s: Array, t: Array, height: Array, args: tuple[Any, ...]) -> Array:
        return log_density(t + outwards * s, *args) - height

    return from_one_tail(rising, height + log_integral(exponent, t, height, args))


def from_one_tail(is_lower: Array, tail: Array) -> Tails:
    """Both tails, from the one that was computed."""
    tail = jnp.where(tail >= 0, -1e-17, tail)  # rounding can carry it past certainty
    other = log1mexp(tail)
    return jnp.where(is_lower, tail, other), jnp.where(is_lower, other, tail)


def log_difference(whole: Array, excess: Array) -> Array:
    """log(exp(whole) - exp(excess)), or -inf if nothing is left."""
    empty = excess >= whole
    return jnp.where(empty, -math.inf, whole + log1mexp(jnp.where(empty, -1.0, excess - whole)))


def log_narrow_integral(
    log_density: Callable[[Array], Array],
    lower: Array,
    log_width: Array,
    whole: Array,
    excess: Array,
) -> Array:
    """`log_difference` of two tails or, where they cancel, the density's integral between them."""
    narrow = (excess - whole > _NARROW) & jnp.isfinite(log_width)
    nodes, weights = (rule.reshape((-1,) + (1,) * narrow.ndim) for rule in _gauss_rule(4))
    log_width = jnp.where(jnp.isfinite(log_width), log_width, 0.0)
    heights = jnp.where(narrow, log_density(lower + jnp.exp(log_width) * nodes), 0.0)
    integral = log_width + jax.nn.logsumexp(heights + np.log(weights), axis=0)
    return jnp.where(narrow, integral, log_difference(whole, jnp.where(narrow, -math.inf, excess)))
