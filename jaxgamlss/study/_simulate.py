"""The study's data sets. Each depends only on the seed, its scenario, its number and its size."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from jaxgamlss._checks import LARGEST_INTEGER, whole_number
from jaxgamlss._errors import InputError
from jaxgamlss.study._scenarios import LEVELS, Scenario, as_scenario

_DRAWS_PER_ROW = 5  # x1, x2, two for the count, and the row's place
_ROWS_AT_A_TIME = 2**15  # stays in the processor's cache
_MAX_ROWS = 200_000_000

_MU = np.exp(1 + 0.5 * np.arange(3)[:, None] - 0.7 * np.arange(4))  # by x1 and x2
_GEOMETRIC_SCALE = 1 / np.log(_MU / (_MU + 2))


def simulate(
    scenario: Scenario | str, replicates: int | Iterable[int] = 1, *, n: int = 500, seed: int = 0
) -> pd.DataFrame:
    """Data sets of a scenario, as a long table for `fit_batch(..., by="replicate")`.

    Args:
        scenario: A `Scenario`, or a name like `"z25-o5-low"`.
        replicates: How many data sets, numbered from 0, or the numbers of those wanted.
        n: The rows in each.
        seed: With the scenario, `n` and its number, this determines a data set.

    Returns:
        The columns `replicate`, `x1`, `x2` and `y`.
    """
    scenario = as_scenario(scenario)
    n = whole_number("n", n, 1, LARGEST_INTEGER)
    seed = whole_number("seed", seed, 0, LARGEST_INTEGER)
    numbers: Any
    if isinstance(replicates, Iterable) and not isinstance(replicates, str):
        numbers = replicates if isinstance(replicates, range) else list(replicates)
    else:
        numbers = range(whole_number("replicates", replicates, 1, LARGEST_INTEGER))
    if len(numbers) * n > _MAX_ROWS:
        raise InputError(
            f"{len(numbers):,} data sets of {n:,} rows take {32e-9 * len(numbers) * n:,.0f} GB. "
            "Simulate a range of them at a time, like replicates=range(1000, 2000)."
        )
    numbers = np.array(
        [whole_number("A replicate's number", number, 0, LARGEST_INTEGER) for number in numbers],
        np.int64,
    )
    table = np.empty((4, len(numbers), n), np.int64)
    table[0] = numbers[:, None]
    for part, uniforms in _uniforms(scenario, numbers, n, seed):
        order = np.argsort(uniforms[-1], axis=1, kind="stable")
        for column, values in zip(table[1:], _rows(scenario, uniforms), strict=True):
            column[part] = np.take_along_axis(values, order, axis=1)
    return pd.DataFrame(table.reshape(4, -1).T, columns=["replicate", "x1", "x2", "y"], copy=False)


def tally(scenario: Scenario, replicates: range, n: int, seed: int) -> pd.DataFrame:
    """The same data sets as `simulate` gives, with equal rows merged into a `count`."""
    numbers, pieces = np.array(replicates), []
    for part, uniforms in _uniforms(scenario, numbers, n, seed):
        x1, x2, y = _rows(scenario, uniforms)
        shape = (len(y), 3, 4, y.max() + 1)
        cells = np.ravel_multi_index((np.arange(len(y))[:, None], x1, x2, y), shape)
        counts = np.bincount(cells.ravel())
        present = np.flatnonzero(counts)
        own, *values = np.unravel_index(present, shape)
        pieces.append(np.stack([numbers[part][own], *values, counts[present]]))
    return pd.DataFrame(np.hstack(pieces).T, columns=["replicate", "x1", "x2", "y", "count"])


def _uniforms(
    scenario: Scenario, numbers: np.ndarray, n: int, seed: int
) -> Iterator[tuple[slice, np.ndarray]]:
    """(draws, data sets, rows), a few data sets at a time. Each owns a stretch of one stream."""
    stream = np.random.PCG64(np.random.SeedSequence(seed, spawn_key=[*scenario.name.encode()]))
    generator, position = np.random.Generator(stream), 0
    step = max(_ROWS_AT_A_TIME // n, 1)
    for start in range(0, len(numbers), step):
        part = slice(start, start + step)
        uniforms = np.empty((len(numbers[part]), _DRAWS_PER_ROW, n))
        for own, number in zip(uniforms, numbers[part].tolist(), strict=True):
            if number != position:
                stream.advance((number - position) * own.size % 2**128)
            generator.random(out=own)
            position = number + 1
        yield part, uniforms.swapaxes(0, 1)


def _rows(scenario: Scenario, uniforms: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """x1, x2 and y, with the outliers first and the added zeros next."""
    n = uniforms.shape[-1]
    outliers = math.floor(round(n * scenario.outliers, 6) + 0.5)
    zeros = math.floor(round((n - outliers) * scenario.zeros, 6))
    x1 = 1 + (uniforms[0] >= 0.5)
    x2 = 1 + (uniforms[1] >= 0.4) + (uniforms[1] >= 0.75)
    y = np.zeros(x1.shape, np.int64)
    if scenario.level:
        level = LEVELS[scenario.level]
        y[:, :outliers] = level.start + (len(level) * uniforms[2, :, :outliers]).astype(int)
    # A negative binomial of size 2 is the sum of two geometric variables.
    rest = np.s_[..., outliers + zeros :]
    geometric = np.log(1 - uniforms[2:4][rest]) * _GEOMETRIC_SCALE[x1[rest], x2[rest]]
    y[rest] = geometric.astype(int).sum(0)
    return x1, x2, y
