"""The criteria for the outer parameters, to be maximised.

The outer parameters are the penalty's θ, and then the coefficients φ of dispersion and shape. With
the information H and the covariance C = (H + S)⁻¹ at the inner maximum β, the criteria are

    REML:      V = l(β) - βᵀSβ / 2 + log |S| / 2 - log |H + S| / 2   (Laplace's approximation)
    AIC, BIC:  V = l(β) + price tr(CS)                   (as edf is a constant less tr(CS))
    GCV:       V = l(β) + n log(1 - edf / n)             (at the best scale, -n log(GCV) / 2)

φ is not integrated out, so H + S has no row for it (Wood, Pya and Säfken 2016). Where φ has a
penalty, those columns form a diagonal block of their own, as in Lee and Nelder's double
hierarchical models. Joined to the rest, that block is indefinite when groups are small.

Under ML the unpenalized coefficients of the first parameter join φ. Random effects are integrated
out inside the likelihood: l is then their profile, V gains their volume, and their spread comes
last among the outer parameters. Its Hessian is left to `outer` to measure.

Where a smooth is held to a shape, β is the maximum within its cone and moves along the walls. Only
a little of their information joins H + S, since it puts kinks into V.

Values and gradients are exact. The coefficients follow by implicit differentiation,
dβ/dθⱼ = -C Sⱼ β and dβ/dφ = -C H_φ, and the row kernels give the change of H with them. Hessians
hold H fixed, which leaves Newton's method converging quickly without fourth derivatives.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from jaxgamlss._engine.likelihood import Quadratic
from jaxgamlss._engine.problem import AnyArray
from jaxgamlss._engine.solver.coefficients import Coefficients, evidence
from jaxgamlss._engine.solver.cones import Solve, Walls
from jaxgamlss._engine.solver.penalties import Precision

# The information floor of unpenalized coefficients, inside the criterion: a prior standard
# deviation of 3 on the link scale. A direction that runs to an edge loses all its information, and
# would otherwise drive the log determinant.
_LEAST_INFORMATION = 0.1
_LEAST_IF_MIXED = 1e-3  # few groups give little information, and others' results are to be matched
_SERIES_TERMS, _SMALL_SHARE = 3, 0.05  # each term shrinks the error by the floor's share


class Assessment(NamedTuple):
    criterion: Quadratic
    drift: AnyArray  # (outer parameters, coefficients): the change of β with each
    edf: AnyArray  # of the coefficients that each θ governs
    edf_slope: AnyArray  # its derivative in that θ
    units: AnyArray | None  # that suit the random effects
    bends: AnyArray  # bool: the determinant changes with that coefficient
    spared: AnyArray  # the number of coefficients less their edf, unless the criterion is marginal


class _Integrand(NamedTuple):
    """The penalized likelihood, in the coefficients over which the criterion integrates."""

    objective: Quadratic
    floor: AnyArray
    matrix: AnyArray  # the floored H + S, and the identity for all other coefficients
    kept: AnyArray  # 1 for the entries of H + S that count, else 0
    walls: Walls | None


def assess(
    problem: Coefficients,
    precision: Precision,
    coef: AnyArray,
    at: Quadratic,
    floor: AnyArray = 0.0,
) -> Assessment:
    """The criterion at the inner maximum `coef`, where the log-likelihood's expansion is `at`.

    `floor` is added to the information of the penalized coefficients.
    """
    mode, xp = problem.mode, problem.mode.xp
    objective, floor, matrix, kept, walls = _integrand(problem, precision, coef, at, floor)
    cov, log_determinant = mode.invert(matrix)
    cov = cov * kept
    inner, solved = _inner_inverse(problem, matrix, cov, floor)
    if walls is not None:
        solved = walls.along(mode, solved)
        inner = solved(np.eye(len(coef)))

    pulls = precision.slopes(coef)
    drift = solved(-pulls)

    # V changes by tr(`weights` dS) at fixed β and H, and by `slope` dβ through them.
    if problem.spec.is_marginal:
        prior, spared = precision.log_determinant(), np.float64(0)
        value = objective.value + _volume(at) + (prior.value - log_determinant) / 2
        weights, of_walls = -(cov + coef[:, None] * coef[None]) / 2, -cov / 2
        slopes = problem.likelihood.information_slope(coef, at, -cov / 2)
        slope, gradient = slopes.coef, prior.gradient / 2
        hessian = (precision.pair_traces(cov, cov) - prior.information) / 2 - pulls @ drift.T
    else:
        shrunk = _shrunk(precision, walls, cov)
        shrinkage, spared = shrunk @ cov, shrunk.trace()
        reward, price = _reward(problem, spared)
        value = at.value + reward
        weights = of_walls = price * (cov - shrinkage)
        slopes = problem.likelihood.information_slope(coef, at, -price * shrinkage)
        slope, gradient = slopes.coef + precision.times(coef), 0.0
        hessian = -2 * precision.pair_traces(cov, weights) - drift @ at.information @ drift.T

    # The walls press as hard as the objective's gradient, which changes with everything.
    pressure = None if walls is None else walls.trace_slope(of_walls)
    if pressure is not None:
        slope, gradient = slope + objective.information @ pressure, gradient + pulls @ pressure

    # With u = C slope, the path of β adds -uᵀSⱼβ to the gradient, and to the Hessian
    # -uᵀ(Sⱼ dβ/dθₖ + Sₖ dβ/dθⱼ + Sⱼₖβ).
    bend = precision.slopes(inner @ slope) @ drift.T
    first_order, second_order = precision.traces(weights - solved(slope[None]).T * coef[None])
    gradient, information = gradient + first_order, bend + bend.T - hessian - second_order
    if problem.is_outer.any():
        own = np.flatnonzero(problem.is_outer)
        coupling = objective.information[own]
        moves = (own[:, None] == np.arange(len(coef))) - solved(coupling)
        cross, profile = pulls @ moves.T, coupling @ moves.T
        gradient = xp.concatenate([gradient, moves @ (objective.gradient + slope)])
        information = xp.block([[information, cross], [cross.T, (profile + profile.T) / 2]])
        drift = xp.concatenate([drift, moves])
    if slopes.spread is not None:
        moves = solved(-slopes.pulls)
        direct = slopes.spread if pressure is None else slopes.spread + slopes.pulls @ pressure
        gradient = xp.concatenate([gradient, direct + moves @ (objective.gradient + slope)])
        information, drift = xp.pad(information, (0, len(moves))), xp.concatenate([drift, moves])
    criterion = Quadratic(value, gradient, information)
    return Assessment(criterion, drift, *precision.edf(cov), slopes.units, slope != 0, spared)


def constants(
    problem: Coefficients, precision: Precision, coef: AnyArray, at: Quadratic, floor: AnyArray
) -> AnyArray:
    """What makes the criterion a marginal likelihood, with a flat prior on the user's coefficients.

    Each unpenalized coefficient inside the integral brings √(2π) and its scale, and loses its
    floor. One that runs to an edge keeps that, as its integral would be infinite.
    """
    xp, setup = problem.mode.xp, problem.setup
    _, floor, matrix, *_ = _integrand(problem, precision, coef, at, floor)
    shares = floor * problem.mode.invert(matrix)[0].diagonal()
    gains = setup.log_scales + (np.log(2 * np.pi) - xp.log1p(-shares * (shares < 0.5))) / 2
    gains = xp.where(setup.aliased, xp.log(matrix.diagonal()) / 2, gains)
    return xp.where(~problem.is_outer & (precision.diagonal() == 0), gains, 0.0).sum()


def forecast(
    problem: Coefficients, precision: Precision, coef: AnyArray, at: Quadratic, floor: AnyArray
) -> AnyArray:
    """The criterion at another θ, if the likelihood were its expansion `at`. It reads no rows."""
    mode = problem.mode
    objective, _, matrix, kept, walls = _integrand(problem, precision, coef, at, floor)
    gradient = objective.gradient * (kept.diagonal() if problem.is_outer.any() else 1.0)
    factor = mode.factor(matrix)
    if problem.cone is None:
        move = mode.solve(factor, gradient)
    else:
        cone = problem.cone.among(~problem.is_outer)
        move = cone.move(coef, gradient, partial(mode.solve_each, factor))[0]
    if problem.spec.is_marginal:
        determinants = precision.log_determinant().value - mode.log_determinant(factor)
        gain = move @ (gradient if walls is None else 2 * gradient - matrix @ move)
        return objective.value + _volume(at) + (gain + determinants) / 2
    llf = at.value + move @ (at.gradient - at.information @ move / 2)
    return llf + _reward(problem, _shrunk(precision, walls, mode.invert(matrix)[0]).trace())[0]


def is_fragile(
    problem: Coefficients, precision: Precision, coef: AnyArray, at: Quadratic
) -> AnyArray:
    """Whether H + S / 2 is indefinite: the maximum is about to vanish as the penalty falls.

    The determinant of H + S then tends to 0, which the criteria mistake for a gain.
    """
    mode, identity = problem.mode, np.eye(len(coef))
    _, least, matrix, kept, _ = _integrand(problem, precision, coef, at, 0.0)
    less = precision.times(identity) / 2 + 0.99 * least[None] * identity  # enough for an edge
    return ~mode.xp.isfinite(mode.factor(matrix - kept * less)[-1, -1])


def _integrand(
    problem: Coefficients, precision: Precision, coef: AnyArray, at: Quadratic, floor: AnyArray
) -> _Integrand:
    xp, dispersion, penalized = problem.mode.xp, problem.is_dispersion, precision.diagonal() > 0
    objective = problem.penalize(at, coef, precision)
    least = _LEAST_INFORMATION if problem.mixed is None else _LEAST_IF_MIXED
    least = least * evidence(problem.setup.nobs) * problem.bearings.scale**2
    floor = xp.where(penalized, floor, least)
    matrix, walls = objective.information + xp.diag(floor), None
    if problem.cone is not None:
        walls = problem.cone.among(~problem.is_outer).walls(coef, objective.gradient)
        # Residuals that contradict a shape couple location and scale. This much keeps H definite.
        walls = walls.weakened(xp.minimum(2 * len(walls.rows) / problem.setup.nobs, 1.0))
        matrix = matrix + walls.information
    if not problem.is_outer.any():
        return _Integrand(objective, floor, matrix, 1.0, walls)
    integrated = penalized | ~problem.is_outer
    kept = (dispersion[:, None] == dispersion[None]) & integrated[:, None] & integrated[None]
    matrix = xp.where(kept, matrix, np.eye(len(coef)))
    return _Integrand(objective, floor, matrix, 1.0 * kept, walls)


def _inner_inverse(
    problem: Coefficients, matrix: AnyArray, cov: AnyArray, floor: AnyArray
) -> tuple[AnyArray, Solve]:
    """C without the dispersion, and a function that multiplies rows by it with the floor undone.

    The floor is no part of the inner problem. A small one is undone by a Neumann series.
    """
    mode, xp, is_inner = problem.mode, problem.mode.xp, ~problem.is_outer
    inner = cov if is_inner.all() else cov * is_inner[None]

    def afresh() -> tuple[AnyArray, AnyArray]:
        exact = mode.invert(matrix - xp.diag(floor * is_inner))[0] * is_inner[None]
        return mode.select(xp.isfinite(exact.sum()), (exact, 0 * floor), (inner, floor))

    is_small = (inner.diagonal() * floor).max() < _SMALL_SHARE
    inverse, rest = mode.branch(is_small, lambda: (inner, floor), afresh)

    def solved(vectors: AnyArray) -> AnyArray:
        found = first = vectors @ inverse
        for _ in range(_SERIES_TERMS):
            found = first + (found * rest[None]) @ inverse
        return found

    return inner, solved


def _volume(at: Quadratic) -> AnyArray:
    return 0.0 if at.latent is None else at.latent.volume


def _shrunk(precision: Precision, walls: Walls | None, cov: AnyArray) -> AnyArray:
    """I - CH."""
    return precision.times(cov) if walls is None else precision.times(cov) + cov @ walls.information


def _reward(problem: Coefficients, spared: AnyArray) -> tuple[AnyArray, AnyArray]:
    """What a criterion adds for the degrees of freedom that are `spared`, and the price of one."""
    xp, setup = problem.mode.xp, problem.setup
    if problem.spec.is_gcv:
        left = 1 - ((~problem.is_outer & ~setup.aliased).sum() - spared) / setup.nobs
        return setup.nobs * xp.log(left), 1 / left
    price = xp.log(setup.nobs) / 2 if problem.spec.criterion == "bic" else 1.0
    return price * spared, price
