"""Checking the arguments of a result's methods."""

from collections.abc import Iterable
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from jaxgamlss._checks import probability
from jaxgamlss._data import Sample, column, for_fitted_rows, row_name
from jaxgamlss._errors import InputError, unknown


def critical_value(alpha: float) -> float:
    """The standard normal value that is exceeded in size with probability `alpha`."""
    return -NormalDist().inv_cdf(probability("alpha", alpha) / 2)


def wald_table(
    estimate: np.ndarray, se: np.ndarray, alpha: float, index: pd.Index, null: Any = 0.0
) -> pd.DataFrame:
    """With the test that each is `null`, and its interval of level `1 - alpha`."""
    from scipy.special import ndtr

    with np.errstate(all="ignore"):
        margin, statistic = critical_value(alpha) * se, (estimate - null) / se
    columns = {"estimate": estimate, "se": se, "statistic": statistic}
    columns["pvalue"] = 2 * ndtr(-abs(statistic))
    return pd.DataFrame(columns | {"lower": estimate - margin, "upper": estimate + margin}, index)


def select(kind: str, wanted: Any, pairs: list[tuple[str, str]]) -> list[int]:
    """The positions of the (parameter, name) pairs that `wanted` asks for.

    It is one item or a list of them. An item is a pair, a name in any parameter, or a parameter.
    """
    is_pair = isinstance(wanted, tuple) and len(wanted) == 2 and wanted[0] in [p for p, _ in pairs]
    single = is_pair or isinstance(wanted, str) or not isinstance(wanted, Iterable)
    plain = [(parameter, name.replace(" ", "")) for parameter, name in pairs]
    positions: list[int] = []
    for item in [wanted] if single else wanted:
        if isinstance(item, tuple | list) and len(item) == 2:
            key = (item[0], str(item[1]).replace(" ", ""))
            found = [i for i, pair in enumerate(plain) if pair == key]
        else:
            text = str(item).replace(" ", "")
            found = [i for i, (_, name) in enumerate(plain) if name == text]
            # A smooth with a factor in by= is a term for each level.
            found = found or [i for i, (_, name) in enumerate(plain) if name.startswith(text + "[")]
            found = found or [i for i, (parameter, _) in enumerate(plain) if parameter == item]
        if not found:
            names = dict.fromkeys(name for _, name in pairs) if isinstance(item, str) else pairs
            raise unknown(kind, item, names)
        positions += found
    return list(dict.fromkeys(positions))


def named_column(option: str, name: str, sample: Sample) -> np.ndarray:
    """That column's values in the fitted rows."""
    if name in sample.source.columns:
        return np.asarray(sample.table[name])
    if sample.input is None:
        raise InputError(
            f"A pickled fit keeps only the columns that its formulas use, and {name!r} is not one. "
            f"Pass the values themselves: {option}=data[{name!r}]."
        )
    return for_fitted_rows(sample, column(sample.input, name), option)


def group_codes(option: str, groups: Any, sample: Sample) -> tuple[np.ndarray, pd.Index]:
    """Each fitted row's group, and the groups' labels."""
    if isinstance(groups, str):
        values = named_column(option, groups, sample)
    else:
        values = for_fitted_rows(sample, groups, option)
    codes, labels = pd.factorize(values, sort=True)
    if (codes < 0).any():
        row = row_name(sample.index, int(np.flatnonzero(sample.kept)[codes.argmin()]))
        raise InputError(f"{option}= is missing in {row}. Give it a label, or drop the row.")
    if len(labels) < 2:
        raise InputError(f"{option}= must tell at least two groups apart.")
    return codes, pd.Index(labels)
