"""The columns of unpenalized terms: numbers, factors, bases and their interactions."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import combinations, product
from typing import Any, NamedTuple

import numpy as np

from jaxgamlss._data import check_size
from jaxgamlss._design import contrasts
from jaxgamlss._errors import InputError
from jaxgamlss._formula import (
    ColumnSet,
    Evaluator,
    Factor,
    Level,
    check_is_factor,
    distinct,
    factorize,
    parse,
)

Reader = Callable[[slice], np.ndarray]  # from some rows to (columns, rows)
Product = tuple[str, ...]  # of expressions
Coding = tuple[tuple[str, bool], ...]  # some factors, and whether each keeps all its columns

_VALUES_AT_A_TIME = 2**21


class Variable(NamedTuple):
    """An expression as the fit found it."""

    text: str
    kind: str = "number"  # or "basis" or "factor"
    size: int = 1
    spans_intercept: bool = False
    levels: tuple[Level, ...] = ()
    contrast: str = "treatment"
    reference: int = 0

    def names(self, full: bool) -> list[str]:
        label = parse(self.text).label
        if self.kind == "number":
            return [label]
        endings: Sequence[Level]
        if self.kind == "basis":
            first = int(not self.spans_intercept or self.width(full) < self.size)
            endings = range(first, first + self.width(full))
        elif self.width(full) == self.size:
            endings = self.levels
        else:
            endings = contrasts.column_names(self.contrast, self.levels, self.reference)
        return [f"{label}[{ending}]" for ending in endings]

    def width(self, full: bool) -> int:
        """A factor of one level keeps its column, so that the fit names it as aliased."""
        return max(self.size - (self.spans_intercept and not full), 1)

    def reader(self, rows: Evaluator, full: bool) -> Reader:
        if self.kind == "number":
            x = rows.numbers(self.text)
            return lambda part: x[None, part].astype(float, copy=False)
        dropped = self.size - self.width(full)
        if self.kind == "basis":
            value = rows.evaluate(self.text)
            if not isinstance(value, ColumnSet) or value.size != self.size:
                raise ValueError(f"it had {self.size} columns in the fit")
            return lambda part: value.at(part).T[dropped:]
        codes = self.codes(rows)
        if dropped and self.contrast != "treatment":
            coding = contrasts.MATRICES[self.contrast](self.size).T
            return lambda part: coding[:, codes[part]]
        own = self._dummies(full)[:, None]
        return lambda part: own == codes[part]

    def codes(self, rows: Evaluator) -> np.ndarray:
        """Of a factor: each row's level."""
        value = rows.evaluate(self.text)
        factor = value if isinstance(value, Factor) else factorize(value, self.text)
        return factor.codes_among(self.levels)

    def coding(self, full: bool) -> Any:
        """Of a factor: a sparse matrix with each level's values in its columns."""
        from scipy.sparse import csc_array, eye_array

        if self.width(full) < self.size and self.contrast != "treatment":
            return csc_array(contrasts.MATRICES[self.contrast](self.size))
        return eye_array(self.size, format="csc")[:, self._dummies(full)]

    def _dummies(self, full: bool) -> np.ndarray:
        levels = np.arange(self.size)
        return levels if self.width(full) == self.size else levels[levels != self.reference]


Coded = tuple[Variable, bool]  # and whether it keeps all its columns


def fill_product(product: list[Coded], rows: Evaluator, out: np.ndarray) -> int:
    """Write the product's columns as the first rows of `out`, and count them."""
    step = max(_VALUES_AT_A_TIME // max(len(out), 1), 1)
    first, *others = (variable.reader(rows, full) for variable, full in product)
    for part in (slice(at, at + step) for at in range(0, out.shape[1], step)):
        values = first(part)
        for other in others:
            values = (other(part)[:, None] * values).reshape(-1, values.shape[1])
        out[: len(values), part] = values
    return len(values)


class ParametricTerm(NamedTuple):
    """A product of variables. Each coding takes some of them, in full or without one column."""

    variables: tuple[Variable, ...]
    codings: tuple[tuple[tuple[int, bool], ...], ...]

    @property
    def label(self) -> str:
        return ":".join(parse(variable.text).label for variable in self.variables)

    @property
    def width(self) -> int:
        return sum(math.prod(v.width(full) for v, full in parts) for parts in self.products())

    def names(self) -> list[str]:
        """The first variable varies fastest, as in R."""
        return [
            ":".join(reversed(cell))
            for parts in self.products()
            for cell in product(*(variable.names(full) for variable, full in reversed(parts)))
        ]

    def fill(self, out: np.ndarray, rows: Evaluator) -> None:
        """Write the term's columns as the rows of `out`."""
        with rows.reading(self.label):
            for own in self.products():
                out = out[fill_product(own, rows, out) :]

    def products(self) -> Iterator[list[Coded]]:
        return ([(self.variables[at], full) for at, full in own] for own in self.codings)


def learn_terms(
    products: Sequence[Product],
    rows: Evaluator,
    intercept: bool,
    nests: Sequence[tuple[Product, Product]] = (),
) -> tuple[ParametricTerm, ...]:
    """Code each term so that it adds just what the earlier ones lack.

    A term in factors f and g is the sum of four effects: a constant, f, g and f by g, each
    times the term's numbers. This agrees with R wherever R's matrix has full rank.
    """
    texts = dict.fromkeys(text for product in products for text in product)
    known = {text: _learn_variable(text, rows) for text in texts}
    # With a factor b, `b %in% a` spans `a` too. As a term, that makes b's effects differences in a.
    outer = (a for a, ab in nests if all(known[b].spans_intercept for b in ab if b not in a))
    spanned: set[frozenset[str]] = {frozenset()} if intercept else set()
    terms, width = [], int(intercept)
    for own in sorted(distinct([*products, *outer]), key=len):
        factors = [text for text in own if known[text].spans_intercept]
        numbers = {text: True for text in own if text not in factors}
        effects = (c for size in range(len(factors) + 1) for c in combinations(factors, size))
        new = [effect for effect in effects if frozenset((*effect, *numbers)) not in spanned]
        spanned.update(frozenset((*effect, *numbers)) for effect in new)
        codings = (dict(coding) | numbers for coding in _merged(new, factors))
        parts = (tuple((at, c[text]) for at, text in enumerate(own) if text in c) for c in codings)
        terms.append(ParametricTerm(tuple(known[text] for text in own), tuple(parts)))
        width += terms[-1].width
        check_size(f"With {terms[-1].label}, the formula", 0, width)
    return tuple(terms)


def _merged(effects: list[tuple[str, ...]], factors: list[str]) -> list[Coding]:
    """An effect and that effect by a factor's contrasts make the effect by all its levels."""
    codings: list[Coding] = [tuple((text, False) for text in effect) for effect in effects]
    for factor in reversed(factors):
        present = set(codings)
        margins = {c: tuple(part for part in c if part != (factor, False)) for c in codings}
        pairs = {c: margin for c, margin in margins.items() if margin != c and margin in present}
        absorbed = set(pairs.values())
        codings = [
            tuple((text, full or (text == factor and coding in pairs)) for text, full in coding)
            for coding in codings
            if coding not in absorbed
        ]
    return codings


def _learn_variable(text: str, rows: Evaluator) -> Variable:
    value = rows.evaluate(text)
    if isinstance(value, ColumnSet):
        if not value.size:
            raise InputError(f"{text} has no columns.")
        with rows.reading(text):
            value.at(slice(1))  # which refuses a matrix of text
        return Variable(text, "basis", value.size, value.spans_intercept)
    if not isinstance(value, Factor):
        return Variable(text)
    with rows.reading(text):
        check_is_factor(value)
    levels = value.levels
    reference = levels.index(value.reference) if value.reference in levels else 0
    return Variable(text, "factor", len(levels), True, levels, value.contrast, reference)
