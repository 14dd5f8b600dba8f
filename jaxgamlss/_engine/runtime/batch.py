"""Fitting any number of data sets from NumPy arrays. A single fit is a batch of one."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from jaxgamlss._engine.likelihood import Rows, censoring
from jaxgamlss._engine.problem import Data, Estimates, Source, Spec
from jaxgamlss._engine.runtime import chunks, slabs
from jaxgamlss._engine.runtime.workers import (
    completed,
    one_blas_thread,
    progress_bar,
    resolve_devices,
    worker_count,
)
from jaxgamlss._engine.solver import conclude, condition, screen
from jaxgamlss._engine.status import Status
from jaxgamlss._errors import InputError
from jaxgamlss._machine import memory
from jaxgamlss.smooths._internal import Penalties

_CHUNKS_IN_A_SLAB = 8


def fit_many(
    spec: Spec,
    data: Data | Source,
    penalties: Penalties,
    *,
    start: np.ndarray | None = None,
    device: Any = None,
    client: Any = None,
    progress: bool | Callable[[int], object] | None = None,
) -> Estimates:
    """Estimates with a leading axis of data sets. One that cannot be fitted gets a status.

    `start` holds coefficients to try first. `progress` is whether to show a bar, by default
    only for a long batch, or a function that is told of each number of finished fits.
    """
    sizes = data.sizes if isinstance(data, Source) else slabs.sizes_of(data)
    count, size = len(sizes), penalties.diagonals.shape[1]
    if (needed := 16 * count * size**2) > memory():
        raise InputError(
            f"The covariance matrices of {count:,} fits of {size:,} coefficients take "
            f"{needed / 1e9:,.0f} GB, and this machine has {memory() / 1e9:,.0f} GB. "
            "Fit fewer data sets at a time, or use fewer columns."
        )
    results = unfitted(count, size, len(penalties.smoothing))
    size = max(size, 1)
    layout = chunks.layout_for("cpu" if client else resolve_devices(device)[0].platform)
    workers = worker_count(client)
    most_rows = _CHUNKS_IN_A_SLAB * min(layout.chunk_rows, layout.chunk_numbers // (8 * size))
    most_sets = min(-(-count // (4 * workers)), layout.chunk_numbers // size**2)
    groups = list(slabs.partition(sizes, most_rows, count if layout.in_lockstep else most_sets))
    task = partial(fit_slab, spec, penalties=penalties, start=start, device=device)
    inputs = (slabs.gather(spec, data, group) for group in groups)
    with progress_bar(count, progress) as advance:
        for index, estimates in completed(task, inputs, min(workers, len(groups)), client):
            fill(results, groups[index], estimates)
            advance(len(groups[index]))
    return results


def fit_slab(
    spec: Spec, rows: Rows, penalties: Penalties, start: np.ndarray | None, device: Any
) -> Estimates:
    if not rows.size:
        return _without_coefficients(spec, rows, device)
    if rows.upper is not None:
        plain = np.logical_or.reduce(censoring(spec.family.support, rows.y, rows.upper))
        spec = replace(spec, has_intervals=not plain[rows.weights > 0].all())
    unpenalized = ~penalties.diagonals.any(0)
    results = unfitted(len(rows.y), rows.size, len(penalties.smoothing))
    with one_blas_thread, np.errstate(all="ignore"):  # bad values become statuses
        results.status[:] = screen(spec, rows, unpenalized)
        results.nobs[:] = rows.weights.sum(1)
        sound = results.status == Status.CONVERGED
        if not sound.any():
            return results
        rows = slabs.merge_equal_rows(slabs.keep_sets(rows, sound))
        rows, setups, transforms = condition(rows, unpenalized, start)
        devices = resolve_devices(device)[: len(rows.y)]
        maxima = chunks.run(spec, rows, setups, penalties, devices)
        penalty = (maxima.smoothing @ penalties.diagonals)[..., None] * np.eye(rows.size)
        fill(results, sound, conclude(maxima, setups, transforms, penalty))
    never_started = results.status == Status.NO_FINITE_START
    for field in (results.coef, results.cov, results.information, results.llf, results.edf):
        field[never_started] = np.nan
    results.unbounded[never_started] = False
    return results


def _without_coefficients(spec: Spec, rows: Rows, device: Any) -> Estimates:
    """A model of offsets alone, fitted with one column of zeros, which is dropped as aliased."""
    padded = rows._replace(designs=(np.zeros_like(rows.y)[:, None], *rows.designs[1:]))
    found = fit_slab(
        spec, padded, Penalties(np.zeros((0, 1)), np.zeros(0), np.zeros(0)), None, device
    )
    empty = unfitted(len(rows.y), 0, 0)
    return empty._replace(llf=found.llf, nobs=found.nobs, status=found.status)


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
        status=np.full(count, Status.NO_ROWS, np.int32),
        iterations=np.zeros(count, np.int32),
    )


def fill(results: Estimates, sets: np.ndarray | slice, part: Estimates) -> None:
    for field, values in zip(results, part, strict=True):
        field[sets] = values
