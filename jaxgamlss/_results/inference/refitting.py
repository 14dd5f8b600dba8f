"""Fitting a model again to many variations of its own data, in one call of the engine."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from jaxgamlss import _null_space
from jaxgamlss._data import Sample
from jaxgamlss._engine import Estimates, Source, Status
from jaxgamlss._errors import InputError, unknown
from jaxgamlss._quantiles import estimate
from jaxgamlss._results import simulation
from jaxgamlss._results.prediction import Prediction
from jaxgamlss._results.record import Record
from jaxgamlss._results.simulation import Draw

_MOST_REPEATED_ROWS = 10**7
_WHERE = ("device", "client", "progress")


def rows_to_refit(record: Record) -> Sample:
    sample = record.rows("Fit the model again to refit it.")
    if np.isnan(record.estimates.llf):
        raise InputError(f"This data set has no fit. {Status(record.estimates.status).message}")
    return sample


def resample(record: Record, source: Source, where: Mapping[str, Any]) -> Record:
    """`refit`, for those who read its coefficients: this knows what a replicate leaves unknown."""
    model, refits = record.model, refit(record, source, where)
    space = _null_space.of_refits(model, refits, source, record.null_space)
    return Record(model, refits, null_space=space)


def check_where(where: Mapping[str, Any]) -> None:
    for option in where:
        if option not in _WHERE:
            raise unknown("option", option, _WHERE)


def refit(record: Record, source: Source, where: Mapping[str, Any]) -> Estimates:
    check_where(where)
    return estimate(record.model, source, start=record.warm_start, **where)


def varied(record: Record, sample: Sample, count: int, field: str, draw: Draw) -> Source:
    """Each replicate replaces `field`, "y" or "weights". Only a few are in memory at a time."""
    data = record.model.data(sample)

    def load(sets: np.ndarray) -> Any:
        values: dict[str, Any] = {field: np.array([draw(i) for i in sets.tolist()], float)}
        return data._replace(**values)

    return Source(np.full(count, len(sample.y)), load)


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


def simulator(record: Record, sample: Sample, seed: Any, effects: str | None = None) -> Draw:
    return simulation.simulator(Prediction.of(record, sample.table).entered(), seed, effects)
