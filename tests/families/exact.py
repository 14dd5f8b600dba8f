"""Derivatives by autodiff, and the same by differences in high precision."""

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np

from jaxgamlss._engine.runtime import tuning


def autodiff(function, points, directions, order, level=1):
    """(order + 1, points): an elementwise function's value and derivatives along directions.

    The first derivative is taken in reverse mode and the rest forward, as in a fit. The compiler
    has a fit's options too, unless `level` lowers its optimisation.
    """

    def derivatives(points, directions):
        def at(t):
            return function(*(x + t * d for x, d in zip(points, directions, strict=True)))

        def raised(lower):
            def higher(t):
                values, slopes = jax.jvp(lower, (t,), (jnp.ones_like(t),))
                return [*values, slopes[-1]]

            return higher

        def first(t):
            value, pullback = jax.vjp(at, t)
            return [value, *pullback(jnp.ones_like(value))]

        result = first
        for _ in range(order - 1):
            result = raised(result)
        return result(jnp.zeros(points.shape[1]))

    options = tuning.compiler_options() | {"xla_backend_optimization_level": level}
    compiled = jax.jit(derivatives, compiler_options=options)
    with jax.enable_x64(True):
        return np.array(compiled(np.transpose(points), np.transpose(directions)))


def differences(function, points, directions, order, digits=80):
    """What `autodiff` gives, for a function of mpmath numbers and an order of at most 3."""

    def derivatives(point, direction):
        step = mp.mpf(10) ** -15
        pairs = [(mp.mpf(float(x)), float(d)) for x, d in zip(point, direction, strict=True)]
        a, b, c, d, e = (function(*(x + i * step * d for x, d in pairs)) for i in range(-2, 3))
        third = (e - 2 * d + 2 * b - a) / (2 * step**3)
        return [c, (d - b) / (2 * step), (d - 2 * c + b) / step**2, third][: order + 1]

    with mp.workdps(digits):
        return np.array(list(map(derivatives, points, directions)), dtype=float).T


def assert_derivatives(function, exact, points, directions, rtol, atol=1e-300, digits=80):
    """`rtol` and `atol` hold a tolerance for the value and for each derivative."""
    points, directions = np.array(points, float), np.array(directions, float)
    order = len(rtol) - 1
    ours = autodiff(function, points, directions, order)
    theirs = differences(exact, points, directions, order, digits)
    excess = abs(ours - theirs) / (
        np.reshape(rtol, (-1, 1)) * abs(theirs) + np.reshape(atol, (-1, 1))
    )
    n, i = np.unravel_index(np.nan_to_num(excess, nan=np.inf).argmax(), excess.shape)
    assert excess[n, i] <= 1, (
        f"Derivative {n} at {points[i]} along {directions[i]} is {ours[n, i]}, not {theirs[n, i]}"
    )
