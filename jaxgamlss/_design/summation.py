"""Smooths of matrices, whose term is `sum_j by[i, j] f(x[i, j])`.

This is the summation convention of Wood (2017), Generalized Additive Models, section 7.4. Matrices
are (rows, width), or (1, width) if all their rows are the same.
"""

from collections.abc import Sequence

import numpy as np

from jaxgamlss._data import check_size
from jaxgamlss.smooths import Smooth
from jaxgamlss.smooths._internal import (
    Functions,
    Piecewise,
    Points,
    Product,
    evaluate,
    functions_of,
    recombined,
)

_VALUES_AT_A_TIME = 2**19
_FEW_DISTINCT = 0.9  # below this share of the entries, mgcv counts each distinct point once
_ROUNDING = 1000 * np.finfo(float).eps  # mgcv's limit for the spread of constant row sums
_UNSEEN = 1e-9  # the share of a function's size that must be left in its sums


def compact(matrix: np.ndarray) -> np.ndarray:
    """One row, if they are all the same."""
    is_repeated = (matrix[-1:] == matrix[:1]).all() and (matrix == matrix[:1]).all()
    return matrix[:1] if is_repeated else matrix


def points_of(x: Sequence[np.ndarray], weights: np.ndarray | None) -> Points:
    """All the entries, each with the weight of its row."""
    if x[0].shape[1] == 1:
        return Points.of([own[:, 0] for own in x], weights)
    rows, x = max(map(len, x)), np.broadcast_arrays(*map(compact, x))
    is_repeated, width = len(x[0]) == 1, x[0].shape[1]
    counts = None if weights is None or is_repeated else weights.repeat(width)
    points = Points.of([own.ravel() for own in x], counts)
    total = rows if weights is None else max(np.count_nonzero(weights), weights.sum())
    if is_repeated or len(points.x) < _FEW_DISTINCT * total * width:
        return points._replace(weights=np.ones(len(points.x)))
    return points


def has_constant_sums(by: np.ndarray) -> bool:
    """Then a constant in f does what the intercept does, or nothing."""
    if by.shape[1] == 1:
        return bool(by.min() == by.max())
    return bool(by.sum(1).std() <= _ROUNDING * abs(by).sum(1).mean())


def summed(
    smooth: Smooth, x: Sequence[np.ndarray], by: np.ndarray | None, out: np.ndarray
) -> np.ndarray:
    """Write the design matrix into `out`, a run of rows at a time."""
    functions, x = functions_of(smooth), [compact(own) for own in x]
    by = np.ones((1, x[0].shape[1])) if by is None else by
    if max(map(len, x)) == 1:
        values = _at(functions, x)[0]
        step = _VALUES_AT_A_TIME // max(values.shape) + 1
    else:
        values, step = None, _VALUES_AT_A_TIME // (by.shape[1] * _widest(functions)) + 1
    for run in (slice(start, start + step) for start in range(0, len(out), step)):
        *own, factors = (matrix[run] if len(matrix) > 1 else matrix for matrix in (*x, by))
        out[run] = _sums(functions, own, factors) if values is None else factors @ values
    return out


def _widest(functions: Functions) -> int:
    """The most values that `_sums` holds for an entry."""
    if not isinstance(functions, Product):
        return functions.size
    *others, last = functions.margins
    return Product(tuple(others)).size + last.size


def _sums(functions: Functions, x: Sequence[np.ndarray], by: np.ndarray) -> np.ndarray:
    """A tensor product's sums are a product of two matrices, and are recombined only after."""
    whole = functions if isinstance(functions, Product) else Product((functions,))
    *others, last = whole.margins
    left, split = by[..., None], whole.arity - last.arity
    if others:
        left = left * _at(others[0] if len(others) == 1 else Product(tuple(others)), x[:split])
    sums = left.mT @ _at(last, x[split:])
    sums = sums.reshape(len(sums), -1)
    return sums if whole.coef is None else sums @ whole.coef


def _at(functions: Functions, x: Sequence[np.ndarray]) -> np.ndarray:
    """(rows, width, functions)."""
    entries = np.stack(np.broadcast_arrays(*x), axis=-1, dtype=float)
    flat = entries.reshape(-1, len(x))
    if isinstance(functions, Piecewise):  # quicker to evaluate than to sort
        return functions(flat).reshape(*entries.shape[:2], -1)
    distinct, positions = np.unique(flat, axis=0, return_inverse=True)
    return functions(distinct)[positions.reshape(entries.shape[:2])]


def without_unseen(
    smooth: Smooth, points: Points, x: Sequence[np.ndarray], by: np.ndarray | None, intercept: bool
) -> Smooth:
    """The smooth, orthogonal over the points to the unpenalized functions that no sum shows.

    In `te(X, Lag)`, a straight line in `Lag` adds the same to every row, as the intercept does.
    """
    null = smooth.diagonals.sum(0) == 0
    if not null.any():
        return smooth
    sample = points.thinned(1000 + 2 * len(null))
    values = evaluate(smooth, list(sample.x.T)) * np.sqrt(sample.shares)[:, None]
    _, lengths, axes = np.linalg.svd(values[:, null], full_matrices=False)
    if len(lengths) < null.sum() or lengths[-1] <= _UNSEEN * lengths[0]:  # left to aliasing
        return smooth
    unit = np.eye(len(null))[:, null] @ axes.T / lengths
    free = recombined(smooth, unit, smooth.diagonals[:, null])
    sums = _design(free, x, by)
    sums -= intercept * sums.mean(0)
    shown, axes = np.linalg.svd(np.linalg.qr(sums, "r"))[1:]
    size = x[0].shape[1] if by is None else abs(by).sum(1, float).mean()
    seen = np.pad(shown, (0, len(lengths) - len(shown))) > _UNSEEN * size * np.sqrt(len(sums))
    if seen.all():
        return smooth
    unseen = unit @ axes[~seen].T
    penalized = np.eye(len(null))[:, ~null] - unseen @ (values @ unseen).T @ values[:, ~null]
    diagonals = np.pad(smooth.diagonals[:, ~null], [(0, 0), (0, seen.sum())])
    return recombined(smooth, np.hstack([penalized, unit @ axes[seen].T]), diagonals)


def with_orthogonal_sums(
    smooth: Smooth, x: Sequence[np.ndarray], by: np.ndarray | None, weights: np.ndarray | None
) -> Smooth:
    """The same model, with its penalized columns orthogonal to the others over the rows.

    Sums over spectra are nearly collinear. That would leave the unpenalized coefficients so vague
    that the criterion's information floor would move the smoothing parameters.
    """
    null = smooth.diagonals.sum(0) == 0
    if null.all() or not null.any():
        return smooth
    sums, matrix = _design(smooth, x, by), np.eye(len(null))
    sums *= 1.0 if weights is None else np.sqrt(weights)[:, None]
    matrix[np.ix_(null, ~null)] = -(np.linalg.pinv(sums[:, null], _UNSEEN) @ sums)[:, ~null]
    return recombined(smooth, matrix, smooth.diagonals)


def _design(smooth: Smooth, x: Sequence[np.ndarray], by: np.ndarray | None) -> np.ndarray:
    rows = max(map(len, x if by is None else (*x, by)))
    check_size("A smooth of matrices", rows, smooth.diagonals.shape[1])
    return summed(smooth, x, by, np.empty((rows, smooth.diagonals.shape[1])))
