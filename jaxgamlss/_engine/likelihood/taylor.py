"""Second-order forward differentiation of elementwise functions.

Each intermediate value carries its first and second derivatives in only those inputs on which it
depends, and a scalar stays a scalar. That compiles and runs faster than JAX's forward-over-reverse
mode, which treats every input alike. JAX still differentiates all but the commonest steps.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxgamlss._engine.likelihood import jaxprs
from jaxgamlss._engine.likelihood.jaxprs import Equation, Program


class Expansion(NamedTuple):
    """A value and its derivatives, by input and by pair of inputs (i >= j). Absent ones are 0."""

    value: Any
    first: dict[int, Any]
    second: dict[tuple[int, int], Any]


def is_elementwise(program: Program) -> bool:
    """Whether `expand` can differentiate this program."""
    return all(map(_is_elementwise, jaxprs.body(program).eqns))


def _is_elementwise(equation: Equation) -> bool:
    name = equation.primitive.name
    if name == "custom_jvp_call":
        # Rows are independent, so a function of whole vectors of rows is elementwise.
        shapes = {atom.aval.shape for atom in (*equation.invars, *equation.outvars)} - {()}
        if len(shapes) == 1 and len(shapes.pop()) == 1:
            return True
    if (inner := jaxprs.called(equation)) is not None:
        return is_elementwise(inner)
    return name in jaxprs.ELEMENTWISE and equation.params.get("new_dtype") != jnp.float32


def expand(program: Program, inputs: Sequence[Array]) -> Expansion:
    """The expansion of a program's one output."""
    return _expand(program, [Expansion(x, {i: 1.0}, {}) for i, x in enumerate(inputs)])[0]


def _expand(program: Program, inputs: Sequence[Expansion]) -> list[Expansion]:
    return _expansions(jaxprs.run(program, inputs, _step))


def _expansions(values: Sequence[Any]) -> list[Expansion]:
    return [x if isinstance(x, Expansion) else Expansion(x, {}, {}) for x in values]


def _step(equation: Equation, *operands: Any) -> list[Any]:
    name, inputs = equation.primitive.name, _expansions(operands)
    if name == "jit":
        return _expand(equation.params["jaxpr"], inputs)
    values = jaxprs.apply(equation, *(x.value for x in inputs))
    is_real = jnp.issubdtype(equation.outvars[0].aval.dtype, jnp.floating)
    if name in jaxprs.FLAT or not is_real or not any(x.first for x in inputs):
        return values
    if name in jaxprs.LINEAR:
        return [Expansion(values[0], *(_linear(equation, inputs, order) for order in (1, 2)))]

    def expansion(output: int) -> Expansion:
        def function(*x: Array) -> Array:
            return jaxprs.apply(equation, *x)[output]

        return _chain(values[output], *_partials(name, function, values[output], inputs), inputs)

    return [expansion(output) for output in range(len(values))]


def _linear(equation: Equation, inputs: list[Expansion], order: int) -> dict[Any, Any]:
    """The first or second derivatives of a linear step."""
    name = equation.primitive.name
    parts: list[dict[Any, Any]] = [x[order] for x in inputs]
    keys = dict.fromkeys(key for part in parts for key in part)
    if name == "select_n":
        which, cases = inputs[0].value, parts[1:]
        return {key: _select(which, [case.get(key, 0.0) for case in cases]) for key in keys}
    total: dict[Any, Any] = {}
    for position, part in enumerate(parts):
        negated = (name, position) in (("neg", 0), ("sub", 1))
        for key, term in part.items():
            _add(total, key, jax.lax.neg(term) if negated else term)
    return total


def _select(which: Array, cases: list[Any]) -> Array:
    shape = jnp.broadcast_shapes(jnp.shape(which), *map(jnp.shape, cases))
    return jax.lax.select_n(which, *(jnp.broadcast_to(case, shape) for case in cases))


def _partials(
    name: str, function: Callable[..., Array], value: Array, inputs: list[Expansion]
) -> tuple[dict[int, Any], dict[tuple[int, int], Any]]:
    """The derivatives of one step in those of its operands that vary."""
    x = [operand.value for operand in inputs]
    if name == "mul":
        return {0: x[1], 1: x[0]}, {(1, 0): 1.0}
    if name == "exp":
        return {0: value}, {(0, 0): value}
    if name in ("log", "log1p"):
        slope = 1 / (x[0] if name == "log" else 1 + x[0])
        return {0: slope}, {(0, 0): -slope * slope}
    if name == "div":
        inverse = 1 / x[1]
        slope = -value * inverse
        return {0: inverse, 1: slope}, {(1, 0): -inverse * inverse, (1, 1): -2 * slope * inverse}

    def derivative(of: Callable[..., Array], a: int) -> Callable[..., Array]:
        def slope(*x: Array) -> Array:
            moved = lambda own: of(*x[:a], own, *x[a + 1 :])  # noqa: E731
            return jax.jvp(moved, (x[a],), (jnp.ones_like(x[a]),))[1]

        return slope

    slopes = {a: derivative(function, a) for a, operand in enumerate(inputs) if operand.first}
    bends = {(a, b): derivative(slopes[a], b)(*x) for a in slopes for b in slopes if b <= a}
    return {a: slope(*x) for a, slope in slopes.items()}, bends


def _chain(
    value: Array, slopes: dict[int, Any], bends: dict[tuple[int, int], Any], inputs: list[Expansion]
) -> Expansion:
    """The chain rule, from derivatives in the operands a and b to those in the inputs i and j."""
    result = Expansion(value, {}, {})
    for a, slope in slopes.items():
        for i, term in inputs[a].first.items():
            _add(result.first, i, _times(slope, term))
        for pair, term in inputs[a].second.items():
            _add(result.second, pair, _times(slope, term))
    for (a, b), bend in bends.items():
        for i, left in inputs[a].first.items():
            scaled = _times(bend, left)
            for j, right in inputs[b].first.items():
                if a != b or j <= i:
                    term = _times(scaled, right)
                    term = _times(2.0, term) if a != b and i == j else term
                    _add(result.second, (max(i, j), min(i, j)), term)
    return result


def _add(total: dict[Any, Any], key: Any, term: Any) -> None:
    total[key] = jax.lax.add(total[key], term) if key in total else term


def _times(a: Any, b: Any) -> Any:
    if isinstance(a, float) and a == 1:
        return b
    return a if isinstance(b, float) and b == 1 else jax.lax.mul(a, b)
