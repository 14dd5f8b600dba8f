"""K-fold cross-validation."""

from collections.abc import Mapping
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd

from jaxgamlss import _checks
from jaxgamlss._data import Sample
from jaxgamlss._engine import Status
from jaxgamlss._errors import InputError
from jaxgamlss._results import options, scores
from jaxgamlss._results.inference import refitting
from jaxgamlss._results.inference.failures import warn_about_failures
from jaxgamlss._results.record import Record, weights_of
from jaxgamlss.families import Distribution


def cross_validate(record: Record, folds: Any, seed: Any, where: Mapping[str, Any]) -> pd.DataFrame:
    sample, model = refitting.rows_to_refit(record), record.model
    labels, held_out = _split(sample, folds, seed)
    weights = weights_of(sample)
    refits = refitting.refit(
        record, sample, len(labels), "weights", lambda fold: weights - held_out(fold), where
    )
    warn_about_failures(refits.status, "folds", "See the column `converged`.")
    rows = [_score(record, sample, held_out(fold), coef) for fold, coef in enumerate(refits.coef)]
    table = pd.DataFrame(rows, labels.rename("fold"), ["nobs", "log_score", "crps"])
    if sample.upper is not None or not model.spec.family.has_cdf:
        del table["crps"]
    return table.assign(converged=refits.status == Status.CONVERGED)


def _split(sample: Sample, folds: Any, seed: Any) -> tuple[pd.Index, refitting.Draw]:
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


def _score(record: Record, sample: Sample, held: np.ndarray, coef: np.ndarray) -> list[float]:
    model, rows = record.model, np.flatnonzero(held)
    if not len(rows) or np.isnan(coef).any():
        return [held.sum(), np.nan, np.nan]
    part, family = sample.take(rows), model.spec.family
    predicted = Distribution(family, model.parameters(model.design.arrays(part.table), coef))
    log_score = -scores.log_likelihoods(predicted, part.y, part.upper)
    has_crps = part.upper is None and family.has_cdf
    crps = scores.crps(predicted, part.y) if has_crps else np.nan * log_score
    return [held.sum(), *np.average([log_score, crps], axis=1, weights=held[rows])]
