"""Observed responses held against their predicted distributions.

A response is censored to `(y, upper]` where `upper` is given and differs from `y`.
"""

import numpy as np

from jaxgamlss.families import Distribution
from jaxgamlss.families._internal import log_complement

_FAR = 1e-12  # the tail probability at which the integrals of the CRPS end
_SUMMED = 64  # so many counts on each side of the median are summed exactly
_NODES = 64
_CHUNK = 4096


def normal_scores(
    predicted: Distribution, y: np.ndarray, upper: np.ndarray | None, share: np.ndarray | float
) -> np.ndarray:
    """The normal quantile of the CDF, `share` of the way through the response's own probability."""
    from scipy.special import ndtri_exp

    top = y if upper is None else upper
    below, above = predicted.logcdf(top), predicted.logsf(top)
    if upper is not None or predicted.family.support.discrete or predicted.family.atoms:
        before, onward = predicted.log_below(y), predicted.log_at_least(y)
        if upper is not None:
            before = np.where(y == upper, before, predicted.logcdf(y))
            onward = np.where(y == upper, onward, predicted.logsf(y))
        with np.errstate(all="ignore"):
            below = np.logaddexp(np.log1p(-share) + before, np.log(share) + below)
            above = np.logaddexp(np.log1p(-share) + onward, np.log(share) + above)
    # The smaller tail keeps its digits, so that a far outlier has a finite score.
    return np.where(below < above, 1, -1) * ndtri_exp(np.minimum(below, above))


def log_likelihoods(predicted: Distribution, y: np.ndarray, upper: np.ndarray | None) -> np.ndarray:
    exact = predicted.logpdf(y)
    if upper is None:
        return exact
    below, above = predicted.logcdf([y, upper]), predicted.logsf([y, upper])
    whole, excess = np.where(below[1] < above[0], below[::-1], above)
    with np.errstate(all="ignore"):
        inside = np.where(whole == -np.inf, whole, whole + log_complement(excess - whole))
    return np.where(y == upper, exact, inside)


def crps(predicted: Distribution, y: np.ndarray) -> np.ndarray:
    """The continuous ranked probability score, the integral of (F(x) - [y <= x])^2."""
    result = np.empty(len(y))
    for start in range(0, len(y), _CHUNK):
        rows = slice(start, start + _CHUNK)
        part = predicted._take(rows)
        median = part.median()
        # Between the median and y, the squared tail t^2 gives way to (1 - t)^2 = t^2 + 1 - 2t.
        gap = y[rows] - median
        sides = (_side(part, median, side, np.maximum(side * gap, 0.0)) for side in (-1, 1))
        result[rows] = abs(gap) + sum(sides)
    return result


def _side(predicted: Distribution, median: np.ndarray, side: int, gap: np.ndarray) -> np.ndarray:
    """On one side of the median: the integral of the tail squared, less twice that over `gap`."""
    discrete = predicted.family.support.discrete

    def tail(distance: np.ndarray, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        own = predicted._take(rows)
        if side > 0:
            return own.sf(median[rows] + distance)
        return own.cdf(median[rows] - distance - discrete)

    def reach(probability: np.ndarray | float) -> np.ndarray:
        return abs((predicted.isf if side > 0 else predicted.ppf)(probability) - median)

    end = reach(_FAR)
    scale = np.maximum(reach(np.maximum(0.2 * tail(0 * gap), _FAR)), 1e-300 + discrete)
    total, first = np.zeros(len(gap)), 0.0
    if discrete:
        steps, first = np.arange(_SUMMED)[:, None], _SUMMED - 0.5
        tails = tail(np.where(steps <= end, steps, np.nan))
        total += np.nansum(tails * (tails - 2 * (steps < gap)), axis=0)
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    for power, factor, last in ((2, 1.0, end), (1, -2.0, np.minimum(gap - discrete / 2, end))):
        rows = np.flatnonzero(last > first)
        span = np.arcsinh((last[rows] - first) / scale[rows])
        t = span * (nodes[:, None] + 1) / 2
        distance = first + scale[rows] * np.sinh(t)
        if discrete:  # a sum over counts is the integral of the line through their tails
            whole, part = np.divmod(distance, 1)
            heights = (1 - part) * tail(whole, rows) ** power + part * tail(
                whole + 1, rows
            ) ** power
        else:
            heights = tail(distance, rows) ** power
        total[rows] += factor * scale[rows] * span / 2 * (weights @ (heights * np.cosh(t)))
    # Past the end, the tail is taken to go on as x^(-1 / index). Its square may not be integrable.
    index = np.log((end + scale) / (reach(100 * _FAR) + scale)) / np.log(100)
    return np.where(index < 2, total + end * _FAR**2 * index / np.maximum(2 - index, 1e-9), np.inf)
