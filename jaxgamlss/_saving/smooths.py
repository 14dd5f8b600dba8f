"""A smooth term as plain data and arrays, and back."""

from typing import Any

import numpy as np

from jaxgamlss._design import SmoothTerm
from jaxgamlss._errors import InputError
from jaxgamlss._saving.functions import pack_functions, unpack_functions
from jaxgamlss._saving.values import NamedArrays, State, prefixed, shaped, typed, under
from jaxgamlss.smooths import Smooth
from jaxgamlss.smooths._internal import BASES, Couplings, couplings_of, functions_of, shape_of

_PLAIN = (
    "label",
    "columns",
    "variables",
    "levels",
    "ranges",
    "by",
    "by_levels",
    "level",
    "is_random",
    "bases",
    "link",
)


def pack_smooth_term(term: SmoothTerm) -> tuple[State, NamedArrays]:
    basis, arrays = pack_smooth(term.smooth)
    state = {name: getattr(term, name) for name in _PLAIN} | {"basis": basis}
    if term.summands > 1:
        state["summands"] = term.summands
    arrays |= {"smoothing": term.smoothing, "target_edf": term.target_edf}
    if term.outlines is not None:
        arrays["outlines"] = np.vstack(term.outlines).astype("float64")
        arrays["corners"] = np.array([len(own) for own in term.outlines], "int64")
    return state, arrays


def unpack_smooth_term(state: State, arrays: NamedArrays) -> SmoothTerm:
    try:
        term = SmoothTerm(
            **{name: _frozen(state[name]) for name in _PLAIN},
            smooth=unpack_smooth(state["basis"], arrays),
            smoothing=_floats(arrays, "smoothing", None),
            target_edf=_floats(arrays, "target_edf", None),
            outlines=_outlines(arrays) if "outlines" in arrays else None,
            summands=typed(state.get("summands", 1), int),
        )
        _check_term(term)
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(f"A smooth term in the file is damaged: {error}.") from error
    return term


def pack_smooth(smooth: Smooth) -> tuple[State, NamedArrays]:
    state, basis = pack_functions(functions_of(smooth))
    rows, weights = couplings_of(smooth) or (None, None)
    own = {
        "diagonals": smooth.diagonals,
        "rows": rows,
        "weights": weights,
        "shape": shape_of(smooth),
    }
    arrays = {name: np.asarray(x, "float64") for name, x in own.items() if x is not None}
    return state, arrays | prefixed(basis, "basis.")


def unpack_smooth(state: State, arrays: NamedArrays) -> Smooth:
    basis = under(arrays, "basis.")
    functions, diagonals = unpack_functions(state, basis), _floats(arrays, "diagonals", None, None)
    with np.errstate(all="raise", under="ignore"):
        trial = functions(np.zeros((1, functions.arity)))
    couplings, shape = None, np.empty((0, functions.size))
    if "rows" in arrays or "weights" in arrays:
        rows = _floats(arrays, "rows", None, functions.size)
        couplings = Couplings(rows, _floats(arrays, "weights", len(diagonals), len(rows)))
    if "shape" in arrays:
        shape = _floats(arrays, "shape", None, functions.size)
    weights = (diagonals,) if couplings is None else (diagonals, couplings.weights)
    if diagonals.shape[1:] != trial.shape[1:] or not all((own >= 0).all() for own in weights):
        raise ValueError("the penalties do not belong to the basis")
    numbers = (trial, diagonals, shape, *(couplings or ()), *basis.values())
    if not all(np.isfinite(values).all() for values in numbers):
        raise ValueError("the basis is not finite")
    return Smooth(functions, diagonals, couplings, shape if len(shape) else None)


def _floats(arrays: NamedArrays, name: str, *shape: int | None) -> np.ndarray:
    return shaped(arrays[name], name, "float64", shape)


def _outlines(arrays: NamedArrays) -> tuple[np.ndarray, ...]:
    counts = shaped(arrays["corners"], "corners", "int64", (None,))
    if (counts < 0).any():
        raise ValueError("its outlines are malformed")
    return tuple(np.split(_floats(arrays, "outlines", counts.sum(), 2), counts.cumsum()[:-1]))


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
    bases = zip(typed(list(term.bases), tuple[str, ...]), term.levels, strict=True)
    if any(levels and bs not in BASES for bs, levels in bases):
        raise ValueError("its basis is unknown")
    if term.summands < 1 or (term.summands > 1 and term.by_levels is not None):
        raise ValueError("its matrices are malformed")
    if not isinstance(term.link, str | None):
        raise ValueError("its id is malformed")
    if term.outlines is not None and len(term.outlines) not in (len(x or ()) for x in term.levels):
        raise ValueError("its outlines do not belong to its regions")


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list | tuple) else value
