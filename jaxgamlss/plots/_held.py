"""The values at which a plot holds the columns that it does not show."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from jaxgamlss._data import MatrixColumn
from jaxgamlss.plots._observations import quantile

_FEW = 5


def typical(column: pd.Series, weights: np.ndarray) -> Any:
    """The median, or the commonest level."""
    if isinstance(column.array, MatrixColumn):
        return np.array([typical(pd.Series(own), weights) for own in column.array.entries.T])
    if column.dtype.kind in "iuf":
        return quantile(column.to_numpy(), weights, 0.5)
    codes, levels = pd.factorize(column, sort=True)
    return levels[np.bincount(codes, weights).argmax()]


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
