"""A digest of all that compiled code takes from a family: its description and its JAX programs."""

import hashlib
from collections.abc import Callable, Iterator
from enum import Enum
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.extend import core

from jaxgamlss._errors import InputError
from jaxgamlss._jax_settings import own_settings
from jaxgamlss.families._parts import Moments

_PLAIN = str | int | float | np.dtype | Enum | None
_DISTRIBUTION = ("logpdf", "tails", "logcdf", "logsf", "logpdf_anywhere", "tails_anywhere")


class Fingerprint(NamedTuple):
    digest: str  # the same in every process
    calls_python: bool  # through a callback, whose code no digest sees


def fingerprint(family: Any) -> Fingerprint:
    """It traces the methods that the family defines itself. The others follow from those."""
    names = [parameter.name for parameter in family.parameters]
    facts = [family.name, family.parameters, family.support, family.atoms, family.stretching]
    words = [repr([*facts, family.has_cdf])]
    row = jax.ShapeDtypeStruct((3,), np.float64)
    number, p = jax.ShapeDtypeStruct((), np.float64), dict.fromkeys(names, row)
    arguments: dict[str, tuple[Any, ...]] = dict.fromkeys(_DISTRIBUTION, (row, p))
    arguments |= {"log_interval": (row, row, p), "log_positive": (p,), "log_stretch": (p,)}
    arguments["starts"] = (Moments._make([number] * len(Moments._fields)),)
    with own_settings():
        for name, args in arguments.items():
            if (method := family._own_method(name)) is not None:
                words += [name, *_traced(method, args)]
    digest = hashlib.sha256("\0".join(words).encode()).hexdigest()
    return Fingerprint(digest, "pure_callback" in words or "io_callback" in words)


def _traced(method: Callable[..., Any], args: tuple[Any, ...]) -> list[str]:
    words: list[str] = []
    # New functions, because JAX would answer for one that it knows from its own cache.
    for function in (partial(method), lambda *args: jax.jvp(method, args, args)):
        try:
            program, shapes = jax.make_jaxpr(function, return_shape=True)(*args)
        except Exception as error:  # whatever needs this method or its derivative will report it
            return [*words, type(error).__name__]
        words += [str(jax.tree.structure(shapes)), *_words(program)]
        if "custom_jvp_call" not in words:  # a rule for a derivative shows only when it is used
            break
    return words


def _words(value: Any) -> Iterator[str]:
    """JAX's own text of a program omits its constants, and holds addresses."""
    if isinstance(value, core.Jaxpr | core.ClosedJaxpr):
        yield from _words(tuple(getattr(value, "consts", ())))
        yield from _program(value if isinstance(value, core.Jaxpr) else value.jaxpr)
    elif isinstance(value, jax.core.Tracer):
        raise InputError(
            "The family holds a value that JAX is tracing. Make that a parameter of the family, "
            "and pass it in fixed=."
        )
    elif isinstance(value, tuple | list):
        yield f"{len(value)} items"
        for item in value:
            yield from _words(item)
    elif isinstance(value, _PLAIN):
        yield repr(value)
    elif hasattr(value, "__array__"):
        is_key = isinstance(value, jax.Array) and jax.dtypes.issubdtype(
            value.dtype, jax.dtypes.prng_key
        )
        array = np.asarray(jax.random.key_data(value) if is_key else value)
        yield f"{array.dtype}{array.shape}{hashlib.sha256(array.tobytes()).hexdigest()}"


def _program(program: Any) -> Iterator[str]:
    numbers: dict[Any, int] = {}

    def operands(atoms: list[Any]) -> Iterator[str]:
        for atom in atoms:
            if isinstance(atom, core.Literal):
                yield from _words(np.asarray(atom.val))
            else:
                yield str(numbers.setdefault(atom, len(numbers)))

    yield from operands([*program.constvars, *program.invars])
    for equation in program.eqns:
        yield equation.primitive.name
        yield from operands([*equation.invars, *equation.outvars])
        for key, option in sorted(equation.params.items()):
            if key != "precision":  # a setting of the caller's
                yield from _words(option)
    yield from operands(program.outvars)
