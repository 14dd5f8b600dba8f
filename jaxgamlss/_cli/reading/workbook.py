"""Rows of an xlsx workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import date, time
from itertools import islice
from typing import Any

from jaxgamlss._cli.reading.header import HEAD_ROWS, find_header
from jaxgamlss._cli.reading.packing import check_growth
from jaxgamlss._cli.reading.request import ColumnRequest, Options, Row, Sheet, Stored
from jaxgamlss._errors import InputError, unknown, warn

UNCALCULATED = "#UNCALCULATED!"
_LAST_ROW = 2**20
_MOST_CELLS, _SPARSEST = 2**22, 20  # beyond the first, one cell in so many must hold something
_FILLED = re.compile(
    rb"<(?:\w+:)?c(?=[\s>])(?:[^<>]*?\sr=.([A-Z]+)(\d{1,12}))?[^<>]*(?<!/)>\s*<(?!/)"
)
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell\s+ref="([A-Z]+\d+:[A-Z]+\d+)"')
_FORMULA_WITHOUT_VALUE = re.compile(rb"</f>\s*(?:<v\s*/>|<v></v>|</c>)")


def read_workbook(raw: bytes, request: ColumnRequest, options: Options) -> Sheet:
    with _opening():
        archive = zipfile.ZipFile(io.BytesIO(raw))
        size = sum(member.file_size for member in archive.infolist())
        check_growth(len(raw), size, "bytes", "Save the sheet as CSV.")
        sheets = _sheets(raw, data_only=True)
        name = _choose(sheets, request, options)
        # openpyxl's streaming mode reports no true extent, missing result or merged cell.
        markup = archive.read(sheets[name]._worksheet_path)
        extent = _extent(markup)
        rows = list(_as_text(sheets[name].iter_rows(values_only=True, **extent)))
        if _FORMULA_WITHOUT_VALUE.search(markup):
            _mark_uncalculated(rows, sheets[name], _sheets(raw, data_only=False)[name], extent)
        filled, most = 0, max(_MOST_CELLS, sum(len(row.cells) for row in rows))
        for cells in _MERGED.findall(markup):
            if (filled := filled + _fill_down(rows, cells.decode())) > most:
                raise InputError("The sheet's merged cells overlap. Save it as CSV.")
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
        if sheet.sheet_state != "visible":
            continue
        head = _head(sheet, (options.header or 0) + HEAD_ROWS)
        if header := find_header(head, request, options):
            matches[name] = header.matches
    best = [name for name, count in matches.items() if count == max(matches.values())]
    if len(best) > 1:
        listed = ", ".join(map(repr, best))
        raise InputError(f"Several sheets could hold the data: {listed}. Choose with --sheet.")
    return best[0] if best else next(iter(sheets))


def _head(sheet: Any, count: int) -> list[Row]:
    """The first rows, as far as they hold something."""
    rows = list(islice(sheet.iter_rows(values_only=True), count))
    width = max((at for row in rows for at, x in enumerate(row, 1) if x is not None), default=1)
    return list(_as_text((*row[:width], *[None] * (width - len(row))) for row in rows))


def _extent(markup: bytes) -> dict[str, int]:
    """The last row and column that hold something. Formatting alone may reach much further."""
    from openpyxl.utils import column_index_from_string

    found = _FILLED.findall(markup)
    columns = {column for column, _ in found}
    if not found or b"" in columns:  # such cells simply follow each other
        width, height = 0, _LAST_ROW
    else:
        width = max(column_index_from_string(column.decode()) for column in columns)
        height = max(int(row) for _, row in found)
    if height > _LAST_ROW or width * height > max(_MOST_CELLS, _SPARSEST * len(found)):
        raise InputError(
            f"The sheet spreads {len(found):,} values over {height:,} rows and {width:,} columns. "
            f"Above {_MOST_CELLS:,} cells, one in {_SPARSEST} must be filled. Delete stray ones."
        )
    return {"max_row": height, "max_col": width}


def _as_text(rows: Iterable[Iterable[object]]) -> Iterator[Row]:
    for number, values in enumerate(rows, 1):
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


def _mark_uncalculated(rows: list[Row], values: Any, formulas: Any, extent: dict[str, int]) -> None:
    """A script can write a formula without its result, which would pass for a missing value."""
    both = values.iter_rows(**extent), formulas.iter_rows(**extent)
    for row, results, sources in zip(rows, *both, strict=True):
        for at, (result, source) in enumerate(zip(results, sources, strict=True)):
            if source.data_type == "f" and result.value is None and result.data_type != "str":
                row.cells[at] = UNCALCULATED


def _fill_down(rows: list[Row], merged: str) -> int:
    """A cell merged over several rows belongs to each of them. It returns how many those are."""
    from openpyxl.utils import range_boundaries

    column, top, _, bottom = range_boundaries(merged)
    spanned = [row.cells for row in rows[top - 1 : bottom]]
    if spanned and len(spanned[0]) >= column:
        for cells in spanned[1:]:
            cells.extend([""] * (column - len(cells)))
            cells[column - 1] = spanned[0][column - 1]
    return len(spanned)
