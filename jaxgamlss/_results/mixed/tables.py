"""The tables in which a fit offers its random effects."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from jaxgamlss._design import name_of
from jaxgamlss._engine import Estimates
from jaxgamlss._model import Model, level_parts
from jaxgamlss._results.mixed.effects import FittedEffects
from jaxgamlss._results.mixed.variances import Component, random_smooths

TableRows = dict[tuple[str, str, str], Any]
"""By parameter, group and term."""


class ByGroup(dict[tuple[str, str], pd.DataFrame]):
    """Tables by parameter and group."""

    def __missing__(self, key: Any) -> pd.DataFrame:
        for (parameter, group), table in self.items():  # lme4 names the inner group of a/b "b:a"
            if key == (parameter, ":".join(group.split(":")[::-1])):
                return table
        listed = ", ".join(map(repr, self)) or "none: the model has no random effects"
        raise KeyError(f"{key!r} is no (parameter, group) of this fit. They are {listed}.")


def deviation_rows(components: list[Component], alpha: float) -> TableRows:
    return {
        (own.parameter, own.group, column): row
        for own in components
        for column, row in zip(own.columns, own.deviations(alpha), strict=True)
    }


def correlation_rows(components: list[Component], z: float) -> TableRows:
    return {
        (own.parameter, own.group, pair): row
        for own in components
        for pair, *row in own.correlation_rows(z)
    }


def covariance_tables(components: list[Component]) -> ByGroup:
    """The terms of one group, as those of `(x || g)`, are blocks of one matrix."""
    tables = ByGroup()
    for own in components:
        key, block = (
            (own.parameter, own.group),
            pd.DataFrame(own.cov, own.columns, own.columns, copy=True),
        )
        tables[key] = pd.concat([tables[key], block]).fillna(0.0) if key in tables else block
    return tables


def effect_tables(model: Model, estimates: Estimates, cov: np.ndarray) -> ByGroup:
    """Columns are ("estimate" or "se", term)."""
    columns: dict[tuple[str, str], dict[str, pd.DataFrame]] = {}
    for key, name, index, estimate, variance in _columns(model, estimates, cov):
        values = {"estimate": estimate, "se": np.sqrt(np.maximum(variance, 0.0))}
        columns.setdefault(key, {})[name] = pd.DataFrame(values, index)
    tables = ByGroup()
    for key, own in columns.items():
        cells = product(("estimate", "se"), own)
        tables[key] = pd.DataFrame({(kind, name): own[name][kind] for kind, name in cells})
    return tables


def _columns(
    model: Model, estimates: Estimates, cov: np.ndarray
) -> Iterator[tuple[tuple[str, str], str, pd.Index, np.ndarray, np.ndarray]]:
    for parameter, smooth, own in random_smooths(model):
        group, column = smooth.group_and_slope
        pairs = zip(smooth.variables, smooth.levels, strict=True)
        factors = {name_of(text): levels for text, levels in pairs if levels}
        cells = [cell[::-1] for cell in product(*[*factors.values()][::-1])]
        index = pd.MultiIndex.from_tuples(cells, names=list(factors))
        index = index if len(factors) > 1 else index.get_level_values(0)
        yield (parameter, group), column, index, estimates.coef[own], cov.diagonal()[own]
    if estimates.effects is None:
        return
    effects = FittedEffects(model, estimates.effects)
    for key, placed in effects.terms.items():
        if placed.term.curve is not None:
            continue
        term, reach = placed.term, effects.of_levels(key, placed.levels)
        index = term.index(*level_parts(term, placed.levels))
        means = reach.times(effects.found.modes).reshape(-1, len(index))
        variances = effects.variance(reach, cov).reshape(-1, len(index))
        for column, mean, variance in zip(term.columns, means, variances, strict=True):
            yield (key[0], term.group), column, index, mean, variance
