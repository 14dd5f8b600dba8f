"""The blocks' columns B on a run of rows, and the four products that a fit needs of them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxgamlss._blocks.kinds import Block, Indexed, Spline

_MOST_EXPANDED = 12  # columns of an indexed block, up to which BLAS is quicker than scattering
_FEWEST_FOR_SYMMETRY = 16  # columns, from which half the products are worth a square root


def stays_indexed(block: Block) -> bool:
    return isinstance(block, Indexed) and block.width > _MOST_EXPANDED


class Run(NamedTuple):
    """B is `dense @ mixing`, and then the indexed blocks."""

    dense: np.ndarray
    mixing: np.ndarray | None  # None for the identity
    indexed: tuple[tuple[slice, Indexed], ...]  # with their columns

    @classmethod
    def of(cls, blocks: Sequence[Block], rows: int, local: int | None = None) -> "Run":
        """Blocks that stay indexed come last. The rows share a cell of the block `local`."""
        parts, indexed, mixing, start = [np.empty((rows, 0))], [], None, 0
        for position, block in enumerate(blocks):
            if isinstance(block, Indexed) and stays_indexed(block):
                indexed.append((slice(start, start + block.width), block))
            elif isinstance(block, Spline) and position == local:
                monomials, own = block.in_one_cell()
                after = sum(x.width for x in blocks[position + 1 :] if not stays_indexed(x))
                mixing = _between_identities(start, own, after)
                parts.append(monomials)
            else:
                parts.append(block.expanded())
            start += block.width
        dense = np.empty((rows, sum(part.shape[1] for part in parts)))
        return cls(np.concatenate(parts, axis=1, out=dense), mixing, tuple(indexed))

    @property
    def head(self) -> slice:
        """The columns that are not indexed."""
        return slice(0, (self.dense if self.mixing is None else self.mixing).shape[1])

    def times(self, coef: np.ndarray) -> np.ndarray:
        """Bβ, for a vector or a matrix β."""
        result = self.dense @ self._to_local(coef[self.head])
        for own, block in self.indexed:
            result += block.scaled(coef[own].take(block.codes, axis=0).T).T
        return result

    def add_projection(self, values: np.ndarray, out: np.ndarray) -> None:
        """Add Bᵀv."""
        out[self.head] += self._from_local(values @ self.dense)
        for own, block in self.indexed:
            out[own] += np.bincount(block.codes, block.scaled(values), block.width)

    def add_cross(self, weights: np.ndarray, other: "Run", out: np.ndarray) -> None:
        """Add Bᵀ diag(w) Z to a contiguous matrix."""
        inner = self._dense_cross(weights, other)
        out[self.head, other.head] += self._from_local(other._from_local(inner.T).T)
        for own, block in self.indexed:
            sums = other._sums_by(block, weights)
            out[own, other.head] += sums.T
            if other is self:
                out[self.head, own] += sums
            cells = (own.start + block.codes.astype(np.intp)) * out.shape[1]
            for theirs, second in other.indexed:
                products = second.scaled(block.scaled(weights))
                np.add.at(out.reshape(-1), cells + theirs.start + second.codes, products)
        for theirs, second in () if other is self else other.indexed:
            out[self.head, theirs] += self._sums_by(second, weights)

    def forms(self, matrix: np.ndarray, other: "Run") -> np.ndarray:
        """The diagonal of B M Zᵀ."""
        left = self.times(other._to_local(matrix[:, other.head].T).T)
        result = np.einsum("nq,nq->n", left, other.dense)
        for theirs, second in other.indexed:
            facing = self._to_local(matrix[self.head, theirs]).T.copy().take(second.codes, axis=0)
            total = np.einsum("nq,nq->n", self.dense, facing)
            for own, block in self.indexed:
                total += block.scaled(matrix[own, theirs][block.codes, second.codes])
            result += second.scaled(total)
        return result

    def _dense_cross(self, weights: np.ndarray, other: "Run") -> np.ndarray:
        x, z = self.dense, other.dense
        if other is self and x.shape[1] >= _FEWEST_FOR_SYMMETRY and weights.min() >= 0:
            root = x * np.sqrt(weights)[:, None]
            return root.T @ root
        if x.shape[1] <= z.shape[1]:
            return (x * weights[:, None]).T @ z
        return x.T @ (z * weights[:, None])

    def _sums_by(self, block: Indexed, weights: np.ndarray) -> np.ndarray:
        """The weighted products of the columns that are not indexed with those of `block`."""
        from scipy.sparse import csc_array

        starts = np.arange(len(weights) + 1, dtype=np.int32)
        entries = block.scaled(weights), block.codes.astype(np.int32), starts
        return self._from_local((csc_array(entries, (block.width, len(weights))) @ self.dense).T)

    def _to_local(self, coef: Any) -> np.ndarray:
        return coef if self.mixing is None else self.mixing @ coef

    def _from_local(self, sums: np.ndarray) -> np.ndarray:
        return sums if self.mixing is None else self.mixing.T @ sums


def _between_identities(before: int, matrix: np.ndarray, after: int) -> np.ndarray:
    rows, columns = matrix.shape
    whole = np.eye(before + rows + after, before + columns + after)
    whole[before:] = 0
    whole[before : before + rows, before : before + columns] = matrix
    whole[before + rows :, before + columns :] = np.eye(after)
    return whole
