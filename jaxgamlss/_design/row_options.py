"""The options that give a number for each row: `weights=` and `trials=`."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from jaxgamlss._data import as_column, column
from jaxgamlss._errors import InputError
from jaxgamlss._formula import Evaluator, Memory, Response, quote
from jaxgamlss._wording import option

if TYPE_CHECKING:
    from jaxgamlss.families import Family


def read_weights(table: pd.DataFrame, weights: Any) -> np.ndarray | None:
    """A new array, with NaN where a weight is missing."""
    if weights is None:
        return None
    if isinstance(weights, str):
        name, values = weights, column(table, weights)
    else:
        name, values = "weights", as_column(table, weights, "weights")
    rows = Evaluator(values.to_frame(name), Memory(), context={})
    rows = rows.only(rows.complete([name]))
    found = rows.numbers(quote(name), finite=False) if len(rows) else np.empty(0)
    return rows.spread(np.array(found, float), np.nan)


def read_known(
    table: pd.DataFrame, trials: Any, response: Response, family: "Family"
) -> tuple[pd.DataFrame, dict[str, str]]:
    """The expression of the family's known parameter. An array becomes a column of the table."""
    names = [parameter.name for parameter in family.parameters if parameter.known]
    if not names:
        if trials is not None or response.kind == "cbind":
            given = response.label if trials is None else option("trials")
            raise InputError(
                f"{given} is for 'binomial' and 'betabinomial'; {family.name!r} has no trials."
            )
        return table, {}
    name, *others = names
    if others:
        raise InputError(f"The family {family.name!r} has more than one known parameter.")
    if response.kind == "cbind":
        if trials is not None:
            raise InputError(
                f"{response.label} gives the trials already. Leave out {option('trials')}."
            )
        return table, {name: "({}) + ({})".format(*response.parts)}
    if trials is None:
        if name != "trials":
            raise InputError(f"The family {family.name!r} needs its {name!r}. Pass it as trials=.")
        return table, {name: "1"}
    if isinstance(trials, str):
        column(table, trials)
        return table, {name: quote(trials)}
    if isinstance(trials, int | float | np.integer | np.floating):
        if not math.isfinite(trials):
            raise InputError(f"trials= must be finite, not {trials}.")
        return table, {name: repr(float(trials))}
    values = as_column(table, trials, "trials")
    for own in (getattr(trials, "name", None), name):  # then new rows can bring their own
        if isinstance(own, str) and own in table.columns and values.equals(table[own]):
            return table, {name: quote(own)}
    label = name
    while label in table.columns:
        label = f"({label})"
    extended = table.copy(deep=False)
    extended[label] = values.array.copy()
    return extended, {name: quote(label)}
