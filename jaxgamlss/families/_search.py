"""Quantiles by inverting a CDF numerically."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from jaxgamlss.families._evaluate import Floats, Rows, log_tails, take

if TYPE_CHECKING:
    from jaxgamlss.families._base import Family, Support

_LOG_RANGE = 700.0
Surplus = Callable[[Floats, np.ndarray], Floats]


def search_quantile(family: "Family", below: Floats, above: Floats, p: Rows) -> Floats:
    """The least y whose log CDF reaches `below`, judged by the smaller tail."""
    support = family.support

    def surplus(y: Floats, rows: np.ndarray) -> Floats:
        reached, left = log_tails(family, y, take(p, rows))
        gap = np.where(below[rows] < above[rows], reached - below[rows], above[rows] - left)
        return np.arcsinh(np.clip(gap, -1e300, 1e300))

    result = np.where(below < above, support.lower, support.upper).astype(float)
    rows = np.flatnonzero(np.isfinite(below) & np.isfinite(above))
    if support.lower in family.atoms:
        on_atom = surplus(np.full(rows.size, support.lower), rows) >= 0
        result[rows[on_atom]] = support.lower
        rows = rows[~on_atom]
    if rows.size:
        result[rows] = (_integer_root if support.discrete else _real_root)(surplus, rows, support)
    return result


def _integer_root(surplus: Surplus, rows: np.ndarray, support: "Support") -> Floats:
    """Step outwards, ever faster, until the root is bracketed; then bisect."""
    short = np.full(rows.size, support.lower - 1.0)
    enough = np.full(rows.size, float(support.upper))
    trial = np.full(rows.size, float(support.interior))
    active, step = np.arange(rows.size), np.float64(2.0)
    while active.size:
        reached = surplus(trial, rows[active]) >= 0
        enough[active[reached]], short[active[~reached]] = trial[reached], trial[~reached]
        low, high = short[active], enough[active]
        trial = np.floor(low / 2 + high / 2)
        trial = np.where(np.isinf(high), low + step, np.where(np.isinf(low), high - step, trial))
        unsettled = (low < trial) & (trial < high)
        active, trial, step = active[unsettled], trial[unsettled], step * max(2.0, step**0.25)
    return enough


def _real_root(surplus: Surplus, rows: np.ndarray, support: "Support") -> Floats:
    from scipy.optimize.elementwise import find_root

    found = find_root(
        lambda t, rows: surplus(stretch(t, support), rows.astype(int)),
        (-_LOG_RANGE, _LOG_RANGE),
        args=(rows,),
        tolerances={"xatol": 1e-30, "xrtol": 1e-15, "fatol": 1e-15},
    )
    beyond = np.where(found.f_bracket[0] >= 0, support.lower, support.upper)
    return np.where(found.status == -1, beyond, stretch(found.x, support))


def stretch(t: Floats, support: "Support") -> Floats:
    """Map the real line onto the support, exponentially towards its ends."""
    lower, upper = support.lower, support.upper
    if np.isinf(upper):
        return np.sinh(t) if np.isinf(lower) else lower + np.exp(t)
    return upper - np.exp(-t) if np.isinf(lower) else lower + (upper - lower) / (1 + np.exp(-t))
