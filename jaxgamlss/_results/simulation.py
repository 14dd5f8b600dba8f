"""Responses drawn from a fitted model."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from jaxgamlss import _checks
from jaxgamlss._errors import InputError
from jaxgamlss._model import Model
from jaxgamlss._results import options
from jaxgamlss._results.categories import labelled
from jaxgamlss._results.mixed import random_smooths
from jaxgamlss._results.prediction import Prediction
from jaxgamlss._results.record import Record, terms_of
from jaxgamlss.families._internal import require_density, require_unchanged

Draw = Callable[[int], np.ndarray]
"""The responses or the weights of a replicate."""


def streams(seed: Any) -> Callable[[int], np.random.Generator]:
    """A generator for each replicate, so that it depends only on the seed and its own number."""
    root = int(_checks.generator(seed).integers(2**63))
    return lambda replicate: np.random.default_rng([root, replicate])


def read_effects(effects: str | None) -> str | None:
    return effects if effects is None else _checks.choice("effects", effects, ("new", "fitted"))


def is_redrawn(is_smooth: bool, effects: str | None) -> bool:
    """By default the effects of `(1 | g)` are drawn anew, and a smooth is kept."""
    return not is_smooth if effects is None else effects == "new"


def simulator(rows: Prediction, seed: Any, effects: str | None = None) -> Draw:
    """NaN in a row that cannot be predicted."""
    record, model, arrays, stream = rows.record, rows.record.model, rows.arrays, streams(seed)
    require_density(model.spec.family, "Simulating responses")
    family, fitted = rows.family, record.effects
    rows.require_known()
    require_unchanged(family, "quantile", "sample")
    new = {
        key: is_redrawn(term.is_smooth, effects) and not term.is_centred
        for key, term in model.design.random.items()
    }
    kept = {
        key: own
        for key, own in arrays.random.items()
        if model.design.random[key].is_smooth and not new[key]
    }
    samplers = [
        (key[0], fitted.sampler(key, own, keeps_fitted=not new[key]))
        for key, own in arrays.random.items()
        if fitted is not None and key not in kept
    ]
    redrawn = _random_columns(record) if is_redrawn(True, effects) else []
    usable = np.asarray(~np.isnan([*rows.parameters.values(), *rows.entry.values()]).any(0))

    def parameters(rng: np.random.Generator) -> dict[str, np.ndarray]:
        if not (samplers or redrawn):
            return rows.parameters
        coef = record.estimates.coef.copy()
        for own in redrawn:
            coef[own] = rng.normal(size=len(coef[own])) / np.sqrt(record.penalty[own])
        varied = replace(record, estimates=record.estimates._replace(coef=coef))
        etas = varied.etas(arrays._replace(random=kept))
        for name, sampler in samplers:
            etas[name] = etas[name] + sampler(rng)
        return model.parameters(etas)

    def draw(replicate: int) -> np.ndarray:
        rng, y = stream(replicate), np.full(len(usable), np.nan)
        with np.errstate(all="ignore"):
            own = {name: values[usable] for name, values in (parameters(rng) | rows.entry).items()}
            y[usable] = family.sample(rng, int(usable.sum()), own)
        return y

    return draw


def _random_columns(record: Record) -> list[slice]:
    """The coefficients of random effects, and of random curves that have all their penalties."""
    curves = (x for x in terms_of(record.model) if x.smooth is not None and "fs" in x.smooth.bases)
    found = [own for _, _, own in random_smooths(record.model)]
    return found + [term.columns for term in curves if record.penalty[term.columns].all()]


def simulate(
    record: Record, replicates: int, new: Any, effects: str | None, params: Any, seed: Any
) -> pd.DataFrame:
    replicates = _checks.whole_number("replicates", replicates, 1)
    rows = Prediction.of(_with_params(record, params), new).entered()
    draw = simulator(rows, seed, read_effects(effects))
    responses = np.array([rows.spread(draw(replicate)) for replicate in range(replicates)])
    responses = labelled(record.model.spec.family, responses)
    return pd.DataFrame(responses, pd.RangeIndex(replicates, name="replicate"), rows.index)


def _with_params(record: Record, params: Any) -> Record:
    if params is None:
        return record
    stated = read_coefficients(record.model, params, "params")
    coef = np.where(np.isnan(stated), record.estimates.coef, stated)
    return replace(record, estimates=record.estimates._replace(coef=coef))


def read_coefficients(model: Model, given: Any, option: str) -> np.ndarray:
    """Coefficients by name, by (parameter, name) or by parameter. NaN where none is stated."""
    if not isinstance(given, Mapping | pd.Series):
        raise InputError(f"{option}= takes coefficients by name, like {{('mu', 'x'): 0.2}}.")
    pairs: list[tuple[Any, Any]] = []
    for name, value in given.items():
        if name not in model.slices or isinstance(value, Real | str | None):
            is_blank = isinstance(given, pd.Series) and (
                value != value or name in model.listed_levels
            )
            pairs += [] if is_blank else [(name, value)]
        elif isinstance(value, Mapping | pd.Series):
            pairs += (((name, term), own) for term, own in value.items())
        elif np.shape(value) == (len(columns := model.design.predictors[name].columns),):
            pairs += (((name, term), own) for term, own in zip(columns, value, strict=True))
        else:
            raise InputError(f"In {option}=, {name!r} needs a value for each of {list(columns)}.")
    coef = np.full(len(model.index), np.nan)
    for name, value in pairs:
        chosen = options.select("coefficient", name, list(model.index))
        if len(chosen) > 1:
            raise InputError(
                f"In {option}=, {name!r} names {len(chosen)} coefficients. Give one as a pair, "
                f"like {model.index[chosen[0]]!r}."
            )
        if not isinstance(value, Real) or not np.isfinite(float(value)):
            raise InputError(f"In {option}=, {name!r} must be a finite number, not {value!r:.60}.")
        coef[chosen] = value
    return coef
