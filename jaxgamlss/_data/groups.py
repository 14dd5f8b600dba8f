"""Which rows of a long table belong to which data set."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxgamlss._data.matrices import MatrixColumn
from jaxgamlss._data.tables import column, complete_rows
from jaxgamlss._errors import InputError, warn


class Groups(NamedTuple):
    """Data set i is the table's rows `order[cuts[i]:cuts[i + 1]]`."""

    keys: pd.Index
    order: np.ndarray | None  # None if the table is in that order already
    cuts: np.ndarray
    has_key: np.ndarray | None  # None if every row has

    def positions(self, sets: np.ndarray) -> np.ndarray:
        first, sizes = self.cuts[sets], self.cuts[sets + 1] - self.cuts[sets]
        ranks = np.arange(sizes.sum()) + np.repeat(first - (sizes.cumsum() - sizes), sizes)
        return ranks if self.order is None else self.order[ranks]


def group_rows(table: pd.DataFrame, by: str | Sequence[str]) -> Groups:
    """The data sets in the order of their keys."""
    names = [by] if isinstance(by, str) else by
    if not isinstance(names, list | tuple) or not names or any(type(n) is not str for n in names):
        raise InputError(f"by= takes a column name or a list of them, not {type(by).__name__}.")
    columns = [column(table, name) for name in dict.fromkeys(names)]
    for own in columns:
        if isinstance(own.array, MatrixColumn):
            raise InputError(f"by= needs one key for each row, and {own.name!r} is a matrix.")
    first = columns[0]
    is_plain = isinstance(first.dtype, np.dtype) and first.dtype.kind in "iuf"
    if len(columns) == 1 and len(table) and is_plain:
        values = first.to_numpy()
        if values[0] == values[0] and (values[1:] >= values[:-1]).all():  # needs no sorted copy
            cuts = np.r_[0, np.flatnonzero(values[1:] != values[:-1]) + 1, len(values)]
            return Groups(pd.Index(values[cuts[:-1]], name=first.name), None, cuts, None)

    has_key = complete_rows(table, names)
    if keyless := int((~has_key).sum()):
        warn(f"{keyless:,} rows belong to no data set, as {' or '.join(names)} is missing there.")
    try:
        grouped = pd.DataFrame(dict(enumerate(c.array for c in columns))).groupby(
            list(range(len(columns))), observed=True, sort=True
        )
        sizes, codes = grouped.size(), grouped.ngroup().to_numpy()
    except TypeError as error:
        raise InputError(f"The values of by={by!r} cannot serve as keys: {error}.") from error
    order = np.argsort(codes, kind="stable")[: len(table) - keyless]  # NaN sorts last
    keys = sizes.index.set_names([c.name for c in columns])
    return Groups(keys, order, np.r_[0, sizes.cumsum()], has_key if keyless else None)
