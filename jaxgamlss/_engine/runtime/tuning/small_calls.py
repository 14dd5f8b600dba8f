"""Making each run of small steps in a program into a single function, for XLA's CPU backend.

XLA compiles and dispatches each fused loop on its own, and hands independent ones to a thread
pool. For arrays of a few hundred numbers that costs several times the arithmetic. It compiles a
call that is marked as small into one function instead. The mark changes no result.
"""

import math
from collections.abc import Callable, Container, Sequence
from itertools import groupby
from typing import Any

import jax
from jax.extend import core

from jaxgamlss._engine.likelihood import jaxprs
from jaxgamlss._engine.runtime.tuning.windows import vectorises

try:
    from jax.experimental.xla_metadata import xla_metadata_call  # type: ignore[attr-defined]
except ImportError:  # its home in JAX 0.10
    from jax.experimental.scheduling_groups import xla_metadata_call

# What one call may hold: no step that XLA would give to a library or spread over threads.
_MOVES = {
    *("reshape", "squeeze", "transpose", "slice", "concatenate", "stack", "unstack", "split"),
    *("pad", "iota", "gather", "dynamic_slice", "dynamic_update_slice"),
    *("while", "cond", "jit", "custom_jvp_call", "optimization_barrier", "real", "imag", "complex"),
}
_SUMS = {"reduce_sum", "reduce_max", "reduce_and", "reduce_or", "dot_general"}
_LONGEST_SUM = 4095
LARGEST_ARRAY = 2**14


def in_small_calls(function: Callable[..., Any]) -> Callable[..., Any]:
    """The same function of arrays, to be traced under `jit`."""
    return jaxprs.rewritten(function, _run)


def _run(program: jaxprs.Program, *inputs: Any) -> list[Any]:
    values, body = jaxprs.bind_inputs(program, inputs), jaxprs.body(program)
    runs = [(small, list(run)) for small, run in groupby(body.eqns, _is_small)]
    for position, (small, run) in enumerate(runs):
        if small and (len(run) > 1 or run[0].primitive.name == "while"):
            later = [atom for _, rest in runs[position + 1 :] for e in rest for atom in e.invars]
            _as_call(run, values, _variables([*later, *body.outvars]))
        else:
            jaxprs.replay(run, values, _flat if small else _enter)
    return jaxprs.read(values, body.outvars)


def _as_call(run: list[jaxprs.Equation], values: jaxprs.Values, needed: Container[Any]) -> None:
    outputs = [variable for equation in run for variable in equation.outvars if variable in needed]
    if not outputs:
        return
    inputs = [v for v in _variables([a for e in run for a in e.invars]) if v in values]

    def function(*operands: Any) -> list[Any]:
        own = dict(zip(inputs, operands, strict=True))
        jaxprs.replay(run, own, _flat)
        return jaxprs.read(own, outputs)

    results = _call(function, jaxprs.read(values, inputs), xla_cpu_small_call="true")
    values.update(zip(outputs, results, strict=True))


def _flat(equation: jaxprs.Equation, *operands: Any) -> list[Any]:
    """One step. Nothing is differentiated from here on, so calls can give way to their bodies."""
    if equation.primitive.name == "optimization_barrier":  # XLA's CPU backend fuses through one
        return list(_call(None, operands))
    return _descend(equation, operands, lambda program, *x: jaxprs.run(program, x, _flat))


def _enter(equation: jaxprs.Equation, *operands: Any) -> list[Any]:
    """A step that is not small, with small calls inside it if it holds programs."""
    if equation.primitive.name == "optimization_barrier":
        return _flat(equation, *operands)
    return _descend(equation, operands, _run)


def _descend(
    equation: jaxprs.Equation, operands: Sequence[Any], inner: Callable[..., list[Any]]
) -> list[Any]:
    if equation.primitive.name in ("while", "cond"):
        return jaxprs.control_flow(equation, operands, inner)
    program = jaxprs.called(equation)
    return jaxprs.apply(equation, *operands) if program is None else inner(program, *operands)


def _call(function: Callable[..., list[Any]] | None, operands: Sequence[Any], **marks: str) -> Any:
    """A call that XLA does not inline. Without a function, it returns its operands.

    XLA aborts on a small call that leaves an operand unused, as its own simplifications could make
    it. So every operand is returned too, and barriers hide which are constant and which are wanted.
    """
    body = _unchanged if function is None else lambda *x: (function(*x), x)
    call = xla_metadata_call(body, inlineable="false", **marks)
    results = call(*jax.lax.optimization_barrier(operands))
    return results if function is None else jax.lax.optimization_barrier(results)[0]


def _unchanged(*operands: Any) -> tuple[Any, ...]:
    return operands


def _is_small(equation: jaxprs.Equation) -> bool:
    name = equation.primitive.name
    if name in _SUMS:
        shapes = [atom.aval.shape for atom in equation.invars]
        longest = max(map(math.prod, shapes))
        if name == "dot_general":
            return min(map(len, shapes)) == 1 and longest <= LARGEST_ARRAY
        return longest <= _LONGEST_SUM
    if name == "reduce_window":
        arrays = {id(atom) for atom in equation.invars if atom.aval.shape}
        is_short = equation.outvars[0].aval.size <= LARGEST_ARRAY
        return is_short and vectorises(len(equation.outvars), len(arrays))
    inner = core.jaxprs_in_params(equation.params)
    return (
        (name in jaxprs.ELEMENTWISE or name in _MOVES)
        and all(variable.aval.size <= LARGEST_ARRAY for variable in equation.outvars)
        and all(_is_small(own) for program in inner for own in program.eqns)
    )


def _variables(atoms: Sequence[Any]) -> dict[Any, None]:
    """In order, so that every process builds the same program."""
    return dict.fromkeys(atom for atom in atoms if not isinstance(atom, core.Literal))
