"""A design as plain data and arrays, and back."""

import ast
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from jaxgamlss._data import check_size
from jaxgamlss._design import Design, GroupTerm, Predictor
from jaxgamlss._errors import InputError
from jaxgamlss._formula import (
    CONSTANTS,
    KNOWN_FUNCTIONS,
    Memory,
    Response,
    as_constant,
    called,
    is_time,
    parse,
    value_names,
)
from jaxgamlss._saving.parametric import pack_term, unpack_term
from jaxgamlss._saving.random_terms import check_random_size, pack_random_terms, unpack_random_terms
from jaxgamlss._saving.smooths import pack_smooth_term, unpack_smooth_term
from jaxgamlss._saving.values import Levels, NamedArrays, State, Texts, prefixed, typed, under

_COLUMN_KINDS = {"number", "boolean", "text", "category"}
_RESPONSE_PARTS = {  # how many expressions each kind of response has
    "plain": (0, 1),
    "cbind": (2,),
    "right": (2,),
    "left": (2,),
    "interval2": (2,),
    "interval": (3,),
    "counting": (3,),
}


def pack_design(design: Design) -> tuple[State, NamedArrays]:
    memory, predictors = design.memory, []
    arrays = {
        f"learnt.{number}": np.asarray(values, "float64")
        for number, values in enumerate(memory.learnt.values())
    }
    for number, (name, predictor) in enumerate(design.predictors.items()):
        own_state, own_arrays = _pack_predictor(predictor)
        random, random_arrays = pack_random_terms(predictor.random)
        predictors.append({"parameter": name, **own_state, "random": random})
        arrays |= prefixed(own_arrays, f"smooth.{number}.")
        arrays |= prefixed(random_arrays, f"random.{number}.")
    state = {
        "response": _pack_response(design.left),
        "predictors": predictors,
        "known": dict(design.known),
        "kinds": dict(memory.kinds),
        "learnt": list(memory.learnt),
        "constants": dict(memory.constants),
        "functions": list(memory.functions),
        "ranges": dict(memory.ranges),
    }
    if memory.widths:
        state["widths"] = dict(memory.widths)
    return state, arrays


def unpack_design(state: State, arrays: NamedArrays, context: Mapping[str, Any]) -> Design:
    """Runs nothing from the state. The user's own functions come from `context`."""
    try:
        memory = _unpack_memory(state, arrays, context)
        left = _unpack_response(state["response"])
        known = typed(state["known"], dict[str, str])
        predictors = {}
        for number, own in enumerate(state["predictors"]):
            random = unpack_random_terms(own["random"], under(arrays, f"random.{number}."))
            predictor = _unpack_predictor(own, under(arrays, f"smooth.{number}."), random)
            predictors[typed(own["parameter"], str)] = predictor
        check_random_size([term for own in predictors.values() for term in own.random])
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
    if not all(kind in _COLUMN_KINDS or is_time(kind) for kind in kinds.values()):
        raise ValueError("a column is of no known kind")
    keys = typed(state["learnt"], tuple[str, ...])
    learnt = {key: np.array(arrays[f"learnt.{number}"], float) for number, key in enumerate(keys)}
    ranges = typed(state["ranges"], dict[str, tuple[float, float]])
    if not all(kinds.get(name) == "number" or is_time(kinds.get(name)) for name in ranges):
        raise ValueError("a range belongs to no numeric column")
    return Memory(
        kinds=kinds,
        learnt=learnt,
        constants={name: as_constant(value) for name, value in state["constants"].items()},
        functions={name: context[name] for name in names},
        widths=typed(state.get("widths", {}), dict[str, int]),
        ranges=ranges,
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
        parts=typed(state["parts"], Texts),
        levels=typed(state["levels"], Levels),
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
        "parametric": [pack_term(term) for term in predictor.parametric],
        "smooths": smooths,
        "offsets": predictor.offsets,
    }
    return state, arrays


def _unpack_predictor(
    state: State, arrays: NamedArrays, random: tuple[GroupTerm, ...]
) -> Predictor:
    parametric = tuple(map(unpack_term, typed(state["parametric"], list)))
    check_size("The model in the file", 0, sum(term.width for term in parametric))
    return Predictor(
        formula=typed(state["formula"], str),
        intercept=typed(state["intercept"], bool),
        parametric=parametric,
        smooths=tuple(
            unpack_smooth_term(own, under(arrays, f"{number}."))
            for number, own in enumerate(state["smooths"])
        ),
        offsets=typed(state["offsets"], Texts),
        random=random,
    )


def _check_allowed(expressions: Iterable[str], memory: Memory) -> None:
    """Parsing admits only harmless syntax. This admits only the documented names."""
    for text in expressions:
        tree = parse(text).tree
        calls = {called(node) for node in ast.walk(tree)} - {None, *KNOWN_FUNCTIONS}
        names = set(value_names(tree)) - {*memory.kinds, *memory.constants, *CONSTANTS}
        for name in (calls - memory.functions.keys()) | names:
            raise InputError(f"A formula in the file uses {name!r}, which is not allowed.")
