"""The one rule by which an option's values meet the rows of a table.

Values go by position. A Series goes by label instead if it has a label for every row, and
neither its labels nor the table's repeat.
"""

from typing import Any

import numpy as np
import pandas as pd

from jaxgamlss._data.sample import Sample
from jaxgamlss._data.tables import as_table
from jaxgamlss._errors import InputError


def in_row_order(values: Any, index: pd.Index) -> Any:
    """The values, or a frame's rows, in the order of those rows. Their number is not checked."""
    if not isinstance(values, pd.Series | pd.DataFrame) or values.index.equals(index):
        return values
    return values.reindex(index) if index.is_unique and _labels_all(values, index) else values


def is_numbered(index: pd.Index) -> bool:
    """Whether these are the labels that pandas gives to what has none."""
    return isinstance(index, pd.RangeIndex) and (index.start, index.step) == (0, 1)


def in_column_order(matrix: Any, index: pd.Index) -> Any:
    """The same for a frame, or a list of vectors, that has a column for each of those rows.

    Columns that are only numbered go by position, as those of the array that they came from.
    """
    if isinstance(matrix, list | tuple):
        return [
            in_column_order(vector, index) if isinstance(vector, pd.Series) else vector
            for vector in matrix
        ]
    if not isinstance(matrix, pd.Series | pd.DataFrame) or is_numbered(labels := matrix.axes[-1]):
        return matrix
    order = in_row_order(places := pd.Series(range(len(labels)), labels), index)
    return matrix if order is places else matrix.take(order.to_numpy(), axis=matrix.ndim - 1)


def as_column(table: pd.DataFrame, values: Any, option: str) -> pd.Series:
    """One number for each row of the table."""
    values = in_row_order(values, table.index)
    is_vector = hasattr(values, "__len__") and getattr(values, "ndim", 1) == 1
    if not is_vector or isinstance(values, dict | set | bytes) or len(values) != len(table):
        found = getattr(values, "shape", len(values) if is_vector else type(values).__name__)
        raise InputError(
            f"{option}= takes a column name, or one number for each of the table's "
            f"{len(table):,} rows, not {found}."
        )
    return as_table({option: values})[option].set_axis(table.index)


def for_fitted_rows(sample: Sample, values: Any, option: str) -> np.ndarray:
    """One label for each fitted row, from those of the whole table or of the fitted rows alone."""
    values = in_row_order(values, sample.index)
    if np.shape(values) == sample.kept.shape:
        return np.asarray(values)[sample.kept]
    fitted = sample.index[sample.kept]
    values = in_row_order(values, fitted)
    if np.shape(values) == sample.y.shape:
        return np.asarray(values)
    if _labels_all(values, fitted):  # positions cannot serve, so repeated labels look a value up
        return np.asarray(values.loc[fitted])
    raise InputError(
        f"{option}= needs one label for each of the table's {len(sample.kept):,} rows, "
        f"and has shape {np.shape(values)}."
    )


def _labels_all(values: Any, index: pd.Index) -> bool:
    if not isinstance(values, pd.Series | pd.DataFrame) or values.index.nlevels != index.nlevels:
        return False
    return bool(values.index.is_unique and index.isin(values.index).all())
