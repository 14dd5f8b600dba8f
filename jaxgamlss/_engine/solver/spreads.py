"""The outer parameters of the random effects: where they start, and how the effects follow them."""

import numpy as np

from jaxgamlss._engine.likelihood import Latent, MixedLikelihood, weights_of
from jaxgamlss._engine.modes import Mode
from jaxgamlss._engine.problem import AnyArray
from jaxgamlss._engine.solver.newton import Climb

_LEAST_RATIO = 0.5  # of a first variance to the square of its unit: far from the saddle at 0
_LARGEST_UNIT = 3.0  # on a log or logit scale. A parameter on an edge has no information
# White noise in the scores weakens their correlation. At 0, an AR(1) could not be told from it.
_ATTENUATION, _WEAKEST, _STRONGEST = 1.5, 0.2, 0.8
_MISFIT = 4.0  # the factor by which a unit may be wrong ...
_LOGARITHMIC = 3.0  # ... unless the term's standard deviations are this many units
_LEAST_PIVOT, _CONCAVE_PIVOT = 0.1, 0.9
_PASSING = 3  # evaluations, in which a climb may leave a bad start
_LEVEL = 0.02  # a decrement
_SLACK = 0.01  # for the error of a measured information, and for an edge, which has none
_CLEAR = 4.0  # standard errors from 0, beyond which a standard deviation leaves no doubt
_AMPLE = 10.0  # units


def first_latent(mixed: MixedLikelihood, coef: AnyArray) -> Latent:
    """By the method of moments, from a fit without the effects.

    A level whose rows have the information G has a score of variance G + G² s².
    """
    xp, grouping, rows = mixed.mode.xp, mixed.grouping, mixed.fixed.data
    covariances = mixed.covariances
    blank = mixed.start._replace(point=coef)
    design = mixed.design_at(blank)
    found = mixed.kernels.derivatives(rows.observed, mixed.fixed.predictors(rows, coef), None)
    units, deviations, correlations = [], [], []
    for a, (_, k, own) in enumerate(grouping.slots):
        z = design.rows.values[a]
        scores = design.by_level(z * found.first[k], a)
        information = design.by_level(z**2 * xp.maximum(weights_of(found)(k, k), 0.0), a) + 1e-100
        unit = xp.sqrt((design.by_level(rows.weights, a) > 0).sum() / information.sum())
        variance = (scores @ scores - information.sum()) / (information @ information)
        variance = xp.maximum(variance, _LEAST_RATIO * unit**2)
        if mixed.is_unitless[a]:  # there the scores grow exponentially with the effect
            unit = xp.minimum(unit, _LARGEST_UNIT)
            variance = xp.minimum(xp.log1p(variance), _LARGEST_UNIT**2)
        units.append(unit)
        deviations.append(xp.sqrt(variance))
        is_serial = a in grouping.chains
        correlations.append(_autocorrelation(scores, mixed.gaps[own]) if is_serial else 0.0)

    owners = np.array([slot.term for slot in grouping.slots])
    shares = owners == np.arange(len(grouping.terms))[:, None]
    by_term = xp.exp(shares @ xp.log(xp.stack(units)) / shares.sum(1))
    loadings = xp.stack(deviations)[covariances.rows] * covariances.is_diagonal
    loadings += xp.asarray(correlations)[covariances.rows] * covariances.is_serial
    return blank._replace(spread=covariances.spread(loadings, by_term), units=by_term)


def _autocorrelation(scores: AnyArray, gaps: AnyArray) -> AnyArray:
    """artanh ρ, from the levels that lie the shortest gap apart."""
    xp = scores.__array_namespace__()
    shortest = -xp.where(gaps > 0, -gaps, -1e9).max()
    scale = (gaps > 0).sum() / xp.maximum(
        xp.where(gaps > 0, 1 / xp.maximum(gaps, 1), 0).sum(), 1e-9
    )
    near = (gaps[1:] > 0) & (gaps[1:] <= scale + 1e-9)
    later, earlier = scores[1:] * near, scores[:-1] * near
    seen = 2 * (later @ earlier) / (later @ later + earlier @ earlier + 1e-300)
    size = xp.clip(_ATTENUATION * abs(seen), _WEAKEST, _STRONGEST) ** (1 / xp.maximum(scale, 1))
    return xp.arctanh(xp.where((seen < 0) & (shortest == 1), -size, size))


def is_in_doubt(mixed: MixedLikelihood, latent: Latent, information: AnyArray) -> AnyArray:
    """Whether some standard deviation is not clearly above 0, given the spread's `information`."""
    is_faint = latent.spread**2 * information.diagonal() < _CLEAR**2
    return (is_faint & mixed.covariances.is_diagonal).any()


def is_spurious(mode: Mode, latent: Latent, climb: Climb, scale: AnyArray) -> AnyArray:
    """Whether a climb has been drawn to where a level's mode vanishes, and the volume diverges.

    That makes narrow ridges and cliffs, so a climb that ends on no peak is suspect too.
    """
    xp, (_, gradient, information, _) = mode.xp, climb.best.at
    slack = xp.diag(_SLACK * (abs(information.diagonal()) + 10 * scale**2))
    factor = mode.factor(information + slack)
    is_peak = xp.isfinite(factor[-1, -1]) & (gradient @ mode.solve(factor, gradient) < _LEVEL)
    is_vanishing = (latent.floor == 0) & (latent.least_pivot < _LEAST_PIVOT)
    is_vanishing &= ~climb.running | (climb.best.evaluations > _PASSING)
    return is_vanishing | (~climb.running & ~is_peak & (latent.least_pivot < _CONCAVE_PIVOT))


def enlarged(mixed: MixedLikelihood, latent: Latent) -> Latent:
    """A start from which the effects, and not the dispersion, may come to explain the data."""
    xp, covariances = mixed.mode.xp, mixed.covariances
    loadings, ample = covariances.loadings(latent.spread, latent.units), _AMPLE * latent.units
    ample = ample[covariances.terms]
    ample = xp.where(mixed.is_unitless[covariances.rows], xp.minimum(ample, _LARGEST_UNIT), ample)
    loadings = xp.where(covariances.is_diagonal, xp.maximum(abs(loadings), ample), loadings)
    return at_spread(
        mixed, latent, covariances.spread(loadings * ~covariances.is_below, latent.units)
    )


def at_spread(mixed: MixedLikelihood, latent: Latent, spread: AnyArray) -> Latent:
    """A start for the modes at another spread. Effects that the data determine keep their size."""
    changed = latent._replace(spread=spread)
    old, design = mixed.design_at(latent).matrix, mixed.design_at(changed)
    squares = latent.units[np.array([slot.term for slot in mixed.grouping.slots])] ** 2
    ratios = ((old * design.matrix).sum(0) + squares) / ((design.matrix**2).sum(0) + squares)
    ratios = design.for_each_effect(ratios)
    return changed._replace(modes=latent.modes * ratios, follows=latent.follows * ratios[None])


def in_units(mixed: MixedLikelihood, latent: Latent, units: AnyArray) -> tuple[Latent, AnyArray]:
    """The same loadings in those units, and whether the old ones are too wrong to climb in."""
    xp, covariances = mixed.mode.xp, mixed.covariances
    loadings = covariances.loadings(latent.spread, latent.units)
    is_wrong = (abs(xp.log(units / latent.units)) > np.log(_MISFIT))[covariances.terms]
    matters = abs(loadings) < _LOGARITHMIC * xp.maximum(units, latent.units)[covariances.terms]
    changed = latent._replace(spread=covariances.spread(loadings, units), units=units)
    return changed, (is_wrong & matters & covariances.is_diagonal).any()
