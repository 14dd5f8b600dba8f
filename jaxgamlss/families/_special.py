"""Elementary functions that keep their digits, and their derivatives, in the limits."""

import jax
import jax.numpy as jnp
from jax import Array


@jax.custom_jvp
def log1mexp(x: Array) -> Array:
    """log(1 - exp(x)) for x <= 0."""
    return jnp.where(x > -0.693, jnp.log(-jnp.expm1(x)), jnp.log1p(-jnp.exp(x)))


@log1mexp.defjvp
def _log1mexp_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    (x,), (dx,) = primals, tangents
    return log1mexp(x), dx * (jnp.exp(x) / jnp.expm1(x))


def log_gamma(x: Array) -> Array:
    """log Γ(x) for x > 0, with cheap derivatives of every order."""
    return jax.lax.lgamma(x)


def log_rising(x: Array, k: Array) -> Array:
    """log(Γ(x + k) / (Γ(x) x^k)), which tends to 0 as x grows and keeps its digits there."""
    return log_gamma(x + k) - log_gamma(x) - k * jnp.log(x)


def log1p_ratio(x: Array) -> Array:
    """log(1 + x) / x, smooth through 0."""
    small = abs(x) < 1e-4
    safe = jnp.where(small, 1.0, x)
    return jnp.where(small, 1 - x / 2 + x**2 / 3 - x**3 / 4, jnp.log1p(safe) / safe)
