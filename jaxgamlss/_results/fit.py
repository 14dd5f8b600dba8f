"""One fitted model."""

from collections.abc import Callable
from dataclasses import replace
from typing import Unpack

import numpy as np
import pandas as pd
from jax import Array

from jaxgamlss._data import Sample
from jaxgamlss._engine import Estimates, Status
from jaxgamlss._model import Model
from jaxgamlss._null_space import NullSpace
from jaxgamlss._results import (
    categories,
    edges,
    inference,
    mixed,
    options,
    prediction,
    residuals,
    simulation,
)
from jaxgamlss._results.inference import Bootstrap, LikelihoodRatio, WaldTest
from jaxgamlss._results.predicting import Predicting
from jaxgamlss._results.record import Record, aligned, weights_of
from jaxgamlss._results.reporting import (
    Report,
    correlation_table,
    deviation_table,
    summarize,
    term_table,
)
from jaxgamlss._typing import (
    CoefficientsLike,
    HypothesisLike,
    Seed,
    TableLike,
    TermsLike,
    VectorLike,
    Where,
)
from jaxgamlss.families._internal import Quantile

_NEEDS_ROWS = "Fit the model again to use them."


class Fit(Predicting):
    """A fitted model, as `fit` and `load` return it. It is immutable.

    Coefficients are on the link scale and indexed by (parameter, term). Where a method takes
    `new`, the default is the table that was fitted, with NaN for the rows that were dropped.
    `exclude` and `terms` take a term's label, a (parameter, label) pair, or a list of them.
    `"random"` stands for all random terms, so `exclude="random"` predicts for a typical group.
    """

    def __init__(
        self,
        model: Model,
        estimates: Estimates,
        sample: Sample | None,
        null_space: NullSpace | None = None,
    ) -> None:
        missing = 0 if sample is None else sample.missing
        vars(self)["_record"] = Record(model, estimates, sample, missing, null_space=null_space)

    @property
    def params(self) -> pd.Series:
        """The coefficients. One that is aliased, or that the rows do not determine, is NaN."""
        return self._by_coefficient(self._listing.params)

    @property
    def bse(self) -> pd.Series:
        """Standard errors. That of a coefficient that runs to an edge is NaN."""
        return self._by_coefficient(self._listing.bse)

    @property
    def tvalues(self) -> pd.Series:
        """Wald statistics, which are referred to the normal distribution."""
        return self._by_coefficient(self._listing.tvalues)

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values of the Wald statistics."""
        return self._by_coefficient(self._listing.pvalues)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Wald intervals of the coefficients.

        Args:
            alpha: They have the level `1 - alpha`.

        Returns:
            `lower` and `upper`.
        """
        params, margin = self.params, options.critical_value(alpha) * self._listing.bse
        return pd.DataFrame({"lower": params - margin, "upper": params + margin})

    def cov_params(self) -> pd.DataFrame:
        """The covariance of the coefficients. With smooths it is the Bayesian one."""
        return pd.DataFrame(self._listing.cov, self._listing.index, self._listing.index)

    @property
    def thresholds(self) -> pd.DataFrame:
        """Those of an ordinal model: `estimate`, `se`, and a 95% interval."""
        return categories.thresholds(self._record, 0.05)

    @property
    def llf(self) -> float:
        """The log-likelihood, unpenalized and with all its constants, given any random effects."""
        return float(self._record.likelihood())

    @property
    def marginal_llf(self) -> float:
        """The log-likelihood with random effects and smooths integrated out, by REML or ML.

        It is the `logLik` of lme4 and glmmTMB. It is NaN if the criterion was AIC or BIC.
        """
        return float(self._record.likelihood(marginal=True))

    @property
    def variance_components(self) -> pd.DataFrame:
        """By (parameter, group, term), the `sd` of the random effects, with a 95% interval."""
        return deviation_table([self._record], None)

    @property
    def correlations(self) -> pd.DataFrame:
        """By (parameter, group, pair), the `estimate` of a correlation, with a 95% interval."""
        return correlation_table([self._record], None)

    @property
    def cov_re(self) -> dict[tuple[str, str], pd.DataFrame]:
        """By (parameter, group), the covariance matrix of one level's effects."""
        return mixed.covariance_tables(self._record.components)

    @property
    def random_effects(self) -> dict[tuple[str, str], pd.DataFrame]:
        """By (parameter, group), each level's effects. Columns are ("estimate" or "se", term)."""
        return mixed.effect_tables(self._record.model, self._record.estimates, self._record.cov)

    @property
    def edf(self) -> float:
        """The effective degrees of freedom. Without smooths, the number of coefficients."""
        return float(self._record.edf)

    @property
    def aic(self) -> float:
        """`2 df - 2 llf`, where `df` is `edf` plus an allowance for smoothness selected by REML.

        With a term like `(1 | g)` it is lme4's: from `marginal_llf` and its number of parameters.
        """
        return float(self._record.aic)

    @property
    def bic(self) -> float:
        """`log(nobs) df - 2 llf`, with the degrees of freedom of `aic`."""
        return float(self._record.bic)

    @property
    def nobs(self) -> float:
        """The number of rows fitted, or the sum of their weights."""
        return float(self._record.estimates.nobs)

    @property
    def status(self) -> Status:
        """How the fit ended. Its `message` gives the cause and a remedy."""
        return Status(int(self._record.estimates.status))

    @property
    def converged(self) -> bool:
        """Whether it reached a maximum."""
        return self.status == Status.CONVERGED

    @property
    def boundary(self) -> tuple[str, ...]:
        """The parameters that ended on an edge of their range, for some rows or for all.

        It includes those with a variance of 0 or a correlation of ±1, which `summary()` names.
        """
        return edges.with_variances(self._record, edges.boundary(self._record))

    @property
    def terms(self) -> pd.DataFrame:
        """Each term's `kind` and `edf`, and a smooth's `variables`, `ranges`, `by` and `level`."""
        return term_table(self._record)

    @property
    def smooths(self) -> pd.DataFrame:
        """Each smooth term's edf, its smoothing parameters, and the test that it is zero."""
        return inference.smooth_table(self._record)

    @property
    def data(self) -> pd.DataFrame:
        """The rows that were fitted, with the columns that the model uses."""
        table = self._record.rows(_NEEDS_ROWS).table
        return table.copy().set_axis(table.index.copy()).set_axis(table.columns.copy(), axis=1)

    @property
    def observed(self) -> pd.DataFrame:
        """For each row of `predict()`: `y`, `upper` (above `y` if censored) and `weight`.

        A response like `Surv(start, stop, event)` adds `start`.
        """
        sample = self._record.rows(_NEEDS_ROWS)
        columns = {
            "y": aligned(sample, sample.y),
            "upper": aligned(sample, sample.y if sample.upper is None else sample.upper),
            "weight": aligned(sample, weights_of(sample), 0.0),
        }
        if (start := self._record.model.design.start_of(sample.table)) is not None:
            columns["start"] = aligned(sample, start)
        return pd.DataFrame(columns, index=sample.index.copy())

    def contributions(
        self,
        new: TableLike | None = None,
        terms: TermsLike | None = None,
        *,
        unconditional: bool = False,
    ) -> pd.DataFrame:
        """Each term's part of its predictor.

        Args:
            new: As in `predict`. It needs only the columns that the chosen terms use.
            terms: Which ones, by default all.
            unconditional: As in `confidence`.

        Returns:
            Columns ("estimate" or "se", parameter, term), on the link scale.
        """
        return prediction.contributions(self._record.for_bands(unconditional), new, terms)

    def check_dispersion(self) -> pd.Series:
        """Whether the responses vary more than the family allows, as counts often do.

        Returns:
            `pearson_chi2`, its residual `df`, their `ratio`, which should be near 1, and the
            chi-square `pvalue` of so high a ratio. That is rough where most means are below 1.
        """
        return residuals.dispersion(self._record).iloc[0].rename("dispersion")

    def simulate(
        self,
        replicates: int = 1,
        new: TableLike | None = None,
        *,
        effects: str | None = None,
        params: CoefficientsLike | None = None,
        seed: Seed | None = None,
    ) -> pd.DataFrame:
        """Draw responses from the model. None is censored, and each exceeds any start of its row.

        Args:
            replicates: How many data sets.
            new: As in `predict`.
            effects: `"new"` to draw the random effects too, or `"fitted"` to keep them. By default
                those of a term like `(1 | g)` are new, and those of `s(g, bs="re")` are kept.
            params: Coefficients that replace the fitted ones, like `{("mu", "x"): 0.2}`.
            seed: Makes the draws repeatable.

        Returns:
            Replicates × rows, as `fit_batch(responses=)` takes them.
        """
        return simulation.simulate(self._record, replicates, new, effects, params, seed)

    def get_robustcov_results(
        self,
        cov_type: str | None = None,
        *,
        groups: str | VectorLike | None = None,
        maxlags: int | None = None,
    ) -> "Fit":
        """Errors that hold if the family is wrong or the rows are dependent.

        Args:
            cov_type: `"HC0"`, `"HC1"`, `"cluster"` or, for rows in order of time, `"HAC"`. The
                default follows from the other arguments.
            groups: The clusters or, for `"HAC"`, separate series: a column or a label for each row.
            maxlags: The lags of Newey and West's sum. The default is 4 (rows / 100)^(2/9).

        Returns:
            The same fit with that sandwich covariance.
        """
        cov_type, cov = inference.sandwich(self._record, cov_type, groups, maxlags)
        return Fit._of(replace(self._record, cov_type=cov_type, sandwich=cov))

    def wald_test(self, hypothesis: HypothesisLike) -> WaldTest:
        """The joint Wald test of some linear restrictions.

        Args:
            hypothesis: As in `t_test`. A term like `"g"` is tested in every parameter that has
                it, and `("mu", "g")` in one.

        Returns:
            The chi-square `statistic`, its `pvalue` and its `df`. They are NaN if a coefficient
            that is involved has no standard error.
        """
        statistic, pvalue, df = inference.wald_test(self._record, hypothesis)
        return WaldTest(float(statistic), float(pvalue), int(df))

    def compare_lr_test(
        self, restricted: "Fit", *, replicates: int | None = None, seed: Seed | None = None
    ) -> LikelihoodRatio:
        """The likelihood-ratio test of a special case, which may put parameters on an edge.

        Args:
            restricted: The fit of the special case. Mixed models are compared by their marginal
                likelihoods, which for REML needs the same fixed terms.
            replicates: If given, the p-value comes from so many refits to simulated data.
            seed: For those.

        Returns:
            `statistic`, `pvalue` and `df`.
        """
        other = restricted._record if isinstance(restricted, Fit) else None
        return inference.likelihood_ratio(self._record, other, replicates, seed)

    def bootstrap(
        self,
        replicates: int = 1000,
        kind: str = "case",
        *,
        groups: str | VectorLike | None = None,
        effects: str | None = None,
        seed: Seed | None = None,
        **where: Unpack[Where],
    ) -> Bootstrap:
        """Refit the model many times, or draw its coefficients.

        Args:
            replicates: How many.
            kind: `"case"` resamples rows, `"parametric"` simulates responses, and `"posterior"`
                draws from the normal approximation of the posterior, with no refit.
            groups: Resample these whole. A mixed model takes its outermost groups by default.
            effects: As in `simulate`.
            seed: Makes it repeatable.
            **where: `device`, `client` and `progress`, as in `fit_batch`.

        Returns:
            The replicates, with their `params`, `conf_int()` and `confidence()`.
        """
        return inference.bootstrap(self._record, replicates, kind, groups, effects, seed, where)

    def log_posterior(self) -> Callable[[Array], Array]:
        """The log posterior, for a sampler. It needs JAX's 64-bit mode.

        Returns:
            A pure JAX function of a vector in the order of `params`: the log-likelihood less the
            smooths' penalties, at the fitted smoothness. Other coefficients have flat priors.
        """
        return inference.log_posterior(self._record)

    def profile(self, coefficients: TermsLike | None = None, alpha: float = 0.05) -> pd.DataFrame:
        """Profile-likelihood intervals of coefficients.

        Args:
            coefficients: Names, (parameter, name) pairs or parameters. The default is all but
                those of smooth terms.
            alpha: The intervals have the level `1 - alpha`.

        Returns:
            `lower` and `upper`. An end that the data leave open is infinite.
        """
        return inference.profile(self._record, coefficients, alpha)

    def cross_validate(
        self,
        folds: int | str | VectorLike = 10,
        *,
        seed: Seed | None = 0,
        forward: bool = False,
        **where: Unpack[Where],
    ) -> pd.DataFrame:
        """Score the model on rows that it was not fitted to. Lower is better.

        Args:
            folds: Their number, a column, or a label for each row.
            seed: The default gives every model of the same rows the same folds.
            forward: For a time series: each fold is predicted from the earlier ones alone. The
                rows are cut in order into `folds + 1` periods, or the sorted labels are those.
            **where: `device`, `client` and `progress`, as in `fit_batch`.

        Returns:
            Each fold's mean `log_score` and `crps` or, for quantile regression, its `check_loss`.
        """
        return inference.cross_validate(self._record, folds, seed, forward, where)

    def summary(self, alpha: float = 0.05) -> Report:
        """The fit in words and tables.

        Args:
            alpha: The intervals have the level `1 - alpha`.

        Returns:
            Text that also has `as_text()`, `as_html()` and `as_latex()`.
        """
        return summarize(self._record, alpha)

    def __repr__(self) -> str:
        formula = f"{self.response} ~ {self.formulas.get(self.family.parameters[0].name, '1')}"
        aic = "" if isinstance(self.family, Quantile) else f" AIC {self.aic:.2f},"
        return f"<Fit {self.family.name}: {formula},{aic} {self.status!s}>"

    def _by_coefficient(self, values: np.ndarray) -> pd.Series:
        return pd.Series(values, self._listing.index, copy=True)
