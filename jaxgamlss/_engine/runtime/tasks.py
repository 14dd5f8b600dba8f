"""A worker's task, a slab or one large data set: screen, condition, solve, conclude."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np

from jaxgamlss._engine.likelihood import Rows, censoring, owned_by
from jaxgamlss._engine.modes import Host
from jaxgamlss._engine.problem import Estimates, Spec
from jaxgamlss._engine.runtime import chunks, levels, slabs
from jaxgamlss._engine.runtime.host_kernels import HostKernels
from jaxgamlss._engine.runtime.large import LargeRows, solve_large
from jaxgamlss._engine.runtime.progress import Watch
from jaxgamlss._engine.runtime.workers import one_blas_thread, resolve_devices
from jaxgamlss._engine.solver import (
    DiagonalPenalty,
    Maximum,
    Setup,
    Solver,
    conclude,
    condition,
    screen,
)
from jaxgamlss._engine.status import Status
from jaxgamlss.smooths._internal import Penalties

# On a smaller dense core, threads of BLAS gain little, and lose tenfold if the machine is busy.
_CORE_FOR_THREADS = 2500


@dataclass(frozen=True)
class Job:
    """All that the tasks of one call share."""

    spec: Spec
    penalties: Penalties
    start: np.ndarray | None
    device: Any
    traced: bool  # whether slabs are, or run on the host
    threads: int  # for one large data set
    watch: Watch

    def __call__(self, rows: Rows | LargeRows) -> Estimates:
        with np.errstate(all="ignore"):  # bad values become statuses
            results = self._large(rows) if isinstance(rows, LargeRows) else self._slab(rows)
        never_started = results.status == Status.NO_FINITE_START
        for field in (results.coef, results.cov, results.information, results.llf, results.edf):
            field[never_started] = np.nan
        results.marginal[never_started], results.effects[never_started] = np.nan, None
        results.unbounded[never_started] = results.pinned[never_started] = False
        return results

    def _slab(self, rows: Rows) -> Estimates:
        if not rows.size:
            return self._without_coefficients(rows)
        results = self._screened(rows)
        sound = results.status == Status.CONVERGED
        if not sound.any():
            return results
        rows = slabs.merge_equal_rows(slabs.keep_sets(rows, sound))
        spec, codes = self._spec_for(rows), None
        if spec.random:
            spec, rows, codes = levels.numbered(spec, rows)
        is_wide = spec.grouping is not None and spec.grouping.elimination.core >= _CORE_FOR_THREADS
        with nullcontext() if is_wide and self.threads > 1 else one_blas_thread:
            rows, setups, transforms = condition(rows, self._unpenalized, self.start)
            setups = setups._replace(gaps=codes and levels.gaps(spec, codes))
            setups = setups.with_shapes(self.penalties.shapes, transforms)
            if self.traced:
                devices = resolve_devices(self.device)[: len(rows.y)]
                maxima = chunks.solve_traced(spec, rows, setups, self.penalties, devices)
            else:
                maxima = self._solve_on_host(spec, rows, setups)
            fill(results, sound, self._concluded(rows, maxima, setups, transforms))
            if codes:
                results.effects[sound] = levels.effects(spec, codes, maxima, setups, transforms)
        return results

    def _large(self, data: LargeRows) -> Estimates:
        without_designs = data.rows._replace(designs=(None,) * len(data.rows.designs))
        results = self._screened(jax.tree.map(lambda x: x[None], without_designs))
        if results.status[0] == Status.CONVERGED:
            options = self.penalties, self.start, self.threads, self.watch
            if (found := solve_large(self._spec_for(data.rows), data, *options)) is None:
                results.status[0] = Status.INVALID_DATA
            else:
                fill(results, slice(1), self._concluded(data.rows, *found))
        return results

    def _solve_on_host(self, spec: Spec, rows: Rows, setups: Setup) -> Maximum:
        mode, found = Host(self.watch.step), []
        penalty = DiagonalPenalty(mode, self.penalties)
        with ThreadPoolExecutor(self.threads) if spec.random else nullcontext() as executor:
            kernels = HostKernels(spec.row_model, rows.upper is not None, executor)
            kernels.prepare(third_derivatives=bool(len(self.penalties.smoothing) or spec.random))
            for index, length in enumerate(slabs.lengths_of(rows)):
                own = jax.tree.map(lambda x: x[index, ..., :length], rows)  # noqa: B023
                setup = jax.tree.map(lambda x: x[index], setups)  # noqa: B023
                likelihood = levels.likelihood_of(spec, mode, kernels, own, setup)
                found.append(Solver(spec, likelihood, setup, penalty).solve())
        return jax.tree.map(lambda *x: np.stack(x), *found)

    def _screened(self, rows: Rows) -> Estimates:
        results = unfitted(len(rows.y), *self.penalties.diagonals.shape[::-1])
        results.status[:] = screen(self.spec, rows, self._unpenalized)
        results.nobs[:] = rows.weights.sum(1)
        return results

    def _concluded(
        self, rows: Rows, maxima: Maximum, setups: Setup, transforms: np.ndarray
    ) -> Estimates:
        dispersion = owned_by(self.spec.dispersion, rows.slices)
        penalty = self.penalties.matrix(maxima.selection.smoothing)
        return conclude(maxima, setups, transforms, penalty, dispersion)

    def _spec_for(self, rows: Rows) -> Spec:
        if rows.upper is None:
            return self.spec
        plain = np.logical_or.reduce(censoring(self.spec.family.support, rows.y, rows.upper))
        return replace(self.spec, has_intervals=not plain[rows.weights > 0].all())

    def _without_coefficients(self, rows: Rows) -> Estimates:
        """A model of offsets alone gets one column of zeros, which is dropped as aliased."""
        padded = rows._replace(designs=(np.zeros_like(rows.y)[:, None], *rows.designs[1:]))
        spec = replace(self.spec, estimated=tuple(sorted({0, *self.spec.estimated})))
        penalties = Penalties(np.zeros((0, 1)), np.zeros(0), np.zeros(0))
        found = replace(self, spec=spec, penalties=penalties, start=None)(padded)
        kept = ("llf", "criterion", "marginal", "nobs", "status")
        empty = unfitted(len(rows.y), 0, 0)._replace(
            **{name: getattr(found, name) for name in kept}
        )
        empty.effects[:] = [
            own and replace(own, follows=own.follows[:0], drift=own.drift[:, :0])
            for own in found.effects
        ]
        return empty

    @property
    def _unpenalized(self) -> np.ndarray:
        return ~self.penalties.diagonals.any(0)


def unfitted(count: int, size: int, penalties: int) -> Estimates:
    """The estimates of data sets that have no fit."""

    def unknown(*shape: int) -> np.ndarray:
        return np.full((count, *shape), np.nan)

    return Estimates(
        coef=unknown(size),
        cov=unknown(size, size),
        information=unknown(size, size),
        llf=unknown(),
        edf=unknown(size),
        nobs=np.zeros(count),
        smoothing=unknown(penalties),
        aliased=np.zeros((count, size), bool),
        unbounded=np.zeros((count, size), bool),
        pinned=np.zeros((count, size), bool),
        status=np.full(count, Status.NO_ROWS, np.int32),
        iterations=np.zeros(count, np.int32),
        criterion=unknown(),
        floored=np.zeros(count, bool),
        smoothing_information=unknown(penalties, penalties),
        drift=unknown(penalties, size),
        marginal=unknown(),
        effects=np.full(count, None),
    )


def fill(results: Estimates, sets: np.ndarray | slice, part: Estimates) -> None:
    for field, values in zip(results, part, strict=True):
        field[sets] = values
