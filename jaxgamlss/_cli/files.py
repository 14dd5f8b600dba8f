"""The commands' inputs and outputs."""

import csv
import io
import os
import re
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, BinaryIO

import click
import pandas as pd

from jaxgamlss._cli.reading import ColumnRequest, FileTable, Options, as_western, read_table, tidy
from jaxgamlss._errors import InputError
from jaxgamlss._files import atomic_write

_FORMULA = re.compile(r"\s*[-=+@＝＋－＠]|[\t\r\n]")
_SIGNED_NUMBER = re.compile(r"[-+][0-9]*[.,]?[0-9]+(?:[eE][-+]?[0-9]+)?")
_HIDDEN_FORMULA = re.compile(r"(?<=[;\t\r\n])(?=[ \"]*[=+@-])")


def read(path: Path, request: ColumnRequest, answers: Mapping[str, Any]) -> FileTable:
    """`answers` are the values of the reading options."""
    spellings = {
        name: tuple(tidy(as_western(text)) for text in answers[name]) for name in ("na", "not_na")
    }
    options = Options(**{**answers, **spellings})
    for first, second in (("na", "not_na"), ("text", "number")):
        if both := set(getattr(options, first)) & set(getattr(options, second)):
            other = second.replace("_", "-")
            raise click.UsageError(f"{both.pop()!r} is given to both --{first} and --{other}.")
    is_piped = str(path) == "-"
    try:
        return read_table(
            sys.stdin.buffer.read() if is_piped else path.read_bytes(), request, options
        )
    except InputError as error:
        raise InputError(f"{'Standard input' if is_piped else path}: {error}") from error


def check_outputs(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Before any work is done: no output may replace an input or another output."""
    sources = [_identity(path) for path in inputs]
    targets = set()
    for path in outputs:
        if _identity(path) in sources:
            raise click.UsageError(f"Writing {path} would overwrite an input. Choose another name.")
        if path.resolve() in targets:
            raise click.UsageError(f"Two outputs are named {path}. Choose another name for one.")
        targets.add(path.resolve())


def check_folder_of(path: Path) -> None:
    if not path.parent.is_dir():
        raise click.UsageError(f"Cannot write {path}: there is no folder {path.parent}.")


def _identity(path: Path) -> object:
    """The same for all links to a file, and for standard input redirected from it."""
    try:
        status = os.fstat(sys.stdin.fileno()) if str(path) == "-" else path.stat()
    except (OSError, ValueError):
        return object()
    return status.st_dev, status.st_ino


def write_table(path: Path, texts: pd.DataFrame, numbers: pd.DataFrame) -> None:
    """The columns of both, side by side. The path - is standard output."""
    if str(path) == "-":
        write_csv(sys.stdout.buffer, texts, numbers)
        return
    with atomic_write(path) as file:
        write_csv(file, texts, numbers)


def write_csv(file: BinaryIO, texts: pd.DataFrame, numbers: pd.DataFrame) -> None:
    """UTF-8, with every digit of the numbers, and an empty field for a missing one."""
    stream = io.TextIOWrapper(file, "utf-8", "replace", newline="")
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(_inert, [*texts.columns, *numbers.columns]))
    for start in range(0, len(numbers), 2**14):
        part = slice(start, start + 2**14)
        rows = zip(texts.iloc[part].to_numpy(), numbers.iloc[part].to_numpy().tolist(), strict=True)
        writer.writerows([*map(_inert, own), *map(_field, values)] for own, values in rows)
    stream.detach()  # flushes, and leaves the file open


def _field(value: float | str) -> float | str:
    """The quantile of an ordinal response may be a label."""
    return _inert(value) if isinstance(value, str) else value if value == value else ""


def _inert(text: str) -> str:
    """An apostrophe keeps a spreadsheet from running text, also where it splits at ; or tabs."""
    if _SIGNED_NUMBER.fullmatch(text):
        return text
    text = _HIDDEN_FORMULA.sub("'", text.replace("\r\n", "\n").replace("\r", "\n"))
    return "'" + text if _FORMULA.match(text) else text
