"""The solver as a compiled program for a chunk of data sets.

A chunk holds its data sets' rows as one run of equal blocks. Which blocks belong to whom, and how
many data sets there are, is data. So one program serves single fits and batches of any sizes, and
padding costs no arithmetic.
"""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxgamlss._engine.coefficients import Setup
from jaxgamlss._engine.kernels import in_kernels
from jaxgamlss._engine.likelihood import Likelihood, Rows, take
from jaxgamlss._engine.problem import AnyArray, Penalties, Spec
from jaxgamlss._engine.solve import Maximum, solve

_MOST_PROGRAMS = 128

_programs: dict[Any, Callable[..., Maximum]] = {}  # the most recently used comes last
_compiling = threading.Lock()


class Chunk(NamedTuple):
    blocks: Rows
    spans: AnyArray  # (data sets, 2): each one's first block and the end of its last
    setups: Setup
    real: AnyArray  # how many of the data sets are not padding


def solve_chunk(spec: Spec, in_lockstep: bool, chunk: Chunk, penalties: Penalties) -> Maximum:
    def solve_one(span: AnyArray, setup: Setup) -> Maximum:
        return solve(Likelihood(spec, chunk.blocks, span), setup, penalties)

    if in_lockstep:
        return jax.vmap(solve_one)(chunk.spans, chunk.setups)

    def solve_next(index: AnyArray, results: Maximum) -> Maximum:
        own = jax.tree.map(partial(take, index), (chunk.spans, chunk.setups))
        return jax.tree.map(partial(_put, index), results, solve_one(*own))

    sets, size = chunk.setups.ones.shape
    empty = Maximum(
        *(jnp.zeros((sets, *shape)) for shape in ((size,), (), (size, size))),
        *(jnp.zeros((sets, length)) for length in (len(penalties.smoothing), size)),
        *(jnp.zeros(sets, jnp.int32) for _ in range(2)),
    )
    return jax.lax.fori_loop(0, chunk.real, solve_next, empty)


def _put(index: AnyArray, stack: AnyArray, value: AnyArray) -> AnyArray:
    return jax.lax.dynamic_update_index_in_dim(stack, value, index, 0, allow_negative_indices=False)


def on_one_device(spec: Spec, in_lockstep: bool) -> Callable[[Chunk, Penalties], Maximum]:
    """Solves a stack of one chunk."""

    def solve_only(stack: Chunk, penalties: Penalties) -> Maximum:
        chunk = jax.tree.map(lambda x: x[0], stack)
        return jax.tree.map(lambda x: x[None], solve_chunk(spec, in_lockstep, chunk, penalties))

    return solve_only if in_lockstep else in_kernels(solve_only)


def program(spec: Spec, in_lockstep: bool, devices: tuple[Any, ...]) -> Callable[..., Maximum]:
    """Solves a stack of chunks, one on each device."""
    on_device = on_one_device(spec, in_lockstep)
    if len(devices) > 1:
        split, whole = jax.P("chunks"), jax.P()
        mesh = jax.sharding.Mesh(np.array(devices), ("chunks",))
        on_device = jax.shard_map(
            on_device, mesh=mesh, in_specs=(split, whole), out_specs=split, check_vma=False
        )
    return jax.jit(on_device)


def solve_stack(
    spec: Spec, in_lockstep: bool, devices: tuple[Any, ...], stack: Chunk, penalties: Penalties
) -> Maximum:
    """Run `program`. Threads that need the same new one wait for a single compilation."""
    leaves, structure = jax.tree.flatten((stack, penalties))
    key = (spec, in_lockstep, devices, structure, *map(np.shape, leaves))
    with jax.enable_x64(True), jax.default_device(devices[0]):
        with _compiling:
            if key not in _programs:
                function = program(spec, in_lockstep, devices)
                _programs[key] = _compile(function, (stack, penalties), devices[0].platform)
            solver = _programs[key] = _programs.pop(key)
            if len(_programs) > _MOST_PROGRAMS:
                del _programs[next(iter(_programs))]
        return jax.device_get(solver(stack, penalties))


def _compile(function: Any, args: tuple[Any, ...], platform: str) -> Callable[..., Maximum]:
    options: dict[str, Any] = {}
    if platform == "cpu":  # each of these shortens compilation, and leaves the loops as fast
        options["xla_backend_optimization_level"] = 1
        if jax.__version_info__ < (0, 11):
            options["xla_cpu_use_fusion_emitters"] = False
    with jax.numpy_rank_promotion("allow"):  # whatever the user asks of their own code
        return function.lower(*args).compile(options)
