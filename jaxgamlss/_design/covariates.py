"""What a design makes of the table's columns: which are covariates, and which have levels."""

import ast
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from jaxgamlss._data import respelled, row_name
from jaxgamlss._design.design import Design
from jaxgamlss._errors import warn
from jaxgamlss._formula import (
    FACTOR_FUNCTIONS,
    PARTS_OF_DATES,
    Evaluator,
    Level,
    Times,
    called,
    is_time,
    parse,
)

KEEPING_LEVELS = FACTOR_FUNCTIONS.keys() - {"cut", "interaction"}
_STEPS = {*FACTOR_FUNCTIONS, *PARTS_OF_DATES, "floor", "ceiling", "ceil", "round", "sign", "trunc"}
_FAR = 0.5  # of the width of the fitted range


def covariates(design: Design, cyclic: bool = True) -> tuple[str, ...]:
    """The columns of terms, without matrices, and those that are only offsets or name groups."""
    texts: list[str] = []
    for predictor in design.predictors.values():
        terms = [*predictor.parametric, *(x for own in predictor.random for x in own.parametric)]
        texts += (variable.text for term in terms for variable in term.variables)
        for smooth in (*predictor.smooths, *(own.curve for own in predictor.random if own.curve)):
            for text, levels, bs in zip(smooth.variables, smooth.levels, smooth.bases, strict=True):
                if not (levels and smooth.is_of_groups) and (cyclic or bs not in ("cc", "cp")):
                    texts.append(text)
            texts += filter(None, [smooth.by])
    return tuple(name for name in design.memory.columns(texts) if name not in design.memory.widths)


def column_levels(design: Design) -> dict[str, tuple[Level, ...]]:
    """The levels of each column that the model takes as a factor, with its reference first."""
    found: dict[str, tuple[Level, ...]] = {}
    for text, levels, reference in _factors(design):
        tree = parse(text).tree
        while isinstance(tree, ast.Call) and called(tree) in KEEPING_LEVELS and tree.args:
            tree = tree.args[0]
        if levels and isinstance(tree, ast.Name):
            found.setdefault(tree.id, tuple(dict.fromkeys([levels[reference], *levels])))
    return found


def step_in(design: Design, column: str) -> str | None:
    """An expression that jumps as that numeric column changes, like `x > 3`."""
    for text in (text for own in design.predictors.values() for text in own.expressions):
        for node in ast.walk(parse(text).tree):
            jumps = isinstance(node, ast.Compare) or called(node) in _STEPS
            if jumps and any(isinstance(x, ast.Name) and x.id == column for x in ast.walk(node)):
                return parse(text).label
    return None


def learn_ranges(design: Design, rows: Evaluator) -> None:
    """Note the least and the greatest value of each numeric covariate."""
    for name in covariates(design, cyclic=False):
        if (kind := design.memory.kinds[name]) == "number" or is_time(kind):
            values = rows.value(ast.Name(name))
            low, high = float(values.min()), float(values.max())
            if low < high and np.isfinite(high - low):
                design.memory.ranges[name] = low, high


def warn_if_far(design: Design, table: pd.DataFrame) -> None:
    """Of new rows, which have been read without an error."""
    table = respelled(table, design.columns)
    rows = Evaluator(table, design.memory)
    for name, (low, high) in design.memory.ranges.items():
        if name not in design.columns or not len(own := rows.only(rows.complete([name]))):
            continue
        values, margin = own.value(ast.Name(name)), _FAR * (high - low)
        if (is_far := own.spread((values < low - margin) | (values > high + margin), False)).any():
            first, ends = int(is_far.argmax()), [f"{low:g}", f"{high:g}"]
            if isinstance(values, Times):
                ends = Times.of([low, high], values.kind).labels()
            warn(
                f"{name} is far outside its fitted range of {ends[0]} to {ends[1]} in "
                f"{is_far.sum():,} row(s), first in {row_name(table.index, first)}, where it is "
                f"{table[name].iloc[first]}. The data say nothing of the model's shape there."
            )


def _factors(design: Design) -> Iterator[tuple[str, Any, int]]:
    """Each expression that may be a factor, its levels, and the position of its reference."""
    for predictor in design.predictors.values():
        terms = [*predictor.parametric, *(x for own in predictor.random for x in own.parametric)]
        yield from ((v.text, v.levels, v.reference) for term in terms for v in term.variables)
        pairs: list[tuple[str | None, Any]] = []
        for smooth in predictor.smooths:
            pairs += [*zip(smooth.variables, smooth.levels, strict=True)]
            pairs += [(smooth.by, smooth.by_levels)]
        for random in predictor.random:
            pairs += [*zip(random.factors, random.levels, strict=True), (random.time, random.times)]
            pairs += [(random.curve.by, random.curve.by_levels)] if random.curve else []
        yield from ((text, levels, 0) for text, levels in pairs if text is not None)
