"""The formula functions that make factors and choose their coding."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from jaxgamlss._data import MAX_COLUMNS
from jaxgamlss._errors import unknown, warn
from jaxgamlss._formula.transforms import Learner
from jaxgamlss._formula.values import BadRows, Factor, Level, drop_unused, factorize, numbers

CONTRASTS = ("treatment", "sum", "helmert", "poly", "diff")


class Contrast(NamedTuple):
    """The value of `Sum` or `contr.treatment`. Calling it chooses the reference level."""

    name: str
    reference: Level | None = None

    def __call__(self, reference: Level | None = None, *, base: Level | None = None) -> "Contrast":
        chosen = base if reference is None else reference
        if chosen is not None and self.name != "treatment":
            raise ValueError("only treatment contrasts have a reference level")
        return Contrast(self.name, chosen)


def as_factor(value: Any, name: str) -> Factor:
    if isinstance(value, Factor):
        return replace(value, declared=True)
    if not isinstance(value, np.ndarray):
        raise TypeError("a factor is made from a column")
    return factorize(value, name)


def factor(
    state: Learner, x: Any, levels: Any = None, labels: Any = None, *, ordered: bool | None = None
) -> Factor:
    result = as_factor(x, state.key)
    if levels is not None:
        result = result.with_levels(levels if isinstance(levels, tuple) else (levels,))
    if labels is not None:
        if not isinstance(levels, tuple):
            raise TypeError("labels= needs levels= too, since new rows may lack some")
        result = _relabelled(result, levels, labels)
    return result if ordered is None else replace(result, ordered=bool(ordered))


def _relabelled(factor: Factor, levels: Sequence[Level], labels: Any) -> Factor:
    texts = list(map(str, labels)) if isinstance(labels, tuple) else []
    if not len(levels) == len(texts) == len(set(texts)):
        raise ValueError(f"labels= needs {len(levels)} different labels")
    names = dict(zip(levels, texts, strict=True))
    return replace(factor, levels=tuple(names[level] for level in factor.levels))


def relevel(state: Learner, x: Any, ref: Level) -> Factor:
    result = as_factor(x, state.key)
    return result.with_levels((_level(state, result, ref), *result.levels))


def coded(
    state: Learner,
    x: Any,
    contrasts: Contrast = Contrast("treatment"),  # noqa: B008
    *,
    levels: Any = None,
    ref: Level | None = None,
    reference: Level | None = None,
) -> Factor:
    if not isinstance(contrasts, Contrast):
        raise TypeError("the second argument is a contrast, such as Treatment('b') or Sum")
    result = factor(state, x, levels)
    chosen = next((c for c in (ref, reference, contrasts.reference) if c is not None), None)
    if chosen is not None and contrasts.name != "treatment" and state.learning:
        warn(f"In {state.key}, the reference is ignored: only treatment contrasts have one.")
    base = None if chosen is None else _level(state, result, chosen)
    return replace(result, contrast=contrasts.name, reference=base)


def _level(state: Learner, among: Factor, wanted: Level) -> Level:
    """The level that is meant: R users write the level 2 as "2". New rows may lack it."""
    for level in among.levels:
        if wanted == level or wanted == str(level).removesuffix(".0"):
            return level
    if state.learning:
        raise unknown(f"reference level in {state.key}:", wanted, among.levels)
    return wanted


def cut(
    state: Learner,
    x: Any,
    breaks: Any,
    labels: Any = None,
    *,
    right: bool = True,
    include_lowest: bool = False,
) -> Factor:
    x = numbers(x)
    if isinstance(breaks, int) and 2 <= breaks <= MAX_COLUMNS:
        breaks = tuple(state.remember(partial(_equal_breaks, x, breaks)))
    if not isinstance(breaks, tuple) or len(breaks) < 2:
        raise TypeError("give a number of intervals, or breaks like cut(age, c(0, 18, 65, Inf))")
    edges = np.unique(np.array(breaks, float))
    codes = np.searchsorted(edges, x, "left" if right else "right") - 1
    if include_lowest:
        codes[x == edges[0 if right else -1]] = 0 if right else len(edges) - 2
    if (outside := (codes < 0) | (codes >= len(edges) - 1)).any():
        raise BadRows(f"{x[outside][0]:g} in {{row}} is in no interval of {state.key}.", outside)
    pattern = "({:.15g},{:.15g}]" if right else "[{:.15g},{:.15g})"
    levels = [pattern.format(*ends) for ends in pairwise(edges)]
    if len(set(levels)) < len(levels):
        raise ValueError("the breaks are too close together")
    result = Factor(*drop_unused(codes, levels), state.key)
    return result if labels is None else _relabelled(result, levels, labels)


def _equal_breaks(x: np.ndarray, count: int) -> np.ndarray:
    """As in R, the outer ones lie a thousandth of the range beyond the data."""
    if (bad := ~np.isfinite(x)).any():
        raise BadRows("cut() is given a value that is not finite in {row}.", bad)
    breaks = np.linspace(x.min(), x.max(), count + 1)
    breaks[[0, -1]] += np.ptp(x) * np.array([-1e-3, 1e-3])
    return breaks


def interaction(state: Learner, first: Any, *others: Any) -> Factor:
    """One level for each combination that occurs. The first factor varies fastest, as in R."""
    result = as_factor(first, state.key)
    for other in (as_factor(value, state.key) for value in others):
        size = len(result.levels)
        cells, codes = np.unique(other.codes.astype(int) * size + result.codes, return_inverse=True)
        pairs = ((result.levels[cell % size], other.levels[cell // size]) for cell in cells)
        levels = tuple(".".join(map(_text, pair)) for pair in pairs)
        if len(set(levels)) < len(levels):
            raise ValueError("two combinations get the same name; remove the dots from the levels")
        result = Factor(codes, levels, state.key)
    return result


def _text(level: Level) -> str:
    """The same text for 2 and 2.0, since new rows may hold either."""
    return level if isinstance(level, str) else str(level).removesuffix(".0")


CONTRAST_NAMES = {
    spelled: Contrast(name) for name in CONTRASTS for spelled in (name.title(), f"contr.{name}")
}
FACTOR_FUNCTIONS: dict[str, Callable[..., Factor]] = {
    "C": coded,
    "factor": factor,
    "as.factor": factor,
    "as.character": factor,
    "ordered": lambda state, x, levels=None: factor(state, x, levels, ordered=True),
    "relevel": relevel,
    "cut": cut,
    "interaction": interaction,
}
