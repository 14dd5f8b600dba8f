"""The moves of the coefficients that the rows cannot see, and what they leave unknown.

The engine sets an aliased coefficient to 0. That is one of many equally good solutions, and only
what all of them agree on is an estimate.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from jaxgamlss._blocks import Matrix, dense_runs
from jaxgamlss._data import Sample
from jaxgamlss._engine import Estimates, Source
from jaxgamlss._model import Model

_SEEN = 1e-6  # a row sees a move that changes its predictor by more
_ROUNDING = 1e-7  # the share of a column's size that counts as none
_ENTRIES_AT_A_TIME = 2**22
_SKETCHED = 8  # the rows of a sketch that each row is added to


class NullSpace(NamedTuple):
    """A move for each aliased coefficient, as a row: it changes no fitted row's predictor.

    What all the rows alias is `dropped`, and the other coefficients are defined without it, as in
    R. What a data set aliases beyond that would change their meaning, so those are not estimated.
    """

    dropped: np.ndarray  # bool for each coefficient
    shared: np.ndarray  # (moves, coefficients), of the dropped ones
    own: np.ndarray  # likewise, of those that only some data sets alias
    owners: np.ndarray  # the data set of each, in rising order

    def of(self, position: int) -> "NullSpace":
        """That of one data set."""
        first, last = np.searchsorted(self.owners, [position, position + 1])
        return self._replace(own=self.own[first:last], owners=np.zeros(last - first, int))

    def subset(self, sets: np.ndarray) -> "NullSpace":
        """That of those data sets, in that order."""
        first, last = (np.searchsorted(self.owners, sets + end) for end in (0, 1))
        own = np.vstack([self.own[a:b] for a, b in zip(first, last, strict=True)])
        return self._replace(own=own, owners=np.repeat(np.arange(len(sets)), last - first))

    def undetermined(self, shape: tuple[int, ...]) -> np.ndarray:
        """The coefficients that a data set's own moves change, in the shape of its estimates."""
        moved = np.zeros(shape, bool)
        moves, columns = np.nonzero(self.own)
        np.atleast_2d(moved)[self.owners[moves], columns] = True
        return moved

    def moves(self, used: np.ndarray) -> np.ndarray:
        """Those that bear on a sum of the `used` columns.

        If only one of two collinear terms is used, it is what dropping the other has made it.
        """
        return np.vstack([self.shared[~self.shared[:, ~used].any(1)], self.own])


def sees(x: Matrix, moves: np.ndarray) -> np.ndarray:
    """(rows, moves): whether the move changes that row's predictor."""
    return abs(x @ moves.T) > _SEEN


def sees_any(x: Matrix, moves: np.ndarray) -> np.ndarray:
    """The rows whose predictor cannot be estimated."""
    moves, found = moves[moves.any(1)], np.zeros(len(x), bool)
    step = max(_ENTRIES_AT_A_TIME // max(len(x), 1), 1)
    for start in range(0, len(moves), step):
        found |= sees(x, moves[start : start + step]).any(1)
    return found


def of_fit(model: Model, estimates: Estimates, sample: Sample) -> NullSpace | None:
    """None if nothing is aliased."""
    aliased = estimates.aliased
    return _shared(model, _pooled(model, sample, aliased), aliased) if aliased.any() else None


def of_batch(
    model: Model, estimates: Estimates, sample: Sample, source: Source
) -> NullSpace | None:
    """`sample` holds the pooled rows."""
    aliased = estimates.aliased[~np.isnan(estimates.llf)]
    if not aliased.any():
        return None
    # A column may be aliased in every data set, and yet not in the pooled rows.
    dropped = aliased.all(0)
    pooled = _pooled(model, sample, dropped)
    for name, x in pooled.items():
        dropped[_free(model)[name]] &= _is_dependent(x)
    return of_refits(model, estimates, source, _shared(model, pooled, dropped))


def of_refits(
    model: Model, estimates: Estimates, source: Source, whole: NullSpace | None
) -> NullSpace | None:
    """`whole` is that of the rows from which the data sets were drawn."""
    if whole is None:
        whole = _shared(model, {}, np.zeros(len(model.index), bool))
    lost = estimates.aliased & ~whole.dropped & ~np.isnan(estimates.llf)[:, None]
    free, own = _free(model), [np.empty((0, len(model.index)))]
    for at, designs, rows in _data_sets(model, source, np.flatnonzero(lost.any(1))):
        parts = {
            name: _compressed(designs[name][:, columns - model.slices[name].start], rows)
            for name, columns in free.items()
            if lost[at, columns].any()
        }
        own.append(_moves(parts, free, estimates.aliased[at] | whole.dropped, lost[at]))
    found = whole._replace(own=np.vstack(own), owners=np.nonzero(lost)[0])
    return found if len(found.own) or len(found.shared) else None


def _shared(model: Model, pooled: Mapping[str, np.ndarray], dropped: np.ndarray) -> NullSpace:
    moves = _moves(pooled, _free(model), dropped, dropped)
    return NullSpace(dropped, moves, moves[:0], np.empty(0, int))


def _free(model: Model) -> dict[str, np.ndarray]:
    """The positions of each parameter's unpenalized coefficients. A penalty settles the others."""
    is_free = ~model.design.penalties.diagonals.any(0)
    return {name: own.start + np.flatnonzero(is_free[own]) for name, own in model.slices.items()}


def _pooled(model: Model, sample: Sample, chosen: np.ndarray) -> dict[str, np.ndarray]:
    """The compressed free columns of each parameter that has a chosen coefficient."""
    free = {name: columns for name, columns in _free(model).items() if chosen[columns].any()}
    totals: dict[str, np.ndarray] = {}
    step = max(_ENTRIES_AT_A_TIME // max(model.design.width, 1), 2**14)
    for start in range(0, len(sample.y) if free else 0, step):
        designs = model.design.arrays(sample.take(slice(start, start + step)).table).designs
        for name, columns in free.items():
            x = designs[name][:, columns - model.slices[name].start]
            totals[name] = totals.get(name, 0.0) + _sketch(x, start) / np.sqrt(len(sample.y))
    return totals


def _data_sets(
    model: Model, source: Source, sets: np.ndarray
) -> Iterator[tuple[int, Mapping[str, Matrix], np.ndarray]]:
    """Each one's position, its designs, and the rows of those that count."""
    entries = int(source.sizes[sets].max(initial=1)) * max(model.design.width, 1)
    step = max(_ENTRIES_AT_A_TIME // entries, 1)
    for start in range(0, len(sets), step):
        data = source.load(some := sets[start : start + step])
        counts = np.ones(data.y.shape[-1], bool) if data.weights is None else data.weights > 0
        for i, at in enumerate(some):
            if data.cuts is None:
                yield at, data.designs, np.flatnonzero(counts if counts.ndim == 1 else counts[i])
            else:
                rows = slice(data.cuts[i], data.cuts[i + 1])
                designs = {name: x[rows] for name, x in data.designs.items()}
                yield at, designs, np.flatnonzero(counts[rows])


def _compressed(x: Matrix, rows: np.ndarray) -> np.ndarray:
    """A matrix with the null space of those rows. A column's length is its root mean square."""
    return (x[rows] if isinstance(x, np.ndarray) else _sketch(x[rows], 0)) / np.sqrt(len(rows))


def _sketch(x: Matrix, seed: int) -> np.ndarray:
    """A few random sums of the rows. They keep its null space, and cost far less than its QR."""
    from scipy.sparse import csc_array

    rng, total = np.random.default_rng(seed), np.zeros((2 * x.shape[1] + 64, x.shape[1]))
    for _, (run,) in dense_runs(x):
        size = _SKETCHED * len(run)
        entries = rng.normal(size=size), rng.integers(len(total), size=size)
        starts = np.arange(0, size + 1, _SKETCHED)
        total += csc_array((*entries, starts), (len(total), len(run))) @ run
    return total / np.sqrt(_SKETCHED)


def _is_dependent(x: np.ndarray) -> np.ndarray:
    """Whether each column is a combination of earlier ones."""
    unit = x / np.maximum(np.linalg.norm(x, axis=0), 1e-300)
    # Tiny extra rows give a dependent column a direction of its own, so it disturbs no later one.
    triangle = np.linalg.qr(np.vstack([unit, 1e-13 * np.eye(x.shape[1])]), mode="r")
    return abs(np.diagonal(triangle)) < _ROUNDING


def _moves(
    parts: Mapping[str, np.ndarray],
    free: Mapping[str, np.ndarray],
    aliased: np.ndarray,
    wanted: np.ndarray,
) -> np.ndarray:
    """For each wanted coefficient: raise it, and let those that are not aliased make up for it."""
    moves, places = np.zeros((wanted.sum(), len(wanted))), wanted.cumsum() - 1
    for name, x in parts.items():
        columns = free[name]
        is_kept, is_wanted = ~aliased[columns], wanted[columns]
        sizes = np.maximum(np.linalg.norm(x, axis=0), 1e-100)
        kept, targets = x[:, is_kept] / sizes[is_kept], x[:, is_wanted]
        shares = np.linalg.lstsq(kept, targets, rcond=1e-14)[0]
        # The unit is the column's size, unless rounding in the fitted rows would then be seen.
        misfit = np.linalg.norm(targets - kept @ shares, axis=0)
        units = np.max([sizes[is_wanted], 1e-4 * abs(shares).sum(0), 100 / _SEEN * misfit], axis=0)
        shares = np.where(abs(shares) > _ROUNDING * units, shares, 0.0)
        rows = places[columns[is_wanted]]
        moves[rows[:, None], columns[is_kept]] = -(shares / sizes[is_kept, None] / units).T
        moves[rows, columns[is_wanted]] = 1 / units
    return moves
