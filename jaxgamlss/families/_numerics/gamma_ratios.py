"""Ratios of gamma functions, whose logs would cancel if they were taken one by one."""

import jax
import jax.numpy as jnp
from jax import Array

from jaxgamlss.families._numerics.special import (
    _STIRLING,
    _STIRLING_SHIFT,
    HALF_LOG_2PI,
    stirling_error,
)


@jax.jit
def log_beta_nb_mass(y: Array, m: Array, n: Array, k: Array) -> Array:
    """log(Γ(y + k) B(y + n, m + k) / (y! Γ(k) B(n, m))), the beta negative binomial's mass.

    These are gamma functions of the margins, cells and total of a 2 × 2 table. So the saddle-point
    form of Loader (2000) applies, which no large argument upsets.
    """
    j = y + 1
    total = j + m + n + k
    gap = n / total * k - m / total * j  # the diagonal's expectations exceed its cells by this

    def cell(seen: Array, row: Array, column: Array, excess: Array) -> Array:
        """seen log(expected / seen), with the rest of Γ(row) / Γ(seen)."""
        sign = jnp.where(excess > 0, 1.0, -1.0)
        lesser = jnp.where(excess > 0, seen, row / total * column)
        rest = stirling_error(row) - stirling_error(seen) - 0.5 * jnp.log(row / seen)
        return sign * seen * jnp.log1p(sign * excess / lesser) + rest

    cells = (
        cell(j, j + n, j + k, gap)
        + cell(n, n + m, n + j, -gap)
        + cell(m, m + k, m + n, gap)
        + cell(k, k + j, k + m, -gap)
    )
    factor = (y + m + n + k) / (y + n) / (y + k) * jnp.sqrt(total)
    return cells + jnp.log(factor) - stirling_error(total) - HALF_LOG_2PI


@jax.jit
def log_gamma_cross_ratio(x: Array, a: Array, b: Array) -> Array:
    """log(Γ(x + a) Γ(x + b) / (Γ(x) Γ(x + a + b))), with all its digits however small a or b is."""

    def cross(x: Array) -> Array:
        return a / (x + a + b) * b / x

    steps = sum(jnp.log1p(cross(x + i)) for i in range(_STIRLING_SHIFT))
    x = x + _STIRLING_SHIFT
    leading = (
        (x - 0.5) * jnp.log1p(cross(x)) - a * jnp.log1p(b / (x + a)) - b * jnp.log1p(a / (x + b))
    )
    # Each power p in Stirling's series has a second difference that is a sum of positive terms,
    # in the shortfalls 1 - r^p of three ratios r.
    shortfalls = [a / (x + a), b / (x + b), a / (x + a) * b / (x + b)]
    of_squares = [own * (2 - own) for own in shortfalls]
    near, far, series = 1 / x, 1 / (x + a + b), jnp.zeros(())
    for i, coefficient in enumerate(_STIRLING):
        of_a, of_b, of_both = shortfalls
        series += coefficient * (near ** (2 * i + 1) * of_a * of_b + far ** (2 * i + 1) * of_both)
        shortfalls = [s + (1 - s) * t for s, t in zip(shortfalls, of_squares, strict=True)]
    return leading - series - steps
