"""A smooth term as plain data and arrays, and back."""

from typing import Any

import numpy as np

from jaxgamlss._design import SmoothTerm
from jaxgamlss._errors import InputError
from jaxgamlss._saving.values import NamedArrays, State, prefixed, shaped, under
from jaxgamlss.smooths import Smooth
from jaxgamlss.smooths._internal import (
    Functions,
    Indicators,
    Piecewise,
    Product,
    Radial,
    functions_of,
)

# The dtype and the number of axes of each array: of a term, and of each kind of functions.
_ARRAYS = {
    "term": {
        "diagonals": ("float64", 2),
        "smoothing": ("float64", 1),
        "target_edf": ("float64", 1),
    },
    "piecewise": {"breaks": ("float64", 1), "coef": ("float64", 3)},
    "radial": {
        "knots": ("float64", 2),
        "origin": ("float64", 1),
        "exponents": ("int64", 2),
        "coef": ("float64", 2),
    },
    "indicators": {"levels": ("int64", 1)},
    "product": {"coef": ("float64", 2)},
}
_MAX_POWER = 100  # far above any order that can be fitted
_MAX_SIZE = 10**5


def pack_smooth_term(term: SmoothTerm) -> tuple[State, NamedArrays]:
    basis, basis_arrays = _pack_functions(functions_of(term.smooth))
    state = {
        "label": term.label,
        "columns": term.columns,
        "variables": term.variables,
        "levels": term.levels,
        "ranges": term.ranges,
        "by": term.by,
        "by_levels": term.by_levels,
        "level": term.level,
        "is_random": term.is_random,
        "basis": basis,
    }
    arrays = _written("term", diagonals=term.diagonals) | prefixed(basis_arrays, "basis.")
    return state, arrays | _written("term", smoothing=term.smoothing, target_edf=term.target_edf)


def unpack_smooth_term(state: State, arrays: NamedArrays) -> SmoothTerm:
    try:
        own = _read("term", arrays)
        term = SmoothTerm(
            label=state["label"],
            columns=_frozen(state["columns"]),
            variables=_frozen(state["variables"]),
            levels=_frozen(state["levels"]),
            ranges=_frozen(state["ranges"]),
            by=_frozen(state["by"]),
            by_levels=_frozen(state["by_levels"]),
            level=_frozen(state["level"]),
            is_random=_frozen(state["is_random"]),
            smooth=_unpack_smooth(state["basis"], under(arrays, "basis."), own["diagonals"]),
            smoothing=own["smoothing"],
            target_edf=own["target_edf"],
        )
        _check_term(term)
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(f"A smooth term in the file is damaged: {error}.") from error
    return term


def _unpack_smooth(state: State, arrays: NamedArrays, diagonals: np.ndarray) -> Smooth:
    functions = _unpack_functions(state, arrays)
    with np.errstate(all="raise", under="ignore"):
        trial = functions(np.zeros((1, functions.arity)))
    if diagonals.shape[1:] != trial.shape[1:] or not (diagonals >= 0).all():
        raise ValueError("the penalties do not belong to the basis")
    if not all(np.isfinite(values).all() for values in (trial, diagonals, *arrays.values())):
        raise ValueError("the basis is not finite")
    return Smooth(functions, diagonals)


def _pack_functions(functions: Functions) -> tuple[State, NamedArrays]:
    match functions:
        case Piecewise(breaks=breaks, coef=coef, origin=origin, unit=unit, cyclic=cyclic):
            state = {"kind": "piecewise", "origin": origin, "unit": unit, "cyclic": cyclic}
            return state, _written("piecewise", breaks=breaks, coef=coef)
        case Radial(knots=knots, origin=centre, power=power, exponents=exponents, coef=coef):
            arrays = _written("radial", knots=knots, origin=centre, exponents=exponents, coef=coef)
            return {"kind": "radial", "power": power}, arrays
        case Indicators(levels=levels):
            return {"kind": "indicators"}, _written("indicators", levels=levels)
        case Product():
            return _pack_product(functions)
    raise TypeError(f"The file format has no place for {type(functions).__name__}.")


def _pack_product(product: Product) -> tuple[State, NamedArrays]:
    margins: list[State] = []
    arrays: NamedArrays = {}
    for number, margin in enumerate(product.margins):
        own_state, own_arrays = _pack_functions(margin)
        margins.append(own_state)
        arrays |= prefixed(own_arrays, f"{number}.")
    state: State = {"kind": "product", "margins": margins}
    if product.coef is None:
        return state | {"coef": None}, arrays
    return state, arrays | _written("product", coef=product.coef)


def _unpack_functions(state: State, arrays: NamedArrays) -> Functions:
    functions: Functions
    match state:
        case {"kind": "piecewise", "origin": origin, "unit": unit, "cyclic": cyclic}:
            own = _read("piecewise", arrays)
            if len(own["coef"]) != len(own["breaks"]) + 1:
                raise ValueError("its pieces do not belong to its breaks")
            functions = Piecewise(
                breaks=own["breaks"], coef=own["coef"], origin=origin, unit=unit, cyclic=cyclic
            )
        case {"kind": "radial", "power": power}:
            if power > _MAX_POWER:
                raise ValueError("the power is too high")
            own = _read("radial", arrays)
            functions = Radial(
                knots=own["knots"],
                origin=own["origin"],
                power=power,
                exponents=own["exponents"],
                coef=own["coef"],
            )
        case {"kind": "indicators"}:
            functions = Indicators(levels=_read("indicators", arrays)["levels"])
        case {"kind": "product", "margins": list(margins)}:
            functions = Product(
                margins=tuple(
                    _unpack_functions(margin, under(arrays, f"{number}."))
                    for number, margin in enumerate(margins)
                ),
                coef=None if "coef" in state else _read("product", arrays)["coef"],
            )
        case _:
            raise ValueError("the basis is of no known kind")
    if not 0 < functions.size <= _MAX_SIZE:
        raise ValueError("the size is impossible")
    return functions


def _written(kind: str, **arrays: np.ndarray) -> NamedArrays:
    return {name: np.asarray(values, _ARRAYS[kind][name][0]) for name, values in arrays.items()}


def _read(kind: str, arrays: NamedArrays) -> NamedArrays:
    return {
        name: shaped(arrays[name], name, dtype, (None,) * axes)
        for name, (dtype, axes) in _ARRAYS[kind].items()
    }


def _check_term(term: SmoothTerm) -> None:
    term.smooth.matrix(*([] for _ in zip(term.variables, term.levels, strict=True)))
    shapes = {(*own.shape, len(term.columns)) for own in (term.smoothing, term.target_edf)}
    texts = (term.label, *term.columns, *term.variables, "" if term.by is None else term.by)
    if shapes != {term.diagonals.shape} or not all(isinstance(text, str) for text in texts):
        raise ValueError("its parts do not belong together")
    if np.array(term.ranges, float).size != 2 * term.levels.count(None):
        raise ValueError("its ranges do not belong to its variables")
    if term.by_levels is not None and term.level not in term.by_levels:
        raise ValueError("its level is unknown")


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list | tuple) else value
