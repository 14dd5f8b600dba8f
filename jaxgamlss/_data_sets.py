"""The two ways in which a table holds many data sets: stacked, or as responses over one design.

Each gives the engine a few data sets at a time, and, when called, the rows of a single one.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from jaxgamlss._data import Groups, Sample, in_column_order, row_name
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
        return self.joined(np.array([position]))[0]

    def joined(self, sets: np.ndarray) -> tuple[Sample, np.ndarray]:
        """Those data sets one after another, and how many rows of the input each has."""
        rows, cuts = self.groups.positions(sets), self.groups.cuts
        return self._take(rows).within(self.sample, rows), cuts[sets + 1] - cuts[sets]

    def subset(self, sets: np.ndarray) -> "LongTable":
        cuts = np.r_[0, np.diff(self.groups.cuts)[sets].cumsum()]
        return replace(
            self, groups=Groups(self.keys[sets], self.groups.positions(sets), cuts, None)
        )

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
    """Each matrix is (data sets, the sample's rows), dense or sparse."""

    sample: Sample
    keys: pd.Index
    responses: Any
    weights: Any = None
    offsets: Any = None  # of the first parameter. In `sample`, their column holds zeros
    offset_column: str = ""

    @classmethod
    def of(cls, sample: Sample, given: Mapping[str, Any], offset_column: str) -> "SharedDesign":
        """`given` holds `responses`, and any `weights` and `offsets` that differ by data set."""
        responses = given["responses"]
        matrices = {name: _matrix(name, own, sample) for name, own in given.items()}
        count = matrices["responses"].shape[0]
        keys = responses.index if isinstance(responses, pd.DataFrame) else pd.RangeIndex(count)
        if not keys.is_unique:
            raise InputError("The index of responses= names the data sets, and so must be unique.")
        for name, own in given.items():
            if matrices[name].shape[0] != count:
                raise InputError(
                    f"{name}= has {matrices[name].shape[0]:,} rows, and there are {count:,} data "
                    "sets in responses=."
                )
            if isinstance(own, pd.DataFrame) and isinstance(responses, pd.DataFrame):
                matrices[name] = matrices[name][_in_key_order(name, own.index, keys)]
        if "weights" in matrices:
            _check_weights(matrices["weights"], keys, sample)
        return cls(sample, keys.copy(deep=True), **matrices, offset_column=offset_column)

    def __call__(self, position: int) -> Sample:
        return self._filled(self.sample, np.array([position]))

    def joined(self, sets: np.ndarray) -> tuple[Sample, np.ndarray]:
        """Those data sets one after another, and how many rows of the input each has."""
        sample = self.sample
        fitted, every = (np.tile(np.arange(len(x)), len(sets)) for x in (sample.y, sample.kept))
        repeated = sample.take(fitted).within(sample, every)
        return self._filled(repeated, sets), np.full(len(sets), len(sample.kept))

    def subset(self, sets: np.ndarray) -> "SharedDesign":
        fields = {name: getattr(self, name) for name in ("keys", "responses", "weights", "offsets")}
        return replace(self, **{name: x[sets] for name, x in fields.items() if x is not None})

    def source(self, model: Model) -> Source:
        shared, first = model.data(self.sample), next(iter(model.slices), "")

        def load(sets: np.ndarray) -> Data:
            y, weights, offsets = self._rows(sets)
            data = shared._replace(y=y, weights=np.where(np.isnan(y + weights), 0.0, weights))
            if offsets is None:
                return data
            return data._replace(offsets={**data.offsets, first: data.offsets[first] + offsets})

        return Source(np.full(*self.responses.shape), load)

    def _rows(self, sets: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        """The responses, weights and offsets. A response is missing wherever its offset is."""
        y, weights = _dense(self.responses[sets]), self.sample.weights
        weights = weights if self.weights is None else _dense(self.weights[sets])
        weights = np.broadcast_to(1.0 if weights is None else weights, y.shape)
        if self.offsets is None:
            return y, weights, None
        offsets = _dense(self.offsets[sets])
        return np.where(np.isnan(offsets), np.nan, y), weights, offsets

    def _filled(self, sample: Sample, sets: np.ndarray) -> Sample:
        """`sample` has the design's rows once for each of those data sets."""
        y, weights, offsets = self._rows(sets)
        if self.weights is not None:
            sample = replace(sample, weights=weights.ravel())
        if offsets is not None:  # an infinite one has failed its data set, and must fail no other
            values = np.where(np.isfinite(offsets), offsets, 0.0).ravel()
            table = sample.table.assign(**{self.offset_column: values})
            sample = replace(sample, source=table, positions=None)
        return sample.with_response(y.ravel())


DataSets: TypeAlias = LongTable | SharedDesign


def is_matrix(values: Any) -> bool:
    """Whether an option holds a row for each data set."""
    if isinstance(values, list | tuple):
        return bool(values) and np.ndim(values[0]) == 1
    return getattr(values, "ndim", 0) == 2


def _matrix(option: str, given: Any, sample: Sample) -> Any:
    """With a column for each of the sample's rows. A sparse one stays so."""
    given = in_column_order(given, sample.index)
    if hasattr(given, "tocsr"):
        from scipy.sparse import csr_array

        values = csr_array(given, copy=True)
    else:
        try:
            values = np.asanyarray(given)
            if values.dtype.kind == "O":  # as pandas' nullable types give
                values = np.where(pd.isna(values), np.nan, values).astype(float)
            if np.ma.isMaskedArray(values):
                values = np.ma.filled(values.astype(float), np.nan)
        except (TypeError, ValueError) as error:
            raise InputError(f"{option}= must be an array of numbers: {error}") from error
        values = np.asarray(values)
    if values.dtype.kind not in "biuf":
        raise InputError(f"{option}= must hold numbers, not {values.dtype}.")
    if values.ndim != 2 or values.shape[1] != len(sample.kept) or not values.shape[0]:
        raise InputError(
            f"{option}= has shape {values.shape}. It needs one row for each data set, "
            f"and one column for each of the table's {len(sample.kept):,} rows."
        )
    if isinstance(values, np.ndarray):
        return values.compress(sample.kept, axis=1)
    return values if sample.kept.all() else values[:, np.flatnonzero(sample.kept)]


def _in_key_order(option: str, labels: pd.Index, keys: pd.Index) -> np.ndarray | slice:
    if labels.equals(keys) or isinstance(labels, pd.RangeIndex):
        return slice(None)
    if not labels.is_unique or ((order := labels.get_indexer(keys)) < 0).any():
        raise InputError(f"The index of {option}= must name the data sets of responses=.")
    return np.asarray(order)


def _check_weights(weights: Any, keys: pd.Index, sample: Sample) -> None:
    sets, rows = ((weights < 0) + (weights == np.inf)).nonzero()
    if len(sets):
        row = row_name(sample.table.index, rows[0])
        raise InputError(
            f"The weight is {weights[sets[0], rows[0]]:g} in {row} of data set "
            f"{keys.tolist()[sets[0]]!r}. Weights count rows, and must be finite and not negative."
        )


def _dense(matrix: Any) -> np.ndarray:
    return np.asarray(matrix if isinstance(matrix, np.ndarray) else matrix.toarray(), float)
