"""The parametric and the case bootstrap."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from jaxgamlss import _checks
from jaxgamlss._data import Sample
from jaxgamlss._design import Arrays
from jaxgamlss._engine import Status
from jaxgamlss._errors import InputError
from jaxgamlss._results import options
from jaxgamlss._results.inference import refitting
from jaxgamlss._results.inference.confidence import quantity
from jaxgamlss._results.inference.failures import warn_about_failures
from jaxgamlss._results.prediction import Prediction
from jaxgamlss._results.record import Record, weights_of

_NUMBERS_AT_A_TIME = 2**20


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap:
    """The refits of `Fit.bootstrap`. Those that did not converge count for nothing."""

    _original: Record
    _refits: Record

    @property
    def converged(self) -> pd.Series:
        converged = self._refits.estimates.status == Status.CONVERGED
        return pd.Series(converged, name="converged").rename_axis("replicate")

    @property
    def params(self) -> pd.DataFrame:
        """The coefficients of each replicate."""
        converged = self.converged
        values = np.where(converged.to_numpy()[:, None], self._refits.params, np.nan)
        return pd.DataFrame(values, converged.index, self._refits.index)

    @property
    def bse(self) -> pd.Series:
        """Standard errors. A coefficient that ran to an edge in any replicate has none."""
        return self._bounded().std()

    def cov_params(self) -> pd.DataFrame:
        return self._bounded().cov()

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Percentile intervals of level `1 - alpha`: `lower` and `upper`."""
        tail = _checks.probability("alpha", alpha) / 2
        ends = [
            _percentiles(column[~np.isnan(column)], tail) for column in self.params.to_numpy().T
        ]
        return pd.DataFrame(ends, self._refits.index, ["lower", "upper"])

    def confidence(
        self,
        new: Any = None,
        of: str | float | None = None,
        level: float = 0.95,
        link: bool = False,
        *,
        exclude: Any = None,
    ) -> pd.DataFrame:
        """`Fit.confidence`, with percentile intervals."""
        model, rows = self._original.model, Prediction.of(self._original, new, exclude)
        value = quantity(rows, of, link)
        tail = (1 - _checks.probability("level", level)) / 2
        coef = self._refits.estimates.coef[self.converged.to_numpy()]
        results = np.empty((3, len(rows.arrays.complete)))
        step = max(_NUMBERS_AT_A_TIME // len(coef), 1)
        for start in range(0, results.shape[1], step):
            part = slice(start, start + step)
            values = value(model.predictors(_some(rows.arrays, part), coef))
            with np.errstate(invalid="ignore"):  # a mean may be infinite
                results[:, part] = [values.std(0, ddof=1), *_percentiles(values, tail)]
        columns = dict(zip(("se", "lower", "upper"), results, strict=True))
        return rows.frame({"estimate": value(rows.etas), **columns})

    def __repr__(self) -> str:
        return f"<Bootstrap: {len(self.converged):,} refits, {self.converged.sum():,} converged>"

    def _bounded(self) -> pd.DataFrame:
        unbounded = self._refits.estimates.unbounded[self.converged.to_numpy()].any(0)
        return self.params * np.where(unbounded, np.nan, 1.0)


def bootstrap(
    record: Record, replicates: int, kind: str, groups: Any, seed: Any, where: Mapping[str, Any]
) -> Bootstrap:
    sample, replicates = (
        refitting.rows_to_refit(record),
        _checks.whole_number("replicates", replicates, 2),
    )
    if _checks.choice("kind of bootstrap", kind, ("case", "parametric")) == "case":
        field, draw = "weights", _resampler(sample, groups, seed)
    elif groups is None:
        sample = refitting.one_row_each(sample)
        field, draw = "y", refitting.simulator(record, sample, seed)
    else:
        raise InputError('groups= resamples whole groups of rows, so it needs kind="case".')
    refits = refitting.refit(record, sample, replicates, field, draw, where)
    if (refits.status == Status.CONVERGED).sum() < 2:
        cause = Status(refits.status.max()).message
        raise InputError(f"Fewer than two of the bootstrap's refits converged. {cause}")
    warn_about_failures(refits.status, "bootstrap refits", "They are left out.")
    return Bootstrap(record, Record(record.model, refits))


def _resampler(sample: Sample, groups: Any, seed: Any) -> refitting.Draw:
    """A resample is a set of weights."""
    stream, weights = refitting.streams(seed), weights_of(sample)
    if groups is None and sample.weights is not None and refitting.are_counts(weights):
        total = weights.sum()
        return lambda replicate: stream(replicate).multinomial(int(total), weights / total)
    codes = np.arange(len(weights))
    if groups is not None:
        codes, _ = options.group_codes("groups", groups, sample)
    count = codes.max() + 1

    def draw(replicate: int) -> np.ndarray:
        chosen = stream(replicate).integers(count, size=count)
        return weights * np.bincount(chosen, minlength=count)[codes]

    return draw


def _percentiles(values: np.ndarray, tail: float) -> np.ndarray:
    """Along the first axis. These order statistics leave `tail` on each side, on average."""
    if not len(values):
        return np.full(2, np.nan)
    rank = max(int(tail * (len(values) + 1) + 1e-9), 1)
    return np.sort(values, axis=0)[[rank - 1, -rank]]


def _some(arrays: Arrays, rows: slice) -> Arrays:
    designs = {name: x[rows] for name, x in arrays.designs.items()}
    offsets = {name: x[rows] for name, x in arrays.offsets.items()}
    return Arrays(designs, offsets, arrays.complete[rows])
