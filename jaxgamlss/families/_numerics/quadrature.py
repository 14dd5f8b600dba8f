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
from jax.custom_derivatives import SymbolicZero

from jaxgamlss.families._numerics.special import log1mexp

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


def log_integral(
    exponent: Callable[..., Array], *args: Any, given: Any = (), log_limit: Any = None
) -> Array:
    """log of the integral of exp(exponent(s, *args, *given)) over 0 < s < limit.

    The exponent starts at 0, hardly rises, and falls at least as fast as -s/2 if there is no
    limit. It may use no other arrays than `args`, which are differentiated, and `given`.
    """
    frozen, given = lax.stop_gradient((args, given))
    zero = jnp.zeros(jax.eval_shape(exponent, 0.0, *frozen, *given).shape)
    top = zero + (_LOG_LONGEST if log_limit is None else lax.stop_gradient(log_limit))

    def bisect(_: Array, ends: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (ends[0] + ends[1]) / 2
        short = exponent(jnp.exp(middle), *frozen, *given) > _CUTOFF
        return jnp.where(short, middle, ends[0]), jnp.where(short, ends[1], middle)

    log_length = lax.fori_loop(0, _BISECTIONS, bisect, (jnp.minimum(_LOG_SHORTEST, top), top))[1]
    nodes, weights = (rule.reshape((-1,) + (1,) * top.ndim) for rule in _gauss_rule(_NODES))

    def average(length: Array, *rest: Any) -> Array:
        value = exponent(length * nodes, *rest)
        # Only rounding, at absurd distances, takes the exponent out of this range.
        return (weights * jnp.exp(jnp.where(abs(value) < 100, value, _CUTOFF))).sum(0)

    if log_limit is None:
        total = by_partials(lambda own, *x: average(own[0], *x, *own[1:]))
        return log_length + jnp.log(total((jnp.exp(log_length), *given), *args))
    log_length = jnp.where(log_length < top, log_length, log_limit)
    total = by_partials(lambda given, log_length, *x: average(jnp.exp(log_length), *x, *given))
    return log_length + jnp.log(total(given, log_length, *args))


def concave_tails(
    log_density: Callable[..., Array], t: Array, *args: Any, given: Any = ()
) -> Tails:
    """The tails at `t` of a log-concave density `log_density(t, *args, *given)` on the reals."""
    t, *_ = jnp.broadcast_arrays(t, *args)
    frozen, at = lax.stop_gradient(((*args, *given), t))
    height, slope = jax.jvp(lambda t: log_density(t, *frozen), (at,), (jnp.ones_like(at),))

    def exponent(s: Array, t: Array, *rest: Array) -> Array:
        *own, outwards, height = rest
        return log_density(t + outwards * s, *own) - height

    given = (*given, jnp.where(slope > 0, -1.0, 1.0), height)
    return from_one_tail(slope > 0, height + log_integral(exponent, t, *args, given=given))


def by_partials(
    function: Callable[..., Array], slope: Callable[..., Array] | None = None
) -> Callable[..., Array]:
    """An elementwise `function(constants, *args)`, differentiated one partial at a time.

    Each partial derivative is taken once, in forward mode. So its inner sums are not repeated
    for every predictor, and reverse mode passes loops whose length is known only at run time.
    `slope` is the derivative in the first of `args`, if that has a closed form.
    """

    @cache
    def plain(positions: tuple[int, ...]) -> Callable[..., Array]:
        if not positions:
            return jax.jit(function)
        if slope and positions == (0,):
            return jax.jit(slope)
        lower, i = plain(positions[:-1]), positions[-1]

        def derivative(constants: Any, *args: Array) -> Array:
            def along(x: Array) -> Array:
                return lower(constants, *args[:i], x, *args[i + 1 :])

            return jax.jvp(along, (args[i],), (jnp.ones_like(args[i]),))[1]

        return jax.jit(derivative)

    @cache
    def partial(positions: tuple[int, ...]) -> Callable[..., Array]:
        def rule(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
            value = wrapped(*primals)
            changes = [
                partial(tuple(sorted((*positions, i))))(*primals) * dx
                for i, dx in enumerate(tangents[1:])
                if not isinstance(dx, SymbolicZero)
            ]
            return value, sum(changes[1:], changes[0]) if changes else jnp.zeros_like(value)

        wrapped = jax.custom_jvp(plain(positions))
        wrapped.defjvp(rule, symbolic_zeros=True)
        return wrapped

    return partial(())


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
