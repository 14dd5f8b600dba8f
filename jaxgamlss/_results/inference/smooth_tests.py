"""Tests that a smooth term is zero.

Both come from Wood (2013): "On p-values for smooth components of an extended generalized additive
model" for a term with an unpenalized part, and "A simple test for random effects in regression
models" for a term without one.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxgamlss._results.record import Record, sorted_as_given, terms_of

COLUMNS = ["edf", "max_edf", "smoothing", "ref_df", "statistic", "pvalue"]


class Test(NamedTuple):
    ref_df: float = np.nan
    statistic: float = np.nan
    pvalue: float = np.nan


def smooth_rows(record: Record) -> dict[tuple[str, str], tuple]:
    estimates, diagonals = record.estimates, record.model.design.penalties.diagonals
    rows = {}
    for term in terms_of(record.model):
        if term.smooth is None:
            continue
        own = np.arange(len(estimates.coef))[term.columns]
        smoothing = tuple(estimates.smoothing[diagonals[:, own].any(1)].tolist())
        edf, own = estimates.edf[own].sum(), own[~estimates.aliased[own]]
        rows[term[:2]] = (edf, len(own), smoothing, *_test(record, own))
    return rows


def smooth_table(record: Record) -> pd.DataFrame:
    rows = smooth_rows(record)
    index = sorted_as_given(list(rows), ["parameter", "term"])
    return pd.DataFrame(list(rows.values()), index=index, columns=COLUMNS)


def _test(record: Record, own: np.ndarray) -> Test:
    estimates = record.estimates
    parts = (estimates.coef, estimates.cov, estimates.information, estimates.smoothing)
    is_finite = all((abs(part) < 1e150).all() for part in parts)
    if not len(own) or estimates.unbounded[own].any() or not is_finite:
        return Test()
    block = np.ix_(own, own)
    shrinkage = estimates.cov[own] @ estimates.information
    try:
        if (record.penalty[own] > 0).all():
            return _penalized_test(estimates.coef[own], estimates.cov[block], shrinkage[:, own])
        # Smoothing bias makes the trace of 2F - F^2 a better rank than that of F.
        squared = np.einsum("ij,ji->", shrinkage, estimates.cov @ estimates.information[:, own])
        rank = 2 * shrinkage[:, own].trace() - squared
        return _wald_test(
            estimates.coef[own], record.cov[block], estimates.information[block], rank
        )
    except np.linalg.LinAlgError:  # not at a maximum
        return Test()


def _wald_test(coef: np.ndarray, cov: np.ndarray, information: np.ndarray, rank: float) -> Test:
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
        return Test(rank, statistic, chi_square_sum_sf(statistic, np.ones(whole)))
    statistic += part * z[whole] ** 2
    # The sign of the cross term follows that of the eigenvectors, which is arbitrary.
    cross = np.sqrt(2 * part * (1 - part)) * z[whole - 1] * z[whole]
    pair = (1 + part + np.array([1, -1]) * np.sqrt(1 - part**2)) / 2
    weights = np.r_[np.ones(whole - 1), pair]
    pvalues = [chi_square_sum_sf(statistic + side * cross, weights) for side in (1, -1)]
    return Test(rank, statistic, sum(pvalues) / 2)


def _penalized_test(coef: np.ndarray, cov: np.ndarray, shrinkage: np.ndarray) -> Test:
    """The Wald statistic, against its distribution when the term is zero."""
    sizes = np.sqrt(np.maximum(cov.diagonal(), 1e-300))
    root = np.linalg.cholesky(cov / np.outer(sizes, sizes))
    gain = np.linalg.solve(root, (shrinkage * sizes / sizes[:, None]) @ root)
    shares, vectors = np.linalg.eigh((gain + gain.T) / 2)
    if shares[-1] <= 0:
        return Test()
    usable = shares > 1e-7 * shares[-1]
    z = np.linalg.solve(root, coef / sizes) @ vectors[:, usable]
    return Test(float(len(z)), z @ z, chi_square_sum_sf(z @ z, shares[usable]))


def chi_square_sum_sf(x: float, weights: np.ndarray) -> float:
    """P(sum of weights[i] * Z[i]^2 > x) for independent standard normal Z and positive weights.

    The moment generating function is inverted along a hyperbola through its saddle point. Nothing
    cancels there, so the result has a small relative error far into the tail.
    """
    x, weights = x / weights.max(), weights / weights.max()
    t = np.geomspace(1e-2, 1e12, 40)
    if x < 1e-16 or (t * x - np.log1p(2 * np.outer(t, weights)).sum(1) / 2).min() < -25:
        return 1.0  # by Chernoff's bound on the other tail
    low, high = 0.0, 0.5
    for _ in range(30):
        saddle = (low + high) / 2
        slopes = weights / (1 - 2 * weights * saddle)
        low, high = (saddle, high) if slopes.sum() - x - 1 / saddle < 0 else (low, saddle)
    width = 1 / np.sqrt(2 * slopes @ slopes + saddle**-2)
    step = 1 / 32
    u = np.arange(step / 2, 36, step)
    s = saddle + width * (1j * np.sinh(u) + (np.cosh(u) - 1) / 2)
    along = width * (1j * np.cosh(u) + np.sinh(u) / 2)
    exponent = -np.log(1 - 2 * np.outer(s, weights)).sum(1) / 2 - s * x
    return float(np.clip((np.exp(exponent) * along / s).imag.sum() * step / np.pi, 0.0, 1.0))
