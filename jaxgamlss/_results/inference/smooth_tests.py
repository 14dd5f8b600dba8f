"""Tests that a smooth term is zero.

Both come from Wood (2013): "On p-values for smooth components of an extended generalized additive
model" for a term with an unpenalized part, and "A simple test for random effects in regression
models" for a term without one.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxgamlss._results import selection
from jaxgamlss._results.record import Record, Term, all_terms, sorted_as_given

COLUMNS = ["edf", "max_edf", "smoothing", "ref_df", "statistic", "pvalue"]
_UNSEEN = 1e-7  # of the largest: the data do not reach a direction with so small an edf


class Test(NamedTuple):
    ref_df: float = np.nan
    statistic: float = np.nan
    pvalue: float = np.nan


class _Scale(NamedTuple):
    """The estimated variance over the true one is `bias` χ²(`df`) / `df`."""

    df: float = np.inf
    bias: float = 1.0

    def sf(self, statistic: float, weights: np.ndarray) -> float:
        return chi_square_sum_sf(self.bias * statistic, weights, self.df)


def smooth_rows(record: Record) -> dict[tuple[str, str], tuple]:
    estimates, reach = record.estimates, record.model.design.penalties.reach
    rows, known = {}, _given_dispersion(record)
    for term in all_terms(record.model):
        if term.random is not None and term.random.is_smooth:
            rows[term[:2]] = _row_of_levels(record, term)
        if term.smooth is None:
            continue
        own = np.arange(len(estimates.coef))[term.columns]
        smoothing = tuple(estimates.smoothing[reach[:, own].any(1)].tolist())
        edf, own = estimates.edf[own].sum(), own[~estimates.aliased[own]]
        rows[term[:2]] = (edf, len(own), smoothing, *_test(known, own, _scale(record, term)))
    return rows


def smooth_table(record: Record) -> pd.DataFrame:
    rows = smooth_rows(record)
    index = sorted_as_given(list(rows), ["parameter", "term"])
    return pd.DataFrame(list(rows.values()), index=index, columns=COLUMNS)


def _row_of_levels(record: Record, term: Term) -> tuple:
    """`_penalized_test` for many levels, which are nearly independent given the coefficients.

    The reference is the multiple of a chi-square that has the right mean and variance.
    """
    from scipy.special import chdtrc, fdtrc

    assert term.random is not None
    random, edf = term.random, record.effect_edf[term[:2]]
    bound = random.is_centred * len(random.transform)  # by sums that are zero
    size = len(random.cells) * len(random.transform) - bound
    diagonals = np.ones((1, 1)) if random.curve is None else random.curve.diagonals
    if (effects := record.effects) is None:
        return np.nan, size, (np.nan,) * len(diagonals), *Test()
    variances = (random.transform @ effects.terms[term[:2]].factor).diagonal() ** 2
    with np.errstate(divide="ignore"):
        smoothing = tuple((1 / (diagonals * variances).max(1)).tolist())
    if not edf.any():
        return 0.0, size, smoothing, *Test(len(edf) - bound, 0.0, 1.0)
    modes, blocks, follows = effects.by_level([term[:2]])
    kept, axes = np.linalg.eigh(blocks)
    u, shared = (axes.mT @ modes[..., None]).ravel(), np.vstack(axes.mT @ follows)
    kept, cov = np.maximum(kept.ravel(), 1e-300), record.integrated_cov
    # C = diag(kept) + shared cov sharedᵀ is inverted by Woodbury's identity, and F = I - C.
    pull, inner = (u / kept) @ shared, (shared.T / kept) @ shared
    statistic = u @ (u / kept) - pull @ np.linalg.solve(np.eye(len(cov)) + cov @ inner, cov @ pull)
    shares, lost = 1 - kept, cov @ (shared.T @ shared)
    squares = shares @ shares - 2 * shares @ (shared @ cov * shared).sum(1) + (lost * lost.T).sum()
    squares *= 1 - bound / len(edf)
    df, ratio, scale = edf.sum() ** 2 / squares, statistic / edf.sum(), _scale(record, term)
    pvalue = chdtrc(df, df * ratio) if scale.df == np.inf else fdtrc(df, scale.df, ratio)
    rank = len(edf) if random.curve is None else (shares > _UNSEEN * shares.max()).sum() - bound
    return edf.sum(), size, smoothing, *Test(float(rank), statistic, pvalue)


def _given_dispersion(record: Record) -> Record:
    """The statistics take the dispersion as known. Their reference allows for the scale's error."""
    model, estimates = record.model, record.estimates
    if not model.spec.dispersion or not np.isfinite(estimates.cov).all():
        return record
    apart = selection.dispersion_columns(model)
    known = estimates._replace(
        cov=selection.at_known_dispersion(model, estimates),
        information=np.where(apart == apart[:, None], estimates.information, 0.0),
    )
    return replace(record, estimates=known)


def _scale(record: Record, term: Term) -> _Scale:
    """The second parameter of a continuous family scales the covariance of the first."""
    spec, estimates = record.model.spec, record.estimates
    is_format_1 = np.isnan(estimates.criterion)  # it keeps the p-values that it was saved with
    if 1 not in spec.estimated or spec.family.support.discrete or is_format_1:
        return _Scale()
    df, bias = np.inf, 1.0
    if term.parameter == spec.family.parameters[0].name:
        used = sum(own.sum() for key, own in record.effect_edf.items() if key[0] == term.parameter)
        # Effects that take up nearly every row, as an AR(1)'s do, then carry the scale themselves.
        left = estimates.nobs - min(used, estimates.nobs / 2)
        df = max(left - estimates.edf[record.model.slices[term.parameter]].sum(), 1.0)
    if 1 not in spec.dispersion:  # a joint maximum counts the rows that the fit has used up
        bias = min(max(estimates.nobs - record.edf + 1, 1.0) / max(estimates.nobs, 1.0), 1.0)
    return _Scale(df, bias)


def _test(record: Record, own: np.ndarray, scale: _Scale) -> Test:
    estimates = record.estimates
    parts = (estimates.coef, estimates.cov, estimates.information, estimates.smoothing)
    is_finite = all((abs(part) < 1e150).all() for part in parts)
    if not len(own) or estimates.unbounded[own].any() or not is_finite:
        return Test()
    block = np.ix_(own, own)
    shrinkage = estimates.cov[own] @ estimates.information
    try:
        if (record.penalty[own] > 0).all():
            return _penalized_test(
                estimates.coef[own], estimates.cov[block], shrinkage[:, own], scale
            )
        # Smoothing bias makes the trace of 2F - F^2 a better rank than that of F.
        squared = np.einsum("ij,ji->", shrinkage, estimates.cov @ estimates.information[:, own])
        rank = 2 * shrinkage[:, own].trace() - squared
        if record.sandwich is not None:  # it has small-sample factors of its own
            scale = _Scale()
        return _wald_test(
            estimates.coef[own], record.cov[block], estimates.information[block], rank, scale
        )
    except np.linalg.LinAlgError:  # not at a maximum
        return Test()


def _wald_test(
    coef: np.ndarray, cov: np.ndarray, information: np.ndarray, rank: float, scale: _Scale
) -> Test:
    """A Wald test of the fitted curve, with a pseudo-inverse of fractional rank."""
    sizes = np.sqrt(np.maximum(abs(information.diagonal()), 1e-300))
    curvatures, axes = np.linalg.eigh(information / np.outer(sizes, sizes))
    root = (axes * np.sqrt(np.maximum(curvatures, 0.0))).T * sizes
    variances, vectors = np.linalg.eigh(root @ cov @ root.T)
    usable = np.flatnonzero(variances > 1e-13 * variances[-1])[::-1]
    if not len(usable):
        return Test()
    z = (root @ coef) @ vectors[:, usable] / np.sqrt(variances[usable])
    rank = float(np.clip(round(rank, 9), 1, len(z)))
    whole, part = int(rank), rank % 1
    statistic = z[:whole] @ z[:whole]
    if part == 0:
        return Test(rank, statistic, scale.sf(statistic, np.ones(whole)))
    statistic += part * z[whole] ** 2
    # The sign of the cross term follows that of the eigenvectors, which is arbitrary.
    cross = np.sqrt(2 * part * (1 - part)) * z[whole - 1] * z[whole]
    pair = (1 + part + np.array([1, -1]) * np.sqrt(1 - part**2)) / 2
    weights = np.r_[np.ones(whole - 1), pair]
    pvalues = [scale.sf(statistic + side * cross, weights) for side in (1, -1)]
    return Test(rank, statistic, sum(pvalues) / 2)


def _penalized_test(
    coef: np.ndarray, cov: np.ndarray, shrinkage: np.ndarray, scale: _Scale
) -> Test:
    """The Wald statistic, against its distribution when the term is zero."""
    sizes = np.sqrt(np.maximum(cov.diagonal(), 1e-300))
    root = np.linalg.cholesky(cov / np.outer(sizes, sizes))
    gain = np.linalg.solve(root, (shrinkage * sizes / sizes[:, None]) @ root)
    shares, vectors = np.linalg.eigh((gain + gain.T) / 2)
    if shares[-1] <= 0:
        return Test()
    usable = shares > _UNSEEN * shares[-1]
    z = np.linalg.solve(root, coef / sizes) @ vectors[:, usable]
    return Test(float(len(z)), z @ z, scale.sf(z @ z, shares[usable]))


def chi_square_sum_sf(x: float, weights: np.ndarray, df: float = np.inf) -> float:
    """P(sum of weights[i] * Z[i]^2 > x χ²(df) / df), for independent standard normal Z.

    The weights are positive. With equal ones this is the F distribution, or the chi-square.
    The moment generating function is inverted along a hyperbola through its saddle point. Nothing
    cancels there, so the result has a small relative error far into the tail.
    """
    from scipy.special import log1p  # NumPy's loses digits for complex numbers

    x, weights = x / weights.max(), weights / weights.max()

    def log_mgf(s: np.ndarray) -> np.ndarray:
        """Of the left side less the right."""
        right = s * x if df == np.inf else df / 2 * log1p(2 * s * x / df)
        return -np.log(1 - 2 * np.outer(s, weights)).sum(1) / 2 - right

    t = np.geomspace(1e-2, 1e12, 40)
    if x < 1e-16 or log_mgf(-t[2 * t * x < df]).min(initial=0.0) < -25:
        return 1.0  # by Chernoff's bound on the other tail
    low, high = 0.0, 0.5
    for _ in range(30):
        saddle = (low + high) / 2
        slopes = weights / (1 - 2 * weights * saddle)
        pull = x / (1 + 2 * saddle * x / df)
        low, high = (saddle, high) if slopes.sum() - pull - 1 / saddle < 0 else (low, saddle)
    width = 1 / np.sqrt(2 * slopes @ slopes + 2 * pull**2 / df + saddle**-2)
    step = 1 / 32
    u = np.arange(step / 2, 36, step)
    bend = 0.5 * (df > weights.sum())  # it helps only where the right side decays the faster
    s = saddle + width * (1j * np.sinh(u) + bend * (np.cosh(u) - 1))
    along = width * (1j * np.cosh(u) + bend * np.sinh(u))
    return float(np.clip((np.exp(log_mgf(s)) * along / s).imag.sum() * step / np.pi, 0.0, 1.0))
