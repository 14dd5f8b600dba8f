"""Making a program's runs of small steps into single kernels, for XLA's CPU backend.

XLA compiles and dispatches each fused loop on its own, and hands independent ones to a thread
pool. For arrays of a few hundred numbers that costs several times the arithmetic. It compiles a
call that is marked as small into one function instead. The mark changes no result.
"""

import math
from collections.abc import Callable, Container, Sequence
from functools import partial
from itertools import groupby
from typing import Any

import jax
from jax import Array
from jax.extend import core

from jaxgamlss._engine.likelihood import programs
from jaxgamlss._engine.likelihood.programs import Equation

try:
    from jax.experimental.xla_metadata import xla_metadata_call  # type: ignore[attr-defined]
except ImportError:  # its home in JAX 0.10
    from jax.experimental.scheduling_groups import xla_metadata_call

# What one kernel may hold: no step that XLA would give to a library or spread over threads.
_MOVES = {
    *("reshape", "squeeze", "transpose", "slice", "concatenate", "stack", "unstack", "split"),
    *("pad", "iota", "gather", "dynamic_slice", "dynamic_update_slice"),
    *("while", "optimization_barrier"),
}
_SUMS = {"reduce_sum", "reduce_max", "reduce_and", "reduce_or", "dot_general"}
_FIRST_UNTRIED_JAX = (0, 13)  # the mark is no stable interface
_LONGEST_SUM = 4095
LARGEST_ARRAY = 2**14


def stored(value: Array) -> Array:
    """`value`, computed once in a loop of its own. XLA would repeat its steps for every user."""
    return jax.lax.optimization_barrier(value) if value.ndim else value


def in_kernels(function: Callable[..., Any]) -> Callable[..., Any]:
    """The same function of arrays, to be traced under `jit`."""
    if jax.__version_info__ >= _FIRST_UNTRIED_JAX:
        return function

    def marked(*args: Any) -> Any:
        program, shapes = jax.make_jaxpr(function, return_shape=True)(*args)
        return jax.tree.unflatten(jax.tree.structure(shapes), _run(program, *jax.tree.leaves(args)))

    return marked


def _run(program: core.ClosedJaxpr, *inputs: Any) -> list[Any]:
    values = programs.bind_inputs(program, inputs)
    runs = [(small, list(run)) for small, run in groupby(program.jaxpr.eqns, _is_small)]
    for position, (small, run) in enumerate(runs):
        if small and len(run) > 1:
            later = [atom for _, rest in runs[position + 1 :] for e in rest for atom in e.invars]
            _as_kernel(run, values, _variables([*later, *program.jaxpr.outvars]))
        else:
            programs.replay(run, values, _enter)
    return programs.read(values, program.jaxpr.outvars)


def _as_kernel(run: list[Equation], values: programs.Values, needed: Container[Any]) -> None:
    outputs = [variable for equation in run for variable in equation.outvars if variable in needed]
    if not outputs:
        return
    inputs = [v for v in _variables([a for e in run for a in e.invars]) if v in values]

    def kernel(*operands: Any) -> list[Any]:
        own = dict(zip(inputs, operands, strict=True))
        programs.replay(run, own, _flat)
        return programs.read(own, outputs)

    results = _call(kernel, programs.read(values, inputs), xla_cpu_small_call="true")
    values.update(zip(outputs, results, strict=True))


def _flat(equation: Equation, *operands: Any) -> list[Any]:
    """One step. Nothing is differentiated from here on, so calls can give way to their bodies."""
    if equation.primitive.name == "optimization_barrier":  # XLA's CPU backend fuses through one
        return list(_call(None, operands))
    if equation.primitive.name == "while":
        return _loop(equation, _run_flat, operands)
    if equation.primitive.name not in ("jit", "custom_jvp_call"):
        return programs.apply(equation, *operands)
    program = equation.params.get("jaxpr") or equation.params["call_jaxpr"]
    return _run_flat(program, *operands)


def _run_flat(program: core.ClosedJaxpr, *inputs: Any) -> list[Any]:
    values = programs.bind_inputs(program, inputs)
    programs.replay(program.jaxpr.eqns, values, _flat)
    return programs.read(values, program.jaxpr.outvars)


def _call(function: Callable[..., list[Any]] | None, operands: Sequence[Any], **marks: str) -> Any:
    """A call that XLA does not inline. Without a function, it returns its operands.

    XLA aborts on a kernel that leaves an operand unused, as its own simplifications could make it.
    So every operand is returned too, and barriers hide which are constant and which are wanted.
    """
    body = _unchanged if function is None else lambda *x: (function(*x), x)
    call = xla_metadata_call(body, inlineable="false", **marks)
    results = call(*jax.lax.optimization_barrier(operands))
    return results if function is None else jax.lax.optimization_barrier(results)[0]


def _unchanged(*operands: Any) -> tuple[Any, ...]:
    return operands


def _loop(equation: Equation, run: Callable[..., list[Any]], operands: Sequence[Any]) -> list[Any]:
    params = equation.params
    first, second = params["cond_nconsts"], params["cond_nconsts"] + params["body_nconsts"]
    return jax.lax.while_loop(
        lambda state: run(params["cond_jaxpr"], *operands[:first], *state)[0],
        lambda state: run(params["body_jaxpr"], *operands[first:second], *state),
        list(operands[second:]),
    )


def _enter(equation: Equation, *operands: Any) -> list[Any]:
    """One step, with kernels inside it if it is a loop or a branch."""
    name, params = equation.primitive.name, equation.params
    if name == "jit" and not _is_small(equation):
        return _run(params["jaxpr"], *operands)
    if name == "while" and not _is_small(equation):
        return _loop(equation, _run, operands)
    if name == "cond":
        branches = [partial(_run, branch, *operands[1:]) for branch in params["branches"]]
        return jax.lax.switch(operands[0], branches)
    return _flat(equation, *operands)


def _is_small(equation: Equation) -> bool:
    return all(map(_is_small_step, programs.equations([equation])))


def _is_small_step(equation: Equation) -> bool:
    name = equation.primitive.name
    if name in _SUMS:
        shapes = [atom.aval.shape for atom in equation.invars]
        longest = max(map(math.prod, shapes))
        if name == "dot_general":
            return min(map(len, shapes)) == 1 and longest <= LARGEST_ARRAY
        return longest <= _LONGEST_SUM
    return (name in programs.ELEMENTWISE or name in _MOVES) and all(
        variable.aval.size <= LARGEST_ARRAY for variable in equation.outvars
    )


def _variables(atoms: Sequence[Any]) -> dict[Any, None]:
    """In order, so that every process builds the same program."""
    return dict.fromkeys(atom for atom in atoms if not isinstance(atom, core.Literal))
