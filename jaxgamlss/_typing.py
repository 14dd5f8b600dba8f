"""Names for the kinds of input that the public functions take."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, Protocol, TypeAlias, TypedDict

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

CoefficientsLike: TypeAlias = Mapping[Any, float | VectorLike | Mapping[str, float]] | pd.Series
"""Coefficients by name, by (parameter, name), or all of a parameter's; or a fit's `params`."""

TermsLike: TypeAlias = str | tuple[str, ...] | Sequence[str | tuple[str, ...]]
"""A term's label, a (parameter, label) pair, a parameter, or a list of them."""

QuantityLike: TypeAlias = str | float
"""A parameter, `"mean"`, a probability for that quantile, or an event like `"> 30"`."""

HypothesisLike: TypeAlias = TermsLike | MatrixLike | VectorLike | tuple[MatrixLike, VectorLike]
"""Terms, equations like `"x = 2 * z"`, a matrix R for Rβ = 0, or a pair (R, q) for Rβ = q."""

SmoothOption: TypeAlias = str | float | VectorLike | Mapping[str, Any] | None
"""The value of an option of a smooth, like `bs="cr"`, `k=(5, 8)` or `xt={"max.knots": 500}`."""

Seed: TypeAlias = int | np.integer | np.random.SeedSequence | np.random.Generator
"""What makes random draws repeatable."""

Device: TypeAlias = str | jax.Device | Sequence[jax.Device]
"""A platform like "cpu" or "gpu", a JAX device, or a list of devices."""

FilePath: TypeAlias = str | os.PathLike[str]
"""A file's name."""


class Client(Protocol):
    """A `dask.distributed.Client`."""

    def scheduler_info(self) -> Any: ...


class Where(TypedDict, total=False):
    """Where refits run, as in `fit_batch`."""

    device: Device | None
    client: Client | None
    progress: bool | None
