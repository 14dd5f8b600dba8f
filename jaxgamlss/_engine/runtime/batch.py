"""Fitting any number of data sets from NumPy arrays. A single fit is a batch of one.

The way to run is chosen from the call's sizes and device alone, never from what has been compiled
before, so that the same call gives the same numbers.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from jaxgamlss._blocks import is_large
from jaxgamlss._engine.grouping import Grouping
from jaxgamlss._engine.problem import Data, Estimates, Source, Spec
from jaxgamlss._engine.runtime import chunks, levels, slabs
from jaxgamlss._engine.runtime.large import LargeRows
from jaxgamlss._engine.runtime.progress import Watch, progress_bar
from jaxgamlss._engine.runtime.tasks import Job, fill, unfitted
from jaxgamlss._engine.runtime.workers import (
    check_remote_device,
    completed,
    resolve_devices,
    worker_count,
)
from jaxgamlss._errors import InputError
from jaxgamlss._machine import memory
from jaxgamlss.smooths._internal import Penalties

# The host takes 3 to 40 ms for a small fit, and tracing and compiling the solver about 2 s.
_MOST_ON_HOST = 50
_STACKS_IN_A_SLAB = 8
_SLACK_WHEN_TRACED = 8  # once a program is compiled, it pays for data sets this much larger
_MOST_TRACED_CORE = 200  # effects, beyond which dense algebra leaves a program nothing to gain
_ROWS_AT_A_TIME = 2**18


def fit_many(
    spec: Spec,
    data: Data | Source,
    penalties: Penalties,
    *,
    start: np.ndarray | None = None,
    device: Any = None,
    client: Any = None,
    progress: bool | Callable[[int], object] | None = None,
    watch: Watch | None = None,
) -> Estimates:
    """Estimates with a leading axis of data sets. One that cannot be fitted gets a status.

    `start` holds coefficients to try first. `progress` is whether to show a bar, by default
    only for a long batch, or a function that is told of each number of finished fits.
    """
    spec = spec.with_entry()
    sizes = data.sizes if isinstance(data, Source) else slabs.sizes_of(data)
    count, size = len(sizes), penalties.diagonals.shape[1]
    if (needed := 16 * count * size**2) > memory():
        raise InputError(
            f"The covariance matrices of {count:,} fits of {size:,} coefficients take "
            f"{needed / 1e9:,.0f} GB, and this machine has {memory() / 1e9:,.0f} GB. "
            "Fit fewer data sets at a time, or use fewer columns."
        )
    if client is not None:
        check_remote_device(device)
    workers, devices = worker_count(client), [] if client else resolve_devices(device)
    layout = chunks.layout_for(devices[0].platform if devices else "cpu")
    is_many = count > _MOST_ON_HOST
    traced = is_many or (device is not None and (layout.in_lockstep or len(devices) > 1))
    large = is_large(sizes // (_SLACK_WHEN_TRACED if is_many else 1), size)
    large &= not (traced and layout.in_lockstep)

    if spec.random:
        spec, traced = _with_grouping(spec, data, sizes, size, traced and not large.any())

    small = np.flatnonzero(~large)
    groups = [*np.flatnonzero(large)[:, None]]
    if spec.random and not traced:  # each has a layout of its own
        groups += [*small[:, None]]
    else:
        groups += (small[x] for x in _slabs(sizes[small], max(size, 1), traced, layout, workers))
    threads = 1 if client else max(workers // max(len(groups), 1), 1)
    if client is None and not (traced or large.any()):
        workers = 0  # small fits on the host are mostly Python, which threads cannot share
    job = Job(spec, penalties, start, devices or device, traced, threads, watch or Watch())

    def load(sets: np.ndarray) -> Any:
        if large[sets[0]] and not spec.random:
            return LargeRows.of(spec, slabs.one_set(data, sets[0]))
        return slabs.gather(spec, data, sets)

    results = unfitted(count, size, len(penalties.smoothing))
    try:
        with progress_bar(count, progress) as advance:
            for index, found in completed(job, map(load, groups), workers, client):
                fill(results, groups[index], found)
                advance(len(groups[index]))
    finally:
        job.watch.is_stopped = True
    return results


def _with_grouping(
    spec: Spec, data: Data | Source, sizes: np.ndarray, size: int, traced: bool
) -> tuple[Spec, bool]:
    """With a layout that holds the effects of every data set, if they are to share a program."""
    if not traced:
        return spec, False
    parts = slabs.partition(sizes, _ROWS_AT_A_TIME // max(size // 8, 1), len(sizes))
    codes = (own for sets in parts for own in levels.codes_of(slabs.gather(spec, data, sets)))
    grouping = Grouping.of(spec.random, codes)
    with suppress(InputError):  # together they may couple more effects than any does alone
        if grouping.elimination.core <= _MOST_TRACED_CORE:
            return replace(spec, grouping=grouping), True
    return spec, False


def _slabs(
    sizes: np.ndarray, size: int, traced: bool, layout: chunks.Layout, workers: int
) -> list[np.ndarray]:
    layout = layout if traced else chunks.CPU
    most_rows = _STACKS_IN_A_SLAB * min(layout.stack_rows, layout.stack_numbers // (8 * size))
    most_sets = min(-(-len(sizes) // (4 * workers)), layout.stack_numbers // size**2)
    return list(slabs.partition(sizes, most_rows, len(sizes) if layout.in_lockstep else most_sets))
