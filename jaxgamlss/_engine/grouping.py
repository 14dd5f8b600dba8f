"""Random effects as the engine sees them: their terms, their levels, and which of them meet.

A term of width k has k slots, each a column of values with an effect for every level. The effects
form one vector, slot after slot. Their information is a list of entries: for each pair of slots,
one for every pair of levels that share a row.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, combinations
from typing import Any, NamedTuple

import numpy as np

from jaxgamlss._engine.elimination import Elimination

SERIES_LENGTH = 2**32
"""The code of an AR(1)'s level is its series times this, plus its time."""


class RandomTerm(NamedTuple):
    parameter: int  # its position in the family
    width: int  # the effects of one level, which are correlated unless some are tied
    is_serial: bool = False  # whether the levels are the times of AR(1) processes
    tied: int = 0  # if positive, effects are independent, and the first so many share a variance
    is_centred: bool = False  # each slot sums to zero, and those after the tied have a flat prior

    @property
    def variances(self) -> int:
        return self.width - max(self.tied - 1, 0)


class Grouped(NamedTuple):
    """The rows' part in the random effects. Rows lie along the same axis as in a design."""

    codes: Any  # whole numbers, for each term; once numbered, also for each pair of terms
    values: Any  # for each slot


class Slot(NamedTuple):
    term: int
    parameter: int
    effects: slice


class Block(NamedTuple):
    """The entries of a pair of slots."""

    cell: int  # which of the numbered codes gives each row's entry
    entries: slice


@dataclass(frozen=True)
class Grouping:
    """The layout of the effects, which all data sets of a traced program share."""

    terms: tuple[RandomTerm, ...]
    counts: tuple[int, ...]  # of each term's levels
    meetings: tuple[bytes, ...]  # for each pair of terms, `_keys` of the levels that share a row

    @classmethod
    def of(cls, terms: tuple[RandomTerm, ...], data_sets: Iterable[np.ndarray]) -> "Grouping":
        """From each data set's codes, (terms, rows). Each numbers its own levels from 0."""
        pairs = list(combinations(range(len(terms)), 2))
        counts, keys = np.ones(len(terms), int), [np.empty(0, int)] * len(pairs)
        for codes in data_sets:
            levels, ranks = ranked(codes)
            counts = np.maximum(counts, [len(own) for own in levels])
            keys = [_union(k, _keys(ranks, *pair)) for k, pair in zip(keys, pairs, strict=True)]
        # A row of padding lies in the first level of every term.
        return cls(terms, tuple(counts.tolist()), tuple(_union(k, 0).tobytes() for k in keys))

    def numbered(self, ranks: Sequence[np.ndarray]) -> np.ndarray:
        """From the rows' levels to the codes that `blocks` refer to."""
        cells = (np.searchsorted(keys, _keys(ranks, *pair)) for pair, keys in self._cells.items())
        return np.stack([*ranks, *cells])

    @cached_property
    def slots(self) -> list[Slot]:
        owners = [t for t, term in enumerate(self.terms) for _ in range(term.width)]
        starts = accumulate((self.counts[t] for t in owners), initial=0)
        return [
            Slot(t, self.terms[t].parameter, slice(start, start + self.counts[t]))
            for t, start in zip(owners, starts, strict=False)
        ]

    @property
    def size(self) -> int:
        return self.slots[-1].effects.stop

    @cached_property
    def blocks(self) -> dict[tuple[int, int], Block]:
        """By pair of slots, the earlier one first."""
        blocks, start = {}, 0
        for pair, (cell, rows, _) in self._couplings.items():
            blocks[pair] = Block(cell, slice(start, start := start + len(rows)))
        return blocks

    @cached_property
    def chains(self) -> dict[int, slice]:
        """By serial slot, the entries that link each level to the one before. They come last."""
        chains, start = {}, max(block.entries.stop for block in self.blocks.values())
        for a, slot in enumerate(self.slots):
            if self.terms[slot.term].is_serial:
                chains[a] = slice(start, start := start + self.counts[slot.term] - 1)
        return chains

    @cached_property
    def pattern(self) -> tuple[np.ndarray, np.ndarray]:
        """The two effects of each entry."""
        ends = [np.stack([rows, columns]) for _, rows, columns in self._couplings.values()]
        for own in (self.slots[a].effects for a in self.chains):
            ends.append(np.arange(own.start, own.stop - 1) + np.array([[0], [1]]))
        rows, columns = np.concatenate(ends, axis=1)
        return rows, columns

    @cached_property
    def elimination(self) -> Elimination:
        return Elimination.of(*self.pattern, self.size)

    @cached_property
    def _cells(self) -> dict[tuple[int, int], np.ndarray]:
        pairs = zip(combinations(range(len(self.terms)), 2), self.meetings, strict=True)
        return {pair: np.frombuffer(keys, int) for pair, keys in pairs}

    @cached_property
    def _couplings(self) -> dict[tuple[int, int], tuple[int, np.ndarray, np.ndarray]]:
        found, pairs = {}, list(self._cells)
        for b, second in enumerate(self.slots):
            for a, first in enumerate(self.slots[: b + 1]):
                if first.term == second.term:
                    cell, rows = first.term, np.arange(self.counts[first.term])
                    columns = rows
                else:
                    cell = len(self.terms) + pairs.index((first.term, second.term))
                    rows, columns = np.divmod(self._cells[first.term, second.term], SERIES_LENGTH)
                found[a, b] = cell, first.effects.start + rows, second.effects.start + columns
        return found


def ranked(codes: np.ndarray) -> tuple[tuple[np.ndarray, ...], tuple[np.ndarray, ...]]:
    """For each term, the codes that occur, and each row's position among them."""
    levels, ranks = zip(*map(_ranked, codes), strict=True)
    return levels, ranks


def _ranked(codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if codes.max(initial=0) >= len(codes):
        return np.unique(codes, return_inverse=True)
    occurs = np.bincount(codes) > 0  # which needs no sorting
    return np.flatnonzero(occurs), (occurs.cumsum() - 1)[codes]


def gaps_of(levels: np.ndarray) -> np.ndarray:
    """The steps from each time of an AR(1) back to the one before, or 0 where a series begins."""
    is_same_series = np.diff(levels // SERIES_LENGTH, prepend=-1) == 0
    return np.where(is_same_series, np.diff(levels, prepend=0), 0.0)


def _union(first: np.ndarray, second: np.ndarray | int) -> np.ndarray:
    """By sorting, which for a million keys is many times as quick as `np.union1d`'s hashing."""
    keys = np.sort(np.append(first, second))
    return keys[np.diff(keys, prepend=-1) > 0]


def _keys(ranks: Sequence[np.ndarray], first: int, second: int) -> np.ndarray:
    return ranks[first] * SERIES_LENGTH + ranks[second]
