"""Derivatives of a maximum in its data, from the conditions that hold there."""

from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxgamlss._engine.likelihood import Likelihood, Rows
from jaxgamlss._engine.problem import Spec
from jaxgamlss._engine.solver import Coefficients, Maximum, Setup, assess, first_guess, restrict
from jaxgamlss.smooths._internal import Penalties


@partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def attach(
    spec: Spec,
    selects: bool,
    maximum: Maximum,
    setup: Setup,
    penalties: Penalties,
    rows: Rows,
    parts: Array,
) -> Maximum:
    """`maximum`, as a differentiable function of `rows` and of the penalty matrices `parts`."""
    return maximum


@attach.defjvp
def _(spec: Spec, selects: bool, primals: Any, tangents: Any) -> tuple[Maximum, Maximum]:
    maximum = attach(spec, selects, *primals)
    _, setup, penalties, *data = primals
    size = len(maximum.coef)
    frozen = Likelihood(spec, jax.lax.stop_gradient(data[0]))
    solved = Coefficients.of(frozen, setup, len(penalties.smoothing) > 0)

    def conditions(point: Array, rows: Rows, parts: Array) -> tuple[Array, tuple[Array, ...]]:
        """What is 0 at the maximum, and the results that depend on it."""
        coef, smoothing = point[:size], jnp.exp(point[size:]) if selects else maximum.smoothing
        likelihood = replace(solved.likelihood, data=rows)
        problem, at = replace(solved, likelihood=likelihood), likelihood.expand(coef)
        pull = jnp.tensordot(smoothing, parts, 1) @ coef
        slopes = [problem.penalize(at, coef, jnp.zeros(size)).gradient - pull]
        if selects:
            weighted = smoothing[:, None] * penalties.diagonals
            criterion = assess(problem, weighted, coef, at).criterion
            distance, free = (
                point[size:] - first_guess(solved, penalties),
                jnp.isnan(penalties.smoothing),
            )
            slopes.append(jnp.where(free, restrict(criterion, free, distance).gradient, distance))
        information = likelihood.information_in_coef(coef, at.information)
        return jnp.concatenate(slopes), (likelihood.to_coef(coef), at.value, information, smoothing)

    point = solved.likelihood.to_point(maximum.coef)
    point = jnp.append(point, jnp.log(maximum.smoothing)) if selects else point
    _, push = jax.linearize(conditions, point, *data)
    still = jax.tree.map(jnp.zeros_like, data)
    jacobian = jax.vmap(lambda move: push(move, *still)[0], out_axes=1)(jnp.eye(len(point)))
    move = -jnp.linalg.solve(jacobian, push(jnp.zeros_like(point), *tangents[3:])[0])
    coef, llf, information, smoothing = push(move, *tangents[3:])[1]
    changes = tangents[0]._replace(coef=coef, llf=llf, information=information, smoothing=smoothing)
    return maximum, changes
