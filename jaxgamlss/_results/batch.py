"""One model fitted to many data sets."""

from collections.abc import Hashable, Iterator
from dataclasses import replace
from numbers import Integral
from typing import Any, TypeAlias, overload

import numpy as np
import pandas as pd

from jaxgamlss._engine import Status
from jaxgamlss._results import edges, inference, options, residuals
from jaxgamlss._results.fit import Fit
from jaxgamlss._results.predicting import Predicting
from jaxgamlss._results.record import keyed, stacked
from jaxgamlss._results.reporting import Report, correlation_table, deviation_table, summarize_batch
from jaxgamlss._typing import CoefficientsLike, HypothesisLike

Several: TypeAlias = list[Any] | slice | np.ndarray | pd.Series | pd.Index


class BatchFit(Predicting):
    """The fits of `fit_batch`. Its members are those of a `Fit`, with the data sets' keys in front.

    `batch[key]` is a `Fit`. A list of keys, a mask or a slice of positions gives a smaller batch.
    Like a dict, it has `len`, `in`, `keys()`, `values()` and `items()`. It is immutable.
    """

    @property
    def params(self) -> pd.DataFrame:
        """The coefficients: data sets × (parameter, term)."""
        return self._by_coefficient(self._listing.params)

    @property
    def bse(self) -> pd.DataFrame:
        """Their standard errors."""
        return self._by_coefficient(self._listing.bse)

    @property
    def tvalues(self) -> pd.DataFrame:
        """Their Wald statistics."""
        return self._by_coefficient(self._listing.tvalues)

    @property
    def pvalues(self) -> pd.DataFrame:
        """Their two-sided p-values."""
        return self._by_coefficient(self._listing.pvalues)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Wald intervals of the coefficients.

        Args:
            alpha: They have the level `1 - alpha`.

        Returns:
            A table whose `["lower"]` and `["upper"]` each have the shape of `params`.
        """
        params, margin = self.params, options.critical_value(alpha) * self._listing.bse
        return pd.concat({"lower": params - margin, "upper": params + margin}, axis=1)

    @property
    def llf(self) -> pd.Series:
        """Each fit's log-likelihood."""
        return self._by_data_set("llf", self._record.likelihood())

    @property
    def marginal_llf(self) -> pd.Series:
        """Each fit's marginal log-likelihood."""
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
        """Each fit's effective degrees of freedom."""
        return self._by_data_set("edf", self._record.edf)

    @property
    def aic(self) -> pd.Series:
        """Each fit's AIC."""
        return self._by_data_set("aic", self._record.aic)

    @property
    def bic(self) -> pd.Series:
        """Each fit's BIC."""
        return self._by_data_set("bic", self._record.bic)

    @property
    def nobs(self) -> pd.Series:
        """Each fit's number of rows, or the sum of their weights."""
        return self._by_data_set("nobs", self._record.estimates.nobs)

    @property
    def converged(self) -> pd.Series:
        """Whether each fit reached a maximum."""
        return self._by_data_set("converged", self._record.estimates.status == Status.CONVERGED)

    @property
    def status(self) -> pd.Series:
        """How each fit ended, as a `Status`."""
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
        tables = [inference.smooth_rows(record) for record in self._record.each]
        return stacked(tables, self._keys, ["parameter", "term"], inference.COLUMNS)

    def cov_params(self) -> pd.DataFrame:
        """Every fit's covariance matrix, one under another, indexed by data set first."""
        record, index = self._record, self._listing.index
        if record.model.listed_levels:
            cov = np.array([fit._listing.cov for fit in self.values()])
        else:
            cov = np.where(
                record.withheld[:, None] | record.withheld[..., None], np.nan, record.cov
            )
        rows = keyed(self._keys, len(index), index)
        return pd.DataFrame(cov.reshape(len(rows), -1), rows, index)

    def check_dispersion(self) -> pd.DataFrame:
        """`Fit.check_dispersion`, with a row for each data set."""
        return residuals.dispersion(self._record)

    def get_robustcov_results(
        self, cov_type: str | None = None, *, groups: str | None = None, maxlags: int | None = None
    ) -> "BatchFit":
        """`Fit.get_robustcov_results` for each data set in turn.

        Args:
            cov_type, maxlags: As for a `Fit`.
            groups: A column.

        Returns:
            The same batch with those covariances.
        """
        record, name = self._record, self._record.cov_type
        covs = np.full_like(record.estimates.cov, np.nan)
        for at in np.flatnonzero(~np.isnan(record.estimates.llf)).tolist():
            name, covs[at] = inference.sandwich(record.one(at), cov_type, groups, maxlags)
        return BatchFit._of(replace(record, cov_type=name, sandwich=covs))

    def wald_test(self, hypothesis: HypothesisLike, *, adjust: str | None = None) -> pd.DataFrame:
        """`Fit.wald_test` in each data set.

        Args:
            hypothesis: As for a `Fit`.
            adjust: As in `tidy`.

        Returns:
            `statistic`, `pvalue`, `df` and `converged`, with a row for each data set.
        """
        table = pd.DataFrame(inference.wald_test(self._record, hypothesis)._asdict(), self.keys())
        return inference.with_adjusted(table, self._record, adjust)

    def compare_lr_test(self, restricted: "BatchFit", *, adjust: str | None = None) -> pd.DataFrame:
        """`Fit.compare_lr_test` in each data set.

        Args:
            restricted: The special case, fitted to the same data sets.
            adjust: As in `tidy`.

        Returns:
            `statistic`, `pvalue` and `df`, which are NaN unless both fits `converged`.
        """
        other = restricted._record if isinstance(restricted, BatchFit) else None
        return inference.likelihood_ratios(self._record, other, adjust)

    def performance(self, truth: CoefficientsLike, alpha: float = 0.05) -> pd.DataFrame:
        """Sum up a simulation study, as Morris, White and Crowther (2019) advise.

        Args:
            truth: The coefficients that the data were simulated from, like a fit's `params`.
            alpha: That of the Wald intervals and tests.

        Returns:
            For each stated coefficient: `bias`, the estimates' `sd`, the root mean square of their
            `se`, `rmse`, `coverage` and `power`, with Monte Carlo errors like `bias_mcse`. They
            are over the `used` data sets, without those where it is `on_edge` or has `failed`.

        Examples:
            >>> rows, truth = {"x": range(50)}, {"mu": [1.0, 0.02]}
            >>> draws = jg.simulate("y ~ x", rows, "poisson", truth, 40, seed=1)
            >>> batch = jg.fit_batch("y ~ x", rows, "poisson", responses=draws)
            >>> batch.performance(truth)["used"].tolist()
            [40, 40]
        """
        return inference.performance(self._record, truth, alpha)

    def summary(self) -> Report:
        """How the fits ended, and how the coefficients vary over the data sets."""
        return summarize_batch(self._record)

    def keys(self) -> pd.Index:
        """The names of the data sets."""
        return self._keys.copy()

    def values(self) -> Iterator[Fit]:
        """Each data set's `Fit`."""
        return (Fit._of(self._record.one(at)) for at in range(len(self)))

    def items(self) -> Iterator[tuple[Any, Fit]]:
        """Each key with its `Fit`."""
        return zip(self._keys, self.values(), strict=True)

    @overload
    def __getitem__(self, key: Several) -> "BatchFit": ...
    @overload
    def __getitem__(self, key: Hashable) -> Fit: ...
    def __getitem__(self, key: Any) -> "Fit | BatchFit":
        if isinstance(key, list | slice) or getattr(key, "ndim", 0) > 0:
            return BatchFit._of(self._record.subset(self._positions(key)))
        return Fit._of(self._record.one(self._required(key)))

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

    def _required(self, key: Any) -> int:
        if (position := self._position(key)) is None:
            first = self._keys[:1].tolist()[0]
            raise KeyError(f"No data set is named {key!r}. The first is {first!r}.")
        return position

    def _positions(self, keys: Several) -> np.ndarray:
        if isinstance(keys, slice):
            found = np.arange(len(self))[keys]
        elif pd.Series(keys).dtype.kind != "b":
            found = np.array([self._required(key) for key in keys], int)
        elif isinstance(keys, pd.Series) and self._keys.isin(keys.index).all():
            found = np.flatnonzero(keys.reindex(self._keys))
        elif len(keys) == len(self) and not isinstance(keys, pd.Series):
            found = np.flatnonzero(keys)
        else:
            raise KeyError(f"A mask needs a truth value for each of the {len(self):,} data sets.")
        if not 0 < len(found) == len(np.unique(found)):
            raise KeyError("A subset needs at least one data set, and none of them twice.")
        return found

    @property
    def _keys(self) -> pd.Index:
        return self._record.keys

    def _remedy(self, name: str) -> str:
        return " Take one fit first, with batch[key]." if hasattr(Fit, name) else ""

    def _by_data_set(self, name: str, values: np.ndarray) -> pd.Series:
        return pd.Series(values, self.keys(), dtype=values.dtype, name=name, copy=True)

    def _by_coefficient(self, values: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(values, self.keys(), self._listing.index, copy=True)
