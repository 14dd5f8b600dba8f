"""The columns of random terms: each is an intercept or a slope, with a value for every level."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from jaxgamlss._errors import InputError
from jaxgamlss._results import Fit, Record, Term
from jaxgamlss.plots._smooths import Effect


@dataclass(frozen=True)
class Column:
    """`group` and `name` are those of `Fit.random_effects`."""

    record: Record
    term: Term
    group: str
    name: str

    @property
    def is_serial(self) -> bool:
        return self.term.random is not None and self.term.random.time is not None

    def goes_by(self, name: Any) -> bool:
        """By its group or its name, alone or after its parameter, or by all three."""
        groups = self.group, ":".join(self.group.split(":")[::-1])  # lme4 names a/b "b:a"
        tails = [(self.name,), *((g,) for g in groups), *((g, self.name) for g in groups)]
        key = (name,) if isinstance(name, str) else name
        return isinstance(key, tuple) and any(
            key in (tail, (self.term.parameter, *tail)) for tail in tails
        )

    def ceiling(self, level: float) -> float | None:
        """If its variance is 0, the upper end of the interval of its standard deviation."""
        for own in self.record.components:
            if own[:2] == (self.term.parameter, self.group) and self.name in own.columns:
                sd, _, upper = own.deviations(1 - level)[own.columns.index(self.name)]
                return float(upper) if sd == 0 else None
        return None


def columns_of(record: Record, term: Term) -> list[Column]:
    """Empty unless the term is a set of intercepts or slopes, with no curve to draw."""
    if term.random is not None and term.random.curve is None:
        return [Column(record, term, term.random.group, name) for name in term.random.columns]
    if (smooth := term.smooth) is None or not (smooth.is_random or all(smooth.levels)):
        return []
    return [Column(record, term, *smooth.group_and_slope)]


def tables_of(columns: list[Column]) -> list[pd.DataFrame]:
    """For each column, the `estimate` and `se` of its levels."""
    if not columns:
        return []
    record = columns[0].record
    if np.isnan(record.estimates.llf):
        raise InputError("This fit has no estimates, so there is nothing to plot. See its status.")
    reported, tables = Fit._of(record).random_effects, []
    for own in columns:
        table = reported.get((own.term.parameter, own.group))
        if table is not None and own.name in table["estimate"] and _is_reported(own.term):
            tables.append(table.xs(own.name, axis=1, level=1).dropna(subset="estimate"))
        else:
            tables.append(_at_levels(record, own.term))
    return tables


def _is_reported(term: Term) -> bool:
    return term.smooth is None or (term.smooth.is_random and len(term.smooth.diagonals) > 0)


def _at_levels(record: Record, term: Term) -> pd.DataFrame:
    """Of a term that has no single variance, like `te(g, h, bs="re")` or a Markov field."""
    smooth = term.smooth
    assert smooth is not None
    if smooth.is_random:
        names = [name.removeprefix(term.label).strip(".[]") for name in smooth.columns]
        estimate, se = record.estimates.coef[term.columns], record.bse[term.columns]
    else:
        factors = [levels or () for levels in smooth.levels]
        names = [*map(level_name, product(*factors))]
        codes = np.indices([len(own) for own in factors]).reshape(len(factors), -1)
        estimate, se = Effect(record, term, smooth).at([*codes])
    return pd.DataFrame({"estimate": estimate, "se": se}, names)


def level_name(label: Any) -> str:
    return ":".join(map(str, label)) if isinstance(label, tuple) else str(label)
