"""One parameter's formula: its terms, the names of its coefficients, and its matrix."""

import ast
from collections.abc import Container, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from jaxgamlss._design import group_curves, random_terms, smooth_terms
from jaxgamlss._design.parametric import ParametricTerm, learn_terms
from jaxgamlss._design.random_terms import GroupTerm
from jaxgamlss._design.smooth_terms import SmoothTerm
from jaxgamlss._errors import InputError
from jaxgamlss._formula import Bar, Evaluator, called, expand, is_bar, parse, read_bars, spelling

_YIELDING = {"t2", "pbc", "pbm", "pbz", "pvc"}  # smooths whose names a user's function may take


class Plan(NamedTuple):
    """A right side, sorted into its kinds of term, before it has seen any rows."""

    formula: str
    intercept: bool
    products: tuple[tuple[str, ...], ...]
    smooths: tuple[str, ...]
    offsets: tuple[str, ...]
    removed: tuple[str, ...]
    nests: tuple[tuple[tuple[str, ...], tuple[str, ...]], ...]  # of %in%: outer and whole terms
    bars: tuple[Bar, ...]

    @property
    def expressions(self) -> Iterator[str]:
        yield from (text for product in self.products for text in product)
        yield from (text for call in self.smooths for text in smooth_terms.expressions(call))
        yield from (text for bar in self.bars for text in bar.expressions)
        yield from self.offsets


@lru_cache(maxsize=1024)
def make_plan(formula: str, others: tuple[str, ...], functions: tuple[str, ...] = ()) -> Plan:
    """`others` are the columns that a dot stands for, and `functions` the user's own."""
    intercept, terms, removed, nests = expand(formula, others)
    shadowed = _YIELDING & set(functions)
    products, smooths, offsets = [], [], []
    bars: list[Bar] = []
    for term in terms:
        tree = parse(term[0]).tree
        random = [
            text for text in term if is_bar(text) and called(parse(text).tree) not in functions
        ]
        if random and len(term) > 1:
            raise InputError(f"{random[0]} must stand alone. A random slope is written (x | g).")
        if random:
            bars += read_bars(term[0])
        elif len(term) == 1 and smooth_terms.is_smooth(term[0]) and called(tree) not in shadowed:
            smooths.append(term[0])
        elif len(term) == 1 and isinstance(tree, ast.Call) and called(tree) == "offset":
            if len(tree.args) != 1 or tree.keywords:
                raise InputError(f"{term[0]} must have one argument, like offset(log(t)).")
            offsets.append(spelling(tree.args[0]))
        else:
            products.append(term)
    implied = ((by,) for by in map(smooth_terms.implied_term, smooths) if by)
    products[:0] = [term for term in dict.fromkeys(implied) if term not in products]
    for text in removed:
        if called(parse(text).tree) == "offset":
            raise InputError(f"{text} cannot be subtracted. Put the sign inside: + offset(-x).")
    kinds = tuple(products), tuple(smooths), tuple(offsets)
    return Plan(formula, intercept, *kinds, removed, nests, tuple(bars))


@dataclass(frozen=True, eq=False)
class Predictor:
    """The columns are the intercept, the parametric terms, then the smooths.

    Random terms have no columns here.
    """

    formula: str
    intercept: bool
    parametric: tuple[ParametricTerm, ...]
    smooths: tuple[SmoothTerm, ...]
    offsets: tuple[str, ...]  # expressions
    random: tuple[GroupTerm, ...] = ()

    @classmethod
    def learn(
        cls,
        plan: Plan,
        rows: Evaluator,
        knots: Mapping[str, Any] | None,
        select: bool,
        most_levels: float = np.inf,
        candidates: Container[str] = (),
    ) -> "Predictor":
        """With more than `most_levels`, `s(g, bs="re")` becomes a random term.

        So do the curves among the `candidates`, if they have many columns.
        """
        as_bars = {text: random_terms.as_bar(text, rows, most_levels) for text in plan.smooths}
        random = random_terms.learn(plan.bars, [bar for bar in as_bars.values() if bar], rows)
        calls = [text for text, bar in as_bars.items() if bar is None]
        curves = {x: group_curves.as_random(x, rows, knots) for x in calls if x in candidates}
        calls = [text for text in calls if not curves.get(text)]
        parametric = learn_terms(plan.products, rows, plan.intercept, plan.nests)
        for text in plan.offsets:
            rows.numbers(text)
        smooths: tuple[SmoothTerm, ...] = ()
        if calls:
            # All the levels of a factor hold the constant as well as an intercept does.
            constant = plan.intercept or any(
                all(variable.spans_intercept for variable in term.variables) for term in parametric
            )
            width = plan.intercept + sum(term.width for term in parametric)
            smooths = smooth_terms.learn(
                calls, rows, knots=knots, select=select, intercept=constant, parametric=width
            )
        taken = [term.label for term in smooths] + [term.label for term in random]
        found = [term for own in curves.values() for term in own]
        labels = _distinct(taken + [term.label for term in found])[len(taken) :]
        random += tuple(map(group_curves.labelled, found, labels))
        return cls(plan.formula, plan.intercept, parametric, smooths, plan.offsets, random)

    @cached_property
    def columns(self) -> tuple[str, ...]:
        names = ["Intercept"] * self.intercept
        names += (name for term in self.parametric for name in term.names())
        return _distinct(names + [name for term in self.smooths for name in term.columns])

    @cached_property
    def terms(self) -> dict[str, slice]:
        widths = [("Intercept", 1)] * self.intercept
        widths += ((term.label, term.width) for term in self.parametric)
        widths += ((term.label, len(term.columns)) for term in self.smooths)
        ends = [0, *accumulate(width for _, width in widths)]
        labels = _distinct(label for label, _ in widths)
        return {label: slice(ends[at], ends[at + 1]) for at, label in enumerate(labels)}

    @property
    def smooth_slices(self) -> list[slice]:
        return list(self.terms.values())[len(self.terms) - len(self.smooths) :]

    @property
    def is_constant(self) -> bool:
        """Whether the intercept is the only column."""
        return self.intercept and len(self.columns) == 1

    @property
    def expressions(self) -> Iterator[str]:
        yield from (variable.text for term in self.parametric for variable in term.variables)
        for smooth in self.smooths:
            yield from smooth.variables if smooth.by is None else (*smooth.variables, smooth.by)
        yield from (text for term in self.random for text in term.expressions)
        yield from self.offsets

    def matrix(self, rows: Evaluator) -> np.ndarray:
        """(rows, columns), with each column contiguous."""
        out = np.empty((len(self.columns), len(rows)))
        if len(rows):
            out[: self.intercept] = 1.0
            slices = list(self.terms.values())[self.intercept :]
            for term, own in zip(self.parametric, slices, strict=False):
                term.fill(out[own], rows)
            for smooth, own in zip(self.smooths, self.smooth_slices, strict=True):
                with rows.reading(smooth.label):
                    smooth.matrix(rows, out[own].T)
        return out.T

    def offset(self, rows: Evaluator) -> np.ndarray:
        total = np.zeros(len(rows))
        for text in self.offsets if len(rows) else ():
            with rows.reading(text):
                total += rows.numbers(text)
        return total


def _distinct(names: Iterable[str]) -> tuple[str, ...]:
    """A column may be called `Intercept` or `x:z`. A name that is taken gets a prime."""
    taken: dict[str, None] = {}
    for name in names:
        while name in taken:
            name += "'"
        taken[name] = None
    return tuple(taken)
