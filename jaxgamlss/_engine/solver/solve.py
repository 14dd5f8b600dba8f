"""The solver: one conditioned data set in, its maximum out."""

from typing import NamedTuple

import jax.numpy as jnp

from jaxgamlss._engine.likelihood import Likelihood
from jaxgamlss._engine.problem import AnyArray
from jaxgamlss._engine.solver.coefficients import Coefficients, Setup
from jaxgamlss._engine.solver.smoothness import select_smoothness
from jaxgamlss.smooths._internal import Penalties


class Maximum(NamedTuple):
    """A fit in the conditioned coordinates."""

    coef: AnyArray
    llf: AnyArray
    information: AnyArray  # unpenalized
    smoothing: AnyArray
    scale: AnyArray
    status: AnyArray
    iterations: AnyArray


def solve(likelihood: Likelihood, setup: Setup, penalties: Penalties) -> Maximum:
    penalized = len(penalties.diagonals) > 0
    problem = Coefficients.of(likelihood, setup, penalized)
    if penalized:
        fit, rho = select_smoothness(problem, penalties)
        smoothing = jnp.where(jnp.isnan(penalties.smoothing), jnp.exp(rho), penalties.smoothing)
    else:
        fit = problem.maximize(jnp.zeros_like(setup.start), problem.setup.start, True, exact=True)
        smoothing = penalties.smoothing
    return Maximum(
        problem.likelihood.to_coef(fit.x),
        fit.extra.value,
        problem.likelihood.information_in_coef(fit.x, fit.extra.information),
        smoothing,
        problem.scale,
        fit.status,
        fit.evaluations,
    )
