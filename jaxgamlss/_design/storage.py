"""A design as plain data and arrays. What is read back is untrusted, and so is checked."""

import ast
import types
import typing
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from jaxgamlss import _checks
from jaxgamlss._data import check_size
from jaxgamlss._design.parametric import ParametricTerm, Variable
from jaxgamlss._design.predictor import Predictor
from jaxgamlss._design.smooth_terms import SmoothTerm
from jaxgamlss._errors import InputError
from jaxgamlss._formula import (
    CONSTANTS,
    CONTRASTS,
    KNOWN_FUNCTIONS,
    Memory,
    Response,
    as_constant,
    called,
    parse,
    response,
    value_names,
)

Parts = tuple[Response, dict[str, Predictor], dict[str, str], Memory]

_KINDS = {"number", "boolean", "text", "category"}


def pack(
    left: Response, predictors: dict[str, Predictor], known: dict[str, str], memory: Memory
) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    arrays = {f"learnt.{number}": values for number, values in enumerate(memory.learnt.values())}
    packed = []
    for number, (name, predictor) in enumerate(predictors.items()):
        smooths = [smooth.to_state() for smooth in predictor.smooths]
        for at, (_, own) in enumerate(smooths):
            arrays |= {f"smooth.{number}.{at}.{key}": values for key, values in own.items()}
        packed.append(
            {
                "parameter": name,
                "formula": predictor.formula,
                "intercept": predictor.intercept,
                "parametric": _plain(predictor.parametric),
                "smooths": [state for state, _ in smooths],
                "offsets": list(predictor.offsets),
            }
        )
    state = {
        "response": _plain(left),
        "predictors": packed,
        "known": dict(known),
        "kinds": dict(memory.kinds),
        "learnt": list(memory.learnt),
        "constants": {name: _plain(value) for name, value in memory.constants.items()},
        "functions": list(memory.functions),
    }
    return state, arrays


def unpack(
    state: Mapping[str, Any], arrays: Mapping[str, np.ndarray], context: Mapping[str, Any] | None
) -> Parts:
    context = _checks.context(context)
    try:
        memory = _memory(state, arrays, context)
        left = _typed(state["response"], Response)
        known = _typed(state["known"], dict[str, str])
        predictors = {
            _typed(own["parameter"], str): _predictor(own, _under(arrays, f"smooth.{number}."))
            for number, own in enumerate(state["predictors"])
        }
        counts = {"plain": (0, 1), "interval": (3,)}.get(left.kind, (2,))
        if left.kind not in response.KINDS or len(left.parts) not in counts:
            raise ValueError("its response is of no known kind")
    except InputError:
        raise
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(f"The model's formulas in the file are damaged: {error!r}.") from error
    used = (text for predictor in predictors.values() for text in predictor.expressions)
    _check_allowed([*left.parts, *known.values(), *used], memory)
    return left, predictors, known, memory


def _memory(
    state: Mapping[str, Any], arrays: Mapping[str, np.ndarray], context: Mapping[str, Any]
) -> Memory:
    names = _typed(state["functions"], tuple[str, ...])
    if absent := [name for name in names if not callable(context.get(name))]:
        wanted = ", ".join(f"{name!r}: ..." for name in absent)
        raise InputError(
            "The model's formulas call functions of your own, and a file holds no code. "
            f"Pass them to load, as context={{{wanted}}}."
        )
    kinds = _typed(state["kinds"], dict[str, str])
    if not _KINDS.issuperset(kinds.values()):
        raise ValueError("a column is of no known kind")
    keys = _typed(state["learnt"], tuple[str, ...])
    return Memory(
        kinds,
        {key: np.array(arrays[f"learnt.{number}"], float) for number, key in enumerate(keys)},
        {name: as_constant(value) for name, value in state["constants"].items()},
        {name: context[name] for name in names},
    )


def _predictor(state: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Predictor:
    parametric = _typed(state["parametric"], tuple[ParametricTerm, ...])
    for term in parametric:
        for variable in term.variables:
            _check_variable(variable)
        if not (term.variables and all(term.blocks)):
            raise ValueError("a term is empty")
    check_size("The model in the file", 0, sum(term.width for term in parametric))
    return Predictor(
        _typed(state["formula"], str),
        _typed(state["intercept"], bool),
        parametric,
        tuple(
            SmoothTerm.from_state(own, _under(arrays, f"{at}."))
            for at, own in enumerate(state["smooths"])
        ),
        _typed(state["offsets"], tuple[str, ...]),
    )


def _check_variable(variable: Variable) -> None:
    size = {"number": 1, "basis": variable.size, "factor": len(set(variable.levels))}[variable.kind]
    is_factor = variable.kind == "factor"
    if not (
        0 <= variable.reference < variable.size == size
        and len(variable.levels) == size * is_factor
        and (variable.kind == "basis" or variable.spans_intercept == is_factor)
        and variable.contrast in CONTRASTS
    ):
        raise ValueError(f"the parts of {variable.text[:200]} do not belong together")


def _check_allowed(expressions: Iterable[str], memory: Memory) -> None:
    """Parsing admits only harmless syntax. This admits only the documented names."""
    for text in expressions:
        tree = parse(text).tree
        calls = {called(node) for node in ast.walk(tree)} - {None, *KNOWN_FUNCTIONS}
        names = set(value_names(tree)) - {*memory.kinds, *memory.constants, *CONSTANTS}
        for name in (calls - memory.functions.keys()) | names:
            raise InputError(f"A formula in the file uses {name!r}, which is not allowed.")


def _under(arrays: Mapping[str, np.ndarray], prefix: str) -> dict[str, np.ndarray]:
    return {key.removeprefix(prefix): arrays[key] for key in arrays if key.startswith(prefix)}


def _plain(value: Any) -> Any:
    if hasattr(value, "_asdict"):
        return {name: _plain(field) for name, field in value._asdict().items()}
    return [_plain(item) for item in value] if isinstance(value, tuple) else value


def _typed(value: Any, kind: Any) -> Any:
    """The inverse of `_plain`, which holds the value to a type annotation."""
    origin, inner = typing.get_origin(kind), typing.get_args(kind)
    if hasattr(kind, "_fields"):
        hints = typing.get_type_hints(kind)
        return kind(**{name: _typed(value[name], own) for name, own in hints.items()})
    if origin is dict:
        return {_typed(key, inner[0]): _typed(item, inner[1]) for key, item in value.items()}
    if origin is tuple and isinstance(value, list | tuple):
        kinds = inner[:1] * len(value) if inner[-1] is ... else inner
        return tuple(_typed(item, own) for item, own in zip(value, kinds, strict=True))
    if type(value) in (inner if isinstance(kind, types.UnionType) else (kind,)):
        return value
    raise TypeError(f"a {type(value).__name__} is out of place")
