"""One large data set, solved on the host from design blocks."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxgamlss._blocks import BlockMatrix, Dense, Part
from jaxgamlss._engine.likelihood import BlockLikelihood, Passes, Rows, RunOfRows, Sums
from jaxgamlss._engine.modes import Host
from jaxgamlss._engine.problem import Data, Spec
from jaxgamlss._engine.runtime.host_kernels import HostKernels
from jaxgamlss._engine.runtime.passes import RowPasses
from jaxgamlss._engine.runtime.progress import Watch
from jaxgamlss._engine.runtime.workers import one_blas_thread
from jaxgamlss._engine.solver import (
    Axes,
    DiagonalPenalty,
    Maximum,
    Setup,
    Solver,
    orthonormalizer,
    set_up,
)
from jaxgamlss.smooths._internal import Penalties

_PILOT_ROWS = 4096
_PILOT_RIDGE = 1e-8  # keeps the pilot's triangle invertible where its columns are dependent
_RANK_TOLERANCE = 1e-13  # of the blocks' inner products, which have about 15 digits
_FEWEST_FOR_THREADS = 400  # coefficients, from which BLAS gains by threads of its own
_SPARSE_SHARE = 0.02  # of a transform's entries, below which a sparse product is quicker
# A subsample's maximum is within a Newton step or two of the whole's if it has this many rows, ...
_SUBSAMPLE_ROWS, _ROWS_FOR_A_COEFFICIENT = 10_000, 100
_ROWS_FOR_ONE_SAMPLED, _MOST_SUBSAMPLE_ROWS = 20, 100_000  # ... and more are cheap up to here


class LargeRows(NamedTuple):
    """In `rows`, a design is only a shape: it has its columns, and no rows."""

    rows: Rows
    designs: dict[int, BlockMatrix]  # of the parameters that have coefficients

    @classmethod
    def of(cls, spec: Spec, data: Data) -> "LargeRows":
        length = np.shape(data.y)[-1]

        def vector(x: Any) -> Any:
            return None if x is None else np.broadcast_to(np.asarray(x, float), (1, length))[0]

        names = [parameter.name for parameter in spec.family.parameters]
        matrices = [data.designs.get(name, np.broadcast_to(1.0, (length, 1))) for name in names]
        rows = Rows(
            vector(data.y),
            vector(data.upper),
            vector(1.0 if data.weights is None else data.weights),
            tuple(np.empty((x.shape[1], 0)) for x in matrices),
            tuple(vector(data.offsets.get(name)) for name in names),
        )
        return cls(rows, {k: BlockMatrix.wrapping(x) for k, x in enumerate(matrices) if x.shape[1]})


def solve_large(
    spec: Spec,
    data: LargeRows,
    penalties: Penalties,
    start: np.ndarray | None,
    threads: int,
    watch: Watch,
) -> tuple[Maximum, Setup, np.ndarray] | None:
    """The maximum, with its setup and transform. None if a design is not finite."""
    rows = data.rows
    kernels = HostKernels(spec.row_model, rows.upper is not None)
    kernels.prepare(third_derivatives=len(penalties.smoothing) > 0)
    with ExitStack() as stack:
        if threads == 1 or rows.size < _FEWEST_FOR_THREADS:
            stack.enter_context(one_blas_thread)
        executor = stack.enter_context(ThreadPoolExecutor(threads)) if threads > 1 else None
        designs = {k: _preconditioned(design) for k, design in data.designs.items()}
        transforms = {k: design.transform for k, design in designs.items()}
        passes_over = partial(RowPasses, executor=executor, check=watch.check)
        subsample = _subsample(LargeRows(rows, designs)) if len(penalties.smoothing) else None
        pilot, passes = subsample and passes_over(*subsample), passes_over(rows, designs)
        del designs  # the passes may hold a sorted copy

        # Axes that suit a subsample suit all rows, unless it leaves a column undetermined.
        axes_from = partial(_axes, rows, transforms, ~penalties.diagonals.any(0))
        axes = axes_from(pilot) if pilot else None
        if axes is None or not all(own.size.all() for own in axes):
            axes, pilot = axes_from(passes), pilot and passes
        if axes is None:
            return None
        setup, transform = set_up(rows, axes, start)
        whole = {k: _quickest(own @ axes[k].transform) for k, own in transforms.items()}
        mode = Host(watch.step)
        likelihood = partial(BlockLikelihood, mode, kernels, rows.slices, whole)
        solver = Solver(spec, likelihood(passes), setup, DiagonalPenalty(mode, penalties))
        return solver.solve(likelihood(pilot) if pilot else None), setup, transform


def _subsample(data: LargeRows) -> LargeRows | None:
    """Some rows at random, weighted to stand for all. None if that would save little."""
    rows, length = data.rows, len(data.rows.y)
    count = max(_SUBSAMPLE_ROWS, _ROWS_FOR_A_COEFFICIENT * rows.size)
    if length < 2 * count:
        return None
    count = max(min(length // _ROWS_FOR_ONE_SAMPLED, _MOST_SUBSAMPLE_ROWS), count)
    chosen = np.unique(np.random.default_rng(0).integers(length, size=count))
    some = jax.tree.map(lambda x: x[chosen], rows._replace(designs=()))
    if not some.weights.any():
        return None
    weights = some.weights * (rows.weights.sum() / some.weights.sum())
    designs = {k: design.take(chosen) for k, design in data.designs.items()}
    return LargeRows(some._replace(designs=rows.designs, weights=weights), designs)


def _preconditioned(design: BlockMatrix) -> BlockMatrix:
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
        triangle = np.linalg.qr(np.vstack([scaled, _PILOT_RIDGE * np.eye(len(sizes))]), mode="r")
        triangle *= sizes
        inverse = solve_triangular(triangle, np.eye(len(sizes)))
        even = values @ inverse[1:]
        even += inverse[0]
        parts.append(Part(Dense(even), start, triangle[:, 1:] @ transform))
    return BlockMatrix.of(parts, *design.shape)


def _axes(
    rows: Rows, transforms: Mapping[int, Any], unpenalized: np.ndarray, passes: Passes
) -> list[Axes] | None:
    """Conditioning as for a dense design, from one pass for the blocks' means and products."""

    def add(run: RunOfRows, sums: Sums) -> None:
        for k, design in run.designs.items():
            weights = np.ascontiguousarray(run.observed.weights)
            design.add_projection(weights, sums[k])
            design.add_cross(weights, design, sums[k, k])

    vectors = {k: own.shape[:1] for k, own in transforms.items()}
    sums = passes(add, vectors | {(k, k): 2 * own for k, own in vectors.items()})
    if not all(np.isfinite(values).all() for values in sums.values()):
        return None
    nobs, nothing = rows.weights.sum(), np.zeros((0, 0))
    axes = [Axes(nothing, nothing, np.zeros(0), np.zeros(0))] * len(rows.slices)
    for k, own in transforms.items():
        free, products = unpenalized[rows.slices[k]], sums[k, k] / nobs
        columns = np.flatnonzero(free)
        transform, inverse = orthonormalizer(_root(products, own[:, columns]), columns, free)
        whole = _quickest(own @ transform)
        mean = np.where(free, whole.T @ sums[k] / nobs, 0.0)
        squares = (whole * (products @ whole)).sum(0)
        axes[k] = Axes(transform, inverse, mean, np.sqrt(squares.clip(0)))
    return axes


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
