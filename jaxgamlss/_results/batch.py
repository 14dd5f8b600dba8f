"""One model fitted to many data sets."""

from collections.abc import Callable, Iterator
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from jaxgamlss._data import Sample
from jaxgamlss._engine import Estimates, Status
from jaxgamlss._model import Model, one_data_set
from jaxgamlss._null_space import NullSpace
from jaxgamlss._results import edges, options
from jaxgamlss._results.fit import Fit
from jaxgamlss._results.inference import COLUMNS, smooth_rows
from jaxgamlss._results.record import Record, stacked
from jaxgamlss._results.reporting import Report, correlation_table, deviation_table, summarize_batch
from jaxgamlss._results.result import Result
from jaxgamlss._typing import FilePath


class BatchFit(Result):
    """The fits of `fit_batch`. Tables have a row for each data set, and `batch[key]` is a `Fit`.

    Like a dict, it has `len`, `in`, `keys()`, `values()` and `items()`. It is immutable.
    """

    _keys: pd.Index
    _samples: Callable[[int], Sample] | None

    def __init__(
        self,
        model: Model,
        estimates: Estimates,
        keys: pd.Index,
        samples: Callable[[int], Sample] | None,
        null_space: NullSpace | None = None,
    ) -> None:
        record = Record(model, estimates, null_space=null_space)
        vars(self).update(_record=record, _keys=keys, _samples=samples)

    @property
    def params(self) -> pd.DataFrame:
        return self._by_coefficient(self._listing.params)

    @property
    def bse(self) -> pd.DataFrame:
        return self._by_coefficient(self._listing.bse)

    @property
    def tvalues(self) -> pd.DataFrame:
        return self._by_coefficient(self._listing.tvalues)

    @property
    def pvalues(self) -> pd.DataFrame:
        return self._by_coefficient(self._listing.pvalues)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Wald intervals. `["lower"]` and `["upper"]` each have the shape of `params`."""
        params, margin = self.params, options.critical_value(alpha) * self._listing.bse
        return pd.concat({"lower": params - margin, "upper": params + margin}, axis=1)

    @property
    def llf(self) -> pd.Series:
        return self._by_data_set("llf", self._record.likelihood())

    @property
    def marginal_llf(self) -> pd.Series:
        return self._by_data_set("marginal_llf", self._record.likelihood(marginal=True))

    @property
    def variance_components(self) -> pd.DataFrame:
        """The rows of every fit's `variance_components`, indexed by data set first."""
        return deviation_table(self._record.each, self._keys)

    @property
    def correlations(self) -> pd.DataFrame:
        """The rows of every fit's `correlations`, indexed by data set first."""
        return correlation_table(self._record.each, self._keys)

    @property
    def edf(self) -> pd.Series:
        return self._by_data_set("edf", self._record.edf)

    @property
    def aic(self) -> pd.Series:
        return self._by_data_set("aic", self._record.aic)

    @property
    def bic(self) -> pd.Series:
        return self._by_data_set("bic", self._record.bic)

    @property
    def nobs(self) -> pd.Series:
        return self._by_data_set("nobs", self._record.estimates.nobs)

    @property
    def converged(self) -> pd.Series:
        return self._by_data_set("converged", self._record.estimates.status == Status.CONVERGED)

    @property
    def status(self) -> pd.Series:
        members = np.array([Status(value) for value in range(len(Status))], object)
        return self._by_data_set("status", members[self._record.estimates.status])

    @property
    def boundary(self) -> pd.Series:
        """For each data set, a tuple of the parameters that ended on an edge."""
        slices, unbounded = self._record.model.slices, self._record.estimates.unbounded
        bits = sum(unbounded[:, own].any(1) * 2**i for i, own in enumerate(slices.values()))
        kinds, positions = np.unique(bits, return_inverse=True)
        names = (tuple(name for i, name in enumerate(slices) if kind >> i & 1) for kind in kinds)
        found = np.fromiter(names, object)[positions]
        if self._record.model.is_mixed:
            found = np.fromiter(map(edges.with_variances, self._record.each, found), object)
        return self._by_data_set("boundary", found)

    @property
    def smooths(self) -> pd.DataFrame:
        """The rows of every fit's `smooths`, indexed by data set, parameter and term."""
        tables = [smooth_rows(record) for record in self._record.each]
        return stacked(tables, self._keys, ["parameter", "term"], COLUMNS)

    def summary(self) -> Report:
        """How the fits ended, and how the coefficients vary over the data sets."""
        return summarize_batch(self._record)

    def save(self, path: FilePath) -> None:
        """Write all the fits, without their rows, to one file that `load` reads."""
        self._save(path, self._keys)

    def keys(self) -> pd.Index:
        return self._keys.copy()

    def values(self) -> Iterator[Fit]:
        return map(self._fit, range(len(self)))

    def items(self) -> Iterator[tuple[Any, Fit]]:
        return zip(self._keys, self.values(), strict=True)

    def __getitem__(self, key: Any) -> Fit:
        if (position := self._position(key)) is None:
            raise KeyError(
                f"No data set is named {key!r}. The first is {self._keys.tolist()[0]!r}."
            )
        return self._fit(position)

    def __contains__(self, key: Any) -> bool:
        return self._position(key) is not None

    def __iter__(self) -> Iterator[Any]:
        return iter(self._keys)

    def __len__(self) -> int:
        return len(self._keys)

    def __repr__(self) -> str:
        counts = f"{len(self):,} data sets, {self.converged.sum():,} converged"
        return f"<BatchFit {self.family.name}: {counts}>"

    def _position(self, key: Any) -> int | None:
        try:
            found = self._keys.get_loc(key)
        except (KeyError, TypeError, pd.errors.InvalidIndexError):
            return None
        return int(found) if isinstance(found, Integral) else None

    def _fit(self, position: int) -> Fit:
        sample = None if self._samples is None else self._samples(position)
        record = self._record
        space = None if record.null_space is None else record.null_space.of(position)
        return Fit(record.model, one_data_set(record.estimates, position), sample, space)

    def _by_data_set(self, name: str, values: np.ndarray) -> pd.Series:
        return pd.Series(values, self.keys(), dtype=values.dtype, name=name, copy=True)

    def _by_coefficient(self, values: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(values, self.keys(), self._listing.index, copy=True)
