"""A random term of a predictor: its levels and its columns, and the same term on new rows."""

import ast
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxgamlss._design.parametric import ParametricTerm, learn_terms
from jaxgamlss._design.smooth_calls import name_of, variables_of
from jaxgamlss._design.smooth_terms import SmoothTerm
from jaxgamlss._errors import InputError
from jaxgamlss._formula import (
    Bar,
    ColumnSet,
    Evaluator,
    Factor,
    Level,
    Terms,
    called,
    factorize,
    group_name,
    not_numbers,
    parse,
    parse_numbers,
    read_vector,
)

MAX_WIDTH = 20  # correlated effects of one level, which have 210 variances and covariances
MAX_STEPS = 2**30  # of an AR(1), on either side of its first time
_COLLINEAR = 1e-9


class Membership(NamedTuple):
    """Some rows' part in a random term."""

    groups: np.ndarray  # the position of each row's level. New levels are numbered after the known
    steps: np.ndarray | None  # of an AR(1): the time, less the first of the fit
    values: np.ndarray  # (rows, width): the conditioned columns

    def mapped(self, function: Callable[[np.ndarray], np.ndarray]) -> "Membership":
        steps = None if self.steps is None else function(self.steps)
        return Membership(function(self.groups), steps, function(self.values))


@dataclass(frozen=True, eq=False)
class GroupTerm:
    label: str
    written: str  # the term of the formula that it comes from
    intercept: bool
    parametric: tuple[ParametricTerm, ...]  # with the intercept, the columns
    transform: np.ndarray  # from the effects of orthonormal columns to those of these
    factors: tuple[str, ...]  # expressions
    levels: tuple[tuple[Level, ...], ...]  # of each factor
    cells: np.ndarray  # (groups, factors): the combinations of levels that occur
    time: str | None = None
    times: tuple[Level, ...] | None = None  # in order, if the time is a factor of labels
    origin: int = 0  # the first time
    is_smooth: bool = False  # it was written with s(), and is reported as a smooth always is
    curve: SmoothTerm | None = None  # one level's in fs or sz: its functions are the columns

    @property
    def group(self) -> str:
        return group_name(self.factors) if self.time is None else self.label

    @property
    def columns(self) -> list[str]:
        if self.curve is not None:
            return list(self.curve.columns)
        return ["Intercept"] * self.intercept + [n for own in self.parametric for n in own.names()]

    @property
    def tied(self) -> int:
        """How many of a curve's functions are wiggly, and so share a variance."""
        return 0 if self.curve is None else int(np.count_nonzero(self.curve.diagonals[0]))

    @property
    def is_centred(self) -> bool:
        """Whether it is `sz`, whose levels are no sample, and whose curves sum to zero."""
        return self.curve is not None and "sz" in self.curve.bases

    @property
    def coefficients(self) -> tuple[list[str], np.ndarray]:
        """What a smooth's effects are called as columns, and their places, column after column."""
        places = np.arange(len(self.transform) * len(self.cells)).reshape(-1, len(self.cells))
        if self.curve is None:
            return [f"{self.label}[{level}]" for level in self.levels[0]], places.ravel()
        is_by_level = variables_of(self.written)[0] in self.factors
        names = [f"{self.label}.{number}" for number in range(1, places.size + 1)]
        return names, places.ravel("F" if is_by_level else "C")

    @property
    def loading_count(self) -> int:
        """Its variances and correlations."""
        if self.curve is not None:
            return 1 + len(self.transform) - self.tied
        width = len(self.transform)
        return width * (width + 1) // 2 + (self.time is not None)

    @property
    def expressions(self) -> tuple[str, ...]:
        own = [variable.text for term in self.parametric for variable in term.variables]
        if self.curve is not None:
            own += [*self.curve.variables, *filter(None, [self.curve.by])]
        return *own, *self.factors, *([] if self.time is None else [self.time])

    def read(self, rows: Evaluator) -> Membership:
        if not len(rows):
            none = np.empty(0, int)
            values = np.empty((0, len(self.transform)))
            return Membership(none, None if self.time is None else none, values)
        with rows.reading(self.label):
            steps = None if self.time is None else self._steps(rows, self.time)
            return Membership(self._groups(rows), steps, self._matrix(rows) @ self.transform)

    def index(self, groups: np.ndarray, steps: np.ndarray | None) -> pd.Index:
        """The labels of those levels."""
        pairs = zip(self.levels, self.cells[groups].T, strict=True)
        parts, names = [pd.Index(levels)[own] for levels, own in pairs], [*self.factors]
        if steps is not None and self.time is not None:
            times = steps + self.origin
            parts.append(pd.Index(times) if self.times is None else pd.Index(self.times)[times])
            names.append(self.time)
        index = pd.MultiIndex.from_arrays(parts, names=[name_of(text) for text in names])
        return index if len(parts) > 1 else index.get_level_values(0)

    def _matrix(self, rows: Evaluator) -> np.ndarray:
        if self.curve is not None:
            return self.curve.matrix(rows)
        out, start = np.ones((len(self.columns), len(rows))), int(self.intercept)
        for term in self.parametric:
            term.fill(out[start : (start := start + term.width)], rows)
        return out.T

    def _groups(self, rows: Evaluator) -> np.ndarray:
        if self.is_centred:
            return _factor(rows, self.factors[0]).codes_among(self.levels[0]).astype(int)
        codes = [
            _among(_factor(rows, x), own) for x, own in zip(self.factors, self.levels, strict=True)
        ]
        if len(codes) < 2:
            return codes[0] if codes else np.zeros(len(rows), int)
        return _combined(np.concatenate([self.cells.T, codes], axis=1))[len(self.cells) :]

    def _steps(self, rows: Evaluator, text: str) -> np.ndarray:
        if self.times is not None:
            return _factor(rows, text).codes_among(self.times).astype(int)
        steps = _whole_times(rows, text, self.label) - self.origin
        rows.refuse(
            abs(steps) >= MAX_STEPS,
            lambda _: (
                f"In {self.label}, the time in {{row}} is over {MAX_STEPS:,} steps from the "
                "first. Count time in larger units."
            ),
        )
        return steps.astype(int)


def learn(bars: Sequence[Bar], smooths: Sequence[Bar], rows: Evaluator) -> tuple[GroupTerm, ...]:
    """The random terms of one predictor. `smooths` are those that `as_bar` has found."""
    terms = [_learn(bar, rows) for bar in bars]
    terms += [replace(_learn(bar, rows), is_smooth=True) for bar in smooths]
    owners: dict[tuple[frozenset[str], str | None, str], str] = {}
    for term in terms:
        for column in term.columns:
            if (key := (frozenset(term.factors), term.time, column)) in owners:
                raise InputError(
                    f"{owners[key]} and {term.label} both give {term.group} a random {column}, "
                    "so their variances cannot be told apart. Remove one, or leave the intercept "
                    "out of a slope's term with (0 + x | g)."
                )
            owners[key] = term.label
    return tuple(terms)


def as_bar(text: str, rows: Evaluator, most_levels: float) -> Bar | None:
    """A plain `s(g, bs="re")` or `s(g, x, bs="re")`, if it has too many levels for columns."""
    match tree := parse(text).tree:
        case ast.Call(keywords=[ast.keyword("bs", ast.Constant("re"))]) if called(tree) == "s":
            values = {own: rows.evaluate(own) for own in variables_of(text)}
        case _:
            return None
    nobs = len(rows) if rows.own_weights is None else rows.own_weights.sum()
    slopes = tuple(x for x, own in values.items() if getattr(own, "dtype", bool) != bool)  # noqa: E721
    match [(x, own) for x, own in values.items() if x not in slopes]:
        case [(factor, Factor(levels=levels))] if most_levels < len(levels) <= nobs:
            label = f"s({','.join(map(name_of, values))})"
            return Bar(label, text, Terms(not slopes, (slopes,) if slopes else ()), (factor,))
    return None


def _learn(bar: Bar, rows: Evaluator) -> GroupTerm:
    effects = bar.effects
    parametric = learn_terms(effects.terms, rows, effects.intercept, effects.nests)
    with rows.reading(bar.label):
        factors = [_factor(rows, text) for text in bar.factors]
    cells = np.zeros((1, 0), int)
    if factors:
        codes = np.array([own.codes for own in factors], int)
        cells = codes.T[np.unique(_combined(codes), return_index=True)[1]]
        cells = cells[np.lexsort(cells.T[::-1])]
    if len(cells) < 2 and bar.time is None:
        raise InputError(f"{bar.label} has only one group, which can have no variance. Remove it.")
    named = bar.label, bar.written, effects.intercept, parametric
    term = GroupTerm(*named, np.eye(1), bar.factors, tuple(own.levels for own in factors), cells)
    if bar.time is not None:
        return _with_time(term, bar.time, rows)
    if len(term.columns) > MAX_WIDTH:
        raise InputError(
            f"{bar.label} has {len(term.columns):,} correlated effects in each group, and the "
            f"limit is {MAX_WIDTH}. For the levels of a factor f, write (1 | g) + (1 | g:f)."
        )
    return replace(term, transform=_orthonormalizer(term, term._matrix(rows)))


def _with_time(term: GroupTerm, text: str, rows: Evaluator) -> GroupTerm:
    value = rows.evaluate(text)
    if isinstance(value, Factor) and value.ordered and np.isnan(parse_numbers(value.levels)).any():
        term = replace(term, time=text, times=_with_unused(value, text, rows))
    else:
        with rows.reading(text):
            term = replace(term, time=text, origin=int(_whole_times(rows, text, term.label).min()))
    groups, steps, _ = term.read(rows)
    if _combined(np.array([groups, steps])).max() + 1 == len(term.cells):
        raise InputError(f"In {term.label}, no series has two times, so nothing is autocorrelated.")
    return term


def _with_unused(time: Factor, text: str, rows: Evaluator) -> tuple[Level, ...]:
    """A category that no row has is a gap, or a time to forecast."""
    name = name_of(text)
    categories = getattr(rows.series(name).dtype, "categories", ()) if name in rows.table else ()
    return tuple(map(str, categories)) if len(categories) else time.levels


def _whole_times(rows: Evaluator, text: str, label: str) -> np.ndarray:
    value = rows.evaluate(text)
    if isinstance(value, Factor):
        times = parse_numbers(value.levels)[value.codes]
        if np.isnan(times).any():
            remedy = f'labels need an ordered factor, like ordered({text}, c("a", "b"))'
            raise not_numbers(value, f" It is the time of {label}, where {remedy}.")
    else:
        times = rows.numbers(text).astype(float)
    rows.refuse(
        times % 1 != 0,
        lambda at: (
            f"{label} needs whole steps of time, and {name_of(text)} is {times[at]:g} in "
            "{row}. Count in a smaller unit, like ar1(round(12 * year))."
        ),
    )
    return times


def _orthonormalizer(term: GroupTerm, matrix: np.ndarray) -> np.ndarray:
    """Correlated effects are the same model in any basis, and a year is no basis to climb in."""
    padded = np.vstack([matrix, np.zeros((matrix.shape[1],) * 2)])
    triangle = np.asarray(np.linalg.qr(padded, mode="r")) / np.sqrt(len(matrix))
    is_collinear = abs(triangle.diagonal()) <= _COLLINEAR * np.linalg.norm(triangle, axis=0)
    if is_collinear.any():
        raise InputError(
            f"In {term.label}, {term.columns[is_collinear.argmax()]} is zero or is collinear with "
            "the columns before it, so it can have no variance of its own. Remove it."
        )
    return np.linalg.inv(triangle * np.sign(triangle.diagonal())[:, None])


def _factor(rows: Evaluator, text: str) -> Factor:
    name = name_of(text)
    if not rows.learning and rows.memory.kinds.get(name) in ("number", "category"):
        column = read_vector(rows.series(name), repr(name), rows.mask)
        if isinstance(column, Factor):  # beside numbered groups, a new one may be called "new"
            return replace(column, levels=tuple(map(_as_number, column.levels)))
    value = rows.evaluate(text)
    if isinstance(value, ColumnSet):
        raise InputError(f"{text} has several columns, and cannot be a group.")
    return value if isinstance(value, Factor) else factorize(value, text)


def _as_number(level: Level) -> Level:
    for kind in (int, float) if isinstance(level, str) else ():
        with suppress(ValueError):
            return kind(level)
    return level


def _among(factor: Factor, levels: tuple[Level, ...]) -> np.ndarray:
    if factor.levels == levels:
        return factor.codes.astype(int)
    positions = {level: code for code, level in enumerate(levels)}
    return np.array([positions.setdefault(own, len(positions)) for own in factor.levels])[
        factor.codes
    ]


def _combined(codes: np.ndarray) -> np.ndarray:
    """A number for each distinct column, in order of appearance."""
    joint = np.zeros(codes.shape[1], int)
    for own in codes:
        joint = pd.factorize(joint * (own.max() + 1) + own)[0]
    return joint
