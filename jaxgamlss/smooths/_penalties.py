"""All the penalties of a model, as the engine takes them."""

from typing import Any, NamedTuple

import numpy as np


class Couplings(NamedTuple):
    """What is left of some penalties in the basis that makes the rest of them diagonal.

    The objective loses `(smoothing @ weights) @ (rows @ coef)**2 / 2`. The rows combine only
    coefficients that a diagonal penalizes too.
    """

    rows: Any  # (rows, coefficients)
    weights: Any  # (penalties, rows), not negative


class Penalties(NamedTuple):
    """The objective loses `(smoothing @ diagonals) @ coef**2 / 2`, and any `couplings`."""

    diagonals: Any  # (penalties, coefficients), not negative
    smoothing: Any  # (penalties,): a fixed positive value, or NaN to select it
    target_edf: Any  # (penalties,): edf wanted of the columns that it penalizes, or NaN
    couplings: Couplings | None = None
    shapes: Any = None  # (constraints, coefficients): `shapes @ coef` must not be negative

    @property
    def selected(self) -> np.ndarray:
        """Whether a criterion chooses each smoothing parameter."""
        return np.isnan(self.smoothing) & np.isnan(self.target_edf)

    @property
    def reach(self) -> np.ndarray:
        """(penalties, coefficients): whether the one acts on the other."""
        if self.couplings is None:
            return self.diagonals > 0
        return self.diagonals + self.couplings.weights @ abs(self.couplings.rows) > 0

    @property
    def shaped(self) -> np.ndarray:
        """Whether a shape constrains each coefficient."""
        return (
            np.zeros(self.diagonals.shape[1], bool) if self.shapes is None else self.shapes.any(0)
        )

    def matrix(self, smoothing: np.ndarray) -> np.ndarray:
        """The whole penalty S. `smoothing` may have leading axes."""
        diagonal = smoothing @ self.diagonals
        whole = diagonal[..., None] * np.eye(diagonal.shape[-1])
        if self.couplings is None:
            return whole
        rows, weights = self.couplings
        return whole + (rows.T * (smoothing @ weights)[..., None, :]) @ rows

    def times(self, smoothing: np.ndarray, x: np.ndarray) -> np.ndarray:
        """`x @ S`, where the leading axes of `smoothing` broadcast with those of `x`."""
        product = x * (smoothing @ self.diagonals)
        if self.couplings is None:
            return product
        rows, weights = self.couplings
        return product + (x @ rows.T * (smoothing @ weights)) @ rows
