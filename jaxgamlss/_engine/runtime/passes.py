"""Passes over one large data set, in runs of rows that are spread over the cores."""

import math
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import jax
import numpy as np

from jaxgamlss._blocks import BlockMatrix, Spline
from jaxgamlss._engine.likelihood import Rows, RunOfRows, Sums
from jaxgamlss._engine.runtime.workers import one_blas_thread

_RUN_ENTRIES = 2**19  # of a run's dense columns: long enough to hide Python's own work
_SHORTEST_RUN, _LONGEST_RUN = 1024, 16384
_FEWEST_ROWS_IN_A_CELL = 500  # on average; with fewer, short runs cost more than they save
_MOST_KEPT_ENTRIES = 2**24  # up to here, runs are evaluated once and kept
# Runs are summed in stripes, whose number does not depend on the machine, so neither do the sums.
_MOST_STRIPES = 32
_MOST_SUM_ENTRIES = 2**23


class RowPasses:
    """A `Passes` over `rows`, whose designs are given apart. `check` may raise, to stop a pass."""

    def __init__(
        self,
        rows: Rows,
        designs: Mapping[int, BlockMatrix],
        executor: Executor | None,
        check: Callable[[], None],
    ) -> None:
        self._map = map if executor is None else executor.map
        self._check, length = check, len(rows.y)
        self._observed, self._offsets = rows.observed, rows.offsets
        self._designs = dict(designs)
        width = sum(design.run_width for design in designs.values())

        self._local, cuts = _widest_spline(self._designs, length), np.array([0, length])
        for k, position in self._local.items():
            spline = self._designs[k].blocks[position]
            assert isinstance(spline, Spline)
            cuts = self._sort_by(spline.cells())
            width -= spline.width - spline.local_width
        longest = min(max(_RUN_ENTRIES // max(width, 1), _SHORTEST_RUN), _LONGEST_RUN)
        self._runs = [run for ends in pairwise(cuts.tolist()) for run in _split(*ends, longest)]
        self._kept: dict[int, RunOfRows] | None = (
            {} if length * width <= _MOST_KEPT_ENTRIES else None
        )

    def __call__(
        self, add: Callable[[RunOfRows, Sums], None], shapes: Mapping[Any, tuple[int, ...]]
    ) -> Sums:
        entries = sum(map(math.prod, shapes.values()))
        count = min(len(self._runs), _MOST_STRIPES, max(_MOST_SUM_ENTRIES // entries, 2))

        def of_stripe(first: int) -> Sums:
            sums = {key: np.zeros(shape) for key, shape in shapes.items()}
            with np.errstate(all="ignore"):  # a step too far gives NaN, which the solver rejects
                for number in range(first, len(self._runs), count):
                    self._check()
                    add(self._run(number), sums)
            return sums

        with one_blas_thread:
            stripes = iter(self._map(of_stripe, range(count)))
            total = next(stripes)
            for sums in stripes:
                for key, values in sums.items():
                    total[key] += values
        return total

    def _run(self, number: int) -> RunOfRows:
        if self._kept is not None and number in self._kept:
            return self._kept[number]
        own = self._runs[number]
        observed, offsets = jax.tree.map(lambda x: x[own], (self._observed, self._offsets))
        designs = {k: x.run(own, self._local.get(k)) for k, x in self._designs.items()}
        run = RunOfRows(observed, designs, offsets)
        if self._kept is not None:
            self._kept[number] = run
        return run

    def _sort_by(self, cells: np.ndarray) -> np.ndarray:
        """Bring the rows of each cell together, and return where the cells begin and end."""
        order = np.argsort(cells, kind="stable")
        for k, design in self._designs.items():
            blocks = self._map(lambda block: block.take(order), design.blocks)
            self._designs[k] = replace(design, blocks=tuple(blocks))
        pick = partial(jax.tree.map, lambda x: x[order] if any(x.strides) else x)
        self._observed, self._offsets = pick((self._observed, self._offsets))
        return np.unique(np.r_[0, np.bincount(cells).cumsum()])


def _widest_spline(designs: Mapping[int, BlockMatrix], length: int) -> dict[int, int]:
    """The parameter and position of the block that sorting by its cells shortens most, if any."""
    savings = {
        (k, position): block.width - block.local_width
        for k, design in designs.items()
        for position, block in enumerate(design.blocks)
        if isinstance(block, Spline)
        and block.width > 2 * block.local_width
        and math.prod(block.cell_counts) * _FEWEST_ROWS_IN_A_CELL <= length
        and length * block.width > _MOST_KEPT_ENTRIES // 4
    }
    return dict([max(savings, key=savings.__getitem__)] if savings else [])


def _split(start: int, stop: int, longest: int) -> list[slice]:
    count = -(-(stop - start) // longest)
    return [
        slice(*ends)
        for ends in pairwise(start + (stop - start) * i // count for i in range(count + 1))
    ]
