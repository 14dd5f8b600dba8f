"""The solver as a compiled program for a chunk of data sets.

A chunk holds its data sets' rows as one run of equal blocks. Which blocks belong to whom, and how
many data sets there are, is data. So one program serves single fits and batches of any sizes, and
padding costs no arithmetic.
"""

import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxgamlss._engine.likelihood import Likelihood, Rows, in_kernels, take
from jaxgamlss._engine.problem import AnyArray, Spec
from jaxgamlss._engine.solver import Maximum, Setup, solve
from jaxgamlss.smooths._internal import Penalties

Solver = Callable[..., Maximum]

_MOST_PROGRAMS = 128

_programs: dict[Any, Solver] = {}  # the most recently used comes last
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


def solve_only(spec: Spec, in_lockstep: bool, stack: Chunk, penalties: Penalties) -> Maximum:
    """Solve a stack of one chunk."""
    chunk = jax.tree.map(lambda x: x[0], stack)
    return jax.tree.map(lambda x: x[None], solve_chunk(spec, in_lockstep, chunk, penalties))


def solve_stack(
    spec: Spec, in_lockstep: bool, devices: tuple[Any, ...], stack: Chunk, penalties: Penalties
) -> Maximum:
    """Solve a chunk on each device. Threads that need one new program wait for one compilation."""
    args = stack, penalties
    leaves, structure = jax.tree.flatten(args)
    key = (spec, in_lockstep, devices, structure, *map(np.shape, leaves))
    with jax.enable_x64(True), jax.default_device(devices[0]):
        with _compiling:
            if key not in _programs:
                _programs[key] = _build(spec, in_lockstep, devices, args)
            solver = _programs[key] = _programs.pop(key)
            if len(_programs) > _MOST_PROGRAMS:
                del _programs[next(iter(_programs))]
        return jax.device_get(solver(*args))


def _build(spec: Spec, in_lockstep: bool, devices: tuple[Any, ...], args: Any) -> Solver:
    solver = partial(solve_only, spec, in_lockstep)
    if not in_lockstep:
        with suppress(jax.errors.JaxRuntimeError):  # XLA may want a library for a step in a kernel
            return _compile(in_kernels(solver), devices, args)
    return _compile(solver, devices, args)


def _compile(solver: Solver, devices: tuple[Any, ...], args: Any) -> Solver:
    if len(devices) > 1:
        split, whole = jax.P("chunks"), jax.P()
        mesh = jax.sharding.Mesh(np.array(devices), ("chunks",))
        solver = jax.shard_map(
            solver, mesh=mesh, in_specs=(split, whole), out_specs=split, check_vma=False
        )
    options: dict[str, Any] = {}
    if devices[0].platform == "cpu":  # each shortens compilation, and leaves the loops as fast
        options["xla_backend_optimization_level"] = 1
        if jax.__version_info__ < (0, 11):
            options["xla_cpu_use_fusion_emitters"] = False
    with jax.numpy_rank_promotion("allow"):  # whatever the user asks of their own code
        return jax.jit(solver).lower(*args).compile(options)
