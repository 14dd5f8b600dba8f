"""Logarithms in plain arithmetic, which XLA's CPU backend can run on many rows at once.

Before JAX 0.12 it calls the C library for each element, which takes most of a row kernel's time.
"""

import math

import jax
import numpy as np
from jax import Array, lax

_ROOT_HALF_BITS = np.float64(math.sqrt(0.5)).view(np.int64)
_MANTISSA_BITS = np.int64(52)
_TERMS = 10  # s² is below 0.03, so that the next term is under 2⁻⁵⁶ of the result


@jax.jit
def log(x: Array) -> Array:
    """With x = 2^e (1 + f) and s = f / (2 + f), log(1 + f) is 2 atanh(s) = f - s (f - s² P(s²))."""
    bits = lax.bitcast_convert_type(x, np.int64)
    exponent = lax.shift_right_arithmetic(bits - _ROOT_HALF_BITS, _MANTISSA_BITS)
    f = lax.bitcast_convert_type(bits - lax.shift_left(exponent, _MANTISSA_BITS), np.float64) - 1
    s = f / (2 + f)
    square = s * s
    series: Array | float = 2 / (2 * _TERMS + 1)
    for term in range(_TERMS - 1, 0, -1):
        series = series * square + 2 / (2 * term + 1)
    value = exponent.astype(np.int32).astype(x.dtype) * math.log(2) + (
        f - s * (f - square * series)
    )
    undefined = lax.select(x == 0, -np.float64(np.inf), np.float64(np.nan))
    return lax.select(x > 0, lax.select(x < np.inf, value, x), undefined)


@jax.jit
def log1p(x: Array) -> Array:
    """The logarithm of 1 + x as rounded, corrected for what the rounding lost."""
    # XLA would cancel the ones in (1 + x) - 1, were it not for the step between.
    rounded = lax.select(x < -1, np.float64(np.nan), 1 + x)
    lost = (x - (rounded - 1)) / rounded
    return log(rounded) + lax.select(lost == lost, lost, np.float64(0))
