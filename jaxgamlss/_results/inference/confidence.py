"""Confidence intervals for a parameter, the mean, a quantile or a probability, row by row.

All but a parameter depend on several predictors. Their limits are their values at the two
points of the predictors' confidence ellipsoid where, to first order, they are least and greatest.
That agrees with the delta method, and also keeps the limits inside the support, whole for counts,
and infinite where the mean may be.
"""

from typing import Any

import numpy as np
import pandas as pd

from jaxgamlss._results import edges, options
from jaxgamlss._results.inference.differences import Change
from jaxgamlss._results.inference.gradients import Gradients
from jaxgamlss._results.inference.quantities import STEP, Etas, Function, Quantity, slopes
from jaxgamlss._results.inference.row_profiles import profile_limits
from jaxgamlss._results.prediction import Prediction

Limits = tuple[np.ndarray, np.ndarray, np.ndarray]  # the standard error and the two ends


def confidence(
    rows: Prediction, quantity: Quantity, level: float, simultaneous: bool, by_profile: bool
) -> pd.DataFrame:
    estimate = quantity(rows.etas, warns=True)
    with np.errstate(all="ignore"):
        if not quantity.inputs:  # fixed or known
            se, *ends = 0 * estimate, estimate, estimate
        elif quantity.kind == "parameter":
            se, *ends = _of_parameter(rows, quantity, level, simultaneous)
        else:
            se, *ends = _of_response(rows, quantity, estimate, level, simultaneous)
        if by_profile and quantity.inputs:
            ends = list(profile_limits(rows, quantity, options.critical_value(1 - level)))
    lower, upper = np.minimum(*ends), np.maximum(*ends)
    upper = np.where(estimate == np.inf, np.inf, np.maximum(upper, estimate))
    return interval_table(rows, quantity.label, estimate, se, np.minimum(lower, estimate), upper)


def of_change(
    change: Change, quantity: Quantity, label: str, level: float, simultaneous: bool
) -> pd.DataFrame:
    rows = change.upper
    estimate, gradients = change.linearised(quantity, _identity(rows), rows.owners)
    se, z = gradients.errors() + 0 * estimate, options.critical_value(1 - level)
    for side in (change.upper, change.lower):
        se = se + sum(_blanks(side, quantity).values())
    margin = se * (np.maximum(gradients.critical_values(level), z) if simultaneous else z)
    return interval_table(rows, label, estimate, se, estimate - margin, estimate + margin)


def interval_table(rows: Prediction, label: str, *columns: np.ndarray) -> pd.DataFrame:
    """Its columns are named for what it is an interval of."""
    named = zip(("estimate", "se", "lower", "upper"), columns, strict=True)
    return rows.frame(dict(named)).rename_axis(columns=label)


def _critical(rows: Prediction, found: Etas, level: float, simultaneous: bool) -> Any:
    """How many standard errors each row's interval reaches. `found` are the quantity's slopes."""
    z = options.critical_value(1 - level)
    if not simultaneous:
        return z
    found = {name: np.where(rows.arrays.complete, slope, np.nan) for name, slope in found.items()}
    gradients = Gradients.of(rows, found, _identity(rows), rows.owners)
    return np.maximum(gradients.critical_values(level), z)


def _identity(rows: Prediction) -> Any:
    from scipy.sparse import eye_array

    return eye_array(len(rows.arrays.complete), format="csc")


def _of_parameter(rows: Prediction, value: Quantity, level: float, simultaneous: bool) -> Limits:
    name = value.detail
    eta, se = rows.etas[name], rows.error(name)
    z = _critical(rows, {name: 1 + 0 * se}, level, simultaneous)
    moves = np.array([-z * se, -STEP * se, STEP * se, z * se])
    low, left, right, high = value({name: eta + moves})
    return abs(right - left) / (2 * STEP), low, high


def _of_response(
    rows: Prediction, value: Quantity, estimate: np.ndarray, level: float, simultaneous: bool
) -> Limits:
    family, etas = rows.record.model.spec.family, rows.etas

    def log_odds_above(etas: Etas) -> np.ndarray:
        """It rises with the quantile, and is smooth even where that is a step function."""
        distribution = value.distribution(etas)
        odds = distribution._log_odds_above(estimate)
        if (is_top := odds == -np.inf).any():  # of a bounded support
            at_top = distribution.log_at_least(estimate) - distribution.log_below(estimate)
            return np.where(is_top, at_top, odds)
        return odds

    sd, direction, found = _steepest(rows, log_odds_above if value.kind == "quantile" else value)
    for name, blank in _blanks(rows, value).items():
        direction[name] = direction[name] + blank
    z = _critical(rows, found, level, simultaneous)
    low, high = (
        value(etas | {name: etas[name] + side * step for name, step in direction.items()})
        for side in (-z, z)
    )
    if value.kind == "quantile":
        of_steps = abs(high - low) / (2 * z)
        if value.has_steps:
            sd = of_steps
        else:
            sd = sd * value.detail * (1 - value.detail) / value.distribution(etas).pdf(estimate)
            sd = np.where(np.isin(estimate, family.atoms), of_steps, sd)
    return np.where(np.isnan(low), np.nan, sd), low, high


def _blanks(rows: Prediction, quantity: Quantity) -> Etas:
    """By parameter, NaN in the rows that a term takes to an edge, and otherwise 0."""
    separated: dict[str, np.ndarray] = {}
    for (name, _), separates in edges.separating(rows.record).items():
        if name in quantity.inputs and separates.any():
            separated[name] = separated.get(name, False) | separates
    return {k: np.where(rows.by_row(x), 0 * rows.error(k), 0.0) for k, x in separated.items()}


def _steepest(rows: Prediction, function: Function) -> tuple[np.ndarray, Etas, Etas]:
    """The function's standard error, the move of one error that raises it most, and its slopes."""
    names = list(rows.record.model.slices)
    cov = np.empty((len(names), len(names), len(rows.arrays.complete)))
    for i, j in zip(*np.tril_indices(len(names)), strict=True):
        cov[i, j] = cov[j, i] = rows.covariance(names[i], names[j])
    steps = {name: STEP * np.sqrt(np.maximum(cov[i, i], 0.0)) for i, name in enumerate(names)}
    found = slopes(function, rows.etas, steps)
    gradient = np.array([*found.values()]).reshape(cov.shape[1:])
    pull = np.einsum("ijn,jn->in", cov, gradient)
    sd = np.sqrt(np.maximum((pull * gradient).sum(0), 0.0))
    return sd, dict(zip(names, pull / np.where(sd == 0, 1.0, sd), strict=True)), found
