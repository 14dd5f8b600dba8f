"""The order in which a sparse symmetric matrix is eliminated. It depends on the pattern alone.

Each stage eliminates pivots of low degree that share no entry, so a stage is a few gathers and
sums, in NumPy or under tracing. The levels of one factor take one stage, nested factors one each,
and a chain halves in each, as in cyclic reduction. What crossed factors leave coupled is the core,
a dense Schur complement (Bates, Alday and Kokandakar 2025).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jaxgamlss._errors import InputError
from jaxgamlss._machine import memory

MAX_CORE = 10_000
_CORE_COPIES = 5

# A pivot with d neighbours takes d² / 2 updates, each about 1,000 times as dear as a dense one, of
# which it would take n² in a core of n.
_DEGREE_SHARE, _LOW_DEGREE = 0.05, 16
_MOST_UPDATES = 30_000_000  # 24 bytes each
_UPDATES_AT_A_TIME = 2**15  # so that their products stay in the cache
_SAMPLED = 200
_ROUNDS = 4  # of Luby's method, after which an independent set is nearly maximal


class Updates(NamedTuple):
    """Some pairs of entries under one pivot, and the value among the rest that each changes."""

    first: np.ndarray
    second: np.ndarray
    targets: np.ndarray


class Stage(NamedTuple):
    """The values that it starts from are its pivots, the entries below them, and then the rest."""

    size: int  # the number of pivots
    rows: np.ndarray  # of each entry, among the unknowns that remain
    columns: np.ndarray  # of each entry: its pivot
    diagonals: np.ndarray  # of each entry: where its row's diagonal lies among the rest
    updates: tuple[Updates, ...]


@dataclass(frozen=True, eq=False)
class Elimination:
    order: np.ndarray  # the unknowns, as they are eliminated
    ranks: np.ndarray  # its inverse
    stages: tuple[Stage, ...]
    core: int  # its values come last, as a square of which the lower triangle counts
    places: np.ndarray  # of the given entries, among the values
    length: int  # of the values

    @classmethod
    def of(cls, rows: np.ndarray, columns: np.ndarray, size: int) -> "Elimination":
        """For entries of either triangle. Those that are given twice add up."""
        found = list(_pivots_by_stage(rows, columns, size))
        is_left = np.ones(size, bool)
        for pivots, _, _ in found:
            is_left[pivots] = False
        order = np.concatenate([*(pivots for pivots, _, _ in found), np.flatnonzero(is_left)])
        ranks, core = np.argsort(order), int(is_left.sum())
        _check_core(core)

        keys, start = [np.empty(0, int)], 0
        for pivots, below, owners in found:
            own = start + np.arange(len(pivots))
            keys += [own * size + own, np.sort((start + owners) * size + ranks[below])]
            start += len(pivots)
        every = np.concatenate(keys)
        by_key = np.argsort(every, kind="stable")
        every = every[by_key]

        def place(i: np.ndarray, j: np.ndarray) -> np.ndarray:
            """Of the entries (i, j), where j is eliminated no later than i."""
            places = len(every) + (i - start) * core + j - start
            early = np.flatnonzero(j < start)
            places[early] = by_key[np.searchsorted(every, j[early] * size + i[early])]
            return places

        stages, eliminated, taken = [], 0, 0
        for diagonal, entries in zip(keys[1::2], keys[2::2], strict=True):
            owners, below = np.divmod(entries, size)
            owners -= eliminated
            eliminated, taken = eliminated + len(diagonal), taken + len(diagonal) + len(entries)
            (first, second), step = _pairs(owners), _UPDATES_AT_A_TIME
            pieces = ((first[at:][:step], second[at:][:step]) for at in range(0, len(first), step))
            updates = tuple(Updates(a, b, place(below[a], below[b]) - taken) for a, b in pieces)
            diagonals = place(below, below) - taken
            stages.append(Stage(len(diagonal), below - eliminated, owners, diagonals, updates))
        i, j = ranks[rows], ranks[columns]
        places = place(np.maximum(i, j), np.minimum(i, j))
        return cls(order, ranks, tuple(stages), core, places, len(every) + core**2)


def _pivots_by_stage(
    rows: np.ndarray, columns: np.ndarray, size: int
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Each stage's pivots, their neighbours, and the position of each neighbour's pivot."""
    from scipy.sparse import csr_array

    ends = np.r_[rows, columns, :size], np.r_[columns, rows, :size]
    graph = csr_array((np.ones(len(ends[0]), bool), ends), (size, size))
    left, budget = np.arange(size), _MOST_UPDATES
    while len(left):
        degrees = np.diff(graph.indptr).astype(int) - 1
        is_cheap = degrees <= max(_DEGREE_SHARE * len(left), _LOW_DEGREE)
        seeds = np.zeros(len(left), bool), _longest_uncoupled(graph) & is_cheap
        chosen = max((_independent(graph, degrees, is_cheap, own) for own in seeds), key=np.sum)
        cheapest = np.flatnonzero(chosen)[np.argsort(degrees[chosen], kind="stable")]
        updates = np.cumsum(degrees[cheapest] ** 2 // 2)
        chosen[cheapest[updates > budget]] = False
        if chosen.sum() < min(len(left) / 2, 4 + len(left) / 100):  # not worth a stage
            return
        budget -= updates[updates <= budget][-1]
        below = graph[chosen][:, ~chosen]
        _check_outlook(below, budget)
        entries = below.tocoo()
        yield left[chosen], left[~chosen][entries.col], entries.row.astype(int)
        left, graph = left[~chosen], graph[~chosen][:, ~chosen] + below.T.tocsr() @ below


def _longest_uncoupled(graph: Any) -> np.ndarray:
    """The longest run of nodes without an edge between them: the levels of the largest factor."""
    nodes = np.arange(graph.shape[0])
    earlier = np.where(graph.indices < np.repeat(nodes, np.diff(graph.indptr)), graph.indices, -1)
    starts = np.maximum.accumulate(np.maximum.reduceat(earlier, graph.indptr[:-1])) + 1
    last = (nodes - starts).argmax()
    return (starts[last] <= nodes) & (nodes <= last)


def _independent(
    graph: Any, degrees: np.ndarray, allowed: np.ndarray, seeds: np.ndarray
) -> np.ndarray:
    """The `seeds` and more of the `allowed` nodes, no two of them neighbours. Low degrees go first.

    Ties go to even positions, which takes every other link of a chain.
    """
    size = len(degrees)
    priority = np.argsort(np.lexsort((np.sin(np.arange(size)), np.arange(size) % 2, degrees)))
    chosen, is_open = seeds.copy(), allowed & ~(graph @ seeds)
    for _ in range(_ROUNDS):
        if not is_open.any():
            break
        own = np.where(is_open, priority, size)
        chosen |= is_open & (own == np.minimum.reduceat(own[graph.indices], graph.indptr[:-1]))
        is_open &= ~(graph @ chosen)
    return chosen


def _pairs(owners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each position, with every earlier one of the same owner. The owners are sorted."""
    starts = np.searchsorted(owners, owners)
    counts = np.arange(len(owners)) - starts
    first = np.repeat(np.arange(len(owners)), counts)
    return first, np.arange(len(first)) + np.repeat(starts + counts - counts.cumsum(), counts)


def _check_outlook(below: Any, budget: int) -> None:
    """Refuse before the fill is computed, if a sample of it shows that the core stays too large."""
    size = below.shape[1]
    if size > MAX_CORE:
        sample = below.T.tocsr()[:: -(-size // _SAMPLED)]
        costs = np.sort(np.diff((sample @ below).indptr)).astype(float) ** 2 / 2
        if costs[: len(costs) * (size - MAX_CORE) // size].sum() * size / len(costs) > 2 * budget:
            _check_core(size)


def _check_core(core: int) -> None:
    needed = 8 * _CORE_COPIES * core**2
    if core > MAX_CORE or needed > memory():
        raise InputError(
            f"The crossed random effects leave {core:,} effects coupled to each other, and the "
            f"limit is {MAX_CORE:,}, memory permitting: they take {needed / 1e9:,.1f} GB, and this "
            f"machine has {memory() / 1e9:,.1f} GB. About all effects outside the largest grouping "
            "count, unless they are nested. Merge rare levels, or drop a crossed term."
        )
