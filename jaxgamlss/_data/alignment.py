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
    """The values in the order of those rows. Their number is not checked."""
    if not isinstance(values, pd.Series) or values.index.equals(index):
        return values
    return values.reindex(index) if index.is_unique and _labels_all(values, index) else values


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
    return (
        isinstance(values, pd.Series) and values.index.is_unique and index.isin(values.index).all()
    )
