"""The rows of data below a header, without the blank rows, comments and notes among them."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, pairwise

import numpy as np

from jaxgamlss._cli.reading.cells import is_missing_number
from jaxgamlss._cli.reading.header import Header
from jaxgamlss._cli.reading.request import Options, Row, filled, rows_named
from jaxgamlss._cli.reading.totals import total_label
from jaxgamlss._errors import InputError, warn

_NUMBER_FIRST = re.compile(r"\s*[-+−(<>$€£]?\s*[.,]?\d")
_MAX_FOOTNOTES = 50
_MAX_EMPTY = 2**20  # a whole sheet of a spreadsheet


@dataclass(frozen=True)
class Body:
    numbers: np.ndarray  # of the rows
    columns: dict[str, np.ndarray]  # of str objects
    labels: dict[int, str]  # by position, the rows that call themselves a total


def has_row_names(header: Header, below: list[Row], delimiter: str | None, quoted: bool) -> bool:
    """R's write.table numbers the rows, in quotes, and gives that column no name."""
    rows = [row.cells for row in below if filled(row.cells)]
    if delimiter is None or not rows:
        return False
    if delimiter == "," and not quoted:  # a decimal comma would look the same
        return False
    width = len(header.row.cells) + 1
    if not all(len(row) == width and row[-1].strip() and row[0].isdecimal() for row in rows):
        return False
    return all(a < b for a, b in pairwise(float(row[0]) for row in rows))


def read_body(
    header: Header,
    rows: Iterable[Row],
    positions: dict[str, int],
    delimiter: str | None,
    options: Options,
) -> Body:
    left_out: dict[str, list[int]] = defaultdict(list)
    width = len(header.row.cells)
    rows = _without_clutter(rows, header, options, left_out)
    rows = _without_units(rows, positions.values(), options, left_out)
    if len(filled(header.row.cells)) > 1:
        rows = _without_footnotes(rows, width, delimiter, options, left_out)

    numbers: list[int] = []
    labels = {}
    columns: dict[int, list[str]] = {at: [] for at in positions.values()}
    for number, cells in rows:
        if label := total_label(cells):
            labels[len(numbers)] = label
        if len(cells) != width:
            if delimiter is not None and not label:
                _check_width(Row(number, cells), header, delimiter, options)
            cells = cells + [""] * (width - len(cells))
        numbers.append(number)
        for at, column in columns.items():
            column.append(cells[at])
    for reason, skipped in left_out.items():
        warn(f"Left out {rows_named(skipped)}: {reason}.")
    arrays = {name: np.array(columns[at], object) for name, at in positions.items()}
    return Body(np.array(numbers, int), arrays, labels)


def _without_clutter(
    rows: Iterable[Row], header: Header, options: Options, left_out: dict[str, list[int]]
) -> Iterator[Row]:
    names = [cell.strip() for cell in header.row.cells]
    empty: list[int] = []
    for row in rows:
        number, cells = row
        if options.skip and options.skips(number):
            continue
        if not "".join(cells).strip():
            empty.append(number)
            if len(empty) > _MAX_EMPTY:
                raise InputError(
                    f"Over {_MAX_EMPTY:,} rows from {empty[0]} on are empty. Remove them."
                )
            continue
        if empty:  # at the end of the file they need no mention
            left_out["empty"] += empty
            empty = []
        first = cells[0].strip().lstrip("\ufeff")
        if first == names[0] and [cell.strip() for cell in cells[1:]] == names[1:] and names[1:]:
            left_out["the header again"].append(number)
        elif first[:1] == "#" and _is_comment(cells, len(names)) and not options.keeps(number):
            left_out["a comment (--keep ROW reads it as data)"].append(number)
        else:
            yield row


def _is_comment(cells: list[str], width: int) -> bool:
    """'#N/A' and '#12' can begin a row of data."""
    if is_missing_number(cells[0]):
        return False
    is_alone = len(filled(cells)) == 1
    return (is_alone and width > 1) or ((is_alone or len(cells) != width) and " " in cells[0])


def _without_units(
    rows: Iterator[Row], used: Iterable[int], options: Options, left_out: dict[str, list[int]]
) -> Iterator[Row]:
    """A first row without any number, above numbers, continues the header."""
    top = [row for _, row in zip(range(4), rows, strict=False)]
    if len(top) == 4 and not any(map(_NUMBER_FIRST.match, top[0].cells)):
        for at in used:
            unit, *values = ("".join(row.cells[at : at + 1]).strip() for row in top)
            is_unit = not is_missing_number(unit) and unit not in options.na
            is_unit &= len(filled(top[0].cells)) == 1 or _spares_text(top[0], top[1])
            if is_unit and all(map(_NUMBER_FIRST.match, values)):
                if not options.keeps(top[0].number):
                    left_out["units (--keep ROW reads it as data)"].append(top.pop(0).number)
                break
    return chain(top, rows)


def _spares_text(units: Row, data: Row) -> bool:
    """Whether each column has either no unit, a bracketed one, or numbers."""
    pairs = zip(map(str.strip, units.cells), data.cells, strict=False)
    return all(
        unit[:1] in "([-" or _NUMBER_FIRST.match(cell) or is_missing_number(cell)
        for unit, cell in pairs
    )


def _without_footnotes(
    rows: Iterable[Row],
    width: int,
    delimiter: str | None,
    options: Options,
    left_out: dict[str, list[int]],
) -> Iterator[Row]:
    """Drop the lone sentences that no row of data follows."""
    held: list[Row] = []
    for row in rows:
        cells = row.cells
        is_short = delimiter is not None and len(cells) < width and not options.pad
        if is_short or len(cells) - cells.count("") == 1:
            text = " ".join(filled(cells))
            has_numbers = any(map(_NUMBER_FIRST.match, cells))
            is_sentence = text.count(" ") > 1 or ": " in text or (is_short and " " in text)
            if is_sentence and not has_numbers and not options.keeps(row.number):
                held.append(row)
                continue
        if held:
            yield from held
            held = []
        yield row
    if len(held) > _MAX_FOOTNOTES:
        yield from held
    elif held:
        left_out["a note (--keep ROW reads it as data)"] += [row.number for row in held]


def _check_width(row: Row, header: Header, delimiter: str, options: Options) -> None:
    """One field more or fewer may have moved values into the wrong columns."""
    names = header.names
    named = max(at for at, name in enumerate(["-", *names]) if name)
    if len(row.cells) > len(names) and filled(row.cells[len(names) :]):
        remedy = f"Put quotes round a value that holds {delimiter!r}, or pass the right --delimiter"
    elif len(row.cells) < named and not options.pad:
        remedy = "If its last values are missing, pass --pad"
    else:
        return
    raise InputError(
        f"Row {row.number} has {len(row.cells)} fields, and the header in row {header.row.number} "
        f"has {len(names)}. {remedy}. --skip {row.number} leaves the row out."
    )
