"""The two ways in which a table holds many data sets: stacked, or as responses over one design.

Each gives the engine a few data sets at a time, and, when called, the rows of a single one.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from jaxgamlss._data import Groups, Sample, in_column_order
from jaxgamlss._engine import Data, Source
from jaxgamlss._errors import InputError
from jaxgamlss._model import Model


@dataclass(frozen=True)
class LongTable:
    sample: Sample
    groups: Groups

    @property
    def keys(self) -> pd.Index:
        return self.groups.keys

    def __call__(self, position: int) -> Sample:
        rows = self.groups.positions(np.array([position]))
        return self._take(rows).within(self.sample, rows)

    def source(self, model: Model) -> Source:
        order, cuts = self.groups.order, self.groups.cuts
        sizes = np.diff(cuts)
        if self._ranks is not None:
            kept = self.sample.kept if order is None else self.sample.kept[order]
            sizes = np.add.reduceat(kept, cuts[:-1], dtype=int)

        def load(sets: np.ndarray) -> Data:
            sample = self._take(self.groups.positions(sets))
            arrays = model.design.arrays(sample.table, None if len(sets) == 1 else False)
            data = model.data(sample, arrays)
            return data._replace(cuts=np.r_[0, sizes[sets].cumsum()])

        return Source(sizes, load)

    @cached_property
    def _ranks(self) -> np.ndarray | None:
        """Where each of the table's rows lies in the sample, unless that is the same place."""
        kept = self.sample.kept
        return None if kept.all() else kept.cumsum(dtype=np.min_scalar_type(len(kept))) - kept

    def _take(self, rows: np.ndarray) -> Sample:
        if self._ranks is not None:
            rows = self._ranks[rows[self.sample.kept[rows]]]
        return self.sample.take(rows)


@dataclass(frozen=True)
class SharedDesign:
    sample: Sample
    responses: np.ndarray  # (data sets, the sample's rows)
    keys: pd.Index

    @classmethod
    def of(cls, sample: Sample, responses: Any) -> "SharedDesign":
        responses = in_column_order(responses, sample.index)
        try:
            values = np.asanyarray(responses)
            if values.dtype.kind == "O":  # as pandas' nullable types give
                values = np.where(pd.isna(values), np.nan, values).astype(float)
            if np.ma.isMaskedArray(values):
                values = np.ma.filled(values.astype(float), np.nan)
        except (TypeError, ValueError) as error:
            raise InputError(f"responses= must be an array of numbers: {error}") from error
        if values.dtype.kind not in "biuf":
            raise InputError(f"responses= must hold numbers, not {values.dtype}.")
        if values.ndim != 2 or values.shape[1] != len(sample.kept) or not len(values):
            raise InputError(
                f"responses= has shape {values.shape}. It needs one row for each data set, "
                f"and one column for each of the table's {len(sample.kept):,} rows."
            )
        keys = (
            responses.index if isinstance(responses, pd.DataFrame) else pd.RangeIndex(len(values))
        )
        if not keys.is_unique:
            raise InputError("The index of responses= names the data sets, and so must be unique.")
        return cls(sample, np.asarray(values).compress(sample.kept, axis=1), keys.copy(deep=True))

    def __call__(self, position: int) -> Sample:
        return self.sample.with_response(self.responses[position].astype(float))

    def source(self, model: Model) -> Source:
        shared = model.data(self.sample)
        weights = 1.0 if shared.weights is None else shared.weights

        def load(sets: np.ndarray) -> Data:
            y = self.responses[sets].astype(float, copy=False)
            return shared._replace(y=y, weights=np.where(np.isnan(y), 0.0, weights))

        return Source(np.full(len(self.responses), self.responses.shape[1]), load)
