"""Likelihood-ratio tests, also of hypotheses that lie on an edge."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from jaxgamlss import _checks
from jaxgamlss._engine import Estimates, Status
from jaxgamlss._errors import InputError, warn
from jaxgamlss._model import Model
from jaxgamlss._results.inference import refitting
from jaxgamlss._results.inference.comparability import difference
from jaxgamlss._results.inference.failures import warn_about_failures
from jaxgamlss._results.inference.marginal import marginal_of, on_one_scale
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
_NOT_NESTED = "The restricted model fits better, so it is not a special case of the other."


class LikelihoodRatio(NamedTuple):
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
    for record in (full, restricted):
        require_density(record.model.spec.family, "A likelihood-ratio test")
    if cause := difference(full, restricted):
        raise InputError(f"The two likelihoods cannot be compared, because the models {cause}")
    if not full.estimates.status == restricted.estimates.status == Status.CONVERGED:
        raise InputError("A likelihood-ratio test needs two fits that converged.")
    if full.model.is_mixed or restricted.model.is_mixed:
        return _marginal_ratio(full, restricted, replicates, seed)
    statistic = 2 * float(full.estimates.llf - restricted.estimates.llf)
    if replicates is not None:
        pvalue = _simulated(full, restricted, statistic, replicates, seed, lambda _, own: own.llf)
        return LikelihoodRatio(statistic, pvalue, float(full.edf - restricted.edf))

    on_edge = _edges(full, restricted)
    added, *estimates_of_df = _sizes(full) - _sizes(restricted)
    if added <= 0:
        raise _not_smaller("coefficients")
    df = float(max(*estimates_of_df, 1))  # also if an added term has shrunk to nothing
    if statistic < -0.02 and not len(full.estimates.smoothing):
        warn(_NOT_NESTED)
    statistic = max(statistic, 0.0)
    return LikelihoodRatio(statistic, _mixture_sf(statistic, df, on_edge), df)


def _marginal_ratio(
    full: Record, restricted: Record, replicates: int | None, seed: Any
) -> MarginalLikelihoodRatio:
    """Each variance that the restricted model lacks lies on an edge (Stram and Lee 1994)."""
    mixed = full.model if full.model.is_mixed else restricted.model
    full, restricted = on_one_scale([full, restricted], ["This model", "the restricted one"])
    statistic = 2 * float(full.estimates.marginal - restricted.estimates.marginal)
    df = float(full.marginal_df - restricted.marginal_df)
    if replicates is not None:
        value = partial(marginal_of, restricted=mixed.spec.criterion == "reml")
        pvalue = _simulated(full, restricted, statistic, replicates, seed, value)
        return MarginalLikelihoodRatio(statistic, pvalue, df)
    on_edge = _edges(full, restricted) + max(_variances(full) - _variances(restricted), 0)
    if df <= 0:
        raise _not_smaller("parameters")
    if statistic < -0.02:
        warn(_NOT_NESTED)
    statistic = max(statistic, 0.0)
    return MarginalLikelihoodRatio(statistic, _mixture_sf(statistic, df, on_edge), df)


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
    reference = present.sum() - np.einsum("ij,ji->", shrinkage, shrinkage)
    levels = np.concatenate([[], *record.effect_edf.values()])
    reference += levels @ (2 - levels)
    return np.array(
        [present.sum() + len(levels), (present & (record.penalty == 0)).sum(), reference]
    )


def _mixture_sf(statistic: float, df: float, on_edge: int) -> float:
    """Each parameter on an edge stays there half the time, and then adds no degree of freedom."""
    from scipy.special import chdtrc

    if statistic < _NO_GAIN:
        return 1.0
    stayed = [count for count in range(on_edge + 1) if df > count]
    return float(
        sum(math.comb(on_edge, k) * chdtrc(df - k, statistic) for k in stayed) / 2**on_edge
    )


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
