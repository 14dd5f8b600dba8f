"""Derivatives of a maximum in its data, from the conditions that hold there."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxgamlss._engine.likelihood import DenseLikelihood, Kernels, Rows
from jaxgamlss._engine.modes import Traced
from jaxgamlss._engine.problem import Spec
from jaxgamlss._engine.solver import (
    Coefficients,
    DiagonalPenalty,
    Maximum,
    OuterProblem,
    Setup,
    assess,
    take_bearings,
)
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
    size, selection = len(maximum.coef), maximum.selection
    mode, kernels, penalized = Traced(), Kernels(spec.row_model), len(penalties.smoothing) > 0
    frozen = DenseLikelihood(mode, kernels, jax.lax.stop_gradient(data[0]))
    bearings, penalty = take_bearings(frozen, setup, penalized), DiagonalPenalty(mode, penalties)
    selected = jnp.log(selection.smoothing)

    def problem_of(likelihood: DenseLikelihood) -> Coefficients:
        return Coefficients.of(spec, likelihood, setup, bearings)

    def conditions(point: Array, rows: Rows, parts: Array) -> tuple[Array, tuple[Array, ...]]:
        """What is 0 at the maximum, and the results that depend on it."""
        coef, logs = point[:size], point[size:]
        smoothing = jnp.exp(logs) if selects else selection.smoothing
        problem = problem_of(DenseLikelihood(mode, kernels, rows))
        likelihood, at = problem.likelihood, problem.likelihood.expand(coef)
        absent = penalty.at(jnp.full_like(smoothing, -jnp.inf))  # `parts` stand in for it
        pull = jnp.tensordot(smoothing, parts, 1) @ coef
        slopes = problem.penalize(at, coef, absent).gradient - pull
        if selects:
            outer, count = OuterProblem(problem, penalty), len(logs)
            criterion = assess(problem, penalty.at(logs), coef, at, selection.floor).criterion
            gradient = outer.restrict(criterion, logs, selected).gradient
            slopes = slopes.at[outer.positions].set(gradient[count:])
            own = jnp.where(outer.selected, gradient[:count], logs - selected)
            slopes = jnp.append(slopes, own)
        information = likelihood.information_in_coef(coef, at.information)
        return slopes, (likelihood.to_coef(coef), at.value, information, smoothing)

    point = problem_of(frozen).likelihood.to_point(maximum.coef)
    point = jnp.append(point, selected) if selects else point
    _, push = jax.linearize(conditions, point, *data)
    still = jax.tree.map(jnp.zeros_like, data)
    jacobian = jax.vmap(lambda move: push(move, *still)[0], out_axes=1)(jnp.eye(len(point)))
    move = -jnp.linalg.solve(jacobian, push(jnp.zeros_like(point), *tangents[3:])[0])
    coef, llf, information, smoothing = push(move, *tangents[3:])[1]
    changes = tangents[0]._replace(coef=coef, llf=llf, information=information)
    return maximum, changes._replace(selection=changes.selection._replace(smoothing=smoothing))
