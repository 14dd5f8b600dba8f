"""What the plots read from a fit."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from jaxgamlss import _checks
from jaxgamlss._errors import InputError
from jaxgamlss._results import BatchFit, Fit, Prediction, normal_scores
from jaxgamlss.families import Distribution

T = TypeVar("T", Fit, BatchFit)

_MOST_COPIES = 200_000
_EXACT_ROWS = 10_000
_BLOCK = 1 << 20  # evaluations at a time


def single(fit: Any) -> Fit:
    if not isinstance(fit, Fit):
        hint = " Pick one of its fits with batch[key]." if isinstance(fit, BatchFit) else ""
        raise InputError(f"This plot takes a Fit, not a {type(fit).__name__}.{hint}")
    return fit


def named(given: Any, kind: type[T]) -> dict[str, T]:
    """One result, a list or a dict of them, by the names that a legend shows."""
    several = isinstance(given, Iterable) and not isinstance(given, BatchFit | str)
    results = list(
        (given.values() if isinstance(given, Mapping) else given) if several else [given]
    )
    if not results or not all(isinstance(result, kind) for result in results):
        raise InputError(f"This plot takes a {kind.__name__}, or a list or a dict of them.")
    names = [*map(str, given)] if isinstance(given, Mapping) else [r.family.name for r in results]
    counts = Counter(names)
    names = [name + f" ({at + 1})" * (counts[name] > 1) for at, name in enumerate(names)]
    return dict(zip(names, results, strict=True))


def quantile(values: np.ndarray, weights: np.ndarray, q: Any) -> Any:
    """With frequency weights. It is always one of the values."""
    return np.quantile(values, q, weights=weights, method="inverted_cdf")[()]


def _cells(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Values share both cells if they differ by a tiny part of their size and of their range."""
    by_size = np.log(np.maximum(abs(values), 1e-12)) / 0.002
    by_range = (values - values.min()) / (np.ptp(values) or 1) / 0.0005
    return by_size.round(), by_range.round()


class Residuals(NamedTuple):
    values: np.ndarray
    weights: np.ndarray
    rows: np.ndarray  # positions among the fitted rows

    @property
    def size(self) -> float:
        """The number of observations. Fractions of one count as in Kish's effective size."""
        return self.weights.sum() ** 2 / (self.weights @ np.minimum(self.weights, 1))


@dataclass(frozen=True)
class Observations:
    """The fitted rows. A response is censored to `(y, upper]` where the two differ."""

    fit: Fit
    kept: np.ndarray  # for each row of the input
    y: np.ndarray
    upper: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, fit: Any) -> "Observations":
        y, upper, weights = single(fit).observed[["y", "upper", "weight"]].to_numpy().T
        kept = weights > 0
        return cls(fit, kept, y[kept], upper[kept], weights[kept])

    @property
    def censored(self) -> np.ndarray:
        return self.y != self.upper

    @cached_property
    def _fitted(self) -> Distribution:
        return Prediction.of(self.fit._record, None).entered().distribution()._take(self.kept)

    @property
    def parameters(self) -> dict[str, np.ndarray]:
        return {own.name: self._fitted.params[own.name] for own in self.fit.family.parameters}

    def distribution(self, rows: np.ndarray | slice = slice(None)) -> Distribution:
        return self._fitted._take(rows)

    def residuals(self, seed: Any) -> Residuals:
        """A row of weight 3 is randomized three times, as three rows would be."""
        unit = max(1.0, self.weights.sum() / max(_MOST_COPIES, len(self.y)))
        copies = np.ceil(self.weights / unit).astype(int)
        rows = np.repeat(np.arange(len(copies)), copies)
        weights = (self.weights / copies)[rows]
        # A copy that stands for many would have too much noise for its weight: space those evenly.
        even = (np.arange(len(rows)) - (copies.cumsum() - copies)[rows] + 0.5) / copies[rows]
        rng = _checks.generator(seed)
        share = np.where(weights > 1, even, rng.random(len(rows)))
        drawn = replace(self, fit=Fit._of(self.fit._record.for_residuals(rng)))
        upper = self.upper[rows] if self.censored.any() else None
        values = normal_scores(drawn.distribution(rows), self.y[rows], upper, share)
        return Residuals(values, weights, rows)

    def expected(self, method: str, points: np.ndarray) -> np.ndarray:
        """A method of the rows' distributions at each point, summed with the rows' weights.

        In a long table, one row stands for all whose parameters are nearly the same.
        """
        keys = list(self._fitted._columns.values())
        if len(self.y) > _EXACT_ROWS:
            keys = [cell for values in keys for cell in _cells(values)]
        table = pd.DataFrame(dict(enumerate(keys)))
        groups = table.groupby(list(table), sort=False, dropna=False).ngroup().to_numpy()
        distinct = self.distribution(np.unique(groups, return_index=True)[1])
        weights = np.bincount(groups, self.weights)
        blocks = np.array_split(points, min(len(points), len(points) * len(weights) // _BLOCK + 1))
        return np.concatenate([getattr(distinct, method)(at[:, None]) @ weights for at in blocks])
