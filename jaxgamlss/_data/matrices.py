"""A matrix as one column of a table, so that whatever picks rows picks its rows too."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray, ExtensionDtype, take

from jaxgamlss._errors import InputError


class MatrixDtype(ExtensionDtype):
    name, type = "matrix", np.ndarray

    @classmethod
    def construct_array_type(cls) -> Any:
        return MatrixColumn


class MatrixColumn(ExtensionArray):
    """Its cells are the rows of `entries`. A row with any missing entry is missing."""

    dtype = MatrixDtype()

    def __init__(self, entries: np.ndarray) -> None:
        self.entries = entries

    @classmethod
    def of(cls, matrix: Any) -> "MatrixColumn":
        """Numbers keep their dtype, and are not copied."""
        entries = np.asarray(matrix)
        if np.ma.is_masked(matrix):
            entries = np.where(matrix.mask, np.array(None), entries)
        if entries.dtype.kind == "O":
            content = pd.api.types.infer_dtype(entries.ravel())
            if content in ("integer", "floating", "mixed-integer-float", "boolean", "empty"):
                entries = np.where(pd.isna(entries), np.nan, entries).astype(float)
        return cls(entries.astype(entries.dtype.newbyteorder("="), copy=False))

    @classmethod
    def _from_sequence(cls, scalars: Any, *, dtype: Any = None, copy: bool = False) -> Any:
        return from_cells(pd.Series(list(scalars), dtype=object))

    @classmethod
    def _concat_same_type(cls, to_concat: Sequence[Any]) -> Any:
        return cls(np.concatenate([own.entries for own in to_concat]))

    def __len__(self) -> int:
        return len(self.entries)

    def __getitem__(self, rows: Any) -> Any:
        if pd.api.types.is_integer(rows):
            return self.entries[rows]
        return MatrixColumn(self.entries[pd.api.indexers.check_array_indexer(self, rows)])

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.fromiter(self.entries, object, len(self))

    def __eq__(self, other: Any) -> Any:
        return (self.entries == getattr(other, "entries", other)).all(1)

    @property
    def nbytes(self) -> int:
        return self.entries.nbytes

    def isna(self) -> np.ndarray:
        return np.asarray(pd.isna(self.entries).any(1))

    def take(self, indices: Any, *, allow_fill: bool = False, fill_value: Any = None) -> Any:
        return MatrixColumn(take(self.entries, indices, allow_fill=allow_fill))

    def copy(self) -> "MatrixColumn":
        return MatrixColumn(self.entries.copy())

    def _values_for_factorize(self) -> Any:
        raise InputError(
            f"A column with one value in each row is needed, not a matrix of shape "
            f"{self.entries.shape}."
        )

    def _formatter(self, boxed: bool = False) -> Any:
        return lambda row: np.array2string(np.asarray(row), threshold=4, edgeitems=2, precision=4)


def holds_rows(values: pd.Series) -> bool:
    """Whether its cells are lists or arrays. Tuples are labels, as everywhere in pandas."""
    if values.dtype.kind != "O" or isinstance(
        values.dtype, MatrixDtype | pd.CategoricalDtype | pd.StringDtype
    ):
        return False
    first = next((cell for cell in values.array if pd.isna(cell) is not True), None)
    return isinstance(first, list) or getattr(first, "ndim", 0) > 0


def from_cells(values: pd.Series) -> MatrixColumn:
    """A missing cell becomes a row of NaN."""
    cells = values.to_numpy(object)
    present = np.flatnonzero(~pd.isna(cells))
    entries = _stacked(cells[present].tolist(), values.index[present], values.name)
    positions = np.full(len(cells), -1)
    positions[present] = range(len(present))
    return MatrixColumn.of(entries).take(positions, allow_fill=True)


def _stacked(cells: list[Any], labels: pd.Index, name: Any) -> np.ndarray:
    with suppress(ValueError):
        entries = np.array(cells)
        check_axes(name, entries.shape)
        # Beside text, NumPy would spell a NaN out.
        return np.array(cells, object) if entries.dtype.kind == "U" else entries
    shapes = [np.array(cell, object).shape for cell in cells]
    check_axes(name, (len(cells), *shapes[0]))
    other = next((at for at, shape in enumerate(shapes) if shape != shapes[0]), 0)
    first, second = labels[[0, other]].tolist()
    raise InputError(
        f"The cells of column {name!r} must be equally long lists of single values, but have "
        f"shape {shapes[0]} in row {first!r} and {shapes[other]} in row {second!r}."
    )


def check_axes(name: Any, shape: tuple[int, ...]) -> None:
    if len(shape) != 2 or not shape[1]:
        raise InputError(
            f"Column {name!r} has shape {shape}. It must be a vector, of shape {shape[:1]}, or a "
            f"matrix, of shape ({shape[0]}, columns) with at least one column."
        )
