"""Users' tables as pandas: their columns, their missing values and the names of their rows."""

import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from jaxgamlss._data.matrices import MatrixColumn, check_axes, from_cells, holds_rows
from jaxgamlss._errors import InputError, unknown

_ALWAYS_COPIES_ON_WRITE = int(pd.__version__.split(".")[0]) >= 3


def as_table(data: Any) -> pd.DataFrame:
    """Any supported table as a DataFrame whose column names are strings. Columns are shared."""
    table = data if isinstance(data, pd.DataFrame) else _convert(data)
    if table.columns.inferred_type not in ("string", "empty") or table.columns.hasnans:
        table = table.copy(deep=False)
        table.columns = [str(name) for name in table.columns]
    return table


def _convert(data: Any) -> pd.DataFrame:
    try:
        if isinstance(data, Mapping):
            return _from_columns(data)
        if isinstance(data, pd.Series):  # one row of a table, or else one column
            is_row = data.index.inferred_type == "string" and not isinstance(data.name, str)
            return data.to_frame().T if is_row else data.to_frame()
        if isinstance(data, np.ndarray) and data.dtype.names:
            if any(data.dtype[name].shape for name in data.dtype.names):
                return _from_columns({name: data[name] for name in data.dtype.names})
            return pd.DataFrame(data)
        if isinstance(data, list) and data and all(isinstance(row, Mapping) for row in data):
            return pd.DataFrame(data)
        if hasattr(data, "collect_schema") and hasattr(type(data), "collect"):
            data = data.collect()  # a lazy polars frame
        if hasattr(data, "to_pandas") and isinstance(table := _from_arrow(data), pd.DataFrame):
            return table
    except (TypeError, ValueError) as error:
        raise InputError(f"The data cannot be read as a table: {error}") from error
    raise InputError(
        "The data must be a pandas, polars or Arrow table, or a dict of columns, "
        f"not {type(data).__name__}."
    )


@dataclass(frozen=True)
class _Unusable:
    """It fills a dict's column that fits no table, which is a fault only if it is used."""

    reason: str


def _from_columns(data: Mapping[Any, Any]) -> pd.DataFrame:
    columns, shapes, faults = {}, {}, {}
    for name, values in data.items():
        if hasattr(values, "__array__") and not type(values).__module__.startswith("pandas"):
            values = np.asanyarray(values)  # pandas would iterate over a JAX array
        try:
            if getattr(values, "ndim", 1) > 1:
                values, shapes[name] = _as_matrix(name, values), values.shape
            elif isinstance(values, set | frozenset):
                raise ValueError(f"column {name!r} is a set, which has no order.")
            elif pd.api.types.is_list_like(values):
                shapes[name] = (len(values),)
        except ValueError as error:
            faults[name] = str(error)
        columns[name] = values
    lengths = Counter(shape[0] for shape in shapes.values()).most_common(2)
    listed = {name: shape if shape[1:] else shape[0] for name, shape in shapes.items()}
    uneven = f"its columns differ in length: {listed}."
    if (faults and not lengths) or (lengths[1:] and lengths[0][1] == lengths[1][1]):
        raise ValueError(next(iter(faults.values()), uneven))
    faults |= {name: uneven for name, shape in shapes.items() if shape[0] != lengths[0][0]}
    for name, reason in faults.items():
        columns[name] = [_Unusable(reason)] * lengths[0][0]
    return pd.DataFrame(columns, index=None if shapes or not columns else [0])


def _as_matrix(name: Any, values: Any) -> Any:
    if not hasattr(values, "__array__"):
        raise ValueError(f"column {name!r} is a {type(values).__name__}, not an array.")
    check_axes(name, values.shape)
    matrix = MatrixColumn.of(values)
    return pd.Series(matrix, values.index) if isinstance(values, pd.DataFrame) else matrix


def _from_arrow(data: Any) -> Any:
    try:
        table = data.to_pandas()
    except ImportError:  # polars without pyarrow
        return pd.DataFrame(data.to_dict(as_series=False))
    if isinstance(table, pd.DataFrame):
        for name, dtype in table.dtypes.items():
            # Such categories come in order of appearance, which must not choose the reference.
            if isinstance(dtype, pd.CategoricalDtype) and not dtype.ordered:
                table[name] = table[name].cat.reorder_categories(
                    sorted(dtype.categories, key=level_order)
                )
    return table


def level_order(level: Any) -> Any:
    """Sorts numbers by value and text as R does: alphabetically, then lower case first."""
    return (level.casefold(), level.swapcase()) if isinstance(level, str) else level


def column(table: pd.DataFrame, name: str) -> pd.Series:
    try:
        values = table[name]
    except KeyError:
        raise unknown("column", name, table.columns) from None
    if values.ndim > 1:
        raise InputError(f"The table has {values.shape[1]} columns named {name!r}. Rename one.")
    if values.dtype == object and len(values) and isinstance(values.iat[0], _Unusable):
        raise InputError(f"The data cannot be read as a table: {values.iat[0].reason}")
    if isinstance(values.dtype, np.dtype) and not values.dtype.isnative:  # as FITS files give
        return values.astype(values.dtype.newbyteorder("="))
    if holds_rows(values):
        return pd.Series(from_cells(values), values.index, name=name, copy=False)
    return values


def respelled(table: pd.DataFrame, names: Iterable[str]) -> pd.DataFrame:
    """The table with its accents composed as in `names`. Unicode has two forms that look alike."""
    absent = (name for name in names if not name.isascii() and name not in table.columns)
    wanted = {unicodedata.normalize("NFC", name): name for name in absent}
    if not wanted:
        return table
    table = table.copy(deep=False)
    table.columns = [wanted.get(unicodedata.normalize("NFC", old), old) for old in table.columns]
    return table


def require(table: pd.DataFrame, names: Iterable[str], remedy: str = "") -> None:
    for name in names:
        if name not in table.columns:
            found = ", ".join(table.columns[:40]) or "none"
            raise InputError(
                f"The model needs the column {name!r}. The new table has: {found}.{remedy}"
            )


def positions_of(mask: np.ndarray) -> np.ndarray:
    """`np.flatnonzero` in half the memory."""
    return np.arange(len(mask), dtype=np.int32 if len(mask) < 2**31 else np.int64)[mask]


def is_missing(values: pd.Series) -> np.ndarray:
    if values.dtype.kind == "f":  # a nullable float can hold NaN beside its own missing value
        plain = isinstance(values.dtype, np.dtype)
        return np.isnan(values.to_numpy() if plain else values.to_numpy(float, na_value=np.nan))
    return np.asarray(values.array.isna())


def complete_rows(table: pd.DataFrame, names: Iterable[str]) -> np.ndarray:
    """Whether each row has a value in all of these columns."""
    missing = np.zeros(len(table), bool)
    for name in names:
        missing |= is_missing(column(table, name))
    return ~missing


def snapshot(table: pd.DataFrame) -> pd.DataFrame:
    """The table, safe from the caller's later edits. Copy-on-write makes that free."""
    if _ALWAYS_COPIES_ON_WRITE or pd.options.mode.copy_on_write is True:
        return table.copy(deep=False)
    own = table.copy()
    own.index = table.index.copy(deep=True)
    return own


def row_name(index: pd.Index, position: int) -> str:
    """A row as a message names it: by its label and, if that is ambiguous, its position."""
    label = index[position : position + 1].tolist()[0]
    return f"row {label!r}" + ("" if index.is_unique else f" (position {position})")
