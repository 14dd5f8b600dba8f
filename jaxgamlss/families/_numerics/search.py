"""Quantiles by inverting a CDF numerically."""

from collections.abc import Callable

import numpy as np

from jaxgamlss.families._numerics.evaluate import take
from jaxgamlss.families._numerics.protocol import FamilyLike, Floats, NumpyParams
from jaxgamlss.families._parts import Support

_LOG_RANGE = 700.0
Surplus = Callable[[Floats, np.ndarray], Floats]
"""By how much the CDF passes its target, at some values for some rows."""


def search_quantile(family: FamilyLike, below: Floats, above: Floats, p: NumpyParams) -> Floats:
    """The least y whose log CDF reaches `below`, judged by the smaller tail."""
    # A run of equal rows, as constant parameters give, is searched once.
    columns = np.stack([below, above, *p.values()])
    is_new = np.ones(below.size, bool)
    is_new[1:] = (columns[:, 1:] != columns[:, :-1]).any(0)
    return _search(family, below[is_new], above[is_new], take(p, is_new))[is_new.cumsum() - 1]


def _search(family: FamilyLike, below: Floats, above: Floats, p: NumpyParams) -> Floats:
    support = family.support

    def surplus(y: Floats, rows: np.ndarray) -> Floats:
        reached, left = family.log_tails(y, take(p, rows))
        gap = np.where(below[rows] < above[rows], reached - below[rows], above[rows] - left)
        return np.arcsinh(np.clip(gap, -1e300, 1e300))

    result = np.where(below < above, support.lower, support.upper).astype(float)
    rows = np.flatnonzero(np.isfinite(below) & np.isfinite(above))
    if support.lower in family.atoms:
        on_atom = surplus(np.full(rows.size, support.lower), rows) >= 0
        result[rows[on_atom]] = support.lower
        rows = rows[~on_atom]
    if rows.size:
        guess = _guess(family, normal_quantile(below[rows], above[rows]), take(p, rows))
        root = _integer_root if support.discrete else _real_root
        result[rows] = root(surplus, rows, support, *guess)
    return result


def normal_quantile(below: Floats, above: Floats) -> Floats:
    """The standard normal value that has those log tails."""
    from scipy.special import ndtri_exp

    return np.copysign(ndtri_exp(np.minimum(below, above)), below - above)


def _guess(family: FamilyLike, z: Floats, p: NumpyParams) -> tuple[Floats, Floats]:
    """Roughly the quantile at that normal score, or NaN, and how far off that may be."""
    if not family.has_closed_moments:
        return np.full_like(z, np.nan), np.zeros_like(z)
    mean, variance = family.moments(p)
    spread = np.sqrt(variance) / (3 * mean)
    # Wilson and Hilferty: the cube root of a gamma variable is nearly normal.
    return mean * np.maximum(1 - spread**2 + z * spread, 0.1) ** 3, 0.1 * np.sqrt(variance)


def _integer_root(
    surplus: Surplus, rows: np.ndarray, support: Support, guess: Floats, error: Floats
) -> Floats:
    """Step outwards, ever faster, until the root is bracketed; then bisect."""
    short = np.full(rows.size, support.lower - 1.0)
    enough = np.full(rows.size, float(support.upper))
    guess = np.where(np.isfinite(guess), np.floor(guess), support.interior)
    trial = np.clip(guess, support.lower, support.upper - 1)
    step = np.fmax(np.ceil(error + 1e-14 * abs(trial)), 1.0)
    active, growth = np.arange(rows.size), np.float64(2.0)
    while active.size:
        reached = surplus(trial, rows[active]) >= 0
        enough[active[reached]], short[active[~reached]] = trial[reached], trial[~reached]
        low, high = short[active], enough[active]
        middle = np.floor(low / 2 + high / 2)
        trial = np.where(reached, np.fmax(high - step, middle), np.fmin(low + step, middle))
        unsettled = (low < trial) & (trial < high)
        active, trial, step = (
            active[unsettled],
            trial[unsettled],
            step[unsettled] * np.floor(growth),
        )
        growth **= 1.25
    return enough


def _real_root(
    surplus: Surplus, rows: np.ndarray, support: Support, guess: Floats, error: Floats
) -> Floats:
    from scipy.optimize.elementwise import find_root

    def of_position(t: Floats, rows: Floats) -> Floats:
        return surplus(stretch(t, support), rows.astype(int))

    # A narrow bracket round the guess serves most rows. The rest search the whole range.
    narrow = [_position(y, support) for y in (guess**2 / (guess + 3 * error), guess + 3 * error)]
    tolerances = {"xatol": 1e-30, "xrtol": 1e-15, "fatol": 1e-14}
    result, left = np.empty(rows.size), np.ones(rows.size, bool)
    for low, high in (narrow, np.outer([-1, 1], np.full(rows.size, _LOG_RANGE))):
        if (active := np.flatnonzero(left & np.isfinite(high - low))).size:
            ends = low[active], high[active]
            found = find_root(of_position, ends, args=(rows[active],), tolerances=tolerances)
            left[active] = found.status == -1
            beyond = np.where(found.f_bracket[0] >= 0, support.lower, support.upper)
            result[active] = np.where(left[active], beyond, stretch(found.x, support))
    return result


def stretch(t: Floats, support: Support) -> Floats:
    """Map the real line onto the support, exponentially towards its ends."""
    lower, upper = support.lower, support.upper
    if np.isinf(upper):
        return np.sinh(t) if np.isinf(lower) else lower + np.exp(t)
    return upper - np.exp(-t) if np.isinf(lower) else lower + (upper - lower) / (1 + np.exp(-t))


def _position(y: Floats, support: Support) -> Floats:
    """The inverse of `stretch`, for a support with a lower end."""
    return np.log(y - support.lower) - (np.log(support.upper - y) if support.upper < np.inf else 0)
