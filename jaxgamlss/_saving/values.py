"""The plain values and arrays of which a file is made."""

import types
import typing
from collections.abc import Mapping
from typing import Any

import numpy as np

State = dict[str, Any]
"""What JSON can hold."""

NamedArrays = dict[str, np.ndarray]
Texts = tuple[str, ...]
Levels = tuple[str | int | float | bool, ...]


def prefixed(arrays: Mapping[str, np.ndarray], prefix: str) -> NamedArrays:
    return {prefix + name: values for name, values in arrays.items()}


def under(arrays: Mapping[str, np.ndarray], prefix: str) -> NamedArrays:
    """The inverse of `prefixed`, which leaves out all other arrays."""
    return {name.removeprefix(prefix): x for name, x in arrays.items() if name.startswith(prefix)}


def shaped(values: np.ndarray, name: str, dtype: str, shape: tuple[int | None, ...]) -> np.ndarray:
    """The array in that dtype, if it is of that kind and shape. None stands for any length."""
    fits = values.ndim == len(shape) and all(
        wanted in (None, found) for wanted, found in zip(shape, values.shape, strict=True)
    )
    if not fits or values.dtype.kind != np.dtype(dtype).kind:
        raise ValueError(f"{name} does not belong to its model")
    return values.astype(dtype, copy=False)


def typed(value: Any, kind: Any) -> Any:
    """A value from JSON, held to an annotation. Its lists become tuples."""
    origin, inner = typing.get_origin(kind), typing.get_args(kind)
    if origin is dict:
        return {typed(key, inner[0]): typed(item, inner[1]) for key, item in value.items()}
    if origin is tuple and isinstance(value, list | tuple):
        kinds = inner[:1] * len(value) if inner[-1] is ... else inner
        return tuple(typed(item, own) for item, own in zip(value, kinds, strict=True))
    if type(value) in (inner if isinstance(kind, types.UnionType) else (kind,)):
        return value
    raise TypeError(f"a {type(value).__name__} is out of place")
