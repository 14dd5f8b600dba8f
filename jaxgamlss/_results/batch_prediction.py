"""A batch's predictors: the rows of all data sets in turn, each with its own fit's coefficients."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from jaxgamlss._blocks import Matrix, dense_runs
from jaxgamlss._data import as_table
from jaxgamlss._null_space import NullSpace, sees_any
from jaxgamlss._results.mixed import Reach
from jaxgamlss._results.prediction import Prediction, arrays_of, kept_terms
from jaxgamlss._results.record import Record, keyed

_NUMBERS_AT_A_TIME = 2**18


def predicted(record: Record, new: Any, exclude: Any = None) -> Prediction:
    """Of a fit or a batch."""
    return (Prediction if record.keys is None else BatchPrediction).of(record, new, exclude)


@dataclass(frozen=True)
class BatchPrediction(Prediction):
    cuts: np.ndarray = field(default_factory=lambda: np.zeros(1, int))  # between the data sets

    @classmethod
    def of(cls, record: Record, new: Any, exclude: Any = None) -> Prediction:
        assert record.keys is not None
        terms, count = kept_terms(record, exclude), len(record.keys)
        if new is None:
            record, sizes = record.pooled("Pass the rows to predict as new=.")
            sample = record.rows("")
            table, labels = sample.table, sample.index
            cuts = np.r_[0, sample.kept.cumsum()][np.r_[0, sizes.cumsum()]]
            arrays = arrays_of(record, table, terms)
        else:
            once, sizes = as_table(new), np.full(count, len(as_table(new)))
            rows = np.tile(np.arange(len(once)), count)
            table, cuts = once.take(rows), np.r_[0, sizes.cumsum()]
            arrays, labels = arrays_of(record, once, terms, is_new=True).take(rows), table.index
        index = keyed(record.keys, sizes, labels)
        return cls(record, arrays, index, new is None, {}, table, terms, cuts).blanked()

    @cached_property
    def owners(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.cuts) - 1), np.diff(self.cuts))

    @property
    def shape(self) -> tuple[int, ...]:
        return (-1,) if self.is_fitted else (len(self.cuts) - 1, int(self.cuts[1]))

    def by_row(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(values[self.owners])

    @cached_property
    def etas(self) -> dict[str, np.ndarray]:
        model, coef = self.record.model, self.record.estimates.coef
        etas = model.predictors(self.arrays, np.zeros(coef.shape[1]))
        for name, own in model.slices.items():
            etas[name] += self._times(self.design(name), coef[:, own])
        for rows, part in self._with_effects():
            assert part.record.effects is not None
            for name, reach in part.reaches.items():
                etas[name][rows] += reach.times(part.record.effects.found.modes)
        return etas

    @cached_property
    def reaches(self) -> dict[str, Reach]:
        """A row's places are among its own data set's effects."""
        whole: dict[str, Reach] = {}
        for rows, part in self._with_effects():
            for name, reach in part.reaches.items():
                if name not in whole:
                    blanks = (np.zeros((*x.shape[:-1], self.cuts[-1]), x.dtype) for x in reach)
                    whole[name] = Reach(*blanks)
                for target, values in zip(whole[name], reach, strict=True):
                    target[..., rows] = values
        return whole

    def _through_effects(self, first: str, second: str) -> np.ndarray | float:
        total = np.zeros(self.cuts[-1])
        for rows, part in self._with_effects():
            total[rows] = part._through_effects(first, second)
        return total

    def _with_effects(self) -> Iterator[tuple[slice, Prediction]]:
        """Each data set has its own layout of random effects, so those are taken one at a time."""
        parts = self._parts if self.arrays.random else []
        return ((rows, part) for rows, part in parts if part.record.effects is not None)

    @cached_property
    def _parts(self) -> list[tuple[slice, Prediction]]:
        spans = (slice(*ends) for ends in pairwise(self.cuts))
        return [
            (rows, Prediction(own, self.arrays.take(rows), pd.Index([]), False))
            for rows, own in zip(spans, self.record.each, strict=True)
            if rows.start < rows.stop
        ]

    def _times(self, x: Matrix, vectors: np.ndarray) -> np.ndarray:
        result = np.empty(len(x))
        for rows, (run,) in dense_runs(x):
            result[rows] = np.einsum("np,np->n", run, vectors[self.owners[rows]])
        return result

    def _forms(self, x: Matrix, matrices: np.ndarray, z: Matrix) -> np.ndarray:
        result, step = np.empty(len(x)), max(_NUMBERS_AT_A_TIME // max(matrices[0].size, 1), 1)
        for rows, (left, right) in dense_runs(x, z):
            for part in (slice(at, at + step) for at in range(0, len(left), step)):
                half = np.einsum("npq,nq->np", matrices[self.owners[rows][part]], right[part])
                result[rows][part] = np.einsum("np,np->n", left[part], half)
        return result

    def _unknown(self, name: str, space: NullSpace, used: np.ndarray) -> np.ndarray:
        shared = space._replace(own=space.own[:0])
        blank, columns = super()._unknown(name, shared, used), self.record.model.slices[name]
        for at in np.unique(space.owners):
            rows = slice(*self.cuts[at : at + 2])
            blank[rows] |= sees_any(self.design(name)[rows], space.of(at).own[:, columns])
        return blank
