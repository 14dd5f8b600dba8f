"""The commands' inputs, and the checks on their outputs."""

import os
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import click

from jaxgamlss._cli.reading import ColumnRequest, FileTable, Options, as_western, read_table, tidy
from jaxgamlss._errors import InputError
from jaxgamlss._files import check_writable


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
    check_writable(path)


def _identity(path: Path) -> object:
    """The same for all links to a file, and for standard input redirected from it."""
    try:
        status = os.fstat(sys.stdin.fileno()) if str(path) == "-" else path.stat()
    except (OSError, ValueError):
        return object()
    return status.st_dev, status.st_ino
