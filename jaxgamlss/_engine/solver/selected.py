"""What a fit reports of its outer parameters."""

from typing import NamedTuple

import numpy as np

from jaxgamlss._engine.likelihood import Latent
from jaxgamlss._engine.problem import AnyArray
from jaxgamlss._engine.solver.criteria import constants
from jaxgamlss._engine.solver.newton import Ascent
from jaxgamlss._engine.solver.outer import OuterProblem, Trial

_LEAST_OF_EDGE = 0.01  # an edge has no information, and follows nothing


class Variances(NamedTuple):
    """What a fit reports of its random effects."""

    latent: Latent
    units: AnyArray  # that suit it
    information: AnyArray  # of the spread, with the outer coefficients profiled out
    drift: AnyArray  # the change of the coefficients with each


class Selection(NamedTuple):
    """What a fit reports of its penalty's parameters."""

    smoothing: AnyArray
    criterion: AnyArray
    floor: AnyArray  # under the information of each penalized coefficient
    information: AnyArray  # with the dispersion profiled out; 0 for those not selected
    drift: AnyArray  # the change of the coefficients with each
    marginal: AnyArray  # the criterion with its constants, if it is a marginal likelihood
    variances: Variances | None = None

    @classmethod
    def none(cls, llf: AnyArray, size: int, count: int = 0) -> "Selection":
        zeros = np.zeros
        unknown = zeros((count, count)), zeros((count, size))
        return cls(zeros(count), llf, zeros(size), *unknown, llf)


def report(
    problem: OuterProblem, outer: AnyArray, trial: Trial, floor: AnyArray
) -> tuple[Ascent, Selection]:
    """The fit, with the criterion's information for its outer coefficients, and a selection."""
    xp, count, fit, inner = problem.mode.xp, problem.count, trial.fit, problem.inner
    criterion, precision = trial.assessment.criterion, problem.penalty.at(outer[:count])
    marginal = criterion.value + constants(inner, precision, fit.x, fit.extra, floor)
    if len(problem.positions):
        places = 1.0 * (problem.positions[:, None] == np.arange(len(fit.x)))
        added = places.T @ problem.missing(trial)[problem.own, problem.own] @ places
        fit = fit._replace(extra=fit.extra._replace(information=fit.extra.information + added))
    variances = None
    if (latent := fit.extra.latent) is not None:
        profiled = _profiled(problem, trial, slice(problem.own.stop, None), problem.own)
        variances = Variances(latent, trial.assessment.units, *profiled)
    information, drift = _profiled(problem, trial, slice(count), slice(count, len(problem.free)))
    return fit, Selection(
        problem.penalty.natural(outer[:count]),
        criterion.value,
        floor * (precision.diagonal() > 0),
        xp.where(problem.selected[:, None] & problem.selected[None], information, 0.0),
        drift,
        marginal if inner.spec.is_marginal else np.nan * marginal,
        variances,
    )


def _profiled(
    problem: OuterProblem, trial: Trial, kept: slice, others: slice
) -> tuple[AnyArray, AnyArray]:
    """The information and the drift of some outer parameters, when the others follow them."""
    xp, (criterion, drift) = problem.mode.xp, trial.assessment[:2]
    information, moves = criterion.information[kept, kept], drift[kept]
    if len(information) and others.stop > others.start:
        cross, least = criterion.information[kept, others], problem.scale[others] ** 2
        theirs = criterion.information[others, others] + xp.diag(_LEAST_OF_EDGE * least)
        follows = -cross @ problem.mode.invert(theirs)[0]
        follows = xp.where(xp.isfinite(follows), follows, 0.0)
        information, moves = information + follows @ cross.T, moves + follows @ drift[others]
    return information, problem.inner.likelihood.moves_in_coef(trial.fit.x, moves)
