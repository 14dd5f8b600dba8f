"""The values at which a plot holds the columns that it does not show."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from jaxgamlss._data import MatrixColumn
from jaxgamlss._formula import Times, read_times
from jaxgamlss.plots._observations import quantile

_FEW = 5


def typical(column: pd.Series, weights: np.ndarray) -> Any:
    """The median, or the commonest level."""
    if isinstance(column.array, MatrixColumn):
        return np.array([typical(pd.Series(own), weights) for own in column.array.entries.T])
    if column.dtype.kind in "iuf":
        return quantile(column.to_numpy(), weights, 0.5)
    if holds_times(column):
        days = along_axis(column)
        return column.iloc[(days == quantile(days, weights, 0.5)).argmax()]
    codes, levels = pd.factorize(column, sort=True)
    return levels[np.bincount(codes, weights).argmax()]


def holds_times(column: pd.Series) -> bool:
    kinds = "date", "datetime", "timedelta", "period"
    return column.dtype.kind in "mM" or pd.api.types.infer_dtype(column) in kinds


def along_axis(column: pd.Series) -> np.ndarray:
    """Numbers, or days, which matplotlib too counts from 1970."""
    return np.asarray(
        read_times(column, str(column.name)) if holds_times(column) else column, float
    )


def grid_of(column: pd.Series, count: int, few: float) -> pd.Series:
    """Evenly spaced values over its range. Nothing lies between `few` values, or periods."""
    values = column.drop_duplicates().sort_values().reset_index(drop=True)
    if len(values) <= few or isinstance(values.dtype, pd.PeriodDtype):
        return values
    low, high = along_axis(values)[[0, -1]]
    grid = np.linspace(low, high, count)
    if holds_times(values):
        return Times.of(grid, read_times(values, "").kind).instants()
    return pd.Series(grid)


def few_values(column: pd.Series) -> list[Any]:
    """All those of a number that has few, or else its 10%, 50% and 90% points."""
    values = column if column.nunique() <= _FEW else column.quantile([0.1, 0.5, 0.9], "nearest")
    return list(values.drop_duplicates().sort_values())


def rows_at(x: str, grid: Any, held: Mapping[str, Any]) -> pd.DataFrame:
    """A row for each point of the grid. A held value that is a vector is a row of a matrix."""
    columns = {
        name: MatrixColumn.of(np.tile(value, (len(grid), 1))) if np.ndim(value) else value
        for name, value in held.items()
    }
    return pd.DataFrame({x: grid} | columns)
