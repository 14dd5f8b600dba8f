"""A smooth term as a function of its own variables, which may be expressions like `log(x)`."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from jaxgamlss._design import Arrays, SmoothTerm, name_of, read_variable
from jaxgamlss._errors import InputError
from jaxgamlss._formula import Evaluator
from jaxgamlss._results import Prediction, Record, Term, choose_terms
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

    @property
    def is_discrete(self) -> bool:
        """Whether it is a set of random intercepts or slopes, with no curve to draw."""
        return self.smooth.is_random or not self.numeric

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


def panels_of(fit: Any, wanted: Any, unconditional: bool) -> list[list[Effect]]:
    """The chosen smooths. The curves of one `by` factor share a panel."""
    record = single(fit)._record.for_bands(unconditional)
    panels: dict[tuple[str, str], list[Effect]] = {}
    for term in choose_terms(record, wanted):
        if term.smooth is not None:
            effect = Effect(record, term, term.smooth)
            is_curve = len(effect.names) == 1 and not effect.is_discrete
            key = term.parameter, without_level(effect) if is_curve else term.label
            panels.setdefault(key, []).append(effect)
    if not panels:
        subject = "The model has" if wanted is None else f"{wanted!r} is or has"
        raise InputError(f"{subject} no smooth term or random effect to plot.")
    return list(panels.values())


def without_level(effect: Effect) -> str:
    head, found, rest = effect.term.label.rpartition(f"[{effect.smooth.level}]")
    return head + rest if found and effect.smooth.level is not None else effect.term.label
