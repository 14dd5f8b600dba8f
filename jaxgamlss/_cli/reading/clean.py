"""Delimited files with nothing in doubt, read by Arrow at its own speed.

Whatever the careful reader might warn of, refuse or leave out makes this one give up, so the two
agree wherever both answer.
"""

import string
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from jaxgamlss._cli.reading.buffers import arrow_file
from jaxgamlss._cli.reading.cells import Cells
from jaxgamlss._cli.reading.columns import SENTINELS, narrowed
from jaxgamlss._cli.reading.header import Header
from jaxgamlss._cli.reading.numbers import GROUPED
from jaxgamlss._cli.reading.totals import ANY_LABEL, is_bare_total
from jaxgamlss._machine import cores

_NUMBER = r"^(-?(0|[1-9][0-9]{0,14})(\.[0-9]+)?([eE][-+]?[0-9]{1,2})?|NA|)$"  # 007 may be a code
_FIRST = 100  # cells that show whether a column is worth trying as numbers


class Clean(NamedTuple):
    rows: np.ndarray
    numbers: dict[str, np.ndarray]
    others: list[Cells]  # still to be interpreted
    texts: dict[str, pa.ChunkedArray]  # all the wanted columns, as written


def read_clean(
    raw: bytes, header: Header, delimiter: str, positions: dict[str, int], kinds: dict[str, str]
) -> Clean | None:
    """`kinds` has the columns to interpret, and `positions` those to copy too."""
    if header.row.number != 1 or delimiter == " " or b"\0" in raw or b"```" in raw:
        return None
    if "\n" in "".join(header.row.cells):
        return None
    if (texts := _columns(raw, len(header.row.cells), delimiter, positions)) is None:
        return None
    numeric = [name for name, kind in kinds.items() if kind not in ("text", "time")]
    with ThreadPoolExecutor(cores()) as pool:
        found = pool.map(lambda name: _numbers(texts[name], kinds[name], delimiter), numeric)
        words = raw.translate(None, string.digits.encode()).partition(b"\n")[2]
    numbers = {name: own for name, own in zip(numeric, found, strict=True) if own is not None}
    # No comment, note, row of units or second header has a number in a column of numbers.
    if not numbers or np.all([np.isnan(own) for own in numbers.values()], 0).any():
        return None
    if _holds([header.row.cells[positions[name]] for name in numbers], _NUMBER):
        return None
    if _holds(pa.array([words], pa.large_binary()).view(pa.large_string()), ANY_LABEL):
        return None
    if is_bare_total([*numbers.values()]):
        return None
    rows = 2 + np.arange(len(next(iter(numbers.values()))))
    others = [_cells(name, texts[name], rows) for name in kinds if name not in numbers]
    if any(own.readings.is_number.any() for own in others):
        return None
    if any(_holds(texts[name].unique(), '^ |"') for name in positions if name not in numbers):
        return None
    return Clean(rows, {name: narrowed(own) for name, own in numbers.items()}, others, texts)


def _columns(
    raw: bytes, width: int, delimiter: str, positions: dict[str, int]
) -> dict[str, pa.ChunkedArray] | None:
    """None unless each line is one row, as wide as the header, and the wanted cells are UTF-8."""
    end = len(raw)
    while raw[end - 1 : end] in (b"\n", b"\r") and end > len(raw) - _FIRST:
        end -= 1
    wanted = [*dict.fromkeys(map(str, positions.values()))]
    try:
        table = csv.read_csv(
            arrow_file(memoryview(raw)[:end]),
            csv.ReadOptions(column_names=[*map(str, range(width))], skip_rows=1),
            csv.ParseOptions(delimiter=delimiter, newlines_in_values=True),
            csv.ConvertOptions(
                include_columns=wanted, column_types=dict.fromkeys(wanted, pa.large_string())
            ),
        )
    except (pa.ArrowException, ValueError):
        return None
    if not 0 < table.num_rows == raw.count(b"\n", 0, end):
        return None
    if b"\r" in raw and raw.count(b"\r", 0, end) != raw.count(b"\r\n", 0, end):
        return None
    return {name: table[str(at)] for name, at in positions.items()}


def _numbers(texts: pa.ChunkedArray, kind: str, delimiter: str) -> np.ndarray | None:
    for part in (texts[:_FIRST], texts):
        if not pc.all(pc.match_substring_regex(part, _NUMBER)).as_py():
            return None
    if kind in ("factor", "group") and _holds(texts, "[.eE]"):  # 1.1 and 1.10 may be two levels
        return None
    if delimiter != "," and pc.all(pc.match_substring_regex(_with_point(texts), GROUPED)).as_py():
        return None  # 1.234 may hold thousands
    is_missing = pc.is_in(texts, pa.array(["", "NA"], texts.type))
    if pc.any(is_missing).as_py():
        texts = pc.if_else(is_missing, None, texts)
    values = texts.cast(pa.float64()).to_numpy()
    return None if np.isin(values, SENTINELS).any() else values


def _with_point(texts: pa.ChunkedArray) -> pa.ChunkedArray:
    return texts.filter(pc.match_substring(texts, "."))


def _cells(name: str, texts: pa.ChunkedArray, rows: np.ndarray) -> Cells:
    encoded = texts.combine_chunks().dictionary_encode()
    return Cells.coded(name, encoded.dictionary.to_pylist(), encoded.indices.to_numpy(), rows)


def _holds(texts: pa.Array | pa.ChunkedArray | list[str], pattern: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(texts, pattern)).as_py())
