"""Smoothness criteria as functions of the log smoothing parameters, to be maximised.

Values and gradients are exact: the coefficients follow by implicit differentiation, and autodiff
gives the change of the information with them. Hessians hold the information fixed, which leaves
Newton's method converging quickly without fourth derivatives.

Penalties are diagonal, so their determinant is a product and Cholesky's method stays accurate
however large a smoothing parameter grows.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.lax import linalg

from jaxgamlss._engine.likelihood import Quadratic
from jaxgamlss._engine.problem import AnyArray
from jaxgamlss._engine.solver.coefficients import Coefficients, evidence

# Added to the information of unpenalized coefficients inside the criterion. A direction that runs
# to an edge loses all its information, and would otherwise drive the log determinant.
_LEAST_INFORMATION = 0.1


class Assessment(NamedTuple):
    criterion: Quadratic
    drift: Array  # (penalties, coefficients): the derivative of the coefficients
    edf: Array  # of the columns that each penalty touches
    edf_slope: Array  # its derivative in that penalty's own log smoothing parameter


def assess(
    problem: Coefficients, parts: Array, coef: Array, at: Quadratic, caution: AnyArray = 0.0
) -> Assessment:
    """The criterion at the maximum `coef` for the penalties `parts`, each already weighted.

    `caution` adds that share of the typical information to the penalized coefficients.
    """
    penalty, nobs = parts.sum(0), problem.setup.nobs
    penalized = penalty > 0
    objective = problem.penalize(at, coef, penalty)
    least = _LEAST_INFORMATION * evidence(nobs) * problem.scale**2
    floor = jnp.where(penalized, caution * problem.typical, least)
    root = linalg.cholesky(objective.information + jnp.diag(floor), symmetrize_input=False)
    inverse_root = linalg.triangular_solve(root, jnp.eye(len(coef)), left_side=True, lower=True)
    cov = inverse_root.T @ inverse_root
    variances = jnp.diagonal(cov)
    # A series undoes the floor wherever the data inform, and leaves edge directions still.
    drift = first = -(parts * coef[None]) @ cov
    for _ in range(3):
        drift = first + (drift * floor[None]) @ cov

    if problem.likelihood.spec.criterion == "reml":
        total = jnp.where(penalized, penalty, 1.0)
        shares = parts / total[None]
        value = objective.value + (0.5 * jnp.log(total) - jnp.log(jnp.diagonal(root))).sum()
        direct = 0.5 * (shares.sum(1) - parts @ (coef**2 + variances))
        hessian = 0.5 * (parts @ cov**2 @ parts.T - shares @ shares.T)
        hessian -= (parts * coef[None]) @ drift.T
        through_coef = problem.likelihood.information_slope(coef, at, -0.5 * cov)
    else:
        price = 1.0 if problem.likelihood.spec.criterion == "aic" else 0.5 * jnp.log(nobs)
        shrinkage = (cov * penalty[None]) @ cov
        value = at.value + price * penalty @ variances
        direct = price * parts @ (variances - jnp.diagonal(shrinkage))
        hessian = 2 * price * parts @ (cov * (shrinkage - cov)) @ parts.T
        hessian -= drift @ at.information @ drift.T
        through_coef = penalty * coef + problem.likelihood.information_slope(
            coef, at, -price * shrinkage
        )

    gradient = direct + drift @ through_coef
    bend = (parts * (cov @ through_coef)[None]) @ drift.T
    hessian += jnp.diag(gradient) - bend - bend.T

    touched = parts > 0
    edf = jnp.where(touched, (1 - penalty * variances)[None], 0.0).sum(1)
    own = jnp.where(touched, penalty[None], 0.0)
    edf_slope = ((own @ cov**2) * parts).sum(1) - parts @ variances
    return Assessment(Quadratic(value, gradient, -hessian), drift, edf, edf_slope)
