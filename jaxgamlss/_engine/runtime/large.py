"""One large data set, solved on the host from design blocks."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxgamlss._blocks import BlockMatrix
from jaxgamlss._engine.likelihood import BlockLikelihood, Rows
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
    block_axes,
    preconditioned,
    set_up,
    without_cancellation,
)
from jaxgamlss.smooths._internal import Penalties

_FEWEST_FOR_THREADS = 400  # coefficients, from which BLAS gains by threads of its own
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

        def passes_over(designs: dict[int, BlockMatrix]) -> tuple[RowPasses, RowPasses | None]:
            """Over all the rows and, to find the smoothness, over a subsample."""
            whole = LargeRows(rows, designs)
            some = _subsample(whole) if len(penalties.smoothing) else None
            passes = partial(RowPasses, executor=executor, check=watch.check)
            return passes(*whole), None if some is None else passes(*some)

        designs = {k: preconditioned(design) for k, design in data.designs.items()}
        passes, pilot = passes_over(designs)
        # Axes that suit a subsample suit all rows, unless it leaves a column undetermined.
        axes_from = partial(block_axes, rows, designs, ~penalties.diagonals.any(0))
        found = None if pilot is None else axes_from(pilot)
        if found is None or not all(own.axes.size.all() for own in found.values()):
            found = axes_from(passes)
        if found is None:
            return None
        transforms = {k: own.whole for k, own in found.items()}
        if any(own.cancelling.any() for own in found.values()):
            for k, own in found.items():
                designs[k], transforms[k] = without_cancellation(designs[k], own)
            passes, pilot = passes_over(designs)

        none = Axes(np.zeros((0, 0)), np.zeros((0, 0)), np.zeros(0), np.zeros(0))
        axes = [found[k].axes if k in found else none for k in range(len(rows.designs))]
        setup, transform = set_up(rows, axes, start)
        setup = setup.with_shapes(penalties.shapes, transform)
        mode = Host(watch.step)
        likelihood = partial(BlockLikelihood, mode, kernels, rows.slices, transforms)
        solver = Solver(spec, likelihood(passes), setup, DiagonalPenalty(mode, penalties))
        return solver.solve(None if pilot is None else likelihood(pilot)), setup, transform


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
