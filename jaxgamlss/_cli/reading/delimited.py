"""Rows of CSV and TSV files."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import Any

from jaxgamlss._cli.reading.encodings import decode
from jaxgamlss._cli.reading.header import HEAD_ROWS, find_header
from jaxgamlss._cli.reading.request import ColumnRequest, Options, Row, Sheet, filled
from jaxgamlss._errors import InputError

_DELIMITERS = "\t;,| "  # the first wins a tie: a semicolon file may be full of commas
_DECLARATION = re.compile(r'"?sep=([^\r\n"])"?[ \t;,]*(?=[\r\n])', re.IGNORECASE)


def read_delimited(raw: bytes, request: ColumnRequest, options: Options) -> Sheet:
    text = decode(raw, options.encoding, request.names).replace("\0", "")
    text = re.sub(r"(?m)^```\w*(?=\r?$)", "", text) if "```" in text else text
    delimiter = options.delimiter
    if declared := _DECLARATION.match(text):
        text, delimiter = text[declared.end() :], delimiter or declared[1]
    csv.field_size_limit(2**31 - 1)
    delimiter = delimiter or _find_delimiter(text[: 2**20], request, options)
    rows = _rows(text, delimiter, options)
    return Sheet(_checking_quotes(rows, delimiter) if options.quotes is None else rows, delimiter)


def _rows(text: str, delimiter: str, options: Options) -> Iterator[Row]:
    if delimiter == " ":
        text = re.sub(r"(?m)[ \t]+(?=\r?$)", "", text)
    # A StringIO would hold four bytes for each character.
    encoded = io.BytesIO(text.encode("utf-8", "surrogatepass"))
    lines = io.TextIOWrapper(encoded, "utf-8", "surrogatepass", newline=None)
    quoting: Any = csv.QUOTE_NONE if options.quotes is False else csv.QUOTE_MINIMAL
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, quoting=quoting)
    number = 1
    for cells in reader:
        yield Row(number, cells)
        number = reader.line_num + 1


def _find_delimiter(text: str, request: ColumnRequest, options: Options) -> str:
    """The one that reveals the wanted names, and then gives rows as wide as the header."""

    def merit(delimiter: str) -> tuple[bool, int, bool, float]:
        head = list(islice(_rows(text, delimiter, options), (options.header or 0) + HEAD_ROWS))
        header = find_header(head, request, options)
        if header is None:
            return False, 0, False, 0
        width = len(header.row.cells)
        below = [row.cells for row in head if row.number > header.row.number and filled(row.cells)]
        regular = Counter(map(len, below))[width] / len(below) if below else 1.0
        # Any title splits at spaces, so they count only where they make a table.
        is_possible = delimiter != " " or _is_table(below)
        return is_possible, header.matches, width > 1, regular

    return max(_DELIMITERS, key=merit)


def _is_table(rows: list[list[str]]) -> bool:
    return len(set(map(len, rows))) == 1 and len(rows[0]) > 1


def _checking_quotes(rows: Iterator[Row], delimiter: str) -> Iterator[Row]:
    """Refuse a cell that holds whole rows, since a stray quote would silently remove them."""
    width, previous = 0, None
    for row in rows:
        if previous is not None:
            if row.number > previous.number + 1:
                _check_quotes(previous, delimiter, width)
            width = len(previous.cells) or width
        yield (previous := row)
    if previous is not None:
        _check_quotes(previous, delimiter, width)


def _check_quotes(row: Row, delimiter: str, width: int) -> None:
    for at, cell in enumerate(row.cells):
        first, *others = (line.count(delimiter) for line in cell.rstrip("\n").split("\n"))
        if others and width > 1 and at + first == width - 1 and others[0] in (at, width - 1):
            raise InputError(
                f"A quote opens in row {row.number} and takes in the rows below. Close it, or "
                "pass --no-quotes if quotes are plain text here, or --quotes if all is well."
            )
