"""One fitted model."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from jaxgamlss import _checks
from jaxgamlss._data import Sample, as_table
from jaxgamlss._engine import Estimates, Status
from jaxgamlss._errors import InputError
from jaxgamlss._model import Model
from jaxgamlss._null_space import NullSpace
from jaxgamlss._results import categories, edges, mixed, options, prediction, scores, simulation
from jaxgamlss._results.inference import (
    Bootstrap,
    LikelihoodRatio,
    bootstrap,
    confidence,
    cross_validate,
    likelihood_ratio,
    profile,
    sandwich,
    smooth_table,
)
from jaxgamlss._results.prediction import Prediction
from jaxgamlss._results.record import Record, aligned, weights_of
from jaxgamlss._results.reporting import (
    Report,
    correlation_table,
    deviation_table,
    summarize,
    term_table,
)
from jaxgamlss._results.result import Result
from jaxgamlss._typing import FilePath, Seed, TableLike, VectorLike
from jaxgamlss.families import Distribution
from jaxgamlss.families._internal import Categories, Quantile

_NEEDS_ROWS = "Fit the model again to use them."


class Fit(Result):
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

    @classmethod
    def _of(cls, record: Record) -> "Fit":
        fit = cls.__new__(cls)
        vars(fit)["_record"] = record
        return fit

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
        return self._by_coefficient(self._listing.pvalues)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Wald intervals of level `1 - alpha`: `lower` and `upper`."""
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
        return Status(int(self._record.estimates.status))

    @property
    def converged(self) -> bool:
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
        return smooth_table(self._record)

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

    def predict(
        self,
        new: TableLike | None = None,
        *,
        which: str = "parameters",
        link: bool = False,
        exclude: Any = None,
    ) -> pd.DataFrame:
        """A column for each parameter, on its natural scale or, with `link`, its predictor.

        For a family of categories, `which="probabilities"` gives a column for each category.
        """
        rows = Prediction.of(self._record, new, exclude)
        if _checks.choice("which", which, ("parameters", "probabilities")) == "parameters":
            return rows.frame(rows.etas if link else rows.parameters)
        if link:
            raise InputError("Only the parameters have a link scale. Leave out link= or which=.")
        return categories.probabilities(rows.distribution(), rows.index)

    def distribution(self, new: TableLike | None = None, *, exclude: Any = None) -> Distribution:
        """The response's distribution in each row: moments, quantiles, tails and random draws."""
        return Prediction.of(self._record, new, exclude).distribution()

    def confidence(
        self,
        new: TableLike | None = None,
        of: str | float | None = None,
        level: float = 0.95,
        link: bool = False,
        *,
        exclude: Any = None,
        unconditional: bool = False,
    ) -> pd.DataFrame:
        """`estimate`, `se`, `lower` and `upper` in each row.

        `of` is a parameter (by default the first), `"mean"`, or a probability for a quantile.
        `unconditional` allows for the uncertainty of the selected smoothness.
        """
        record = self._record.for_bands(unconditional)
        return confidence(Prediction.of(record, new, exclude), of, level, link)

    def contributions(
        self, new: TableLike | None = None, terms: Any = None, *, unconditional: bool = False
    ) -> pd.DataFrame:
        """Each term's part of its predictor. Columns are ("estimate" or "se", parameter, term).

        `new` needs only the columns that the chosen `terms` use. `unconditional` is as in
        `confidence`.
        """
        return prediction.contributions(self._record.for_bands(unconditional), new, terms)

    def centiles(
        self,
        new: TableLike | None = None,
        percents: Any = (3, 10, 25, 50, 75, 90, 97),
        *,
        exclude: Any = None,
    ) -> pd.DataFrame:
        """A column of the response's quantiles for each percentage."""
        return prediction.centiles(Prediction.of(self._record, new, exclude), percents)

    def zscores(self, new: TableLike | None = None, *, exclude: Any = None) -> pd.Series:
        """Each response on the standard normal scale. A count takes the middle of its step."""
        if isinstance(self.family, Categories):
            self.family.require_order("z-scores")
        predicted, y, upper, index = self._responses(new, exclude)
        return pd.Series(scores.normal_scores(predicted, y, upper, 0.5), index, name="z")

    def residuals(self, seed: Seed | None = None) -> pd.Series:
        """Randomized quantile residuals, which are standard normal under the true model.

        To be so, those of a mixed model are taken at one draw from its effects' posterior.
        """
        sample, rng = self._record.rows("Use zscores(new) instead."), _checks.generator(seed)
        share = aligned(sample, rng.random(len(sample.y)))
        predicted, y, upper, index = Fit._of(self._record.for_residuals(rng))._responses(None, None)
        return pd.Series(scores.normal_scores(predicted, y, upper, share), index, name="residual")

    def loglikeobs(self, new: TableLike | None = None, *, exclude: Any = None) -> pd.Series:
        """Each row's unweighted log-likelihood."""
        predicted, y, upper, index = self._responses(new, exclude)
        return pd.Series(scores.log_likelihoods(predicted, y, upper), index, name="loglike")

    def simulate(
        self,
        replicates: int = 1,
        new: TableLike | None = None,
        *,
        effects: str | None = None,
        params: Mapping[Any, float] | None = None,
        seed: Seed | None = None,
    ) -> pd.DataFrame:
        """Responses drawn from the model: replicates × rows, as `fit_batch(responses=)` takes them.

        `effects` is `"new"` to draw the random effects too, or `"fitted"` to keep them. By default
        those of a term like `(1 | g)` are new, and those of `s(g, bs="re")` are kept. `params`
        replaces some coefficients, like `{("mu", "x"): 0.2}`.

        After `Surv(start, stop, event)`, rows that have a start draw above it. None is censored.
        """
        return simulation.simulate(self._record, replicates, new, effects, params, seed)

    def get_robustcov_results(
        self, cov_type: str | None = None, *, groups: str | VectorLike | None = None
    ) -> "Fit":
        """The same fit with a sandwich covariance: "HC0", "HC1" or, by `groups`, "cluster"."""
        cov_type, cov = sandwich(self._record, cov_type, groups)
        return Fit._of(replace(self._record, cov_type=cov_type, sandwich=cov))

    def compare_lr_test(
        self, restricted: "Fit", *, replicates: int | None = None, seed: Seed | None = None
    ) -> LikelihoodRatio:
        """The likelihood-ratio test of a special case of this model: `statistic`, `pvalue`, `df`.

        It allows for parameters that the special case puts on an edge. With `replicates`, the
        p-value comes from refits to data simulated from `restricted`. Mixed models are compared by
        their marginal likelihoods, which for REML needs the same fixed terms.
        """
        other = getattr(restricted, "_record", None) if isinstance(restricted, Fit) else None
        return likelihood_ratio(self._record, other, replicates, seed)

    def bootstrap(
        self,
        replicates: int = 1000,
        kind: str = "case",
        *,
        groups: str | VectorLike | None = None,
        effects: str | None = None,
        seed: Seed | None = None,
        **where: Any,
    ) -> Bootstrap:
        """Refit to resampled rows or `groups` ("case") or to simulated responses ("parametric").

        A mixed model resamples its outermost groups by default. `effects` is as in `simulate`, and
        `device`, `client` and `progress` are as in `fit_batch`.
        """
        return bootstrap(self._record, replicates, kind, groups, effects, seed, where)

    def profile(self, coefficients: Any = None, alpha: float = 0.05) -> pd.DataFrame:
        """Profile-likelihood intervals, like `conf_int`. An end that the data leave open is inf.

        `coefficients` takes names, (parameter, name) pairs or parameters. The default is all
        but those of smooth terms.
        """
        return profile(self._record, coefficients, alpha)

    def cross_validate(
        self, folds: Any = 10, *, seed: Seed | None = 0, **where: Any
    ) -> pd.DataFrame:
        """The mean `log_score` and `crps` of each held-out fold. Lower is better.

        `folds` is their number, or a label for each row. The default seed gives every model of
        the same rows the same folds. `device`, `client` and `progress` are as in `fit_batch`.
        A quantile regression has the one score `check_loss`.
        """
        return cross_validate(self._record, folds, seed, where)

    def summary(self, alpha: float = 0.05) -> Report:
        """The fit in words and tables, with `as_text()`, `as_html()` and `as_latex()`."""
        return summarize(self._record, alpha)

    def save(self, path: FilePath) -> None:
        """Write the model, without its rows, to one file that `load` reads."""
        self._save(path, None)

    def __repr__(self) -> str:
        formula = f"{self.response} ~ {self.formulas.get(self.family.parameters[0].name, '1')}"
        aic = "" if isinstance(self.family, Quantile) else f" AIC {self.aic:.2f},"
        return f"<Fit {self.family.name}: {formula},{aic} {self.status!s}>"

    def _by_coefficient(self, values: np.ndarray) -> pd.Series:
        return pd.Series(values, self._listing.index, copy=True)

    def _responses(
        self, new: TableLike | None, exclude: Any
    ) -> tuple[Distribution, np.ndarray, np.ndarray | None, pd.Index]:
        table = None if new is None else as_table(new)
        rows = Prediction.of(self._record, table, exclude)
        if table is None:
            sample = self._record.rows(_NEEDS_ROWS)
            y, upper = sample.y, sample.upper
        else:
            y, upper = self._record.model.design.response_of(table)
        upper = None if upper is None else rows.spread(upper)
        return rows.entered(table).distribution(), rows.spread(y), upper, rows.index
