"""Confidence intervals for a parameter, the mean or a quantile, row by row.

The mean and the quantiles depend on several predictors. Their limits are their values at the two
points of the predictors' confidence ellipsoid where, to first order, they are least and greatest.
That agrees with the delta method, and also keeps the limits inside the support, whole for counts,
and infinite where the mean may be.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from jaxgamlss import _checks
from jaxgamlss._errors import InputError, unknown
from jaxgamlss._model import Model, inverse_link
from jaxgamlss._results import edges, options
from jaxgamlss._results.prediction import Prediction
from jaxgamlss.families import Distribution
from jaxgamlss.families._internal import moment

Etas = dict[str, np.ndarray]
Limits = tuple[np.ndarray, np.ndarray, np.ndarray]  # the standard error and the two ends

_STEP = 1e-3  # of numerical derivatives, in standard errors


def quantity(rows: Prediction, of: Any, link: bool) -> Callable[[Etas], np.ndarray]:
    """What `of` names, as a function of the predictors."""
    model, names = rows.record.model, list(rows.etas)
    of = names[0] if of is None else of
    if isinstance(of, str) and of in names:
        own = model.spec.links[names.index(of)]
        return lambda etas: etas[of] if link else inverse_link(own, etas[of])
    if isinstance(of, str) and of != "mean":
        raise unknown(f"quantity of {model.spec.family.name}:", of, [*names, "mean"])
    if link:
        raise InputError(f"Only a parameter has a link scale, and of={of!r:.60} is not one.")
    rows.require_known()
    if isinstance(of, str):
        remedy = "Ask for the median instead, with of=0.5."  # said once, of the estimate itself
        return lambda etas: moment(
            _distribution(model, etas), 1, remedy if etas is rows.etas else None
        )
    below = _checks.probability("of=, for a quantile,", of)
    return lambda etas: _distribution(model, etas).ppf(below)


def confidence(rows: Prediction, of: Any, level: float, link: bool) -> pd.DataFrame:
    model = rows.record.model
    of = model.spec.family.parameters[0].name if of is None else of
    z = options.critical_value(1 - _checks.probability("level", level))
    value = quantity(rows, of, link)
    estimate = value(rows.etas)
    with np.errstate(all="ignore"):
        if of in model.slices:
            se, *ends = _of_parameter(rows, of, value, z)
        elif of in rows.etas:  # fixed or known
            se, *ends = 0 * estimate, estimate, estimate
        else:
            se, *ends = _of_response(rows, of, value, estimate, z)
    lower, upper = np.minimum(*ends), np.maximum(*ends)
    upper = np.where(estimate == np.inf, np.inf, np.maximum(upper, estimate))
    lower = np.minimum(lower, estimate)
    return rows.frame({"estimate": estimate, "se": se, "lower": lower, "upper": upper})


def _of_parameter(
    rows: Prediction, name: str, value: Callable[[Etas], np.ndarray], z: float
) -> Limits:
    eta, se = rows.etas[name], rows.error(name)
    low, left, right, high = value({name: eta + np.outer([-z, -_STEP, _STEP, z], se)})
    return abs(right - left) / (2 * _STEP), low, high


def _of_response(
    rows: Prediction, of: Any, value: Callable[[Etas], np.ndarray], estimate: np.ndarray, z: float
) -> Limits:
    model, etas = rows.record.model, rows.etas

    def log_odds_above(etas: Etas) -> np.ndarray:
        """It rises with the quantile, and is smooth even where that is a step function."""
        distribution = _distribution(model, etas)
        above = distribution.logsf(estimate)
        odds = above - distribution.logcdf(estimate)
        if (is_top := above == -np.inf).any():  # of a bounded support
            at_top = distribution.log_at_least(estimate) - distribution.log_below(estimate)
            return np.where(is_top, at_top, odds)
        return odds

    sd, direction = _steepest(rows, value if of == "mean" else log_odds_above)
    for name in edges.separated(rows.record):
        direction[name] = direction[name] + 0 * rows.error(name)
    low, high = (
        value(etas | {name: etas[name] + side * step for name, step in direction.items()})
        for side in (-z, z)
    )
    if of != "mean":
        family = model.spec.family
        sd = sd * of * (1 - of) / _distribution(model, etas).pdf(estimate)
        has_steps = family.support.discrete | np.isin(estimate, family.atoms)
        sd = np.where(has_steps, abs(high - low) / (2 * z), sd)
    return np.where(np.isnan(low), np.nan, sd), low, high


def _steepest(rows: Prediction, function: Callable[[Etas], np.ndarray]) -> tuple[np.ndarray, Etas]:
    """The function's standard error, and the move of one standard error that raises it most."""
    etas, names = rows.etas, list(rows.record.model.slices)
    cov = np.array([[rows.covariance(a, b) for b in names] for a in names])
    slopes = np.zeros(cov.shape[1:])
    for i, name in enumerate(names):
        step = _STEP * np.sqrt(np.maximum(cov[i, i], 0.0))
        right, left = (function(etas | {name: etas[name] + side * step}) for side in (1, -1))
        slopes[i] = np.where(step > 0, (right - left) / (2 * step), 0.0)
    pull = np.einsum("ijn,jn->in", cov, slopes)
    sd = np.sqrt(np.maximum((pull * slopes).sum(0), 0.0))
    return sd, dict(zip(names, pull / np.where(sd == 0, 1.0, sd), strict=True))


def _distribution(model: Model, etas: Etas) -> Distribution:
    """A move may cross the end of a range that the link does not guard. It stops there."""
    values = {}
    for parameter, link in zip(model.spec.family.parameters, model.spec.links, strict=True):
        value = inverse_link(link, etas[parameter.name])
        if parameter.name in model.slices:
            lower = np.nextafter(parameter.lower + 1e-100, np.inf)
            value = value.clip(lower, np.nextafter(parameter.upper, -np.inf))
        values[parameter.name] = value
    return Distribution(model.spec.family, values)
