"""The outer parameters of the random effects: where they start, and how the effects follow them."""

import numpy as np

from jaxgamlss._engine.likelihood import Latent, MixedLikelihood, weights_of
from jaxgamlss._engine.modes import Mode
from jaxgamlss._engine.problem import AnyArray
from jaxgamlss._engine.solver.newton import Climb

_LEAST_RATIO = 0.5  # of a first variance to the square of its unit: far from the saddle at 0
_FLAT = 500.0  # times a first standard deviation: it shrinks a typical level by a few millionths
LARGEST_UNIT = 3.0  # on a log or logit scale. A parameter on an edge has no information
# White noise in the scores weakens their correlation. At 0, an AR(1) could not be told from it.
_ATTENUATION, _WEAKEST, _STRONGEST = 1.5, 0.2, 0.8
_MISFIT = 4.0  # the factor by which a unit may be wrong ...
_LOGARITHMIC = 3.0  # ... unless the term's standard deviations are this many units
_LEAST_PIVOT = 0.1
_PASSING = 3  # evaluations, in which a climb may leave a bad start
_LEVEL = 0.02  # a decrement
_SLACK = 0.01  # for the error of a measured information, and for an edge, which has none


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
            unit = xp.minimum(unit, LARGEST_UNIT)
            variance = xp.minimum(xp.log1p(variance), LARGEST_UNIT**2)
        units.append(unit)
        deviations.append(xp.sqrt(variance))
        is_serial = a in grouping.chains
        correlations.append(_autocorrelation(scores, mixed.gaps[own]) if is_serial else 0.0)

    owners = np.array([slot.term for slot in grouping.slots])
    shares = owners == np.arange(len(grouping.terms))[:, None]
    shares &= np.isin(np.arange(len(owners)), covariances.leading)
    by_term = xp.exp(shares @ xp.log(xp.stack(units)) / shares.sum(1))
    loadings = xp.stack(deviations)[covariances.rows] * covariances.is_diagonal
    loadings *= np.where(covariances.is_held, _FLAT, 1.0)
    loadings += xp.asarray(correlations)[covariances.rows] * covariances.is_serial
    return blank._replace(spread=covariances.spread(loadings, by_term), units=by_term)


def _autocorrelation(scores: AnyArray, gaps: AnyArray) -> AnyArray:
    """artanh ρ, from the levels that lie no more than a typical gap apart."""
    xp = scores.__array_namespace__()
    near = (gaps[1:] > 0) & (gaps[1:] <= _typical(gaps) + 1e-9)
    later, earlier = scores[1:] * near, scores[:-1] * near
    seen = 2 * (later @ earlier) / (later @ later + earlier @ earlier + 1e-300)
    size = xp.clip(_ATTENUATION * abs(seen), _WEAKEST, _STRONGEST)
    return at_typical_gap(xp.where(seen < 0, -size, size), gaps)


def at_typical_gap(correlation: AnyArray, gaps: AnyArray) -> AnyArray:
    """artanh ρ for that correlation over a typical gap. Only steps of 1 can show a negative ρ."""
    xp = gaps.__array_namespace__()
    size = abs(correlation) ** (1 / _typical(gaps))
    return xp.arctanh(xp.where((correlation < 0) & (gaps == 1).any(), -size, size))


def _typical(gaps: AnyArray) -> AnyArray:
    """Their harmonic mean, which a few long ones hardly move."""
    xp = gaps.__array_namespace__()
    return xp.maximum((gaps > 0).sum() / (((gaps > 0) / xp.maximum(gaps, 1)).sum() + 1e-300), 1.0)


def is_spurious(
    mode: Mode, latent: Latent, climb: Climb, scale: AnyArray, is_smooth: bool
) -> AnyArray:
    """Whether a climb has been drawn to where a level's mode vanishes, and the volume diverges.

    That makes narrow ridges and cliffs, so a climb that ends on no peak is suspect too, if the
    criterion otherwise `is_smooth`.
    """
    xp, (_, gradient, information, _) = mode.xp, climb.best.at
    slack = xp.diag(_SLACK * (abs(information.diagonal()) + 10 * scale**2))
    factor = mode.factor(information + slack)
    is_peak = xp.isfinite(factor[-1, -1]) & (gradient @ mode.solve(factor, gradient) < _LEVEL)
    is_vanishing = (latent.floor == 0) & (latent.least_pivot < _LEAST_PIVOT)
    is_vanishing &= ~climb.running | (climb.best.evaluations > _PASSING)
    return is_vanishing | (~climb.running & ~is_peak & is_smooth)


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
