"""Rows of an xlsx workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, time
from itertools import islice
from typing import Any

from jaxgamlss._cli.reading.header import HEAD_ROWS, find_header
from jaxgamlss._cli.reading.request import ColumnRequest, Options, Row, Sheet, Stored
from jaxgamlss._errors import InputError, unknown, warn

UNCALCULATED = "#UNCALCULATED!"
_MAX_UNPACKED = 2**31
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell\s+ref="([A-Z]+\d+:[A-Z]+\d+)"')
_FORMULA_WITHOUT_VALUE = re.compile(rb"</f>\s*(?:<v\s*/>|<v></v>|</c>)")


def read_workbook(raw: bytes, request: ColumnRequest, options: Options) -> Sheet:
    with _opening():
        archive = zipfile.ZipFile(io.BytesIO(raw))
        if not any(name.endswith("workbook.xml") for name in archive.namelist()):
            raise InputError("This archive is no xlsx workbook. Unpack it, or save it as xlsx.")
        if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED:
            raise InputError("The workbook unpacks to more than 2 GB. Save the sheet as CSV.")
        sheets = _sheets(raw, data_only=True)
        name = _choose(sheets, request, options)
        rows = list(_rows(sheets[name]))
        # openpyxl's streaming mode reports neither of these.
        markup = archive.read(sheets[name]._worksheet_path)
        if _FORMULA_WITHOUT_VALUE.search(markup):
            _mark_uncalculated(rows, sheets[name], _sheets(raw, data_only=False)[name])
        for cells in _MERGED.findall(markup):
            _fill_down(rows, cells.decode())
    if options.sheet is None and len(sheets) > 1:
        warn(f"Read the sheet {name!r}. --sheet chooses another.")
    return Sheet(iter(rows))


@contextmanager
def _opening() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # damage surfaces as almost any exception
        raise InputError(f"The workbook is damaged or incomplete ({error}).") from error


def _sheets(raw: bytes, data_only: bool) -> dict[str, Any]:
    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(raw), read_only=True, data_only=data_only, keep_links=False)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs declare a wrong size
    return {sheet.title: sheet for sheet in book.worksheets}


def _choose(sheets: dict[str, Any], request: ColumnRequest, options: Options) -> str:
    """The sheet that was named, or the only visible one with the wanted columns."""
    if options.sheet is not None:
        by_number = {str(number): name for number, name in enumerate(sheets, 1)}
        name = options.sheet if options.sheet in sheets else by_number.get(options.sheet)
        if name is None:
            raise unknown("sheet", options.sheet, sheets)
        return name
    matches = {}
    for name, sheet in sheets.items():
        head = list(islice(_rows(sheet), (options.header or 0) + HEAD_ROWS))
        if sheet.sheet_state == "visible" and (header := find_header(head, request, options)):
            matches[name] = header.matches
    best = [name for name, count in matches.items() if count == max(matches.values())]
    if len(best) > 1:
        listed = ", ".join(map(repr, best))
        raise InputError(f"Several sheets could hold the data: {listed}. Choose with --sheet.")
    return best[0] if best else next(iter(sheets))


def _rows(sheet: Any) -> Iterator[Row]:
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        yield Row(number, [_text(value) for value in values])


def _text(value: object) -> str:
    match value:
        case None:
            return ""
        case bool():
            return str(value).upper()
        case int() | float():
            return Stored(repr(value).removesuffix(".0"))
        case date() | time():
            return str(value).removesuffix(" 00:00:00")
    return str(value)


def _mark_uncalculated(rows: list[Row], values: Any, formulas: Any) -> None:
    """A script can write a formula without its result, which would pass for a missing value."""
    for row, results, sources in zip(rows, values.iter_rows(), formulas.iter_rows(), strict=True):
        for at, (result, source) in enumerate(zip(results, sources, strict=True)):
            if source.data_type == "f" and result.value is None and result.data_type != "str":
                row.cells[at] = UNCALCULATED


def _fill_down(rows: list[Row], merged: str) -> None:
    """A cell merged over several rows belongs to each of them."""
    from openpyxl.utils import range_boundaries

    column, top, _, bottom = range_boundaries(merged)
    spanned = [row.cells for row in rows[top - 1 : bottom]]
    if spanned and len(spanned[0]) >= column:
        for cells in spanned[1:]:
            cells.extend([""] * (column - len(cells)))
            cells[column - 1] = spanned[0][column - 1]
