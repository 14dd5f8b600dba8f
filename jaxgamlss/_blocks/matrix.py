"""A design matrix X = BT, where B is some blocks side by side and T is small.

Contrasts, constraints and rotations live in T, so that no row is ever multiplied by them.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from jaxgamlss._blocks.kinds import Block, Dense, Selection
from jaxgamlss._blocks.runs import Run, stays_indexed

_LARGE = 2**18  # entries: twice what a core's own cache holds
_RUN_ENTRIES = 2**18


def is_large(rows: Any, columns: int) -> Any:
    """Whether a design is better held in blocks than as one matrix. `rows` may be an array."""
    return rows * columns > _LARGE


class Part(NamedTuple):
    """A block, and what it adds to the design's columns from `start` on."""

    block: Block
    start: int
    transform: Any = None  # (the block's width, columns), dense or sparse; None for the identity


@dataclass(frozen=True, eq=False)
class BlockMatrix:
    """Like an array, it has a `shape`, `@`, `[rows]` and `[:, columns]`, and `*` by a row."""

    blocks: tuple[Block, ...]
    transform: Any  # a sparse matrix
    rows: int

    @classmethod
    def of(cls, parts: Sequence[Part], rows: int, columns: int) -> "BlockMatrix":
        from scipy.sparse import coo_array, csr_array, eye_array, vstack

        ordered = sorted(parts, key=lambda part: stays_indexed(part.block))
        transforms = [csr_array((0, columns))]
        for block, start, transform in ordered:
            own = coo_array(eye_array(block.width) if transform is None else transform)
            entries = own.data, (own.row, own.col + start)
            transforms.append(csr_array(entries, (block.width, columns), float))
        return cls(tuple(part.block for part in ordered), vstack(transforms, "csr"), rows)

    @classmethod
    def wrapping(cls, matrix: "Matrix") -> "BlockMatrix":
        if isinstance(matrix, BlockMatrix):
            return matrix
        return cls.of([Part(Dense(matrix), 0)], *matrix.shape)

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.transform.shape[1]

    @property
    def parts(self) -> Iterator[Part]:
        start = 0
        for block in self.blocks:
            yield Part(block, 0, self.transform[start : (start := start + block.width)])

    @property
    def run_width(self) -> int:
        """How many dense columns a run has, at most."""
        return sum(block.width for block in self.blocks if not stays_indexed(block))

    def run(self, rows: slice, local: int | None = None) -> Run:
        count = len(range(self.rows)[rows])
        return Run.of([block.take(rows) for block in self.blocks], count, local)

    def combined(self, matrix: Any) -> "BlockMatrix":
        """`self @ matrix`, for a sparse matrix, without the blocks that no longer count."""
        parts = (part._replace(transform=part.transform @ matrix) for part in self.parts)
        used = [part for part in parts if part.transform.count_nonzero()]
        return BlockMatrix.of(used, self.rows, matrix.shape[1])

    def take(self, rows: Selection) -> "BlockMatrix":
        count = len(range(self.rows)[rows] if isinstance(rows, slice) else rows)
        return replace(self, blocks=tuple(block.take(rows) for block in self.blocks), rows=count)

    def __len__(self) -> int:
        return self.rows

    def __getitem__(self, key: Any) -> "BlockMatrix":
        from scipy.sparse import eye_array

        if not isinstance(key, tuple):
            return self.take(key)
        columns = np.arange(self.shape[1])[key[1]]
        return self.take(key[0]).combined(eye_array(self.shape[1], format="csc")[:, columns])

    def __mul__(self, factors: np.ndarray) -> "BlockMatrix":
        from scipy.sparse import diags_array

        return self.combined(diags_array(np.asarray(factors, float)))

    def __matmul__(self, coef: np.ndarray) -> np.ndarray:
        own = self.transform @ coef
        width = self.run_width + own.size // max(len(own), 1)
        return _by_runs(lambda rows: self.run(rows).times(own), self.rows, width, coef.shape[1:])

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        transform = self.transform.toarray()
        return _by_runs(lambda rows: self.run(rows).times(transform), *self.shape, self.shape[1:])


Matrix = np.ndarray | BlockMatrix


def quadratic_forms(x: Matrix, matrix: np.ndarray, z: Matrix) -> np.ndarray:
    """The diagonal of X M Zᵀ."""
    if isinstance(x, np.ndarray) and isinstance(z, np.ndarray):
        return np.einsum("ij,ij->i", x @ matrix, z)
    left, right = BlockMatrix.wrapping(x), BlockMatrix.wrapping(z)
    inner = left.transform @ matrix @ right.transform.T

    def of_run(rows: slice) -> np.ndarray:
        run = left.run(rows)
        return run.forms(inner, run if z is x else right.run(rows))

    return _by_runs(of_run, len(x), left.run_width + right.run_width, ())


def widened(x: Matrix, places: np.ndarray) -> Matrix:
    """With columns of zeros wherever `places` is false, and those of `x` in the others."""
    from scipy.sparse import eye_array

    if isinstance(x, BlockMatrix) or is_large(len(x), len(places)):
        return BlockMatrix.wrapping(x).combined(eye_array(len(places), format="csr")[places])
    whole = np.zeros((len(x), len(places)))
    whole[:, places] = x
    return whole


def dense_runs(*matrices: Matrix) -> Iterator[tuple[slice, list[np.ndarray]]]:
    """Some rows at a time, with those rows of each matrix expanded."""
    step = _run_length(sum(x.shape[1] for x in matrices))
    for start in range(0, len(matrices[0]), step):
        rows = slice(start, start + step)
        yield rows, [np.asarray(x[rows]) for x in matrices]


def _run_length(width: int) -> int:
    return max(_RUN_ENTRIES // max(width, 1), 256)


def _by_runs(
    of_run: Callable[[slice], np.ndarray], rows: int, width: int, shape: tuple[int, ...]
) -> np.ndarray:
    result, step = np.empty((rows, *shape)), _run_length(width)
    for start in range(0, rows, step):
        result[start : start + step] = of_run(slice(start, start + step))
    return result
