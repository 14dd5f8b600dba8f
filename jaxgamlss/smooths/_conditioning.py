"""The same model in coefficients that a solver finds easy."""

import numpy as np

from jaxgamlss.smooths._functions import Indicators
from jaxgamlss.smooths._points import Points
from jaxgamlss.smooths._smooth import Smooth, evaluate, recombined

_MAX_CONDITION = 1e7  # beyond it, the data do not tell the functions apart


def conditioned(smooth: Smooth, points: Points) -> Smooth:
    """With functions of unit size, and as orthogonal over the data as diagonal penalties allow.

    This is the last step: which functions `with_null_penalty` shrinks depends on those angles.
    """
    if isinstance(smooth._functions, Indicators):  # the coefficients stay the random effects
        return smooth
    diagonals, touching = smooth.diagonals.copy(), (smooth.diagonals > 0).sum(0)
    sample, null = points.thinned(1000 + 2 * len(touching)), touching == 0
    values = evaluate(smooth, list(sample.x.T)) * np.sqrt(sample.shares)[:, None]
    matrix = np.eye(len(null))
    matrix[np.ix_(null, ~null)] = -np.linalg.lstsq(values[:, null], values[:, ~null], 1e-8)[0]
    for penalty in diagonals:
        # Scaled to make their penalty the identity, functions can be rotated freely.
        own = (penalty > 0) & (touching == 1)
        block = values @ matrix[:, own]
        if 1 < own.sum() < len(block) and np.linalg.cond(block / _lengths(block)) < _MAX_CONDITION:
            unit = 1 / np.sqrt(penalty[own])
            axes = np.linalg.svd(block * unit, full_matrices=False)[2]
            matrix[:, own], penalty[own] = matrix[:, own] * unit @ axes.T, 1
    values = values @ matrix
    # Signs are fixed so that rounding, as from a change of units, cannot flip a coefficient.
    signs = np.copysign(1, np.random.default_rng(0).standard_normal(len(values)) @ values)
    scale = signs / _lengths(values)
    return recombined(smooth, matrix * scale, diagonals * scale**2)


def _lengths(columns: np.ndarray) -> np.ndarray:
    lengths = np.linalg.norm(columns, axis=0)
    return np.where(lengths > 0, lengths, 1.0)
