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
from jaxgamlss._errors import InputError, warn
from jaxgamlss._null_space import sees
from jaxgamlss._results import options, selection
from jaxgamlss._results.inference import refitting
from jaxgamlss._results.inference.confidence import quantity
from jaxgamlss._results.inference.failures import warn_about_failures
from jaxgamlss._results.prediction import Prediction
from jaxgamlss._results.record import Record, weights_of

_NUMBERS_AT_A_TIME = 2**20


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap:
    """The refits of `Fit.bootstrap`. Those that did not converge count for nothing.

    What a resample cannot estimate, as when it lacks a level, is NaN and left out of summaries.
    """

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
        ends = _percentiles(self.params.to_numpy(), tail).T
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
        estimate, converged = value(rows.etas), self.converged.to_numpy()
        coef = self._refits.estimates.coef[converged]
        results, fewest = np.empty((3, len(rows.arrays.complete))), len(coef)
        step = max(_NUMBERS_AT_A_TIME // len(coef), 1)
        for start in range(0, results.shape[1], step):
            part = slice(start, start + step)
            arrays = _some(rows.arrays, part)
            etas = model.predictors(arrays, coef)
            for name, blank in self._unknown(arrays).items():
                etas[name][blank[converged]] = np.nan
            values = value(etas)
            results[:, part] = [_deviation(values), *_percentiles(values, tail)]
            fewest = (~np.isnan(values)).sum(0)[~np.isnan(estimate[part])].min(initial=fewest)
        if fewest < len(coef):
            warn(
                f"Up to {len(coef) - fewest:,} of {len(coef):,} bootstrap refits are left out of a "
                "row's interval. They cannot estimate it, as when a resample lacks its level."
            )
        columns = dict(zip(("se", "lower", "upper"), results, strict=True))
        return rows.frame({"estimate": estimate, **columns})

    def __repr__(self) -> str:
        return f"<Bootstrap: {len(self.converged):,} refits, {self.converged.sum():,} converged>"

    def _unknown(self, arrays: Arrays) -> dict[str, np.ndarray]:
        """By parameter, (replicates, rows): whether that replicate cannot estimate that row."""
        refits, found = self._refits, {}
        if (space := refits.null_space) is not None:
            for name, x in arrays.designs.items():
                rows, moves = np.nonzero(sees(x, space.own[:, refits.model.slices[name]]))
                found[name] = np.zeros((len(refits.estimates.llf), len(x)), bool)
                found[name][space.owners[moves], rows] = True
        return found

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
    refits = refitting.resample(record, sample, replicates, field, draw, where)
    status = refits.estimates.status
    if (status == Status.CONVERGED).sum() < 2:
        cause = Status(status.max()).message
        raise InputError(f"Fewer than two of the bootstrap's refits converged. {cause}")
    warn_about_failures(status, "bootstrap refits", "They are left out.")
    _warn_about_lost(record, refits)
    result = Bootstrap(record, refits)
    if kind == "case":
        _warn_about_shift(record, result)
    return result


def _warn_about_shift(original: Record, result: Bootstrap) -> None:
    """Copies of a row agree perfectly, so a flexible model finds too little dispersion in them."""
    own = selection.dispersion_columns(original.model) & (original.penalty == 0)
    if own.any():
        shifts = abs(result.params.loc[:, own].median() - original.params[own]) / original.bse[own]
        if names := dict.fromkeys(name for name, _ in shifts.index[shifts > 1]):
            warn(
                f"The resamples' {', '.join(names)} is off the estimate by over a standard error, "
                "as when a random effect has small groups. Intervals that depend on it are biased. "
                'Use kind="parametric".'
            )


def _warn_about_lost(original: Record, refits: Record) -> None:
    lost = (refits.inestimable & ~original.inestimable)[refits.estimates.status == Status.CONVERGED]
    if lost.any():
        counts = zip(original.index, lost.sum(0), strict=True)
        names = [f"{term} in {parameter} ({n:,})" for (parameter, term), n in counts if n]
        warn(
            f"In {lost.any(1).sum():,} of {len(refits.estimates.llf):,} bootstrap refits, "
            "coefficients cannot be estimated, as when a resample lacks a level. They are NaN "
            f"there, and left out: {', '.join(names[:20])}{', ...' * (len(names) > 20)}."
        )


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
    """Of each column, without NaN. These order statistics leave `tail` on each side, on average."""
    counts = (~np.isnan(values)).sum(0)
    ranks = np.maximum((tail * (counts + 1) + 1e-9).astype(int), 1)
    ends = np.take_along_axis(np.sort(values, axis=0), np.array([ranks - 1, counts - ranks]), 0)
    return np.where(counts > 1, ends, np.nan)


def _deviation(values: np.ndarray) -> np.ndarray:
    """The standard deviation of each column, without NaN."""
    with np.errstate(invalid="ignore"):  # a mean may be infinite
        return pd.DataFrame(values).std().to_numpy()


def _some(arrays: Arrays, rows: slice) -> Arrays:
    designs = {name: x[rows] for name, x in arrays.designs.items()}
    offsets = {name: x[rows] for name, x in arrays.offsets.items()}
    return Arrays(designs, offsets, arrays.complete[rows])
