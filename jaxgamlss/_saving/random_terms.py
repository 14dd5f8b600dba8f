"""A predictor's random terms as plain data and arrays, and back."""

from collections.abc import Sequence

import numpy as np

from jaxgamlss._design import GroupTerm, is_smooth, variables_of
from jaxgamlss._saving.parametric import pack_term, unpack_term
from jaxgamlss._saving.smooths import pack_smooth_term, unpack_smooth_term
from jaxgamlss._saving.values import (
    Levels,
    NamedArrays,
    State,
    Texts,
    prefixed,
    shaped,
    typed,
    under,
)

_MAX_ORIGIN = 2**62  # times are reported as 64-bit integers
_MAX_LABEL = 1000  # the label of a smooth is repeated in the name of each level
_MAX_BASIS = 2**25  # as many numbers as 300 terms take, far more than can be fitted


def pack_random_terms(terms: Sequence[GroupTerm]) -> tuple[list[State], NamedArrays]:
    states, arrays = [], {}
    for number, term in enumerate(terms):
        arrays[f"{number}.transform"] = np.asarray(term.transform, "float64")
        arrays[f"{number}.cells"] = np.asarray(term.cells, "int64")
        curve, own = (None, {}) if term.curve is None else pack_smooth_term(term.curve)
        states.append(_pack(term) | {"curve": curve})
        arrays |= prefixed(own, f"{number}.curve.")
    return states, arrays


def unpack_random_terms(states: list[State], arrays: NamedArrays) -> tuple[GroupTerm, ...]:
    terms = tuple(
        _unpack(state, under(arrays, f"{number}."))
        for number, state in enumerate(typed(states, list))
    )
    if len({term.label for term in terms}) < len(terms):
        raise ValueError("a random term is repeated")
    seen: dict[str, Levels] = {}
    for term in terms:
        for factor, levels in zip(term.factors, term.levels, strict=True):
            if seen.setdefault(factor, levels) != levels:
                raise ValueError(f"the terms differ in the levels of {factor[:100]}")
    return terms


def count_loadings(terms: Sequence[GroupTerm]) -> int:
    return sum(term.loading_count for term in terms)


def check_random_size(terms: Sequence[GroupTerm]) -> None:
    """The levels take memory as they take room in the file. The terms take it by their cube."""
    if count_loadings(terms) * sum(len(term.transform) for term in terms) ** 2 > _MAX_BASIS:
        raise ValueError("it has more random terms than can be fitted")


def _pack(term: GroupTerm) -> State:
    return {
        "label": term.label,
        "written": term.written,
        "intercept": term.intercept,
        "parametric": [pack_term(own) for own in term.parametric],
        "factors": term.factors,
        "levels": term.levels,
        "time": term.time,
        "times": term.times,
        "origin": term.origin,
        "is_smooth": term.is_smooth,
    }


def _unpack(state: State, arrays: NamedArrays) -> GroupTerm:
    label, intercept = typed(state["label"], str), typed(state["intercept"], bool)
    parametric = tuple(map(unpack_term, typed(state["parametric"], list)))
    factors = typed(state["factors"], Texts)
    name, width = f"the term {label[:100]}", intercept + sum(own.width for own in parametric)
    curve = None
    if state["curve"] is not None:
        curve = unpack_smooth_term(state["curve"], under(arrays, "curve."))
        width = len(curve.columns)
    term = GroupTerm(
        label=label,
        written=typed(state["written"], str),
        intercept=intercept,
        parametric=parametric,
        transform=shaped(arrays["transform"], name, "float64", (width, width)),
        factors=factors,
        levels=typed(state["levels"], tuple[Levels, ...]),
        cells=shaped(arrays["cells"], name, "int64", (None, len(factors))),
        time=typed(state["time"], str | None),
        times=None if state["times"] is None else typed(state["times"], Levels),
        origin=typed(state["origin"], int),
        is_smooth=typed(state["is_smooth"], bool),
        curve=curve,
    )
    if not all(holds(term) for holds in (_has_columns, _has_groups, _has_its_kind, _has_its_curve)):
        raise ValueError(f"the parts of {name} do not belong together")
    return term


def _has_columns(term: GroupTerm) -> bool:
    transform = term.transform
    return bool(transform.size and np.isfinite(transform).all() and transform.diagonal().min() > 0)


def _has_groups(term: GroupTerm) -> bool:
    """Each level occurs, and the cells rise. Rows find their group by that numbering."""
    cells = term.cells
    if not term.factors:
        return len(cells) == 1 and not term.levels
    for levels, codes in zip(term.levels, cells.T, strict=True):
        if not (_are_distinct(levels) and np.array_equal(np.unique(codes), np.arange(len(levels)))):
            return False
    steps = np.diff(cells, axis=0)
    return bool((steps[np.arange(len(steps)), (steps != 0).argmax(1)] > 0).all())


def _has_its_kind(term: GroupTerm) -> bool:
    if term.time is not None:
        if term.parametric or term.is_smooth:
            return False
        if term.times is None:
            return abs(term.origin) < _MAX_ORIGIN
        return _are_distinct(term.times) and not term.origin
    if term.times is not None or term.origin or not term.factors:
        return False
    is_single = len(term.factors) == 1 and (len(term.transform) == 1 or term.curve is not None)
    return not term.is_smooth or (is_single and len(term.label) <= _MAX_LABEL)


def _has_its_curve(term: GroupTerm) -> bool:
    """Its wiggly functions come first, and in `fs` each other one has a penalty to itself."""
    if (curve := term.curve) is None:
        return True
    if term.intercept or term.parametric or not (term.is_smooth and len(curve.diagonals)):
        return False
    owners = np.maximum(np.arange(len(curve.columns)) - term.tied + 1, 0)
    count = 1 if term.is_centred else owners[-1] + 1
    return (
        np.array_equal(curve.diagonals > 0, owners == np.arange(count)[:, None])
        and term.tied > 0
        and is_smooth(term.written)
        and sorted(variables_of(term.written)) == sorted((*curve.variables, *term.factors))
    )


def _are_distinct(levels: Levels) -> bool:
    """They are all text or all numbers, and NaN is none."""
    is_one_kind = len({isinstance(level, str) for level in levels}) == 1
    return is_one_kind and len(levels) == len({level for level in levels if level == level})
