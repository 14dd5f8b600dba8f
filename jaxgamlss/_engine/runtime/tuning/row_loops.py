"""Computing all the elementwise steps of a row kernel in one loop, for XLA's CPU backend.

XLA fuses steps only into loops with one result. A kernel with fifteen results and many shared
steps becomes some fifty loops, which are slow to compile and repeat each other's work. One loop
compiles in a quarter of the time, and runs about twice as fast.
"""

import sys
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend import core

from jaxgamlss._engine.likelihood import jaxprs
from jaxgamlss._engine.runtime.tuning import logarithms
from jaxgamlss._engine.runtime.tuning.windows import map_rows, map_rows_in_small_call

_FEWEST_STEPS = 6  # that are worth a loop of their own
# XLA's newer emitter cuts a body of over 2,000 steps into functions, and calls one anew for each
# use of its result. That can take thousands of times as long.
_MOST_STEPS = 1800 if jax.__version_info__ >= (0, 11) else sys.maxsize
_OWN_FUNCTIONS = {"log": logarithms.log, "log1p": logarithms.log1p}

Shape = tuple[int, ...]


@dataclass(eq=False)
class _Node:
    """A value in the program: an input, a constant, or a result of a step."""

    aval: Any
    step: "_Operation | None" = None
    constant: Any = None


@dataclass(eq=False)
class _Operation:
    equation: jaxprs.Equation
    operands: list[_Node]
    shape: Shape | None  # None unless it is elementwise
    stage: int  # steps of one stage and shape share a loop
    results: list[_Node] = field(default_factory=list)


Known = dict[_Node, Any]


def in_row_loops(function: Callable[..., Any], in_solver: bool = False) -> Callable[..., Any]:
    """The same function of arrays. It must not be differentiated or batched.

    `in_solver` is for a traced solver, whose many fits repay a longer compilation.
    """
    return jaxprs.rewritten(function, partial(_run, in_solver))


def _run(in_solver: bool, program: jaxprs.Program, *inputs: Any) -> list[Any]:
    graph = _Graph()
    leaves = [_Node(variable.aval) for variable in jaxprs.body(program).invars]
    outputs = graph.add(program, leaves)
    known: Known = graph.constants | dict(zip(leaves, inputs, strict=True))

    def whole(equation: jaxprs.Equation, *operands: Any) -> list[Any]:
        if equation.primitive.name in ("while", "cond"):
            return jaxprs.control_flow(equation, operands, partial(_run, in_solver))
        return jaxprs.apply(equation, *operands)

    loops, exported, needed = defaultdict(list), set(outputs), graph.needed_for(outputs)
    _split_long_loops(needed)
    for step in needed:
        if step.shape != ():  # a step on scalars is repeated wherever its result is wanted
            loops[_loop_of(step)].append(step)
        exported.update(x for x in step.operands if x.step and _loop_of(x.step) != _loop_of(step))
    for steps in sorted(loops.values(), key=lambda steps: steps[0].stage):
        if len(steps[0].shape or ()) == 1 and len(steps) >= _FEWEST_STEPS:
            results = [x for step in steps for x in step.results if x in exported]
            _run_in_loop(in_solver, steps, results, known)
        else:
            _compute([x for step in steps for x in step.results], known, whole)
    return _compute(outputs, known, whole)


class _Graph:
    """A program without calls, in which equal steps are one."""

    def __init__(self) -> None:
        self.steps: dict[Hashable, _Operation] = {}
        self.constants: Known = {}
        self._literals: dict[Hashable, _Node] = {}

    def add(self, program: jaxprs.Program, inputs: Sequence[_Node]) -> list[_Node]:
        body = jaxprs.body(program)
        nodes = dict(zip(body.invars, inputs, strict=True))
        for variable, value in zip(body.constvars, program.consts, strict=True):
            nodes[variable] = _Node(variable.aval)
            self.constants[nodes[variable]] = value

        def read(atoms: Sequence[Any]) -> list[_Node]:
            return [self._literal(x) if isinstance(x, core.Literal) else nodes[x] for x in atoms]

        for equation in body.eqns:
            inner, operands = jaxprs.called(equation), read(equation.invars)
            results = self._step(equation, operands) if inner is None else self.add(inner, operands)
            nodes.update(zip(equation.outvars, results, strict=True))
        return read(body.outvars)

    def needed_for(self, outputs: Sequence[_Node]) -> list[_Operation]:
        needed = {node.step for node in outputs}
        for step in reversed(self.steps.values()):
            if step in needed:
                needed.update(node.step for node in step.operands)
        return [step for step in self.steps.values() if step in needed]

    def _literal(self, atom: Any) -> _Node:
        value = np.asarray(atom.val, atom.aval.dtype)
        key = value.dtype, value.shape, value.tobytes()
        if key not in self._literals:
            self._literals[key] = _Node(atom.aval, constant=value)
            self.constants[self._literals[key]] = value
        return self._literals[key]

    def _step(self, equation: jaxprs.Equation, operands: list[_Node]) -> list[_Node]:
        shape = _elementwise_shape(equation)
        params = ((name, _hashable(value)) for name, value in equation.params.items())
        key = equation.primitive, *params, *operands
        if key not in self.steps:
            earlier = [node.step for node in operands if node.step]
            stages = (x.stage + (x.shape is None or x.shape not in ((), shape)) for x in earlier)
            step = self.steps[key] = _Operation(equation, operands, shape, max(stages, default=0))
            step.results += (_Node(variable.aval, step) for variable in equation.outvars)
        return self.steps[key].results


def _hashable(value: Any) -> Hashable:
    try:
        hash(value)
    except TypeError:
        return id(value)
    return value


def _elementwise_shape(equation: jaxprs.Equation) -> Shape | None:
    name, avals = equation.primitive.name, [x.aval for x in (*equation.invars, *equation.outvars)]
    if name not in jaxprs.ELEMENTWISE or (name == "broadcast_in_dim" and avals[0].shape):
        return None
    # Values enter and leave a loop as float64, which must hold them exactly.
    is_plain = all(
        aval.dtype in (np.float64, np.bool_, np.int32) or not aval.shape for aval in avals
    )
    return avals[-1].shape if is_plain else None


def _split_long_loops(steps: list[_Operation]) -> None:
    """Renumber the stages, with new ones for the steps that a loop has no room for."""
    counts: Counter[Hashable] = Counter()
    for step in steps:
        counts[loop := _loop_of(step)] += 1
        step.stage = step.stage * len(steps) + (counts[loop] // _MOST_STEPS if step.shape else 0)


def _loop_of(step: _Operation) -> Hashable:
    return step if step.shape is None else (step.stage, step.shape)


def _run_in_loop(
    in_solver: bool, steps: list[_Operation], outputs: list[_Node], known: Known
) -> None:
    shape, inside, seen = steps[0].shape, set(steps), set()
    assert shape is not None
    arrays: list[_Node] = []
    scalars: list[_Node] = []
    pending = [node for step in steps for node in step.operands]
    while pending:
        node = pending.pop()
        is_literal = node.constant is not None and not node.aval.shape
        if node in seen or node.step in inside or is_literal:
            continue
        seen.add(node)
        if node.step and node.step.shape == ():
            pending += node.step.operands
        else:
            (arrays if node.aval.shape else scalars).append(node)

    def of_row(numbers: Sequence[Any], elements: Sequence[Any]) -> list[Any]:
        own = {node: value for node, value in known.items() if node.constant is not None}
        for node, value in zip((*scalars, *arrays), (*numbers, *elements), strict=True):
            own[node] = value.astype(node.aval.dtype)
        return [jnp.asarray(x, float) for x in _compute(outputs, own, partial(_one_row, in_solver))]

    numbers = [jnp.asarray(known[x], float) for x in scalars]
    elements = [jnp.broadcast_to(jnp.asarray(known[x], float), shape) for x in arrays]
    mapper = map_rows_in_small_call if in_solver else map_rows
    results = mapper(of_row, numbers, elements, len(outputs), shape)
    known.update((x, y.astype(x.aval.dtype)) for x, y in zip(outputs, results, strict=True))


def _compute(wanted: Sequence[_Node], known: Known, run: Callable[..., list[Any]]) -> list[Any]:
    """Those values, after the steps that lead to them from the known ones."""
    pending = list(wanted)
    while pending:
        step = pending[-1].step
        if pending[-1] in known or step is None:
            pending.pop()
        elif missing := [node for node in step.operands if node not in known]:
            pending += missing
        else:
            results = run(step.equation, *(known[node] for node in step.operands))
            known.update(zip(step.results, results, strict=True))
    return [known[node] for node in wanted]


def _one_row(in_solver: bool, equation: jaxprs.Equation, *operands: Any) -> list[Any]:
    name = equation.primitive.name
    if name == "broadcast_in_dim":
        return list(operands)
    is_slow = name in _OWN_FUNCTIONS and jax.__version_info__ < (0, 12)
    if in_solver and is_slow and operands[0].dtype == np.float64:
        return [_OWN_FUNCTIONS[name](*operands)]
    return jaxprs.apply(equation, *operands)
