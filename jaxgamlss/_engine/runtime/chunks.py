"""Packing a slab into stacks of a few fixed shapes, so that few programs are ever compiled."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxgamlss._engine.likelihood import Rows
from jaxgamlss._engine.problem import Spec
from jaxgamlss._engine.runtime.programs import solve_stacks
from jaxgamlss._engine.runtime.slabs import lengths_of
from jaxgamlss._engine.runtime.traced import Stack
from jaxgamlss._engine.runtime.workers import aligned_zeros
from jaxgamlss._engine.solver import Maximum, Setup
from jaxgamlss.smooths._internal import Penalties

_SHORT_RUN, _LONG_RUN = 32, 512
_MOST_SHORT_RUNS = 8


class Layout(NamedTuple):
    """How a device likes its work."""

    in_lockstep: bool  # many data sets at once under `vmap`, or one after another
    stack_rows: int
    stack_numbers: int  # a bound on a stack's designs, and on its Hessians


CPU = Layout(False, 2**14, 2**21)
ACCELERATOR = Layout(True, 2**22, 2**26)


def layout_for(platform: str) -> Layout:
    return CPU if platform == "cpu" else ACCELERATOR


def solve_traced(
    spec: Spec, rows: Rows, setups: Setup, penalties: Penalties, devices: Sequence[Any]
) -> Maximum:
    """Solve a conditioned slab."""
    layout = layout_for(devices[0].platform)
    (sets, length), size = rows.y.shape, rows.size
    lengths = lengths_of(rows)
    if layout.in_lockstep:  # a data set is one run
        run = _power_of_two(max(length, _SHORT_RUN))
    elif spec.grouping is not None:  # likewise, as any row may meet any other
        step = max(_power_of_two(length) // 8, _SHORT_RUN)
        run = -(-length // step) * step
    else:
        run = _SHORT_RUN if lengths.mean() <= _MOST_SHORT_RUNS * _SHORT_RUN else _LONG_RUN
    stride = -(-length // run)  # runs for each data set
    held = run if spec.grouping is None else max(run, spec.grouping.size)
    most = min(layout.stack_rows // run, layout.stack_numbers // (size * max(size, held)))
    slots = 2 ** max(most.bit_length() - 1, 0)
    if layout.in_lockstep:  # there the number of lanes follows from that of the slots
        slots = min(slots, _power_of_two(-(-sets // len(devices))))
    capacity = max(slots, _power_of_two(stride))
    per_stack = min(slots, capacity // stride, -(-sets // len(devices)))

    first = stride * (np.arange(sets) % per_stack)
    spans = np.stack([first, first + -(-lengths // run)], axis=1).astype(np.int32)
    own = jax.tree.map(lambda x: np.tile(x, (len(devices), slots, *(1,) * x.ndim)), penalties)
    found = []
    for begin in range(0, sets, per_stack * len(devices)):
        starts = np.minimum(begin + per_stack * np.arange(len(devices) + 1), sets)
        parts = [slice(a, b) for a, b in pairwise(starts)]
        counts = np.diff(starts).astype(np.int32)
        stacks = Stack(
            jax.tree.map(partial(_as_runs, parts, capacity, run), rows),
            None if layout.in_lockstep else _as_slots(parts, slots, spans),
            jax.tree.map(partial(_as_slots, parts, slots), setups),
            own,
            counts,
        )
        real = np.arange(slots) < counts[:, None]
        found.append(jax.tree.map(itemgetter(real), solve_stacks(spec, tuple(devices), stacks)))
    return jax.tree.map(lambda *x: np.concatenate(x), *found)


def _power_of_two(least: int) -> int:
    return 2 ** (least - 1).bit_length()


def _as_slots(parts: list[slice], slots: int, x: np.ndarray) -> np.ndarray:
    stack = np.zeros((len(parts), slots, *x.shape[1:]), x.dtype)
    for target, part in zip(stack, parts, strict=True):
        target[: len(x[part])] = x[part]
    return stack


def _as_runs(parts: list[slice], capacity: int, run: int, x: np.ndarray) -> np.ndarray:
    """From (data sets, ..., rows) to (devices, runs, ..., rows of a run)."""
    *inner, length = x.shape[1:]
    whole, rest = divmod(length, run)
    stride = whole + (rest > 0)
    stack = aligned_zeros((len(parts), capacity, *inner, run), x.dtype)
    for target, part in zip(stack, parts, strict=True):
        source = x[part]
        sets = len(source)
        view = np.moveaxis(target[: sets * stride].reshape(sets, stride, *inner, run), 1, -2)
        view[..., :whole, :] = source[..., : whole * run].reshape(sets, *inner, whole, run)
        if rest:
            view[..., whole, :rest] = source[..., whole * run :]
    return stack
