"""Rows that sum up the rows above them, and so are no observations."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from jaxgamlss._cli.reading.request import Options, rows_named
from jaxgamlss._errors import InputError, warn

_TOTAL = "(?:grand |sub-?)?tota(?:l|ls|le|al|ux)|gesamt(?:ergebnis|summe)?|summe|итого|合計|合计"
_LABEL = re.compile(
    rf"(?:(?:{_TOTAL})\b[^.]{{0,25}}|.{{1,25}} (?:{_TOTAL})|all|sum|suma|mean|average|mittelwert):?"
)
ANY_LABEL = (  # for Arrow: it finds all that `_LABEL` does, anywhere in a text
    r"(?i)(\b(sub)?tota(l|ls|le|al|ux)|\b(summe|all|sum|suma|mean|average|mittelwert))\b|gesamt|итого|合"
)
_HINT = re.compile("tota|all|sum|gesamt|mean|average|mittelwert|итого|合")
_FEWEST_ADDITIONS = 7  # for a sum without a label: 1, 2, 3 is data


def total_label(cells: list[str]) -> str | None:
    if not _HINT.search("".join(cells).lower()):
        return None
    return next((cell.strip() for cell in cells if _LABEL.fullmatch(cell.strip().lower())), None)


def find_totals(
    numbers: np.ndarray, columns: Sequence[np.ndarray], labels: Mapping[int, str], options: Options
) -> list[int]:
    """The positions to leave out. `columns` hold numbers, and NaN for any other cell.

    A label is not proof, since "Total" can be a level. The arithmetic is.
    """
    labelled = [at for at in labels if not options.keeps(numbers[at])]
    is_data = np.ones(len(numbers), bool)
    is_data[labelled] = False
    if not labelled:
        if not options.keeps(numbers[-1]) and is_bare_total(columns):
            raise _doubt(numbers[-1], "holds the sums of the rows above it")
        return []
    if all(_sums_up(columns, is_data, at) for at in labelled):
        warn(f"Left out {rows_named(numbers[labelled].tolist())}: totals of the rows above.")
        return labelled
    first, last = labelled[0], labelled[-1]
    is_level = sum(labels[at] == labels[last] for at in labelled) > 1
    if not is_level and (last == len(numbers) - 1 or _sums_up(columns, is_data, last)):
        raise _doubt(numbers[last], f"is labelled {labels[last]!r}")
    if re.search(_TOTAL, labels[first].lower()):
        warn(
            f"{labels[first]!r} in {rows_named(numbers[labelled].tolist())} is read as data. "
            "--skip leaves rows out."
        )
    return []


def _sums_up(columns: Sequence[np.ndarray], is_data: np.ndarray, at: int) -> bool:
    """Whether the row summarises all the data above it, or those since the last total."""
    earlier = np.flatnonzero(~is_data[:at])
    for start in {0, earlier[-1] + 1 if len(earlier) else 0}:
        rows = start + np.flatnonzero(is_data[start:at])
        found = [_summary(column[rows], column[at]) for column in columns]
        if len(rows) > 1 and ("sum" in found or "mean" in found) and "other" not in found:
            return True
    return False


def is_bare_total(columns: Sequence[np.ndarray]) -> bool:
    found = [_summary(column[:-1], column[-1]) for column in columns]
    sums = (column for kind, column in zip(found, columns, strict=True) if kind == "sum")
    additions = sum(np.count_nonzero(np.nan_to_num(column[:-1])) - 1 for column in sums)
    return "other" not in found and bool(additions >= _FEWEST_ADDITIONS)


def _summary(values: np.ndarray, claimed: float) -> str | None:
    values = values[np.isfinite(values)]
    if np.isnan(claimed) or not values.any():
        return None
    for kind, value in (("sum", values.sum()), ("mean", values.mean())):
        if claimed and abs(claimed - value) <= 1e-3 * abs(claimed):  # cells are shown rounded
            return kind
    return "other"


def _doubt(number: int, reason: str) -> InputError:
    return InputError(
        f"Row {number} {reason}. If it is a summary, pass --skip {number}. "
        f"If it is data, pass --keep {number}."
    )
