"""From a file of any supported format to a table of the columns that a command needs."""

import re
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxgamlss._cli.reading.body import has_row_names, read_body
from jaxgamlss._cli.reading.cells import Cells
from jaxgamlss._cli.reading.clean import read_clean
from jaxgamlss._cli.reading.columns import Interpreter
from jaxgamlss._cli.reading.delimited import read_delimited
from jaxgamlss._cli.reading.encodings import repair
from jaxgamlss._cli.reading.header import HEAD_ROWS, Header, find_header, locate
from jaxgamlss._cli.reading.numbers import marks_shown, read_numbers
from jaxgamlss._cli.reading.packing import unpacked
from jaxgamlss._cli.reading.request import ColumnRequest, Options, Row, Sheet, Stored, tidy
from jaxgamlss._cli.reading.totals import find_totals
from jaxgamlss._cli.reading.typed import read_typed
from jaxgamlss._cli.reading.workbook import read_workbook
from jaxgamlss._errors import InputError, unknown, warn

_HEAD_BYTES = 2**18
_QUOTED_ROW_NUMBER = re.compile(rb'[^\n]*\n"[0-9]+",')
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an xls workbook, or one with a password",
    b"%PDF": "a PDF document",
    b"FEA1": "a Feather file of the first version",
    b"SQLite format": "a database",
    b"$FL2": "an SPSS file",
    b"$FL3": "an SPSS file",
    b"\x28\xb5\x2f\xfd": "a zstd file",
    b"7z\xbc\xaf": "a 7z archive",
    bytes(12) + b"\xc2\xea\x81\x60": "a SAS file",
    b"X\n\0\0": "an R data file",
    b"RDX": "an R data file",
}


class FileTable(NamedTuple):
    data: pd.DataFrame  # indexed by the file's row numbers, so that errors point into the file
    copied: pd.DataFrame


def read_table(raw: bytes, request: ColumnRequest, options: Options) -> FileTable:
    """The file's content decides its format, not its name."""
    raw = unpacked(raw)
    for magic, kind in _OTHER_FORMATS.items():
        if raw.startswith(magic):
            raise InputError(f"This is {kind}. Save the data as CSV, Parquet or xlsx.")
    is_workbook = raw.startswith(b"PK\x03\x04")
    if options.sheet is not None and not is_workbook:
        raise InputError("--sheet is for xlsx workbooks, and this is none.")
    if (table := _from_typed(raw, request, options)) is not None:
        return table
    if not is_workbook and options == Options() and (table := _from_clean(raw, request)):
        return table
    reader = read_workbook if is_workbook else read_delimited
    return _from_sheet(raw, reader(raw, request, options), request, options)


def _from_clean(raw: bytes, request: ColumnRequest) -> FileTable | None:
    options = Options()
    start = raw if len(raw) < _HEAD_BYTES else raw[: raw.rfind(b"\n", 0, _HEAD_BYTES) + 1]
    try:
        start.decode()
        sheet = read_delimited(start, request, options)
        header = find_header(list(islice(sheet.rows, HEAD_ROWS)), request, options)
    except (InputError, UnicodeError):  # perhaps only because the rest is cut off
        return None
    if header is None or sheet.delimiter is None or not {*request.names} <= {*header.names}:
        return None
    positions = locate(header.names, request)
    used = (name for name in positions if name in request.kinds or request.everything)
    kinds = {name: _kind(name, request, options) for name in used}
    if (clean := read_clean(raw, header, sheet.delimiter, positions, kinds)) is None:
        return None
    values = clean.numbers | _interpret(clean.others, request, options, sheet.delimiter, set(), raw)
    copied = {name: clean.texts[name].to_numpy() for name in request.copied}
    return _assemble(values, copied, positions, pd.Index(clean.rows))


def _from_sheet(raw: bytes, sheet: Sheet, request: ColumnRequest, options: Options) -> FileTable:
    head = list(islice(sheet.rows, (options.header or 0) + HEAD_ROWS))
    header = find_header(head, request, options)
    if header is None:
        raise InputError(f"Row {options.header} is empty." if options.header else "It is empty.")
    below = [row for row in head if row.number > header.row.number]
    if has_row_names(header, below, sheet.delimiter, bool(_QUOTED_ROW_NUMBER.match(raw))):
        warn("The header is one name short, so the first column is taken for row numbers.")
        header = Header(Row(header.row.number, ["", *header.row.cells]), header.matches)
    positions = _locate(header.names, request, options)
    body = read_body(header, chain(below, sheet.rows), positions, sheet.delimiter, options)
    if not len(body.numbers):
        raise InputError(f"There are no rows of data below the header in row {header.row.number}.")

    used = [name for name in positions if name in request.kinds or request.everything]
    columns = [Cells.of(name, body.columns[name], body.numbers) for name in used]
    mark = options.decimal or max(marks_shown(c.readings for c in columns), default=".")
    rough = [column.readings.by_mark[mark][column.codes] for column in columns]
    totals = find_totals(body.numbers, rough, body.labels, options)
    columns = [column.without(totals) for column in columns] if totals else columns
    index = pd.Index(np.delete(body.numbers, totals))

    cells = (cell for row in below for cell in row.cells if type(cell) is not Stored)
    nearby = read_numbers([cell.strip() for cell in islice(cells, 5000) if cell.isascii()])
    values = _interpret(columns, request, options, sheet.delimiter, marks_shown([nearby]), raw)
    copied = {
        name: repair(np.delete(body.columns[name], totals).tolist(), name)
        for name in request.copied
    }
    return _assemble(values, copied, positions, index)


def _from_typed(raw: bytes, request: ColumnRequest, options: Options) -> FileTable | None:
    positions: dict[str, int] = {}
    stored: list[str] = []

    def choose(found: list[str]) -> list[str]:
        names = ["" if name.startswith("__index_level_") else tidy(name) for name in found]
        stored.extend(found)
        positions.update(_locate(names, request, options))
        return [*dict.fromkeys(found[at] for at in positions.values())]

    if (table := read_typed(raw, choose)) is None:
        return None
    numbers = np.arange(1, len(table) + 1)
    kept = ~np.any([(rows.start <= numbers) & (numbers < rows.stop) for rows in options.skip], 0)
    kept = np.broadcast_to(kept, numbers.shape)
    if not kept.any():
        raise InputError("There are no rows of data.")
    columns = {name: table[stored[at]][kept] for name, at in positions.items()}
    values, texts = {}, []
    for name, column in columns.items():
        if name not in request.kinds and not request.everything:
            continue
        is_text = column.dtype != "category" and pd.api.types.infer_dtype(column) == "string"
        if is_text or options.na or _kind(name, request, options) == "text":
            texts.append(Cells.of(name, _as_cells(column), numbers[kept]))
        else:
            values[name] = column.array
    values |= _interpret(texts, request, options, None, set())
    copied = {name: _as_cells(columns[name]) for name in request.copied}
    return _assemble(values, copied, positions, pd.Index(numbers[kept]))


def _as_cells(column: pd.Series) -> np.ndarray:
    def cell(value: object) -> str:
        return Stored(repr(value).removesuffix(".0")) if type(value) is float else str(value)

    return np.where(column.isna(), "", np.array([cell(v) for v in column.tolist()], object))


def _locate(names: list[str], request: ColumnRequest, options: Options) -> dict[str, int]:
    positions = locate(names, request)
    for name in (*request.names, *options.text, *options.number):
        if name not in positions and name not in names and name not in request.optional:
            hint = unknown("column", name, filter(None, names))
            raise InputError(f"{hint} If these are not its columns, pass --header or --delimiter.")
    return positions


def _kind(name: str, request: ColumnRequest, options: Options) -> str:
    if name in options.text:
        return "text"
    return "number" if name in options.number else request.kinds.get(name, "any")


def _interpret(
    columns: list[Cells],
    request: ColumnRequest,
    options: Options,
    delimiter: str | None,
    marks_nearby: set[str],
    raw: bytes = b"",
) -> dict[str, Any]:
    kinds = {column.name: _kind(column.name, request, options) for column in columns}
    numeric = (
        c.readings for c in columns if kinds[c.name] not in ("text", "factor", "group", "time")
    )
    interpreter = Interpreter(
        options,
        delimiter,
        marks_shown(numeric),
        marks_nearby,
        lambda text: f'"{text}"'.encode(errors="replace") in raw,
    )
    return {
        column.name: interpreter.read(
            column, kinds[column.name], request.levels.get(column.name, ())
        )
        for column in columns
    }


def _assemble(
    values: dict[str, Any], copied: dict[str, Any], positions: dict[str, int], index: pd.Index
) -> FileTable:
    in_order = {name: values[name] for name in positions if name in values}
    return FileTable(pd.DataFrame(in_order, index), pd.DataFrame(copied, index, dtype=object))
