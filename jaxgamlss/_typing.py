"""Names for the kinds of input that the public functions take."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, Protocol, TypeAlias

import jax
import numpy as np
import pandas as pd


class _ConvertsToPandas(Protocol):
    def to_pandas(self) -> Any: ...


class _LazyFrame(Protocol):
    def collect(self) -> Any: ...


class _ConvertsToNumpy(Protocol):
    def __array__(self) -> np.ndarray: ...


TableLike: TypeAlias = (
    pd.DataFrame
    | pd.Series
    | _ConvertsToPandas
    | _LazyFrame
    | Mapping[Any, Any]
    | Sequence[Mapping[Any, Any]]
    | np.ndarray
)
"""A pandas, polars or Arrow table, a dict of columns, a list of rows or a structured array."""

VectorLike: TypeAlias = Sequence[Any] | _ConvertsToNumpy
"""One value for each row: a list, a Series, or a NumPy, JAX or Arrow array."""

MatrixLike: TypeAlias = Sequence[VectorLike] | _ConvertsToNumpy
"""A list of vectors, a DataFrame or a two-dimensional array."""

StartLike: TypeAlias = Mapping[str, float | VectorLike | Mapping[str, float]] | VectorLike
"""By parameter, a value or its coefficients; or all coefficients, such as a fit's `params`."""

Seed: TypeAlias = int | np.integer | np.random.SeedSequence | np.random.Generator
"""What makes random draws repeatable."""

Device: TypeAlias = str | jax.Device | Sequence[jax.Device]
"""A platform like "cpu" or "gpu", a JAX device, or a list of devices."""

FilePath: TypeAlias = str | os.PathLike[str]
