"""Likelihood-ratio tests, also of hypotheses that lie on an edge."""

import math
from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxgamlss import _checks
from jaxgamlss._engine import Estimates, Status
from jaxgamlss._errors import InputError, warn
from jaxgamlss._model import Model
from jaxgamlss._results.inference import refitting
from jaxgamlss._results.inference.comparability import difference, in_key_order
from jaxgamlss._results.inference.failures import warn_about_failures
from jaxgamlss._results.inference.marginal import marginal_of, on_one_scale
from jaxgamlss._results.inference.multiplicity import with_adjusted
from jaxgamlss._results.record import Record, weights_of
from jaxgamlss._results.selection import count_selected
from jaxgamlss.families import Family
from jaxgamlss.families._internal import (
    DECLARATIONS,
    Categories,
    Composed,
    Extended,
    OneInflated,
    ZeroInflated,
    identity,
    listed_name,
    require_density,
)

_NO_GAIN = 1e-5  # a smaller statistic is the limit model, found twice
_NAMES = ("This model", "the restricted one")
_NOT_NESTED = "The restricted model fits better, so it is not a special case of the other."


class LikelihoodRatio(NamedTuple):
    """A likelihood-ratio test, whose `statistic` is twice the gain in log-likelihood."""

    statistic: float
    pvalue: float
    df: float


class MarginalLikelihoodRatio(LikelihoodRatio):
    """That of mixed models, from their marginal likelihoods."""

    __slots__ = ()


def likelihood_ratio(
    full: Record, restricted: Record | None, replicates: int | None, seed: Any
) -> LikelihoodRatio:
    if restricted is None:
        raise InputError("compare_lr_test takes the Fit of the restricted model.")
    _check_comparable(full, restricted)
    if not (full.converged and restricted.converged):
        raise InputError("A likelihood-ratio test needs two fits that converged.")
    is_mixed = full.model.is_mixed or restricted.model.is_mixed
    result = MarginalLikelihoodRatio if is_mixed else LikelihoodRatio
    if replicates is None:
        return result(*map(float, _asymptotic(full, restricted)))
    value: Callable[[Model, Estimates], np.ndarray] = lambda _, own: own.llf  # noqa: E731
    df = full.edf - restricted.edf
    if is_mixed:
        mixed = full.model if full.model.is_mixed else restricted.model
        full, restricted = on_one_scale([full, restricted], _NAMES)
        value = partial(marginal_of, restricted=mixed.spec.criterion == "reml")
        df = full.marginal_df - restricted.marginal_df
    statistic = 2 * float(full.likelihood(is_mixed) - restricted.likelihood(is_mixed))
    pvalue = _simulated(full, restricted, statistic, replicates, seed, value)
    return result(statistic, pvalue, float(df))


def likelihood_ratios(full: Record, restricted: Record | None, adjust: str | None) -> pd.DataFrame:
    """Of two batches."""
    if restricted is None:
        raise InputError("compare_lr_test takes the BatchFit of the restricted model.")
    restricted = in_key_order(full, restricted)
    _check_comparable(full, restricted)
    status = np.maximum(full.estimates.status, restricted.estimates.status)
    both = replace(full, estimates=full.estimates._replace(status=status))
    columns = np.where(both.converged, _asymptotic(full, restricted), np.nan)
    table = pd.DataFrame(columns.T, copy(full.keys), LikelihoodRatio._fields)
    return with_adjusted(table, both, adjust)


def _check_comparable(full: Record, restricted: Record) -> None:
    for record in (full, restricted):
        require_density(record.model.spec.family, "A likelihood-ratio test")
    if cause := difference(full, restricted):
        raise InputError(f"The two likelihoods cannot be compared, because the models {cause}")


def _asymptotic(full: Record, restricted: Record) -> np.ndarray:
    """The statistic, its p-value and its df, for a fit or for each of a batch.

    Each variance that the restricted model lacks lies on an edge (Stram and Lee 1994).
    """
    if is_mixed := full.model.is_mixed or restricted.model.is_mixed:
        full, restricted = on_one_scale([full, restricted], _NAMES)
        on_edge = _edges(full, restricted) + max(_variances(full) - _variances(restricted), 0)
        added = df = full.marginal_df - restricted.marginal_df
    else:
        on_edge = _edges(full, restricted)
        added, *estimates_of_df = _sizes(full) - _sizes(restricted)
        df = np.maximum(np.max(estimates_of_df, 0), 1)  # also if an added term has shrunk away
    converged = full.converged & restricted.converged
    if converged.any() and (added[converged] <= 0).all():
        raise _not_smaller("parameters" if is_mixed else "coefficients")
    statistic = 2 * (full.likelihood(is_mixed) - restricted.likelihood(is_mixed))
    is_worse = converged & (statistic < -0.02)
    if is_worse.any() and (is_mixed or not len(full.model.design.penalties.smoothing)):
        count = f"In {is_worse.sum():,} of {is_worse.size:,} data sets: "
        warn(count * (full.keys is not None) + _NOT_NESTED)
    statistic = np.where(added > 0, np.maximum(statistic, 0.0), np.nan)
    return np.array([statistic, _mixture_sf(statistic, df, on_edge), df])


def _variances(record: Record) -> int:
    """With those that a selected smoothing parameter stands for."""
    return sum(term.variances for term in record.model.spec.random) + count_selected(record.model)


def _not_smaller(counted: str) -> InputError:
    return InputError(
        f"The restricted model must have fewer {counted} than the other. Call this on the "
        "larger model, or pass replicates=."
    )


def _sizes(record: Record) -> np.ndarray:
    """The number of coefficients, that of unpenalized ones, and the reference df of Wood (2013)."""
    estimates = record.estimates
    shrinkage = record.times_penalty(estimates.cov)
    present = ~estimates.aliased
    reference = present.sum(-1) - np.einsum("...ij,...ji->...", shrinkage, shrinkage)
    levels = record.summed(lambda own: map(len, own.effect_edf.values()))
    reference += record.summed(lambda own: (x @ (2 - x) for x in own.effect_edf.values()))
    is_free = ~record.model.design.penalties.diagonals.any(0)
    return np.array([present.sum(-1) + levels, (present & is_free).sum(-1), reference])


def _mixture_sf(statistic: np.ndarray, df: np.ndarray, on_edge: int) -> np.ndarray:
    """Each parameter on an edge stays there half the time, and then adds no degree of freedom."""
    from scipy.special import chdtrc

    total = sum(
        math.comb(on_edge, k) * np.where(df > k, chdtrc(df - k, statistic), 0 * statistic)
        for k in range(on_edge + 1)
    )
    return np.where(statistic < _NO_GAIN, 1.0, total / 2**on_edge)


def _edges(full: Record, restricted: Record) -> int:
    """How many of the full model's parameters the restricted one holds on an edge."""
    larger, smaller = full.model.spec.family, restricted.model.spec.family
    count = _nested(larger, smaller)
    if count is None:
        raise InputError(
            f"{smaller.name} is not a special case of {larger.name}, so the statistic has no "
            "chi-square distribution. Use compare(), or pass replicates= to simulate it."
        )
    return count + sum(
        restricted.model.fixed.get(p.name) in (p.lower, p.upper) and p.name in full.model.slices
        for p in smaller.parameters
    )


def _nested(larger: Family, smaller: Family) -> int | None:
    """The number of edges between a family and its special case. None if it is not one."""
    if identity(larger) == identity(smaller):
        return 0
    declared = DECLARATIONS[name].special_cases if (name := listed_name(larger)) else {}
    if (other := listed_name(smaller)) in declared:
        return declared[other]
    if isinstance(larger, Composed):
        if isinstance(smaller, type(larger)) and larger.options == smaller.options:
            return _nested(larger.base, smaller.base)
        count = _nested(larger.base, smaller)
        if count is not None and isinstance(larger, ZeroInflated | OneInflated):
            return count + 1
        if count is not None and isinstance(larger, Extended):
            return count + (larger.carrier == "normal")
        return None
    if name or isinstance(larger, Categories):
        return None
    names = {parameter.name for parameter in smaller.parameters}  # a user's family: trust them
    return sum(p.closed for p in larger.parameters if p.name not in names)


def _simulated(
    full: Record,
    restricted: Record,
    statistic: float,
    replicates: int,
    seed: Any,
    value: Callable[[Model, Estimates], np.ndarray],
) -> float:
    replicates = _checks.whole_number("replicates", replicates, 1)
    samples = [refitting.rows_to_refit(record) for record in (full, restricted)]
    if not all(np.array_equal(f(samples[0]), f(samples[1])) for f in (lambda s: s.y, weights_of)):
        raise InputError("With replicates=, both models must have the same rows in the same order.")
    samples = [refitting.one_row_each(sample) for sample in samples]
    draw = refitting.simulator(restricted, samples[1], seed)
    larger, smaller = (
        refitting.refit(record, refitting.varied(record, sample, replicates, "y", draw), {})
        for record, sample in zip((full, restricted), samples, strict=True)
    )
    status = np.maximum(larger.status, smaller.status)
    warn_about_failures(status, "simulated data sets", "They are left out.")
    simulated = (
        2
        * (value(full.model, larger) - value(restricted.model, smaller))[status == Status.CONVERGED]
    )
    return float((1 + (simulated >= statistic - _NO_GAIN).sum()) / (1 + len(simulated)))
