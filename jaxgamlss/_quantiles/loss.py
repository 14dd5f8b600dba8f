"""The constants of the smoothed check loss, from a pilot's standardised residuals."""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

# In local standard deviations, before the factor (edf / rows)^(1/3). Twice this is 10% more precise
# where sigma is right, and is biased by over a standard error where it is not.
_WIDTH = 0.5
_REACH = 0.5  # in normal scores, to each side of the level: where that deviation is measured
_LEAST_DEVIATION = 0.05  # ties can make it 0
_FARTHEST = 1e6  # a residual beyond it would only cost the others their digits


class Loss(NamedTuple):
    width: float  # in units of sigma
    level: float
    rate: float
    excess: float  # the share by which the sample quantile varies more than the smoothed one
    deviation: float  # of a row's score, as a share of the score far above the curve


def check_loss(residuals: np.ndarray, level: float) -> np.ndarray:
    return residuals * (level - (residuals < 0))


def tuned(residuals: np.ndarray, weights: np.ndarray, level: float, edf: float) -> Loss:
    """Rounding the kink would move the minimum off the quantile, so the level moves to undo that.

    The rate makes the score's variance equal its mean slope, as in a true likelihood, which is
    what the selection of smoothness assumes.
    """
    from scipy.special import expit

    z, weights = residuals[weights > 0].clip(-_FARTHEST, _FARTHEST), weights[weights > 0]
    rows = max(weights.sum(), len(z))
    shares, normal = weights / weights.sum(), NormalDist()
    # The window stays clear of the outermost rows.
    limit = max(-normal.inv_cdf(min(2 / rows, 0.5)) - _REACH, 0.0)
    middle = np.clip(normal.inv_cdf(level), -limit, limit)
    levels = np.array([level, normal.cdf(middle - _REACH), normal.cdf(middle + _REACH)])
    centre, low, high = _quantiles(z, shares, levels, 1 / rows)
    deviation = max((high - low) / (2 * _REACH), _LEAST_DEVIATION)
    width = _WIDTH * deviation * np.cbrt(max(edf, 1.0) / rows)

    below = expit((centre - z) / width)
    moved = shares @ below
    variance, slope = shares @ (below - moved) ** 2, shares @ (below * (1 - below))
    excess = max(level * (1 - level) / variance - 1, 0.0)
    return Loss(width, moved, slope / variance, excess, np.sqrt(variance) / moved)


def _quantiles(z: np.ndarray, shares: np.ndarray, levels: np.ndarray, step: float) -> np.ndarray:
    """Means of the sample's quantile function over one `step`, so that weights act as repeats."""
    order = np.argsort(z)
    ends = levels.clip(step / 2, 1 - step / 2) + np.array([[-step], [step]]) / 2
    cumulated = (np.r_[0.0, x[order].cumsum()] for x in (shares, shares * z))
    lower, upper = np.interp(ends, *cumulated)
    return (upper - lower) / step
