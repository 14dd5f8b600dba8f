"""How a quantity changes between two versions of some rows: a slope or a contrast."""

from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxgamlss._data import column, respelled
from jaxgamlss._design import column_levels, covariates, step_in
from jaxgamlss._errors import InputError, unknown, warn
from jaxgamlss._formula import Evaluator, Times, is_time, quote
from jaxgamlss._results import options
from jaxgamlss._results.inference.gradients import Gradients
from jaxgamlss._results.inference.quantities import Quantity, slopes
from jaxgamlss._results.prediction import Prediction
from jaxgamlss._results.record import keyed, weights_of

# Half the span of a slope, in standard deviations of its variable. That of a count's quantile
# must span several of its steps.
_REACH, _REACH_OVER_STEPS = 1e-3, 0.1


class Change(NamedTuple):
    """In each row, the quantity at `upper` less that at `lower`, over `span`."""

    upper: Prediction
    lower: Prediction
    span: np.ndarray | float = 1.0

    def linearised(
        self, quantity: Quantity, shares: Any, owners: np.ndarray
    ) -> tuple[np.ndarray, Gradients]:
        """`shares @` the rows' changes, and the gradients of that."""
        values, gradients, links = [], [], quantity.model.links
        for rows in (self.upper, self.lower):
            function = partial(quantity.continuous, mixing=rows.new_effects)
            with np.errstate(all="ignore"):
                steps = {
                    name: quantity.step(links[name], np.sqrt(rows.covariance(name, name)))
                    for name in quantity.inputs
                }
                own = {k: x / self.span for k, x in slopes(function, rows.etas, steps).items()}
                values.append(function(rows.etas) / self.span)
                gradients.append(Gradients.of(rows, own, shares, owners))
        if np.isinf(values).any():
            quantity(self.upper.etas, warns=True)
        with np.errstate(invalid="ignore"):
            return shares @ (values[0] - values[1]), gradients[0] - gradients[1]


def slope_in(rows: Prediction, name: Any, quantity: Quantity) -> Change:
    design = rows.record.model.design
    _check_column(rows, name)
    if _levels(rows, name):
        raise InputError(f"{name!r} is a factor, and has no slope. Compare its levels with minus=.")
    if text := step_in(design, name):
        warn(
            f"The slope in {name} leaves out the jumps of {text}. To include them, compare two "
            f"values, as in marginal_effects({{{name!r}: (0, 1)}})."
        )
    kind = design.memory.kinds[name]
    x = _numbers(rows, name)
    known = x[~np.isnan(x)]
    low, high = design.memory.ranges.get(name, (known.min(initial=0), known.max(initial=0)))
    # Skewed variables and their logarithms change on the scale of the value itself.
    scale = np.full(len(x), (high - low) / 4 or 1.0)
    if low * high >= 0 and not kind.startswith(("date", "period")):
        scale = np.where(x != 0, np.fmin(scale, abs(x)), np.fmin(scale, 1.0))
    reach = scale * (_REACH_OVER_STEPS if quantity.has_steps else _REACH)
    ends: list[Any] = [x + reach, x - reach]
    if is_time(kind):
        ends = [Times.of(own, kind).instants().array for own in ends]
        reach = np.asarray((ends[0] - ends[1]) / pd.Timedelta(days=2))  # they were rounded
    try:
        return Change(rows.edited(name, ends[0]), rows.edited(name, ends[1]), 2 * reach)
    except InputError as error:
        raise InputError(
            f"Some row has no slope in {name}, as the model is undefined next to it. {error} "
            f"Compare two values instead, as in marginal_effects({{{name!r}: (0, 1)}})."
        ) from None


def marginal_effects(
    rows: Prediction, variables: Any, of: Any, by: Any, level: float
) -> pd.DataFrame:
    quantity, keys = Quantity.of(rows, of), rows.record.keys
    shares, groups = _averages(rows, by)
    sets, count = 1 if keys is None else len(keys), 1 if groups is None else len(groups)
    labels, found = [], []
    for label, change in _changes(rows, variables, quantity):
        estimate, gradients = change.linearised(quantity, shares, np.arange(sets).repeat(count))
        blank = np.where(shares.sum(1) > 0, 0 * estimate, np.nan)
        labels.append(label)
        found.append([estimate + blank, gradients.errors() + blank])
    if not labels:
        raise InputError("The model has no covariate, and so no marginal effect.")
    # From (variable, statistic, data set, group) to a row for each (data set, variable, group).
    estimate, se = np.reshape(found, (-1, 2, sets, count)).transpose(1, 2, 0, 3).reshape(2, -1)
    index = pd.Index(labels, name="variable")
    if groups is not None:
        index = keyed(index, count, groups)
    table = options.wald_table(estimate, se, 1 - level, keyed(keys, len(index), index))
    if groups is not None:  # a data set may lack a group
        is_present = (shares.sum(1) > 0).reshape(sets, 1, count)
        table = table[is_present.repeat(len(labels), 1).ravel()]
    columns = ["estimate", "se", "lower", "upper", "pvalue"]
    return table[columns].rename_axis(columns=f"effect on {quantity.label}")


def _changes(rows: Prediction, variables: Any, quantity: Quantity) -> Iterator[tuple[str, Change]]:
    if variables is None:
        variables = [x for x in covariates(rows.record.model.design) if x in rows.table.columns]
    elif isinstance(variables, str) or not isinstance(variables, Iterable):
        variables = [variables]
    pairs = variables.items() if isinstance(variables, Mapping) else ((x, None) for x in variables)
    for name, values in pairs:
        _check_column(rows, name)
        if values is not None and (np.ndim(values) != 1 or len(values) < 2):
            raise InputError(
                f"For {name!r}, give the values to compare with the first, like (0, 1)."
            )
        if not (levels := _levels(rows, name) if values is None else list(values)):
            yield name, slope_in(rows, name, quantity)
            continue
        reference = rows.edited(name, levels[0])
        for level in levels[1:]:
            ending = f"T.{level}" if values is None else f"{_shown(level)} - {_shown(levels[0])}"
            yield f"{name}[{ending}]", Change(rows.edited(name, level), reference)


def _shown(value: Any) -> str:
    return f"{value:g}" if isinstance(value, Real) and not isinstance(value, bool) else str(value)


def _check_column(rows: Prediction, name: Any) -> None:
    design = rows.record.model.design
    if not isinstance(name, str) or name not in design.columns:
        raise unknown("variable", name, design.columns)
    if name in design.memory.widths:
        raise InputError(f"{name!r} is a matrix. Compare two tables with confidence(minus=).")


def _values(rows: Prediction, name: str) -> pd.Series:
    return column(respelled(rows.table, [name]), name)


def _numbers(rows: Prediction, name: str) -> np.ndarray:
    """NaN where a value is missing."""
    whole = Evaluator(respelled(rows.table, [name]), rows.record.model.design.memory)
    given = whole.only(whole.complete([name]))
    return given.spread(given.numbers(quote(name), finite=False).astype(float), np.nan)


def _levels(rows: Prediction, name: str) -> list[Any]:
    """Empty for a number. A column that is only compared with something has those of the rows."""
    design = rows.record.model.design
    if levels := column_levels(design).get(name):
        return list(levels)
    if design.memory.kinds[name] == "boolean":
        return [False, True]
    if design.memory.kinds[name] == "number" or is_time(design.memory.kinds[name]):
        return []
    return list(pd.factorize(_values(rows, name), sort=True)[1])


def _averages(rows: Prediction, by: Any) -> tuple[Any, pd.Index | None]:
    """A sparse matrix that takes the weighted mean in each data set and group, and the groups."""
    from scipy.sparse import csc_array

    record, size = rows.record, len(rows.arrays.complete)
    weights = weights_of(record.rows("")) if rows.is_fitted else np.ones(size)
    codes, groups = np.zeros(size, int), None
    if by is not None:
        names = [by] if isinstance(by, str) else by
        if not isinstance(names, list | tuple) or not all(isinstance(x, str) for x in names):
            raise InputError("by= takes the name of a column, or a list of names.")
        table = pd.DataFrame({name: _grouping(rows, name) for name in names})
        grouped = table.groupby(list(names), observed=True, sort=True)
        codes, groups = grouped.ngroup().fillna(-1).to_numpy(int), grouped.size().index
    count = 1 if groups is None else len(groups)
    used = np.flatnonzero(rows.arrays.complete & (codes >= 0) & (weights > 0))
    cells = (rows.owners * count + codes)[used]
    shares = weights[used] / np.bincount(cells, weights[used])[cells]
    sets = 1 if record.keys is None else len(record.keys)
    return csc_array((shares, (cells, used)), (sets * count, size)), groups


def _grouping(rows: Prediction, name: str) -> Any:
    if name in rows.table.columns or not rows.is_fitted:
        return _values(rows, name).array
    return options.named_column("by", name, rows.record.rows(""))
