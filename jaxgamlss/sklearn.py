"""Distributional regression as a scikit-learn estimator."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.sparse import issparse

from jaxgamlss import _api, _checks, families
from jaxgamlss._data import as_table, check_size, column, in_row_order, is_numbered
from jaxgamlss._errors import InputError, warn
from jaxgamlss._formula import quote, sides
from jaxgamlss._typing import Device, MatrixLike, TableLike, VectorLike
from jaxgamlss.families import Distribution, Family
from jaxgamlss.families._internal import Categories, Quantile, moment

try:
    from sklearn.base import BaseEstimator, RegressorMixin
    from sklearn.pipeline import Pipeline
    from sklearn.utils import Tags, validation
except ImportError as error:
    raise ImportError(
        "jaxgamlss.sklearn needs scikit-learn 1.6 or later: pip install 'jaxgamlss[sklearn]'"
    ) from error

__all__ = ["GAMLSSRegressor", "neg_log_score", "predict_distribution"]

_STATISTICS = ("mean", "median")


class GAMLSSRegressor(RegressorMixin, BaseEstimator):
    """A regressor that predicts the mean, and with `predict_distribution` the whole distribution.

    Args:
        formula: The terms of the family's first parameter, like `"~ s(age) + sex"`. `.` stands
            for all columns. The columns of an array are `x0`, `x1` and so on.
        formulas: Those of other parameters, like `{"sigma": "~ age"}`.
        trials: The number of binomial trials, or the column of `X` that holds it.
        statistic: What `predict` gives, `"mean"` or `"median"`.
        family, links, fixed, method, criterion, select, knots, context, max_iter, device: As in
            `jaxgamlss.fit`.

    Attributes:
        result_: The `Fit`, for summaries, intervals and plots.
        n_iter_: The solver's steps, over all starts and smoothing parameters.
    """

    def __init__(
        self,
        formula: str = "~ .",
        family: str | Family = "normal",
        *,
        formulas: Mapping[str, str] | None = None,
        trials: str | int | None = None,
        links: Mapping[str, str] | None = None,
        fixed: Mapping[str, float] | None = None,
        method: str = "newton",
        criterion: str = "reml",
        select: bool = False,
        knots: Mapping[str, Any] | None = None,
        context: Mapping[str, Any] | None = None,
        max_iter: int = 200,
        device: Device | None = None,
        statistic: str = "mean",
    ) -> None:
        self.formula = formula
        self.family = family
        self.formulas = formulas
        self.trials = trials
        self.links = links
        self.fixed = fixed
        self.method = method
        self.criterion = criterion
        self.select = select
        self.knots = knots
        self.context = context
        self.max_iter = max_iter
        self.device = device
        self.statistic = statistic

    def fit(
        self,
        X: TableLike | MatrixLike,
        y: VectorLike,
        sample_weight: float | VectorLike | None = None,
    ) -> Self:
        """Fit to the rows `X` and responses `y`. A `sample_weight` of 2 counts as two rows."""
        if y is None:
            raise InputError("GAMLSSRegressor requires y to be passed, but the target y is None.")
        y, sample_weight = _aligned(X, y, sample_weight)
        table = self._table(X, reset=True)
        response = _response_name(y, table)
        y = _vector(y, "y", len(table))
        weights = _weights(sample_weight, len(table))
        rows = int(np.maximum(np.count_nonzero(weights), weights.sum()))
        constants = len(families.get(self.family).parameters)
        if rows < constants:
            raise InputError(f"{constants} parameters cannot be estimated from {rows} sample(s).")
        options = self.get_params(deep=False)
        _checks.choice("statistic", options.pop("statistic"), _STATISTICS)
        terms = _terms(options.pop("formula"), table, rows - constants)
        others = options.pop("formulas") or {}
        if not isinstance(others, Mapping) or not set(others).isdisjoint([*options, "weights"]):
            raise InputError("formulas= takes formulas by parameter, like {'sigma': '~ x'}.")
        table[response] = y
        formula = f"{quote(response)} ~ {terms}"
        result = _api.fit(formula, table, weights=weights, **options, **others)
        if isinstance(result.family, Categories) and not result.family.is_numeric:
            raise InputError(
                "A regressor predicts amounts, so of the families of categories it takes only an "
                "ordinal one of consecutive whole numbers. Use jaxgamlss.fit."
            )
        _refuse_missing(table[weights > 0], result.data.columns)
        self.result_ = result
        self.n_iter_ = int(result._record.estimates.iterations)
        return self

    def predict(self, X: TableLike | MatrixLike) -> np.ndarray:
        """For each row of `X`, the median, or the mean, which a heavy tail may make infinite.

        A family like `"quantile(0.9)"` predicts its quantile.
        """
        if isinstance(families.get(self.family), Quantile):
            table = self._new_rows(X)
            return self.result_.predict(table)["mu"].to_numpy(copy=True)
        predicted = self.predict_distribution(X)
        if _checks.choice("statistic", self.statistic, _STATISTICS) == "median":
            return predicted.median()
        return moment(
            predicted, 1, "To predict the median, use GAMLSSRegressor(statistic='median')."
        )

    def predict_distribution(self, X: TableLike | MatrixLike) -> Distribution:
        """The response's distribution in each row of `X`: quantiles, tails, moments and draws."""
        table = self._new_rows(X)
        return self.result_.distribution(table)

    def score(
        self,
        X: TableLike | MatrixLike,
        y: VectorLike,
        sample_weight: float | VectorLike | None = None,
    ) -> float:
        """The R² of the means that `X` predicts for `y`, with rows counted by `sample_weight`."""
        return float(super().score(X, *_aligned(X, y, sample_weight)))

    def _new_rows(self, X: TableLike | MatrixLike) -> pd.DataFrame:
        validation.check_is_fitted(self, "result_")
        table = self._table(X, reset=False)
        _refuse_missing(table, self.result_.columns)
        return table

    def _table(self, X: Any, reset: bool) -> pd.DataFrame:
        """A data frame keeps its types, so that its text and categories are factors."""
        if hasattr(X, "columns"):
            validation.validate_data(self, X, reset=reset, skip_check_array=True)
            table = as_table(X).reset_index(drop=True)
        else:
            values = validation.validate_data(
                self, X, reset=reset, dtype=float, accept_sparse="csr"
            )
            if issparse(values):
                check_size("X", *values.shape)
                values = values.toarray()
            table = pd.DataFrame(values)
        names = getattr(self, "feature_names_in_", [f"x{at}" for at in range(table.shape[1])])
        return table.set_axis(list(names), axis=1)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = families.get(self.family).support.lower >= 0
        tags.input_tags.sparse = True
        return tags


def predict_distribution(estimator: BaseEstimator, X: TableLike | MatrixLike) -> Distribution:
    """The method of that name for the rows `X`, also if `estimator` is a `Pipeline` or a search."""
    if isinstance(estimator, Pipeline):
        transformed = estimator[:-1].transform(X) if len(estimator) > 1 else X
        return predict_distribution(estimator[-1], transformed)
    if hasattr(estimator, "best_estimator_"):
        return predict_distribution(estimator.best_estimator_, X)
    if not hasattr(estimator, "predict_distribution"):
        raise InputError(
            f"{type(estimator).__name__} predicts no distribution. Pass a fitted GAMLSSRegressor, "
            "or a Pipeline or a search that ends in one."
        )
    return estimator.predict_distribution(X)


def neg_log_score(
    estimator: BaseEstimator,
    X: TableLike | MatrixLike,
    y: VectorLike,
    sample_weight: float | VectorLike | None = None,
) -> float:
    """The mean log-likelihood of the rows, for `scoring=`. Greater is better.

    Args:
        estimator: As in `predict_distribution`.
        X, y, sample_weight: As in `GAMLSSRegressor.fit`.
    """
    predicted = predict_distribution(estimator, X)
    (rows,) = predicted.shape
    y, sample_weight = _aligned(X, y, sample_weight)
    scores, weights = predicted.logpdf(_vector(y, "y", rows)), _weights(sample_weight, rows)
    return float(np.average(scores[weights > 0], weights=weights[weights > 0]))


def _aligned(X: Any, *vectors: Any) -> list[Any]:
    """Each in the order of the rows of `X`, by the rule of `weights=`.

    Default row numbers go by position, as a pipeline may have put them in place of labels.
    """

    def has_labels(values: Any) -> bool:
        return isinstance(values, pd.Series | pd.DataFrame) and not is_numbered(values.index)

    return [in_row_order(v, X.index) if has_labels(X) and has_labels(v) else v for v in vectors]


def _response_name(y: Any, table: pd.DataFrame) -> str:
    name = y.name if isinstance(getattr(y, "name", None), str) and y.name else "y"
    while name in table.columns:
        name += "_"
    return name


def _vector(values: Any, name: str, rows: int) -> np.ndarray:
    values = validation.check_array(values, ensure_2d=False, dtype=float, input_name=name)
    if len(values) != rows or (name != "y" and values.ndim > 1):
        raise InputError(f"{name} has shape {values.shape}, and X has {rows} rows.")
    return validation.column_or_1d(values, warn=True)


def _weights(sample_weight: Any, rows: int) -> np.ndarray:
    if sample_weight is None or np.isscalar(sample_weight):
        sample_weight = np.full(rows, 1.0 if sample_weight is None else sample_weight)
    weights = _vector(sample_weight, "sample_weight", rows)
    if (weights < 0).any() or not weights.any():
        raise InputError("sample_weight must not be negative, and the weights not all zero.")
    return weights


def _terms(formula: Any, table: pd.DataFrame, room: int) -> str:
    """`room` is the number of slopes that the rows can determine."""
    if not isinstance(formula, str):
        raise InputError(f"The formula must be text like '~ x0', not {type(formula).__name__}.")
    left, terms = sides(formula)
    if left not in ("", "y"):
        raise InputError(f"The response is fit's y, so the formula has no left side: '~ {terms}'.")
    if terms.strip() != "." or table.shape[1] <= room:
        return terms
    # scikit-learn expects a regressor to accept a wide table. As in R's lm, the first columns win.
    warn(
        f"X has {table.shape[1]} columns and too few rows for them, so only the first {room} are "
        "used. Select columns first, or name them in the formula."
    )
    return " + ".join(["1", *map(quote, table.columns[:room])])


def _refuse_missing(table: pd.DataFrame, columns: Any) -> None:
    """`jaxgamlss.fit` drops such rows, which in a pipeline nobody would notice."""
    for name in columns:
        if column(table, name).isna().any():
            raise InputError(f"The column {name!r} contains NaN. Impute it, or drop those rows.")
