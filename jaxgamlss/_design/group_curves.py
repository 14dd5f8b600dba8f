"""`fs` and `sz` with many levels: a random term whose columns are the curve of one level."""

import ast
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from jaxgamlss._design.random_terms import GroupTerm
from jaxgamlss._design.smooth_calls import Call, expressions, name_of, read_call
from jaxgamlss._design.smooth_terms import SmoothTerm
from jaxgamlss._errors import warn
from jaxgamlss._formula import Evaluator, Factor, check_is_factor, parse
from jaxgamlss.smooths._internal import Covariate, Points

# Up to 200, columns are as quick. They also show which of the flat effects of `sz` are aliased.
_FEW_COLUMNS = {"fs": 200, "sz": 500}


def candidates(texts: Sequence[str], rows: Evaluator, takes_flat: bool) -> set[str]:
    """Among all of a model's smooths, the curves with selected smoothing parameters of their own.

    `sz` has one only with an id, and needs a model that `takes_flat` priors on its levels.
    """
    plain = [text for text in texts if not _options(text).keys() & {"sp", "fx", "edf", "pc"}]
    found = {text for text in plain if _basis(text) == "fs" and "id" not in _options(text)}
    if takes_flat and (own := [x for x in plain if _basis(x) == "sz" and "id" in _options(x)]):
        calls = {text: read_call(text, rows, None) for text in texts if "id" in _options(text)}
        uses = Counter(calls[text].link for text in texts if text in calls)
        alone = (text for text in own if calls[text].link and uses[calls[text].link] == 1)
        found |= {text for text in alone if calls[text].by is None}
    return {text for text in found if _has_vectors(text, rows)}


def as_random(text: str, rows: Evaluator, knots: Mapping[str, Any] | None) -> list[GroupTerm]:
    """The terms of a candidate, or none if it is to be columns. They have yet to be `labelled`."""
    call = read_call(text, rows, knots)
    values = {own: rows.evaluate(own) for own in call.variables}
    groups = [(x, own.levels) for x, own in values.items() if isinstance(own, Factor)]
    if len(groups) != 1 or len(values) < 2 or groups[0][0] in call.variables[1:-1]:
        return []  # as columns, it gets its error
    (factor, levels), notes = groups[0], list[str]()
    curve = _curve(call, factor, rows, notes)
    size = curve.diagonals.shape[1]
    if len(levels) < 2 or len(levels) * size <= _FEW_COLUMNS[curve.bases[0]]:
        return []
    for note in notes:
        warn(note)
    # The wiggly functions get one variance, and the largest keeps its unit size.
    wiggly = curve.diagonals[0][curve.diagonals[0] > 0]
    transform = np.diag(np.r_[np.sqrt(wiggly.min() / wiggly), np.ones(size - len(wiggly))])
    parts = text, False, (), transform, (factor,), (levels,), np.arange(len(levels))[:, None]
    return [GroupTerm(x.label, *parts, is_smooth=True, curve=x) for x in _by_level(curve, rows)]


def labelled(term: GroupTerm, label: str) -> GroupTerm:
    assert term.curve is not None
    columns = tuple(f"{label}.{number + 1}" for number in range(len(term.transform)))
    return replace(term, label=label, curve=replace(term.curve, label=label, columns=columns))


def _basis(text: str) -> Any:
    return getattr(_options(text).get("bs"), "value", None)


def _options(text: str) -> dict[str, ast.expr]:
    return {own.arg: own.value for own in getattr(parse(text).tree, "keywords", ())}


def _has_vectors(text: str, rows: Evaluator) -> bool:
    values = map(rows.evaluate, expressions(text))
    arrays = (own.codes if isinstance(own, Factor) else own for own in values)
    return all(isinstance(own, np.ndarray) and own.ndim == 1 for own in arrays)


def _curve(call: Call, factor: str, rows: Evaluator, notes: list[str]) -> SmoothTerm:
    knots = {x: own for x, own in zip(call.variables, call.knots, strict=True) if x != factor}
    points = Points.of([rows.numbers(x) for x in knots], rows.own_weights)
    (margin,) = call.recipe.margins
    one = margin._replace(bs=f"{margin.bs} curve", variables=slice(0, len(knots)))
    variables = [Covariate(name_of(x), 0, own) for x, own in knots.items()]
    smooth = replace(call.recipe, margins=(one,)).build(variables, points, notes, centre=None)
    selected = np.full(len(smooth.diagonals), np.nan)
    return SmoothTerm(
        label=call.recipe.label + ("" if call.by is None else f":{name_of(call.by)}"),
        columns=(),
        variables=tuple(knots),
        levels=(None,) * len(knots),
        ranges=tuple((float(x.min()), float(x.max())) for x in points.x.T),
        by=call.by,
        by_levels=None,
        level=None,
        is_random=False,
        smooth=smooth,
        smoothing=selected,
        target_edf=selected,
        bases=(margin.bs,) * len(knots),
    )


def _by_level(curve: SmoothTerm, rows: Evaluator) -> list[SmoothTerm]:
    """One for each level of a factor in `by`, but for the first of an ordered one."""
    by = None if curve.by is None else rows.evaluate(curve.by)
    if not isinstance(by, Factor):
        return [curve]
    check_is_factor(by)
    return [
        replace(curve, label=f"{curve.label}[{level}]", by_levels=by.levels, level=level)
        for level in by.levels[by.ordered :]
    ]
