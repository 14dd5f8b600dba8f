"""The results that only a model of categories has."""

from collections import Counter
from collections.abc import Callable
from itertools import pairwise

import numpy as np
import pandas as pd

from jaxgamlss._data import Sample
from jaxgamlss._engine import Status
from jaxgamlss._errors import InputError, warn
from jaxgamlss._results import edges, options
from jaxgamlss._results.record import Record
from jaxgamlss.families import Distribution, Family
from jaxgamlss.families._internal import Categories, Ordinal, listed

_AT_AN_EDGE = (
    "The fit gives them a probability of 0, so some coefficients are unbounded, and their "
    "standard errors are withheld or huge. Merge rare categories."
)
_VAGUE = 5.0  # a standard error. On the curved ridge to an empty first category, a climb ends early


def probabilities(predicted: Distribution, index: pd.Index) -> pd.DataFrame:
    family = predicted.family
    if not isinstance(family, Categories):
        raise InputError(
            f'which="probabilities" is for families of categories, and {family.name!r} is none. '
            "Use distribution(new).pmf(y) or .cdf(y)."
        )
    chances = predicted.pmf(np.array(family.codes)[:, None])
    return pd.DataFrame(chances.T, index, pd.Index(family.labels, name="category"))


def labelled(family: Family, codes: np.ndarray) -> np.ndarray:
    """Responses as the user wrote them. NaN stays NaN."""
    if not isinstance(family, Categories) or tuple(family.codes) == family.labels:
        return codes
    is_exact = all(not isinstance(x, str) and float(x) == x for x in family.labels)
    labels = np.array([*family.labels, np.nan], float if is_exact else object)
    return labels[np.nan_to_num(codes - family.codes[0], nan=-1).astype(int)]


def thresholds(record: Record, alpha: float) -> pd.DataFrame:
    """θ_k = gap2 + ... + gapk - mu at the intercepts, with errors by the delta method."""
    model, family = record.model, record.model.spec.family
    if not isinstance(family, Ordinal):
        raise InputError(f"Only an ordinal model has thresholds, and {family.name!r} is none.")
    steps = np.zeros(len(family.labels) - 1)
    slopes = np.zeros((len(steps), len(model.index)))
    for k, name in enumerate(["mu", *family.gaps]):
        if name in model.fixed:
            steps[k] = model.fixed[name] * (1 if k else -1)
        else:
            at = model.slices[name].start
            steps[k] = np.exp(record.params[at]) if k else -record.params[at]
            slopes[k:, at] = steps[k] if k else -1
    estimate, variance = steps.cumsum(), ((slopes @ record.cov) * slopes).sum(1)
    # With the first category empty, mu and gap2 run off, and their difference is determined.
    ran_off = abs(slopes @ edges.drift(record)) > 0.5
    if record.sample is not None:
        codes = np.array(family.codes[:-1])
        ran_off |= (codes < record.sample.y.min()) | (codes >= record.sample.y.max())
    se = np.sqrt(np.where(ran_off | np.isnan(estimate) | ~(variance > 0), np.nan, variance))
    margin = options.critical_value(alpha) * se
    names = pd.Index([f"{a}|{b}" for a, b in pairwise(family.labels)], name="threshold")
    columns = {"estimate": estimate, "se": se, "lower": estimate - margin}
    return pd.DataFrame(columns | {"upper": estimate + margin}, names)


def empty_notes(record: Record) -> list[str]:
    """Of one fit, whose categories were stated or come from a whole batch."""
    if record.sample is None or not (empty := _empty(record.model.spec.family, record.sample)):
        return []
    return [f"No row is in these categories: {listed(empty)}. {_AT_AN_EDGE}"]


def warn_about_empty(record: Record, samples: Callable[[int], Sample]) -> None:
    """Of a batch. A data set that converged with small standard errors lacks no category."""
    estimates, family = record.estimates, record.model.spec.family
    if not isinstance(family, Categories):
        return
    in_doubt = ~(record.bse < _VAGUE).all(1) | (estimates.status != Status.CONVERGED)
    suspects = np.flatnonzero(in_doubt & ~np.isnan(estimates.llf)).tolist()
    if counts := Counter(label for at in suspects for label in _empty(family, samples(at))):
        named = ", ".join(f"{label!r} in {count:,}" for label, count in counts.items())
        warn(
            f"Some of the {len(in_doubt):,} data sets have no row in these categories: {named}. "
            f"{_AT_AN_EDGE}"
        )


def _empty(family: Family, sample: Sample) -> list:
    if not isinstance(family, Categories):
        return []
    pairs = zip(family.labels, family.codes, strict=True)
    return [label for label, code in pairs if not (sample.y == code).any()]
