"""Reading and replaying JAX's traced programs."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import jax
from jax.extend import core

Program = Any  # a jaxpr with its constants
Equation = Any  # a JaxprEqn, whose declared types do not say that its variables are arrays

Values = dict[Any, Any]
"""The value of each variable so far."""

LINEAR = {"add", "add_any", "sub", "neg", "select_n", "broadcast_in_dim", "convert_element_type"}
FLAT = {
    *("eq", "ne", "lt", "le", "gt", "ge", "and", "or", "not", "is_finite"),
    *("sign", "floor", "ceil", "round", "stop_gradient"),
}
NONLINEAR = {
    *("mul", "div", "pow", "integer_pow", "square", "sqrt", "rsqrt", "abs", "max", "min", "clamp"),
    *("exp", "expm1", "log", "log1p", "logistic", "tanh", "sinh", "cosh", "asinh", "sin", "cos"),
    *("erf", "erfc", "lgamma"),
}
ELEMENTWISE = LINEAR | FLAT | NONLINEAR


def body(program: Program) -> Any:
    """A program's variables and equations. Older versions of JAX keep them in a wrapper."""
    return program if isinstance(program, core.Jaxpr) else program.jaxpr


def called(equation: Equation) -> Program | None:
    """The program that an equation only calls, if derivative rules no longer matter."""
    key = {"jit": "jaxpr", "custom_jvp_call": "call_jaxpr"}.get(equation.primitive.name)
    return None if key is None else equation.params[key]


def apply(equation: Equation, *operands: Any) -> list[Any]:
    primitive = equation.primitive
    result = primitive.bind(*operands, **primitive.get_bind_params(equation.params))
    return result if primitive.multiple_results else [result]


def bind_inputs(program: Program, inputs: Sequence[Any]) -> Values:
    variables = [*body(program).constvars, *body(program).invars]
    return dict(zip(variables, [*program.consts, *inputs], strict=True))


def read(values: Values, atoms: Sequence[Any]) -> list[Any]:
    return [atom.val if isinstance(atom, core.Literal) else values[atom] for atom in atoms]


def replay(eqns: Sequence[Equation], values: Values, step: Callable[..., list[Any]]) -> None:
    """Add each equation's results to `values`, as `step(equation, *operands)` gives them."""
    for equation in eqns:
        results = step(equation, *read(values, equation.invars))
        values.update(zip(equation.outvars, results, strict=True))


def run(program: Program, inputs: Sequence[Any], step: Callable[..., list[Any]]) -> list[Any]:
    """A program's outputs, with each equation carried out by `step`."""
    values = bind_inputs(program, inputs)
    replay(body(program).eqns, values, step)
    return read(values, body(program).outvars)


def control_flow(
    equation: Equation, operands: Sequence[Any], inner: Callable[..., list[Any]]
) -> list[Any]:
    """A `while` or a `cond`, whose programs are carried out by `inner(program, *inputs)`."""
    params = equation.params
    if equation.primitive.name == "cond":
        branches = [partial(inner, branch, *operands[1:]) for branch in params["branches"]]
        return jax.lax.switch(operands[0], branches)
    first, second = params["cond_nconsts"], params["cond_nconsts"] + params["body_nconsts"]
    return jax.lax.while_loop(
        lambda state: inner(params["cond_jaxpr"], *operands[:first], *state)[0],
        lambda state: inner(params["body_jaxpr"], *operands[first:second], *state),
        list(operands[second:]),
    )


def rewritten(function: Callable[..., Any], inner: Callable[..., list[Any]]) -> Callable[..., Any]:
    """The same function of arrays, traced and then carried out by `inner(program, *inputs)`."""

    def replayed(*args: Any) -> Any:
        program, shapes = jax.make_jaxpr(function, return_shape=True)(*args)
        outputs = inner(program, *jax.tree.leaves(args))
        return jax.tree.unflatten(jax.tree.structure(shapes), outputs)

    return replayed
