"""Conditioning for designs in blocks, X = BT. It works on T, and seldom touches the rows."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxgamlss._blocks import BlockMatrix, Dense, Part
from jaxgamlss._engine.likelihood import Passes, Rows, RunOfRows, Sums
from jaxgamlss._engine.solver.conditioning import Axes, orthonormalizer

_PILOT_ROWS = 4096
_PILOT_SHIFT = 1e-8  # keeps the pilot's triangle invertible where its columns are dependent
_RANK_TOLERANCE = 1e-13  # of the blocks' inner products, which have about 15 digits
_MOST_CANCELLATION = 1e3  # whose square leaves the information ten digits
_SPARSE_SHARE = 0.02  # of a transform's entries, below which a sparse product is quicker


class BlockAxes(NamedTuple):
    """One parameter's conditioned columns, B `whole`."""

    axes: Axes
    whole: Any
    cancelling: np.ndarray  # whether each is a small difference of the blocks' columns


def preconditioned(design: BlockMatrix) -> BlockMatrix:
    """The same matrix, with each dense block nearly orthonormal beside a constant.

    Inner products square the condition number, which a year or a covariate in the millions makes
    too large. A QR factorisation of a few rows is enough to bring it down.
    """
    from scipy.linalg import solve_triangular

    parts = []
    for block, start, transform in design.parts:
        if not isinstance(block, Dense) or block.is_constant:
            parts.append(Part(block, start, transform))
            continue
        values = block.values
        pilot = values[:: max(len(values) // max(_PILOT_ROWS, 4 * block.width), 1)]
        pilot = np.nan_to_num(np.column_stack([np.ones(len(pilot)), pilot]), posinf=0, neginf=0)
        sizes = abs(pilot).max(0)
        sizes[sizes == 0] = 1.0
        scaled = pilot / (sizes * np.sqrt(len(pilot)))
        triangle = np.linalg.qr(np.vstack([scaled, _PILOT_SHIFT * np.eye(len(sizes))]), mode="r")
        triangle *= sizes
        inverse = solve_triangular(triangle, np.eye(len(sizes)))
        even = values @ inverse[1:]
        even += inverse[0]
        parts.append(Part(Dense(even), start, triangle[:, 1:] @ transform))
    return BlockMatrix.of(parts, *design.shape)


def block_axes(
    rows: Rows, designs: Mapping[int, BlockMatrix], unpenalized: np.ndarray, passes: Passes
) -> dict[int, BlockAxes] | None:
    """From one pass for the blocks' means and inner products. None if those are not finite."""

    def add(run: RunOfRows, sums: Sums) -> None:
        weights = np.ascontiguousarray(run.observed.weights)
        for k, design in run.designs.items():
            design.add_projection(weights, sums[k])
            design.add_cross(weights, design, sums[k, k])

    vectors = {k: design.transform.shape[:1] for k, design in designs.items()}
    sums = passes(add, vectors | {(k, k): 2 * own for k, own in vectors.items()})
    if not all(np.isfinite(values).all() for values in sums.values()):
        return None
    nobs, found = rows.weights.sum(), {}
    for k, design in designs.items():
        free, products = unpenalized[rows.slices[k]], sums[k, k] / nobs
        columns = np.flatnonzero(free)
        root = _root(products, design.transform[:, columns])
        transform, inverse = orthonormalizer(root, columns, free)
        whole = _quickest(design.transform @ transform)
        mean = np.where(free, whole.T @ sums[k] / nobs, 0.0)
        size = np.sqrt((whole * (products @ whole)).sum(0).clip(0))
        cancelling = free & ((whole * whole).T @ products.diagonal() > _MOST_CANCELLATION**2)
        found[k] = BlockAxes(Axes(transform, inverse, mean, size), whole, cancelling)
    return found


def without_cancellation(design: BlockMatrix, own: BlockAxes) -> tuple[BlockMatrix, Any]:
    """The conditioned design with its transform, where cancelling columns are a block of their own.

    Computed row by row they lose a few digits, and as differences of sums twice as many.
    """
    from scipy.sparse import csr_array, eye_array

    conditioned = BlockMatrix(design.blocks, csr_array(own.whole), len(design))
    if own.cancelling.any():
        values = Dense(np.asarray(conditioned[:, own.cancelling]))
        places = eye_array(len(own.cancelling), format="csr")[own.cancelling]
        parts = [*(conditioned * ~own.cancelling).parts, Part(values, 0, places)]
        conditioned = BlockMatrix.of(parts, *design.shape)
    return conditioned, _quickest(conditioned.transform.toarray())


def _root(products: np.ndarray, transform: Any) -> np.ndarray:
    """A small matrix with the inner products of BT, from those of B.

    Only B's products are factored. Those of BT would lose the digits that tell aliased columns.
    """
    used = np.flatnonzero(abs(transform).sum(1) * products.diagonal())
    sizes = np.sqrt(products.diagonal()[used])
    values, vectors = np.linalg.eigh(products[np.ix_(used, used)] / np.outer(sizes, sizes))
    lengths = np.sqrt(np.where(values > _RANK_TOLERANCE * values.max(initial=0), values, 0.0))
    root = (vectors * lengths).T * sizes @ transform[used]
    return np.vstack([root, np.zeros((max(root.shape[1] - len(root), 0), root.shape[1]))])


def _quickest(transform: np.ndarray) -> Any:
    from scipy.sparse import csr_array

    is_sparse = np.count_nonzero(transform) < _SPARSE_SHARE * transform.size
    return csr_array(transform) if is_sparse else transform
