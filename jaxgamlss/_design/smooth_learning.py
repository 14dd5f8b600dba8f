"""The bases of one predictor's smooths: fitted to the rows, and told apart from each other."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from jaxgamlss._data import check_size
from jaxgamlss._design.smooth_calls import Call, name_of, read_call
from jaxgamlss._errors import InputError, warn
from jaxgamlss._formula import (
    Evaluator,
    Factor,
    Level,
    check_is_factor,
    factorize,
    not_numbers,
    numbers,
)
from jaxgamlss.smooths import Smooth
from jaxgamlss.smooths._internal import Covariate, Points, beyond

Levels = tuple[Level, ...] | None  # None for a number

_NESTING_ROWS = 3000  # enough to tell functions apart, if well above their number


@dataclass
class Draft:
    """One call with its data, on the way to becoming terms."""

    call: Call
    levels: tuple[Levels, ...]
    by_levels: Levels
    term_levels: tuple[Level | None, ...]
    points: Points
    centred: bool
    smooth: Smooth = field(init=False)

    @property
    def is_random(self) -> bool:
        return self.call.recipe.kind == "s" and self.call.recipe.margins[0].bs == "re"

    @property
    def ranges(self) -> tuple[tuple[float, float], ...]:
        columns = zip(self.points.x.T, self.levels, strict=True)
        return tuple((float(x.min()), float(x.max())) for x, levels in columns if levels is None)

    @property
    def width(self) -> int:
        return self.smooth.diagonals.shape[1] * len(self.term_levels)

    def build(self, shrink: float, notes: list[str]) -> None:
        call = self.call
        variables = [
            Covariate(name_of(text), len(levels or ()), knots)
            for text, levels, knots in zip(call.variables, self.levels, call.knots, strict=True)
        ]
        self.smooth = call.recipe.build(
            variables, self.points, notes, centred=self.centred, shrink=shrink
        )


def read_variable(rows: Evaluator, text: str, levels: Levels, *, strict: bool) -> np.ndarray:
    """Numbers, or a factor's codes. Unless `strict`, an unseen level has the code -1."""
    if levels is None:
        return rows.numbers(text)
    with rows.reading(text):
        factor = _as_factor(rows.evaluate(text), text)
        if strict:
            return factor.codes_among(levels)
        position = {level: code for code, level in enumerate(levels)}
        return np.array([position.get(level, -1) for level in factor.levels], int)[factor.codes]


def draft_all(
    texts: Sequence[str],
    rows: Evaluator,
    knots: Mapping[str, Any] | None,
    intercept: bool,
    parametric: int,
) -> list[Draft]:
    """Default values of k are lowered until there are no more coefficients than rows."""
    calls = [read_call(text, rows, knots) for text in texts]
    drafts = [_draft(call, rows, intercept) for call in calls]
    weights = rows.own_weights
    count = len(rows) if weights is None else max(np.count_nonzero(weights), weights.sum())
    has_default = any(m.k is None and m.bs != "re" for call in calls for m in call.recipe.margins)
    for shrink in np.linspace(1, 0, 11 if has_default else 1):
        notes: list[str] = []
        for draft in drafts:
            draft.build(shrink, notes)
            check_size(draft.call.recipe.label, 0, draft.width)
        splines = [draft for draft in drafts if not draft.is_random]
        _separate(splines, rows)
        needed = parametric + sum(draft.width for draft in splines)
        if needed <= count or not splines:
            for note in notes:
                warn(note)
            return drafts
    raise InputError(
        f"With {' + '.join(draft.call.recipe.label for draft in splines)}, the model has "
        f"{needed:,} coefficients, but only {count:g} rows. Use a smaller k or fewer terms."
    )


def _draft(call: Call, rows: Evaluator, intercept: bool) -> Draft:
    columns: list[np.ndarray] = []
    levels: list[Levels] = []
    for text, bs in zip(call.variables, call.recipe.bases_of_variables(), strict=True):
        with rows.reading(text):
            value = rows.evaluate(text)
            if isinstance(value, Factor) and bs != "re":
                advice = f" If it is a grouping, write s({text}, bs='re') or by={text}."
                raise not_numbers(value, f" It is used in {call.recipe.label}.{advice}")
            if bs == "re" and (isinstance(value, Factor) or np.asarray(value).dtype.kind == "b"):
                factor = _as_factor(value, text)
                columns.append(factor.codes)
                levels.append(factor.levels)
            else:
                columns.append(numbers(value))
                levels.append(None)

    # As in gamlss, pb() holds the constant where the formula has none.
    centred = intercept or call.recipe.kind != "pb"
    by_levels: Levels = None
    term_levels: tuple[Level | None, ...] = (None,)
    if call.by is not None:
        with rows.reading(call.by):
            by = rows.evaluate(call.by)
            if isinstance(by, Factor):
                check_is_factor(by)
                # An ordered factor's first level is the reference, as in mgcv.
                by_levels, term_levels = by.levels, by.levels[by.ordered :]
                check_size(f"{call.recipe.label} by {call.by}", 0, len(term_levels))
            else:
                centred = centred and bool(np.ptp(numbers(by)) == 0)
    points = Points.of(columns, rows.own_weights)
    return Draft(call, tuple(levels), by_levels, term_levels, points, centred)


def _as_factor(value: Any, text: str) -> Factor:
    return value if isinstance(value, Factor) else factorize(value, text)


def _separate(drafts: list[Draft], rows: Evaluator) -> None:
    """Take from each smooth what smooths in fewer of its variables, or earlier ones, hold."""
    ordered = sorted(drafts, key=lambda draft: len(draft.call.variables))
    for position, draft in enumerate(ordered):
        call = draft.call
        earlier = [
            other
            for other in ordered[:position]
            if other.call.by == call.by and set(other.call.variables) & set(call.variables)
        ]
        if not earlier:
            continue
        group = [draft, *earlier]
        used = {t: own for d in group for t, own in zip(d.call.variables, d.levels, strict=True)}
        columns = [read_variable(rows, text, own, strict=False) for text, own in used.items()]
        enough = _NESTING_ROWS + 3 * sum(d.smooth.diagonals.shape[1] for d in group)
        sample = Points.of(columns, rows.own_weights).thinned(enough)
        x = dict(zip(used, sample.x.T, strict=True))
        own, *others = (d.smooth.matrix(*(x[text] for text in d.call.variables)) for d in group)
        draft.smooth = beyond(draft.smooth, own, np.hstack(others))
        if not draft.smooth.diagonals.shape[1]:
            held = " + ".join(other.call.recipe.label for other in earlier)
            raise InputError(f"{call.recipe.label} adds nothing to {held}. Remove one of them.")
