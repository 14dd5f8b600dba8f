"""Fitting a model again to many variations of its own data, in one call of the engine."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from jaxgamlss import _checks, _null_space
from jaxgamlss._data import Sample
from jaxgamlss._engine import Estimates, Source, Status, fit_many
from jaxgamlss._errors import InputError, unknown
from jaxgamlss._results.record import Record
from jaxgamlss.families._internal import require_unchanged

Draw = Callable[[int], np.ndarray]
"""The responses or the weights of a replicate."""

_MOST_REPEATED_ROWS = 10**7
_WHERE = ("device", "client", "progress")


def rows_to_refit(record: Record) -> Sample:
    sample = record.rows("Fit the model again to refit it.")
    if np.isnan(record.estimates.llf):
        raise InputError(f"This data set has no fit. {Status(record.estimates.status).message}")
    return sample


def refit(
    record: Record, sample: Sample, count: int, field: str, draw: Draw, where: Mapping[str, Any]
) -> Estimates:
    """Each replicate replaces `field`, "y" or "weights". Only a few are in memory at a time."""
    return _fit(record, _source(record, sample, count, field, draw), where)


def resample(
    record: Record, sample: Sample, count: int, field: str, draw: Draw, where: Mapping[str, Any]
) -> Record:
    """`refit`, for those who read its coefficients: this knows what a replicate leaves unknown."""
    model, source = record.model, _source(record, sample, count, field, draw)
    refits = _fit(record, source, where)
    space = _null_space.of_refits(model, refits, source, record.null_space)
    return Record(model, refits, null_space=space)


def _fit(record: Record, source: Source, where: Mapping[str, Any]) -> Estimates:
    for option in where:
        if option not in _WHERE:
            raise unknown("option", option, _WHERE)
    model = record.model
    return fit_many(model.spec, source, model.design.penalties, start=record.warm_start, **where)


def _source(record: Record, sample: Sample, count: int, field: str, draw: Draw) -> Source:
    data = record.model.data(sample)

    def load(sets: np.ndarray) -> Any:
        values: dict[str, Any] = {field: np.array([draw(i) for i in sets.tolist()], float)}
        return data._replace(**values)

    return Source(np.full(count, len(sample.y)), load)


def streams(seed: Any) -> Callable[[int], np.random.Generator]:
    """A generator for each replicate, so that it depends only on the seed and its own number."""
    root = int(_checks.generator(seed).integers(2**63))
    return lambda replicate: np.random.default_rng([root, replicate])


def are_counts(weights: np.ndarray) -> bool:
    return bool((weights == weights.round()).all() and weights.sum() < 2**53)


def one_row_each(sample: Sample) -> Sample:
    """With each row as often as its weight says, since each copy needs a response of its own."""
    if sample.upper is not None:
        raise InputError(
            "Censored responses cannot be simulated, as the model does not say how censoring "
            'arises. Use bootstrap(kind="case").'
        )
    if sample.weights is None:
        return sample
    if not are_counts(sample.weights) or sample.weights.sum() > _MOST_REPEATED_ROWS:
        raise InputError(
            "To simulate responses, the weights must be whole numbers that sum to at most "
            f'{_MOST_REPEATED_ROWS:,}. Use bootstrap(kind="case").'
        )
    repeats = np.repeat(np.arange(len(sample.y)), sample.weights.astype(int))
    return replace(sample.take(repeats), weights=None)


def simulator(record: Record, sample: Sample, seed: Any) -> Draw:
    model, stream = record.model, streams(seed)
    parameters = model.parameters(model.design.arrays(sample.table), record.estimates.coef)
    require_unchanged(model.spec.family, "quantile", "sample")

    def draw(replicate: int) -> np.ndarray:
        with np.errstate(all="ignore"):
            return model.spec.family.sample(stream(replicate), len(sample.y), parameters)

    return draw
