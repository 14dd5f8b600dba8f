"""The parametric and the case bootstrap."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from jaxgamlss import _checks
from jaxgamlss._data import Sample
from jaxgamlss._design import Arrays
from jaxgamlss._engine import Status
from jaxgamlss._errors import InputError, warn
from jaxgamlss._null_space import sees
from jaxgamlss._results import options, selection, simulation
from jaxgamlss._results.inference import refitting
from jaxgamlss._results.inference.confidence import interval_table
from jaxgamlss._results.inference.failures import warn_about_failures
from jaxgamlss._results.inference.posterior import normal_draws
from jaxgamlss._results.inference.quantities import Quantity
from jaxgamlss._results.inference.regrouping import regrouped
from jaxgamlss._results.listing import Listing
from jaxgamlss._results.prediction import Prediction
from jaxgamlss._results.record import Record, sorted_as_given, weights_of
from jaxgamlss._typing import QuantityLike, TableLike, TermsLike

_NUMBERS_AT_A_TIME = 2**20


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap:
    """The refits of `Fit.bootstrap`. Those that did not converge count for nothing.

    What a resample cannot estimate, as when it lacks a level, is NaN and left out of summaries.
    """

    _original: Record
    _refits: Record
    _has_new_groups: bool = False  # if so, a refit's levels are not the original's
    _is_posterior: bool = False

    @property
    def converged(self) -> pd.Series:
        converged = self._refits.estimates.status == Status.CONVERGED
        return pd.Series(converged, name="converged").rename_axis("replicate")

    @property
    def params(self) -> pd.DataFrame:
        """The coefficients of each replicate."""
        converged = self.converged
        values = np.where(converged.to_numpy()[:, None], self._listing.params, np.nan)
        return pd.DataFrame(values, converged.index, self._listing.index)

    @property
    def variance_components(self) -> pd.DataFrame:
        """`Fit.variance_components`, with 95% percentile intervals."""
        if self._is_posterior:
            raise InputError(
                "Posterior draws hold the variances at their estimates. Use the fit's "
                'variance_components, or kind="parametric".'
            )
        original = self._original.components
        keys = [(own.parameter, own.group, name) for own in original for name in own.columns]
        sd, *drawn = (
            np.sqrt([x for own in record.components for x in own.cov.diagonal()])
            for record in (self._original, *compress(self._refits.each, self.converged))
        )
        index = sorted_as_given(keys, ["parameter", "group", "term"])
        values = np.c_[sd, _percentiles(np.array(drawn), 0.025).T]
        return pd.DataFrame(values, index, ["sd", "lower", "upper"])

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
        return pd.DataFrame(ends, self._listing.index, ["lower", "upper"])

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
        rows = self._rows(new, exclude)
        value = Quantity.of(rows, of, link)
        tail = (1 - _checks.probability("level", level)) / 2
        estimate, converged = value(rows.etas, warns=True), self.converged.to_numpy()
        coef = self._refits.estimates.coef[converged]
        results, fewest = np.empty((3, len(rows.arrays.complete))), len(coef)
        step = max(_NUMBERS_AT_A_TIME // len(coef), 1)
        for start in range(0, results.shape[1], step):
            part = slice(start, start + step)
            values = self._values(value, rows.arrays.take(part))
            results[:, part] = [_deviation(values), *_percentiles(values, tail)]
            fewest = (~np.isnan(values)).sum(0)[~np.isnan(estimate[part])].min(initial=fewest)
        if fewest < len(coef):
            warn(
                f"Up to {len(coef) - fewest:,} of {len(coef):,} bootstrap refits are left out of a "
                "row's interval. They cannot estimate it, as when a resample lacks its level."
            )
        return interval_table(rows, value.label, estimate, *results)

    def draws(
        self,
        new: TableLike | None = None,
        of: QuantityLike | None = None,
        link: bool = False,
        *,
        exclude: TermsLike | None = None,
    ) -> pd.DataFrame:
        """What `confidence` sums up: the quantity in each replicate, for summaries of your own.

        Args:
            new, of, link, exclude: As in `Fit.confidence`.

        Returns:
            A table of replicates × rows. A replicate that did not converge is NaN.
        """
        rows = self._rows(new, exclude)
        value, converged = Quantity.of(rows, of, link), self.converged
        values = np.full((len(rows.arrays.complete), len(converged)), np.nan)
        values[:, converged] = self._values(value, rows.arrays).T
        return pd.DataFrame(rows.spread(values).T, converged.index, rows.index)

    def __repr__(self) -> str:
        if self._is_posterior:
            return f"<Bootstrap: {len(self.converged):,} draws from the posterior>"
        return f"<Bootstrap: {len(self.converged):,} refits, {self.converged.sum():,} converged>"

    @cached_property
    def _listing(self) -> Listing:
        return Listing(self._refits)

    def _rows(self, new: Any, exclude: Any) -> Prediction:
        rows = Prediction.of(self._original, new, exclude)
        if self._has_new_groups and rows.arrays.random:
            raise InputError(
                "These refits have groups of their own, and say nothing of a known one. Ask for a "
                'typical group with exclude="random", or bootstrap with effects="fitted".'
            )
        if any(reach.unseen.any() for reach in rows.reaches.values()):
            raise InputError(
                "Refits say nothing of a new group's own effects. Use the fit's confidence(), or "
                'ask for a typical group with exclude="random".'
            )
        return rows

    def _values(self, quantity: Quantity, arrays: Arrays) -> np.ndarray:
        """(converged replicates, rows)."""
        refits, converged = self._refits, self._refits.converged
        etas = refits.model.predictors(arrays, refits.estimates.coef[converged])
        for at, refit in enumerate(compress(refits.each, converged) if arrays.random else ()):
            for name, eta in refit.etas(arrays).items():
                etas[name][at] = eta
        for name, blank in self._unknown(arrays).items():
            etas[name][blank[converged]] = np.nan
        return quantity(etas)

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
        return self.params * np.where(self._listing.padded(unbounded), np.nan, 1.0)


def bootstrap(
    record: Record,
    replicates: int,
    kind: str,
    groups: Any,
    effects: str | None,
    seed: Any,
    where: Mapping[str, Any],
) -> Bootstrap:
    replicates = _checks.whole_number("replicates", replicates, 2)
    kind = _checks.choice("kind of bootstrap", kind, ("case", "parametric", "posterior"))
    is_case = kind == "case"
    if simulation.read_effects(effects) and kind != "parametric":
        raise InputError('effects= says what is simulated, so it needs kind="parametric".')
    if groups is not None and not is_case:
        raise InputError('groups= resamples whole groups of rows, so it needs kind="case".')
    if kind == "posterior":
        refitting.check_where(where)
        return Bootstrap(record, normal_draws(record, replicates, seed), _is_posterior=True)
    sample = refitting.rows_to_refit(record)
    has_new_groups = effects == "new" or (record.model.is_mixed and effects is None)
    if is_case and record.model.is_mixed:
        source = regrouped(record, sample, replicates, groups, seed)
    elif is_case:
        draw = _resampler(sample, groups, seed)
        source = refitting.varied(record, sample, replicates, "weights", draw)
    else:
        sample = refitting.one_row_each(sample)
        draw = refitting.simulator(record, sample, seed, effects)
        source = refitting.varied(record, sample, replicates, "y", draw)
    refits = refitting.resample(record, source, where)
    status = refits.estimates.status
    if (status == Status.CONVERGED).sum() < 2:
        cause = Status(status.max()).message
        raise InputError(f"Fewer than two of the bootstrap's refits converged. {cause}")
    warn_about_failures(status, "bootstrap refits", "They are left out.")
    _warn_about_lost(record, refits)
    result = Bootstrap(record, refits, has_new_groups)
    if kind == "case" and not has_new_groups:
        _warn_about_shift(record, result)
    return result


def _warn_about_shift(original: Record, result: Bootstrap) -> None:
    """Copies of a row agree perfectly, so a flexible model finds too little dispersion in them."""
    own = selection.dispersion_columns(original.model) & (original.penalty == 0)
    if own.any():
        shifts = (
            abs(result.params[original.index[own]].median() - original.params[own])
            / original.bse[own]
        )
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


def _resampler(sample: Sample, groups: Any, seed: Any) -> simulation.Draw:
    """A resample is a set of weights."""
    stream, weights = simulation.streams(seed), weights_of(sample)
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
