"""A smooth as a function of its own variables, such as `log(x)`."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from jaxgamlss._design import Arrays, Membership, SmoothTerm, name_of
from jaxgamlss._formula import Evaluator, Level
from jaxgamlss._results import Prediction, Record, Term

_MOST_ENTRIES = 1 << 23  # of a design at a time


def smooth_of(term: Term) -> SmoothTerm | None:
    """Curves that were fitted as a random term have the smooth of one level."""
    return term.smooth if term.random is None else term.random.curve


@dataclass(frozen=True)
class Effect:
    """The factor of a random term counts as one more variable, after those of its smooth."""

    record: Record
    term: Term
    smooth: SmoothTerm

    @property
    def names(self) -> list[str]:
        factors = () if self.term.random is None else self.term.random.factors
        return [name_of(variable) for variable in self.smooth.variables + factors]

    @property
    def levels(self) -> tuple[tuple[Level, ...] | None, ...]:
        return self.smooth.levels + (() if self.term.random is None else self.term.random.levels)

    @property
    def numeric(self) -> list[int]:
        """The positions of the variables that are not factors."""
        return [at for at, levels in enumerate(self.levels) if levels is None]

    @cached_property
    def points(self) -> list[np.ndarray] | None:
        """Each variable in the rows, or entries of matrices, that count. None if there are none."""
        if self.record.sample is None:
            return None
        rows = Evaluator(self.record.sample.table, self.record.model.design.memory)
        x, by = self.smooth.read(rows)
        if self.term.random is not None:
            x.append(self.term.random.read(rows).groups)
        *x, counts = np.broadcast_arrays(*x, True if by is None else by != 0)
        # A data set of a batch may lack the level of `by`.
        return [own[counts].astype(float) for own in x] if counts.any() else None

    def span(self, variable: int, count: int) -> np.ndarray:
        if self.points is not None and np.ptp(seen := self.points[variable]):
            return np.linspace(seen.min(), seen.max(), count)
        return np.linspace(*self.smooth.ranges[self.numeric.index(variable)], count)

    def at(self, values: list[Any]) -> np.ndarray:
        """The estimate and its standard error, stacked. A factor's values are its codes."""
        grids = np.broadcast_arrays(*values)
        rows = np.reshape(grids, (len(grids), -1))
        width = self.term.local.stop + len(self.smooth.columns)
        runs = np.array_split(rows, rows.shape[1] * width // _MOST_ENTRIES + 1, axis=1)
        return np.hstack([self._contribution(own) for own in runs]).reshape(2, *grids[0].shape)

    def _contribution(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """As in `Fit.contributions`, which takes columns where these are their expressions."""
        term, complete = self.term, np.ones(x.shape[1], bool)
        basis = self.smooth.smooth.matrix(*x[: len(self.smooth.variables)])
        if term.random is None:
            design = np.pad(basis, [(0, 0), (term.local.start, 0)])
            arrays = Arrays({term.parameter: design}, {}, complete)
        else:
            members = Membership(x[-1].astype(int), None, basis @ term.random.transform)
            arrays = Arrays({}, {}, complete, {term[:2]: members})
        rows = Prediction(self.record, arrays, pd.RangeIndex(len(basis)), is_fitted=False)
        return rows.contribution(term)
