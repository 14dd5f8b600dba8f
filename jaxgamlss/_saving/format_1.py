"""The migration from format 1, whose formulas were read with another precedence.

There `%in%` bound as Python's `in` does, and `:` as `*` does. The coefficients belong to that
reading, so where it matters the expressions are respelled to keep it. Such a file has no null
space either, and so predicts a number for every row, as it did when it was saved.

Its dispersion is a joint maximum, and it holds nothing of how its smoothness was selected. Zeros
stand for that, which leaves its AIC as it was, and the criterion is NaN.
"""

import ast
from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxgamlss._formula import INFIX, Parser, span
from jaxgamlss._saving.values import NamedArrays, State

_INFIX = {**INFIX, "%in%": INFIX["in"], ":": (INFIX["*"][0], ast.MatMult)}


def from_format_1(state: State, arrays: NamedArrays) -> tuple[State, NamedArrays]:
    places = [(owner, key) for owner, key in _places(state["design"]) if owner[key] is not None]
    if any(_is_read_otherwise(owner[key]) for owner, key in places):
        for owner, key in places:  # all of them, since what a call has learnt is kept by its text
            owner[key] = _respelled(owner[key])
    return state | {"dispersion": []}, arrays | _unknown_selection(arrays)


def _unknown_selection(arrays: NamedArrays) -> NamedArrays:
    llf, coef, smoothing = (arrays[f"estimates/{name}"] for name in ("llf", "coef", "smoothing"))
    *sets, penalties = smoothing.shape
    return {
        "estimates/criterion": np.full(llf.shape, np.nan) if penalties else llf,
        "estimates/floored": np.zeros(llf.shape, bool),
        "estimates/pinned": np.zeros(coef.shape, bool),
        # Views, since nothing is allocated for shapes that have not been checked.
        "estimates/smoothing_information": np.broadcast_to(0.0, (*sets, penalties, penalties)),
        "estimates/drift": np.broadcast_to(0.0, (*sets, penalties, coef.shape[-1])),
    }


def _places(design: State) -> Iterator[tuple[Any, Any]]:
    """The list or dict that holds each expression, and its key there."""
    lists = [design["response"]["parts"], design["learnt"]]
    yield from ((design["known"], name) for name in design["known"])
    for predictor in design["predictors"]:
        lists += [predictor["offsets"], *(smooth["variables"] for smooth in predictor["smooths"])]
        yield from ((smooth, "by") for smooth in predictor["smooths"])
        yield from ((own, "text") for term in predictor["parametric"] for own in term["variables"])
    yield from ((texts, at) for texts in lists for at in range(len(texts)))


def _is_read_otherwise(text: str) -> bool:
    if "%in%" not in text and ":" not in text:
        return False
    return ast.dump(Parser(text, _INFIX).tree()) != ast.dump(Parser(text).tree())


def _respelled(text: str) -> str:
    parser = Parser(text, _INFIX)
    edits = [(token.start, token.end, " in ") for token in parser.tokens if token.text == "%in%"]
    for node in ast.walk(parser.tree()):
        match node:
            case ast.BinOp(ast.BinOp() as product, ast.MatMult()):
                start, end = span(product)
                edits += [(start, start, "("), (end, end, ")")]
    for start, end, new in sorted(edits, reverse=True):
        text = text[:start] + new + text[end:]
    return text
