"""The bases of one predictor's smooths: fitted to the rows, and told apart from each other."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from jaxgamlss._data import check_size
from jaxgamlss._design.smooth_calls import Call, name_of, read_call
from jaxgamlss._design.smooth_variables import (
    Levels,
    as_factor,
    as_rows,
    codes_among,
    learn_entries,
    read_entries,
)
from jaxgamlss._design.summation import has_constant_sums, points_of
from jaxgamlss._errors import InputError, warn
from jaxgamlss._formula import (
    Evaluator,
    Factor,
    Level,
    check_is_factor,
    not_numbers,
    numbers,
    spells_dates,
)
from jaxgamlss._wording import either
from jaxgamlss.smooths import Smooth
from jaxgamlss.smooths._internal import GAMLSS_OPTIONS, Covariate, Margin, Points, Regions, beyond

_NESTING_ROWS = 3000  # enough to tell functions apart, if well above their number


@dataclass
class Draft:
    """One call with its data, on the way to becoming terms."""

    call: Call
    levels: tuple[Levels, ...]
    by_levels: Levels
    term_levels: tuple[Level | None, ...]
    points: Points
    centre: Points | None
    regions: Regions | None = None
    summands: int = 1  # the width of its matrices
    pooled: Points | None = None  # of all the terms with its id
    smooth: Smooth = field(init=False)

    @property
    def is_random(self) -> bool:
        return self.call.recipe.kind == "s" and self.call.recipe.margins[0].bs == "re"

    @property
    def has_levels(self) -> bool:
        """Whether all its variables are a random effect's, a factor smooth's or a map's."""
        return self.call.recipe.kind == "s" and self.call.recipe.margins[0].kind.takes_factors

    @property
    def ranges(self) -> tuple[tuple[float, float], ...]:
        columns = zip(self.points.x.T, self.levels, strict=True)
        return tuple((float(x.min()), float(x.max())) for x, levels in columns if levels is None)

    @property
    def width(self) -> int:
        return self.smooth.diagonals.shape[1] * len(self.term_levels)

    def matrices(self, rows: Evaluator) -> tuple[list[np.ndarray], np.ndarray | None]:
        """Of a smooth of matrices: its variables and `by`."""
        pairs, by = zip(self.call.variables, self.levels, strict=True), self.call.by
        x = [read_entries(rows, text, levels, strict=False) for text, levels in pairs]
        return x, None if by is None else read_entries(rows, by, None, strict=False)

    def build(self, shrink: float, notes: list[str]) -> None:
        call = self.call
        variables = [
            Covariate(name_of(text), len(levels or ()), knots)
            for text, levels, knots in zip(call.variables, self.levels, call.knots, strict=True)
        ]
        points = self.pooled or self.points
        self.smooth = call.recipe.build(variables, points, notes, centre=self.centre, shrink=shrink)


def draft_all(
    texts: Sequence[str],
    rows: Evaluator,
    knots: Mapping[str, Any] | None,
    intercept: bool,
    parametric: int,
) -> list[Draft]:
    """Default values of k are lowered until there are no more coefficients than rows.

    Those of a factor's levels do not count.
    """
    calls = [read_call(text, rows, knots) for text in texts]
    drafts = [_draft(call, rows, intercept) for call in calls]
    _pool(drafts)
    weights = rows.own_weights
    count = len(rows) if weights is None else max(np.count_nonzero(weights), weights.sum())
    has_default = any(
        m.k is None and not m.kind.takes_factors for c in calls for m in c.recipe.margins
    )
    for shrink in np.linspace(1, 0, 11 if has_default else 1):
        notes: list[str] = []
        for draft in drafts:
            draft.build(shrink, notes)
            check_size(draft.call.recipe.label, 0, draft.width)
        splines = [draft for draft in drafts if not draft.has_levels]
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
    recipe = call.recipe
    texts = call.variables if call.by is None else (*call.variables, call.by)
    values, summands = learn_entries(recipe.label, rows, texts)
    pairs = zip(call.variables, recipe.margins_of_variables(), strict=True)
    read = (_column(rows, text, values[text], margin, recipe.label) for text, margin in pairs)
    columns, levels, maps = zip(*read, strict=True)

    # As in gamlss, pb() holds the constant where the formula has none.
    centred = intercept or recipe.kind not in GAMLSS_OPTIONS
    by_levels: Levels = None
    term_levels: tuple[Level | None, ...] = (None,)
    if call.by is not None:
        with rows.reading(call.by):
            by = values[call.by]
            if isinstance(by, Factor):
                if summands > 1:
                    raise InputError(f"In {recipe.label}, the matrix {call.by} must hold numbers.")
                check_is_factor(by)
                # An ordered factor's first level is the reference, as in mgcv.
                by_levels, term_levels = by.levels, by.levels[by.ordered and recipe.kind != "pvc" :]
                check_size(f"{recipe.label} by {call.by}", 0, len(term_levels))
            elif recipe.kind == "pvc":
                call = call._replace(by=f"center({call.by})")  # as gamlss does
                learn_entries(recipe.label, rows, [str(call.by)])
            else:
                centred = centred and has_constant_sums(as_rows(numbers(by)))
        centred |= recipe.kind == "pvc"
    points = points_of([as_rows(own) for own in columns], rows.own_weights)
    centre = points if centred else None
    if call.zero is not None:
        if any(levels) or any(margin.kind.takes_factors for margin in recipe.margins):
            raise InputError(f"In {recipe.label}, pc needs a smooth of numbers alone.")
        centre = Points(call.zero[None], np.ones(1))
    regions = next((own for own in maps if own), None)
    return Draft(call, levels, by_levels, term_levels, points, centre, regions, summands)


def _column(
    rows: Evaluator, text: str, value: Any, margin: Margin, label: str
) -> tuple[np.ndarray, Levels, Regions | None]:
    with rows.reading(text):
        if margin.kind.regions is not None:
            regions = margin.kind.regions(label, margin.xt)
            return codes_among(as_factor(value, text), regions.names), regions.names, regions
        if isinstance(value, Factor) and not (margin.kind.takes_factors or spells_dates(value)):
            term = either(f"s({text}, bs='re')", f"(1 | {text})")  # no quotes for a shell to strip
            advice = f" If it is a grouping, write {term} or by={text}."
            raise not_numbers(value, f" It is used in {label}.{advice}")
        is_factor = isinstance(value, Factor) or np.asarray(value).dtype.kind == "b"
        if not (is_factor and margin.kind.takes_factors):
            return numbers(value), None, None
        factor = as_factor(value, text)
        return factor.codes, factor.levels, None


def _pool(drafts: list[Draft]) -> None:
    """As in mgcv, terms with one id have the first one's basis, fitted to all their values."""
    for link in dict.fromkeys(draft.call.link for draft in drafts if draft.call.link is not None):
        first, *others = linked = [draft for draft in drafts if draft.call.link == link]
        for draft in others:
            label, model = draft.call.recipe.label, first.call.recipe
            if (draft.levels, draft.call.recipe.kind) != (first.levels, model.kind):
                raise InputError(f"{label} and {model.label} share an id, but differ in kind.")
            draft.call = draft.call._replace(recipe=replace(model, label=label))
        if others:
            x, weights = map(np.concatenate, zip(*(draft.points for draft in linked), strict=True))
            for draft in linked:
                draft.pooled = Points.of(list(x.T), weights)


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
        columns = [read_entries(rows, text, own, strict=False) for text, own in used.items()]
        enough = _NESTING_ROWS + 3 * sum(d.smooth.diagonals.shape[1] for d in group)
        sample = points_of(columns, rows.own_weights).thinned(enough)
        x = dict(zip(used, sample.x.T, strict=True))
        own, *others = (d.smooth.matrix(*(x[text] for text in d.call.variables)) for d in group)
        draft.smooth = beyond(draft.smooth, own, np.hstack(others))
        if not draft.smooth.diagonals.shape[1]:
            held = " + ".join(other.call.recipe.label for other in earlier)
            raise InputError(f"{call.recipe.label} adds nothing to {held}. Remove one of them.")
