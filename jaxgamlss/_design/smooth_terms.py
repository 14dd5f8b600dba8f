"""A smooth term of a predictor, and the same term on new rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from jaxgamlss._design.smooth_calls import expressions, implied_term, is_smooth, name_of
from jaxgamlss._design.smooth_learning import Draft, draft_all
from jaxgamlss._design.smooth_penalties import settle
from jaxgamlss._design.smooth_variables import (
    Levels,
    common_width,
    read_entries,
    with_lists_from_table,
)
from jaxgamlss._design.summation import compact, summed, with_orthogonal_sums, without_unseen
from jaxgamlss._errors import InputError
from jaxgamlss._formula import Evaluator, Level
from jaxgamlss.smooths import Smooth
from jaxgamlss.smooths._internal import BASES, conditioned, evaluate

__all__ = ["SmoothTerm", "expressions", "implied_term", "is_smooth", "learn"]


@dataclass(frozen=True, eq=False)
class SmoothTerm:
    label: str
    columns: tuple[str, ...]
    variables: tuple[str, ...]  # expressions
    levels: tuple[Levels, ...]  # of each variable; None for a number
    ranges: tuple[tuple[float, float], ...]  # of each numeric variable
    by: str | None
    by_levels: Levels
    level: Level | None  # the one that this term belongs to
    is_random: bool
    smooth: Smooth
    smoothing: np.ndarray  # (penalties,): NaN to select
    target_edf: np.ndarray  # (penalties,): NaN for none
    bases: tuple[str, ...]  # of each variable
    link: str | None = None  # the id of terms that share their smoothness
    outlines: tuple[np.ndarray, ...] | None = None  # of the levels of a map
    summands: int = 1  # the width of its matrices in the fit

    @property
    def diagonals(self) -> np.ndarray:
        return self.smooth.diagonals

    @property
    def has_levels(self) -> bool:
        """Whether it has coefficients for each level of a factor. They may outnumber the rows."""
        return self.is_random or (any(self.levels) and len(set(self.bases)) == 1)

    @property
    def is_of_groups(self) -> bool:
        """Whether it holds random effects or random curves, which are 0 in a typical group."""
        return self.is_random or "fs" in self.bases

    @property
    def group_and_slope(self) -> tuple[str, str]:
        """Their names, for a term that has a coefficient for each level."""
        pairs = list(zip(map(name_of, self.variables), self.levels, strict=True))
        slopes = [name for name, levels in pairs if not levels]
        slopes += [self.label.partition("):")[2]] * (self.by is not None)
        return ":".join(name for name, levels in pairs if levels), ":".join(slopes) or "Intercept"

    def read(self, rows: Evaluator) -> tuple[list[np.ndarray], np.ndarray | None]:
        """The variables, and what `by` multiplies them with: all vectors, or all matrices."""
        pairs = zip(self.variables, self.levels, self.bases, strict=True)
        parts = [(text, own, not (own and BASES[bs].is_random)) for text, own, bs in pairs]
        parts += [] if self.by is None else [(self.by, self.by_levels, True)]
        texts = [text for text, *_ in parts]
        rows = with_lists_from_table(rows, texts) if self.summands > 1 else rows
        x = [read_entries(rows, text, levels, strict=strict) for text, levels, strict in parts]
        widths = {text: own.shape[1] for text, own in zip(texts, x, strict=True)}
        if common_width(self.label, len(rows), widths, self.summands) == 1:
            x = [own[:, 0] for own in x]
        if self.by is None:
            return x, None
        by = x.pop()
        return x, by if self.by_levels is None else by == self.by_levels.index(self.level)

    def matrix(self, rows: Evaluator, out: np.ndarray | None = None) -> np.ndarray:
        """(rows, columns), written into `out` if that is given."""
        out = np.empty((len(rows), len(self.columns)), order="F") if out is None else out
        x, factors = self.read(rows)
        if x[0].ndim > 1:
            return summed(self.smooth, x, factors, out)
        if factors is None:
            return evaluate(self.smooth, x, out)
        if self.by_levels is None:
            return np.multiply(evaluate(self.smooth, x, out), factors[:, None], out=out)
        own = np.flatnonzero(factors)
        out[:] = 0
        out[own] = evaluate(self.smooth, [column[own] for column in x])
        return out


def learn(
    texts: Sequence[str],
    rows: Evaluator,
    *,
    knots: Mapping[str, Any] | None = None,
    select: bool = False,
    intercept: bool = True,
    parametric: int = 0,
) -> tuple[SmoothTerm, ...]:
    """All smooth terms of one predictor. A factor in `by` gives a term for each level.

    `parametric` counts the predictor's other columns, for which the rows must suffice too.
    """
    terms: dict[str, SmoothTerm] = {}
    for draft in draft_all(texts, rows, knots, intercept, max(parametric, intercept)):
        call = draft.call
        smooth = draft.smooth if select else _seen(draft.smooth, draft, rows, intercept)
        smooth, smoothing, target_edf = settle(call, smooth, select)
        if select or call.smoothness:  # which functions are unpenalized has changed
            smooth = _seen(smooth, draft, rows, intercept)
        smooth = smooth if draft.has_levels else conditioned(smooth, draft.points)
        if draft.summands > 1 and not draft.has_levels:
            smooth = with_orthogonal_sums(smooth, *draft.matrices(rows), rows.own_weights)
        for level in draft.term_levels:
            label = call.recipe.label + ("" if call.by is None else f":{name_of(call.by)}")
            label += "" if level is None else f"[{level}]"
            while label in terms:  # such as a trend and a cycle in one variable
                label += "'"
            terms[label] = SmoothTerm(
                label=label,
                columns=tuple(label + end for end in _endings(draft, smooth.diagonals.shape[1])),
                variables=call.variables,
                levels=draft.levels,
                ranges=draft.ranges,
                by=call.by,
                by_levels=draft.by_levels,
                level=level,
                is_random=draft.is_random,
                smooth=smooth,
                smoothing=smoothing,
                target_edf=target_edf,
                bases=tuple(margin.bs for margin in call.recipe.margins_of_variables()),
                link=call.link,
                outlines=draft.regions and draft.regions.outlines,
                summands=draft.summands,
            )
    return tuple(terms.values())


def _seen(smooth: Smooth, draft: Draft, rows: Evaluator, intercept: bool) -> Smooth:
    """A smooth of matrices, without the unpenalized functions that are lost in its sums."""
    if draft.summands == 1:
        return smooth
    x, by = draft.matrices(rows)
    varies = any(len(compact(own)) > 1 for own in (x if by is None else (*x, by)))
    if varies and (by is None or by.any()):
        smooth = without_unseen(smooth, draft.points, x, by, intercept)
        if smooth.diagonals.shape[1]:
            return smooth
    raise InputError(
        f"{draft.call.recipe.label} sums the same values in every row. Give it a matrix that "
        "varies, as a variable or in by=."
    )


def _endings(draft: Draft, count: int) -> list[str]:
    """Columns are numbered, but those of a random effect are named by their levels."""
    factors = [levels for levels in draft.levels if levels is not None]
    if not (draft.is_random and factors):
        return [f".{number}" for number in range(1, count + 1)]
    return [f"[{','.join(map(str, cell[::-1]))}]" for cell in product(*factors[::-1])]
