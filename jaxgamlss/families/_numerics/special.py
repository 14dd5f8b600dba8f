"""Elementary functions that keep their digits, and their derivatives, in the limits."""

import math
from collections.abc import Callable, Sequence
from functools import cache

import jax
import jax.numpy as jnp
from jax import Array

HALF_LOG_2PI = 0.5 * math.log(2 * math.pi)

_SERIES_RADIUS = 0.01
_SERIES_TERMS = 8
_STIRLING_SHIFT = 8
# B(2i) / (2i (2i - 1)), the coefficients of x^(1 - 2i) in Stirling's series.
_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156)

Elementwise = Callable[[Array], Array]


def _from_derivatives(derivative: Callable[[int, Array], Array]) -> Elementwise:
    """The function whose n-th derivative is `derivative(n, x)`.

    Autodiff through a series, or through both sides of a `where`, gives programs that are slow
    to compile and to run.
    """

    @cache
    def of_order(order: int) -> Elementwise:
        function = jax.custom_jvp(jax.jit(lambda x: derivative(order, x), inline=True))
        function.defjvps(lambda dx, _, x: dx * of_order(order + 1)(x))
        return function

    return of_order(0)


def polynomial(coefficients: Sequence[float], x: Array) -> Array:
    total = jnp.full_like(x, coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total


def _ratio_derivative(
    numerator: Callable[[int, Array], Array], taylor: Callable[[int], float], order: int, x: Array
) -> Array:
    """A derivative of `numerator(0, x) / x`, whose Taylor coefficients are `taylor(i)`."""
    series = [taylor(i + order) * math.perm(i + order, order) for i in range(_SERIES_TERMS)]
    reciprocal = 1 / x
    direct = numerator(0, x) * reciprocal
    for n in range(1, order + 1):
        direct = (numerator(n, x) - n * direct) * reciprocal
    return jnp.where(abs(x) < _SERIES_RADIUS, polynomial(series, x), direct)


def _log1p_derivative(order: int, x: Array) -> Array:
    if order == 0:
        return jnp.log1p(x)
    return -math.factorial(order - 1) * (-1 / (1 + x)) ** order


@_from_derivatives
def log1p_ratio(order: int, x: Array) -> Array:
    """log(1 + x) / x for x > -1, smooth through 0."""
    return _ratio_derivative(_log1p_derivative, lambda i: (-1) ** i / (i + 1), order, x)


@_from_derivatives
def expm1_ratio(order: int, x: Array) -> Array:
    """(exp(x) - 1) / x, smooth through 0."""
    return _ratio_derivative(
        lambda n, x: jnp.exp(x) if n else jnp.expm1(x),
        lambda i: 1 / math.factorial(i + 1),
        order,
        x,
    )


@_from_derivatives
def expm1_remainder(order: int, x: Array) -> Array:
    """(exp(x) - 1 - x) / x^2, smooth through 0."""
    series = [math.perm(i + order, order) / math.factorial(i + order + 2) for i in range(14)]
    reciprocal = 1 / x
    ratio = jnp.expm1(x) * reciprocal
    direct = (ratio - 1) * reciprocal
    for n in range(1, order + 1):
        ratio = (jnp.exp(x) - n * ratio) * reciprocal
        direct = (ratio - n * direct) * reciprocal
    return jnp.where(abs(x) < 0.5, polynomial(series, x), direct)


@_from_derivatives
def log1mexp(order: int, x: Array) -> Array:
    """log(1 - exp(x)) for x <= 0."""
    small, rest = jnp.exp(x), -jnp.expm1(x)
    if order == 0:
        # The second term restores what rounding `rest` lost, at no second logarithm.
        return jnp.log(rest) + jnp.where(small < 0.5, (1 - rest) - small, 0.0)
    # Each derivative is a polynomial in the odds, since odds' = odds + odds^2.
    terms = [0.0, -1.0]
    for _ in range(order - 1):
        scaled = [power * c for power, c in enumerate(terms)]
        terms = [a + b for a, b in zip([*scaled, 0.0], [0.0, *scaled], strict=True)]
    odds = small / rest
    return odds * polynomial(terms[1:], odds)


@_from_derivatives
def stirling_error(order: int, x: Array) -> Array:
    """log Γ(x) - (x - 1/2) log x + x - log(2π)/2 for x > 0: the series at x + 8, shifted back."""
    shift = _STIRLING_SHIFT
    inverse, inverse_shifted = 1 / x, 1 / (x + shift)
    series = [
        c * math.prod(range(1 - 2 * i, 1 - 2 * i - order, -1)) for i, c in enumerate(_STIRLING, 1)
    ]
    tail = polynomial(series, inverse_shifted**2) * inverse_shifted ** (order + 1)
    log_ratio = jnp.log1p(shift * inverse)  # log((x + shift) / x)
    if order == 0:
        # The product is bounded for all x, and one logarithm replaces seven.
        product = math.prod((x + i) * inverse_shifted for i in range(1, shift))
        return tail + (x + 0.5) * log_ratio - shift - jnp.log(product)

    def of_log(n: int, reciprocal: Array) -> Array:
        return -math.factorial(n - 1) * (-reciprocal) ** n

    def of_log_ratio(n: int) -> Array:
        if n == 0:
            return log_ratio
        # The difference of two powers, factored so that it does not cancel.
        powers = sum(inverse**i * inverse_shifted ** (n - 1 - i) for i in range(n))
        return (-1) ** n * math.factorial(n - 1) * shift * inverse * inverse_shifted * powers

    product_term = sum(of_log(order, 1 / (x + i)) for i in range(1, shift))
    return (
        tail
        + (x + 0.5) * of_log_ratio(order)
        + order * of_log_ratio(order - 1)
        + (shift - 1) * of_log(order, inverse_shifted)
        - product_term
    )


def stirling_error_of_inverse(x: Array) -> Array:
    """`stirling_error(1 / x)` for x >= 0, smooth at 0."""
    small = x < 0.08
    near, far = jnp.where(small, x, 0.0), jnp.where(small, 1.0, x)
    return jnp.where(small, near * polynomial(_STIRLING, near**2), stirling_error(1 / far))


def log_gamma(x: Array) -> Array:
    """log Γ(x) for x > 0, with cheap derivatives of every order."""
    return (x - 0.5) * jnp.log(x) - x + HALF_LOG_2PI + stirling_error(x)


def log_rising(x: Array, k: Array) -> Array:
    """log(Γ(x + k) / (Γ(x) x^k)), which tends to 0 as x grows and keeps its digits there."""
    return (x + k - 0.5) * jnp.log1p(k / x) - k + stirling_error(x + k) - stirling_error(x)
