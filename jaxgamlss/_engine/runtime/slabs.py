"""Cutting a batch into slabs: rectangular stacks of data sets that fit the cache."""

from collections.abc import Iterator

import jax
import numpy as np

from jaxgamlss._engine.grouping import Grouped
from jaxgamlss._engine.likelihood import Rows
from jaxgamlss._engine.problem import Data, Source, Spec

_WORTH_MERGING = 0.8  # the share of rows that merging may leave
GOLDEN_HASH = np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴ / φ, which spreads any bits over the highest


def sizes_of(data: Data) -> np.ndarray:
    """The number of rows in each data set."""
    if data.cuts is not None:
        return np.diff(data.cuts)
    arrays = [data.y, data.upper, data.weights, *data.offsets.values()]
    shape = np.broadcast_shapes((1, 1), *(np.shape(x) for x in arrays if x is not None))
    return np.full(shape[0], shape[1])


def partition(sizes: np.ndarray, most_rows: int, most_sets: int) -> Iterator[np.ndarray]:
    """Groups of data sets of similar size, largest first, so that little is padding."""
    order = np.argsort(-sizes, kind="stable")
    while len(order):
        longest = max(int(sizes[order[0]]), 1)
        group = order[: max(min(most_rows // longest, most_sets), 1)]
        group = group[2 * sizes[group] + 64 >= longest]
        yield group
        order = order[len(group) :]


def one_set(data: Data | Source, position: int) -> Data:
    """That data set alone, without a copy of its designs."""
    if isinstance(data, Source):
        data, position = data.load(np.array([position])), 0
    if data.cuts is not None:
        rows = slice(*data.cuts[position : position + 2])
        return jax.tree.map(lambda x: x[rows], data._replace(cuts=None))
    vectors = data._replace(designs={})
    own = jax.tree.map(lambda x: x[position % len(x)] if np.ndim(x) == 2 else x, vectors)
    return own._replace(designs=data.designs)


def lengths_of(rows: Rows) -> np.ndarray:
    """How far each data set's rows reach, without the padding after them."""
    return rows.y.shape[1] - np.argmax(rows.weights[:, ::-1] > 0, axis=1)


def gather(spec: Spec, data: Data | Source, sets: np.ndarray) -> Rows:
    """Those data sets along a leading axis, padded with rows of weight 0."""
    if isinstance(data, Source):
        data, sets = data.load(sets), np.arange(len(sets))
    if data.cuts is None:
        length = np.shape(data.y)[-1]
        present = np.ones((len(sets), length), bool)

        def column(x: np.ndarray) -> np.ndarray:
            per_set = np.ndim(x) == 2 and len(x) > 1
            return np.broadcast_to(np.asarray(x[sets] if per_set else x, float), present.shape)

        def matrix(x: np.ndarray) -> np.ndarray:
            return np.broadcast_to(np.asarray(x).T, (len(sets), *x.shape[::-1]))
    else:
        first, end = data.cuts[sets, None], data.cuts[sets + 1, None]
        index = first + np.arange(max((end - first).max(), 1))
        present = index < end
        if not len(data.y):  # there is no row to pad with
            data = jax.tree.map(lambda x: np.zeros((1, *x.shape[1:])), data)

        def column(x: np.ndarray) -> np.ndarray:
            return x.take(index, mode="clip").astype(float, copy=False)

        def matrix(x: np.ndarray) -> np.ndarray:
            return np.asarray(x).T.take(index, axis=1, mode="clip").swapaxes(0, 1)

    names = [parameter.name for parameter in spec.family.parameters]
    return Rows(
        y=column(data.y),
        upper=None if data.upper is None else column(data.upper),
        weights=np.where(present, 1.0 if data.weights is None else column(data.weights), 0.0),
        designs=tuple(matrix(data.designs[n]) if n in data.designs else None for n in names),
        offsets=tuple(column(data.offsets[n]) if n in data.offsets else None for n in names),
        grouped=None if data.grouped is None else Grouped(*map(matrix, data.grouped)),
    )


def keep_sets(rows: Rows, kept: np.ndarray) -> Rows:
    """Only those data sets, with zeros for whatever is not finite in their rows of weight 0."""
    if not kept.all():
        rows = jax.tree.map(lambda x: x[kept], rows)
    if rows.weights.all():
        return rows
    designs, offsets = jax.tree.map(
        lambda x: x if np.isfinite(x.sum()) else np.nan_to_num(x, posinf=0, neginf=0),
        (rows.designs, rows.offsets),
    )
    return rows._replace(designs=designs, offsets=offsets)


def merge_equal_rows(rows: Rows) -> Rows:
    """Replace equal rows by one with their total weight, where that saves enough."""
    sets, length = rows.y.shape
    leaves = jax.tree.leaves(rows._replace(weights=None))
    columns = [own.ravel() for x in leaves for own in ([x] if x.ndim == 2 else x.swapaxes(0, 1))]
    key, random = np.zeros(sets * length), np.random.default_rng(0)
    for x in columns:
        key += random.uniform(1, 2) * np.where(np.isfinite(x), x, np.pi)
    bits = (2 * length).bit_length()
    slots = (key.view(np.uint64) * GOLDEN_HASH >> np.uint64(64 - bits)).view(np.int64)
    slots = (slots.reshape(sets, length) + (np.arange(sets)[:, None] << bits)).ravel()

    # Each slot of a hash table keeps one row, which the equal ones join. The others try again.
    weights, table = rows.weights.ravel(), np.empty(sets << bits, np.intp)
    own = target = np.arange(sets * length)
    waiting: slice | np.ndarray = slice(None) if weights.all() else np.flatnonzero(weights)
    while len(pending := own[waiting]):
        table[slots[waiting]] = pending
        keeper = table.take(slots[waiting])
        equal = np.logical_and.reduce([x[waiting] == x.take(keeper) for x in columns])
        if target is own:
            left = len(pending) - np.count_nonzero(equal & (keeper != pending))
            if left > _WORTH_MERGING * key.size:
                return rows
            target = own.copy()
        target[waiting] = keeper
        waiting = pending[~equal & (keeper != pending)]

    totals = np.bincount(target, weights, sets * length)
    kept = np.flatnonzero(totals)
    owners, places = np.divmod(kept, length)
    counts = np.bincount(owners, minlength=sets)
    present = np.arange(counts.max()) < counts[:, None]
    chosen = np.repeat(places[counts.cumsum() - counts, None], counts.max(), axis=1)
    chosen[present] = places
    merged = jax.tree.map(
        lambda x: np.take_along_axis(x, chosen if x.ndim == 2 else chosen[:, None], -1),
        rows._replace(weights=totals.reshape(sets, length)),
    )
    return merged._replace(weights=merged.weights * present)
