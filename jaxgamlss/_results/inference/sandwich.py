"""Covariances that stay valid when the family is wrong or rows are dependent."""

from typing import Any

import numpy as np

from jaxgamlss import _checks
from jaxgamlss._blocks import dense_runs
from jaxgamlss._engine import row_scores
from jaxgamlss._errors import InputError
from jaxgamlss._results import options, selection
from jaxgamlss._results.inference.regrouping import groups_of, is_nested
from jaxgamlss._results.prediction import Prediction
from jaxgamlss._results.record import Record, weights_of
from jaxgamlss.families._internal import Quantile


def sandwich(
    record: Record, cov_type: str | None, groups: Any, maxlags: int | None = None
) -> tuple[str, np.ndarray]:
    """The covariance's name and its matrix, with the small-sample factors of statsmodels."""
    if isinstance(record.model.spec.family, Quantile):
        raise InputError(
            "The covariance of a quantile regression is a sandwich already. For dependent rows, "
            "use bootstrap(groups=)."
        )
    sample = record.rows("Ask for the robust covariance before saving.")
    default = "HAC" if maxlags is not None else "HC0" if groups is None else "cluster"
    cov_type = _checks.choice("cov_type", cov_type or default, ("HC0", "HC1", "cluster", "HAC"))
    if cov_type != "HAC" and (cov_type == "cluster") != (groups is not None):
        raise InputError('cov_type="cluster" needs groups=, and the other types take none.')
    if cov_type != "HAC" and maxlags is not None:
        raise InputError('maxlags= needs cov_type="HAC".')
    nobs, weights, bread = record.estimates.nobs, weights_of(sample), record.estimates.cov
    if cov_type != "HC0" and not nobs > record.edf:
        raise InputError(f"{cov_type} needs more observations than degrees of freedom.")

    model, rows = record.model, Prediction.of(record, None)
    data, effects = model.data(sample, rows.arrays), record.effects
    scores = row_scores(model.spec, data, rows.etas)
    scores = {name: _centred(rows, name, score, weights) for name, score in scores.items()}
    codes = None if groups is None else options.group_codes("groups", groups, sample)[0]
    groupings = list(groups_of(record, data)) if model.is_mixed else []
    if (
        cov_type == "cluster"
        and groupings
        and codes is not None
        and all(is_nested(own, codes) for own in groupings)
    ):
        return cov_type, _between_clusters(rows, scores, codes)
    meat = np.zeros_like(bread)
    totals = np.zeros((0 if codes is None else codes.max() + 1, len(bread)))
    series = np.empty((len(weights) * (cov_type == "HAC"), len(bread)))
    for own, designs in dense_runs(*map(rows.design, model.slices)):
        pairs = zip(designs, model.slices, strict=True)
        gradients = np.hstack([x * scores[name][own, None] for x, name in pairs])
        if effects is not None:  # they follow the coefficients, and take up some of each score
            for name, reach in rows.reaches.items():
                gradients += (reach.take(own).times(effects.found.follows) * scores[name][own]).T
        gradients[weights[own] == 0] = 0.0
        influences = gradients @ bread
        weighted = influences * weights[own, None]
        if cov_type == "HAC":
            series[own] = weighted
        elif codes is None:
            meat += weighted.T @ influences
        else:
            np.add.at(totals, codes[own], weighted)
    if cov_type == "HAC":
        factor, meat = 1.0, _long_run(series, codes, maxlags)
    elif codes is None:
        factor = 1.0 if cov_type == "HC0" else nobs / (nobs - record.edf)
        meat = (meat + meat.T) / 2
    else:
        count = int(np.count_nonzero(np.bincount(codes, weights)))
        factor = count / max(count - 1, 1) * (nobs - 1) / (nobs - record.edf)
        meat = totals.T @ totals
    # The penalty's share stands for smoothing bias, as it does in the Bayesian covariance.
    prior = record.times_penalty(bread) @ bread
    if effects is not None:
        follows = bread @ effects.found.follows
        prior += effects.times_prior(follows) @ follows.T
    return cov_type, factor * meat + prior


def _long_run(series: np.ndarray, codes: np.ndarray | None, maxlags: int | None) -> np.ndarray:
    """Newey and West's sum of autocovariances, with Bartlett's weights, within each group."""
    codes = np.zeros(len(series), int) if codes is None else codes
    order, longest = np.argsort(codes, kind="stable"), np.bincount(codes).max()
    series, codes = series[order], codes[order]
    if maxlags is None:
        maxlags = int(4 * (longest / 100) ** (2 / 9))
    maxlags = _checks.whole_number("maxlags", maxlags, 0)
    total = series.T @ series / 2
    for lag in range(1, min(maxlags + 1, longest)):
        later = series[lag:] * (codes[lag:] == codes[:-lag])[:, None]
        total += (1 - lag / (maxlags + 1)) * later.T @ series[:-lag]
    return np.asarray(total + total.T)


def _between_clusters(
    rows: Prediction, scores: dict[str, np.ndarray], codes: np.ndarray
) -> np.ndarray:
    """Where clusters hold whole groups, their scores are independent whatever the effects are."""
    record, weights = rows.record, weights_of(rows.record.rows(""))
    totals, bread = np.zeros((codes.max() + 1, len(record.estimates.coef))), record.estimates.cov
    for name, columns in record.model.slices.items():
        for own, (x,) in dense_runs(rows.design(name)):
            np.add.at(totals[:, columns], codes[own], x * (weights * scores[name])[own, None])
    influences = (totals - totals.mean(0)) @ bread
    meat = influences.T @ influences * len(totals) / (len(totals) - 1)
    return meat + record.times_penalty(bread) @ bread


def _centred(rows: Prediction, name: str, scores: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """A dispersion from the marginal likelihood leaves its rows' scores a mean, which is no noise.

    It is removed by regression on the parameter's unpenalized columns.
    """
    record, own = rows.record, rows.record.model.slices[name]
    free = (selection.dispersion_columns(record.model) & (record.penalty == 0))[own]
    if not free.any():
        return scores
    x, scores = rows.design(name)[:, free], np.where(weights > 0, scores, 0.0)
    triangle = np.empty((0, free.sum() + 1))
    for part, (run,) in dense_runs(x):
        weighted = np.c_[run, scores[part]] * np.sqrt(weights[part, None])
        triangle = np.asarray(np.linalg.qr(np.r_[triangle, weighted], mode="r"))
    sizes = np.maximum(np.linalg.norm(triangle[:, :-1], axis=0), 1e-300)
    return scores - x @ (np.linalg.lstsq(triangle[:, :-1] / sizes, triangle[:, -1])[0] / sizes)
