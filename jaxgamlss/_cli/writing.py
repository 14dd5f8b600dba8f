"""Tables of results, in the format that the file's name asks for."""

import csv
import gzip
import io
import math
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import click
import pandas as pd

from jaxgamlss._errors import InputError
from jaxgamlss._files import atomic_write

_FORMULA = re.compile(r"\s*[-=+@＝＋－＠]|[\t\r\n]")
_SIGNED_NUMBER = re.compile(r"[-+][0-9]*[.,]?[0-9]+(?:[eE][-+]?[0-9]+)?")
_HIDDEN_FORMULA = re.compile(r"(?<=[;\t\r\n])(?=[ \"]*[=+@-])")
_NOT_WRITTEN = ".xls .xlsm .ods .feather .arrow .dta .sav .rds .rdata .json .zip .bz2 .xz .zst"
_SHEET_ROWS, _SHEET_COLUMNS, _CELL_CHARACTERS = 2**20, 2**14, 2**15 - 1


def check_format(path: Path) -> None:
    """Before any work is done."""
    if path.suffix.lower() in _NOT_WRITTEN.split():
        raise click.UsageError(
            f"Cannot write {path.suffix} files. End the name in .csv, .tsv, .gz, .xlsx or .parquet."
        )


def write_table(path: Path, texts: pd.DataFrame, numbers: pd.DataFrame) -> None:
    """The columns of both, side by side. The path - is standard output."""
    if str(path) == "-":
        write_csv(sys.stdout.buffer, texts, numbers)
        return
    name = path.name.lower()
    delimiter = "\t" if name.removesuffix(".gz").endswith(".tsv") else ","
    with atomic_write(path) as file:
        if name.endswith(".xlsx"):
            _write_workbook(file, texts, numbers)
        elif name.endswith(".parquet"):
            _write_parquet(file, texts, numbers)
        elif name.endswith(".gz"):
            with gzip.GzipFile("", "wb", 6, file) as packed:
                write_csv(packed, texts, numbers, delimiter)
        else:
            write_csv(file, texts, numbers, delimiter)


def write_csv(file: Any, texts: pd.DataFrame, numbers: pd.DataFrame, delimiter: str = ",") -> None:
    """UTF-8, with every digit of the numbers, and an empty field for a missing one."""
    stream = io.TextIOWrapper(file, "utf-8", "replace", newline="")
    writer = csv.writer(stream, delimiter=delimiter, lineterminator="\n")
    writer.writerow(map(_inert, [*texts.columns, *numbers.columns]))
    for own, values in _blocks(texts, numbers):
        columns = [[*map(_inert, column.tolist())] for _, column in own.items()]
        columns += [_fields(column) for _, column in values.items()]
        writer.writerows(zip(*columns, strict=True))
    stream.detach()  # flushes, and leaves the file open


def _blocks(*tables: pd.DataFrame) -> Iterator[list[pd.DataFrame]]:
    for start in range(0, len(tables[-1]), 2**14):
        yield [table.iloc[start : start + 2**14] for table in tables]


def _fields(column: pd.Series) -> list[Any]:
    """The quantile of an ordinal response may be a label."""
    if column.dtype.kind in "biuf" and not column.hasnans:
        return column.tolist()
    return [_inert(x) if isinstance(x, str) else x if x == x else "" for x in column.tolist()]


def _inert(text: str) -> str:
    """An apostrophe keeps a spreadsheet from running text, also where it splits at ; or tabs."""
    if text.isalnum() or _SIGNED_NUMBER.fullmatch(text):
        return text
    text = _HIDDEN_FORMULA.sub("'", text.replace("\r\n", "\n").replace("\r", "\n"))
    return "'" + text if _FORMULA.match(text) else text


def _write_parquet(file: BinaryIO, texts: pd.DataFrame, numbers: pd.DataFrame) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    columns = [*texts.items(), *numbers.items()]
    arrays = [pa.array(column, from_pandas=True) for _, column in columns]
    pq.write_table(pa.table(arrays, names=[name for name, _ in columns]), file)


def _write_workbook(file: BinaryIO, texts: pd.DataFrame, numbers: pd.DataFrame) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    names = [*texts.columns, *numbers.columns]
    if len(numbers) >= _SHEET_ROWS or len(names) > _SHEET_COLUMNS:
        raise InputError("The table is too large for a sheet. Write it as .csv or .parquet.")
    for text in (*names, *texts.to_numpy().flat):
        if len(text) > _CELL_CHARACTERS or ILLEGAL_CHARACTERS_RE.search(text):
            raise InputError(f"No cell of a sheet can hold {text[:40]!r}. Write the table as .csv.")
    book = Workbook(write_only=True)
    sheet = book.create_sheet()

    def cell(value: Any) -> Any:
        if not isinstance(value, str) and not math.isinf(value):
            return value if value == value else None
        own = WriteOnlyCell(sheet, str(value))
        own.data_type = "s"  # never a formula
        return own

    sheet.append([*map(cell, names)])
    for own, values in _blocks(texts, numbers):
        for first, second in zip(own.to_numpy(), values.to_numpy(object), strict=True):
            sheet.append([*map(cell, [*first, *second])])
    book.save(file)
