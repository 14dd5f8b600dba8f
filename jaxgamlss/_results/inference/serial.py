"""Whether residuals are autocorrelated along a variable, as against following a curve in it.

They are cut into short runs of neighbours, and each run loses a polynomial and its scale. So a slow
trend, a changing variance, a jump or an outlier does little harm. What is left must pass two tests:
its lag-one correlation is above chance, and an AR(1) explains it better than a smooth curve does.
"""

from collections.abc import Iterable

import numpy as np

_RUN = 32  # distinct values of the variable
_DEGREE = 3
_NOTICEABLE = 0.08  # the least excess of the correlation over its mean under independence
_MARGIN = 1.0  # of log-likelihood, which keeps most sharp peaks from passing for an AR(1)
_CORRELATIONS = (0.3, 0.5, 0.7, 0.9)
_WIDTHS = (3.0, 4.0, 6.0, 10.0)  # of a curve's features, in mean gaps between values
_VARIANCES = np.logspace(-1, 9, 31)  # of the curve or the AR(1), over that of independent noise
_LAGS = abs(np.subtract.outer(np.arange(_RUN), np.arange(_RUN)))


def serial_score(x: np.ndarray, residuals: np.ndarray, weights: np.ndarray) -> float:
    """About standard normal, or else 0, if the noise is independent. `residuals` are weighted."""
    # Rows at one value are pooled: they have no order but the table's, which may follow y.
    values, positions = np.unique(x, return_inverse=True)
    if (runs := len(values) // _RUN) < 1:
        return 0.0
    roots = np.sqrt(np.bincount(positions, weights))
    x, noise, roots = (
        v[: runs * _RUN].reshape(runs, _RUN, 1)
        for v in (values, np.bincount(positions, residuals) / roots, roots)
    )
    x = (x - x[:, :1]) / np.ptp(x, axis=1, keepdims=True) * (_RUN - 1)
    contrasts = np.linalg.qr(roots * x ** np.arange(_DEGREE + 1), "complete").Q[..., _DEGREE + 1 :]
    left = contrasts.mT @ noise
    sizes = np.linalg.norm(left, axis=(1, 2))
    if not (used := sizes > 1e-10 * np.linalg.norm(noise, axis=(1, 2))).any():
        return 0.0
    x, roots, contrasts = x[used], roots[used], contrasts[used]
    left = left[used] / sizes[used, None, None]

    # Durbin and Watson's exact moments of a ratio of quadratic forms.
    lag, df = contrasts.mT @ ((_LAGS == 1) / 2) @ contrasts, left.shape[1]
    mean = np.trace(lag, axis1=1, axis2=2) / df
    variance = 2 * ((lag**2).sum((1, 2)) / df - mean**2) / (df + 2)
    excess = (left.mT @ lag @ left).ravel() - mean
    score = float(excess.sum() / np.sqrt(variance.sum()))
    if excess.mean() < _NOTICEABLE or score < 2:
        return 0.0
    rough = (rho**_LAGS for rho in _CORRELATIONS)
    smooth = (np.exp(-0.5 * ((x - x.mT) / width) ** 2) for width in _WIDTHS)
    of_rough, of_smooth = (_best_fit(left, roots * contrasts, own) for own in (rough, smooth))
    return score if of_rough > of_smooth + _MARGIN else 0.0


def _best_fit(left: np.ndarray, contrasts: np.ndarray, kernels: Iterable[np.ndarray]) -> float:
    """The highest log-likelihood of independent noise plus a process with one of those kernels."""
    best = -np.inf
    for kernel in kernels:
        spectrum, vectors = np.linalg.eigh(contrasts.mT @ kernel @ contrasts)
        variances = 1 + _VARIANCES[:, None, None] * np.maximum(spectrum, 0.0)
        squares = ((vectors.mT @ left)[..., 0] ** 2 / variances).sum(-1)
        deviances = np.log(variances).sum(-1) + left.shape[1] * np.log(squares)
        best = max(best, -deviances.sum(-1).min() / 2)
    return best
