"""Sums over counts by a rule of fixed size, and the parts of their terms.

A short run of counts is summed term by term. A long one has exact terms at both ends, and between
them an integral with the Euler-Maclaurin corrections (DLMF 2.10.1), in central differences. The
counts and weights carry no derivative, so autodiff goes through a sum to any order.
"""

import math
from collections.abc import Callable
from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxgamlss.families._numerics.quadrature import _gauss_rule
from jaxgamlss.families._numerics.special import HALF_LOG_2PI, polynomial, stirling_error

_EXACT = 12  # the terms at each end that the integral leaves out
_REACH = 8  # the differences use this many terms on each side of the integral's end
_CUTOFF = -38.0  # the log of the share of a sum that may be left out
_LOG_FARTHEST = 700.0
_BISECTIONS = 13
_DEVIANCE_SERIES = [2 / n for n in range(3, 19, 2)]


def summation_rule(
    log_term: Callable[[Array], Array],
    peak: Array,
    run: tuple[ArrayLike, ArrayLike],
    support: tuple[ArrayLike, ArrayLike],
    order: int = 32,
) -> tuple[Array, Array]:
    """Points and weights, on a new first axis, that sum the terms of the counts of `run`.

    Both ends of `run` count. `log_term` must be smooth between the counts of `support`, at whose
    ends it may be singular. `peak` is a count of the run whose term is among its largest, and terms
    that have become negligible beside that one must stay so further out. `order` counts the
    nodes on each side of it.
    """
    size = 2 * (_EXACT + _REACH + order)
    peak, first, last, lower, upper = jnp.broadcast_arrays(peak, *run, *support)
    low, high = _window(log_term, peak, first, last)
    is_short = high - low < size

    def column(values: np.ndarray) -> np.ndarray:
        return values.reshape((-1,) + (1,) * peak.ndim)

    # The integral is over the logit of the place in the support, which moves singularities away.
    start, length = low + (_EXACT - 0.5), jnp.where(is_short, 1.0, high - low + 1 - 2 * _EXACT)
    before, after = low - lower + _EXACT, upper - high + _EXACT
    span, to_peak = (
        jnp.log1p(x / before) + jnp.log1p(x / (length - x + after))
        for x in (length, jnp.clip(peak - start, 0.0, length))
    )
    # Two Gauss rules meet near the peak, so that their nodes crowd there.
    joint = jnp.clip(to_peak / span, 0.25, 0.75)
    nodes, weights = (column(np.tile(x, 2)) for x in _gauss_rule(order))
    is_second = column(np.arange(2 * order) >= order)
    width = span * jnp.where(is_second, 1 - joint, joint)
    growth = jnp.expm1(is_second * span * joint + width * nodes)
    shrink = 1 / (1 + (growth + 1) * (before / (length + after)))
    slope = before * (growth + 1) * shrink**2 * (1 + before / (length + after))

    ends = jnp.broadcast_to(column(_end_weights()), (_EXACT + _REACH, *peak.shape))
    inwards = column(np.arange(len(ends)))
    points = jnp.concatenate([low + inwards, start + before * growth * shrink, high - inwards])
    shares = jnp.concatenate([ends, width * weights * slope, ends])
    each = low + column(np.arange(size))
    points = jnp.where(is_short, jnp.minimum(each, last), points)
    return lax.stop_gradient((points, jnp.where(is_short, each <= last, shares)))


def _window(log_term: Callable[[Array], Array], peak: Array, first: Array, last: Array) -> Array:
    """The counts below and above `peak` beyond which the terms together are negligible."""
    least = log_term(peak) + _CUTOFF
    outwards = np.reshape([-1.0, 1.0], (2,) + (1,) * peak.ndim)

    def count(log_distance: Array) -> Array:
        return jnp.clip(peak + outwards * jnp.ceil(jnp.exp(log_distance) + 1), first, last)

    def bisect(_: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        far, step = state
        trial = count(far - step)
        # In a long tail, a term stands for about as many as its distance from the peak.
        is_small = log_term(trial) + jnp.log1p(abs(trial - peak)) < least
        return jnp.where(is_small, far - step, far), step / 2

    start = jnp.full((2, *peak.shape), _LOG_FARTHEST), jnp.asarray(_LOG_FARTHEST / 2)
    return count(lax.fori_loop(0, _BISECTIONS, bisect, start)[0])


@cache
def _end_weights() -> np.ndarray:
    """For terms exp(-rk), the midpoint sum exceeds the integral by 1/δ - 1/r, with δ = 2 sinh(r/2).

    That is a series in δ, whose odd powers are central differences.
    """
    arcsinh = [math.comb(2 * j, j) / (-16) ** j / (2 * j + 1) for j in range(_REACH + 1)]
    reciprocal, weights = [1.0], np.repeat([1.0, 0.0], [_EXACT, _REACH])
    for j in range(1, _REACH + 1):
        reciprocal.append(-np.dot(arcsinh[j:0:-1], reciprocal))
        difference = [(-1) ** i * math.comb(2 * j - 1, i) for i in range(2 * j)]
        weights[_EXACT - j : _EXACT + j] -= reciprocal[j] * np.array(difference)
    return weights


def log_sum(weights: Array, log_terms: Array) -> Array:
    """The log of a rule's sum. It keeps its digits where the first term is 1 and the rest tiny."""
    top = lax.stop_gradient(log_terms.max(0))
    return top + log_excess(less_one(weights * jnp.exp(log_terms - top)))


def less_one(terms: Array) -> Array:
    """Their sum less 1, which is taken from the first."""
    return (terms - np.eye(len(terms), 1).reshape((-1,) + (1,) * (terms.ndim - 1))).sum(0)


def log_excess(excess: Array) -> Array:
    """log(1 + excess), for terms of which the largest is 1."""
    # Only rounding, at counts beyond 1e15, lets the rule's negative weights prevail.
    return jnp.log1p(jnp.where(excess < -0.5, 0.0, excess))


def log_saturated(count: Array) -> Array:
    """The log of the Poisson probability of a count, at a mean equal to it."""
    positive = jnp.where(count > 0, count, 1.0)
    stirling = 0.5 * jnp.log(positive) + HALF_LOG_2PI + stirling_error(positive)
    return jnp.where(count > 0, -stirling, 0.0)


def half_deviance(count: Array, mean: Array, gap: Array) -> Array:
    """count log(count / mean) - gap, where gap = count - mean. Only `mean` carries derivatives.

    Near the mean it is a series in gap / (count + mean), from log x = 2 artanh((x - 1) / (x + 1)).
    """
    return _half_deviance(lax.stop_gradient(count), mean, lax.stop_gradient(gap))


@jax.custom_jvp
def _half_deviance(count: Array, mean: Array, gap: Array) -> Array:
    ratio = gap / (count + mean)
    near = ratio * (gap + count * ratio**2 * polynomial(_DEVIANCE_SERIES, ratio**2))
    far = jnp.where(count > 0, count * jnp.log(count / mean), 0.0) - gap
    return jnp.where(abs(ratio) < 0.1, near, far)


def _deviance_change(change: Array, _: Array, count: Array, mean: Array, gap: Array) -> Array:
    # The bracket's first part is 0, and gives `gap` its slope in `mean`.
    return (mean - lax.stop_gradient(mean) - gap) / mean * change


_half_deviance.defjvps(None, _deviance_change, None)
