"""K-fold cross-validation."""

from collections.abc import Mapping
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd

from jaxgamlss import _checks
from jaxgamlss._data import Sample
from jaxgamlss._engine import Status
from jaxgamlss._errors import InputError, warn
from jaxgamlss._null_space import sees_any
from jaxgamlss._quantiles import check_loss
from jaxgamlss._results import options, scores
from jaxgamlss._results.inference import refitting
from jaxgamlss._results.inference.failures import warn_about_failures
from jaxgamlss._results.prediction import Prediction
from jaxgamlss._results.record import Record, weights_of
from jaxgamlss._results.simulation import Draw
from jaxgamlss.families import Family
from jaxgamlss.families._internal import Categories, Quantile


def cross_validate(
    record: Record, folds: Any, seed: Any, forward: bool, where: Mapping[str, Any]
) -> pd.DataFrame:
    sample, model = refitting.rows_to_refit(record), record.model
    if _checks.flag("forward", forward):
        labels, held_out, fitted = _forward(sample, folds)
    else:
        labels, held_out = _split(sample, folds, seed)
        fitted = lambda fold: weights_of(sample) - held_out(fold)  # noqa: E731
    source = refitting.varied(record, sample, len(labels), "weights", fitted)
    refits = refitting.resample(record, source, where)
    status = refits.estimates.status
    warn_about_failures(status, "folds", "See the column `converged`.")
    rows = [_score(refits, fold, sample, held_out(fold)) for fold in range(len(labels))]
    table = pd.DataFrame(rows, labels.rename("fold"), ["nobs", "log_score", "crps", "unknown"])
    if (unknown := table.pop("unknown")).any():
        warn(
            f"In {np.count_nonzero(unknown):,} of {len(labels):,} folds the scores are NaN: "
            f"{unknown.sum():,} held-out row(s) cannot be estimated, as the other folds lack their "
            "level or combination of values. Merge rare levels, or make the factor a random effect."
        )
    if isinstance(model.spec.family, Quantile):
        table = table.drop(columns="crps").rename(columns={"log_score": "check_loss"})
    elif sample.upper is not None or not _has_crps(model.spec.family):
        del table["crps"]
    return table.assign(converged=status == Status.CONVERGED)


def _has_crps(family: Family) -> bool:
    return family.is_ordered if isinstance(family, Categories) else family.has_cdf


def _forward(sample: Sample, folds: Any) -> tuple[pd.Index, Draw, Draw]:
    """The labels of all periods but the first, the weights in each, and those before it."""
    weights = weights_of(sample)
    if isinstance(folds, Number):
        count = _checks.whole_number("folds", folds, 1, len(weights) - 1)
        codes = np.arange(len(weights)) * (count + 1) // len(weights)
        labels = pd.RangeIndex(count)
    else:
        codes, labels = options.group_codes("folds", folds, sample)
        labels = labels[1:]
    return labels, lambda k: weights * (codes == k + 1), lambda k: weights * (codes <= k)


def _split(sample: Sample, folds: Any, seed: Any) -> tuple[pd.Index, Draw]:
    """The folds' labels, and the weights that each holds out."""
    weights, rng = weights_of(sample), _checks.generator(seed)
    if not isinstance(folds, Number):
        codes, labels = options.group_codes("folds", folds, sample)
        return labels, lambda fold: weights * (codes == fold)
    count = _checks.whole_number("folds", folds, 2)
    repeated = refitting.are_counts(weights)
    sizes = weights.astype(int) if repeated else (weights > 0).astype(int)
    if count > sizes.sum():
        raise InputError(f"folds={count} is more than the {sizes.sum()} observations.")
    if sizes.max() > 1:  # the copies of a row go their own ways
        shares = rng.multinomial(sizes, np.full(count, 1 / count))
        return pd.RangeIndex(count), lambda fold: shares[:, fold]
    codes = np.full(len(sizes), -1)
    codes[sizes > 0] = rng.permutation(sizes.sum()) % count
    return pd.RangeIndex(count), lambda fold: weights * (codes == fold)


def _score(refits: Record, fold: int, sample: Sample, held: np.ndarray) -> list[float]:
    """The held-out weight, its mean scores, and how many of its rows cannot be predicted."""
    model, coef, rows = refits.model, refits.estimates.coef[fold], np.flatnonzero(held)
    if not len(rows) or np.isnan(coef).any():
        return [held.sum(), np.nan, np.nan, 0]
    part, family = sample.take(rows), model.spec.family
    arrays = model.design.arrays(part.table)
    if refits.null_space is not None:
        moves = refits.null_space.of(fold).own
        blank = [sees_any(x, moves[:, model.slices[name]]) for name, x in arrays.designs.items()]
        if unknown := np.count_nonzero(np.any(blank, axis=0)):
            return [held.sum(), np.nan, np.nan, int(unknown)]
    prediction = Prediction(refits.each[fold], arrays, part.index, False, model.entry(part.table))
    if isinstance(family, Quantile):
        losses = check_loss(part.y - prediction.parameters["mu"], family.level)
        return [held.sum(), np.average(losses, weights=held[rows]), np.nan, 0]
    predicted = prediction.distribution()
    log_score = -scores.log_likelihoods(predicted, part.y, part.upper)
    has_crps = part.upper is None and _has_crps(family)
    crps = scores.crps(predicted, part.y) if has_crps else np.nan * log_score
    return [held.sum(), *np.average([log_score, crps], axis=1, weights=held[rows]), 0]
