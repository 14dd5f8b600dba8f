"""A design as plain data and arrays, and back."""

import ast
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from jaxgamlss._data import check_size
from jaxgamlss._design import Design, ParametricTerm, Predictor, Variable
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
    value_names,
)
from jaxgamlss._saving.smooths import pack_smooth_term, unpack_smooth_term
from jaxgamlss._saving.values import NamedArrays, State, prefixed, typed, under

_Texts = tuple[str, ...]
_Levels = tuple[str | int | float | bool, ...]

_COLUMN_KINDS = {"number", "boolean", "text", "category"}
_RESPONSE_PARTS = {  # how many expressions each kind of response has
    "plain": (0, 1),
    "cbind": (2,),
    "right": (2,),
    "left": (2,),
    "interval2": (2,),
    "interval": (3,),
}


def pack_design(design: Design) -> tuple[State, NamedArrays]:
    memory, predictors = design.memory, []
    arrays = {
        f"learnt.{number}": np.asarray(values, "float64")
        for number, values in enumerate(memory.learnt.values())
    }
    for number, (name, predictor) in enumerate(design.predictors.items()):
        own_state, own_arrays = _pack_predictor(predictor)
        predictors.append({"parameter": name, **own_state})
        arrays |= prefixed(own_arrays, f"smooth.{number}.")
    state = {
        "response": _pack_response(design.left),
        "predictors": predictors,
        "known": dict(design.known),
        "kinds": dict(memory.kinds),
        "learnt": list(memory.learnt),
        "constants": dict(memory.constants),
        "functions": list(memory.functions),
    }
    return state, arrays


def unpack_design(state: State, arrays: NamedArrays, context: Mapping[str, Any]) -> Design:
    """Runs nothing from the state. The user's own functions come from `context`."""
    try:
        memory = _unpack_memory(state, arrays, context)
        left = _unpack_response(state["response"])
        known = typed(state["known"], dict[str, str])
        predictors = {
            typed(own["parameter"], str): _unpack_predictor(own, under(arrays, f"smooth.{number}."))
            for number, own in enumerate(state["predictors"])
        }
    except InputError:
        raise
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(f"The model's formulas in the file are damaged: {error!r}.") from error
    used = (text for predictor in predictors.values() for text in predictor.expressions)
    _check_allowed([*left.parts, *known.values(), *used], memory)
    return Design(left=left, predictors=predictors, known=known, memory=memory)


def _unpack_memory(state: State, arrays: NamedArrays, context: Mapping[str, Any]) -> Memory:
    names = typed(state["functions"], tuple[str, ...])
    if absent := [name for name in names if not callable(context.get(name))]:
        wanted = ", ".join(f"{name!r}: ..." for name in absent)
        raise InputError(
            "The model's formulas call functions of your own, and a file holds no code. "
            f"Pass them to load, as context={{{wanted}}}."
        )
    kinds = typed(state["kinds"], dict[str, str])
    if not _COLUMN_KINDS.issuperset(kinds.values()):
        raise ValueError("a column is of no known kind")
    keys = typed(state["learnt"], tuple[str, ...])
    learnt = {key: np.array(arrays[f"learnt.{number}"], float) for number, key in enumerate(keys)}
    return Memory(
        kinds=kinds,
        learnt=learnt,
        constants={name: as_constant(value) for name, value in state["constants"].items()},
        functions={name: context[name] for name in names},
    )


def _pack_response(response: Response) -> State:
    return {
        "label": response.label,
        "kind": response.kind,
        "parts": response.parts,
        "levels": response.levels,
        "first_code": response.first_code,
    }


def _unpack_response(state: State) -> Response:
    response = Response(
        label=typed(state["label"], str),
        kind=typed(state["kind"], str),
        parts=typed(state["parts"], _Texts),
        levels=typed(state["levels"], _Levels),
        first_code=typed(state["first_code"], int),
    )
    if len(response.parts) not in _RESPONSE_PARTS.get(response.kind, ()):
        raise ValueError("its response is of no known kind")
    return response


def _pack_predictor(predictor: Predictor) -> tuple[State, NamedArrays]:
    smooths: list[State] = []
    arrays: NamedArrays = {}
    for number, term in enumerate(predictor.smooths):
        own_state, own_arrays = pack_smooth_term(term)
        smooths.append(own_state)
        arrays |= prefixed(own_arrays, f"{number}.")
    state = {
        "formula": predictor.formula,
        "intercept": predictor.intercept,
        "parametric": [_pack_term(term) for term in predictor.parametric],
        "smooths": smooths,
        "offsets": predictor.offsets,
    }
    return state, arrays


def _unpack_predictor(state: State, arrays: NamedArrays) -> Predictor:
    parametric = tuple(map(_unpack_term, typed(state["parametric"], list)))
    check_size("The model in the file", 0, sum(term.width for term in parametric))
    return Predictor(
        formula=typed(state["formula"], str),
        intercept=typed(state["intercept"], bool),
        parametric=parametric,
        smooths=tuple(
            unpack_smooth_term(own, under(arrays, f"{number}."))
            for number, own in enumerate(state["smooths"])
        ),
        offsets=typed(state["offsets"], _Texts),
    )


def _pack_term(term: ParametricTerm) -> State:
    return {"variables": list(map(_pack_variable, term.variables)), "blocks": term.codings}


def _unpack_term(state: State) -> ParametricTerm:
    term = ParametricTerm(
        variables=tuple(map(_unpack_variable, typed(state["variables"], list))),
        codings=typed(state["blocks"], tuple[tuple[tuple[int, bool], ...], ...]),
    )
    if not (term.variables and all(term.codings)):
        raise ValueError("a term is empty")
    return term


def _pack_variable(variable: Variable) -> State:
    return {
        "text": variable.text,
        "kind": variable.kind,
        "size": variable.size,
        "spans_intercept": variable.spans_intercept,
        "levels": variable.levels,
        "contrast": variable.contrast,
        "reference": variable.reference,
    }


def _unpack_variable(state: State) -> Variable:
    variable = Variable(
        text=typed(state["text"], str),
        kind=typed(state["kind"], str),
        size=typed(state["size"], int),
        spans_intercept=typed(state["spans_intercept"], bool),
        levels=typed(state["levels"], _Levels),
        contrast=typed(state["contrast"], str),
        reference=typed(state["reference"], int),
    )
    _check_variable(variable)
    return variable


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
