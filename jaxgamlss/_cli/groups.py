"""Warnings about groups that are new to a model, which may be slips."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from jaxgamlss._cli.reading import rows_named
from jaxgamlss._errors import warn
from jaxgamlss._formula import Evaluator
from jaxgamlss._model import level_parts
from jaxgamlss._results import Fit


def warn_about_new(fit: Fit, data: pd.DataFrame, levels: Mapping[str, tuple[Any, ...]]) -> None:
    """After a prediction, in which a new level of a fixed effect would have raised an error."""
    design, effects = fit._record.model.design, fit._record.effects
    whole = Evaluator(data, design.memory)
    complete, named = whole.complete(design.columns), {}
    for term, codes, *_ in effects.terms.values() if effects else ():
        if not term.is_smooth:
            is_new = ~np.isin(term.read(whole.only(complete)).groups, level_parts(term, codes)[0])
            named[design.memory.columns(term.factors)] = data.index[complete][is_new]
    for columns, rows in named.items():
        if len(rows):
            example = ":".join(repr(data.loc[rows, name].tolist()[0]) for name in columns)
            warn(
                f"{':'.join(map(repr, columns))} has groups that are new to the model, like "
                f"{example}, in {rows_named(rows.tolist())}. Their parameters are those of a "
                "typical group, and the mean and quantiles allow for the variance between groups."
            )
    for name in (name for name in levels if not any(name in columns for columns in named)):
        column = data[name].dropna()
        if len(new := column[~column.isin(levels[name])]):
            warn(
                f"Column {name!r} has levels that are new to the model, like {new.tolist()[0]!r}, "
                f"in {rows_named(new.index.tolist())}. Their random effect is 0."
            )
