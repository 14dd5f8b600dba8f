"""Packing a slab into chunks of a few fixed shapes, so that few programs are ever compiled."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxgamlss._engine.likelihood import Rows
from jaxgamlss._engine.problem import Spec
from jaxgamlss._engine.runtime.compiled import Chunk, solve_stack
from jaxgamlss._engine.solver import Maximum, Setup
from jaxgamlss.smooths._internal import Penalties


class Layout(NamedTuple):
    """How a backend likes its work."""

    in_lockstep: bool  # all data sets at once under `vmap`, or one after another
    block_sizes: tuple[int, ...]
    chunk_rows: int
    chunk_numbers: int  # a bound on a chunk's designs, and on its Hessians

    def block_size(self, rows: float) -> int:
        """The smallest that needs at most four blocks."""
        return next((size for size in self.block_sizes if rows <= 4 * size), self.block_sizes[-1])


# A CPU fits one data set at a time from its cache, and each ends when it has converged.
_CPU = Layout(False, (64, 512), 2**14, 2**21)
_ACCELERATOR = Layout(True, (64, 512, 4096, 32768), 2**20, 2**25)


def layout_for(platform: str) -> Layout:
    return _CPU if platform == "cpu" else _ACCELERATOR


def run(
    spec: Spec, rows: Rows, setups: Setup, penalties: Penalties, devices: Sequence[Any]
) -> Maximum:
    """Solve a conditioned slab."""
    layout = layout_for(devices[0].platform)
    sets, length = rows.y.shape
    lengths = length - np.argmax(rows.weights[:, ::-1] > 0, axis=1)
    block = layout.block_size(lengths.mean())
    stride = -(-length // block)  # blocks for each data set
    size = rows.size
    most = min(layout.chunk_rows // block, layout.chunk_numbers // (size * max(size, block)))
    slots = 2 ** max(most.bit_length() - 1, 0)
    capacity = max(slots, 2 ** (stride - 1).bit_length())
    if layout.in_lockstep:  # there an empty slot costs as much as a full one
        slots = min(slots, 4 ** (((sets - 1).bit_length() + 1) // 2))
    per_chunk = min(slots, capacity // stride, -(-sets // len(devices)))

    first = stride * (np.arange(sets) % per_chunk)
    spans = np.stack([first, first + -(-lengths // block)], axis=1).astype(np.int32)
    found = []
    for begin in range(0, sets, per_chunk * len(devices)):
        starts = np.minimum(begin + per_chunk * np.arange(len(devices) + 1), sets)
        parts = [slice(a, b) for a, b in pairwise(starts)]
        counts = np.diff(starts).astype(np.int32)
        stack = Chunk(
            jax.tree.map(partial(_as_blocks, parts, capacity, block), rows),
            _as_slots(parts, slots, spans),
            jax.tree.map(partial(_as_slots, parts, slots), setups),
            counts,
        )
        result = solve_stack(spec, layout.in_lockstep, tuple(devices), stack, penalties)
        real = np.arange(slots) < counts[:, None]
        found.append(Maximum(*(x[real] for x in result)))
    return Maximum(*(np.concatenate(field) for field in zip(*found, strict=True)))


def _as_slots(parts: list[slice], slots: int, x: np.ndarray) -> np.ndarray:
    stack = np.zeros((len(parts), slots, *x.shape[1:]), x.dtype)
    for target, part in zip(stack, parts, strict=True):
        target[: len(x[part])] = x[part]
    return stack


def _as_blocks(parts: list[slice], capacity: int, block: int, x: np.ndarray) -> np.ndarray:
    """From (data sets, ..., rows) to (devices, blocks, ..., rows of a block)."""
    *inner, length = x.shape[1:]
    whole, rest = divmod(length, block)
    stride = whole + (rest > 0)
    stack = _aligned_zeros((len(parts), capacity, *inner, block))
    for target, part in zip(stack, parts, strict=True):
        source = x[part]
        sets = len(source)
        view = np.moveaxis(target[: sets * stride].reshape(sets, stride, *inner, block), 1, -2)
        view[..., :whole, :] = source[..., : whole * block].reshape(sets, *inner, whole, block)
        if rest:
            view[..., whole, :rest] = source[..., whole * block :]
    return stack


def _aligned_zeros(shape: tuple[int, ...]) -> np.ndarray:
    """On a 64-byte boundary, where JAX's CPU backend uses the memory without a copy."""
    count = int(np.prod(shape))
    memory = np.zeros(count + 8)
    skip = -memory.ctypes.data % 64 // 8
    return memory[skip : skip + count].reshape(shape)
