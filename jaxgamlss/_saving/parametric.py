"""An unpenalized term as plain data, and back."""

from jaxgamlss._design import ParametricTerm, Variable
from jaxgamlss._formula import CONTRASTS
from jaxgamlss._saving.values import Levels, State, typed


def pack_term(term: ParametricTerm) -> State:
    return {"variables": list(map(_pack_variable, term.variables)), "blocks": term.codings}


def unpack_term(state: State) -> ParametricTerm:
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
        levels=typed(state["levels"], Levels),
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
