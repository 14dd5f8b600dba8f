"""The terms to plot, and a smooth as a function of its own variables, such as `log(x)`."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from jaxgamlss._design import Arrays, SmoothTerm, name_of, read_variable
from jaxgamlss._errors import InputError
from jaxgamlss._formula import Evaluator
from jaxgamlss._results import Prediction, Record, Term, choose_terms
from jaxgamlss.plots._columns import Column, columns_of
from jaxgamlss.plots._observations import single


@dataclass(frozen=True)
class Effect:
    record: Record
    term: Term
    smooth: SmoothTerm

    @property
    def names(self) -> list[str]:
        return [name_of(variable) for variable in self.smooth.variables]

    @property
    def numeric(self) -> list[int]:
        """The positions of the variables that are not factors."""
        return [at for at, levels in enumerate(self.smooth.levels) if levels is None]

    @cached_property
    def points(self) -> list[np.ndarray] | None:
        """Each variable in the rows that the term applies to. None if there are none at hand."""
        if self.record.sample is None:
            return None
        own, rows = (
            self.smooth,
            Evaluator(self.record.sample.table, self.record.model.design.memory),
        )
        if own.by is not None and own.by_levels is not None:
            codes = read_variable(rows, own.by, own.by_levels, strict=True)
            rows = rows.only(codes == own.by_levels.index(own.level))
        if not len(rows):  # a data set of a batch may lack the level
            return None
        pairs = zip(own.variables, own.levels, strict=True)
        return [read_variable(rows, text, levels, strict=False) for text, levels in pairs]

    def span(self, variable: int, count: int) -> np.ndarray:
        if self.points is not None and np.ptp(seen := self.points[variable].astype(float)):
            return np.linspace(seen.min(), seen.max(), count)
        return np.linspace(*self.smooth.ranges[self.numeric.index(variable)], count)

    def at(self, values: list[Any]) -> tuple[np.ndarray, np.ndarray]:
        """The estimate and its standard error. A factor's values are its codes."""
        basis = self.smooth.smooth.matrix(*np.broadcast_arrays(*values))
        parameter, local = self.term.parameter, self.term.local
        design = np.zeros((len(basis), local.stop))
        design[:, local] = basis
        arrays = Arrays({parameter: design}, {}, np.ones(len(basis), bool))
        rows = Prediction(self.record, arrays, pd.RangeIndex(len(basis)), is_fitted=False)
        return rows.contribution(self.term)


def choose(record: Record, wanted: Any) -> list[Effect | Column]:
    """The smooths and the random columns that `wanted` names. A label goes before a group."""
    parts = {term[:2]: _parts(record, term) for term in choose_terms(record, None)}
    columns = [own for part in parts.values() for own in part if isinstance(own, Column)]
    is_key = isinstance(wanted, tuple) and (
        any(own.goes_by(wanted) for own in columns)
        or any(wanted[:1] == (parameter,) for parameter in record.model.slices)
    )
    is_one = is_key or isinstance(wanted, str) or not isinstance(wanted, Iterable)
    chosen: dict[int, Effect | Column] = {}
    for item in [wanted] if is_one else wanted:
        named = [own for own in columns if own.goes_by(item)]
        try:
            terms = choose_terms(record, item if is_one else [item])
        except InputError as error:
            if columns and not named:
                groups = ", ".join(dict.fromkeys(own.group or own.name for own in columns))
                raise InputError(f"{error} The groups are: {groups}.") from None
            if not named:
                raise
            terms = []
        found = [own for term in terms for own in parts[term[:2]]]
        chosen |= {id(own): own for own in found or named}
    return list(chosen.values())


def _parts(record: Record, term: Term) -> list[Effect | Column]:
    if (columns := columns_of(record, term)) or term.smooth is None:
        return [*columns]
    return [Effect(record, term, term.smooth)]


def panels_of(fit: Any, wanted: Any, unconditional: bool) -> list[list[Effect] | Column]:
    """The chosen smooths and random columns. The curves of one `by` factor share a panel."""
    panels: list[list[Effect] | Column] = []
    shared: dict[tuple[str, str], list[Effect]] = {}
    for own in choose(single(fit)._record.for_bands(unconditional), wanted):
        if isinstance(own, Column):
            panels.append(own)
            continue
        key = own.term.parameter, without_level(own) if len(own.names) == 1 else own.term.label
        if key not in shared:
            panels.append(shared.setdefault(key, []))
        shared[key].append(own)
    if not panels:
        subject = "The model has" if wanted is None else f"{wanted!r} is or has"
        raise InputError(f"{subject} no smooth term or random effect to plot.")
    return panels


def without_level(effect: Effect) -> str:
    head, found, rest = effect.term.label.rpartition(f"[{effect.smooth.level}]")
    return head + rest if found and effect.smooth.level is not None else effect.term.label
