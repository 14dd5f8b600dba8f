"""Incomplete gamma and beta functions and their kin, differentiable in every argument."""

import math

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxgamlss.families._numerics.quadrature import Tails, from_one_tail, log_integral
from jaxgamlss.families._numerics.special import (
    HALF_LOG_2PI,
    log1mexp,
    log_rising,
    polynomial,
    stirling_error,
)

# The tails change places at the mean, or near it if a shape is smaller than this.
_SMALL_SHAPE = 1e-3
_LOG_HUGE = 500.0
_NO_DENSITY = 40.0  # where the normal's underflows
_MILLS_FROM = 14.0
_MILLS_SERIES = [(-1.0) ** k * math.prod(range(1, 2 * k, 2)) for k in range(12)]


def log_incomplete_gamma(a: ArrayLike, x: ArrayLike) -> Tails:
    """The logs of the regularised incomplete gamma function and of its complement, for x > 0.

    Unlike JAX's own, it has derivatives of every order in `a`.
    """
    a, x = jnp.asarray(a, float), jnp.asarray(x, float)
    return gamma_tails(a, jnp.log(x) - jnp.log(a))


def log_incomplete_beta(a: ArrayLike, b: ArrayLike, x: ArrayLike) -> Tails:
    """The logs of the regularised incomplete beta function and of its complement, for 0 < x < 1.

    Unlike JAX's own, it has derivatives of every order in `a` and `b`.
    """
    a, b, x = (jnp.asarray(value, float) for value in (a, b, x))
    return beta_tails(a, b, jnp.log(x) - jnp.log1p(-x))


def gamma_kernel(a: Array, log_ratio: Array) -> Array:
    """log(x^a exp(-x) / Γ(a)) at x = a exp(log_ratio), accurate for huge `a`."""
    deviance = a * (jnp.expm1(log_ratio) - log_ratio)
    return 0.5 * jnp.log(a) - HALF_LOG_2PI - stirling_error(a) - deviance


@jax.jit
def gamma_tails(a: Array, log_ratio: Array) -> Tails:
    """The logs of the regularised incomplete gamma functions P and Q, at x = a exp(log_ratio)."""
    log_ratio = jnp.where(log_ratio > _LOG_HUGE, _LOG_HUGE, log_ratio)
    x = a * jnp.exp(log_ratio)
    lower = log_ratio < jnp.log1p(_SMALL_SHAPE / a)
    outwards = jnp.where(lower, -1.0, 1.0)
    # P(a) is P(a + 1) and one more term, which spares the rule the long tail of a small shape.
    integral = log_integral(
        lambda s, a, x, sign: a * sign * s - x * jnp.expm1(sign * s),
        a + lower,
        x,
        given=(outwards,),
    )
    factor = jnp.where(lower, jnp.log1p(x * jnp.exp(integral)) - jnp.log(a), integral)
    return from_one_tail(lower, gamma_kernel(a, log_ratio) + factor)


def beta_kernel(a: Array, b: Array, logit: Array) -> Array:
    """log(x^a (1 - x)^b / B(a, b)) at the x of that logit, accurate if one shape is huge."""
    return (
        a * (jnp.log1p(b / a) - jax.nn.softplus(-logit))
        + b * (jnp.log1p(a / b) - jax.nn.softplus(logit))
        - 0.5 * jnp.log(1 / a + 1 / b)
        - HALF_LOG_2PI
        + (stirling_error(a + b) - stirling_error(a) - stirling_error(b))
    )


@jax.jit
def beta_tails(a: Array, b: Array, logit: Array) -> Tails:
    """The logs of the regularised incomplete beta function and of its complement."""
    kernel = beta_kernel(a, b, logit)
    lower = logit < jnp.log((a + _SMALL_SHAPE) / (b + _SMALL_SHAPE))
    a, b, logit = jnp.where(lower, a, b), jnp.where(lower, b, a), jnp.where(lower, logit, -logit)
    # I(a, b) is I(a + 1, b) and one more term. The exponent is written in the lesser of x and
    # 1 - x, which has all its digits.
    left = logit < 0
    sign = jnp.where(left, -1.0, 1.0)
    lesser = lax.logistic(-sign * logit)
    integral = log_integral(
        lambda s, slope, total, x, sign: slope * s - total * jnp.log1p(x * jnp.expm1(sign * s)),
        jnp.where(left, -a - 1, b),
        a + b + 1,
        lesser,
        given=(sign,),
    )
    rest = (a + b) * jnp.where(left, lesser, 1 - lesser) * jnp.exp(integral)
    return from_one_tail(lower, kernel - jnp.log(a) + jnp.log1p(rest))


@jax.jit
def student_tails(z: Array, nu: Array) -> Tails:
    """The tails of Student's t. Unlike the beta function of z^2, this is smooth through z = 0."""
    # With z = sqrt(nu) sinh(u) the density is proportional to cosh(u)^-nu; integrating by parts
    # raises the power by 2.
    lower = z < 0
    sinh = jnp.where(lower, -z, z) * lax.rsqrt(nu)
    huge = sinh > 1e20
    log_cosh = jnp.where(
        huge, jnp.log(jnp.where(huge, sinh, 1.0)), 0.5 * jnp.log1p(jnp.where(huge, 0.0, sinh) ** 2)
    )
    tanh = sinh * jnp.exp(-log_cosh)

    def exponent(s: Array, power: Array, tanh: Array) -> Array:
        growth = jnp.expm1(s)
        return -power * jnp.log1p(growth * (growth + tanh * (growth + 2)) / (2 * growth + 2))

    rest = (nu + 1) * jnp.exp(log_integral(exponent, nu + 2, tanh) - 2 * log_cosh)
    constant = log_rising(nu / 2, jnp.asarray(0.5)) - HALF_LOG_2PI
    return from_one_tail(lower, constant - nu * log_cosh + jnp.log((tanh + rest) * lax.rsqrt(nu)))


@jax.custom_jvp
@jax.jit
def normal_tails(z: Array) -> Tails:
    """The tails of the standard normal."""
    lower = z < 0
    distance = jnp.where(lower, -z, z)
    is_far = distance > _MILLS_FROM
    near, far = jnp.where(is_far, 0.0, distance), jnp.where(is_far, distance, _MILLS_FROM)
    mills = polynomial(_MILLS_SERIES, (1 / far) ** 2)
    asymptotic = jnp.log(mills) - jnp.log(far) - 0.5 * far**2 - HALF_LOG_2PI
    direct = jnp.log(0.5 * lax.erfc(near * math.sqrt(0.5)))
    return from_one_tail(lower, jnp.where(is_far, asymptotic, direct))


@normal_tails.defjvp
def _normal_tails_slope(values: tuple[Array], moves: tuple[Array]) -> tuple[Tails, Tails]:
    """Autodiff through the many steps above gives third derivatives that compile for minutes."""
    (z,), (move,) = values, moves
    return normal_tails(z), (_inverse_mills(z) * move, -_inverse_mills(-z) * move)


def _inverse_mills(z: Array) -> Array:
    """The inverse Mills ratio φ(z) / Φ(z)."""
    is_far = z < -_MILLS_FROM
    near = jnp.where(is_far | (z > _NO_DENSITY), _NO_DENSITY, z)
    far = jnp.where(is_far, -z, _MILLS_FROM)
    direct = jnp.exp(-0.5 * near**2 - HALF_LOG_2PI) / (0.5 * lax.erfc(-near * math.sqrt(0.5)))
    return jnp.where(is_far, far / polynomial(_MILLS_SERIES, (1 / far) ** 2), direct)


def hazard_tails(log_hazard: Array) -> Tails:
    """The tails where the cumulative hazard has that logarithm."""
    tiny = log_hazard < -40
    above = -jnp.exp(jnp.where(log_hazard > _LOG_HUGE, _LOG_HUGE, log_hazard))
    below = log1mexp(jnp.where(tiny, -1.0, above))
    return jnp.where(tiny, log_hazard, below), above
