"""Reading and replaying JAX's traced programs."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from jax.extend import core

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
ELEMENTWISE = LINEAR | FLAT | NONLINEAR | {"jit", "custom_jvp_call"}


def equations(eqns: Sequence[Equation]) -> Iterator[Equation]:
    """Those equations, and all that are nested in them."""
    for equation in eqns:
        yield equation
        for inner in core.jaxprs_in_params(equation.params):
            yield from equations(inner.eqns)


def apply(equation: Equation, *operands: Any) -> list[Any]:
    primitive = equation.primitive
    result = primitive.bind(*operands, **primitive.get_bind_params(equation.params))
    return result if primitive.multiple_results else [result]


def bind_inputs(program: core.ClosedJaxpr, inputs: Sequence[Any]) -> Values:
    variables = [*program.jaxpr.constvars, *program.jaxpr.invars]
    return dict(zip(variables, [*program.consts, *inputs], strict=True))


def read(values: Values, atoms: Sequence[Any]) -> list[Any]:
    return [atom.val if isinstance(atom, core.Literal) else values[atom] for atom in atoms]


def replay(eqns: Sequence[Equation], values: Values, step: Callable[..., list[Any]]) -> None:
    """Add each equation's results to `values`, as `step(equation, *operands)` gives them."""
    for equation in eqns:
        results = step(equation, *read(values, equation.invars))
        values.update(zip(equation.outvars, results, strict=True))
