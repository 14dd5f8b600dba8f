"""Reading `start=`: the user's own starting point, as a vector of coefficients."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import jax
import numpy as np
import pandas as pd

from jaxgamlss._errors import InputError, unknown
from jaxgamlss._forks import watched
from jaxgamlss._jax_settings import own_settings
from jaxgamlss._model import Model
from jaxgamlss._typing import StartLike


def read_start(model: Model, start: StartLike | None) -> np.ndarray | None:
    """NaN for a parameter that is left to the family's own start."""
    if start is None:
        return None
    if isinstance(start, pd.Series) and start.index.nlevels == 2:
        start = {name: start[name] for name in start.index.unique(0)}
    if not isinstance(start, Mapping | pd.Series):
        if not model.listed_levels:
            return _numbers(start, len(model.index), "start=")
        values = _numbers(start, len(model.index) + len(model.listed_levels), "start=")
        ends = np.cumsum([_listed_count(model, name) for name in model.slices])
        start = dict(zip(model.slices, np.split(values, ends[:-1]), strict=True))
    coef = np.full(len(model.index), np.nan)
    for name, value in start.items():
        if name not in model.slices:
            raise unknown("estimated parameter in start=:", name, model.slices)
        coef[model.slices[name]] = _of_parameter(model, name, value)
    return coef


def _of_parameter(model: Model, name: str, value: Any) -> np.ndarray:
    columns, label = list(model.design.predictors[name].columns), f"The start of {name!r}"
    if isinstance(value, Real):
        if "Intercept" not in columns:
            raise InputError(f"{label} must be its coefficients, as its formula has no intercept.")
        value = {"Intercept": _on_link_scale(model, name, float(value))}
    if isinstance(value, Mapping | pd.Series):
        known = {*columns, *(level for owner, level in model.listed_levels if owner == name)}
        for term in value.keys():  # noqa: SIM118, as a Series iterates over its values
            if term not in known:
                raise unknown(f"coefficient of {name!r} in start=:", term, columns)
        value = [value.get(column, 0.0) for column in columns]
    elif np.shape(value) == (_listed_count(model, name),):
        value = np.asarray(value)[: len(columns)]
    return _numbers(value, len(columns), label)


def _listed_count(model: Model, name: str) -> int:
    """The length of that parameter's `params`, which ends in levels that need no start."""
    levels = sum(owner == name for owner, _ in model.listed_levels)
    return len(model.design.predictors[name].columns) + levels


@watched
def _on_link_scale(model: Model, name: str, value: float) -> float:
    pairs = zip(model.spec.family.parameters, model.spec.links, strict=True)
    parameter, link = next(pair for pair in pairs if pair[0].name == name)
    lower, upper = max(parameter.lower, link.lower), min(parameter.upper, link.upper)
    if not lower < value < upper:
        raise InputError(
            f"The start of {name!r} must lie between {lower:g} and {upper:g}, not {value:g}."
        )
    with own_settings():
        return float(link.forward(jax.numpy.asarray(value)))


def _numbers(values: Any, count: int, label: str) -> np.ndarray:
    """NaN, which `params` shows for an aliased coefficient, counts as 0."""
    try:
        numbers = np.array(values, float)
    except (TypeError, ValueError):
        numbers = None
    if numbers is None or numbers.shape != (count,) or np.isinf(numbers).any():
        raise InputError(
            f"{label} must be {count} finite coefficients, or values by name like "
            f"start={{'sigma': 2.0}} or another fit's params, not {values!r:.60}."
        )
    return np.nan_to_num(numbers)
