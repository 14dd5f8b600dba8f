"""The distinct rows of some covariates, which is all that a basis may depend on."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class Points(NamedTuple):
    """Sorted distinct rows with their total weights: the same for any order of the rows."""

    x: np.ndarray  # (points, variables)
    weights: np.ndarray

    @classmethod
    def of(cls, columns: Sequence[np.ndarray], weights: np.ndarray | None = None) -> "Points":
        if weights is not None and not weights.all():
            columns, weights = [column[weights > 0] for column in columns], weights[weights > 0]
        if len(columns) == 1 and (weights is None or (weights == 1).all()):
            values, counts = np.unique(columns[0], return_counts=True)  # far faster than ranks
            return cls(values[:, None].astype(float), counts.astype(float))
        order = np.argsort(columns[0])
        if np.diff(columns[0][order]).all():  # the first variable tells all rows apart
            x = np.stack([column[order] for column in columns], dtype=float).T
            return cls(x, np.ones(len(x)) if weights is None else weights[order].astype(float))
        ranks = np.unique(columns[0], return_inverse=True)[1]
        for column in columns[1:]:
            values, inner = np.unique(column, return_inverse=True)
            ranks = np.unique(ranks * len(values) + inner, return_inverse=True)[1]
        totals = np.bincount(ranks, weights).astype(float)
        x = np.empty((len(totals), len(columns)))
        for target, column in zip(x.T, columns, strict=True):
            target[ranks] = column
        return cls(x, totals)

    @property
    def shares(self) -> np.ndarray:
        return self.weights / self.weights.sum()

    def margin(self, variables: slice) -> "Points":
        columns = list(self.x.T[variables])
        return self if len(columns) == self.x.shape[1] else Points.of(columns, self.weights)

    def thinned(self, count: int, seed: int = 0) -> "Points":
        """At most so many points that are spread like all of them."""
        if len(self.x) <= count:
            return self
        if self.x.shape[1] == 1:
            chosen = np.linspace(0, len(self.x) - 1, count).round().astype(int)
            return Points(self.x[chosen], np.add.reduceat(self.weights, chosen))
        # An even stride through a sorted grid could meet the same grid line every time.
        chosen = np.sort(np.random.default_rng(seed).choice(len(self.x), count, replace=False))
        return Points(self.x[chosen], self.weights[chosen])
