"""The criteria for the outer parameters θ, to be maximised.

With the information H and the covariance C = (H + S)⁻¹ at the inner maximum β, they are

    REML:      V = l(β) - βᵀSβ / 2 + log |S| / 2 - log |H + S| / 2   (Laplace's approximation)
    AIC, BIC:  V = l(β) + price tr(CS)                   (as edf is a constant less tr(CS))

Values and gradients are exact. The coefficients follow by implicit differentiation,
dβ/dθⱼ = -C Sⱼ β, and the row kernels give the change of H with them. Hessians hold H fixed, which
leaves Newton's method converging quickly without fourth derivatives.
"""

from typing import NamedTuple

from jaxgamlss._engine.likelihood import Quadratic
from jaxgamlss._engine.problem import AnyArray
from jaxgamlss._engine.solver.coefficients import Coefficients, evidence
from jaxgamlss._engine.solver.penalties import Precision

# The information floor of unpenalized coefficients, inside the criterion: a prior standard
# deviation of 3 on the link scale. A direction that runs to an edge loses all its information, and
# would otherwise drive the log determinant.
_LEAST_INFORMATION = 0.1
_SERIES_TERMS = 3  # each shrinks the floor's error by its share of the information


class Assessment(NamedTuple):
    criterion: Quadratic
    drift: AnyArray  # (outer parameters, coefficients): dβ/dθ
    edf: AnyArray  # of the coefficients that each outer parameter governs
    edf_slope: AnyArray  # its derivative in that parameter


def assess(
    problem: Coefficients,
    precision: Precision,
    coef: AnyArray,
    at: Quadratic,
    floor_share: AnyArray = 0.0,
) -> Assessment:
    """The criterion at the inner maximum `coef`, where the log-likelihood's expansion is `at`.

    `floor_share` of the typical information is the floor of the penalized coefficients.
    """
    mode, xp, nobs, bearings = problem.mode, problem.mode.xp, problem.setup.nobs, problem.bearings
    objective = problem.penalize(at, coef, precision)
    least = _LEAST_INFORMATION * evidence(nobs) * bearings.scale**2
    floor = xp.where(precision.diagonal() > 0, floor_share * bearings.typical, least)
    cov, log_determinant = mode.invert(objective.information + xp.diag(floor))

    # A Neumann series undoes the floor wherever the data inform, and leaves edge directions still.
    pulls = precision.slopes(coef)
    drift = first = -pulls @ cov
    for _ in range(_SERIES_TERMS):
        drift = first + (drift * floor[None]) @ cov

    # V changes by tr(`weights` dS) at fixed β and H, and by `slope` dβ through them.
    if problem.spec.criterion == "reml":
        prior = precision.log_determinant()
        value = objective.value + (prior.value - log_determinant) / 2
        weights = -(cov + coef[:, None] * coef[None]) / 2
        slope = problem.likelihood.information_slope(coef, at, -cov / 2)
        gradient = prior.gradient / 2
        hessian = (precision.pair_traces(cov, cov) - prior.information) / 2 - pulls @ drift.T
    else:
        price = 1.0 if problem.spec.criterion == "aic" else xp.log(nobs) / 2
        shrunk = precision.times(cov)
        shrinkage = shrunk @ cov
        value = at.value + price * shrunk.trace()
        weights = price * (cov - shrinkage)
        slope = problem.likelihood.information_slope(coef, at, -price * shrinkage)
        slope += precision.times(coef)
        gradient = 0.0
        hessian = -2 * precision.pair_traces(cov, weights) - drift @ at.information @ drift.T

    # With u = C slope, the path of β adds -uᵀSⱼβ to the gradient, and to the Hessian
    # -uᵀ(Sⱼ dβ/dθₖ + Sₖ dβ/dθⱼ + Sⱼₖβ). The series gives u as it gave the drift.
    adjoint = cov @ slope
    bend = precision.slopes(adjoint) @ drift.T
    undone = adjoint
    for _ in range(_SERIES_TERMS):
        undone = adjoint + cov @ (floor * undone)
    first_order, second_order = precision.traces(weights - undone[:, None] * coef[None])
    hessian += second_order - bend - bend.T
    criterion = Quadratic(value, gradient + first_order, -hessian)
    return Assessment(criterion, drift, *precision.edf(cov))
