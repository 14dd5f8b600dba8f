"""Bessel's K and Tricomi's U, as integrals over one peak whose extent has a closed form.

The nodes are held still under differentiation, so that each derivative is one more sum over them.
Nothing loops, and the cost is the same for all arguments.
"""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxgamlss.families._numerics.protocol import Floats
from jaxgamlss.families._numerics.quadrature import _gauss_rule, by_partials
from jaxgamlss.families._numerics.special import HALF_LOG_2PI, polynomial, stirling_error

_FALL = 42.0  # of the log integrand, from its peak to where it is dropped
_LEFT_NODES, _RIGHT_NODES = 40, 24
_EXCESS_SERIES = [1 / math.factorial(i) for i in range(2, 13)]


@jax.jit
def log_scaled_bessel_k(order: Array, log_x: Array) -> Array:
    """log(exp(x) K(x)) of any real order, for |log x| < 600.

    K is the integral of cosh(order t) exp(-x cosh t) over t > 0 (DLMF 10.32.9).
    """
    order = jnp.where(order < 0, -order, order)
    nu, x = lax.stop_gradient((order, jnp.exp(log_x)))
    # Under a small order the peak is a plateau, and the rule is centred where that ends.
    raised = jnp.maximum(nu, 1.0)
    radius = jnp.hypot(raised, x)
    knee = jnp.log1p(raised / x * (1 + raised / (radius + x)))  # asinh(raised / x)
    left = jnp.minimum(_exp_reach(_FALL / nu), _cosh_reach(jnp, _FALL / x * (radius + raised) / x))
    extent = knee, jnp.minimum(left, knee), _cosh_reach(jnp, _FALL / radius)
    height = order * knee - jnp.exp(log_x) * (2 * _sinh(knee / 2) ** 2)
    return height + jnp.log(_bessel_sum(extent, order, log_x) / 2)


@by_partials
def _bessel_sum(extent: tuple[Array, Array, Array], order: Array, log_x: Array) -> Array:
    knee, left, right = extent
    s, weights = _peak_rule(left, right, 1.0)
    rise = 2 * _sinh(knee + s / 2) * _sinh(s / 2)  # cosh(knee + s) - cosh(knee)
    mirrored = jnp.exp(-2 * order * (knee + s))
    return (weights * _bounded_exp(order * s - jnp.exp(log_x) * rise) * (1 + mirrored)).sum(0)


def draw_log_gig(rng: np.random.Generator, order: Floats, x: Floats) -> Floats:
    """Draws from the density exp(order t - x cosh t) / 2K(x).

    It is log-concave, so it lies under a flat top with exponential sides (Devroye 2014).
    """
    nu, radius = abs(order), np.hypot(order, x)
    rest = x * (x / (radius + nu))  # radius - nu

    def fall(s: Floats, rows: Any) -> Floats:
        return nu[rows] * (np.expm1(s) - s) + 2 * rest[rows] * np.sinh(s / 2) ** 2

    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        left = np.minimum(_exp_reach(1 / nu), _cosh_reach(np, 1 / rest))
        ends = np.stack([-left, _cosh_reach(np, 1 / radius)])
        falls = fall(ends, slice(None))
        areas = np.cumsum([*(abs(ends) * np.exp(-falls) / falls), ends[1] - ends[0]], axis=0)
        draws, rows = np.full(nu.size, np.nan), np.flatnonzero(np.isfinite(areas[2]))
        while rows.size:
            piece = (rng.random(rows.size) * areas[2, rows] > areas[:2, rows]).sum(0)
            end, at_end = ends[piece % 2, rows], falls[piece % 2, rows]
            depth = at_end + rng.standard_exponential(rows.size)
            s = np.where(piece == 2, rng.uniform(*ends[:, rows]), end * depth / at_end)
            draws[rows] = s
            kept = fall(s, rows) < depth * (piece < 2) + rng.standard_exponential(rows.size)
            rows = rows[~kept]
    return np.where(order < 0, -1, 1) * (np.arcsinh(nu / x) + draws)


@jax.jit
def log_gamma_moment(power: Array, log_shape: Array, log_r: Array) -> Array:
    """log E[(1 + r G)^power] for power >= 0, where G is gamma with mean 1.

    For the shape a and z = a / r, it is z^a U(a, a + power + 1, z) (DLMF 13.4.4).
    """
    a, z = lax.stop_gradient((jnp.exp(log_shape), jnp.exp(log_shape - log_r)))
    raised = jnp.maximum(a, 1.0)
    # The integrand in log G peaks where u = r G solves z u = a + power u / (1 + u).
    linear = power + raised - z
    total = abs(linear) + jnp.hypot(linear, 2 * jnp.sqrt(raised) * jnp.sqrt(z))
    share = jnp.where(linear > 0, total / (total + 2 * z), 2 * raised / (total + 2 * raised))
    knee = jnp.log1p((raised - a + power * share) / a)
    # Each of the two factors bounds the extent.
    reach = _exp_reach(_FALL / power)
    left = -jnp.log1p(jnp.maximum(jnp.expm1(-reach) / share, -1.0))
    left = jnp.minimum(jnp.minimum(left, _exp_reach(_FALL / a)), _FALL)
    right = jnp.log1p(jnp.minimum(reach / share, _exp_reach(_FALL / raised)))
    width = jnp.minimum(4 * lax.rsqrt(raised + power * share**2), 1.0)

    shape = jnp.exp(log_shape)
    gamma = log_shape / 2 - HALF_LOG_2PI - stirling_error(shape) - shape * _exp_excess(knee)
    rest = _moment_sum((power, knee, left, right, width), log_shape, log_r)
    return gamma + power * jnp.log1p(jnp.exp(log_r + knee)) + jnp.log(rest)


@by_partials
def _moment_sum(constants: tuple[Array, ...], log_shape: Array, log_r: Array) -> Array:
    power, knee, left, right, width = constants
    shape, u = jnp.exp(log_shape), jnp.exp(log_r + knee)

    def exponent(s: Array) -> Array:
        excess = _exp_excess(s)
        of_gamma = -shape * (jnp.expm1(knee) * (excess + s) + excess)
        return of_gamma + power * jnp.log((1 + u * jnp.exp(s)) / (1 + u))

    s, weights = _peak_rule(left, right, width)
    # Further left only G^shape varies, or else nothing is left. A small shape has its mass there.
    last = jnp.exp(-left)
    surplus = power * jnp.log1p(u * last) - shape * jnp.exp(knee) * last
    beyond = _bounded_exp(exponent(-left) - jnp.where(surplus > 0, surplus, 0.0)) / shape
    return (weights * _bounded_exp(exponent(s))).sum(0) + beyond


def _peak_rule(left: Array, right: Array, width: Array | float) -> tuple[Array, Array]:
    """Nodes and weights on (-left, right). On the left they spread out beyond `width`."""
    rules = zip(_gauss_rule(_LEFT_NODES), _gauss_rule(_RIGHT_NODES), strict=True)
    shape = (-1,) + (1,) * left.ndim
    nodes, weights = (np.concatenate(pair).reshape(shape) for pair in rules)
    is_left = (np.arange(nodes.size) < _LEFT_NODES).reshape(shape)
    span = jnp.log1p(left / width)
    distance = width * (_exp_excess(span * nodes) + span * nodes)
    return (
        jnp.where(is_left, -distance, right * nodes),
        weights * jnp.where(is_left, span * (distance + width), right),
    )


def _exp_reach(fall: Any) -> Any:
    """An s at which both exp(-s) - 1 + s and s - log(1 + s) have just passed `fall`."""
    return fall + (2 * fall) ** 0.5


def _cosh_reach(xp: Any, fall: Any) -> Any:
    """The s at which cosh(s) - 1 is `fall`."""
    return xp.log1p(fall + xp.sqrt(fall) * xp.sqrt(fall + 2))


def _exp_excess(s: Array) -> Array:
    """exp(s) - 1 - s. This and `_sinh` avoid `expm1`, which is several times slower than `exp`."""
    return jnp.where(abs(s) < 0.25, s * s * polynomial(_EXCESS_SERIES, s), jnp.exp(s) - 1 - s)


def _sinh(s: Array) -> Array:
    growth, square = jnp.exp(s), s * s
    series = s + s * square * polynomial(_EXCESS_SERIES[1::2], square)
    return jnp.where(abs(s) < 0.15, series, (growth - 1 / growth) / 2)


def _bounded_exp(exponent: Array) -> Array:
    """Only rounding, at absurd arguments, takes an exponent far above 0."""
    return jnp.exp(jnp.where(exponent < _FALL, exponent, 0.0))
