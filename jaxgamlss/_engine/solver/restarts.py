"""The other starts of a mixed model's outer climb, and when each is worth a round.

With small groups, the effects and the dispersion can each explain the data at a peak. An AR(1)
whose variance has vanished has lost its slope in ρ, as has a dispersion that has run to an edge.
So these starts go back to the `origin`, the fit without effects.
"""

from typing import NamedTuple

import numpy as np

from jaxgamlss._engine.likelihood import Latent
from jaxgamlss._engine.problem import AnyArray
from jaxgamlss._engine.solver.newton import Ascent
from jaxgamlss._engine.solver.outer import OuterProblem
from jaxgamlss._engine.solver.spreads import LARGEST_UNIT, at_typical_gap

_CLEAR = 4.0  # standard errors from 0, beyond which a standard deviation leaves no doubt
_WEAK = 1.0  # information, below which a coefficient of the dispersion is in doubt
_AMPLE = 10.0  # units
_AUTOCORRELATIONS = (0.9, -0.7)


class Restarts(NamedTuple):
    """The arrays have a row for each start."""

    is_wanted: AnyArray
    points: AnyArray
    spreads: AnyArray  # in the units of the origin


def restarts(problem: OuterProblem, origin: Latent, best: Ascent) -> Restarts:
    """`best` is the highest end of a climb so far."""
    inner, xp, fit = problem.inner, problem.mode.xp, best.extra.fit
    mixed, latent, curvatures = inner.mixed, fit.extra.latent, best.at.information.diagonal()
    assert mixed is not None
    covariances, point = mixed.covariances, inner.likelihood.to_point(origin.point)
    is_faint = latent.spread**2 * curvatures[problem.own.stop :] < _CLEAR**2
    is_weak = (curvatures < _WEAK * problem.scale**2)[problem.own]
    is_variance = covariances.is_diagonal & ~covariances.is_held
    in_doubt = (is_faint & is_variance).any() | inner.spec.thorough
    in_doubt |= (is_weak & inner.is_dispersion[problem.positions]).any()

    first, ample = covariances.loadings(origin.spread, origin.units), _AMPLE * origin.units
    ample = ample[covariances.terms]
    ample = xp.where(mixed.is_unitless[covariances.rows], xp.minimum(ample, LARGEST_UNIT), ample)
    large = xp.where(covariances.is_diagonal, xp.maximum(first, ample), first)
    found = [(in_doubt & bool(inner.spec.dispersion or inner.spec.thorough), point, large)]
    for rho in _AUTOCORRELATIONS if covariances.is_serial.any() else ():
        slots = mixed.grouping.slots
        by_slot = xp.stack([at_typical_gap(rho, mixed.gaps[slot.effects]) for slot in slots])
        found.append(
            (in_doubt, point, xp.where(covariances.is_serial, by_slot[covariances.rows], first))
        )
    reached = covariances.loadings(latent.spread, latent.units)
    for k in range(1, len(inner.bearings.starts)):  # a family with several has several maxima
        shaped = xp.where(inner.is_dispersion, inner.bearings.starts[k], fit.x)
        found.append((np.True_, shaped, reached))
    is_wanted, points, loadings = zip(*found, strict=True)
    spreads = [covariances.spread(own, origin.units) for own in loadings]
    return Restarts(xp.stack(is_wanted), xp.stack(points), xp.stack(spreads))
