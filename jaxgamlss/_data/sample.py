"""The rows that a model is fitted to, and where they lie in the user's table."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd


@dataclass(frozen=True, eq=False)
class Sample:
    """A pooled table is too long to copy, so its kept rows are picked out only when asked for."""

    source: pd.DataFrame  # the columns in use
    positions: np.ndarray | None  # of the sample's rows in `source`; None for all
    y: np.ndarray
    upper: np.ndarray | None
    weights: np.ndarray | None
    index: pd.Index  # of the input
    kept: np.ndarray  # for each row of the input
    incomplete: np.ndarray  # likewise: whether it was dropped for a missing value
    input: pd.DataFrame | None = None  # all its columns, for groups=

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds no column that the model does not use."""
        return vars(self) | {"input": None}

    @cached_property
    def table(self) -> pd.DataFrame:
        return self.source if self.positions is None else self.source.take(self.positions)

    @property
    def missing(self) -> int:
        return int(np.count_nonzero(self.incomplete))

    def take(self, rows: np.ndarray | slice) -> "Sample":
        """Some of the sample's rows, as if the input had held no others."""
        table = self.source.iloc[rows if self.positions is None else self.positions[rows]]
        upper, weights = (None if v is None else v[rows] for v in (self.upper, self.weights))
        kept = np.ones(len(table), bool)
        return Sample(table, None, self.y[rows], upper, weights, table.index, kept, ~kept)

    def within(self, whole: "Sample", positions: np.ndarray) -> "Sample":
        """This part of `whole`, as if the input had been its rows at `positions`."""
        return replace(
            self,
            index=whole.index[positions],
            kept=whole.kept[positions],
            incomplete=whole.incomplete[positions],
            input=None if whole.input is None else whole.input.iloc[positions],
        )

    def with_response(self, y: np.ndarray) -> "Sample":
        """The same rows with another response, without those that are missing or weigh 0."""
        sample, weights = replace(self, y=y, upper=None), self.weights
        missing = np.isnan(y if weights is None else y + weights)
        absent = missing if weights is None else missing | (weights == 0)
        if not absent.any():
            return sample
        lost, incomplete = np.zeros_like(self.kept), self.incomplete.copy()
        lost[self.kept], incomplete[self.kept] = absent, missing
        return replace(
            sample.take(np.flatnonzero(~absent)),
            index=self.index,
            kept=self.kept & ~lost,
            incomplete=incomplete,
            input=self.input,
        )
