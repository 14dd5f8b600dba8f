"""The inverse of a covariance matrix whose coefficients have any units."""

import numpy as np


def scaled_inverse(cov: np.ndarray, rounding: float = 1e-12) -> np.ndarray:
    """By way of the correlations. What has no variance, being aliased or on an edge, gets 0."""
    variances = cov.diagonal(axis1=-2, axis2=-1)
    units = np.where(variances > 0, variances, np.inf)[..., None] ** -0.5
    scale = units * units.mT
    return np.linalg.inv(cov * scale + rounding * np.eye(cov.shape[-1])) * scale
