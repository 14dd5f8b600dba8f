"""A function of one row with several results, applied to all rows in one loop.

XLA has no such operation by name. But `reduce_window` takes several arrays, and with a window of
one element XLA's CPU backend calls its function once for each row, with the starting values and
that row's elements.
"""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

OfRow = Callable[[Sequence[Any], Sequence[Any]], list[Any]]
"""From some numbers that all rows share, and one row's elements, to its results."""

_MOST_OVERLAPS = 128


def map_rows(
    of_row: OfRow, numbers: list[Any], arrays: list[Any], results: int, shape: tuple[int, ...]
) -> list[Any]:
    """So many results, as arrays of that shape. All values have one dtype."""
    count = max(len(numbers), len(arrays), results, 2)  # XLA rewrites a window of one array
    first = arrays[0] if arrays else jnp.zeros(shape)
    zero, ones = np.zeros((), first.dtype), (1,) * len(shape)

    def padded(values: list[Any], filler: Any) -> list[Any]:
        return values + [filler] * (count - len(values))

    def function(start: Sequence[Any], elements: Sequence[Any]) -> list[Any]:
        return padded(of_row(start[: len(numbers)], elements[: len(arrays)]), zero)

    operands, start = padded(arrays, first), padded(numbers, zero)
    return jax.lax.reduce_window(operands, start, function, ones, ones, "VALID")[:results]


def map_rows_in_small_call(
    of_row: OfRow, numbers: list[Any], arrays: list[Any], results: int, shape: tuple[int, ...]
) -> list[Any]:
    """`map_rows`. Results travel in pairs, as complex numbers, if only that lets it vectorise."""
    count = max(len(numbers), len(arrays), results)
    halved = max(-(-len(numbers) // 2), len(arrays), -(-results // 2))
    if vectorises(count, len(arrays)) or not arrays or not vectorises(halved, len(arrays)):
        return map_rows(of_row, numbers, arrays, results, shape)

    def of_pairs(start: Sequence[Any], elements: Sequence[Any]) -> list[Any]:
        return _paired(of_row(_parted(start)[: len(numbers)], [x.real for x in elements]))

    elements = [x.astype(complex) for x in arrays]
    found = map_rows(of_pairs, _paired(numbers), elements, -(-results // 2), shape)
    return [jax.lax.optimization_barrier(x) for x in _parted(found)[:results]]


def vectorises(results: int, arrays: int) -> bool:
    """Inside a small call, LLVM must check at run time that no result overlaps another array.

    It gives up where that takes too many checks.
    """
    return results * (results - 1) // 2 + results * arrays <= _MOST_OVERLAPS


def _paired(values: list[Any]) -> list[Any]:
    even = values + values[: len(values) % 2]
    return [jax.lax.complex(*pair) for pair in zip(even[::2], even[1::2], strict=True)]


def _parted(pairs: Sequence[Any]) -> list[Any]:
    return [part for pair in pairs for part in (pair.real, pair.imag)]
