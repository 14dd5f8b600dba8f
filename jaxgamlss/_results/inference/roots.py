"""Where the root of a deviance, which is nearly linear along a ray, reaches a critical value."""

from collections.abc import Callable

import numpy as np

_TOLERANCE = 2e-3  # in the root of the deviance; one more secant step follows
_ROUNDS = 60


def crossings(
    function: Callable[[np.ndarray, np.ndarray], np.ndarray],
    target: float,
    first: np.ndarray,
    limit: np.ndarray,
    starts_flat: np.ndarray,
) -> np.ndarray:
    """Where each of some functions, 0 at 0, rises to `target`.

    The answer is inf if `first` is, if the function levels off, or if it is still low at `limit`.
    Secant steps give way to bisection when they leave the bracket or make little progress.
    """
    x, result = first.copy(), np.where(first == np.inf, np.inf, np.nan)
    low, high = np.zeros(len(x)), np.full(len(x), np.inf)
    last_x, last_miss = np.zeros(len(x)), np.full(len(x), -target)
    for _ in range(_ROUNDS):
        if not len(ends := np.flatnonzero(np.isnan(result))):
            break
        miss = np.full(len(x), np.nan)
        miss[ends] = function(ends, x[ends]) - target
        low, high = np.where(miss < 0, x, low), np.where(miss >= 0, x, high)
        with np.errstate(all="ignore"):
            secant = x - miss * (x - last_x) / (miss - last_miss)
            inside = (low <= secant) & (secant <= np.minimum(high, 2 * x))
            trusted = inside & (abs(miss) < 0.7 * abs(last_miss))
            fallback = np.where(high < np.inf, (low + high) / 2, np.minimum(2 * x, limit))
            found = (abs(miss) < _TOLERANCE) | (high - low < 1e-6 * x)
            is_level = (high == np.inf) & ~starts_flat & (abs(miss - last_miss) < _TOLERANCE)
        unfound = np.where(is_level | (low >= limit), np.inf, np.nan)
        answer = np.where(found, np.where(trusted, secant, x), unfound)
        result[ends] = answer[ends]
        last_x, last_miss, x = x, miss, np.where(trusted, secant, fallback)
    return result
