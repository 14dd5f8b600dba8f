"""Identifiability of nested terms, such as `s(x) + te(x, z)`."""

import numpy as np

from jaxgamlss.smooths._smooth import Smooth, recombined

_TOLERANCE = 1e-6  # the share of a function's length that the other terms must leave


def beyond(smooth: Smooth, values: np.ndarray, others: np.ndarray) -> Smooth:
    """The smooth without the functions that other terms hold. Both are given at the same rows.

    Only functions with equal penalties are mixed, so the penalties stay diagonal. Those are the
    products of one margin's function with the other's null space, where main effects lie.
    """
    patterns, groups = np.unique(smooth.diagonals.T, axis=0, return_inverse=True)
    span = _orthonormal(others)
    matrix, kept = np.eye(values.shape[1]), np.ones(values.shape[1], bool)
    for number, pattern in enumerate(patterns):  # the null space comes first
        own = np.flatnonzero(groups.ravel() == number)
        left = values[:, own] - span @ (span.T @ values[:, own])
        _, lengths, axes = np.linalg.svd(left, full_matrices=len(left) < len(own))
        whole = np.linalg.norm(values[:, own] @ axes.T, axis=0)
        held = np.pad(lengths, (0, len(own) - len(lengths))) < _TOLERANCE * whole
        if held.any():
            matrix[np.ix_(own, own)], kept[own] = axes.T, ~held
        if not pattern.any():
            span = _orthonormal(np.hstack([others, values[:, own]]))
    return smooth if kept.all() else recombined(smooth, matrix[:, kept], smooth.diagonals[:, kept])


def _orthonormal(columns: np.ndarray) -> np.ndarray:
    scaled = columns / np.linalg.norm(columns, axis=0).clip(1e-300)
    axes, lengths, _ = np.linalg.svd(scaled, full_matrices=False)
    return axes[:, lengths > 1e-10]
