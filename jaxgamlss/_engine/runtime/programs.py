"""The traced solver as compiled programs, one for each structure of model and shape of stack."""

import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import jax
import numpy as np

from jaxgamlss._engine.problem import Spec
from jaxgamlss._engine.runtime import tuning
from jaxgamlss._engine.runtime.traced import Stack, solve_in_lockstep, solve_in_turn
from jaxgamlss._engine.runtime.workers import own_jax_settings
from jaxgamlss._engine.solver import Maximum
from jaxgamlss._forks import watched
from jaxgamlss.families._internal import require_unchanged

StackSolver = Callable[[Stack], Maximum]

_MOST_PROGRAMS = 64  # each takes up to 300 of the 65,530 memory maps that Linux allows a process

_programs: dict[Any, StackSolver] = {}  # the most recently used comes last
_compiling = threading.Lock()


@watched
def solve_stacks(spec: Spec, devices: tuple[Any, ...], stacks: Stack) -> Maximum:
    """Solve a stack on each device. Threads that need one new program wait for one compilation."""
    leaves, structure = jax.tree.flatten(stacks)
    key = (spec, devices, structure, *map(np.shape, leaves))
    with own_jax_settings(devices[0]):
        with _compiling:
            if key not in _programs:
                _programs[key] = _build(spec, devices, stacks)
            program = _programs[key] = _programs.pop(key)
            if len(_programs) > _MOST_PROGRAMS:
                del _programs[next(iter(_programs))]
        return jax.device_get(program(stacks))


def solve_only_stack(spec: Spec, tuned: bool, stacks: Stack) -> Maximum:
    """What each device runs. Rows in runs are solved in turn, and others in lockstep."""
    stack = jax.tree.map(lambda x: x[0], stacks)
    in_lockstep = stack.spans is None
    found = solve_in_lockstep(spec, stack)[0] if in_lockstep else solve_in_turn(spec, tuned, stack)
    return jax.tree.map(lambda x: x[None], found)


def _build(spec: Spec, devices: tuple[Any, ...], stacks: Stack) -> StackSolver:
    require_unchanged(spec.family)
    if stacks.spans is not None and tuning.is_tried():
        with suppress(jax.errors.JaxRuntimeError):  # XLA may want a library inside a small call
            return _compile(partial(solve_only_stack, spec, True), devices, stacks)
    return _compile(partial(solve_only_stack, spec, False), devices, stacks)


def _compile(program: StackSolver, devices: tuple[Any, ...], stacks: Stack) -> StackSolver:
    if len(devices) > 1:
        split, mesh = jax.P("stacks"), jax.sharding.Mesh(np.array(devices), ("stacks",))
        program = jax.shard_map(
            program, mesh=mesh, in_specs=split, out_specs=split, check_vma=False
        )
    options = tuning.compiler_options() if devices[0].platform == "cpu" else {}
    return jax.jit(program).lower(stacks).compile(options)
