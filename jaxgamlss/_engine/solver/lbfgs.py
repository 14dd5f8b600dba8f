"""The approach to a maximum by optax's L-BFGS, which needs no Hessian."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

_GRADIENT_TOLERANCE = 1e-7


def approach(
    value_and_gradient: Callable[[Array], tuple[Array, Array]],
    start: Array,
    scale: Array,
    max_iter: int,
) -> Array:
    """Climb from `start` until the gradient vanishes or the line search finds no gain.

    The objective should have curvature near 1 in `x * scale`.
    """
    import optax

    @jax.custom_jvp
    def loss(z: Array) -> Array:
        return descent(z)[0]

    @loss.defjvp
    def _(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
        value, gradient = descent(*primals)
        return value, gradient @ tangents[0]

    def descent(z: Array) -> tuple[Array, Array]:
        value, gradient = value_and_gradient(z / scale)
        finite = jnp.isfinite(value + gradient.sum())
        return jnp.where(finite, -value, jnp.inf), jnp.where(finite, -gradient / scale, 0.0)

    search = optax.scale_by_zoom_linesearch(
        max_linesearch_steps=20, max_learning_rate=4.0, initial_guess_strategy="one"
    )
    optimizer = optax.lbfgs(linesearch=search)

    def iterate(carry: tuple[Array, Any, Array]) -> tuple[Array, Any, Array]:
        z, state, _ = carry
        value, gradient = optax.value_and_grad_from_state(loss)(z, state=state)
        step, state = optimizer.update(
            gradient, state, z, value=value, grad=gradient, value_fn=loss
        )
        gained = optax.tree.get(state, "value") < value
        steep = jnp.linalg.norm(optax.tree.get(state, "grad")) > _GRADIENT_TOLERANCE
        going = gained & steep & (optax.tree.get(state, "count") < max_iter)
        return jnp.where(gained, z + step, z), state, going

    first = (start * scale, optimizer.init(start), jnp.array(True))
    return jax.lax.while_loop(lambda carry: carry[2], iterate, first)[0] / scale
