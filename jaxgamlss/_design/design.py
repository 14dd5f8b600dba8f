"""A fitted model's recipe for turning any table into arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxgamlss._blocks import BlockMatrix, Matrix, is_large
from jaxgamlss._data import as_table, check_size, require, respelled
from jaxgamlss._design.blocks import block_matrix
from jaxgamlss._design.penalties import joined_penalties
from jaxgamlss._design.predictor import Predictor
from jaxgamlss._design.random_terms import GroupTerm, Membership
from jaxgamlss._errors import InputError
from jaxgamlss._formula import Evaluator, Memory, Response, quote
from jaxgamlss.smooths._internal import Penalties


class Arrays(NamedTuple):
    """One entry for each row of a table. Rows with a missing value hold finite stand-ins."""

    designs: dict[str, Matrix]  # absent for a parameter that has only an intercept
    offsets: dict[str, np.ndarray]  # also a known parameter, NaN in rows that lack it
    complete: np.ndarray
    random: Mapping[tuple[str, str], Membership] = MappingProxyType({})  # by parameter and label

    def take(self, rows: np.ndarray | slice) -> "Arrays":
        designs = {name: x[rows] for name, x in self.designs.items()}
        offsets = {name: x[rows] for name, x in self.offsets.items()}
        random = {key: own.mapped(lambda x: x[rows]) for key, own in self.random.items()}
        return Arrays(designs, offsets, self.complete[rows], random)


@dataclass(frozen=True, eq=False)
class Design:
    left: Response
    predictors: dict[str, Predictor]
    known: dict[str, str]  # the expression of a parameter that the table gives, such as trials
    memory: Memory

    @property
    def response(self) -> str:
        return self.left.label

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """Those that a prediction needs."""
        return self.memory.columns(t for p in self.predictors.values() for t in p.expressions)

    @cached_property
    def penalties(self) -> Penalties:
        return joined_penalties(self.predictors.values())

    @cached_property
    def random(self) -> dict[tuple[str, str], GroupTerm]:
        """By parameter and label."""
        return {(name, own.label): own for name, p in self.predictors.items() for own in p.random}

    def labelled(self, label: str) -> "Design":
        """For a response that did not come from the table. New rows may hold it in `label`."""
        kind = "text" if any(isinstance(level, str) for level in self.left.levels) else "number"
        memory = replace(self.memory, kinds={label: kind} | self.memory.kinds)
        left = self.left._replace(label=label, parts=(quote(label),))
        return replace(self, left=left, memory=memory)

    @cached_property
    def width(self) -> int:
        """The columns of the parameters that are not constant."""
        return sum(len(p.columns) for p in self.predictors.values() if not p.is_constant)

    def arrays(self, table: pd.DataFrame, in_blocks: bool | None = None) -> Arrays:
        """By default, the designs are `in_blocks` if they are large."""
        table = respelled(as_table(table), self.memory.kinds)
        sampled = (term for term in self.random.values() if not term.is_centred)
        groups = self.memory.columns(text for term in sampled for text in term.factors)
        require(table, groups, ' For a typical group, pass exclude="random".')
        require(table, self.columns)
        in_blocks = is_large(len(table), self.width) if in_blocks is None else in_blocks
        whole = Evaluator(table, self.memory)
        complete = whole.complete(self.columns)
        rows = whole.only(complete)
        designs, offsets = {}, {}
        for name, predictor in self.predictors.items():
            if not predictor.is_constant:
                designs[name] = (_blocks if in_blocks else _matrix)(predictor, rows, complete)
            if predictor.offsets:
                offsets[name] = rows.spread(predictor.offset(rows), 0.0)
        for name, text in self.known.items():
            needed = self.memory.columns([text])
            if all(column in table.columns for column in needed):
                given = whole.only(whole.complete(needed))
                values = given.numbers(text, finite=False) if len(given) else np.empty(0)
                offsets[name] = given.spread(values.astype(float), np.nan)
        spread = partial(rows.spread, fill=0)
        random = {key: term.read(rows).mapped(spread) for key, term in self.random.items()}
        return Arrays(designs, offsets, complete, random)

    def response_of(self, table: pd.DataFrame) -> tuple[np.ndarray, np.ndarray | None]:
        """The response and, if it is censored, its upper limit. NaN where it is missing."""
        table = respelled(as_table(table), self.memory.kinds)
        if not self.left.parts:
            raise InputError("The model's formula has no response to read.")
        require(table, self.memory.columns(self.left.parts))
        rows = Evaluator(table, self.memory)
        rows = rows.only(self.left.present(rows))
        nothing = np.empty(0), np.empty(0) if self.left.is_censored else None
        y, upper = self.left.read(rows, rows.refuse) if len(rows) else nothing
        rows.refuse(np.isnan(y), lambda _: f"{self.response} is not a number in {{row}}.")
        return rows.spread(y, np.nan), None if upper is None else rows.spread(upper, np.nan)

    def start_of(self, table: pd.DataFrame) -> np.ndarray | None:
        """Each row's limit of truncation, if the model and the table have one. NaN if missing."""
        if self.left.start is None:
            return None
        table = respelled(as_table(table), self.memory.kinds)
        needed = self.memory.columns([self.left.start])
        if not all(column in table.columns for column in needed):
            return None
        rows = Evaluator(table, self.memory)
        rows = rows.only(rows.complete(needed))
        values = rows.numbers(self.left.start, finite=False) if len(rows) else np.empty(0)
        return rows.spread(values.astype(float), np.nan)


def _matrix(predictor: Predictor, rows: Evaluator, complete: np.ndarray) -> Matrix:
    check_size("The model", len(complete), len(predictor.columns))
    return rows.spread(predictor.matrix(rows), 0.0)


def _blocks(predictor: Predictor, rows: Evaluator, complete: np.ndarray) -> Matrix:
    if not len(rows):
        return BlockMatrix.of([], len(complete), len(predictor.columns))
    matrix = block_matrix(predictor, rows)
    return matrix if complete.all() else matrix.take((complete.cumsum() - 1).clip(0))
