"""What a fit and a batch of fits say about rows."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxgamlss import _checks
from jaxgamlss._data import as_table
from jaxgamlss._errors import InputError
from jaxgamlss._results import categories, prediction, residuals, scores
from jaxgamlss._results.batch_prediction import predicted
from jaxgamlss._results.inference import (
    Change,
    Quantity,
    confidence,
    marginal_effects,
    of_change,
    slope_in,
)
from jaxgamlss._results.prediction import Prediction
from jaxgamlss._results.record import Record
from jaxgamlss._results.result import Result
from jaxgamlss._typing import QuantityLike, Seed, TableLike, TermsLike, VectorLike
from jaxgamlss.families import Distribution
from jaxgamlss.families._internal import Categories, moment


class Predicting(Result):
    """In a batch, each table has the rows of every data set in turn, under its key."""

    @property
    def fittedvalues(self) -> pd.Series:
        """The response's mean in each row of the fitted table."""
        return self.predict(which="mean")

    def predict(
        self,
        new: TableLike | None = None,
        *,
        which: str = "parameters",
        link: bool = False,
        exclude: TermsLike | None = None,
    ) -> pd.DataFrame | pd.Series:
        """Predict the parameters or the mean.

        Args:
            new: The rows. The default is the fitted table, with NaN in the rows that were dropped.
            which: `"parameters"`, `"mean"` or, for a family of categories, `"probabilities"`.
            link: Whether to give each parameter's predictor, on its link scale.
            exclude: Terms to leave out. `"random"` predicts for a typical group.

        Returns:
            A column for each parameter or category, or a Series of means.

        Examples:
            >>> fit = jg.fit("y ~ x", {"x": [0, 0, 1, 1], "y": [1, 3, 4, 8]}, "poisson")
            >>> fit.predict({"x": [0, 1]}, which="mean").round(3).tolist()
            [2.0, 6.0]
        """
        rows = predicted(self._record, new, exclude)
        which = _checks.choice("which", which, ("parameters", "mean", "probabilities"))
        if which == "parameters":
            return rows.frame(rows.etas if link else rows.parameters)
        if link:
            raise InputError("Only the parameters have a link scale. Leave out link= or which=.")
        if which == "mean":
            mean = moment(rows.distribution(), 1, "For the median, use centiles(new, 50).")
            return pd.Series(mean, rows.index, name="mean")
        return categories.probabilities(rows.distribution(), rows.index)

    def distribution(
        self, new: TableLike | None = None, *, exclude: TermsLike | None = None
    ) -> Distribution:
        """The response's distribution in each row: moments, quantiles, tails and random draws.

        Args:
            new, exclude: As in `predict`.

        Returns:
            One with an element for each row of `predict`. For a batch with `new` rows, its shape
            is data sets × rows.
        """
        rows = predicted(self._record, new, exclude)
        return rows.distribution(rows.shape)

    def confidence(
        self,
        new: TableLike | None = None,
        of: QuantityLike | None = None,
        level: float = 0.95,
        link: bool = False,
        *,
        exclude: TermsLike | None = None,
        unconditional: bool = False,
        simultaneous: bool = False,
        method: str = "wald",
        derivative: str | None = None,
        minus: TableLike | None = None,
    ) -> pd.DataFrame:
        """Confidence intervals, row by row. For the spread of new responses, see `centiles`.

        Args:
            new, exclude: As in `predict`.
            of: A parameter, by default the first; `"mean"`; a probability, for that quantile; or
                an event like `"> 30"` or `"== 0"`, for its probability.
            level: The coverage.
            link: Whether to stay on the parameter's link scale.
            unconditional: Whether to allow for the uncertainty of the selected smoothness.
            simultaneous: Whether the band is to cover all the rows at once.
            method: `"wald"`, or `"profile"` for the profile likelihood, which far quantiles need.
            derivative: A numeric column, for the quantity's slope in it.
            minus: Other rows, as many as `new` or one, whose quantity is subtracted.

        Returns:
            `estimate`, `se`, `lower` and `upper`. `columns.name` says what they are of.

        Examples:
            >>> fit = jg.fit("y ~ x", {"x": [0, 0, 1, 1], "y": [1, 3, 4, 8]}, "poisson")
            >>> fit.confidence({"x": [1]}, of="> 8").round(2)
            P(Y > 8)  estimate    se  lower  upper
            0             0.15  0.18   0.01   0.73
        """
        level, simultaneous = (
            _checks.probability("level", level),
            _checks.flag("simultaneous", simultaneous),
        )
        by_profile = _checks.choice("method", method, ("wald", "profile")) == "profile"
        is_change = derivative is not None or minus is not None
        if by_profile and (simultaneous or unconditional or is_change):
            raise InputError(
                'method="profile" gives plain intervals. Leave out simultaneous=, unconditional=, '
                "derivative= and minus=."
            )
        if derivative is not None and minus is not None:
            raise InputError("Give derivative= or minus=, not both.")
        record = self._record.for_bands(unconditional)
        rows = predicted(record, new, exclude)
        quantity = Quantity.of(rows, of, link)
        if not is_change:
            return confidence(rows, quantity, level, simultaneous, by_profile)
        if minus is None:
            change = slope_in(rows, derivative, quantity)
            label = f"slope of {quantity.label} in {derivative}"
        else:
            change = Change(rows, _paired(record, new, minus, exclude))
            label = f"difference in {quantity.label}"
        return of_change(change, quantity, label, level, simultaneous)

    def marginal_effects(
        self,
        variables: str | Sequence[str] | Mapping[str, VectorLike | None] | None = None,
        of: QuantityLike = "mean",
        new: TableLike | None = None,
        by: str | Sequence[str] | None = None,
        *,
        level: float = 0.95,
        exclude: TermsLike | None = None,
    ) -> pd.DataFrame:
        """Average slopes of numbers and contrasts of factors, through all parameters at once.

        Args:
            variables: Columns, by default all covariates. A dict like `{"age": (40, 60)}` compares
                each later value with the first.
            of, level: As in `confidence`. A count's quantile is interpolated between its steps.
            new: The rows to average over. The default is the fitted ones, with their weights.
            by: Columns within whose values to average.
            exclude: As in `predict`.

        Returns:
            `estimate`, `se`, `lower`, `upper` and `pvalue` by variable. A factor has a row like
            `g[T.b]` for each level but its reference.

        Examples:
            >>> fit = jg.fit("y ~ g", {"g": list("aabb"), "y": [1, 3, 4, 8]}, "poisson")
            >>> fit.marginal_effects().loc["g[T.b]", ["estimate", "se"]].round(3).tolist()
            [4.0, 2.0]
        """
        level = _checks.probability("level", level)
        return marginal_effects(predicted(self._record, new, exclude), variables, of, by, level)

    def centiles(
        self,
        new: TableLike | None = None,
        percents: float | VectorLike = (3, 10, 25, 50, 75, 90, 97),
        *,
        exclude: TermsLike | None = None,
    ) -> pd.DataFrame:
        """The response's quantiles.

        Args:
            new, exclude: As in `predict`.
            percents: Percentages between 0 and 100.

        Returns:
            A column for each percentage.
        """
        return prediction.centiles(predicted(self._record, new, exclude), percents)

    def zscores(
        self, new: TableLike | None = None, *, exclude: TermsLike | None = None
    ) -> pd.Series:
        """Each response on the standard normal scale. A count takes the middle of its step.

        Args:
            new, exclude: As in `predict`. New rows need the response too.

        Returns:
            A score for each row.
        """
        if isinstance(self.family, Categories):
            self.family.require_order("z-scores")
        rows = predicted(self._record, new, exclude)
        return pd.Series(residuals.z_scores(rows, 0.5), rows.index, name="z")

    def residuals(self, seed: Seed | None = None, *, kind: str = "quantile") -> pd.Series:
        """The residuals of the fitted rows, without their weights.

        Args:
            seed: For the randomization of quantile residuals.
            kind: `"quantile"`, which are standard normal under the true model; `"response"`, the
                response less its mean; `"pearson"`, that over its standard deviation; or
                `"deviance"`, the signed root of twice the log-likelihood that the row would gain
                with a first parameter of its own.

        Returns:
            One for each row. In a mixed model, quantile residuals are taken at one draw from the
            effects' posterior, and the others at the fitted effects.
        """
        return residuals.residuals(self._record, kind, seed)

    def loglikeobs(
        self, new: TableLike | None = None, *, exclude: TermsLike | None = None
    ) -> pd.Series:
        """Each row's unweighted log-likelihood.

        Args:
            new, exclude: As in `predict`. New rows need the response too.

        Returns:
            A value for each row.
        """
        rows = predicted(self._record, new, exclude)
        values = scores.log_likelihoods(rows.entered().distribution(), *rows.responses())
        return pd.Series(values, rows.index, name="loglike")


def _paired(record: Record, new: Any, minus: Any, exclude: Any) -> Prediction:
    """`minus`, with a row for each of `new`. A column that it lacks is that of `new`."""
    if new is None:
        raise InputError("minus= needs new=, the rows from which it is subtracted.")
    first, second = as_table(new), as_table(minus)
    if len(second) not in (1, len(first)):
        raise InputError(f"minus= needs one row or {len(first):,}, not {len(second):,}.")
    if not set(second.columns) & set(record.model.design.columns):
        columns = ", ".join(record.model.design.columns)
        raise InputError(f"minus= has none of the model's columns: {columns}.")
    second = second.take(np.arange(len(first)) % max(len(second), 1)).set_axis(first.index)
    return predicted(record, first.assign(**dict(second.items())), exclude)
